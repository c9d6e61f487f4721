"""Model spaces of quasi-degenerate DEC, and how they grow.

A space is built around its main states, the ones whose energies it gives. A configuration joins
as a buffer when its first-order coefficient in a main state, the product of coupling over gap
along the way to it, exceeds the threshold.

An excitation energy is a difference between two spaces, so neither may take in correlation that
the other has to leave to second order. That of a distant molecule would then fail to cancel.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from pyscf_edft.core.arrays import Array
from pyscf_edft.core.configurations import Configuration, combined, difference, is_possible, rank
from pyscf_edft.core.errors import InputError
from pyscf_edft.core.reference import Reference
from pyscf_edft.engine.active_space import active_shells
from pyscf_edft.engine.catalogue import Catalogue
from pyscf_edft.engine.determinants import count_fillings
from pyscf_edft.engine.multiplets import Multiplet
from pyscf_edft.engine.perturbation.sums import Neighbours

THRESHOLD = 0.1
MAX_RANK = 2  # only single and double excitations join
MAX_ORBITALS = 100  # active in one space
MAX_CONFIGURATIONS = 60
MAX_REPLACEMENTS = 30_000_000  # time and memory grow with their number
# At the peak, as measured on water and on atoms, whose parities also thin out the tables.
_BYTES_PER_REPLACEMENT, _BYTES_WITH_PARITIES = 110, 55
_BYTES_PER_CORE_PAIR = 500  # for each determinant, and each two vacancies that a core pair may fill
LIMITS = (
    f"{MAX_CONFIGURATIONS} configurations, {MAX_ORBITALS} orbitals, "
    f"{MAX_REPLACEMENTS:,} double replacements, `max_memory`"
)


@dataclass(frozen=True)
class Budget:
    """What the configurations below the coefficient `essential` may cost.

    The space takes those that fit, the strongest first, in one round.
    If it `gives_up`, it takes all in any number of rounds, or is cut short.
    """

    replacements: int = MAX_REPLACEMENTS
    essential: float = 0.0
    gives_up: bool = False
    # MB. It is well within the default `max_memory`, so that what a process holds changes nothing.
    memory: float = 3000


@dataclass(frozen=True, eq=False)
class ModelSpace:
    """Multiplets of one symmetry, the main ones first."""

    multiplets: tuple[Multiplet, ...]
    n_main: int
    reach: dict[Configuration, float]  # the estimated coefficient of each, at most one
    threshold: float  # infinite for a space that is not to grow
    # In a space that an excited state is measured from: the change that leads to that state.
    excitation: Configuration | None = None
    is_cut_short: bool = False  # by one of the limits
    left_out: frozenset[Configuration] = frozenset()  # not essential, and past a budget

    @classmethod
    def around(
        cls, catalogue: Catalogue, main: Iterable[Multiplet], threshold: float
    ) -> ModelSpace:
        ordered = tuple(sorted({each.key: each for each in main}.values(), key=lambda m: m.key))
        space = cls(ordered, len(ordered), {each.configuration: 1.0 for each in ordered}, threshold)
        return space if len(ordered) == 1 else space._completed(catalogue)

    def opposite(self, state: Multiplet) -> ModelSpace:
        """This space of one state, to be grown in balance with that of an excited `state`."""
        return replace(self, excitation=difference(state.configuration, self.main[0].configuration))

    def as_small_as(self, excited: ModelSpace) -> ModelSpace:
        """This opposite space, without the counterparts of what the excited state left out."""
        changes = (difference(each, self.excitation or ()) for each in excited.left_out)
        return replace(self, left_out=frozenset(changes))

    def with_main(self, catalogue: Catalogue, others: Iterable[Multiplet]) -> ModelSpace:
        """Started afresh, so that it is the same whichever of its main states was asked for."""
        fresh = self.around(catalogue, [*self.main, *others], self.threshold)
        if self.excitation is None:
            return fresh
        return replace(fresh, excitation=self.excitation, left_out=self.left_out)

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

    def cut_short(self) -> ModelSpace:
        return replace(self, is_cut_short=True)

    def grown(
        self, catalogue: Catalogue, neighbours: Sequence[Neighbours], budget: Budget
    ) -> ModelSpace:
        """With the neighbours of its multiplets that pass the threshold, as many as fit."""
        offers: Neighbours = {}
        for source, near in zip(self.multiplets, neighbours, strict=True):
            for configuration, ratio in near.items():
                offer = self.reach[source.configuration] * ratio
                is_strong = offer > offers.get(configuration, self.threshold)
                if is_strong and self._admits(catalogue.reference, source, configuration):
                    offers[configuration] = offer
        reach, is_cut_short, left_out = dict(self.reach), self.is_cut_short, set(self.left_out)
        new = offers.keys() - reach
        # While essential ones still join, the rounds stay cheap without the others.
        if essential := {each for each in new if offers[each] > budget.essential}:
            new = essential
        elif not budget.gives_up and min(reach.values()) <= budget.essential:
            left_out |= new  # the others have had their round
        new -= left_out - essential
        multiplicity = self.main[0].multiplicity
        for configuration in sorted(new, key=lambda c: (-offers[c], c)):
            memory, most = catalogue.max_memory, MAX_REPLACEMENTS
            if is_optional := offers[configuration] <= budget.essential:
                memory, most = min(memory, budget.memory), budget.replacements
            trial = [*reach, configuration]
            if is_within_limits(catalogue.reference, trial, memory, most, multiplicity):
                reach[configuration] = min(1.0, offers[configuration])
            elif budget.gives_up:
                return self.cut_short()
            elif is_optional:
                left_out.add(configuration)
            else:
                is_cut_short = True
        left_out -= reach.keys()
        larger = replace(self, reach=reach, is_cut_short=is_cut_short, left_out=frozenset(left_out))
        return larger._completed(catalogue) if len(reach) > len(self.reach) else larger

    def _admits(self, reference: Reference, source: Multiplet, other: Configuration) -> bool:
        """Whether a configuration may join as a neighbour of `source`."""
        if rank(other) > MAX_RANK:
            return False
        if self.excitation is not None:
            counterpart = combined(other, self.excitation)
            if is_possible(reference, counterpart) and rank(counterpart) > MAX_RANK:
                return False
        step = difference(other, source.configuration)
        if rank(step) == 1:
            return True
        changes = [each.configuration for each in (source, *self.main)] + [self.excitation or ()]
        involved = active_shells(reference, changes)
        return any(shell in involved for shell, _ in step)

    def _completed(self, catalogue: Catalogue) -> ModelSpace:
        """Second order leaves out whole configurations, so all their states must be inside."""
        catalogue.prepare(self.reach)
        known = {each.key for each in self.multiplets}
        others = tuple(
            each
            for configuration in self.reach
            for each in catalogue.like(self.multiplets[0], configuration)
            if each.key not in known
        )
        return replace(self, multiplets=self.multiplets + others)


def is_within_limits(
    reference: Reference,
    configurations: Sequence[Configuration],
    max_memory: float = np.inf,
    most: int | None = None,
    multiplicity: int = 1,
) -> bool:
    """Whether a space of these configurations is small enough, with `max_memory` in MB."""
    shells = active_shells(reference, configurations)
    orbitals = int(reference.shell_sizes[shells].sum())
    if len(configurations) > MAX_CONFIGURATIONS or orbitals > MAX_ORBITALS:
        return False
    determinants = sum(
        _count_determinants(reference, each, multiplicity) for each in configurations
    )
    electrons = int(reference.shell_electrons[shells].sum()) + 1  # one may come from the core
    electrons += sum(change for _, change in configurations[0])
    vacancies = orbitals - electrons // 2  # of each spin
    # Inversion aside, each reflection halves the determinants that a state can have.
    reflections = np.bitwise_or.reduce(reference.parities(reference.orbitals(shells))) >> 1
    sectors = 2 ** int(reflections).bit_count()
    pairs = determinants * vacancies**2 // sectors
    replacements = pairs * electrons * (electrons - 1)
    each = _BYTES_WITH_PARITIES if sectors > 1 else _BYTES_PER_REPLACEMENT
    memory = (replacements * each + pairs * _BYTES_PER_CORE_PAIR) / 1e6
    return replacements <= (most or MAX_REPLACEMENTS) and memory <= max_memory


def _count_determinants(
    reference: Reference, configuration: Configuration, multiplicity: int
) -> int:
    changes, own = dict(configuration), active_shells(reference, [configuration])
    sizes = tuple(reference.shells[s].size for s in own)
    return count_fillings(
        sizes, tuple(reference.shells[s].electrons + changes.get(s, 0) for s in own), multiplicity
    )


def given_spaces(catalogue: Catalogue, spaces: Iterable[Sequence[str]]) -> dict[object, ModelSpace]:
    """The spaces that a user lists by their labels, under the key of each of their states."""
    given: dict[object, ModelSpace] = {}
    for labels in spaces:
        if isinstance(labels, str) or not labels:
            raise InputError("spaces must be a list of lists of labels")
        members = catalogue.named(labels)
        if len({member.symmetry for member in members}) > 1:
            raise InputError(f"the states of the space {labels} differ in spin or symmetry")
        if any(member.key in given for member in members):
            raise InputError(f"the space {labels} shares a state with another; merge them")
        model = ModelSpace.around(catalogue, members, np.inf)
        if not is_within_limits(catalogue.reference, list(model.reach), catalogue.max_memory):
            raise InputError(f"a space is past a limit ({LIMITS}); give fewer states")
        given |= {member.key: model for member in members}
    return given
