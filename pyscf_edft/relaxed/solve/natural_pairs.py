"""A single excitation as a sum over a few pairs of a hole and a particle, sum_k c_k |h_k -> l_k>.

The pairs are its natural transition orbitals (R. L. Martin, J. Chem. Phys. 118, 4775 (2003)).
Where two have nearly one weight, any rotation of both describes the state as well. The rotation
that is taken makes the orbitals compact, so that two distant molecules are excited one at a time,
and next makes each pair's exchange integral small, so that the couplings have little to cancel.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from pyscf_edft.core.arrays import Array, Indices
from pyscf_edft.relaxed.energy.abelian_symmetry import eigh_by_class

# A pair starts to count at the first of these shares of the leading weight, and counts in full from
# the second on. Smaller ones are correlation, which the functional holds already.
ONSET, FULL = 0.05, 0.10
_COMPACTNESS = 0.1  # the weight that may be lost to gain one Hartree of self-repulsion
_LEAST_GAIN = 1e-5
_ANGLES = np.linspace(-np.pi / 4, np.pi / 4, 360, endpoint=False)
_SWEEPS = 10


@dataclass(frozen=True, eq=False)
class Pairs:
    """Holes and particles as [ground orbital, pair], by descending coefficient."""

    coefficients: Array
    holes: Array
    particles: Array

    def __len__(self) -> int:
        return len(self.coefficients)

    @property
    def blend(self) -> Array:
        """The energy's share from the first pair alone, from the first two, and so on."""
        ratios = (self.coefficients / self.coefficients[0]) ** 2
        x = np.clip((ratios - ONSET) / (FULL - ONSET), 0, 1)
        return -np.diff(x**2 * (3 - 2 * x), append=0)


def natural_pairs(amplitudes: Array, classes: Indices, among: Callable[[Array], Array]) -> Pairs:
    """The pairs that count in amplitudes[occupied, empty]. `among` gives (pq|rs) of orbitals."""
    count = len(amplitudes)
    weights, holes = eigh_by_class(amplitudes @ amplitudes.T, classes[:count])
    order = np.argsort(-weights.round(9), kind="stable")[: np.sum(weights > ONSET * weights.max())]
    coefficients, holes = np.sqrt(weights[order]), holes[:, order]
    particles = amplitudes.T @ holes / coefficients
    both = np.stack([np.vstack([holes, 0 * particles]), np.vstack([0 * holes, particles])])
    matrix = np.diag(coefficients)
    for _ in range(_SWEEPS):
        turned = [_turn(both, matrix, [*two], among) for two in combinations(range(len(order)), 2)]
        if not any(turned):
            break
    order = np.argsort(-matrix.diagonal().round(9), kind="stable")
    return Pairs(matrix.diagonal()[order], *both[:, :, order])


def _turn(both: Array, matrix: Array, two: list[int], among: Callable[[Array], Array]) -> bool:
    """Rotate two pairs in place, if that gains anything."""
    eri = among(np.hstack([*both[:, :, two]])).reshape((2, 2) * 4)
    tensor = eri[0, :, 0, :, 0, :, 0] + eri[1, :, 1, :, 1, :, 1] - eri[0, :, 1, :, 0, :, 1]
    cos, sin = np.cos(_ANGLES), np.sin(_ANGLES)
    turns = np.array([[cos, -sin], [sin, cos]]).transpose(2, 0, 1)
    kept = np.einsum("xpk,pq,xqk->xk", turns, matrix[np.ix_(two, two)], turns) ** 2
    compact = np.einsum("pqrs,xpk,xqk,xrk,xsk->xk", tensor, turns, turns, turns, turns)
    merit = np.sum(kept + _COMPACTNESS * compact, axis=1)
    if merit.max() < merit[len(merit) // 2] + _LEAST_GAIN:
        return False
    best = turns[merit.argmax()]
    both[:, :, two] = both[:, :, two] @ best
    matrix[:, two] = matrix[:, two] @ best
    matrix[two] = best.T @ matrix[two]
    return True
