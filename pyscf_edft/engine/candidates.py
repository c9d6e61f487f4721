"""Singly and doubly excited configurations, in the order of a floor under their `eexx`.

A single excitation i -> a has no state below gap + Δ<mean field - V_Hx> - (ii|aa), which is its
triplet where neither shell is degenerate. A double is taken as two singles. A margin, as a share
of (ii|aa), allows for the multiplet splitting and for the interaction of the two.
"""

import heapq
from collections.abc import Iterator

import numpy as np

from pyscf_edft.core.arrays import Array, Indices, Mask
from pyscf_edft.core.configurations import GROUND, Configuration, is_possible, moved
from pyscf_edft.core.reference import Reference

_MARGIN = 0.3
_OPEN_EXCHANGE = 0.5


def candidates(reference: Reference, free: Mask) -> Iterator[tuple[float, Configuration]]:
    """Each configuration of the `free` shells once, with its floor, which never decreases."""
    moves, exact_floor, margin = _singles(reference, free)
    has_open_shell = len(reference.open_shells) > 0
    is_split = has_open_shell | (reference.shell_sizes[moves].max(axis=1, initial=1) > 1)
    single_floor = exact_floor - margin * is_split
    singles = ((single_floor[n], moves[[n]]) for n in np.argsort(single_floor, kind="stable"))
    doubles = _doubles(moves, exact_floor - margin)
    seen = {GROUND}
    for floor, steps in heapq.merge(singles, doubles, key=lambda candidate: candidate[0]):
        configuration = moved(steps[:, 0].tolist(), steps[:, 1].tolist())
        if configuration not in seen and is_possible(reference, configuration):
            seen.add(configuration)
            yield float(floor), configuration


def _singles(reference: Reference, free: Mask) -> tuple[Indices, Array, Array]:
    """Every move (from shell, to shell), its floor, and the margin to allow."""
    electrons, sizes = reference.shell_electrons, reference.shell_sizes
    shells = np.flatnonzero(free & [shell.physical for shell in reference.shells] | (electrons > 0))
    orbitals = reference.orbitals(shells)
    own_shell = reference.shell_of[orbitals]
    filling = (electrons / sizes)[own_shell]
    occupied = np.flatnonzero(filling)
    coulomb = reference.coulomb(orbitals, orbitals[occupied])
    open_filling = np.where(filling < 2, filling, 0)[occupied]
    field = reference.mean_field(orbitals, orbitals) - reference.v_hx(orbitals, orbitals)
    to_add = reference.shell_energies[own_shell] + field.diagonal() + coulomb @ open_filling
    to_remove = to_add[occupied] - (open_filling > 0) * coulomb[occupied].diagonal()

    starts = np.searchsorted(own_shell, shells)
    sources = shells[electrons[shells] > 0]
    source_starts = np.searchsorted(own_shell[occupied], sources)

    def lowest(values: Array) -> Array:
        return np.minimum.reduceat(np.minimum.reduceat(values, starts), source_starts, axis=1)

    has_room = free[shells] & (electrons < 2 * sizes)[shells]
    to, source = np.nonzero(has_room[:, None] & free[sources] & (shells[:, None] != sources))
    # Exchange with an open shell lowers a state too, by less than the Coulomb integral.
    exchange = _OPEN_EXCHANGE * abs(coulomb) @ open_filling
    floor = lowest((to_add - exchange)[:, None] - to_remove - exchange[occupied] - coulomb)[
        to, source
    ]
    margin = -_MARGIN * lowest(-abs(coulomb))[to, source]
    return np.column_stack([sources[source], shells[to]]), floor, margin


def _doubles(moves: Indices, floors: Array) -> Iterator[tuple[float, Indices]]:
    """All pairs of moves, in the order of their summed floors, made only as they are needed."""
    order = np.argsort(floors, kind="stable")
    moves, floors = moves[order], floors[order]
    heap = [(2 * float(floor), n, n) for n, floor in enumerate(floors)]
    while heap:
        floor, first, second = heapq.heappop(heap)
        yield floor, moves[[first, second]]
        if second + 1 < len(moves):
            heapq.heappush(heap, (float(floors[first] + floors[second + 1]), first, second + 1))
