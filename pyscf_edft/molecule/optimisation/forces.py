"""The nuclear gradient of a self-consistent state.

A singlet that is kept apart from the ground state, by the constraint c = <h|P|l> = 0 with the
multiplier λ, also feels how the ground state's orbitals move. With H z = λ ∂c/∂κ in the ground
state's rotations, that adds the change of the ground state's own derivative along z.
"""

from __future__ import annotations

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.errors import NoGradient
from pyscf_edft.molecule.optimisation.derivatives import nuclear_derivative
from pyscf_edft.molecule.optimisation.excited import Candidate, Outcome, pairs_of
from pyscf_edft.molecule.optimisation.filling import ActiveState
from pyscf_edft.molecule.optimisation.hamiltonian import Hamiltonian
from pyscf_edft.molecule.optimisation.response import STEP, response
from pyscf_edft.molecule.optimisation.setting import Setting
from pyscf_edft.molecule.optimisation.solver import (
    Problem,
    Solution,
    relax,
    rotated,
    rotation_gradient,
)
from pyscf_edft.molecule.optimisation.starts import Start, problem_for

_TIGHT = 1e-12  # Hartree: a force is linear in the orbitals' error, where the energy is quadratic
_NO_FORCE = 1e-7
_SAME_STATE = 1e-5  # Hartree


def require_differentiable(hamiltonian: Hamiltonian) -> None:
    """Refuse a Hamiltonian with a part whose derivative is not known here."""
    mf = hamiltonian.mf
    parts = {
        "a solvent": "with_solvent" in vars(mf),
        "nonlocal correlation": hamiltonian.ks.do_nlc(),
        "a core Hamiltonian of your own": "get_hcore" in vars(mf),
        "seminumerical exchange or a fitted J alone": "with_df" in vars(mf)
        and hamiltonian.source.with_df is None,
    }
    if present := [name for name, is_there in parts.items() if is_there]:
        raise NoGradient(f"there is no gradient with {present[0]}; run EKS without it")


def nuclear_gradient(setting: Setting, solved: tuple[Candidate, Outcome] | None) -> Array:
    """dE/dR as [atom, axis], of an excited state or else of the ground state."""
    hamiltonian, ground = setting.hamiltonian, setting.ground
    problem, solution = (
        (ground.problem, ground.solution) if solved is None else _tight(setting, *solved)
    )
    total = nuclear_derivative(hamiltonian, solution.orbitals, problem.filling)
    if abs(solution.multipliers).sum() > _NO_FORCE:
        total += _through_ground_state(setting, problem, solution)
    method = hamiltonian.mf.nuc_grad_method()
    if hamiltonian.mf.do_disp() and hamiltonian.ks is hamiltonian.mf:
        total += method.get_dispersion()
    return total + method.grad_nuc()


def _tight(setting: Setting, candidate: Candidate, outcome: Outcome) -> tuple[Problem, Solution]:
    if outcome.trouble or outcome.held:
        raise NoGradient("this state has no stationary orbitals of its own, so no gradient")
    if candidate.state is not None:
        start = Start(candidate.state, candidate.start)
    elif len(pairs := pairs_of(setting, candidate)) > 1:
        raise NoGradient(
            "a state of several configurations has no gradient; run EKS with `mix` switched off, "
            "which keeps only the leading one"
        )
    else:
        start = Start(
            ActiveState.of((1, 1), candidate.multiplicity),
            np.hstack([pairs.holes, pairs.particles]),
        )
    problem = problem_for(setting.hamiltonian, setting.ground, start)
    if problem.filling.weights.min() < 0:
        raise NoGradient(
            "GX24's rule for a double has no gradient; run EKS with another functional"
        )
    expected = setting.ground.solution.energy + outcome.energy
    for tactic in (setting.tactic, setting.tactic.careful()):
        solution = relax(setting.hamiltonian, problem, tactic, then=_TIGHT)
        if solution.converged and abs(solution.energy - expected) < _SAME_STATE + tactic.conv_tol:
            return problem, solution
    raise NoGradient(
        "the orbitals did not converge to this state again, as its gradient needs; "
        "raise `max_cycle`, or lower `conv_tol`"
    )


def _through_ground_state(setting: Setting, problem: Problem, solution: Solution) -> Array:
    hamiltonian, ground = setting.hamiltonian, setting.ground
    orbitals, filling = ground.solution.orbitals, ground.problem.filling
    duals = hamiltonian.overlap @ solution.orbitals[:, problem.filling.active]
    slope = solution.multipliers[0] * duals[:, ::-1] @ duals.T @ orbitals[:, : filling.closed]
    z = response(hamiltonian, ground.problem, orbitals, rotation_gradient(orbitals, slope))
    scale = 10 * STEP / max(float(np.linalg.norm(z)), 1e-100)
    up, down = (
        nuclear_derivative(hamiltonian, rotated(orbitals, s * z), filling) for s in (scale, -scale)
    )
    return (up - down) / (2 * scale)
