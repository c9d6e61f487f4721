"""Singly and doubly excited configurations, in the order of a lower bound on their `eexx`.

Count from the full shells, so that a configuration is a few holes and particles. Its first-order
energy is a sum of terms for each of them and for each pair, and every term is bounded by itself:

- Like charges in two shells have at least J - |K|, and a hole and a particle -J + min(0, 2K).
  Without degenerate shells these are the energies of the best spin coupling, whatever their signs.
- Degenerate shells have mean integrals J, and K stands for sum (pq|pq) / sqrt(d d'), which bounds
  the norm of their exchange. The multipoles T of the shells add sum_(m<n) ±T_m·T_n, which is at
  least -sum_m T_m² / 2 for a repulsive interaction. By Schur's lemma T² = K - J within a shell.

The last needs the Coulomb interaction and irreducible shells. A model may have neither, so there a
configuration with a degenerate shell has no bound, and is always looked at.
"""

import heapq
from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from pyscf_edft.core.arrays import Array, Indices, Mask
from pyscf_edft.core.configurations import GROUND, Configuration, is_possible, moved
from pyscf_edft.core.reference import Reference
from pyscf_edft.engine.multiplets import ground_multiplet

_UNBOUNDED = 1e6  # Hartree

_Found = tuple[float, tuple[int, ...], tuple[int, ...]]  # a floor, the holes and the particles


def candidates(reference: Reference, free: Mask) -> Iterator[tuple[float, Configuration]]:
    """Each configuration of the `free` shells once, with a lower bound on its energies."""
    electrons, is_physical = reference.shell_electrons, [each.physical for each in reference.shells]
    shells = np.flatnonzero(free & is_physical | (electrons > 0))
    bound, ground = _Bound(reference, shells), ground_multiplet(reference).eexx
    sources = np.flatnonzero((free & (electrons > 0))[shells]).tolist()
    targets = np.flatnonzero((free & (electrons < 2 * reference.shell_sizes))[shells])
    streams = [
        bound.ascending(holes, targets)
        for count in (1, 2)
        for holes in combinations_with_replacement(sources, count)
        if len(targets) and is_possible(reference, moved(shells[[*holes]], ()))
    ]
    seen = {GROUND}
    for floor, holes, particles in heapq.merge(*streams):
        configuration = moved(shells[[*holes]].tolist(), shells[[*particles]].tolist())
        if configuration not in seen and is_possible(reference, configuration):
            seen.add(configuration)
            yield floor - ground, configuration


class _Bound:
    """`alone` and `pair` bound the terms of one charge and of two. Shells count among `shells`."""

    def __init__(self, reference: Reference, shells: Indices) -> None:
        sizes, orbitals = reference.shell_sizes[shells], reference.orbitals(shells)
        self.is_full = np.isin(shells, reference.full_shells)
        self.start = np.where(self.is_full, 0, reference.shell_electrons[shells])
        self.offset = -float(self.start @ reference.shell_energies[shells])
        field = reference.mean_field(orbitals, orbitals) - reference.v_hx(orbitals, orbitals)
        levels = np.add.reduceat(field.diagonal(), np.cumsum(sizes) - sizes) / sizes
        integrals, signs = reference.shell_integrals(shells), np.where(self.is_full, -1, 1)
        coulomb, exchange = integrals.coulomb, integrals.exchange / np.sqrt(np.outer(sizes, sizes))
        multipoles = _UNBOUNDED if reference.kind == "model" else (exchange - coulomb).diagonal()
        self.alone = (
            signs * (reference.shell_energies[shells] + levels) - (sizes > 1) * multipoles / 2
        )
        like = coulomb - abs(exchange) * (1 - np.eye(len(shells)))
        unlike = np.minimum(0, 2 * exchange) - coulomb
        self.pair = np.where(np.outer(signs, signs) > 0, like, unlike) - integrals.error

    def ascending(self, holes: tuple[int, ...], targets: Indices) -> Iterator[_Found]:
        """All ways to place the electrons from `holes`. They are sorted only once one is taken."""
        floors, first, second = self._floors(holes, targets)
        lowest = int(floors.argmin())
        found = float(floors[lowest]), holes, (first[lowest], second[lowest])[: len(holes)]
        del floors, first, second  # there is a stream for every pair of holes
        yield found
        floors, first, second = self._floors(holes, targets)
        for n in np.argsort(floors, kind="stable")[1:]:
            yield float(floors[n]), holes, (first[n], second[n])[: len(holes)]

    def _floors(self, holes: tuple[int, ...], targets: Indices) -> tuple[Array, Indices, Indices]:
        removed = np.bincount(holes, minlength=len(self.start))
        charges = np.where(self.is_full, removed, self.start - removed)
        field = self.pair @ charges
        base = self.offset + charges @ (self.alone + (field - self.pair.diagonal()) / 2)
        added = self.alone + field
        if len(holes) == 1:
            return base + added[targets], targets, targets
        first, second = (targets[each] for each in np.triu_indices(len(targets)))
        return base + added[first] + added[second] + self.pair[first, second], first, second
