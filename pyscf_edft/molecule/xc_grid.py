"""A semi-local functional, and the values of the basis on a grid.

A *profile* is PySCF's vector of ingredients at each point: the density, then for a GGA its
gradient, then for a meta-GGA τ. A *potential* is the derivative by each of those, with the weights.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from pyscf import gto, lib

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.memory import has_room
from pyscf_edft.molecule.threads import in_parallel

_POINTS = 1536  # at a time, so that the orbitals' values stay in the processor's cache
_INGREDIENTS = {"HF": 0, "LDA": 1, "GGA": 4, "MGGA": 5}


@dataclass(frozen=True, eq=False)
class SemiLocal:
    """The part of a functional that libxc evaluates."""

    numint: Any
    xc: str

    @property
    def size(self) -> int:
        """The length of a profile; 0 for Hartree-Fock."""
        return _INGREDIENTS[self.numint._xc_type(self.xc)]

    def derivatives(self, profiles: Array, order: int) -> Any:
        """The energy per electron and its derivatives, for one profile or for one of each spin."""
        profiles = profiles.astype(float, copy=False)
        kind = self.numint._xc_type(self.xc)
        # Between calls of NumPy's BLAS, OpenMP would fight its idle threads for the cores.
        with lib.with_omp_threads(1):
            return self.numint.eval_xc_eff(self.xc, profiles, order, xctype=kind)


class BasisOnGrid:
    """Points and weights, with as many values of the basis kept as `max_memory` allows."""

    def __init__(
        self,
        mol: gto.Mole,
        points: Array,
        weights: Array,
        functional: SemiLocal,
        max_memory: float,
        precision: type = np.float64,
    ) -> None:
        self.mol, self.points, self.weights = mol, points, weights
        self.functional, self.size, self.precision = functional, functional.size, precision
        self.max_memory = max_memory
        self._kept: dict[int, Array] = {}

    def slices(self) -> list[slice]:
        """The blocks of points that `basis_at` takes."""
        return [slice(n, n + _POINTS) for n in range(0, len(self.weights), _POINTS)]

    def basis_at(self, some: slice) -> Array:
        """The basis at one block of points, as [value or gradient, function, point]."""
        if some.start in self._kept:
            return self._kept[some.start]
        basis = basis_values(self.mol, self.points[some], int(self.size > 1))
        if self.precision is not np.float64:  # subnormal products are slow
            basis = np.where(abs(basis) > 1e-10, basis, 0).astype(self.precision)
        if self.max_memory and has_room(self.max_memory):
            self._kept[some.start] = basis
        return basis

    def blocks(self) -> Iterator[tuple[slice, Array]]:
        """Each block of points, with the basis there."""
        return ((some, self.basis_at(some)) for some in self.slices())

    def total(
        self, part: Callable[[slice], tuple[float, Array]], zero: Array
    ) -> tuple[float, Array]:
        """The sums of an energy and an array over the blocks, which all threads share."""
        energy, array = 0.0, zero
        for own_energy, own_array in in_parallel(part, self.slices() if self.size else ()):
            energy, array = energy + own_energy, array + own_array
        return energy, array

    def profile(self, left: Array, right: Array) -> Array:
        """The profile of sum_p φ_p ψ_p, from their values [value or gradient, p, point]."""
        rows = np.einsum("xpg,pg->xg", left, right[0])
        if left is right:
            rows[1:] *= 2
        else:
            rows[1:] += np.einsum("xpg,pg->xg", right[1:], left[0])
        if self.size < 5:
            return rows
        return np.vstack([rows, np.einsum("xpg,xpg->g", left[1:], right[1:]) / 2])


def basis_values(mol: gto.Mole, points: Array, order: int) -> Array:
    """The basis and its derivatives up to an order, as [derivative, function, point]."""
    name = ("GTOval_cart" if mol.cart else "GTOval_sph") + f"_deriv{order}" * (order > 0)
    with lib.with_omp_threads(1):
        values = mol.eval_gto(name, points)
    return values.swapaxes(-1, -2).reshape(-1, mol.nao, len(points))


def half_matrix(basis: Array, potential: Array) -> Array:
    """A matrix that, added to its transpose, is the potential over the basis."""
    halved = np.vstack([potential[:1] / 2, potential[1:4]])
    half = basis[0] @ np.einsum("xg,xmg->mg", halved, basis).T
    if len(potential) == 5:
        half += (basis[1:] * (potential[4] / 4) @ basis[1:].swapaxes(1, 2)).sum(axis=0)
    return half
