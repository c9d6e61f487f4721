"""Quasi-degenerate DEC: states that couple strongly are diagonalised together.

This is an extension of the paper. The Hamiltonian is in `engine.quasi_degenerate`.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from pyscf_edft.base.options import option
from pyscf_edft.core import progress
from pyscf_edft.core.arrays import Array
from pyscf_edft.core.energies import EEXX, EEXX_EC, QD_ANCHORED, QD_EEXX, QD_PT2, QD_PT2_OEP
from pyscf_edft.core.errors import Interrupted, positive_number, whole_number
from pyscf_edft.core.messages import Message
from pyscf_edft.core.reference import Reference
from pyscf_edft.core.result import Findings, thawed
from pyscf_edft.decpt2 import DECPT2
from pyscf_edft.engine.first_order import correlation_coupling
from pyscf_edft.engine.multiplets import Multiplet
from pyscf_edft.engine.perturbation.sums import Neighbours
from pyscf_edft.engine.quasi_degenerate.assignment import MIXED
from pyscf_edft.engine.quasi_degenerate.excitations import Excitation, Request, excitations
from pyscf_edft.engine.quasi_degenerate.model_space import (
    LIMITS,
    THRESHOLD,
    ModelSpace,
    given_spaces,
)
from pyscf_edft.engine.quasi_degenerate.relativity import relativistic_energies
from pyscf_edft.engine.state_densities import Densities, densities_of
from pyscf_edft.engine.transitions import Mixture, mixed_line_strength
from pyscf_edft.grid.compact_excitations import compact_excitations
from pyscf_edft.grid.reference import GridReference

# The one setting with the least error over the atoms and 1D models of `benchmarks/accuracy.py`.
BEST: dict[str, Any] = {"anchor": True, "refine": True}


class QDDEC(DECPT2):
    """Quasi-degenerate DEC, the most accurate method for atoms and 1D models.

    It diagonalises strongly coupled states together, and adds the columns `qd-eexx` and `qd-pt2`
    to those of `DECPT2`. `e` is `qd-pt2`. The best setting is `anchor=True, refine=True`.

    `anchor` adds `qd-anchored` and makes it `e`. It places the ground state at -ε_HOMO below the
    ion, so it is for references whose HOMO is the exact -I. `vc="oep"` adds `qd-pt2-oep`.
    To compare an atom with experiment, also set `relativity`.
    """

    name = "qddec"
    _mixtures: list[tuple[Reference, Mixture, Mixture]]  # each state, and its ground state

    anchor: bool = option(
        False,
        "compute each state relative to the ion and add the exact ionisation energy, which avoids "
        "the error of the ground state",
        flag="--anchor",
        action="store_true",
    )
    threshold: float = option(
        THRESHOLD,
        "a configuration is diagonalised with a state if their coupling, divided by their gap, "
        "exceeds this",
        partial(positive_number, infinite=True),
        "--threshold",
        type=float,
        metavar="T",
    )
    refine: bool = option(
        False,
        "let the correlation potential couple states too, and halve the threshold up to three "
        "times, for each state as long as its spaces fit the limits",
        flag="--refine",
        action="store_true",
    )
    rescale: bool = option(
        True,
        "with both `anchor` and `refine`, on a grid: scale second order so that it gives the exact "
        "ionisation energy, which lets the spaces be smaller",
    )
    relativity: bool = option(
        False,
        "for a radial atom: add the mass-velocity and Darwin terms, to first order, to the "
        "quasi-degenerate columns",
    )
    compact: int = option(
        6,
        "how many pseudo-orbitals of each symmetry stand for the high orbitals of an atom or a "
        "1D model; 0 keeps them all",
        partial(whole_number, least=0),
        "--compact",
        type=int,
        metavar="N",
    )
    spaces: Sequence[Sequence[str]] | None = option(
        None,
        "groups of states to diagonalise together, each given by labels of one symmetry",
        flag="--space",
        nargs="+",
        action="append",
        metavar="LABEL",
    )

    @property
    def composition(self) -> list[dict[str, float]]:
        """For each state, the weights of its model space's states, largest first."""
        return thawed(self._finished().composition)

    @property
    def _is_rescaled(self) -> bool:
        return self.rescale and self.anchor and self.refine and self.reference.has_grid

    def _own_column(self) -> str:
        return QD_ANCHORED if self.anchor else QD_PT2

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_mixtures": []}

    def _densities(self, state: int) -> Densities:
        reference, excited, ground = self._mixtures[max(state, 1) - 1]
        return densities_of(reference, ground, excited if state else ground)

    def _orbitals_of(self, state: int) -> Reference:
        return self._mixtures[max(state, 1) - 1][0]

    def _is_unmixed(self) -> bool:
        return self.reference.kind == "molecule"

    def _add_second_order(self, first: Findings, consistent: GridReference | None) -> Findings:
        given = given_spaces(self.catalogue, self.spaces or ())
        ion = self.catalogue.ionised() if self.anchor else None  # refused before any long work
        if self.relativity:
            self.reference.relativistic_energy(self.reference.shell_electrons)  # likewise
        plain = super()._add_second_order(first, consistent)
        solved: dict[int, Excitation] = {}
        try:
            solved.update(progress.counted("states", self._solve(given, plain), len(plain.labels)))
        except KeyboardInterrupt:
            if not solved:
                raise
            raise Interrupted(self._findings(plain, solved, consistent, ion)) from None
        return self._findings(plain, solved, consistent, ion)

    def _findings(
        self,
        plain: Findings,
        by_place: dict[int, Excitation],
        consistent: GridReference | None,
        ion: Multiplet | None,
    ) -> Findings:
        places = sorted(by_place)
        plain, solved = plain.only(places), [by_place[n] for n in places]
        self._multiplets = [self.multiplets[n] for n in places]
        above = np.array([each.energies() for each in solved])
        columns = {
            QD_EEXX: np.array([each.above(lambda h: h.eexx)[0] for each in solved]),
            QD_PT2: above[:, 0],
        }
        if consistent is not None:
            v_c = consistent.c_potential
            columns[QD_PT2_OEP] = np.array([_with_potential(each, v_c) for each in solved])
        # Of each state, its ground state and its ion, counted from that ground state's.
        shifts = np.zeros((len(solved), 3))
        if self.relativity:
            shifts = np.array([relativistic_energies(each) for each in solved])
            shifts -= shifts[:, [1]]
        if ion is not None:
            ionisation = ion.ks - shifts[:, 2] * self.reference.has_measured_ionisation
            columns[QD_ANCHORED] = self._anchored(solved, above, ionisation)
        columns = {name: values + shifts[:, 0] for name, values in columns.items()}
        stopped = [n for n, each in zip(plain.labels, solved, strict=True) if not each.is_complete]
        is_complete = not stopped
        if stopped:
            self.warn(
                f"a model space stopped growing at a limit ({LIMITS}) for {', '.join(stopped)};"
                " raise `threshold`",
                "threshold",
                "max_memory",
            )
        self._warn_of_outsiders(solved)
        self._warn_of_strong_potential()
        return self._with_mixing(plain, solved).adding(
            columns, spaces_complete=is_complete, converged=plain.converged and is_complete
        )

    def _anchored(self, solved: list[Excitation], above: Array, ionisation: Array) -> Array:
        """The energies `above` the ion, plus each one's non-relativistic ionisation energy."""
        if self._is_rescaled:
            above = above - [each.excess(i) for each, i in zip(solved, ionisation, strict=True)]
        # A term of the ground configuration shares the ground state's error, not the ion's.
        is_excited = [bool(state.configuration) for state in self.multiplets]
        return np.where(is_excited, above[:, 1] + ionisation, above[:, 0])

    def _solve(
        self, given: dict[object, ModelSpace], plain: Findings
    ) -> Iterator[tuple[int, Excitation]]:
        """By place. In compact orbitals, unless a state or the ground state has a given space."""
        catalogue, states = self.catalogue, self.multiplets
        request = Request(self.threshold, self.anchor, self.refine, rescale=self._is_rescaled)
        can_shrink = catalogue.reference.has_grid and self.compact and self.ground.key not in given
        small = [n for n, state in enumerate(states) if can_shrink and state.key not in given]
        others = [n for n in range(len(states)) if n not in small]
        found = excitations(catalogue, [states[n] for n in others], request, given)
        yield from zip(others, found, strict=False)
        if small:
            differences = plain.energies[EEXX_EC] - plain.energies[EEXX]
            e2 = plain.e2_ground + np.append(differences[small], 0)
            chosen = [states[n] for n in small]
            for n, each in compact_excitations(catalogue, chosen, request, self.compact, e2):
                yield small[n], each

    def _with_mixing(self, found: Findings, solved: list[Excitation]) -> Findings:
        """Add the compositions, and mix the line strengths."""
        self._mixtures = [(each.reference, each.mixture(0), each.mixture(1)) for each in solved]
        strengths = found.line_strengths
        if strengths is not None and self.ground.irrep.dimension == 1:
            strengths = np.array([mixed_line_strength(r, g, e) for r, e, g in self._mixtures])
        return replace(
            found,
            composition=tuple(each.composition(0) for each in solved),
            ground_composition=solved[0].composition(1),
            line_strengths=strengths,
            cautions=tuple(" ".join(self._cautions(each)) for each in solved),
        )

    def _cautions(self, solved: Excitation) -> Iterator[str]:
        reference, composition = solved.reference, solved.composition(0)
        weight = composition[reference.notation.label(reference, solved.states[0])]
        if weight < MIXED:
            yield f"Its label has only {weight:.0%} of it, so tables may name it otherwise."
        if solved.unmatched > self.threshold:
            yield "Its space lacks strong configurations, so it can be 15 mH too low."

    def _warn_of_intruders(self, states: list[Multiplet], neighbours: list[Neighbours]) -> None:
        """The intruders of plain second order are what the model spaces take in."""

    def _warn_of_series_limit(self, multiplets: list[Multiplet]) -> None:
        """Give no warning: passing the series limit is a fault of `eexx`, not of this method."""

    def _warn_of_strong_potential(self) -> None:
        reference = self.catalogue.reference
        if reference.has_grid and not self.refine and correlation_coupling(reference) > THRESHOLD:
            self.warn(
                "the correlation potential is too strong to count as second order, as in a "
                "stretched bond, and errors can pass 10 mH; use `refine`",
                "refine",
            )

    def _warn_of_outsiders(self, solved: list[Excitation]) -> None:
        distinct = {
            (state.key, *hamiltonian.model.reach): (each.reference, state, hamiltonian)
            for each in solved
            for state, hamiltonian in zip(each.states, each.hamiltonians, strict=True)
        }
        advice = Message("add it to `spaces`, or lower `threshold`", "spaces", "threshold")
        for reference, state, hamiltonian in distinct.values():
            self._warn_of_intruder(reference, state, hamiltonian.outside(), advice)


def _with_potential(excitation: Excitation, v_c: Array) -> float:
    """The energy above the ground state, with another correlation potential on the grid."""
    grid = excitation.reference.as_grid("vc='oep'")
    return float(excitation.energies(grid.with_correlation(v_c))[0])
