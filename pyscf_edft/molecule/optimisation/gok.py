"""One set of orbitals for an ensemble at finite weight:

    E_w = sum_i g_i w_i E[Ψ_i],        ω_i = E[Ψ_i] - E[Ψ_0].

The orbitals make E_w stationary, so its derivative by w_i is g_i ω_i. Each ω changes with the
weights through the orbitals alone: dω_i/dw_j = -g_j ∇ω_i · H^(-1) ∇ω_j.

E. K. U. Gross, L. N. Oliveira and W. Kohn, Phys. Rev. A 37, 2805 and 2809 (1988).
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.engine.multiplets import Multiplet, in_common_space
from pyscf_edft.molecule.optimisation.configurations import partners_of
from pyscf_edft.molecule.optimisation.excited import Outcome
from pyscf_edft.molecule.optimisation.filling import ActiveState, Filling
from pyscf_edft.molecule.optimisation.relaxation import LEAST_LIKENESS
from pyscf_edft.molecule.optimisation.response import response
from pyscf_edft.molecule.optimisation.setting import Setting
from pyscf_edft.molecule.optimisation.solver import free_rotations, relax, rotation_gradient
from pyscf_edft.molecule.optimisation.starts import Start, problem_for
from pyscf_edft.molecule.optimisation.wave_function import Component, WaveFunction

_TIGHTER = 1e-4  # ω is linear in the orbitals' error


@dataclass(frozen=True, eq=False)
class Ensemble:
    energy: float  # E_w
    e_ground: float  # E[Ψ_0] in the ensemble's orbitals
    ground: WaveFunction
    outcomes: list[Outcome]
    slopes: Array  # dω_i/dw_j, where the ground state gives up the weight


def solve_ensemble(
    setting: Setting, catalogue: Catalogue, excited: Sequence[Multiplet], weights: Array
) -> Ensemble:
    """`weights` are those of one state of each multiplet, the ground state's first."""
    hamiltonian = setting.hamiltonian
    frame = setting.ground.frame
    multiplets = [catalogue.ground, *excited]
    space = ActiveSpace(catalogue.reference, [each.configuration for each in multiplets])
    states, fillings = [], []
    functional = replace(hamiltonian.functional, doubles_from_triplet=False)
    for each in multiplets:
        determinants, vectors = in_common_space(
            space, [replace(each, vectors=partners_of(catalogue, frame, each))]
        )
        partners = [ActiveState(determinants, vector, each.multiplicity) for vector in vectors.T]
        own = [Filling.of(partner, hamiltonian.mol.nelectron, functional) for partner in partners]
        states.append(partners[0])
        fillings.append(Filling.mixed(own, np.full(len(own), 1 / len(own))))
    degeneracies = np.array([each.degeneracy for each in multiplets])
    shares, start = degeneracies * weights, np.eye(len(frame.energies))[:, space.orbitals]
    problem = problem_for(hamiltonian, setting.ground, Start(states[0], start))
    problem = replace(problem, filling=Filling.mixed(fillings, shares), constraints=())
    # An orbital that only a light state holds has a curvature as small as that state's weight.
    tactic = replace(setting.tactic, flat=setting.tactic.flat * min(1.0, 2 * shares.min()))
    solution = relax(hamiltonian, problem, tactic, then=_TIGHTER * tactic.conv_tol)

    orbitals, grid = solution.orbitals, hamiltonian.grid("fine", problem.kept)
    lowest, *others = (hamiltonian.evaluate(orbitals, each, grid) for each in fillings)
    pushes = np.array(
        [
            free_rotations(problem) * rotation_gradient(orbitals, e.gradient - lowest.gradient)
            for e in others
        ]
    )
    answers = [
        response(hamiltonian, problem, orbitals, push) if solution.converged else 0 * push
        for push in pushes
    ]
    active = setting.duals.T @ orbitals[:, problem.filling.active]
    trouble = "" if solution.converged else "its orbitals have not converged; raise `max_cycle`"
    if np.sum((start.T @ active) ** 2, axis=0).min() < LEAST_LIKENESS:
        trouble = "the ensemble's orbitals collapsed to those of other states"
    ground, *functions = (
        WaveFunction(each, (Component(1.0, orbitals[:, : problem.filling.active.stop]),))
        for each in states
    )
    outcomes = [
        Outcome(
            each.energy - lowest.energy,
            each.energy - lowest.energy,
            function,
            trouble,
            cycles=solution.cycles,
        )
        for each, function in zip(others, functions, strict=True)
    ]
    slopes = -np.tensordot(pushes, answers, ((1, 2), (1, 2))) * degeneracies[1:]
    return Ensemble(solution.energy, lowest.energy, ground, outcomes, slopes)
