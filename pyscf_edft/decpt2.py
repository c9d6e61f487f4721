"""The direct ensemble correction with PT2 correlation:

eexx+ec = eexx + ΔE2,        pt2 = eexx + ΔE2 - Δ<V_c>.
"""

from __future__ import annotations

import numpy as np

from pyscf_edft.arrays import Array
from pyscf_edft.dec import DEC
from pyscf_edft.engine.multiplets import Multiplet
from pyscf_edft.engine.second_order import INTRUDER_RATIO, second_order
from pyscf_edft.engine.sums import Neighbours
from pyscf_edft.grid.pt2_potential import pt2_potential
from pyscf_edft.grid.weight_derivative import weight_derivative_term


class DECPT2(DEC):
    """`DEC` and its second order.

    Further options, for atoms and 1D models:
        vc: "oep" adds the column `pt2-oep`, which pairs E2 with its own potential, and makes it
            `e`. This is an extension of the paper.
        weight_derivative: True adds the column `pt2-full`, with the term of the paper's Appendix B.

    Further result:
        e2_ground: the second-order energy of the ground state.
    """

    _keys = {"weight_derivative"}
    _options: tuple[str, ...] = (*DEC._options, "weight_derivative")
    _vc_names: tuple[str, ...] = (*DEC._vc_names, "oep")
    weight_derivative = False

    @property
    def column(self) -> str:
        return "pt2-oep" if self._uses_oep else "pt2"

    @property
    def e2_ground(self) -> float:
        return float(self._finished().details["e2_ground"])

    @property
    def _uses_oep(self) -> bool:
        return isinstance(self.vc, str) and self.vc == "oep"

    def _columns(self, multiplets: list[Multiplet]) -> dict[str, Array]:
        columns = super()._columns(multiplets)
        full_term = weight_derivative_term(self) if self.weight_derivative else None
        states = [self.ground, *multiplets]
        results = second_order(self.catalogue, states)
        e2 = np.array([result.energy[0] for result in results])
        e2_without_singles = np.array([result.without_singles[0] for result in results])
        self.details["e2_ground"] = float(e2[0])
        columns["eexx+ec"] = columns["eexx"] + e2[1:] - e2[0]
        columns["pt2"] = columns["eexx+vc"] + e2[1:] - e2[0]
        columns["pt2-nosingles"] = (
            columns["eexx+vc"] + e2_without_singles[1:] - e2_without_singles[0]
        )
        self._warn_of_intruders(states, [result.neighbours for result in results])
        if self._uses_oep:
            columns["pt2-oep"] = columns["eexx+ec"] - self._solve_for_potential(multiplets)
        if full_term is not None:
            columns["pt2-full"] = columns["pt2"] + full_term
        return columns

    def _solve_for_potential(self, multiplets: list[Multiplet]) -> Array:
        """Find v_c = δE2/δn, and return its Δ<V_c>."""
        grid = self._grid("vc='oep'")
        self._consistent = grid.with_correlation(pt2_potential(grid, self.catalogue))
        levels = self._consistent.c_potential @ grid.radial**2
        return np.array([sum(n * levels[s] for s, n in each.configuration) for each in multiplets])

    def _warn_of_intruders(self, states: list[Multiplet], neighbours: list[Neighbours]) -> None:
        for state, near in zip(states, neighbours, strict=True):
            self._warn_of_intruder(state, near, "use QDDEC, which treats the two together")

    def _warn_of_intruder(self, state: Multiplet, neighbours: Neighbours, advice: str) -> None:
        worst = max(neighbours, key=neighbours.__getitem__, default=None)
        if worst is None or neighbours[worst] <= INTRUDER_RATIO:
            return
        reference = self.reference
        cause = (
            "its denominator vanishes, so its term is left out"
            if np.isinf(neighbours[worst])
            else f"its coupling is {neighbours[worst]:.3g} times its gap"
        )
        intruder = reference.notation.configuration(reference, worst)
        self._warn(
            f"second order is unreliable for {self._label(state)}: "
            f"the intruder is {intruder}, and {cause}; {advice}"
        )
