"""One configuration with its own orbitals: its start, and what is tried when it slides away."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.linear_algebra import eigh_by_class
from pyscf_edft.relaxed.energy.occupations import ActiveState, Occupations
from pyscf_edft.relaxed.orbitals.ground import GroundState
from pyscf_edft.relaxed.orbitals.optimiser import (
    Constraint,
    Convergence,
    Problem,
    RelaxedOrbitals,
    relax,
)

_MOST_HELD = 4  # directions of escape that are closed, one after the other
_UNMOVED = 1e-6  # an amplitude that is only noise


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
class Unturned:
    """The constraint <b0|a> = <a0|b>, by which two orbitals do not turn into each other."""

    places: list[int]  # of a and b
    duals: Array  # S times their starts

    def __call__(self, occupied: Array) -> tuple[float, Array]:
        slope = np.zeros_like(occupied)
        slope[:, self.places] = self.duals[:, ::-1] * [1, -1]
        return float(np.vdot(slope, occupied)), slope


@dataclass(frozen=True, eq=False)
class Start:
    """A configuration to relax, in the orbitals active[orbital of the frame, n].

    Each of these is either occupied or empty in the ground state. Only the two `halves` are not:
    they are the sum and the difference of two such orbitals.
    """

    state: ActiveState
    active: Array
    avoided: Sequence[tuple[int, Array]] = ()  # an active orbital, and one it stays orthogonal to
    restraint: float = 0.0  # in Hartree: the penalty on turning an active orbital away
    gaps: Sequence[float] = ()  # to the states that the first of `avoided` would lead to
    halves: Sequence[int] = ()


def problem_for(ground: GroundState, start: Start) -> Problem:
    """The optimiser's problem for a start: complete orbitals, constraints and restraints."""
    model, state, active, avoided = ground.model, start.state, start.active, start.avoided
    symmetry, frame, count = model.symmetry, ground.frame.coefficients, ground.pairs
    kept = symmetry.kept_by(np.column_stack([active, *(vector for _, vector in avoided)]))
    classes = symmetry.classes & kept
    own_classes = classes[abs(active).argmax(axis=0)]
    is_empty = np.arange(len(classes)) >= count
    shares, vectors = eigh_by_class(active @ active.T, 2 * classes + is_empty)
    closed, empty = (shares < 0.5) & ~is_empty, (shares < 0.5) & is_empty
    occupations = Occupations.of(state, int(closed.sum()), model.functional)
    duals = ground.duals
    constraints: list[Constraint] = [
        Orthogonal(occupations.closed + t, duals @ v) for t, v in avoided
    ]
    if halves := [*start.halves]:
        places = [occupations.closed + t for t in halves]
        constraints.append(Unturned(places, duals @ active[:, halves]))
    elif ground.is_closed and state.is_singlet_pair:
        constraints.append(Unmixed(occupations.closed, duals[:, :count]))
    restraints = [
        start.restraint
        * duals
        @ (np.diag(is_empty == (own @ (is_empty * own) > 0.5)) - np.outer(own, own))
        @ duals.T
        for own in (active.T if start.restraint else ())
    ]
    return Problem(
        occupations,
        frame @ np.hstack([vectors[:, closed], active, vectors[:, empty]]),
        np.concatenate([classes[closed], own_classes, classes[empty]]),
        kept,
        constraints,
        np.array(restraints) if restraints else None,
    )


def relax_configuration(
    ground: GroundState, start: Start, convergence: Convergence, hold: bool = False
) -> RelaxedOrbitals:
    """Relax the orbitals. If that fails, it is done again in short steps.

    If that fails too, or with `hold`, the orbitals are kept orthogonal to the direction in which
    they left.
    """
    found = _attempt(ground, start, convergence)
    if not found.is_intact:
        found = _attempt(ground, start, convergence.careful(), found.cycles)
    for count in range(_MOST_HELD):
        if found.is_intact and not (hold and count == 0):
            break
        if (escape := _escape(ground, start.active, ground.duals.T @ found.active)) is None:
            break
        start = replace(start, avoided=[*start.avoided, escape])
        found = replace(_attempt(ground, start, convergence, found.cycles), held=True)
    return found


def _attempt(
    ground: GroundState, start: Start, convergence: Convergence, earlier: int = 0
) -> RelaxedOrbitals:
    problem = problem_for(ground, start)
    found = relax(ground.model, problem, convergence)
    # An orbital that the state leaves empty is free to turn with all the other empty ones.
    holds = problem.occupations.electrons[problem.occupations.active] > 1e-10
    overlaps = start.active[:, holds].T @ ground.duals.T @ found.active[:, holds]
    likeness = float(np.sum(overlaps**2, axis=0).min(initial=1))
    collapsed = likeness < ground.settings.least_likeness
    return replace(found, likeness=likeness, collapsed=collapsed, cycles=earlier + found.cycles)


def _escape(ground: GroundState, start: Array, active: Array) -> tuple[int, Array] | None:
    """The active orbital that has left its start furthest, and its direction; or None."""
    electrons = ground.frame.filling
    is_alike = electrons[:, None] == electrons[abs(start).argmax(axis=0)]
    moves = is_alike * (active - start @ (start.T @ active))
    sizes = np.linalg.norm(moves, axis=0)
    worst = int(sizes.argmax())
    return (worst, moves[:, worst] / sizes[worst]) if sizes[worst] > _UNMOVED else None
