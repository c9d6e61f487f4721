"""The double excitations as guesses: two of the lowest triplets' moves, made together.

With t the triplets' energies and Δn the changes of the density, a configuration lies at about

    t_1 + t_2 + (Δn_1|Δn_2) / 4,

of which the last term is what relaxation leaves of their interaction. Its multiplets are the
engine's, split by half of their first-order differences.
"""

from collections.abc import Iterator
from itertools import combinations_with_replacement

import numpy as np

from pyscf_edft.core.configurations import is_possible, moved
from pyscf_edft.engine.active_space import all_pairs
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.molecule.symmetry.orbitals import AdaptedOrbitals
from pyscf_edft.relaxed.guess.linear_response import LinearResponse, shell_weights
from pyscf_edft.relaxed.guess.multiplets import Guess, guess_of
from pyscf_edft.relaxed.orbitals.ground import GUESS_EXCHANGE

_ROOTS = 8  # of each irrep, whose moves are combined
_LEADING = 0.5  # a move stands for a root if it has this share of the largest weight
_UNRELAXED = 0.25

Move = tuple[int, int]


def pairs_of_moves(response: LinearResponse) -> list[tuple[float, Move, Move]]:
    """Two moves, each from a shell to a shell, with t_1 + t_2. The lowest come first."""
    lowest: dict[Move, float] = {}
    for irrep in response.irreps:
        roots = response.roots(3, irrep)
        weights = shell_weights(response.ground, response.amplitudes(roots.vectors[:, :_ROOTS]))
        for energy, own in zip(roots.energies.tolist(), weights, strict=False):
            for hole, particle in np.argwhere(own >= _LEADING * own.max()).tolist():
                lowest[hole, particle] = min(energy, lowest.get((hole, particle), np.inf))
    both = combinations_with_replacement(sorted(lowest), 2)
    return sorted((lowest[one] + lowest[two], one, two) for one, two in both)


def doubles(
    catalogue: Catalogue, frame: AdaptedOrbitals, floor: float, one: Move, two: Move
) -> Iterator[Guess]:
    """The multiplets of two moves. `catalogue` is over the ground state's `frame`."""
    reference, configuration = catalogue.reference, moved([one[0], two[0]], [one[1], two[1]])
    if not is_possible(reference, configuration):
        return
    catalogue.prepare([configuration])
    active = reference.orbitals(sorted({*one, *two}))
    eri = reference.eri(active, active, all_pairs(active, active))
    coulomb = np.einsum("pqpq->pq", eri.reshape((len(active),) * 4))
    members = [(reference.shell_of[active] == s) / reference.shell_sizes[s] for s in (*one, *two)]
    multiplets = catalogue.of(configuration)
    least = min(each.hx for each in multiplets)
    interaction = (members[1] - members[0]) @ coulomb @ (members[3] - members[2])
    if len(active) == 2:  # h² -> l² cannot be two triplets, and pays for the exchange of h with l
        floor += float(eri[1, 1, 0])
    for each in multiplets:
        estimate = floor + _UNRELAXED * max(interaction, 0) + GUESS_EXCHANGE * (each.hx - least)
        yield guess_of(catalogue, frame, each, estimate)
