"""Progress on standard error, as plain lines that suit terminals, logs and R alike."""

import logging
import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from discard_data.remedies import worded
from discard_data.text import printable

_SECONDS_BETWEEN_LINES, _LONGEST_SILENCE = 4.0, 5.0
_last_line = 0.0
_silenced = ContextVar("silenced", default=False)


def _is_quiet() -> bool:
    return _silenced.get() or bool(os.environ.get("DISCARD_DATA_QUIET"))


def say(message: str) -> None:
    global _last_line
    if not _is_quiet():
        _last_line = time.monotonic()
        print(printable(worded(message)), file=sys.stderr, flush=True)


@contextmanager
def never_silent() -> Iterator[None]:
    """For work that cannot count its steps, such as a call of R or the drawing of a report."""
    if _is_quiet():
        yield
        return
    start, finished = time.monotonic(), threading.Event()

    def watch() -> None:
        while not finished.wait(_LONGEST_SILENCE / 10):
            if time.monotonic() - max(start, _last_line) >= _LONGEST_SILENCE:
                say(f"  still working, after {time.monotonic() - start:.0f} s")

    watcher = threading.Thread(target=watch, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        finished.set()
        watcher.join()


@contextmanager
def quiet() -> Iterator[None]:
    token = _silenced.set(True)
    try:
        yield
    finally:
        _silenced.reset(token)


@contextmanager
def muted(logger: logging.Logger) -> Iterator[None]:
    """Silence a library's log for a while. The user's own calls of it are not ours to silence."""
    level = logger.level
    logger.setLevel(logging.CRITICAL)
    try:
        yield
    finally:
        logger.setLevel(level)


class Progress:
    """Reports the share done now and then; quick work prints nothing."""

    def __init__(self, label: str, total: float) -> None:
        self._label, self._total = label, max(total, 1)
        self._shown = time.monotonic()
        # Samplers report from their own threads, which do not see this context.
        self._quiet = _is_quiet()

    def reach(self, done: float) -> None:
        if not self._quiet and time.monotonic() - self._shown >= _SECONDS_BETWEEN_LINES:
            self._shown = time.monotonic()
            say(f"  {self._label}: {min(done / self._total, 1):.0%}")
