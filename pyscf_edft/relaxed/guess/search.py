"""Which states to compute: the lowest of a kind, those that labels name, or one followed."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

import numpy as np
from scipy.linalg import sqrtm

from pyscf_edft.core.arrays import Array, Mask
from pyscf_edft.core.configurations import GROUND, rank
from pyscf_edft.core.errors import InputError
from pyscf_edft.core.groups import Irrep
from pyscf_edft.core.notation import Term
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.engine.multiplets import Multiplet
from pyscf_edft.relaxed.guess import doubles
from pyscf_edft.relaxed.guess.linear_response import LinearResponse, shell_weights, singles
from pyscf_edft.relaxed.guess.multiplets import Guess, guess_of, in_order, of_open_shell
from pyscf_edft.relaxed.guess.pair_symmetry import PairSymmetry
from pyscf_edft.relaxed.orbitals.ground import GroundState

_WINDOW = 1.0  # Hartree: the first estimates mix the excitations up to so far above the lowest
_BEYOND = 0.4  # and at least so far above one that is asked for
_LOOKED_AT = 40  # states, the lowest first
_UNRIVALLED = 0.5  # a squared overlap that no other state can exceed


class Search:
    """`catalogue` is over the ground state's frame, and `with_df` fits the first estimates."""

    def __init__(
        self, ground: GroundState, catalogue: Catalogue, with_df: Any, needs_hole: bool = False
    ) -> None:
        """`needs_hole` keeps to the states with a hole in the one full shell that is free."""
        self._needs_hole = needs_hole
        self.ground, self.catalogue, self.with_df = ground, catalogue, with_df
        reference, free = catalogue.reference, catalogue.free
        energies, is_full = reference.shell_energies, reference.shell_electrons > 0
        allowed = np.outer(free & is_full, free & ~is_full)
        if not allowed.any() and ground.is_closed:
            raise InputError("there are no virtual orbitals to excite into; freeze less")
        self._gaps = np.where(allowed, energies - energies[:, None], np.inf)
        self._last: tuple[Mask, LinearResponse] | None = None

    def ascending(self, wanted: Callable[[Term], bool], needed: int) -> Iterator[Guess]:
        """The wanted states, in the order of their estimates. At least `needed` will be taken."""
        if not self.ground.is_closed:
            full = self.catalogue.reference.full_shells
            hole = int(full[self.catalogue.free[full]][0]) if self._needs_hole else None
            return of_open_shell(self.catalogue, self.ground.frame, wanted, hole)

        def multiplicities(irrep: Irrep) -> list[int]:
            return [m for m in (1, 3) if wanted(Guess(GROUND, m, irrep, 0, 0.0, np.zeros(0)))]

        symmetry, reach, found = PairSymmetry(self.ground.frame), 0.0, 0
        for place in np.argsort(self._gaps, axis=None)[: np.isfinite(self._gaps).sum()].tolist():
            hole, particle = divmod(place, len(self._gaps))
            reach = self._gaps[hole, particle]
            found += sum(len(multiplicities(irrep)) for irrep in symmetry.split(hole, particle))
            if found >= needed:
                break
        response = self._response(self._window(reach))
        streams = [
            singles(response, multiplicity, irrep)
            for irrep in response.irreps
            for multiplicity in multiplicities(irrep)
        ]
        return heapq.merge(*streams, self._doubles(response, wanted), key=lambda c: c.estimate)

    def named(self, multiplets: Sequence[Multiplet]) -> list[Guess]:
        """The guesses that have the labels of these multiplets."""
        frame = self.ground.frame
        found = []
        for each in multiplets:
            if rank(each.configuration) != 1 or not self.ground.is_closed:
                found.append(guess_of(self.catalogue, frame, each, each.ks))
                continue
            (hole, _), (particle, _) = each.configuration
            window = self._window(self._gaps[hole, particle], hole)
            found.append(self._single(self._response(window), each))
        return found

    def _window(self, reach: float, hole: int | None = None) -> Mask:
        """The usual window, widened if it does not go well beyond `reach`."""
        usual = self._gaps.min() + _WINDOW
        if hole is not None and self._gaps[hole].min() > usual:  # a core: leave the valence out
            lowest = self._gaps.min(axis=1, keepdims=True)
            alike = abs(lowest - self._gaps[hole].min()) < _BEYOND
            return alike & (self._gaps < max(self._gaps[hole].min() + _WINDOW, reach + _BEYOND))
        return self._gaps < max(usual, reach + _BEYOND)

    def _response(self, window: Mask) -> LinearResponse:
        """The last one is kept, since most states share a window."""
        if self._last is None or not np.array_equal(window, self._last[0]):
            self._last = window, LinearResponse(self.ground, self.with_df, window)
        return self._last[1]

    def _single(self, response: LinearResponse, multiplet: Multiplet) -> Guess:
        """The root with this label; if the labels outnumber the roots, the one most like it."""
        ground, ((hole, _), (particle, _)) = self.ground, multiplet.configuration
        seen = []
        for each in singles(response, multiplet.multiplicity, multiplet.irrep):
            if (each.configuration, each.copy) == (multiplet.configuration, multiplet.copy):
                return each
            seen.append(each)
        best = max(seen, key=lambda each: shell_weights(ground, each.start)[hole, particle])
        term = multiplet.configuration, multiplet.multiplicity, multiplet.irrep, multiplet.copy
        return Guess(*term, best.estimate, best.start)

    def _doubles(self, response: LinearResponse, wanted: Callable[[Term], bool]) -> Iterator[Guess]:
        build = partial(doubles.doubles, self.catalogue, self.ground.frame)
        moves = doubles.pairs_of_moves(response)
        return in_order(((each[0], partial(build, *each)) for each in moves), wanted)


@dataclass(frozen=True, eq=False)
class Track:
    multiplicity: int
    amplitudes: Array  # in Löwdin's basis, in which they change little as the atoms move

    @classmethod
    def of(cls, ground: GroundState, guess: Guess) -> Track | None:
        """None for any other kind of state, which is followed by its label."""
        if guess.state is not None:
            return None
        holes, particles = _orthogonal(ground)
        return cls(guess.multiplicity, holes @ guess.start @ particles.T)

    def successor(self, search: Search) -> Guess:
        """The state of a new geometry that is most like this one."""
        holes, particles = _orthogonal(search.ground)
        earlier = holes.T @ self.amplitudes @ particles
        stream = search.ascending(lambda term: term.multiplicity == self.multiplicity, 1)
        found, count, rotations = [], holes.shape[1], search.ground.frame.rotations
        for each in islice((each for each in stream if each.state is None), _LOOKED_AT):
            # Only one partner of a degenerate state is at hand, so every image of it is tried.
            images = (g[:count, :count] @ each.start @ g[count:, count:].T for g in rotations)
            found.append((max(np.vdot(earlier, image) ** 2 for image in images), each))
            if found[-1][0] > _UNRIVALLED:
                break
        return max(found, key=lambda pair: pair[0])[1]


def _orthogonal(ground: GroundState) -> list[Array]:
    orbitals = sqrtm(ground.model.overlap).real @ ground.frame.coefficients
    return np.hsplit(orbitals, [ground.pairs])
