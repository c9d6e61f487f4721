"""Many states: enough of them to be sure of the lowest, none twice, and none lost to another."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations, islice

from pyscf import lib
from pyscf.data import nist

from pyscf_edft.core.errors import InputError
from pyscf_edft.core.notation import Term
from pyscf_edft.molecule.optimisation.excited import Candidate, Outcome, solve
from pyscf_edft.molecule.optimisation.setting import Setting

_MARGIN = 1.0 / nist.HARTREE2EV  # by which a state may lie below its estimate
_SKETCH_MARGIN = 0.2 / nist.HARTREE2EV  # and below its sketch
_SAME_STATE = 0.8  # the squared overlap of two states that are one

Solved = tuple[Candidate, Outcome]


class Campaign:
    """`known` holds finished states by label, and `keep` is called whenever it has grown."""

    def __init__(
        self,
        setting: Setting,
        label: Callable[[Term], str],
        known: dict[str, Outcome],
        keep: Callable[[dict[str, Outcome]], None],
        log: lib.logger.Logger,
    ) -> None:
        self.setting, self.label, self.known, self.keep, self.log = setting, label, known, keep, log

    def lowest(self, candidates: Iterator[Candidate], count: int) -> list[Solved]:
        """Go on while a further candidate could still fall below the last of the lowest."""
        solved = self.these(list(islice(candidates, count)))
        if len(solved) < count:
            raise InputError(
                f"nstates={count}, but only {len(solved)} states of this spin and symmetry were "
                "found; ask for fewer, or use a larger basis"
            )
        for candidate in candidates:
            solved.sort(key=lambda each: each[1].energy)
            drops = [
                each.estimate - outcome.energy
                for each, outcome in solved
                if not outcome.trouble and each.state is None
            ]
            if candidate.estimate - max([_MARGIN, *drops]) > solved[count - 1][1].energy:
                break
            if self._may_lie_below(candidate, solved[count - 1][1].energy):
                solved = self._apart([*solved, (candidate, self._solve(candidate))])
        return sorted(solved, key=lambda each: each[1].energy)[:count]

    def these(self, candidates: Sequence[Candidate]) -> list[Solved]:
        """Each of them, in the same order."""
        return self._apart([(each, self._solve(each)) for each in candidates])

    @cached_property
    def _sketch(self) -> Setting:
        return self.setting.sketch()

    def _may_lie_below(self, candidate: Candidate, ceiling: float) -> bool:
        """A sketch settles this for most candidates, at a third of the cost."""
        if (
            candidate.state is None
            and candidate.estimate < ceiling
            or self.label(candidate) in self.known
        ):
            return True
        sketch = _guarded(self._sketch, candidate)
        self.log.info("%s: about %.1f eV", self.label(candidate), sketch.energy * nist.HARTREE2EV)
        return bool(sketch.trouble or sketch.held) or sketch.energy < ceiling + _SKETCH_MARGIN

    def _solve(self, candidate: Candidate, hold: bool = False) -> Outcome:
        label = self.label(candidate)
        if label in self.known and not hold:
            self.log.note("%s: restored", label)
            return self.known[label]
        outcome = _guarded(self.setting, candidate, hold)
        remark = outcome.trouble or f"converged in {outcome.cycles} cycles"
        self.log.note("%s: %.4f eV, %s", label, outcome.energy * nist.HARTREE2EV, remark)
        if not outcome.trouble:
            self.known[label] = outcome
            self.keep(self.known)
        return outcome

    def _apart(self, solved: list[Solved]) -> list[Solved]:
        """Of two states that are one, the one that has strayed further is done again, held."""
        for two in combinations(range(len(solved)), 2):
            if self._are_one(*(solved[n] for n in two)):
                stray, other = sorted(two, key=lambda n: solved[n][1].likeness)
                candidate = solved[stray][0]
                solved[stray] = candidate, self._solve(candidate, hold=True)
                if self._are_one(solved[stray], solved[other]):
                    self.known.pop(self.label(candidate), None)
                    self.keep(self.known)
                    trouble = f"it is the same state as {self.label(solved[other][0])}"
                    solved[stray] = candidate, replace(solved[stray][1], trouble=trouble)
        return solved

    def _are_one(self, first: Solved, second: Solved) -> bool:
        (one, a), (two, b) = first, second
        if a.trouble or b.trouble or a.wave_function is None or b.wave_function is None:
            return False
        if (one.multiplicity, one.irrep) != (two.multiplicity, two.irrep):
            return False
        if self.label(one) == self.label(two):  # it was asked for twice
            return False
        return a.wave_function.likeness(b.wave_function, self.setting.duals) > _SAME_STATE


def _guarded(setting: Setting, candidate: Candidate, hold: bool = False) -> Outcome:
    """A state that fails must not take the others with it."""
    try:
        return solve(setting, candidate, hold)
    except (ValueError, ArithmeticError, MemoryError) as error:
        trouble = f"it failed ({error!r}), so its energy is only the first estimate"
        return Outcome(candidate.estimate, candidate.estimate, trouble=trouble)
