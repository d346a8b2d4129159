"""Many fits at once: here, on local processes or on a Dask cluster, with the same results."""

import math
import time
from collections.abc import Callable, Iterator, Sequence
from contextvars import ContextVar
from dataclasses import dataclass
from numbers import Real
from typing import Generic, TypeVar

from discard_data.engines.threads import cores
from discard_data.errors import GatheredWarning, InputError, SetupError, gathered_warnings, warn
from discard_data.marks import SEAL, trust
from discard_data.progress import Progress, quiet

Result = TypeVar("Result")
Task = Callable[[], Result]
# A new process spends about this long on loading its libraries.
_SECONDS_TO_START = 4.0
_within_a_job = ContextVar("within_a_job", default=False)


@dataclass(frozen=True)
class _Job(Generic[Result]):
    """A task, and its place among the others."""

    place: int
    task: Task[Result]

    def here(self) -> tuple[int, Result]:
        token = _within_a_job.set(True)
        try:
            with quiet():
                return self.place, self.task()
        finally:
            _within_a_job.reset(token)

    def elsewhere(self) -> tuple[int, Result, list[GatheredWarning], str]:
        """With the warnings that no one would hear there, and the seal on their marks."""
        with gathered_warnings() as said:
            return *self.here(), said, SEAL


_Done = Iterator[tuple[int, Result, list[GatheredWarning], str]]


def _on_processes(jobs: Sequence[_Job[Result]], workers: int) -> _Done[Result]:
    from joblib import Parallel, delayed

    pool = Parallel(n_jobs=workers, return_as="generator_unordered")
    yield from pool(map(delayed(_Job.elsewhere), jobs))


def _on_cluster(jobs: Sequence[_Job[Result]], address: str) -> _Done[Result]:
    try:
        from distributed import Client, as_completed
    except ImportError as error:
        raise SetupError(
            "A cluster needs Dask, here and on its workers. Run: pip install distributed"
        ) from error
    try:
        client = Client(address, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SetupError(
            f"No Dask scheduler answers at {address}. Check the address, or drop it to run locally."
        ) from error
    with client:
        for future in as_completed(client.map(_Job.elsewhere, jobs, pure=False), loop=client.loop):
            yield future.result()


@dataclass(frozen=True)
class Executor:
    """With neither `workers` nor `scheduler`, it takes every core once that would save time.

    Attributes:
        chains: how many cores one task keeps busy by itself.
    """

    workers: int | None = None
    scheduler: str | None = None
    chains: int = 1

    def __post_init__(self) -> None:
        if self.workers is not None and not (isinstance(self.workers, Real) and self.workers >= 1):
            raise InputError(f"workers must be 1 or more, not {self.workers!r}.")

    def as_completed(
        self, tasks: Sequence[Task[Result]], label: str
    ) -> Iterator[tuple[int, Result]]:
        """Each task's place and result. `label` names them in the lines of progress."""
        progress = Progress(label, len(tasks))
        jobs = [_Job(place, task) for place, task in enumerate(tasks)]
        for count, finished in enumerate(self._finished(jobs), start=1):
            yield finished
            progress.reach(count)

    def results(self, tasks: Sequence[Task[Result]], label: str) -> list[Result]:
        """In the order of the tasks."""
        found = dict(self.as_completed(tasks, label))
        return [found[place] for place in range(len(tasks))]

    def _finished(self, jobs: list[_Job[Result]]) -> Iterator[tuple[int, Result]]:
        workers = 1 if _within_a_job.get() else self.workers or max(cores() // self.chains, 1)
        taken: list[float] = []
        while jobs and not self.scheduler and self._is_quicker_here(len(jobs), taken, workers):
            start = time.monotonic()
            finished = jobs.pop(0).here()
            taken.append(time.monotonic() - start)
            yield finished
        if jobs:
            done = (
                _on_cluster(jobs, self.scheduler)
                if self.scheduler
                else _on_processes(jobs, workers)
            )
            for place, result, raised, seal in done:
                trust(seal)
                for warning in raised:
                    warn(*warning)
                yield place, result

    def _is_quicker_here(self, left: int, taken: list[float], workers: int) -> bool:
        # The first task may have paid for loading R or Stan.
        each = taken[-1] - _SECONDS_TO_START * (len(taken) == 1) if taken else 0
        saved = each * (left - math.ceil(left / workers))
        return workers == 1 or (self.workers is None and saved < _SECONDS_TO_START)
