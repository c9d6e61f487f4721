"""Model spaces of quasi-degenerate DEC, and how they grow.

A space is built around its main states, the ones whose energies it gives. A configuration joins
as a buffer when its first-order coefficient in a main state, the product of coupling over gap
along the way to it, exceeds the threshold.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.configurations import Configuration, rank
from pyscf_edft.core.reference import Reference
from pyscf_edft.engine.active_space import ActiveSpace
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.engine.multiplets import Multiplet
from pyscf_edft.engine.sums import Neighbours

THRESHOLD = 0.1
MAX_ORBITALS = 100  # active in one space
MAX_CONFIGURATIONS = 60
MAX_REPLACEMENTS = 30_000_000  # time and memory grow with their number
LIMITS = (
    f"{MAX_CONFIGURATIONS} configurations, {MAX_ORBITALS} orbitals, "
    f"{MAX_REPLACEMENTS:,} double replacements"
)


@dataclass(frozen=True, eq=False)
class ModelSpace:
    """Multiplets of one symmetry, the main ones first."""

    multiplets: tuple[Multiplet, ...]
    n_main: int
    reach: dict[Configuration, float]  # the estimated coefficient of each, at most one
    threshold: float  # infinite for a space that is not to grow
    is_cut_short: bool = False  # by one of the limits

    @classmethod
    def around(
        cls, catalogue: Catalogue, main: Iterable[Multiplet], threshold: float
    ) -> ModelSpace:
        ordered = tuple(sorted({each.key: each for each in main}.values(), key=lambda m: m.key))
        space = cls(ordered, len(ordered), {each.configuration: 1.0 for each in ordered}, threshold)
        return space if len(ordered) == 1 else space._completed(catalogue)

    @property
    def main(self) -> tuple[Multiplet, ...]:
        return self.multiplets[: self.n_main]

    @property
    def zeroth_order(self) -> Array:
        """The energies for the denominators. A buffer borrows the main states' mean.

        With its own it would have intruders: it may lie in a continuum, far above them.
        """
        own = [each.ks for each in self.main]
        return np.array(own + [np.mean(own)] * (len(self.multiplets) - self.n_main))

    @property
    def coefficients(self) -> Array:
        return np.array([self.reach[each.configuration] for each in self.multiplets])

    def grown(self, catalogue: Catalogue, neighbours: Sequence[Neighbours]) -> ModelSpace:
        """With the neighbours of its multiplets that pass the threshold; itself if none does."""
        offers: Neighbours = {}
        for coefficient, near in zip(self.coefficients, neighbours, strict=True):
            for configuration, ratio in near.items():
                offer = coefficient * ratio
                if offer > offers.get(configuration, self.threshold) and rank(configuration) <= 2:
                    offers[configuration] = offer
        reach, is_cut_short = dict(self.reach), self.is_cut_short
        for configuration in sorted(offers.keys() - reach, key=lambda c: (-offers[c], c)):
            if is_within_limits(catalogue.reference, [*reach, configuration]):
                reach[configuration] = min(1.0, offers[configuration])
            else:
                is_cut_short = True
        larger = replace(self, reach=reach, is_cut_short=is_cut_short)
        return larger._completed(catalogue) if len(reach) > len(self.reach) else larger

    def _completed(self, catalogue: Catalogue) -> ModelSpace:
        """Second order leaves out whole configurations, so all their states must be inside."""
        catalogue.prepare(self.reach)
        known = {each.key for each in self.multiplets}
        others = tuple(
            each
            for configuration in self.reach
            for each in catalogue.of(configuration)
            if each.symmetry == self.multiplets[0].symmetry and each.key not in known
        )
        return replace(self, multiplets=self.multiplets + others)


def is_within_limits(reference: Reference, configurations: Sequence[Configuration]) -> bool:
    space = ActiveSpace(reference, configurations)
    if len(configurations) > MAX_CONFIGURATIONS or len(space.orbitals) > MAX_ORBITALS:
        return False
    determinants = sum(len(ActiveSpace(reference, [c]).determinants(c)) for c in configurations)
    electrons = int(space.electrons(configurations[0]).sum()) + 1  # one may come from the core
    vacancies = len(space.orbitals) - electrons // 2  # of each spin
    return determinants * electrons * (electrons - 1) * vacancies**2 <= MAX_REPLACEMENTS
