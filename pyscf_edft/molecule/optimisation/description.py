"""What a report says of a relaxed state besides its energy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.configurations import moved, rank
from pyscf_edft.core.errors import InputError
from pyscf_edft.core.notation import Term
from pyscf_edft.engine.state_densities import Densities
from pyscf_edft.molecule.optimisation.excited import Candidate, Outcome
from pyscf_edft.molecule.optimisation.setting import Setting
from pyscf_edft.molecule.optimisation.singles import shell_weights
from pyscf_edft.molecule.optimisation.wave_function import WaveFunction

BRIGHT = 0.2  # an oscillator strength
_NO_GAP = 0.02  # Hartree, between the orbitals of the LDA
_LEAST_WEIGHT = 0.02


def densities(
    setting: Setting,
    ground: WaveFunction,
    candidate: Candidate | None,
    function: WaveFunction | None,
) -> Densities:
    """Over the ground state's frame. Without a candidate they are the ground state's own."""
    if function is None:
        raise InputError("this state failed, so it has no orbitals")
    duals, size = setting.duals, setting.duals.shape[1]
    transition, amplitudes = np.zeros((2, size, size))
    if candidate is not None:
        transition, amplitudes = _transition(setting, ground, candidate, function)
    return Densities(np.arange(size), duals.T @ function.density() @ duals, transition, amplitudes)


def _transition(
    setting: Setting, ground: WaveFunction, candidate: Candidate, function: WaveFunction
) -> tuple[Array, Array]:
    """`Densities.transition` and `Densities.amplitudes`."""
    duals, frame = setting.duals, setting.ground.frame
    transition = duals.T @ function.transition_density(ground, setting.hamiltonian.overlap) @ duals
    amplitudes = function.amplitudes(duals) if function.is_single else transition.T
    if function.is_single and candidate.multiplicity == 1:
        transition = _screened(transition, amplitudes, candidate.start, len(function.components))
    if frame.symmetry is not None and setting.ground.is_closed:
        # Relaxed one by one, the pairs of a state keep only part of its symmetry.
        row = frame.symmetry.group.characters[candidate.irrep.name]
        pairs = zip(row, frame.operations, strict=True)
        images = (x * (g @ (g @ transition.T).T) for x, g in pairs if x)
        transition = row[0] / (row @ row) * sum(images, np.zeros_like(transition))
    return transition, amplitudes


def _screened(transition: Array, relaxed: Array, estimate: Array, pairs: int) -> Array:
    """Add the first estimate's minor pairs. They hardly change an energy, but screen a dipole."""
    count = len(estimate)
    left, values, right = np.linalg.svd(estimate, full_matrices=False)
    sign = np.copysign(1, np.vdot(estimate, relaxed[:count, count:]))
    screened = transition * np.linalg.norm(values[:pairs])
    screened[count:, :count] += (
        sign * np.sqrt(2) * (left[:, pairs:] * values[pairs:] @ right[pairs:]).T
    )
    return screened


def line_strength(
    setting: Setting, ground: WaveFunction, candidate: Candidate, outcome: Outcome
) -> float:
    """|<0|r|Ψ>|², summed over Ψ's partners, and averaged over the axes and the ground state's."""
    function = outcome.wave_function
    if function is None or candidate.multiplicity != ground.state.multiplicity:
        return 0.0
    frame, partners = setting.ground.frame, [ground]
    if any(0 < each.electrons < 2 * each.size and each.size > 1 for each in frame.shells):
        partners = [
            ground.turned(frame.coefficients @ (g @ setting.duals.T)) for g in frame.rotations
        ]
    transitions = (_transition(setting, each, candidate, function)[0] for each in partners)
    dipoles = [np.tensordot(setting.position, each, 2) for each in transitions]
    return candidate.irrep.dimension * float(np.mean(np.square(dipoles)))


def composition(
    setting: Setting, candidate: Candidate, outcome: Outcome, label: Callable[[Term], str]
) -> dict[str, float]:
    """The leading weights of the relaxed holes and particles in the mean field's orbitals."""
    function, ground = outcome.wave_function, setting.ground
    if function is None or not function.is_single:
        return {label(candidate): 1.0}
    amplitudes = function.amplitudes(setting.hamiltonian.overlap @ ground.named.coefficients)
    weights = shell_weights(ground, amplitudes[: ground.pairs, ground.pairs :])
    weights /= weights.sum()
    leading = np.argwhere(weights >= min(_LEAST_WEIGHT, weights.max())).tolist()
    return {
        label(replace(candidate, configuration=moved([i], [a]), copy=0)): float(weights[i, a])
        for i, a in sorted(leading, key=lambda pair: -weights[pair[0], pair[1]])
    }


def caution(setting: Setting, candidate: Candidate, outcome: Outcome, strength: float) -> str:
    """A sentence for a state that failed, or is of a kind that comes out poorly; else empty."""
    ground = setting.ground
    if outcome.trouble:
        return f"Not to be trusted: {outcome.trouble}."
    if outcome.held:
        return "It has no stationary orbitals of its own, and was held apart from another state."
    if ground.is_closed and np.diff(np.sort(ground.frame.energies))[ground.pairs - 1] < _NO_GAP:
        return "The ground state has almost no gap; errors of 0.6 eV are then common."
    if rank(candidate.configuration) == 2 and (
        len(candidate.configuration) > 2 or not ground.is_closed
    ):
        return "The accuracy of this kind of double excitation is not known."
    if not ground.is_closed and candidate.state is not None:
        unpaired = np.sum(candidate.state.configurations[0] == 1, axis=1).min()
        if unpaired > max(2, candidate.multiplicity - 1):
            return "Low-spin states of three or more open orbitals can be off by 0.5 eV or more."
    if 2 * outcome.energy * strength > BRIGHT:
        return "Bright states are the least accurate kind, with about twice the usual error."
    return ""
