"""Saved fates are worked out from other tables, and hold only while those are unchanged."""

import hashlib
import json

from discard_data.errors import InputError, warn
from discard_data.remedies import Option, Phrase
from discard_data.schema import TELEMETRY_TABLES
from discard_data.store.manifest import Import, Manifest
from discard_data.text import listed

FATES_FILE = "telemetry fates.parquet"


def saved_fates(manifest: Manifest) -> list[Import]:
    return [entry for entry in manifest.of("survival") if entry.file == FATES_FILE]


def _has_calls(fates: Import) -> bool:
    """Version 3 kept them only in its notes."""
    if fates.derivation:
        return bool(fates.derivation["calls"])
    return any(note.startswith("Your call on ") for note in fates.notes)


def warn_of_lost_calls(old: Manifest, new: Manifest) -> None:
    if any(map(_has_calls, saved_fates(old))) and not saved_fates(new):
        warn(
            "Your own calls went with the saved fates, so later fates will be the rules' alone. "
            f"To keep them, undo this, and save the fates again with {Phrase('save_fates')}."
        )


def _fingerprint(entry: Import) -> str:
    """Of what was read and how. An import's number would not do, since `recover` changes it."""
    read = [entry.table, entry.sha256 or entry.files, entry.layout, entry.headers, entry.rows]
    return hashlib.sha256(json.dumps(read, sort_keys=True).encode()).hexdigest()[:32]


def sources_of_fates(manifest: Manifest) -> dict[str, str]:
    """The file of each import that fates are called from, by its fingerprint."""
    return {_fingerprint(e): e.file for e in manifest.imports if e.table in TELEMETRY_TABLES}


def _is_current_by_history(manifest: Manifest, fates: Import) -> bool:
    """For fates of version 3, which did not record their sources."""
    held = {entry.id for entry in manifest.imports if entry.table in TELEMETRY_TABLES}
    for change in reversed(manifest.history):
        if held & {*change.added} or any(e.table in TELEMETRY_TABLES for e in change.removed):
            return False
        if fates.id in change.added:
            return change.action != "recover"
    return not manifest.history and manifest.generation <= fates.id + 1  # only pruned since


def _fault(manifest: Manifest, saved: list[Import]) -> str | None:
    if len(saved) > 1:
        return f"are in the store {len(saved)} times, as after a sync conflict"
    if not (derivation := saved[0].derivation):
        is_current = _is_current_by_history(manifest, saved[0])
        return None if is_current else "may be older than the store's telemetry"
    then, now = derivation["sources"], sources_of_fates(manifest)
    changes = {
        "added": [file for key, file in now.items() if key not in then],
        "taken out": [file for key, file in then.items() if key not in now],
    }
    said = "; ".join(f"{verb} since: {listed(files)}" for verb, files in changes.items() if files)
    return f"are out of date ({said})" if said else None


def staleness(manifest: Manifest) -> str | None:
    """Why the saved fates cannot be used, and the fix. None if they can, or there are none."""
    saved = saved_fates(manifest)
    if not saved or not (fault := _fault(manifest, saved)):
        return None
    options = saved[-1].derivation["options"] if saved[-1].derivation else {}
    before = " ".join(str(Option(name.replace("_", "-"), value)) for name, value in options.items())
    end = (
        "which keeps your own calls" if any(map(_has_calls, saved)) else f'or remove "{FATES_FILE}"'
    )
    return (
        f"The fates saved in survival {fault}. Save the fates again with {Phrase('save_fates')}, "
        f"{end}." + (f" They were called with {before}." if before else "")
    )


def require_current(manifest: Manifest) -> None:
    if fault := staleness(manifest):
        raise InputError(fault)
