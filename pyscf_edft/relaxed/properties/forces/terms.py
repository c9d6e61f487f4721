"""Terms of the Lagrangian that are the model's energy, and their derivative by the nuclei.

The orbitals only stay orthonormal, and change as -S^(-1) S' C / 2. So with G = ∂E/∂C

    dE/dR = (∂E/∂R at fixed C) - tr(S' S^(-1) G C^T) / 2.

The grid's own motion is left out.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from pyscf.grad import rks as rks_grad

from pyscf_edft.core.arrays import Array
from pyscf_edft.molecule.additions import by_atom
from pyscf_edft.molecule.xc_grid import basis_values
from pyscf_edft.relaxed.energy.model import Model
from pyscf_edft.relaxed.energy.occupations import Occupations
from pyscf_edft.relaxed.energy.xc_grid import XCGrid, act

_SECOND = [[1, 4, 5, 6], [2, 5, 7, 8], [3, 6, 8, 9]]  # ∂_k of the value and gradient, as in PySCF
_POINTS = 2048


@dataclass(frozen=True, eq=False)
class WeightedEnergy:
    """`weight` times the energy of orbitals that need not be orthonormal."""

    weight: float
    model: Model
    grid: XCGrid
    occupied: Array
    occupations: Occupations

    @cached_property
    def density(self) -> Array:
        return self.occupied * self.occupations.electrons @ self.occupied.T

    @cached_property
    def fock(self) -> Array:
        """This term's generalised Fock matrix G C^T, with the weight."""
        found = self.model.evaluate(self.occupied, self.occupations, self.grid)
        return self.weight * found.gradient @ self.occupied.T


def without_repulsion(terms: Sequence[WeightedEnergy], fock: Array, orbitals: Array) -> Array:
    """The gradient [atom, axis] of the terms, without their two-electron integrals.

    `fock` is the whole Lagrangian's, and `orbitals` are any complete set. On folded grids, only
    the part with their symmetry is right.
    """
    model, mol = terms[0].model, terms[0].model.mol
    method, weighted = model.mf.nuc_grad_method(), orbitals @ (orbitals.T @ fock) / 2
    by_function = -np.einsum("xmn,mn->xm", method.get_ovlp(mol), weighted + weighted.T)
    for grid in dict.fromkeys(each.grid for each in terms):
        by_function += _semi_local(grid, [each for each in terms if each.grid is grid])
    if model.ks.do_nlc():
        by_function += sum(each.weight * _nonlocal(model, each.density) for each in terms)
    one_body, density = method.hcore_generator(mol), total_density(terms)
    total = np.array([np.tensordot(one_body(atom), density, 2) for atom in range(mol.natm)])
    for each in terms:
        if each.model.solvent is not None:
            total += each.weight * solvation(each.model, each.density)
    return total + by_atom(mol, by_function)


def total_density(terms: Sequence[WeightedEnergy]) -> Array:
    return np.sum([each.weight * each.density for each in terms], axis=0)


def solvation(model: Model, density: Array) -> Array:
    """The derivative of the solvent's energy, in equilibrium with a fixed density matrix."""
    model.solvation(density)  # or it might keep the charges of a nearly equal one
    return model.solvent.grad(density)


def _semi_local(grid: XCGrid, terms: Sequence[WeightedEnergy]) -> Array:
    mol = grid.mol
    result, count = np.zeros((3, mol.nao)), min(grid.size, 4)
    every = np.hstack([each.occupied for each in terms])
    places = np.cumsum([each.occupied.shape[1] for each in terms[:-1]], dtype=int)
    for start in range(0, len(grid.weights) * (count > 0), _POINTS):
        some = slice(start, start + _POINTS)
        basis, images = basis_values(mol, grid.points[some], 1 + (count > 1)), []
        for each, values in zip(terms, np.split(every.T @ basis[:count], places, 1), strict=True):
            potentials = each.weight * grid.potentials(some, values, each.occupations)[1]
            images.append(act(potentials, values, each.occupations))
        whole = every @ np.concatenate(images, axis=1)
        for row, slopes in zip(result, _SECOND, strict=True):
            row -= 2 * sum(
                np.einsum("mg,mg->m", basis[x], whole[n]) for n, x in enumerate(slopes[:count])
            )
    return result


def _nonlocal(model: Model, density: Array) -> Array:
    ks = model.ks
    xc = ks.xc if ks._numint.libxc.is_nlc(ks.xc) else ks.nlc
    slopes = rks_grad.get_nlc_vxc(ks._numint, model.mol, ks.nlcgrids, xc, density)[1]
    return 2 * np.einsum("xmn,mn->xm", slopes, density)
