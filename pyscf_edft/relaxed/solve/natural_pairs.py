"""A single excitation as a sum over a few pairs of a hole and a particle, sum_k c_k |h_k -> l_k>.

The pairs are its natural transition orbitals (R. L. Martin, J. Chem. Phys. 118, 4775 (2003)).
Where two have nearly one weight, any rotation of both describes the state as well. The rotation
that is taken makes the orbitals compact, so that two distant molecules are excited one at a time,
and next makes each pair's exchange integral small, so that the couplings have little to cancel.
"""

from itertools import combinations

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.engine.determinants import Determinants
from pyscf_edft.relaxed.energy.abelian_symmetry import eigh_by_class
from pyscf_edft.relaxed.energy.occupations import ActiveState
from pyscf_edft.relaxed.orbitals.ground import GroundState
from pyscf_edft.relaxed.solve.mixture import ONSET

_COMPACTNESS = 0.1  # the weight that may be lost to gain one Hartree of self-repulsion
_LEAST_GAIN = 1e-5
_ANGLES = np.linspace(-np.pi / 4, np.pi / 4, 360, endpoint=False)
_SWEEPS = 10


def natural_pairs(ground: GroundState, amplitudes: Array) -> tuple[Array, Array]:
    """The pairs that count in amplitudes[occupied, empty].

    They come as coefficients, and as all holes and then all particles over the frame.
    """
    count, classes = len(amplitudes), ground.model.symmetry.classes
    weights, holes = eigh_by_class(amplitudes @ amplitudes.T, classes[:count])
    order = np.argsort(-weights.round(9), kind="stable")[: np.sum(weights > ONSET * weights.max())]
    coefficients, holes = np.sqrt(weights[order]), holes[:, order]
    particles = amplitudes.T @ holes / coefficients
    both = np.stack([np.vstack([holes, 0 * particles]), np.vstack([0 * holes, particles])])
    matrix = np.diag(coefficients)
    for _ in range(_SWEEPS):
        turned = [_turn(both, matrix, [*two], ground) for two in combinations(range(len(order)), 2)]
        if not any(turned):
            break
    order = np.argsort(-matrix.diagonal().round(9), kind="stable")
    return matrix.diagonal()[order], np.hstack([*both[:, :, order]])


def _turn(both: Array, matrix: Array, two: list[int], ground: GroundState) -> bool:
    """Rotate two pairs in place, if that gains anything."""
    eri = ground.among(np.hstack([*both[:, :, two]])).reshape((2, 2) * 4)
    tensor = eri[0, :, 0, :, 0, :, 0] + eri[1, :, 1, :, 1, :, 1] - eri[0, :, 1, :, 0, :, 1]
    cos, sin = np.cos(_ANGLES), np.sin(_ANGLES)
    turns = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    kept = np.einsum("xpk,pq,xqk->xk", turns, matrix[np.ix_(two, two)], turns) ** 2
    compact = np.einsum("pqrs,xpk,xqk,xrk,xsk->xk", tensor, turns, turns, turns, turns)
    for each in both[:, :, two]:  # where all rotations are as compact, the atoms break the tie
        peaks = np.einsum("apq,xpk,xqk->axk", ground.populations(each), turns, turns).max(axis=0)
        compact -= 0.1 * peaks
    merit = np.sum(kept + _COMPACTNESS * compact, axis=1)
    if merit.max() < merit[len(merit) // 2] + _LEAST_GAIN:
        return False
    best = turns[merit.argmax()]
    both[:, :, two] = both[:, :, two] @ best
    matrix[:, two] = matrix[:, two] @ best
    matrix[two] = best.T @ matrix[two]
    return True


def as_state(coefficients: Array, multiplicity: int) -> ActiveState:
    """The pairs as one state of the orbitals h_1, h_2, ..., l_1, l_2, ..."""
    count = len(coefficients)
    occupied = np.zeros((count, 2, 2, 2 * count), bool)  # [pair, excited spin, spin, orbital]
    occupied[..., :count] = True
    vector = np.zeros((count, 2))
    for k, spin in np.ndindex(count, 2):
        occupied[k, spin, spin, [k, count + k]] = False, True
        # The electron moves past those of the later holes.
        vector[k, spin] = coefficients[k] * (-1) ** (k + spin * (multiplicity == 3))
    determinants = Determinants(occupied.reshape(2 * count, 2, -1))
    return ActiveState(determinants, vector.ravel() / np.linalg.norm(vector), multiplicity)
