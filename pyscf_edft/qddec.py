"""Quasi-degenerate DEC: states that couple strongly are diagonalised together.

This is an extension of the paper. The Hamiltonian is in `engine.effective`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from itertools import cycle
from typing import Any

import numpy as np

from pyscf_edft.base.options import option
from pyscf_edft.core.arrays import Array
from pyscf_edft.core.energies import QD_ANCHORED, QD_EEXX, QD_PT2, QD_PT2_OEP
from pyscf_edft.core.errors import InputError, positive_number
from pyscf_edft.core.result import Findings, thawed
from pyscf_edft.decpt2 import DECPT2
from pyscf_edft.engine.effective import EffectiveHamiltonian, Root, effective_hamiltonians
from pyscf_edft.engine.model_space import LIMITS, THRESHOLD, ModelSpace, is_within_limits
from pyscf_edft.engine.multiplets import Multiplet
from pyscf_edft.engine.state_densities import Densities, densities_of
from pyscf_edft.engine.sums import Neighbours
from pyscf_edft.engine.transitions import mixed_line_strength
from pyscf_edft.grid.reference import GridReference

# The one setting with the least error over the atoms and 1D models of `benchmarks/accuracy.py`.
BEST: dict[str, Any] = {"anchor": True, "threshold": 0.05}


class QDDEC(DECPT2):
    """`DECPT2`, and the columns `qd-eexx` and `qd-pt2`, which is `e`.

    `anchor` adds `qd-anchored` and makes it `e`. It places the ground state at -ε_HOMO below the
    ion, so it is for references whose HOMO is the exact -I. `vc="oep"` adds `qd-pt2-oep`.
    """

    name = "qddec"

    anchor: bool = option(
        False,
        "place the ground state by the exact ionisation energy, below the computed ion",
        flag="--anchor",
        action="store_true",
    )
    threshold: float = option(
        THRESHOLD,
        "the coupling over gap above which a configuration joins a model space",
        partial(positive_number, infinite=True),
        "--threshold",
        type=float,
        metavar="T",
    )
    spaces: Sequence[Sequence[str]] | None = option(
        None,
        "model spaces to take as they are, each as the labels of states of one symmetry",
        flag="--space",
        nargs="+",
        action="append",
        metavar="LABEL",
    )

    @property
    def composition(self) -> list[dict[str, float]]:
        """For each state, the weights of its model space's states, largest first."""
        return thawed(self._finished().composition)

    def _own_column(self) -> str:
        return QD_ANCHORED if self.anchor else QD_PT2

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_mixtures": []}

    def _densities(self, state: int) -> Densities:
        ground, excited = self._mixtures[max(state, 1) - 1]
        return densities_of(self.catalogue.reference, ground, excited if state else ground)

    def _is_unmixed(self) -> bool:
        return self.reference.kind == "molecule"

    def _add_second_order(self, first: Findings, consistent: GridReference | None) -> Findings:
        count = len(self.multiplets)
        origins = [self.ground, *([self.catalogue.ionised()] if self.anchor else [])]
        # Each excited state is measured from a ground state, and an ion, with a space to match.
        states = [*self.multiplets, *(origin for origin in origins for _ in range(count))]
        models = self._model_spaces(states)
        models[count:] = map(ModelSpace.opposite, models[count:], cycle(self.multiplets))
        plain = super()._add_second_order(first, consistent)
        solved, is_complete = effective_hamiltonians(self.catalogue, models)

        def roots(matrix: Callable[[EffectiveHamiltonian], Array]) -> list[Root]:
            return [h.root(matrix(h), state) for h, state in zip(solved, states, strict=True)]

        def above(origin: int, levels: list[Root]) -> Array:
            energies = np.reshape([level.energy for level in levels], (-1, count))
            return energies[0] - energies[1 + origin]

        own = roots(lambda h: h.pt2(self.catalogue.reference))
        columns = {QD_EEXX: above(0, roots(lambda h: h.eexx)), QD_PT2: above(0, own)}
        if consistent is not None:
            columns[QD_PT2_OEP] = above(0, roots(lambda h: h.pt2(consistent)))
        if self.anchor:
            # A term of the ground configuration shares the ground state's error, not the ion's.
            is_excited = [bool(state.configuration) for state in self.multiplets]
            anchored = above(1, own) + origins[1].ks
            columns[QD_ANCHORED] = np.where(is_excited, anchored, columns[QD_PT2])
        self._warn_of_spaces(states, solved, is_complete)
        mixed = self._with_mixing(plain, solved[: 2 * count], own[: 2 * count])
        converged = plain.converged and is_complete
        return mixed.adding(columns, spaces_complete=is_complete, converged=converged)

    def _model_spaces(self, states: list[Multiplet]) -> list[ModelSpace]:
        given: dict[object, ModelSpace] = {}
        for labels in self.spaces or ():
            if isinstance(labels, str) or not labels:
                raise InputError("spaces must be a list of lists of labels")
            members = self.catalogue.named(labels)
            if len({member.symmetry for member in members}) > 1:
                raise InputError(f"the states of the space {labels} differ in spin or symmetry")
            if any(member.key in given for member in members):
                raise InputError(f"the space {labels} shares a state with another; merge them")
            model = ModelSpace.around(self.catalogue, members, np.inf)
            if not is_within_limits(self.reference, list(model.reach), self.catalogue.max_memory):
                raise InputError(f"a space is past a limit ({LIMITS}); give fewer states")
            given |= {member.key: model for member in members}
        return [
            given.get(state.key) or ModelSpace.around(self.catalogue, [state], self.threshold)
            for state in states
        ]

    def _with_mixing(
        self, found: Findings, solved: list[EffectiveHamiltonian], roots: list[Root]
    ) -> Findings:
        """Add compositions, and mix the line strengths. The ground states are the second half."""
        compositions, mixtures = [], []
        for hamiltonian, root in zip(solved, roots, strict=True):
            shares = zip(map(self._label, hamiltonian.model.multiplets), root.weights, strict=True)
            compositions.append({k: float(w) for k, w in sorted(shares, key=lambda kw: -kw[1])})
            mixtures.append((hamiltonian.model.multiplets, root.vector))
        count = len(mixtures) // 2
        self._mixtures = list(zip(mixtures[count:], mixtures[:count], strict=True))
        strengths = found.line_strengths
        if strengths is not None and self.ground.irrep.dimension == 1:
            strengths = np.array([mixed_line_strength(self.reference, *m) for m in self._mixtures])
        return replace(
            found,
            composition=tuple(compositions[:count]),
            ground_composition=compositions[count],
            line_strengths=strengths,
        )

    def _warn_of_intruders(self, states: list[Multiplet], neighbours: list[Neighbours]) -> None:
        """The intruders of plain second order are what the model spaces take in."""

    def _warn_of_spaces(
        self, states: list[Multiplet], solved: list[EffectiveHamiltonian], is_complete: bool
    ) -> None:
        if not is_complete:
            self.warn(f"a model space stopped growing at a limit ({LIMITS}); raise `threshold`")
        pairs = zip(states, solved, strict=True)
        distinct = {(state.key, *h.model.reach): (state, h) for state, h in pairs}
        for state, hamiltonian in distinct.values():
            outside: Neighbours = {}
            for weight, near in zip(
                hamiltonian.model.coefficients, hamiltonian.neighbours, strict=True
            ):
                outside |= {c: max(weight * r, outside.get(c, 0.0)) for c, r in near.items()}
            self._warn_of_intruder(state, outside, "add it to `spaces`, or lower `threshold`")
