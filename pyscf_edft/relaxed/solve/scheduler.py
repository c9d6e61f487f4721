"""Many states: enough of them to be sure of the lowest, none twice, and none lost to another."""

from collections.abc import Iterator, Sequence
from concurrent.futures import Executor
from dataclasses import replace
from itertools import combinations, islice

from pyscf import lib
from pyscf.data.nist import HARTREE2EV

from pyscf_edft.core import progress
from pyscf_edft.core.errors import InputError
from pyscf_edft.core.shells import CORE_DEPTH
from pyscf_edft.relaxed.guess.guess import Guess
from pyscf_edft.relaxed.solve.jobs import Jobs
from pyscf_edft.relaxed.solve.restart import Restart
from pyscf_edft.relaxed.solve.solver import Solver
from pyscf_edft.relaxed.solve.state import ExcitedState


class Scheduler:
    """Decides which guesses to solve, and saves each state as it finishes."""

    def __init__(
        self, solver: Solver, restart: Restart, log: lib.logger.Logger, executor: Executor | None
    ) -> None:
        self.ground, self.restart, self.log = solver.ground, restart, log
        self.executor, self._jobs = executor, Jobs(solver, executor)
        self.finished: dict[str, ExcitedState] = {}  # by label, wanted in the end or not

    def lowest(self, guesses: Iterator[Guess], count: int) -> list[ExcitedState]:
        """The `count` lowest states. It goes on while another guess could fall among them."""
        if len(first := list(islice(guesses, count))) < count:
            raise InputError(
                f"nstates={count}, but only {len(first)} states of this spin and symmetry were "
                "found; ask for fewer, or use a larger basis"
            )
        states, waiting = self.these(first), next(guesses, None)
        # One at a time lowers the ceiling soonest. Workers get few at first, and then ever more.
        most = max(2, count // 4) if self.executor else 1
        while True:
            states.sort(key=lambda each: each.energy)
            ceiling = states[count - 1].energy
            drop = max(
                (s.guess.estimate - s.energy for s in states if self._is_usual(s)), default=0
            )
            # The estimates of core excitations are all far off together, as are rough energies.
            least = self.ground.settings.search_margin
            margin = least + drop if ceiling > CORE_DEPTH else max(least, drop)
            batch: list[Guess] = []
            while waiting and waiting.estimate - margin <= ceiling and len(batch) < most:
                batch.append(waiting)
                waiting = next(guesses, None)
            if not batch:
                return states[:count]
            most += most // 2
            batch = self._screened(batch, ceiling) if ceiling < CORE_DEPTH else batch
            states = self._apart(states + self._solve(batch))

    def these(self, guesses: Sequence[Guess]) -> list[ExcitedState]:
        """The state of each guess, in the order of the guesses."""
        return self._apart(self._solve(guesses))

    def _is_usual(self, state: ExcitedState) -> bool:
        """Whether a state converged and is no closed shell's double, whose estimate is poor."""
        return state.converged and (state.guess.is_single or not self.ground.is_closed)

    def _screened(self, guesses: list[Guess], ceiling: float) -> list[Guess]:
        """The guesses that may lie below the ceiling, as judged by their rough energies."""
        doubtful = [
            each
            for each in guesses
            if (not each.is_single or each.estimate > ceiling) and not self.restart.find(each)
        ]
        above, margin = [], self.ground.settings.screening_margin
        progress.announce("states, checking for a lower one", *[len(self.finished)] * 2)
        for n, rough in self._jobs.run(doubtful, rough=True) if doubtful else ():
            self.log.info("%s: about %.1f eV", rough.label, rough.energy * HARTREE2EV)
            if rough.converged and not rough.held and rough.energy > ceiling + margin:
                above.append(doubtful[n])
        return [each for each in guesses if each not in above]

    def _solve(self, guesses: Sequence[Guess], hold: bool = False) -> list[ExcitedState]:
        by_label = {self.ground.label(each): each for each in guesses}
        states = {} if hold else {s.label: s for s in map(self.restart.find, guesses) if s}
        for label in states:
            self.log.note("%s: restored", label)
        self.finished |= states
        missing = [each for label, each in by_label.items() if label not in states]
        total = len(self.finished.keys() | by_label.keys())
        progress.announce("states", len(self.finished), total)
        for _, state in self._jobs.run(missing, hold):
            remark = state.trouble or f"converged in {state.cycles} cycles"
            self.log.note("%s: %.4f eV, %s", state.label, state.energy * HARTREE2EV, remark)
            states[state.label] = self.finished[state.label] = state
            progress.announce("states", len(self.finished), total)
            if state.converged:
                self.restart.keep(state)
        return [states[self.ground.label(each)] for each in guesses]

    def _apart(self, states: list[ExcitedState]) -> list[ExcitedState]:
        """Where two guesses gave one state, solve again for the one that strayed further."""
        for two in combinations(range(len(states)), 2):
            if self._are_one(*(states[n] for n in two)):
                stray, other = sorted(two, key=lambda n: states[n].likeness)
                states[stray] = self._solve([states[stray].guess], hold=True)[0]
                if self._are_one(states[stray], states[other]):
                    self.restart.drop(states[stray])
                    trouble = f"it is the same state as {states[other].label}"
                    states[stray] = replace(states[stray], trouble=trouble)
        return states

    def _are_one(self, a: ExcitedState, b: ExcitedState) -> bool:
        if a.trouble or b.trouble or a.wave_function is None or b.wave_function is None:
            return False
        if (a.guess.multiplicity, a.guess.irrep) != (b.guess.multiplicity, b.guess.irrep):
            return False
        if a.label == b.label:  # it was asked for twice
            return False
        shared = a.wave_function.likeness(b.wave_function, self.ground.duals)
        return shared > self.ground.settings.same_state_weight
