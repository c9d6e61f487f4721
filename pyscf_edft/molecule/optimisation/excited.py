"""One excited state, from its first estimate to its energy."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.configurations import Configuration
from pyscf_edft.core.groups import Irrep
from pyscf_edft.molecule.optimisation import coupling
from pyscf_edft.molecule.optimisation.filling import ActiveState
from pyscf_edft.molecule.optimisation.natural_pairs import Pairs, natural_pairs
from pyscf_edft.molecule.optimisation.relaxation import Relaxed, relax_configuration
from pyscf_edft.molecule.optimisation.setting import Setting
from pyscf_edft.molecule.optimisation.starts import Start
from pyscf_edft.molecule.optimisation.wave_function import Component, WaveFunction

# A minor pair owes its shape to its coupling with the leading one, and would lose it on its own.
# So it is tethered to its start, by this many Hartree times (leading weight / its weight - 1).
_TETHER = 0.1
_NO_FORCE = 1e-4  # Hartree; a constraint that pulls less than this changes nothing


@dataclass(frozen=True, eq=False)
class Candidate:
    """A state to be computed. It is a `Term`, so it has a label."""

    configuration: Configuration
    multiplicity: int
    irrep: Irrep
    copy: int
    estimate: float  # of its excitation energy
    start: Array  # a single's amplitudes [occupied, empty], or else `state`'s active orbitals
    state: ActiveState | None = None


@dataclass(frozen=True, eq=False)
class Outcome:
    """Energies are counted from the ground state's."""

    without_pt2: float
    energy: float
    wave_function: WaveFunction | None = None
    trouble: str = ""  # why it is not to be trusted
    likeness: float = 0.0  # see `Relaxed`
    cycles: int = 0
    held: bool = False  # whether a constraint had to keep it from sliding to another state


def solve(setting: Setting, candidate: Candidate, hold: bool = False) -> Outcome:
    """`hold` is for a state that has turned out the same as another."""
    if candidate.state is not None:
        relaxed = relax_configuration(setting, Start(candidate.state, candidate.start), hold)
        energies = _energies(setting, relaxed, candidate.state)[0]
        return _outcome(energies, [relaxed], candidate.state, np.ones(1))
    state = ActiveState.of((1, 1), candidate.multiplicity)
    outcome = _single(setting, pairs_of(setting, candidate), state, hold)
    return replace(
        outcome,
        wave_function=outcome.wave_function and replace(outcome.wave_function, is_single=True),
    )


def pairs_of(setting: Setting, candidate: Candidate) -> Pairs:
    """The pairs of a single excitation that take part."""
    pairs = natural_pairs(candidate.start, setting.hamiltonian.mirrors.classes, setting.among)
    count = len(pairs) if setting.mix else 1
    return Pairs(pairs.coefficients[:count], pairs.holes[:, :count], pairs.particles[:, :count])


def _single(setting: Setting, pairs: Pairs, state: ActiveState, hold: bool) -> Outcome:
    """Relax each pair, orthogonal to the others, and couple the results."""
    count, starts = len(pairs), np.stack([pairs.holes.T, pairs.particles.T], axis=2)
    matrices, partners, relaxed = np.zeros((2, count, count)), np.zeros((count, count)), []
    for k, start in enumerate(starts):
        others = [j for j in range(count) if j != k]
        avoided = [(t, starts[j, :, t]) for j in others for t in range(2)]
        tether = _TETHER * ((pairs.coefficients[0] / pairs.coefficients[k]) ** 2 - 1)
        relaxed.append(
            relax_configuration(setting, Start(state, start, avoided, tether), hold and k == 0)
        )
        matrices[:, k, k], partners[k, others] = _energies(
            setting, relaxed[k], state, starts[others]
        )
    alone, blend = matrices[:, 0, 0].copy(), pairs.blend
    if count > 1:
        if blend[0] and abs(relaxed[0].solution.multipliers[: 2 * count - 2]).max() > _NO_FORCE:
            relaxed.append(relax_configuration(setting, Start(state, starts[0]), hold))
            alone = _energies(setting, relaxed[-1], state)[0]
        matrices += coupling.first_order(setting, pairs, state.multiplicity)
        if setting.pt2:
            matrices[1] += setting.pt2 * coupling.second_order(setting, pairs, state.multiplicity)
    energies, coefficients = blend[0] * alone, blend[0] * np.eye(count)[0]
    for n in range(2, count + 1):
        block = matrices[:, :n, :n].copy()
        block[1] -= setting.pt2 * np.diag(partners[:n, :n].sum(axis=1))
        (first, _), (second, vector) = (_root(each, pairs.coefficients[:n]) for each in block)
        energies += blend[n - 1] * np.array([first, second])
        coefficients[:n] += blend[n - 1] * vector
    return _outcome(energies, relaxed, state, coefficients / np.linalg.norm(coefficients))


def _energies(
    setting: Setting, relaxed: Relaxed, state: ActiveState, partners: Iterable[Array] = ()
) -> tuple[Array, list[float]]:
    """The excitation energy without and with second order, and each partner pair's term in E2."""
    problem, orbitals = relaxed.problem, relaxed.solution.orbitals
    energy = relaxed.solution.energy - setting.ground.solution.energy
    if not setting.pt2:
        return np.array([energy, energy]), [0.0 for _ in partners]
    own = setting.semicanonical(problem, orbitals, setting.fock(problem, orbitals))
    change = setting.pt2 * (setting.e2(own, state) - setting.e2_ground)
    terms = [coupling.partner_term(setting, own, pair, state.multiplicity) for pair in partners]
    return np.array([energy, energy + change]), terms


def _root(matrix: Array, guess: Array) -> tuple[float, Array]:
    """The eigenvalue and vector that are most like the guess, signs included."""
    values, vectors = np.linalg.eigh(matrix)
    overlaps = guess @ vectors
    best = abs(overlaps).argmax()
    return values[best], vectors[:, best] * np.sign(overlaps[best])


def _outcome(
    energies: Array, relaxed: list[Relaxed], state: ActiveState, coefficients: Array
) -> Outcome:
    components = tuple(
        Component(float(c), each.solution.orbitals[:, : each.problem.filling.active.stop])
        for c, each in zip(coefficients, relaxed, strict=False)
    )
    trouble = ""
    if not all(each.solution.converged for each in relaxed):
        trouble = "its orbitals have not converged; raise `max_cycle`"
    elif not all(each.is_sound for each in relaxed):
        trouble = "it collapsed to another state, however it was held"
    return Outcome(
        float(energies[0]),
        float(energies[1]),
        WaveFunction(state, components),
        trouble,
        likeness=relaxed[0].likeness,
        cycles=sum(each.cycles for each in relaxed),
        held=any(each.held for each in relaxed),
    )
