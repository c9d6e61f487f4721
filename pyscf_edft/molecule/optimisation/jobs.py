"""States as independent jobs, here or on any `concurrent.futures` executor."""

from __future__ import annotations

import pickle
import subprocess
import sys
import threading
import uuid
from collections.abc import Iterator, Sequence
from concurrent.futures import BrokenExecutor, Executor, Future, as_completed

from pyscf_edft.core.errors import InputError
from pyscf_edft.molecule.optimisation import excited
from pyscf_edft.molecule.optimisation.excited import Candidate, Outcome
from pyscf_edft.molecule.optimisation.setting import Setting

# Each worker keeps its last setting, with the integrals and grids that it has built.
_WORKER = threading.local()
_ALONE = "from pyscf_edft.molecule.optimisation.jobs import serve_one; serve_one()"


class Runner:
    def __init__(self, setting: Setting, executor: Executor | None) -> None:
        self.setting, self.executor = setting, executor
        self._token, self._packed = uuid.uuid4().hex, b""

    def run(
        self, candidates: Sequence[Candidate], hold: bool = False
    ) -> Iterator[tuple[int, Outcome]]:
        """Each candidate's place with its outcome, as they finish."""
        if self.executor is None:
            yield from ((n, guarded(self.setting, each, hold)) for n, each in enumerate(candidates))
            return
        jobs = [(self._token, self._pack(), each, hold) for each in candidates]
        futures = {_submitted(self.executor, job): n for n, job in enumerate(jobs)}
        try:
            for future in as_completed(futures):
                n = futures[future]
                try:
                    yield n, future.result()
                except BrokenExecutor:
                    # One death breaks a whole pool, and nothing says whose it was.
                    yield n, _alone(jobs[n])
                except Exception as error:  # each executor has errors of its own for a lost worker
                    yield n, _failed(candidates[n], repr(error))
        finally:
            for future in futures:
                future.cancel()

    def _pack(self) -> bytes:
        if not self._packed:
            self.setting.e_ground  # noqa: B018 (computed here once, and not by every worker)
            try:
                self._packed = pickle.dumps(self.setting)
            except (pickle.PicklingError, AttributeError, TypeError) as error:
                raise InputError(
                    f"this calculation cannot be sent to workers ({error}); leave out `executor`"
                ) from None
        return self._packed


Job = tuple[str, bytes, Candidate, bool]


def guarded(setting: Setting, candidate: Candidate, hold: bool = False) -> Outcome:
    """A state that fails must not take the others with it."""
    try:
        return excited.solve(setting, candidate, hold)
    except (ValueError, ArithmeticError, MemoryError) as error:
        return _failed(candidate, repr(error))


def work(job: Job) -> Outcome:
    """What a worker runs. It has a copy of the setting to itself, so threads may be workers too."""
    token, packed, candidate, hold = job
    if getattr(_WORKER, "token", None) != token:
        _WORKER.token, _WORKER.setting = token, pickle.loads(packed)
    return guarded(_WORKER.setting, candidate, hold)


def serve_one() -> None:
    """Run the job on standard input, and write its outcome on standard output."""
    output, sys.stdout = sys.stdout.buffer, sys.stderr
    pickle.dump(work(pickle.load(sys.stdin.buffer)), output)


def _submitted(executor: Executor, job: Job) -> Future[Outcome]:
    try:
        return executor.submit(work, job)
    except BrokenExecutor as error:
        broken: Future[Outcome] = Future()
        broken.set_exception(error)
        return broken


def _alone(job: Job) -> Outcome:
    """In a process of its own, since this job may be the one that kills its worker."""
    done = subprocess.run(
        [sys.executable, "-c", _ALONE], input=pickle.dumps(job), stdout=subprocess.PIPE
    )
    return _failed(job[2], "its worker died") if done.returncode else pickle.loads(done.stdout)


def _failed(candidate: Candidate, cause: str) -> Outcome:
    trouble = f"it failed ({cause}), so its energy is only the first estimate"
    return Outcome(candidate.estimate, candidate.estimate, trouble=trouble)
