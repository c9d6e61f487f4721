"""What a report says of a relaxed state besides its energy."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from pyscf_edft.core.configurations import moved
from pyscf_edft.core.notation import Term
from pyscf_edft.molecule.optimisation.excited import Candidate, Outcome
from pyscf_edft.molecule.optimisation.setting import Setting
from pyscf_edft.molecule.optimisation.singles import shell_weights

BRIGHT = 0.2  # an oscillator strength
_NO_GAP = 0.02  # Hartree, between the orbitals of the LDA
_LEAST_WEIGHT = 0.02


def line_strength(setting: Setting, candidate: Candidate, outcome: Outcome) -> float:
    """|<0|r|Ψ>|², summed over the partners and averaged over the axes."""
    if outcome.wave_function is None:
        return 0.0
    hamiltonian = setting.hamiltonian
    density = outcome.wave_function.transition_density(
        setting.ground.frame.occupied, hamiltonian.overlap
    )
    dipole = np.tensordot(hamiltonian.mol.intor_symmetric("int1e_r"), density, 2)
    if (symmetry := setting.ground.frame.symmetry) is not None:
        # Relaxed one by one, the pairs of a state keep only part of its symmetry.
        row = symmetry.group.characters[candidate.irrep.name]
        dipole = row[0] / (row @ row) * row @ (symmetry.operations @ dipole)
    return candidate.irrep.dimension * float(np.mean(dipole**2))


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


def caution(setting: Setting, candidate: Candidate, outcome: Outcome) -> str:
    """A sentence for a state that failed, or is of a kind that comes out poorly; else empty."""
    if outcome.trouble:
        return f"Not to be trusted: {outcome.trouble}."
    if outcome.held:
        return "It has no stationary orbitals of its own, and was held apart from another state."
    frame = setting.ground.frame
    if np.diff(np.sort(frame.energies))[setting.ground.pairs - 1] < _NO_GAP:
        return "The ground state has almost no gap; errors of 0.6 eV are then common."
    if candidate.state is not None and len(candidate.configuration) > 2:
        return "The accuracy of a double excitation among more than two shells is not known."
    if 2 * outcome.energy * line_strength(setting, candidate, outcome) > BRIGHT:
        return "Bright states are the least accurate kind, with about twice the usual error."
    return ""
