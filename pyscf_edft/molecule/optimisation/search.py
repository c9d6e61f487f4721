"""Which states to compute: the lowest of a kind, or those that labels name."""

from __future__ import annotations

import heapq
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import Any

import numpy as np

from pyscf_edft.core.arrays import Mask
from pyscf_edft.core.configurations import GROUND, rank
from pyscf_edft.core.errors import InputError
from pyscf_edft.core.groups import Irrep
from pyscf_edft.core.notation import Term
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.engine.multiplets import Multiplet
from pyscf_edft.molecule.optimisation import doubles
from pyscf_edft.molecule.optimisation.configurations import candidate_of, in_order, of_open_shell
from pyscf_edft.molecule.optimisation.excited import Candidate
from pyscf_edft.molecule.optimisation.linear_response import LinearResponse
from pyscf_edft.molecule.optimisation.pair_symmetry import PairSymmetry
from pyscf_edft.molecule.optimisation.setting import Setting
from pyscf_edft.molecule.optimisation.singles import shell_weights, singles

_WINDOW = 1.0  # Hartree: the first estimates mix the excitations up to so far above the lowest
_BEYOND = 0.4  # and at least so far above one that is asked for


class Search:
    """`catalogue` is over the ground state's frame, and `with_df` fits the first estimates."""

    def __init__(
        self, setting: Setting, catalogue: Catalogue, with_df: Any, needs_hole: bool = False
    ) -> None:
        """`needs_hole` keeps to the states with a hole in the one full shell that is free."""
        self._needs_hole = needs_hole
        self.setting, self.catalogue, self.with_df = setting, catalogue, with_df
        reference, free = catalogue.reference, catalogue.free
        energies, is_full = reference.shell_energies, reference.shell_electrons > 0
        allowed = np.outer(free & is_full, free & ~is_full)
        if not allowed.any() and setting.ground.is_closed:
            raise InputError("there are no virtual orbitals to excite into; freeze less")
        self._gaps = np.where(allowed, energies - energies[:, None], np.inf)
        self._last: tuple[Mask, LinearResponse] | None = None

    def label(self, term: Term) -> str:
        return self.catalogue.reference.notation.label(self.catalogue.reference, term)

    def ascending(self, wanted: Callable[[Term], bool], needed: int) -> Iterator[Candidate]:
        """The wanted states, in the order of their estimates. At least `needed` will be taken."""
        if not self.setting.ground.is_closed:
            full = self.catalogue.reference.full_shells
            hole = int(full[self.catalogue.free[full]][0]) if self._needs_hole else None
            return of_open_shell(self.catalogue, self.setting.ground.frame, wanted, hole)

        def multiplicities(irrep: Irrep) -> list[int]:
            return [m for m in (1, 3) if wanted(Candidate(GROUND, m, irrep, 0, 0.0, np.zeros(0)))]

        symmetry, reach, found = PairSymmetry(self.setting.ground.frame), 0.0, 0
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

    def named(self, multiplets: Sequence[Multiplet]) -> list[Candidate]:
        """The candidates that have the labels of these multiplets."""
        frame = self.setting.ground.frame
        found = []
        for each in multiplets:
            if rank(each.configuration) != 1 or not self.setting.ground.is_closed:
                found.append(candidate_of(self.catalogue, frame, each, each.ks))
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
            setting = self.setting
            self._last = (
                window,
                LinearResponse(setting.hamiltonian, setting.ground, self.with_df, window),
            )
        return self._last[1]

    def _single(self, response: LinearResponse, multiplet: Multiplet) -> Candidate:
        """The root with this label; if the labels outnumber the roots, the one most like it."""
        ground, ((hole, _), (particle, _)) = self.setting.ground, multiplet.configuration
        seen = []
        for each in singles(response, multiplet.multiplicity, multiplet.irrep):
            if (each.configuration, each.copy) == (multiplet.configuration, multiplet.copy):
                return each
            seen.append(each)
        best = max(seen, key=lambda each: shell_weights(ground, each.start)[hole, particle])
        term = multiplet.configuration, multiplet.multiplicity, multiplet.irrep, multiplet.copy
        return Candidate(*term, best.estimate, best.start)

    def _doubles(
        self, response: LinearResponse, wanted: Callable[[Term], bool]
    ) -> Iterator[Candidate]:
        build = partial(doubles.doubles, self.catalogue, self.setting.ground.frame)
        moves = doubles.pairs_of_moves(response)
        return in_order(((each[0], partial(build, *each)) for each in moves), wanted)
