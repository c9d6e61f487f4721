"""Quasi-degenerate DEC in compact orbitals, with plain second order for what those leave out:

    E = E_QD(compact) + E2(all orbitals) - E2(compact).

States that mix strongly take that difference as a matrix, since it couples them too.
The orbitals depend on a state only through its Kohn-Sham energy, not on which others are asked for.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.engine.multiplets import Multiplet, in_common_space
from pyscf_edft.engine.perturbation.amplitudes import States
from pyscf_edft.engine.perturbation.second_order import Summation, second_order
from pyscf_edft.engine.quasi_degenerate.excitations import Excitation, Request, excitations
from pyscf_edft.grid.compact import CompactReference, deep_shells, high_shells, high_waves


def compact_excitations(
    catalogue: Catalogue, states: Sequence[Multiplet], request: Request, count: int, e2: Array
) -> Iterator[tuple[int, Excitation]]:
    """Each state's place and its excitation, with `count` pseudo-orbitals of each symmetry.

    `e2` is the second order over all orbitals: of the states, and then of the ground state.
    """
    whole = catalogue.reference.as_grid("`compact`")
    if request.anchor:
        e2 = np.append(e2, _energies(catalogue, [catalogue.ionised()]))
    alike: dict[tuple[tuple[bool, ...], ...], list[int]] = defaultdict(list)
    for n, state in enumerate(states):
        minor = deep_shells(whole, state.configuration) | high_waves(whole, state.configuration)
        free = catalogue.free & ~(request.rescale & minor)
        alike[tuple(high_shells(whole, catalogue.free, state.ks, count)), tuple(free)].append(n)
    for (high, mask), places in alike.items():
        compact = CompactReference(whole, np.array(high), count)
        own = Catalogue(
            compact, np.array(mask)[compact.places], catalogue.max_memory, catalogue.log
        )
        # Only pseudo-orbitals bring a shell's relaxation into a space, which calls for dressing.
        own_request = replace(request, dress=any(high))
        members = [_among(own, compact, states[n]) for n in places]
        origins = [own.ground, *([own.ionised()] if request.anchor else [])]
        omitted = np.append(e2[places], e2[len(states) :]) - _energies(own, members + origins)
        found = excitations(own, members, own_request)
        for n, excitation, part in zip(places, found, omitted, strict=False):
            if len(shares := _physical_main(compact, excitation)) > 1:
                part = _omitted_from_mixture(catalogue, own, compact, shares)
            yield n, replace(excitation, omitted=part - omitted[len(places) :])


def _energies(catalogue: Catalogue, states: Sequence[Multiplet]) -> Array:
    return np.array([each.energy[0] for each in second_order(catalogue, states)])


def _physical_main(compact: CompactReference, excitation: Excitation) -> dict[Multiplet, Array]:
    """The main states that have no pseudo-orbital, with their leading partners' coefficients."""
    multiplets, vector = excitation.mixture(0)
    main = zip(
        excitation.hamiltonians[0].model.main, vector.reshape(len(multiplets), -1), strict=False
    )
    return {
        each: c
        for each, c in main
        if all(
            compact.shells[s] == compact.whole.shells[compact.places[s]]
            for s, _ in each.configuration
        )
    }


def _omitted_from_mixture(
    whole: Catalogue, own: Catalogue, compact: CompactReference, shares: dict[Multiplet, Array]
) -> float:
    def renumbered(each: Multiplet) -> Multiplet:
        configuration = tuple((int(compact.places[s]), n) for s, n in each.configuration)
        orbitals = ActiveSpace(whole.reference, [configuration]).orbitals
        return replace(each, configuration=configuration, orbitals=orbitals)

    matrix = _matrix(whole, [*map(renumbered, shares)]) - _matrix(own, [*shares])
    vector = np.concatenate([*shares.values()])
    return float(vector @ matrix @ vector / (vector @ vector))


def _matrix(catalogue: Catalogue, multiplets: Sequence[Multiplet]) -> Array:
    """E2 among these, from outside their configurations."""
    space, partners = (
        ActiveSpace(catalogue.reference, dict.fromkeys(m.configuration for m in multiplets)),
        multiplets[0].leading,
    )
    summation, states = (
        Summation(catalogue, [space]),
        States(*in_common_space(space, multiplets, partners)),
    )
    energies = np.repeat([each.ks for each in multiplets], partners)
    doubles, rest, _ = summation.open_shells(space, states, energies, np.inf)
    return (
        doubles.matrix[0]
        + rest.matrix[0]
        + summation.core_pairs(np.inf)[0].item() * np.eye(len(energies))
    )


def _among(catalogue: Catalogue, compact: CompactReference, state: Multiplet) -> Multiplet:
    """The counterpart of `state` in the compact reference, whose shells have other numbers."""
    numbers = compact.places.tolist()
    configuration = tuple((numbers.index(shell), n) for shell, n in state.configuration)
    return next(each for each in catalogue.of(configuration) if each.key[1:] == state.key[1:])
