"""Array work spread over the cores. NumPy lets other threads run while it computes."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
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
    running: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(cores()) as pool:
        for task in tasks:
            running.append(pool.submit(work, task))
            if len(running) > cores():
                yield running.popleft().result()
        yield from (future.result() for future in running)
