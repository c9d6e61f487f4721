"""The second-order energy of a state in its own orbitals, from the engine.

It has no single excitations. Its denominators are the diagonal of the state's spin-averaged
Kohn-Sham matrix, which is first diagonalised among the closed and among the empty orbitals.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.linalg import block_diag

from pyscf_edft.core.arrays import Array, Indices, Mask
from pyscf_edft.core.configurations import ks_energy
from pyscf_edft.core.groups import NO_SYMMETRY
from pyscf_edft.core.memory import free_memory
from pyscf_edft.core.shells import Shell
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.catalogue import Scope
from pyscf_edft.engine.determinants import Determinants
from pyscf_edft.engine.perturbation.amplitudes import States
from pyscf_edft.engine.perturbation.own_orbitals import open_shell_matrix, same_spin
from pyscf_edft.engine.perturbation.second_order import Summation
from pyscf_edft.molecule.symmetry.orbitals import AdaptedOrbitals
from pyscf_edft.relaxed.energy.abelian_symmetry import eigh_by_class
from pyscf_edft.relaxed.energy.model import BareReference, Fineness
from pyscf_edft.relaxed.energy.occupations import ActiveState
from pyscf_edft.relaxed.orbitals.ground import GroundState
from pyscf_edft.relaxed.orbitals.optimiser import Problem

DAMPING = 0.1  # Hartree. It only keeps a chance degeneracy finite; from 0.3 on it changes nothing.


@dataclass(frozen=True, eq=False)
class Semicanonical:
    """Orbitals in the order closed, active, empty, and those of them that the sums run over."""

    orbitals: Array
    energies: Array
    active: slice
    free: Mask

    @classmethod
    def of(
        cls, orbitals: Array, fock: Array, classes: Indices, active: slice, frozen: Array
    ) -> Semicanonical:
        """`frozen` is S times the frozen orbitals of the ground state."""
        closed, empty = slice(active.start), slice(active.stop, None)
        (low, left), (high, right) = (
            eigh_by_class(fock[s, s], classes[s]) for s in (closed, empty)
        )
        orbitals = orbitals @ block_diag(left, np.eye(active.stop - active.start), right)
        likeness, free = np.sum((frozen.T @ orbitals) ** 2, axis=0), np.ones(len(fock), bool)
        for part in (closed, empty):
            free[part][np.argsort(-likeness[part])[: round(likeness[part].sum())]] = False
        return cls(orbitals, np.concatenate([low, fock.diagonal()[active], high]), active, free)


@dataclass(frozen=True)
class Correlation:
    e2: float
    scaled: float  # with the functional's shares


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """Second order for the states of one run."""

    ground: GroundState
    frozen: Array  # the orbitals that it leaves out, over the basis
    fineness: Fineness = "fine"

    @cached_property
    def ground_fock(self) -> Array:
        """Over the frame."""
        return self.fock(self.ground.relaxed.problem, self.ground.frame.coefficients)

    @cached_property
    def of_ground(self) -> Correlation:
        ground, problem = self.ground, self.ground.relaxed.problem
        if not ground.model.functional.has_pt2:
            return Correlation(0.0, 0.0)
        if ground.is_closed:
            own = self.semicanonical(problem, ground.frame.coefficients, self.ground_fock)
        else:
            own = self.semicanonical(problem, ground.relaxed.orbitals)
        return self.of(own, ground.state)

    def fock(self, problem: Problem, orbitals: Array) -> Array:
        """A state's spin-averaged Kohn-Sham matrix over its orbitals."""
        model, same_class = self.ground.model, problem.classes[:, None] == problem.classes
        grid = model.grid(self.fineness, problem.kept)
        return same_class * model.fock(orbitals, problem.occupations, grid)

    def semicanonical(
        self, problem: Problem, orbitals: Array, fock: Array | None = None
    ) -> Semicanonical:
        fock = self.fock(problem, orbitals) if fock is None else fock
        frozen = self.ground.model.overlap @ self.frozen
        return Semicanonical.of(orbitals, fock, problem.classes, problem.occupations.active, frozen)

    def of(self, own: Semicanonical, state: ActiveState) -> Correlation:
        """That of a state in its own orbitals."""
        states = States(state.determinants, state.vector[:, None], singles=False)
        summation, matrix = self.matrix(own, states, state.multiplicity, np.ones(1))
        e2 = float(matrix.item() + summation.core_pairs(np.inf)[0][0, 0])
        opposite, same = self.ground.model.functional.shares
        scaled = opposite * e2
        if same != opposite:
            for row, weight in zip(*state.configurations, strict=True):
                electrons = _electrons(own, row)
                scaled += (same - opposite) * weight * same_spin(summation, electrons, DAMPING)
        return Correlation(e2, scaled)

    def matrix(
        self, own: Semicanonical, states: States, multiplicity: int, shares: Array
    ) -> tuple[Summation, Array]:
        """E2 between states of the active orbitals, without the pairs of closed orbitals.

        The zeroth-order energy is that of a mixture of the states, with the weights `shares`.
        """
        model, used = self.ground.model, states.vectors.any(axis=1)
        occupied = states.determinants.occupied[used]
        states = States(Determinants(occupied), states.vectors[used], states.singles)
        # The engine counts from a ground configuration. Any will do, so fill the first orbitals.
        electrons = occupied.sum(axis=1)
        start = np.clip(electrons[0].sum() - 2 * np.arange(electrons.shape[1]), 0, 2)
        reference = BareReference(model, _one_shell_each(own, start))
        shells = range(own.active.start, own.active.stop)
        changes = [tuple(zip(shells, (row - start).tolist(), strict=True)) for row in electrons]
        space = ActiveSpace(reference, dict.fromkeys(changes))
        summation = Summation(Scope(reference, own.free, free_memory(model.max_memory)), [space])
        if not shells:
            return summation, np.zeros((1, 1))
        energy = [ks_energy(reference, each) for each in changes] @ states.vectors**2 @ shares
        return summation, open_shell_matrix(summation, space, states, multiplicity, energy, DAMPING)


def _electrons(own: Semicanonical, active: Indices) -> Indices:
    """Of every orbital, from those of the active ones."""
    empty = np.zeros(len(own.energies) - own.active.stop, int)
    return np.concatenate([np.full(own.active.start, 2), active, empty])


def _one_shell_each(own: Semicanonical, active: Indices) -> AdaptedOrbitals:
    size, counts = len(own.energies), _electrons(own, active)
    shells = tuple(Shell(str(n), e, 1, counts[n]) for n, e in enumerate(own.energies.tolist()))
    trivial = (np.ones((1, 1, 1)),) * size
    return AdaptedOrbitals(own.orbitals, shells, trivial, np.arange(size), NO_SYMMETRY, None)
