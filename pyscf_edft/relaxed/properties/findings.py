"""What a report says of the solved states."""

from functools import partial

import numpy as np

from pyscf_edft.core.configurations import rank
from pyscf_edft.core.result import Findings
from pyscf_edft.relaxed.orbitals.ground import GroundState
from pyscf_edft.relaxed.orbitals.wave_function import WaveFunction
from pyscf_edft.relaxed.properties.densities import line_strength
from pyscf_edft.relaxed.solve.solver import Solver
from pyscf_edft.relaxed.solve.state import ExcitedState

BRIGHT = 0.2  # an oscillator strength
_NO_GAP = 0.02  # Hartree, between the orbitals of the LDA


def findings_of(solver: Solver, initial: WaveFunction, states: list[ExcitedState]) -> Findings:
    """`initial` is the ground state's wave function."""
    ground, guesses = solver.ground, [each.guess for each in states]
    good = tuple(ground.relaxed.converged and each.converged for each in states)
    strengths = [line_strength(ground, initial, each) for each in states]
    return Findings(
        labels=tuple(each.label for each in states),
        multiplicity=np.array([each.multiplicity for each in guesses]),
        degeneracy=np.array([each.multiplicity * each.irrep.dimension for each in guesses]),
        energies={
            name: np.array([s.energies[name] for s in states]) for name in states[0].energies
        },
        e_ground=solver.e_ground,
        converged=all(good),
        line_strengths=np.array(strengths),
        e2_ground=solver.second_order.of_ground.e2 if ground.model.functional.has_pt2 else None,
        composition=tuple(each.composition for each in states),
        state_converged=good,
        cautions=tuple(map(partial(_caution, ground), states, strengths)),
    )


def _caution(ground: GroundState, state: ExcitedState, strength: float) -> str:
    """A sentence for a state that failed, or is of a kind that comes out poorly; else empty."""
    guess = state.guess
    if state.trouble:
        return f"Not to be trusted: {state.trouble}."
    if state.held:
        return "It has no stationary orbitals of its own, and was held apart from another state."
    if ground.is_closed and np.diff(np.sort(ground.frame.energies))[ground.pairs - 1] < _NO_GAP:
        return "The ground state has almost no gap; errors of 0.6 eV are then common."
    if rank(guess.configuration) == 2 and (len(guess.configuration) > 2 or not ground.is_closed):
        return "The accuracy of this kind of double excitation is not known."
    if not ground.is_closed and guess.state is not None:
        unpaired = np.sum(guess.state.configurations[0] == 1, axis=1).min()
        if unpaired > max(2, guess.multiplicity - 1):
            return "Low-spin states of three or more open orbitals can be off by 0.5 eV or more."
    if 2 * state.energy * strength > BRIGHT:
        return "Bright states are the least accurate kind, with about twice the usual error."
    return ""
