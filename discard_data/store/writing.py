"""Changing a store in one step: new files first, and then the manifest that names them.

Current files are under data/. Those that only an undo needs are at the same paths under history/,
so that a program which reads data/ directly never sees them.
"""

import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl
from filelock import FileLock, Timeout

from discard_data.errors import InputError
from discard_data.files import cannot_write, sync
from discard_data.progress import say
from discard_data.store.manifest import NAME, Manifest, read_manifest

LOCK, _STAGING, _HISTORY = ".lock", ".staging", "history"


@contextmanager
def _turn_to_write(root: Path) -> Iterator[None]:
    lock = FileLock(root / LOCK)
    try:
        lock.acquire(timeout=1)
    except Timeout:
        say(f"Waiting for another change to {root} to finish.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _sweep(root: Path) -> None:
    """Delete what the manifest on disk does not name: moved files, and a killed writer's."""
    shutil.rmtree(root / _STAGING, ignore_errors=True)
    manifest = read_manifest(root)
    for base, held in ((root, manifest.paths), (root / _HISTORY, manifest.retired_paths)):
        for path in base.glob("data/**/*.parquet"):
            if path.relative_to(base).as_posix() not in held:
                try:
                    path.unlink()
                except OSError:
                    continue  # open in a reader on Windows; the next change tries again


@contextmanager
def writing(root: Path) -> Iterator[tuple[Manifest, Path]]:
    """This writer's turn: the store as it is, and a folder to stage files in."""
    try:
        root.mkdir(parents=True, exist_ok=True)
        with _turn_to_write(root):
            if not (root / NAME).exists():
                # Without a manifest every Parquet file there would count as a leftover.
                if (root / "data").exists() or (root / _HISTORY / "data").exists():
                    raise InputError(
                        f"{root} has a data folder but no {NAME}. Name a new folder, or restore "
                        f"{NAME}."
                    )
                Manifest().write(root)
            try:
                _sweep(root)
                (root / _STAGING).mkdir()
                yield read_manifest(root), root / _STAGING
            finally:
                _sweep(root)
    except OSError as error:
        raise cannot_write(root, error) from error
    except pl.exceptions.ComputeError as error:
        if "os error" not in str(error) and "Errno" not in str(error):
            raise
        raise cannot_write(root, error) from error


def _also_at(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    target.unlink(missing_ok=True)
    try:
        os.link(source, target)
    except OSError:  # some disks have no hard links
        shutil.copyfile(source, target)
        sync(target)
    sync(target.parent)


def switch(root: Path, old: Manifest, new: Manifest) -> None:
    """Until the manifest is replaced, each file that moves is in both places."""
    for path in sorted(old.paths & new.retired_paths):
        if (root / path).exists():  # a damaged import can still be removed
            _also_at(root / path, root / _HISTORY / path)
    for path in sorted(old.retired_paths & new.paths):
        _also_at(root / _HISTORY / path, root / path)
    new.write(root)
    sync(root)


def commit(root: Path, old: Manifest, new: Manifest, findings: pl.DataFrame, action: str) -> None:
    """Adopt the staged files of `new`, and make it the store's state, as a change to undo."""

    def adopt(staged: str | Path, folder: str, number: int) -> str:
        relative = f"data/{folder}/{number:06d}-{Path(staged).name}"
        (root / relative).parent.mkdir(parents=True, exist_ok=True)
        sync(Path(staged))
        Path(staged).rename(root / relative)
        sync((root / relative).parent)
        return relative

    staged_findings = root / _STAGING / f"{uuid.uuid4().hex}.parquet"
    with staged_findings.open("wb") as file:
        findings.write_parquet(file)
    new.findings_file = adopt(staged_findings, "findings", new.generation)
    for entry in new.imports:
        if entry.id > old.generation:
            entry.files = [adopt(path, entry.table, entry.id) for path in entry.files]
            entry.set_aside_files = [
                adopt(path, f"set_aside/{entry.table}", entry.id) for path in entry.set_aside_files
            ]
    new.history, new.undone = [*old.history, old.change_to(new, action)], []
    switch(root, old, new)
