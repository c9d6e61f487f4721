"""The single excitations as candidates, each with its own label in the mean field's orbitals."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy.optimize import linear_sum_assignment

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.configurations import moved
from pyscf_edft.core.groups import Irrep
from pyscf_edft.molecule.optimisation.excited import Candidate
from pyscf_edft.molecule.optimisation.ground import GroundState
from pyscf_edft.molecule.optimisation.linear_response import LinearResponse
from pyscf_edft.molecule.optimisation.pair_symmetry import PairSymmetry

_TOGETHER = 40  # roots that share out labels; a fixed number, so that no label depends on `nstates`


def singles(response: LinearResponse, multiplicity: int, irrep: Irrep) -> Iterator[Candidate]:
    """Those of one spin and irrep, in the order of their estimates."""
    ground, roots = response.ground, response.roots(multiplicity, irrep)
    slots, count = _labels(response.symmetry, irrep), ground.pairs
    holes, particles = ground.to_named[:count, :count], ground.to_named[count:, count:]
    for start in range(0, len(roots.energies), _TOGETHER):
        amplitudes = response.amplitudes(roots.vectors[:, start : start + _TOGETHER])
        weights = shell_weights(ground, holes @ amplitudes @ particles.T)
        chosen = linear_sum_assignment(weights[:, slots[:, 0], slots[:, 1]], maximize=True)[1]
        for n, (hole, particle, copy) in enumerate(slots[chosen].tolist()):
            estimate = float(roots.energies[start + n])
            yield Candidate(
                moved([hole], [particle]), multiplicity, irrep, copy, estimate, amplitudes[n]
            )
        slots = np.delete(slots, chosen, axis=0)


def shell_weights(ground: GroundState, amplitudes: Array) -> Array:
    """The squares of amplitudes[..., occupied, empty], summed as [..., shell, shell]."""
    starts = np.cumsum([0, *(shell.size for shell in ground.named.shells)])[:-1]
    full = np.searchsorted(starts, ground.pairs)
    weights = np.add.reduceat(amplitudes**2, starts[:full], axis=-2)
    weights = np.add.reduceat(weights, starts[full:] - ground.pairs, axis=-1)
    return np.concatenate([np.zeros((*weights.shape[:-1], full)), weights], axis=-1)


def _labels(symmetry: PairSymmetry, irrep: Irrep) -> Array:
    """Every (hole shell, particle shell, copy) that has this irrep."""
    shells = symmetry.orbitals.shells
    full = sum(shell.electrons > 0 for shell in shells)
    rows = []
    for hole, particle in np.ndindex(full, len(shells)):
        if particle >= full and (found := symmetry.split(hole, particle).get(irrep)):
            rows += [(hole, particle, n * (found[1] > 1)) for n in range(1, found[1] + 1)]
    return np.array(rows)
