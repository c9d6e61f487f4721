"""Second order in V = V_ee - V_Hx (the first term of the paper's Eq. 20):

    E2[I, J] = sum_D <I|V|D> <D|V|J> / (E_J - E_D),

over the determinants D outside a model space. For a multiplet on its own, that is its
configuration.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import product

import numpy as np
from scipy.linalg import block_diag

from pyscf_edft.core import progress
from pyscf_edft.core.arrays import Array, Indices, Mask
from pyscf_edft.core.configurations import GROUND
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.catalogue import Catalogue, Scope
from pyscf_edft.engine.determinants import Determinants
from pyscf_edft.engine.multiplets import Multiplet
from pyscf_edft.engine.perturbation import one_particle, two_particles
from pyscf_edft.engine.perturbation.amplitudes import States, Surroundings
from pyscf_edft.engine.perturbation.sums import VANISHING_GAP, Neighbours, Sum

INTRUDER_RATIO = 0.5  # of coupling to gap; from here on the two-level series diverges
_ARRAYS_IN_FLIGHT = 16  # of the size of one block of integrals


@dataclass(frozen=True, eq=False)
class SecondOrder:
    """E2 of one multiplet, for each cut of the orbital sums."""

    energy: Array
    without_singles: Array
    neighbours: Neighbours


class Summation:
    """Second order for several model spaces of one reference.

    cuts[n, shell] says which external shells the n-th of several sums may use, which gives a
    whole convergence curve in one pass. The default is one sum over all of them. For `with_vc`,
    see `Surroundings`.
    """

    def __init__(
        self,
        catalogue: Scope,
        spaces: Sequence[ActiveSpace],
        cuts: Mask | None = None,
        with_vc: bool = False,
    ) -> None:
        self.with_vc = with_vc
        reference, free = catalogue.reference, catalogue.free
        self.reference, self.free, self.spaces = reference, free, spaces
        cuts = np.ones((1, len(free)), bool) if cuts is None else np.asarray(cuts, bool)
        self.cuts = np.hstack([cuts, np.ones((len(cuts), 1), bool)])  # NONE is never cut
        self.budget = int(min(2e7, catalogue.max_memory * 1e6 / 8 / _ARRAYS_IN_FLIGHT))
        occupied = np.flatnonzero(free & (reference.shell_electrons > 0))
        inner = np.unique(np.concatenate([occupied, *(space.shells for space in spaces)]))
        outer = np.flatnonzero(free)
        reference.prepare(
            reference.orbitals(outer), reference.orbitals(inner), catalogue.max_memory
        )

    def core_pairs(self, watch: float) -> tuple[Array, Neighbours]:
        """The class with two holes and two particles as [space, cut]; the ground's neighbours."""
        terms, total = self.pair_energies(watch)
        return summed(terms, self.spaces, self.cuts), total.neighbours()[0]

    def pair_energies(self, watch: float) -> tuple[Iterator[PairEnergies], Sum]:
        """The terms of that class, and a sum that has the neighbours once they are all read."""
        space = ActiveSpace(self.reference, [GROUND])
        total = Sum(space, np.zeros(1), self.cuts, watch)
        return pair_energies(Surroundings(space, self.free, self.budget), total), total

    def open_shells(
        self,
        space: ActiveSpace,
        states: States,
        energies: Array,
        watch: Array | float,
        members: States | None = None,
    ) -> tuple[Sum, Sum, Array]:
        """All other classes: those free of singles, and the rest.

        For each of `members` it also gives what the singles' elements add, as [cut, member].
        """
        around = Surroundings(space, self.free, self.budget, self.with_vc)
        doubles, rest = (Sum(space, energies, self.cuts, watch) for _ in range(2))
        variants, sums = [states], [rest]
        if members is not None:
            variants += [replace(members, singles=each, doubles=False) for each in (True, False)]
            own = np.full(members.vectors.shape[1], energies[0])
            sums += [Sum(space, own, self.cuts, np.inf) for _ in range(2)]
        for n_holes, n_particles in product(range(2), repeat=2):
            for variant, block in one_particle.amplitudes(around, n_holes, n_particles, variants):
                sums[variant].add(block)
        for count in range(2):
            for _, block in one_particle.amplitudes(around, 2, count, [states]):
                doubles.add(block)
            for block in two_particles.amplitudes(around, count, states):
                doubles.add(block)
        of_singles = np.zeros((len(self.cuts), 0))
        if members is not None:
            of_singles = np.einsum("cii->ci", sums[1].matrix - sums[2].matrix)
        return doubles, rest, of_singles


def second_order(
    catalogue: Catalogue,
    multiplets: Sequence[Multiplet],
    cuts: Mask | None = None,
    watch: float = INTRUDER_RATIO,
) -> list[SecondOrder]:
    """E2 of each multiplet. Neighbours are those above `watch`; see `Summation` for `cuts`."""
    reference = catalogue.reference
    configurations = list(dict.fromkeys(multiplet.configuration for multiplet in multiplets))
    spaces = [ActiveSpace(reference, [configuration]) for configuration in configurations]
    summation = Summation(catalogue, spaces, cuts)
    progress.announce("second order")
    catalogue.log.info("second order: the core pairs that all states share")
    shared, ground_neighbours = summation.core_pairs(watch)
    results = {}
    for count, (space, core) in enumerate(zip(spaces, shared, strict=True), start=1):
        asked = [m for m in multiplets if m.configuration in space.configurations]
        ties = _ties(catalogue, asked)
        own = [multiplet for tie in ties for multiplet in tie]
        leading, members, weights = _members(own)
        energies = np.full(len(own), own[0].ks)
        doubles, rest, singles = summation.open_shells(space, leading, energies, watch, members)
        matrix = doubles.matrix + rest.matrix
        parts = np.split(np.arange(len(own)), np.cumsum([len(tie) for tie in ties[:-1]], dtype=int))
        full = core[:, None] + np.hstack(
            [np.linalg.eigvalsh(matrix[:, n[:, None], n]) for n in parts]
        )
        without_singles = core[:, None] + np.einsum("cii->ci", matrix) - singles @ weights
        found = zip(own, doubles.neighbours(), rest.neighbours(), strict=True)
        for n, (multiplet, neighbours, others) in enumerate(found):
            neighbours |= others
            if multiplet.configuration == GROUND:
                neighbours |= ground_neighbours
            results[multiplet.key] = SecondOrder(full[:, n], without_singles[:, n], neighbours)
        progress.announce("second order of the states", len(results), len(multiplets))
        catalogue.log.info("second order: configuration %d of %d", count, len(spaces))
    return [results[multiplet.key] for multiplet in multiplets]


def _ties(catalogue: Catalogue, multiplets: Sequence[Multiplet]) -> list[list[Multiplet]]:
    """Each multiplet with those copies of its symmetry that first order fails to split from it.

    Second order must then be diagonalised among them. Model Hamiltonians have such ties.
    """
    ties = {}
    for multiplet in multiplets:
        tie = [
            other
            for other in catalogue.of(multiplet.configuration)
            if other.symmetry == multiplet.symmetry and abs(other.hx - multiplet.hx) < VANISHING_GAP
        ]
        ties[tie[0].key] = tie
    return list(ties.values())


def _members(multiplets: Sequence[Multiplet]) -> tuple[States, States, Array]:
    """One member of each multiplet; all members; and weights[member, multiplet]."""
    sectors: dict[Determinants, list[tuple[Array, Array]]] = defaultdict(list)
    for identity, multiplet in zip(np.eye(len(multiplets)), multiplets, strict=True):
        for determinants, vectors, weight in multiplet.members():
            sectors[determinants].append(
                (vectors, np.tile(weight * identity, (vectors.shape[1], 1)))
            )
    determinants = joined(tuple(sectors))
    members = block_diag(*(np.hstack([v for v, _ in each]) for each in sectors.values()))
    weights = np.vstack([w for each in sectors.values() for _, w in each])
    first = members[:, np.argmax(weights > 0, axis=0)]
    return States(determinants, first), States(determinants, members), weights


@lru_cache(maxsize=256)
def joined(sectors: tuple[Determinants, ...]) -> Determinants:
    """Cached, so that configurations of one shape also share their tables."""
    return Determinants(np.vstack([sector.occupied for sector in sectors]))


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
