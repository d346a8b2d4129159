"""Noticing that manifest.json is not the store's latest, as after a restored backup."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from discard_data.errors import StoreError, warn
from discard_data.remedies import Phrase
from discard_data.schema import TABLES
from discard_data.store import journal
from discard_data.store.manifest import (
    NAME,
    OWN_FILE,
    Import,
    Manifest,
    described,
    other_place,
    read_manifest,
)


@dataclass(frozen=True)
class Losses:
    """What a store's folder holds beyond its manifest.

    Attributes:
        states: the manifest, and then each spare copy that it has not caught up with.
        bare: imports that are known only by their files.
        is_behind: whether it is certain that the manifest has missed a change.
    """

    states: list[Manifest]
    bare: list[Import]
    is_behind: bool


def unknown_to(root: Path, manifest: Manifest, imports: list[Import]) -> list[Import]:
    """Those whose rows are on the disk, though `manifest` has no word of them."""
    known = manifest.paths | manifest.retired_paths
    return [e for e in imports if e.files[0] not in known and (root / e.files[0]).exists()]


def unlisted(root: Path, folders: list[str], known: set[str]) -> list[str]:
    paths = (path for folder in folders for path in root.glob(f"data/{folder}/*.parquet"))
    names = (path.relative_to(root).as_posix() for path in paths)
    return sorted(name for name in names if OWN_FILE.fullmatch(name) and name not in known)


def _bare_imports(root: Path, known: set[str]) -> list[Import]:
    found: dict[tuple[int, str], Import] = {}
    for name in unlisted(root, [*TABLES, *(f"set_aside/{table}" for table in TABLES)], known):
        path = root / name
        number, table = int(path.name.partition("-")[0]), path.parent.name
        try:
            origin = pl.scan_parquet(path, glob=False).select("_import", "_row", "_line").collect()
            at = datetime.fromtimestamp(path.stat().st_mtime, UTC).isoformat(timespec="seconds")
        except (OSError, pl.exceptions.PolarsError):  # named like ours, and no more
            continue
        blank = Import(number, table, f"a lost import ({number})", "", at, {}, {})
        entry = found.setdefault((number, table), blank)
        if path.parent.parent.name == "set_aside":
            entry.set_aside_files.append(name)
            entry.rows_set_aside += origin.height
        else:
            entry.files.append(name)
            entry.rows += origin.height
    return [entry for entry in found.values() if entry.files]


def has_moved(root: Path, path: str) -> bool:
    return not (root / path).exists() and (root / other_place(path)).exists()


def find_losses(root: Path, manifest: Manifest) -> Losses:
    rivals = [
        copy
        for copy in (read_manifest(root, name) for name in journal.copies(root))
        if copy != manifest
        and (copy.generation >= manifest.generation or unknown_to(root, manifest, copy.imports))
    ]
    states = [manifest, *rivals]
    known = {path for state in states for path in state.paths | state.retired_paths}
    bare = _bare_imports(root, known | journal.uncommitted(root))
    is_behind = (
        bool(rivals)
        or any(has_moved(root, path) for path in manifest.paths)
        or (bool(bare) and not (root / NAME).exists())
    )
    return Losses(states, bare, is_behind)


def require_latest(root: Path, manifest: Manifest) -> None:
    """Stop where a change was missed. Rows that may only be a killed import's get a warning."""
    losses = find_losses(root, manifest)
    if not (losses.is_behind or losses.bare) or read_manifest(root) != manifest:
        return
    imports = [entry for state in losses.states for entry in state.imports] + losses.bare
    lost = described(unknown_to(root, manifest, imports))
    if not losses.is_behind:
        warn(
            f"{root} holds rows that its {NAME} does not list, so they are not used: {lost}. To "
            f"recover them, run {Phrase('recover')}."
        )
        return
    fault = "is not the store's latest" if (root / NAME).exists() else "is missing"
    lacking = f" It lacks {lost}." if lost else ""
    raise StoreError(
        f"{root / NAME} {fault}, as after a restored backup or a sync conflict.{lacking} Nothing "
        f"was changed. Run {Phrase('recover')} for the newest state; undo then steps back from it."
    )
