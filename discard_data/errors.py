"""The errors and warnings that discard-data raises."""

import inspect
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from discard_data.marks import SEAL, trust
from discard_data.progress import say
from discard_data.remedies import worded


class DiscardDataError(Exception):
    """Base of every error that names its cause and its fix."""

    def __init__(self, message: object = "", *more: object) -> None:
        self.unworded = str(message)
        super().__init__(worded(message) if isinstance(message, str) else message, *more)

    def _arguments(self) -> tuple[object, ...]:
        return self.unworded, *self.args[1:]

    def __reduce__(self) -> tuple[Callable[..., Exception], tuple[object, ...]]:
        """Raised in a worker, it is worded again for the caller."""
        return _from_a_worker, (SEAL, type(self), *self._arguments())


def _from_a_worker(seal: str, kind: type[DiscardDataError], *arguments: object) -> Exception:
    trust(seal)
    return kind(*arguments)


class InputError(DiscardDataError, ValueError):
    """A file, table, formula or argument cannot be used as given."""


class ArgumentError(InputError, TypeError):
    """A call has an argument too many or too few, or one of the wrong kind."""


class StoreError(DiscardDataError):
    """A store or a saved fit cannot be read or written."""


class SetupError(DiscardDataError):
    """Something that this step needs is not installed."""


class FitError(DiscardDataError):
    """The sampler, the optimiser or R could not fit the model."""


class DiscardDataWarning(UserWarning):
    """Base of every warning."""


class DataWarning(DiscardDataWarning):
    """Rows look wrong, or were left out or filled in."""


class ExtrapolationWarning(DiscardDataWarning):
    """A result reaches beyond what the data cover."""


class FitWarning(DiscardDataWarning):
    """A fit failed a check, or rests on little information."""


class FailedChecksWarning(FitWarning):
    """A result comes from a fit that failed a check."""


class RWarning(DiscardDataWarning):
    """A warning raised in R."""


class Note(DiscardDataWarning):
    """What does not move the number. It is printed with the progress, and is never a warning."""


class GatheredWarning(NamedTuple):
    """A warning that has not been worded yet."""

    message: str
    category: type[DiscardDataWarning] = DataWarning


_listener: ContextVar[list[GatheredWarning] | None] = ContextVar("listener", default=None)


@contextmanager
def gathered_warnings() -> Iterator[list[GatheredWarning]]:
    """Gathers this thread's warnings in place of showing them.

    `warnings.catch_warnings` holds for a whole process, so it would mix those of several jobs.
    """
    gathered: list[GatheredWarning] = []
    token = _listener.set(gathered)
    try:
        yield gathered
    finally:
        _listener.reset(token)


def warn(message: str, category: type[DiscardDataWarning] = DataWarning) -> None:
    """Warn from the user's own line: Python shows a message once a line, and ours never change."""
    if (gathered := _listener.get()) is not None:
        gathered.append(GatheredWarning(message, category))
        return
    if category is Note:
        say(message)
        return
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] == __package__:
        frame, level = frame.f_back, level + 1
    warnings.warn(worded(message), category, stacklevel=level)


def note(message: str) -> None:
    """Unlike `say`, it reaches a page or an analysis that is gathering warnings."""
    warn(message, Note)
