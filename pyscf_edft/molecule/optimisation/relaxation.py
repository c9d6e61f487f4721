"""One configuration with its own orbitals, and what is tried when they slide to another state."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.molecule.optimisation.setting import Setting
from pyscf_edft.molecule.optimisation.solver import Problem, Solution, relax
from pyscf_edft.molecule.optimisation.starts import Start, problem_for

LEAST_LIKENESS = 0.4  # an active orbital that keeps less of its start has become another
_MOST_HELD = 4  # directions of escape that are closed, one after the other
_LEAST_ESCAPE = 0.2  # an amplitude


@dataclass(frozen=True, eq=False)
class Relaxed:
    problem: Problem
    solution: Solution
    active: Array  # over the ground state's frame
    likeness: float  # the least weight that an active orbital has kept of its start
    cycles: int  # of all attempts
    held: int = 0  # how many directions of escape had to be closed

    @property
    def is_sound(self) -> bool:
        return self.solution.converged and self.likeness > LEAST_LIKENESS


def relax_configuration(setting: Setting, start: Start, hold: bool = False) -> Relaxed:
    """Relax the orbitals. If that fails it is done again, in short steps.

    If that fails too, or with `hold`, the orbitals are kept orthogonal to the direction in which
    they left.
    """
    found = _attempt(setting, start)
    if not found.is_sound:
        found = _attempt(setting, start, found.cycles, careful=True)
    for count in range(1, _MOST_HELD + 1):
        if found.is_sound and not (hold and count == 1):
            break
        if (escape := _escape(setting, start.active, found.active)) is None:
            break
        start = replace(start, avoided=[*start.avoided, escape])
        found = replace(_attempt(setting, start, found.cycles), held=count)
    return found


def _attempt(setting: Setting, start: Start, earlier: int = 0, careful: bool = False) -> Relaxed:
    problem, tactic = problem_for(setting.hamiltonian, setting.ground, start), setting.tactic
    if careful:
        tactic = tactic.careful()
    solution = relax(setting.hamiltonian, problem, tactic)
    active = setting.duals.T @ solution.orbitals[:, problem.filling.active]
    # An orbital that the state leaves empty is free to turn with all the other empty ones.
    holds = problem.filling.occupations[problem.filling.active] > 1e-10
    likeness = np.sum((start.active[:, holds].T @ active[:, holds]) ** 2, axis=0).min()
    return Relaxed(problem, solution, active, float(likeness), earlier + solution.cycles)


def _escape(setting: Setting, start: Array, active: Array) -> tuple[int, Array] | None:
    """The active orbital that has moved most among its like, and where to; None if none has."""
    filling = setting.ground.frame.filling
    moves = (filling[:, None] == filling[abs(start).argmax(axis=0)]) * (
        active - start @ (start.T @ active)
    )
    sizes = np.linalg.norm(moves, axis=0)
    worst = int(sizes.argmax())
    return (worst, moves[:, worst] / sizes[worst]) if sizes[worst] > _LEAST_ESCAPE else None
