"""Which states to compute: the lowest of a kind, or those that labels name."""

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count, islice, product
from typing import Any

import numpy as np

from pyscf_edft.core.arrays import Array, Mask
from pyscf_edft.core.configurations import (
    GROUND,
    Configuration,
    is_possible,
    rank,
    with_stand_ins,
)
from pyscf_edft.core.errors import InputError
from pyscf_edft.core.notation import Labelled
from pyscf_edft.engine.active_space import active_shells
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.engine.multiplets import Multiplet
from pyscf_edft.molecule.symmetry.pairs import PairSymmetry
from pyscf_edft.relaxed.guess.guess import Guess
from pyscf_edft.relaxed.guess.linear_response import (
    LinearResponse,
    shell_weights,
    singles,
)
from pyscf_edft.relaxed.guess.multiplets import by_gap, guess_of
from pyscf_edft.relaxed.guess.small_ci import SmallCI, Symmetry
from pyscf_edft.relaxed.orbitals.ground import GroundState


class Search:
    """Finds the guesses of a ground state's excited states.

    `catalogue` is over the ground state's frame, and `with_df` fits the first estimates.
    `needs_hole` keeps to the states with a hole in the one full shell that is free. Without `mix`,
    every guess is a closed shell's single excitation, or else one multiplet.
    """

    def __init__(
        self, ground: GroundState, catalogue: Catalogue, with_df: Any, needs_hole: bool, mix: bool
    ) -> None:
        self.ground, self.catalogue, self.with_df, self.mix = ground, catalogue, with_df, mix
        self.settings, reference, free = ground.settings, catalogue.reference, catalogue.free
        energies, is_full = reference.shell_energies, reference.shell_electrons > 0
        allowed = np.outer(free & is_full, free & ~is_full)
        if not allowed.any() and ground.is_closed:
            raise InputError("there are no virtual orbitals to excite into; freeze less")
        self._gaps = np.where(allowed, energies - energies[:, None], np.inf)
        self._hole = int(np.flatnonzero(free & is_full)[0]) if needs_hole else None
        self._last: tuple[Mask, LinearResponse] | None = None

    @cached_property
    def initial(self) -> Guess | None:
        """The ground state, if it may mix with other configurations."""
        if not self.mix or self._hole is not None:
            return None
        ground = self.catalogue.ground
        return next(each for each in self._lowest.roots(ground.symmetry) if each.key == ground.key)

    @property
    def is_inverted(self) -> bool:
        """Whether another root of the ground state's symmetry lies below it."""
        ground = self.catalogue.ground
        return self.initial is not None and self._lowest.roots(ground.symmetry)[0].key != ground.key

    def ascending(
        self, wanted: Callable[[Labelled], bool], needed: int, with_ground: bool = False
    ) -> Iterator[Guess]:
        """The wanted states, in the order of their estimates. At least `needed` will be taken."""

        def is_wanted(symmetry: Symmetry) -> bool:
            return wanted(Guess(GROUND, *symmetry, 0))

        symmetries, response = list(self._lowest.multiplets), None
        if self.ground.is_closed:
            response = self._response(self._window(self._reach(is_wanted, needed)))
            symmetries += product((1, 3), response.irreps)
        streams = [
            self._of(each, response) for each in dict.fromkeys(symmetries) if is_wanted(each)
        ]
        merged = heapq.merge(*streams, self._higher(is_wanted), key=lambda each: each.estimate)
        states = (each for each in merged if each.multiplicity)
        return (each for each in states if with_ground or each.key != self.catalogue.ground.key)

    def named(self, multiplets: Sequence[Multiplet]) -> list[Guess]:
        """The guesses that have the labels of these multiplets."""
        return [*map(self._named, multiplets)]

    def _named(self, multiplet: Multiplet) -> Guess:
        configuration, response = multiplet.configuration, None
        is_single = self.ground.is_closed and rank(configuration) == 1
        if not is_single and configuration not in self._lowest.configurations:
            roots = self._roots(self._ci_of(configuration), multiplet.symmetry)
            return next(each for each in roots if each.key == multiplet.key)
        if is_single:
            (hole, _), (particle, _) = configuration
            response = self._response(self._window(self._gaps[hole, particle], hole))
        elif self.ground.is_closed:
            response = self._response(self._window(0.0))
        seen = []
        for each in self._of(multiplet.symmetry, response):
            if each.key == multiplet.key:
                return each
            seen += [each] * each.is_single
        # The labels of the singles outnumber their roots.
        best = max(
            seen,
            key=lambda each: shell_weights(self.ground, np.asarray(each.amplitudes))[
                hole, particle
            ],
        )
        return Guess(
            configuration, *multiplet.symmetry, multiplet.copy, best.estimate, best.amplitudes
        )

    def _of(self, symmetry: Symmetry, response: LinearResponse | None) -> Iterator[Guess]:
        """The roots of the lowest configurations, and of a closed shell's singles."""
        stream: Iterator[Guess] = iter(())
        if response and symmetry[0] in (1, 3) and symmetry[1] in response.irreps:
            stream = singles(response, *symmetry)
        first = [*islice(stream, self.settings.singles_in_ci * self.mix)]
        mixed = self._roots(self._lowest, symmetry, first)
        # The later singles cost much more to find, and are seldom reached.
        safe = sum(each.estimate < first[-1].estimate for each in mixed) if first else 0
        yield from mixed[:safe]
        yield from heapq.merge(mixed[safe:], stream, key=lambda each: each.estimate)

    def _roots(self, ci: SmallCI, symmetry: Symmetry, others: Sequence[Guess] = ()) -> list[Guess]:
        roots = ci.roots(symmetry, others)
        if self.mix:
            reach = self.settings.largest_exchange
            return [replace(each, nearby=_nearby(each, roots, reach)) for each in roots]
        own = ([m for m in ci.multiplets[symmetry] if each.key == m.key][0] for each in roots)
        frame = self.ground.frame
        return [
            guess_of(self.catalogue, frame, m, r.estimate) for m, r in zip(own, roots, strict=True)
        ]

    def _configurations(self) -> Iterator[tuple[float, Configuration]]:
        """Yield gaps and configurations in ascending order, without a closed shell's singles."""
        return (
            (gap, each)
            for gap, each in by_gap(self.catalogue)
            if not (self.ground.is_closed and rank(each) == 1)
            if self._hole is None or dict(each).get(self._hole, 0) < 0
        )

    @cached_property
    def _lowest(self) -> SmallCI:
        """The CI of the lowest configurations. A higher one mixes only with degenerate ones."""
        reference, settings = self.catalogue.reference, self.settings
        most = settings.open_shell_configurations
        if self.ground.is_closed:
            most = settings.closed_shell_configurations
        chosen: list[Configuration] = []
        first, _ = next(self._configurations(), (0.0, GROUND))
        for gap, each in self._configurations():
            size = reference.shell_sizes[active_shells(reference, chosen)].sum()
            is_full = len(chosen) >= most or size >= settings.ci_orbitals
            if is_full or gap > first + settings.ci_window:
                break
            chosen += [] if each in chosen else self._degenerate_with(each)
        if self._hole is None and GROUND not in chosen:  # others can lie below it and fill the list
            chosen.append(GROUND)
        return SmallCI(self.ground, self.catalogue, chosen)

    def _higher(self, is_wanted: Callable[[Symmetry], bool]) -> Iterator[Guess]:
        """Yield the states beyond the lowest CI. A guess of multiplicity 0 is a lower bound."""
        waiting: list[tuple[float, int, Guess]] = []
        below = self.settings.largest_exchange
        seen, serial = set(self._lowest.configurations), count()
        for gap, configuration in self._configurations():
            while waiting and waiting[0][0] <= gap - below:
                yield heapq.heappop(waiting)[2]
            if configuration not in seen:
                yield Guess(GROUND, 0, self.catalogue.ground.irrep, 0, gap - below)
                ci = self._ci_of(configuration)
                seen.update(ci.configurations)
                for symmetry in filter(is_wanted, ci.multiplets):
                    for each in self._roots(ci, symmetry):
                        heapq.heappush(waiting, (each.estimate, next(serial), each))
        yield from (each for _, _, each in sorted(waiting))

    def _ci_of(self, configuration: Configuration) -> SmallCI:
        return SmallCI(self.ground, self.catalogue, self._degenerate_with(configuration))

    def _degenerate_with(self, configuration: Configuration) -> list[Configuration]:
        """The configurations with as many electrons as this one in each degenerate level."""
        reference, level = self.catalogue.reference, self._levels
        found = set(with_stand_ins(configuration, lambda s: np.flatnonzero(level == level[s])))
        return sorted(
            each
            for each in found
            if is_possible(reference, each) and rank(each) == rank(configuration)
        )

    @cached_property
    def _levels(self) -> Any:
        """A number for each shell, which degenerate ones share."""
        reference, free = self.catalogue.reference, self.catalogue.free
        keys = reference.shell_energies + 1e4 * reference.shell_electrons / reference.shell_sizes
        order = np.argsort(keys)
        is_new = np.diff(keys[order], prepend=-np.inf) > self.settings.degeneracy
        return np.where(free, np.cumsum(is_new)[np.argsort(order)], -1)

    def _reach(self, is_wanted: Callable[[Symmetry], bool], needed: int) -> float:
        """The orbital gap below which a closed shell has `needed` wanted single excitations."""
        symmetry, reach, found = PairSymmetry(self.ground.frame), 0.0, 0
        for place in np.argsort(self._gaps, axis=None)[: np.isfinite(self._gaps).sum()].tolist():
            hole, particle = divmod(place, len(self._gaps))
            reach = self._gaps[hole, particle]
            found += sum(map(is_wanted, product((1, 3), symmetry.split(hole, particle))))
            if found >= needed:
                break
        return reach

    def _window(self, reach: float, hole: int | None = None) -> Mask:
        """The mask of the single excitations in the TDA, wide enough for the gap `reach`."""
        width, margin = self.settings.singles_window, self.settings.window_margin
        usual = self._gaps.min() + width
        if hole is not None and self._gaps[hole].min() > usual:  # a core: leave the valence out
            lowest = self._gaps.min(axis=1, keepdims=True)
            alike = abs(lowest - self._gaps[hole].min()) < margin
            return alike & (self._gaps < max(self._gaps[hole].min() + width, reach + margin))
        return self._gaps < max(usual, reach + margin)

    def _response(self, window: Mask) -> LinearResponse:
        """The TDA in a window. The last one is kept, since most states share a window."""
        if self._last is None or not np.array_equal(window, self._last[0]):
            self._last = window, LinearResponse(self.ground, self.with_df, window)
        return self._last[1]


def _nearby(guess: Guess, roots: list[Guess], reach: float) -> list[tuple[float, Array]]:
    """The gap to each single excitation near a guess, and its amplitudes, the nearest first."""
    others = (
        (each.estimate - guess.estimate, each.amplitudes) for each in roots if each is not guess
    )
    near = [(gap, x) for gap, x in others if x is not None and abs(gap) < reach]
    return sorted(near, key=lambda each: abs(each[0]))
