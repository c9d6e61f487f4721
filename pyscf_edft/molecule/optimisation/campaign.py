"""Many states: enough of them to be sure of the lowest, none twice, and none lost to another."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from functools import cached_property
from itertools import combinations, islice

from pyscf import lib
from pyscf.data import nist

from pyscf_edft.core.errors import InputError
from pyscf_edft.core.notation import Term
from pyscf_edft.molecule.optimisation.excited import Candidate, Outcome
from pyscf_edft.molecule.optimisation.jobs import Runner
from pyscf_edft.molecule.optimisation.setting import Setting

_MARGIN = 1.0 / nist.HARTREE2EV  # by which a state may lie below its estimate
_SKETCH_MARGIN = 0.2 / nist.HARTREE2EV  # and below its sketch
_CORE = 1.5  # Hartree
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
        executor: Executor | None = None,
    ) -> None:
        self.setting, self.label, self.known, self.keep, self.log = setting, label, known, keep, log
        self.executor, self._runner = executor, Runner(setting, executor)

    def lowest(self, candidates: Iterator[Candidate], count: int) -> list[Solved]:
        """Go on while a further candidate could still fall below the last of the lowest."""
        solved = self.these(list(islice(candidates, count)))
        if len(solved) < count:
            raise InputError(
                f"nstates={count}, but only {len(solved)} states of this spin and symmetry were "
                "found; ask for fewer, or use a larger basis"
            )
        waiting = next(candidates, None)
        while True:
            solved.sort(key=lambda each: each[1].energy)
            ceiling = solved[count - 1][1].energy
            batch: list[Candidate] = []
            drop = max(
                (c.estimate - o.energy for c, o in solved if not o.trouble and self._is_usual(c)),
                default=0.0,
            )
            # The estimates of core excitations are all far off together, and so are their sketches.
            margin = _MARGIN + drop if ceiling > _CORE else max(_MARGIN, drop)
            # One at a time lowers the ceiling soonest, but workers need many.
            while waiting and waiting.estimate - margin <= ceiling and (self.executor or not batch):
                batch.append(waiting)
                waiting = next(candidates, None)
            if not batch:
                return solved[:count]
            batch = self._screened(batch, ceiling) if ceiling < _CORE else batch
            solved = self._apart([*solved, *zip(batch, self._solve(batch), strict=True)])

    def these(self, candidates: Sequence[Candidate]) -> list[Solved]:
        """Each of them, in the same order."""
        return self._apart([*zip(candidates, self._solve(candidates), strict=True)])

    def _is_usual(self, candidate: Candidate) -> bool:
        """Whether its estimate is of the kind that most have: not a closed shell's double."""
        return candidate.state is None or not self.setting.ground.is_closed

    @cached_property
    def _sketcher(self) -> Runner:
        return Runner(self.setting.sketch(), self.executor)

    def _screened(self, candidates: list[Candidate], ceiling: float) -> list[Candidate]:
        """Those that may lie below the ceiling. A sketch settles most, at a third of the cost."""
        doubtful = [
            each
            for each in candidates
            if (each.state is not None or each.estimate > ceiling)
            and self.label(each) not in self.known
        ]
        above = []
        for n, sketch in self._sketcher.run(doubtful) if doubtful else ():
            self.log.info(
                "%s: about %.1f eV", self.label(doubtful[n]), sketch.energy * nist.HARTREE2EV
            )
            if not (sketch.trouble or sketch.held) and sketch.energy > ceiling + _SKETCH_MARGIN:
                above.append(doubtful[n])
        return [each for each in candidates if each not in above]

    def _solve(self, candidates: Sequence[Candidate], hold: bool = False) -> list[Outcome]:
        labels = [self.label(each) for each in candidates]
        outcomes = {
            label: self.known[label] for label in labels if label in self.known and not hold
        }
        for label in outcomes:
            self.log.note("%s: restored", label)
        by_label = dict(zip(labels, candidates, strict=True))
        missing = [label for label in by_label if label not in outcomes]
        for n, outcome in self._runner.run([by_label[label] for label in missing], hold):
            label, remark = missing[n], outcome.trouble or f"converged in {outcome.cycles} cycles"
            self.log.note("%s: %.4f eV, %s", label, outcome.energy * nist.HARTREE2EV, remark)
            outcomes[label] = outcome
            if not outcome.trouble:
                self.known[label] = outcome
                self.keep(self.known)
        return [outcomes[label] for label in labels]

    def _apart(self, solved: list[Solved]) -> list[Solved]:
        """Of two states that are one, the one that has strayed further is done again, held."""
        for two in combinations(range(len(solved)), 2):
            if self._are_one(*(solved[n] for n in two)):
                stray, other = sorted(two, key=lambda n: solved[n][1].likeness)
                candidate = solved[stray][0]
                solved[stray] = candidate, self._solve([candidate], hold=True)[0]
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
