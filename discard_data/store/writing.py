"""Changing a store in one step: new files first, and then the manifest that names them.

Current files are under data/. Those that only an undo needs are at the same paths under history/,
so that a program which reads data/ directly never sees them.
"""

import os
import shutil
import uuid
from collections.abc import Collection, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

import duckdb
import polars as pl
from filelock import FileLock, Timeout

from discard_data.errors import StoreError
from discard_data.files import cannot_write, sync, write_synced
from discard_data.marks import for_disk
from discard_data.progress import say
from discard_data.store import journal, ledger
from discard_data.store.derived import warn_of_lost_calls
from discard_data.store.losses import require_latest, require_sound
from discard_data.store.manifest import NAME, Manifest, other_place, read_manifest
from discard_data.validation.findings import with_messages

LOCK = ".lock"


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


@contextmanager
def writing(root: Path, *, recovering: bool = False) -> Iterator[tuple[Manifest, Path]]:
    """This writer's turn: the store as it is, and a folder to stage files in."""
    try:
        root.mkdir(parents=True, exist_ok=True)
        with _turn_to_write(root):
            journal.clear_up(root)
            manifest = read_manifest(root)
            if not recovering:
                require_latest(root, manifest)
            try:
                if not (recovering or (root / NAME).exists()):
                    staging = journal.new_staging(root)
                    write_synced(staging / NAME, manifest.content()).replace(root / NAME)
                yield manifest, journal.new_staging(root)
            except (OSError, duckdb.Error, pl.exceptions.PolarsError) as error:
                if read_manifest(root) != manifest:
                    raise StoreError(
                        f"{root} was changed, but then the disk failed ({error}). List its imports "
                        "to see what it holds."
                    ) from error
                if not recovering:
                    require_sound(root, manifest, error)
                raise
            finally:
                journal.clear_up(root)
    except (OSError, duckdb.IOException, duckdb.OutOfMemoryException) as error:
        raise cannot_write(root, error) from error
    except pl.exceptions.ComputeError as error:
        if "os error" not in str(error) and "Errno" not in str(error):
            raise
        raise cannot_write(root, error) from error


def _also_at(source: Path, target: Path) -> None:
    target.parent.mkdir(parents=True, exist_ok=True)
    try:
        os.link(source, target)
    except OSError:  # some disks have no hard links
        shutil.copyfile(source, target)
        sync(target)
    sync(target.parent)


def switch(
    root: Path,
    staging: Path,
    old: Manifest,
    new: Manifest,
    staged: Mapping[str, Path] | None = None,
    spent: Collection[str] = (),
) -> None:
    """Put `new` in force. Until it is, each file that moves is in both places.

    Args:
        staged: the new files, by their place to be.
        spent: files to delete, beyond those that only `old` needs.
    """
    new = ledger.counted_on(old, new)
    sources = {place: root / other_place(place) for place in new.places} | dict(staged or {})
    # A damaged import, whose file is in neither place, can still be removed.
    moves = {
        p: source for p, source in sources.items() if source.exists() and not (root / p).exists()
    }
    released = {*old.places, *map(other_place, old.places), *spent, *journal.copies(root)}
    journal.stage(
        staging, new, {"written": sorted(moves), "released": sorted(released - new.places)}
    )
    for place in sorted(moves):
        _also_at(moves[place], root / place)
    (staging / NAME).replace(root / NAME)
    sync(root)


def adopted(
    staging: Path, old: Manifest, new: Manifest, findings: pl.DataFrame, action: str
) -> dict[str, Path]:
    """Give `new` its findings, the places of its staged files, and a change that leads to `old`."""
    staged: dict[str, Path] = {}

    def adopt(path: str | Path, folder: str, number: int) -> str:
        place = f"data/{folder}/{number:06d}-{Path(path).name}"
        staged[place] = Path(path)
        sync(staged[place])
        return place

    staged_findings = staging / f"{uuid.uuid4().hex}.parquet"
    with staged_findings.open("wb") as file:
        with_messages(findings, for_disk).write_parquet(file)
    new.findings_file = adopt(staged_findings, "findings", new.generation)
    for entry in new.imports:
        if entry.id > old.generation:
            entry.files = [adopt(path, entry.table, entry.id) for path in entry.files]
            entry.set_aside_files = [
                adopt(path, f"set_aside/{entry.table}", entry.id) for path in entry.set_aside_files
            ]
    new.history, new.undone = [*old.history, old.change_to(new, action)], []
    return staged


def commit(
    root: Path, staging: Path, old: Manifest, new: Manifest, findings: pl.DataFrame, action: str
) -> None:
    """Adopt the staged files of `new`, and make it the store's state, as a change to undo."""
    replaced = ledger.originals(entry for entry in old.imports if entry not in new.imports)
    for entry in new.imports:
        if entry.id > old.generation:
            entry.replaces = sorted(replaced)
    switch(root, staging, old, new, adopted(staging, old, new, findings, action))
    warn_of_lost_calls(old, new)
