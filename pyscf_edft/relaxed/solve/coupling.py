"""What couples the pairs of one single excitation, each of which has relaxed by itself:

    H_kj = -a_x (h_k h_j|l_k l_j) + (h_k l_k|f_αα - f_αβ|h_j l_j)
           + 2 (1 - ξ) (h_k l_k|h_j l_j) + a_c E2_kj.

The first two terms are TDA's for a triplet, with the functional's exact exchange and its kernel.
The third, for singlets only, is that of T. All are taken over the ground state's closed shell.
"""

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.engine.determinants import Determinants
from pyscf_edft.engine.perturbation.amplitudes import States
from pyscf_edft.engine.perturbation.sums import damped
from pyscf_edft.relaxed.energy.occupations import ActiveState
from pyscf_edft.relaxed.orbitals.ground import GroundState
from pyscf_edft.relaxed.orbitals.relaxation import Start, problem_for
from pyscf_edft.relaxed.solve.natural_pairs import Pairs
from pyscf_edft.relaxed.solve.second_order import DAMPING, SecondOrder, Semicanonical


def first_order(ground: GroundState, pairs: Pairs, multiplicity: int) -> Array:
    """H_kj without second order; zero on the diagonal."""
    model, n, k = ground.model, len(pairs), np.arange(len(pairs))
    orbitals = ground.frame.coefficients @ np.hstack([pairs.holes, pairs.particles])
    matrix = _triplet_kernel(ground, pairs)
    for each in model.repulsions:
        eri = each.integrals.among(orbitals)
        matrix -= each.exchange * eri[k[:, None], k, n + k[:, None], n + k]
        if multiplicity == 1:
            share = 2 * each.hartree * (1 - model.functional.xi)
            matrix += share * eri[k[:, None], n + k[:, None], k, n + k]
    return matrix * (1 - np.eye(n))


def second_order(pt2: SecondOrder, pairs: Pairs, multiplicity: int) -> Array:
    """E2_kj, over the determinants that are none of the pairs; zero on the diagonal."""
    states, c = _as_states(len(pairs), multiplicity), pairs.coefficients
    c = c / np.linalg.norm(c)
    whole = ActiveState(states.determinants, states.vectors @ c, multiplicity)
    problem = problem_for(pt2.ground, Start(whole, np.hstack([pairs.holes, pairs.particles])))
    turn = pt2.ground.duals.T @ problem.orbitals
    own = pt2.semicanonical(problem, problem.orbitals, turn.T @ pt2.ground_fock @ turn)
    return pt2.matrix(own, states, multiplicity, c**2)[1] * (1 - np.eye(len(c)))


def partner_term(ground: GroundState, own: Semicanonical, pair: Array, multiplicity: int) -> float:
    """What another pair gives to the E2 of a relaxed one. The coupling counts it instead."""
    vectors = own.orbitals.T @ ground.duals @ pair
    vectors[own.active.start :, 0] = vectors[: own.active.stop, 1] = 0
    vectors /= np.linalg.norm(vectors, axis=0)
    orbitals = np.hstack([own.orbitals[:, own.active], own.orbitals @ vectors])
    eri = ground.model.integrals.among(orbitals)
    element = 2 * (multiplicity == 1) * eri[0, 1, 2, 3] - eri[0, 2, 1, 3]
    gap = np.diff(own.energies[own.active]) - np.diff(own.energies @ vectors**2)
    return float(element**2 / damped(gap, DAMPING)[0])


def _triplet_kernel(ground: GroundState, pairs: Pairs) -> Array:
    model, n = ground.model, len(pairs)
    active = np.hstack([pairs.holes, pairs.particles])
    grid = model.grid("coarse", model.symmetry.kept_by(active))
    frame = ground.frame.coefficients
    rows = np.vstack([(frame @ active).T, frame[:, : ground.pairs].T])
    matrix = np.zeros((n, n))
    for some, basis in grid.blocks() if grid.size else ():
        *each, occupied = np.split(rows @ basis, range(1, 2 * n + 1), axis=1)
        one_spin = grid.profile(occupied, occupied)
        kernel = grid.functional.derivatives(np.array([one_spin, one_spin]), 2)[2][0]
        profiles = np.array([grid.profile(each[k], each[n + k]) for k in range(n)])
        fields = np.einsum(
            "xyg,kyg->kxg", kernel[:, 0] - kernel[:, 1], profiles * grid.weights[some]
        )
        matrix += np.tensordot(profiles, fields, ((1, 2), (1, 2)))
    return matrix


def _as_states(count: int, multiplicity: int) -> States:
    """Each pair as a state of the orbitals h_1, h_2, ..., l_1, l_2, ..."""
    occupied = np.zeros((count, 2, 2, 2 * count), bool)  # [pair, excited spin, spin, orbital]
    occupied[..., :count] = True
    vectors = np.zeros((count, 2, count))
    for k, spin in np.ndindex(count, 2):
        occupied[k, spin, spin, [k, count + k]] = False, True
        # The electron moves past those of the later holes.
        vectors[k, spin, k] = (-1) ** (k + spin * (multiplicity == 3)) / np.sqrt(2)
    determinants = Determinants(occupied.reshape(2 * count, 2, -1))
    return States(determinants, vectors.reshape(2 * count, -1), singles=False)
