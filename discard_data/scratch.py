"""Hidden folders for unfinished work, which may hold records and so must not outlive a run.

A run that is killed cannot tidy up. Each folder is therefore locked while it is in use, and noted
in the user's cache, and the next run removes any whose lock is free.
"""

import os
import re
import shutil
import tempfile
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock
from platformdirs import user_cache_path

_NAME = re.compile(r"\.[0-9a-f]{32}\.partial")
_LOCK, _TO_LOCK_S = "lock", 60


def is_scratch(path: Path) -> bool:
    return any(map(_NAME.fullmatch, path.parts))


def _notes() -> Path:
    return user_cache_path("discard-data") / "scratch"


def _remove_if_abandoned(scratch: Path) -> None:
    with suppress(OSError):  # a lock that is held is a TimeoutError
        # Its owner locks it at once, and before putting anything else there.
        is_used = set(scratch.iterdir()) - {scratch / _LOCK}
        is_old = time.time() - scratch.stat().st_mtime > _TO_LOCK_S
        if (is_used or is_old) and not scratch.is_symlink():
            with FileLock(scratch / _LOCK, timeout=0):
                pass
            shutil.rmtree(scratch)


def sweep(*folders: Path) -> None:
    """Remove what killed runs left in these folders, and wherever else this user ran them."""
    for folder in folders:
        for scratch in folder.glob(".*.partial"):
            if _NAME.fullmatch(scratch.name):
                _remove_if_abandoned(scratch)
    for note in _notes().glob(".*.partial"):
        with suppress(OSError):
            scratch = Path(os.fsdecode(note.read_bytes()))
            if scratch.name == note.name:
                _remove_if_abandoned(scratch)
                if not scratch.exists():
                    note.unlink()


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """A folder that only its owner can open. What is moved out of it has the usual permissions."""
    scratch = folder / f".{uuid.uuid4().hex}.partial"
    note = _notes() / scratch.name
    scratch.mkdir(0o700, parents=True)
    try:
        with suppress(OSError):  # it is still found by the next run in the same place
            note.parent.mkdir(parents=True, exist_ok=True)
            note.write_bytes(os.fsencode(scratch))
        with FileLock(scratch / _LOCK):
            yield scratch
    finally:
        shutil.rmtree(scratch, ignore_errors=True)
        with suppress(OSError):
            note.unlink()


@contextmanager
def temporary_files_swept() -> Iterator[None]:
    """The process's temporary files, such as an unpacked archive, go in a scratch folder too."""
    usual = tempfile.gettempdir()
    sweep(Path(usual))
    with scratch_in(Path(usual)) as scratch:
        tempfile.tempdir = str(scratch)
        try:
            yield
        finally:
            tempfile.tempdir = usual
