"""Quasi-degenerate DEC: states that couple strongly are diagonalised together.

This is an extension of the paper. The Hamiltonian is in `engine.effective`.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence

import numpy as np

from pyscf_edft.arrays import Array
from pyscf_edft.decpt2 import DECPT2
from pyscf_edft.engine.effective import EffectiveHamiltonian, Root, effective_hamiltonians
from pyscf_edft.engine.model_space import LIMITS, THRESHOLD, ModelSpace, is_within_limits
from pyscf_edft.engine.multiplets import Multiplet
from pyscf_edft.engine.sums import Neighbours
from pyscf_edft.engine.transitions import mixed_line_strength
from pyscf_edft.errors import InputError, positive_number


class QDDEC(DECPT2):
    """`DECPT2`, and the columns `qd-eexx` and `qd-pt2`, which is `e`.

    Further options:
        threshold: the coupling over gap above which a configuration joins a model space.
        spaces: model spaces as lists of labels of one symmetry, such as [["2p2 1D", "2s3d 1D"]].
            They are taken as they are; a state in none of them gets an automatic space.
        anchor: True adds the column `qd-anchored` and makes it `e`. It places the ground state
            at -ε_HOMO below the ion, so it is for references whose HOMO is the exact -I.
        vc: "oep" adds the column `qd-pt2-oep`.

    Further result:
        composition: for each state, the weights of its model space's states, largest first.
    """

    _keys = {"threshold", "spaces", "anchor"}
    _options: tuple[str, ...] = (*DECPT2._options, "threshold", "spaces", "anchor")
    threshold = THRESHOLD
    spaces: Sequence[Sequence[str]] | None = None
    anchor = False

    @property
    def column(self) -> str:
        return "qd-anchored" if self.anchor else "qd-pt2"

    @property
    def composition(self) -> list[dict[str, float]]:
        return list(self._finished().details["composition"])

    @property
    def converged(self) -> bool:
        """Also whether every model space grew to its full size."""
        return super().converged and bool(self.details["spaces_complete"])

    def _columns(self, multiplets: list[Multiplet]) -> dict[str, Array]:
        count = len(multiplets)
        states = [*multiplets, self.ground, *([self.catalogue.ionised()] if self.anchor else [])]
        models = self._model_spaces(states)
        columns = super()._columns(multiplets)
        solved, is_complete = effective_hamiltonians(self.catalogue, models)

        def roots(matrix: Callable[[EffectiveHamiltonian], Array]) -> list[Root]:
            return [h.root(matrix(h), state) for h, state in zip(solved, states, strict=True)]

        def above(origin: int, levels: list[Root]) -> Array:
            return np.array([level.energy - levels[origin].energy for level in levels[:count]])

        own = roots(lambda h: h.pt2(self.catalogue.reference))
        columns["qd-eexx"] = above(count, roots(lambda h: h.eexx))
        columns["qd-pt2"] = above(count, own)
        if self._uses_oep:
            columns["qd-pt2-oep"] = above(count, roots(lambda h: h.pt2(self._consistent)))
        if self.anchor:
            columns["qd-anchored"] = above(-1, own) + states[-1].ks
        self._describe(solved, own, count)
        self._warn_of_spaces(states, solved, is_complete)
        return columns

    def _model_spaces(self, states: list[Multiplet]) -> list[ModelSpace]:
        threshold = positive_number("threshold", self.threshold, infinite=True)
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
            if not is_within_limits(self.reference, list(model.reach)):
                raise InputError(f"a space is past a limit ({LIMITS}); give fewer states")
            given |= {member.key: model for member in members}
        return [
            given.get(state.key) or ModelSpace.around(self.catalogue, [state], threshold)
            for state in states
        ]

    def _describe(self, solved: list[EffectiveHamiltonian], roots: list[Root], count: int) -> None:
        """Compositions and line strengths. The ground state follows the `count` excited ones."""
        compositions = []
        for hamiltonian, root in zip(solved[: count + 1], roots, strict=False):
            shares = zip(map(self._label, hamiltonian.model.multiplets), root.weights, strict=True)
            compositions.append({k: float(w) for k, w in sorted(shares, key=lambda kw: -kw[1])})
        self.details |= {"composition": compositions[:-1], "ground_composition": compositions[-1]}
        if self.line_strengths is not None and self.ground.irrep.dimension == 1:
            mixtures = [(h.model.multiplets, r.vector) for h, r in zip(solved, roots, strict=True)]
            self.line_strengths = np.array(
                [mixed_line_strength(self.reference, mixtures[count], m) for m in mixtures[:count]]
            )

    def _warn_of_intruders(self, states: list[Multiplet], neighbours: list[Neighbours]) -> None:
        """The intruders of plain second order are what the model spaces take in."""

    def _warn_of_spaces(
        self, states: list[Multiplet], solved: list[EffectiveHamiltonian], is_complete: bool
    ) -> None:
        self.details["spaces_complete"] = is_complete
        if not is_complete:
            self._warn(f"a model space stopped growing at a limit ({LIMITS}); raise `threshold`")
        for state, hamiltonian in zip(states, solved, strict=True):
            outside: Neighbours = {}
            for weight, near in zip(
                hamiltonian.model.coefficients, hamiltonian.neighbours, strict=True
            ):
                outside |= {c: max(weight * r, outside.get(c, 0.0)) for c, r in near.items()}
            self._warn_of_intruder(state, outside, "add it to `spaces`, or lower `threshold`")
