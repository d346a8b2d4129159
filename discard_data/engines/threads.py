"""Array work spread over the cores. NumPy lets other threads run while it computes."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

Task = TypeVar("Task")
Result = TypeVar("Result")


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def in_threads(work: Callable[[Task], Result], tasks: Iterable[Task]) -> Iterator[Result]:
    """In the order of the tasks.

    `work` must not touch the warning filters, as ArviZ does: threads would leave them
    wrong, and our own warnings unseen.
    """
    with ThreadPoolExecutor(cores()) as pool:
        yield from pool.map(work, tasks)
