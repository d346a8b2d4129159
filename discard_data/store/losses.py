"""Noticing a damaged file, or that manifest.json is not the latest, as after a restored backup."""

from dataclasses import dataclass
from datetime import UTC, datetime
from pathlib import Path

import polars as pl

from discard_data.errors import StoreError, warn
from discard_data.remedies import Phrase
from discard_data.schema import TABLES
from discard_data.store import journal, ledger
from discard_data.store.manifest import (
    HISTORY,
    NAME,
    Import,
    Manifest,
    damaged,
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


def unknown_to(manifest: Manifest, imports: list[Import]) -> list[Import]:
    known = ledger.counts(manifest)
    return [entry for entry in imports if ledger.key(entry.files[0]) not in known]


def has_news(root: Path, state: Manifest, manifest: Manifest) -> bool:
    """Whether `state` has word of a change that `manifest` has not."""
    if not state.ledger:  # of format 3 or older, so only its files can tell
        return any((root / e.files[0]).exists() for e in unknown_to(manifest, state.imports))
    known = ledger.counts(manifest) | ledger.content_counts(manifest)
    theirs = state.ledger | state.contents
    return any(count > known.get(name, 0) for name, count in theirs.items())


def _bare_imports(root: Path, known: set[str]) -> list[Import]:
    found: dict[tuple[int, str], Import] = {}
    for name in ledger.own_files(root):
        if name.startswith(HISTORY) or Path(name).parent.name not in TABLES:
            continue
        if ledger.key(name) in known:
            continue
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
        and (copy.generation >= manifest.generation or has_news(root, copy, manifest))
    ]
    states = [manifest, *rivals]
    known = {name for state in states for name in ledger.counts(state)}
    bare = _bare_imports(root, known | set(map(ledger.key, journal.uncommitted(root))))
    is_behind = (
        bool(rivals)
        or any(has_moved(root, path) for path in manifest.paths)
        or (bool(bare) and not (root / NAME).exists())
    )
    return Losses(states, bare, is_behind)


def rows_in(path: Path) -> pl.DataFrame:
    try:
        return pl.read_parquet(path.read_bytes())
    except (OSError, pl.exceptions.PolarsError, pl.exceptions.PanicException) as error:
        raise damaged(path, error) from error


def require_sound(root: Path, manifest: Manifest, error: Exception) -> None:
    """After a failure, blame the store only for a file that `error` names, or an unreadable one."""
    for path in (root / name for name in sorted(manifest.paths)):
        if str(path) in str(error):
            raise damaged(root, error) from error
        rows_in(path)


def require_latest(root: Path, manifest: Manifest) -> None:
    """Stop where a change was missed. Rows that may only be a killed import's get a warning."""
    losses = find_losses(root, manifest)
    if not (losses.is_behind or losses.bare) or read_manifest(root) != manifest:
        return
    imports = [entry for state in losses.states for entry in state.imports] + losses.bare
    lost = described(unknown_to(manifest, imports))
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
