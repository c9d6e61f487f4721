"""From a few active orbitals, given over the ground state's, to a problem for the solver."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.molecule.optimisation.filling import ActiveState, Filling
from pyscf_edft.molecule.optimisation.ground import GroundState
from pyscf_edft.molecule.optimisation.hamiltonian import Hamiltonian
from pyscf_edft.molecule.optimisation.mirrors import eigh_by_class
from pyscf_edft.molecule.optimisation.solver import Constraint, Problem


@dataclass(frozen=True, eq=False)
class Orthogonal:
    """The constraint <v|φ> = 0 on one occupied orbital."""

    place: int
    dual: Array  # S v

    def __call__(self, occupied: Array) -> tuple[float, Array]:
        slope = np.zeros_like(occupied)
        slope[:, self.place] = self.dual
        return float(self.dual @ occupied[:, self.place]), slope


@dataclass(frozen=True, eq=False)
class Unmixed:
    """The constraint <h|P|l> = 0, where P projects on the ground state's occupied orbitals.

    Turning h into l mixes an open-shell singlet with the ground state. This keeps the two apart.
    """

    place: int  # of h; l follows it
    duals: Array  # S times the ground state's occupied orbitals

    def __call__(self, occupied: Array) -> tuple[float, Array]:
        both, slope = slice(self.place, self.place + 2), np.zeros_like(occupied)
        parts = self.duals.T @ occupied[:, both]
        slope[:, both] = self.duals @ parts[:, ::-1]
        return float(parts[:, 0] @ parts[:, 1]), slope


@dataclass(frozen=True, eq=False)
class Start:
    """A state of the orbitals active[ground orbital, n], each all occupied or all empty there."""

    state: ActiveState
    active: Array
    avoided: Sequence[tuple[int, Array]] = ()  # an active orbital, and one it stays orthogonal to
    tether: float = 0.0  # in Hartree: what it costs an active orbital to turn into one of its like


def problem_for(hamiltonian: Hamiltonian, ground: GroundState, start: Start) -> Problem:
    state, active, avoided = start.state, start.active, start.avoided
    mirrors, frame, count = hamiltonian.mirrors, ground.frame.coefficients, ground.pairs
    kept = mirrors.kept_by(np.column_stack([active, *(vector for _, vector in avoided)]))
    classes = mirrors.classes & kept
    own_classes = classes[abs(active).argmax(axis=0)]
    is_empty = np.arange(len(classes)) >= count
    shares, vectors = eigh_by_class(active @ active.T, 2 * classes + is_empty)
    closed, empty = (shares < 0.5) & ~is_empty, (shares < 0.5) & is_empty
    filling = Filling.of(state, hamiltonian.mol.nelectron, hamiltonian.functional)
    duals = hamiltonian.overlap @ frame
    constraints: list[Constraint] = [Orthogonal(filling.closed + t, duals @ v) for t, v in avoided]
    if (
        ground.is_closed
        and state.multiplicity == 1
        and state.configurations[0].tolist() == [[1, 1]]
    ):
        constraints.append(Unmixed(filling.closed, duals[:, :count]))
    tethers = [
        start.tether
        * duals
        @ (np.diag(is_empty == (own @ (is_empty * own) > 0.5)) - np.outer(own, own))
        @ duals.T
        for own in (active.T if start.tether else ())
    ]
    return Problem(
        filling,
        frame @ np.hstack([vectors[:, closed], active, vectors[:, empty]]),
        np.concatenate([classes[closed], own_classes, classes[empty]]),
        kept,
        constraints,
        np.array(tethers) if tethers else None,
    )
