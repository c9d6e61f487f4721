"""The semi-local energy of a closed shell, its potential and its kernel, on one grid."""

from typing import Any

import numpy as np
from pyscf import dft, gto

from pyscf_edft.core.arrays import Array
from pyscf_edft.molecule.symmetry.abelian import AbelianSymmetry
from pyscf_edft.molecule.threads import in_parallel
from pyscf_edft.molecule.xc_grid import BasisOnGrid, SemiLocal, half_matrix


def grids_of(mol: gto.Mole, **size: Any) -> dft.Grids:
    """PySCF's grid, whose atomic grids keep their orientation as the atoms move."""
    grids = dft.Grids(mol).set(verbose=0, alignment=0, **size)
    return grids.build(sort_grids=False)


class ClosedShellGrid(BasisOnGrid):
    """A grid for a GGA. If it is folded, only elements within one parity class are right."""

    @classmethod
    def of(
        cls, grids: dft.Grids, xc: str, symmetry: AbelianSymmetry | None, max_memory: float
    ) -> "ClosedShellGrid":
        """`max_memory` is 0 for a grid that is used too seldom to keep its values."""
        functional, points, weights = (
            SemiLocal(dft.numint.NumInt(), xc),
            grids.coords,
            grids.weights,
        )
        if not functional.size:
            points, weights = points[:0], weights[:0]
        elif symmetry is not None:
            points, weights = symmetry.folded(points, weights, symmetry.everything, np.eye(3))
        return cls(grids.mol, points, weights, functional, max_memory)

    def potential(self, occupied: Array) -> tuple[float, Array]:
        """The energy of these doubly occupied orbitals, and its potential over the basis."""

        def part(some: slice) -> tuple[float, Array]:
            basis, weights = self.basis_at(some), self.weights[some]
            values = occupied.T @ basis
            density = 2 * self.profile(values, values)
            per_electron, potential = self.functional.derivatives(density, 1)[:2]
            return (weights * density[0]) @ per_electron, half_matrix(basis, potential * weights)

        energy, half = self.total(part, np.zeros((self.mol.nao,) * 2))
        return energy, half + half.T

    def kernel(self, occupied: Array) -> list[Array]:
        """For each block, the energy's weighted second derivatives by the profile."""

        def part(some: slice) -> Array:
            values = occupied.T @ self.basis_at(some)
            second = self.functional.derivatives(2 * self.profile(values, values), 2)[2]
            return second * self.weights[some]

        return [*in_parallel(part, self.slices())]

    def response(self, kernel: list[Array], densities: Array) -> Array:
        """The first-order change of the potential with each symmetric density matrix."""

        def part(block: tuple[slice, Array]) -> Array:
            basis, halves = self.basis_at(block[0]), []
            for density in densities:
                change = np.einsum("xyg,yg->xg", block[1], profile_of(density, basis))
                halves.append(half_matrix(basis, change))
            return np.array(halves)

        blocks = zip(self.slices(), kernel, strict=True)
        half = sum(in_parallel(part, blocks), np.zeros_like(densities))
        return half + half.swapaxes(1, 2)


def profile_of(density: Array, basis: Array) -> Array:
    """The value and the gradient [4, point] of a symmetric density matrix."""
    profile = np.einsum("xmg,mg->xg", basis[:4], density @ basis[0])
    profile[1:] *= 2
    return profile
