"""Second order from two core electrons that go to external orbitals.

This class depends on a state only through the orbitals that it may use, so its terms are worked
out once for all states.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from pyscf_edft.core.arrays import Array, Indices, Mask
from pyscf_edft.core.configurations import GROUND
from pyscf_edft.engine import two_particles
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.amplitudes import States, Surroundings
from pyscf_edft.engine.sums import Sum


@dataclass(frozen=True, eq=False)
class PairEnergies:
    """The terms of one pair of core shells, as values[a, b]."""

    holes: Indices
    left: Indices  # the external shell of each a
    right: Indices  # and of each b
    values: Array


def pair_energies(around: Surroundings, total: Sum) -> Iterator[PairEnergies]:
    """All terms around the ground configuration. `total` notes its neighbours on the way."""
    determinants = around.space.determinants(GROUND)
    spectators = States(determinants, np.eye(len(determinants), 1))
    for block in two_particles.amplitudes(around, 2, spectators):
        values = np.einsum("ikxab,ikxab->ab", block.values, total.mixing(block))
        yield PairEnergies(block.holes[0], block.left, block.right, values)


def summed(terms: Iterable[PairEnergies], spaces: Sequence[ActiveSpace], cuts: Mask) -> Array:
    """The terms that lie outside each space, as [space, cut]."""
    shells = np.arange(cuts.shape[1])
    in_core = np.array([np.isin(shells, each.core) for each in spaces])
    usable = np.array([np.isin(shells, each.external) & cuts for each in spaces])
    energies = np.zeros(usable.shape[:2])
    for term in terms:
        sums = np.sum((usable[..., term.left] @ term.values) * usable[..., term.right], axis=2)
        energies += sums * in_core[:, term.holes].all(axis=1, keepdims=True)
    return energies
