"""The files that a command has read, so that none of its results takes the place of one."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager, nullcontext
from contextvars import ContextVar
from pathlib import Path

from discard_data.errors import InputError
from discard_data.progress import never_silent

_read: ContextVar[set[Path] | None] = ContextVar("read", default=None)


@contextmanager
def one_command() -> Iterator[None]:
    """A command of the shell, or a public call. One that is made by another is part of it."""
    outer = _read.get()
    token = _read.set(set() if outer is None else outer)
    try:
        with never_silent() if outer is None else nullcontext():
            yield
    finally:
        _read.reset(token)


def note_input(path: Path) -> Path:
    if (read := _read.get()) is not None:
        read.add(path.absolute())
    return path


def require_unread(paths: Iterable[Path]) -> None:
    """Under any name: through a link, or in another case where the disk ignores case."""
    read = [path for path in _read.get() or () if path.is_file()]
    for path in filter(Path.is_file, paths):
        if any(map(path.samefile, read)):
            raise InputError(
                f"{path} is read by this command, and a result would take its place. "
                "Write somewhere else."
            )
