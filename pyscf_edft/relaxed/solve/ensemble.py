"""One set of orbitals for an ensemble at finite weight:

    E_w = sum_i g_i w_i E[Ψ_i],        ω_i = E[Ψ_i] - E[Ψ_0].

The orbitals make E_w stationary, so its derivative by w_i is g_i ω_i. Each ω changes with the
weights through the orbitals alone: dω_i/dw_j = -g_j ∇ω_i · H^(-1) ∇ω_j.

E. K. U. Gross, L. N. Oliveira and W. Kohn, Phys. Rev. A 37, 2805 and 2809 (1988).
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.engine.multiplets import Multiplet, in_common_space
from pyscf_edft.relaxed.energy.occupations import ActiveState, Occupations
from pyscf_edft.relaxed.guess.multiplets import guess_of, partners_of
from pyscf_edft.relaxed.orbitals.optimiser import free_rotations, relax, rotation_gradient
from pyscf_edft.relaxed.orbitals.relaxation import Start, problem_for
from pyscf_edft.relaxed.orbitals.response import Response
from pyscf_edft.relaxed.orbitals.wave_function import WaveFunction
from pyscf_edft.relaxed.solve.solver import NOT_CONVERGED, Solver
from pyscf_edft.relaxed.solve.state import ExcitedState

_TIGHTER = 1e-4  # ω is linear in the orbitals' error


@dataclass(frozen=True, eq=False)
class WeightedStates:
    energy: float  # E_w
    e_ground: float  # E[Ψ_0] in the ensemble's orbitals
    ground: WaveFunction
    states: list[ExcitedState]
    slopes: Array  # dω_i/dw_j, where the ground state gives up the weight


def solve_ensemble(
    solver: Solver, catalogue: Catalogue, excited: Sequence[Multiplet], weights: Array
) -> WeightedStates:
    """Optimise the ensemble. `weights` has one per multiplet, for each of its states."""
    ground, convergence = solver.ground, solver.convergence
    model, frame = ground.model, ground.frame
    multiplets = [catalogue.ground, *excited]
    space = ActiveSpace(catalogue.reference, [each.configuration for each in multiplets])
    states, parts, closed = [], [], len(catalogue.reference.orbitals(space.core))
    functional = replace(model.functional, doubles_from_triplet=False)
    for each in multiplets:
        determinants, vectors = in_common_space(
            space, [replace(each, vectors=partners_of(catalogue, frame, each))]
        )
        partners = [ActiveState(determinants, vector, each.multiplicity) for vector in vectors.T]
        own = [Occupations.of(partner, closed, functional) for partner in partners]
        states.append(partners[0])
        parts.append(Occupations.mixed(own, np.full(len(own), 1 / len(own))))
    degeneracies = np.array([each.degeneracy for each in multiplets])
    shares, start = degeneracies * weights, np.eye(len(frame.energies))[:, space.orbitals]
    problem = problem_for(ground, Start(states[0], start))
    problem = replace(problem, occupations=Occupations.mixed(parts, shares), constraints=())
    # An orbital that only a light state holds has a curvature as small as that state's weight.
    convergence = replace(convergence, flat=convergence.flat * min(1.0, 2 * shares.min()))
    relaxed = relax(model, problem, convergence, then=_TIGHTER * convergence.conv_tol)

    orbitals, grid = relaxed.orbitals, model.grid("fine", problem.kept)
    lowest, *others = (model.evaluate(orbitals, each, grid) for each in parts)
    gradients = np.array(
        [
            free_rotations(problem) * rotation_gradient(orbitals, e.gradient - lowest.gradient)
            for e in others
        ]
    )
    response = Response(model, problem, orbitals)
    responses = [
        response.to(gradient, 1e-7)[0] if relaxed.converged else 0 * gradient
        for gradient in gradients
    ]
    active = ground.duals.T @ orbitals[:, problem.occupations.active]
    trouble = "" if relaxed.converged else NOT_CONVERGED
    if np.sum((start.T @ active) ** 2, axis=0).min() < ground.settings.least_likeness:
        trouble = "the ensemble's orbitals collapsed to those of other states"
    of_ground, *functions = (WaveFunction.of(s, relaxed.occupied) for s in states)
    guesses = [guess_of(catalogue, frame, each, each.ks) for each in excited]
    gaps = [each.energy - lowest.energy for each in others]
    solved = [
        ExcitedState.of(ground, guess, gap, gap, function, trouble=trouble, cycles=relaxed.cycles)
        for guess, gap, function in zip(guesses, gaps, functions, strict=True)
    ]
    slopes = -np.tensordot(gradients, responses, ((1, 2), (1, 2))) * degeneracies[1:]
    return WeightedStates(relaxed.energy, lowest.energy, of_ground, solved, slopes)
