"""The engine's multiplets as guesses: double excitations, and every state of an open shell."""

import heapq
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import count

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.configurations import Configuration, is_possible, moved
from pyscf_edft.core.groups import Irrep
from pyscf_edft.core.notation import Term
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.engine.multiplets import Multiplet
from pyscf_edft.molecule.symmetry.characters import diagonal_operations
from pyscf_edft.molecule.symmetry.orbitals import AdaptedOrbitals
from pyscf_edft.relaxed.energy.occupations import ActiveState
from pyscf_edft.relaxed.orbitals.ground import GroundState
from pyscf_edft.relaxed.orbitals.optimiser import Convergence, relax
from pyscf_edft.relaxed.orbitals.relaxation import Start, problem_for

_SPLITTING = 0.15  # Hartree: a multiplet may lie so far below its configuration's mean


@dataclass(frozen=True, eq=False)
class Guess:
    """A state to be computed. It is a `Term`, so it has a label."""

    configuration: Configuration
    multiplicity: int
    irrep: Irrep
    copy: int
    estimate: float  # of its excitation energy
    start: Array  # a single's amplitudes [occupied, empty], or else `state`'s active orbitals
    state: ActiveState | None = None


def partners_of(catalogue: Catalogue, frame: AdaptedOrbitals, multiplet: Multiplet) -> Array:
    """Its vectors[determinant, partner], turned so that each is even or odd under each mirror."""
    vectors = multiplet.vectors
    if frame.symmetry is not None:
        operators = ActiveSpace(catalogue.reference, [multiplet.configuration]).operators()
        diagonal = diagonal_operations(frame.symmetry.standard_operations)
        probe = np.tensordot(
            2.0 ** np.arange(len(diagonal)),
            multiplet.determinants.transformed(operators[diagonal]),
            1,
        )
        vectors = vectors @ np.linalg.eigh(vectors.T @ probe @ vectors)[1]
    return vectors * (abs(vectors) > 1e-8)


def guess_of(
    catalogue: Catalogue, frame: AdaptedOrbitals, multiplet: Multiplet, estimate: float
) -> Guess:
    """The partner that has the fewest configurations. `catalogue` is over `frame`."""
    partners = [
        ActiveState(multiplet.determinants, vector, multiplet.multiplicity)
        for vector in partners_of(catalogue, frame, multiplet).T
    ]
    state = min(partners, key=lambda each: len(each.configurations[1]))
    start = np.eye(len(frame.energies))[:, multiplet.orbitals]
    term = multiplet.configuration, multiplet.multiplicity, multiplet.irrep, multiplet.copy
    return Guess(*term, estimate, start, state)


def with_ground_term(
    even: GroundState, catalogue: Catalogue, convergence: Convergence
) -> GroundState:
    """An open shell's ground state is one partner of its lowest term, relaxed like any other."""
    if not len(catalogue.reference.open_shells):
        return even
    term = guess_of(catalogue, even.frame, catalogue.ground, 0.0)
    ground = replace(even, state=term.state or even.state)
    problem = problem_for(ground, Start(ground.state, term.start))
    relaxed = relax(ground.model, problem, convergence, then=convergence.conv_tol / 100)
    return replace(ground, relaxed=relaxed)


def in_order(
    groups: Iterable[tuple[float, Callable[[], Iterable[Guess]]]], wanted: Callable[[Term], bool]
) -> Iterator[Guess]:
    """The wanted guesses by estimate, each once, from groups that come by ascending floor.

    A group is built only when nothing that is waiting lies below its floor.
    """
    waiting: list[tuple[float, int, Guess]] = []
    serial, seen = count(), set()
    for floor, build in groups:
        while waiting and waiting[0][0] <= floor:
            yield heapq.heappop(waiting)[2]
        for each in build():
            key = each.configuration, each.multiplicity, each.irrep, each.copy
            if wanted(each) and key not in seen:
                seen.add(key)
                heapq.heappush(waiting, (each.estimate, next(serial), each))
    yield from (each for _, _, each in sorted(waiting))


def of_open_shell(
    catalogue: Catalogue,
    frame: AdaptedOrbitals,
    wanted: Callable[[Term], bool],
    hole: int | None = None,
) -> Iterator[Guess]:
    """An estimate is the LDA's gap, and the multiplet's place within its configuration.

    With `hole`, every state has one in that shell.
    """

    def place(multiplet: Multiplet) -> float:
        others = catalogue.of(multiplet.configuration)
        mean = np.average(
            [each.hx for each in others], weights=[each.degeneracy for each in others]
        )
        return multiplet.hx - float(mean)

    def build(configuration: Configuration) -> Iterator[Guess]:
        catalogue.prepare([configuration])
        for each in catalogue.of(configuration):
            if each.key != catalogue.ground.key and wanted(each):
                yield guess_of(
                    catalogue, frame, each, each.ks + place(each) - place(catalogue.ground)
                )

    groups = (
        (gap - _SPLITTING, partial(build, each))
        for gap, each in _by_gap(catalogue)
        if hole is None or (hole, -1) in each
    )
    return in_order(groups, wanted)


def _by_gap(catalogue: Catalogue) -> Iterator[tuple[float, Configuration]]:
    """The ground configuration and all that one or two moves make of it, the lowest first."""
    reference, free = catalogue.reference, catalogue.free
    electrons, energies = reference.shell_electrons, reference.shell_energies
    allowed = np.outer(free & (electrons > 0), free & (electrons < 2 * reference.shell_sizes))
    moves = sorted(
        [
            (0.0, 0, 0),
            *(
                (energies[a] - energies[i], i, a)
                for i, a in np.argwhere(allowed).tolist()
                if i != a
            ),
        ]
    )
    heap, seen = [(2 * move[0], n, n) for n, move in enumerate(moves)], set()
    while heap:
        gap, first, second = heapq.heappop(heap)
        (_, i, a), (_, j, b) = moves[first], moves[second]
        if (each := moved([i, j], [a, b])) not in seen and is_possible(reference, each):
            seen.add(each)
            yield gap, each
        if second + 1 < len(moves):
            heapq.heappush(heap, (moves[first][0] + moves[second + 1][0], first, second + 1))
