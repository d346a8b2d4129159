"""Array work spread over the cores. NumPy lets other threads run while it computes."""

import os
from collections.abc import Callable, Iterable, Iterator
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(work: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
    """In the order of the tasks, which are taken only as they are needed.

    `work` must not touch the warning filters, as ArviZ does: threads would leave them
    wrong, and our own warnings unseen.
    """
    from joblib import Parallel, delayed

    pool = Parallel(cores(), backend="threading", return_as="generator")
    yield from pool(map(delayed(work), tasks))
