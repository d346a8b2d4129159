"""manifest.json: the one file that says what a store holds. Replacing it commits a write."""

import json
import re
from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from datetime import UTC, datetime
from pathlib import Path
from typing import Any, Literal, TypedDict

from discard_data.errors import StoreError
from discard_data.inputs import note_input
from discard_data.marks import for_disk, from_disk
from discard_data.text import counted, listed

FORMAT_VERSION = 4
NAME, HISTORY = "manifest.json", "history"
# The name of every Parquet file of a store. No other file is ever deleted, or taken for rows.
OWN_FILE = re.compile(
    r"(?:history/)?data/(?P<aside>set_aside/)?(?P<table>[a-z_]+)/(?P<id>\d{6,})-[0-9a-f]{32}\.parquet"
)
Fate = Literal["dead", "alive", "unknown"]


class OwnCall(TypedDict):
    """An analyst's call on a fish, as given. `rule` is the fate that the rules gave it then."""

    fate: Fate
    time_h: float | None
    time_end_h: float | None
    reason: str
    rule: str


class Derivation(TypedDict):
    """What saved fates came from: imports by fingerprint, options, and calls by fish."""

    sources: dict[str, str]
    options: dict[str, object]
    calls: dict[str, OwnCall]


@dataclass
class Import:
    """The rows that one file gave one table. Paths are relative to the store.

    Versions 1 and 2 had no `units`, which are those that the file's columns were in, and no
    `flags`, which are the further columns that held yes and no. Versions 1 to 3 had no
    `derivation`, which only rows that were worked out from other imports have.
    """

    id: int
    table: str
    file: str
    sha256: str
    imported_at: str
    layout: dict[str, object]
    headers: dict[str, str]
    rows: int = 0
    rows_set_aside: int = 0
    files: list[str] = field(default_factory=list)
    set_aside_files: list[str] = field(default_factory=list)
    levels: dict[str, list[str]] = field(default_factory=dict)
    allowed: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    flags: list[str] = field(default_factory=list)
    derivation: Derivation | None = None
    replaces: list[str] = field(default_factory=list)  # see ledger.originals


@dataclass
class Change:
    """What it takes to reverse one write: imports to take out and to put back, and the findings."""

    action: str
    at: str
    added: list[int]
    removed: list[Import]
    findings_file: str | None


def paths_of(imports: Iterable[Import], findings_file: str | None) -> set[str]:
    held = {path for entry in imports for path in entry.files + entry.set_aside_files}
    return held | ({findings_file} if findings_file else set())


def described(entries: Iterable[Import]) -> str:
    return listed(f"{counted(e.rows, 'row')} of {e.table} from {e.file}" for e in entries)


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


@dataclass
class Manifest:
    """`history` can be undone and `undone` redone, each from its end. Version 1 had neither."""

    format_version: int = FORMAT_VERSION
    generation: int = 0
    imports: list[Import] = field(default_factory=list)
    findings_file: str | None = None
    history: list[Change] = field(default_factory=list)
    undone: list[Change] = field(default_factory=list)
    ledger: dict[str, int] = field(default_factory=dict)  # see ledger.counts
    contents: dict[str, int] = field(default_factory=dict)  # see ledger.content_counts

    def of(self, table: str) -> list[Import]:
        return [entry for entry in self.imports if entry.table == table]

    @property
    def paths(self) -> set[str]:
        return paths_of(self.imports, self.findings_file)

    @property
    def retired_paths(self) -> set[str]:
        """Those that only an undo or a redo would bring back."""
        changes = self.history + self.undone
        return {p for c in changes for p in paths_of(c.removed, c.findings_file)} - self.paths

    @property
    def places(self) -> set[str]:
        """Where its files lie: the current ones under data/, and the others under history/."""
        return self.paths | {f"{HISTORY}/{path}" for path in self.retired_paths}

    def change_to(self, later: "Manifest", action: str) -> Change:
        """An import that loses or regains one of its two tables is both removed and added."""
        ours, theirs = ({(e.id, e.table) for e in state.imports} for state in (self, later))
        changed = {number for number, _ in ours ^ theirs}
        removed = [entry for entry in self.imports if entry.id in changed]
        added = sorted(changed & {entry.id for entry in later.imports})
        return Change(action, now(), added, removed, self.findings_file)

    def content(self) -> bytes:
        content = asdict(self, dict_factory=_with_notes_for_disk)
        return (json.dumps(content, indent=1, ensure_ascii=False) + "\n").encode()


def _with_notes_for_disk(fields: list[tuple[str, Any]]) -> dict[str, object]:
    return {key: list(map(for_disk, value)) if key == "notes" else value for key, value in fields}


def _import_from(entry: dict[str, Any]) -> Import:
    found = Import(**entry)
    found.notes = list(map(from_disk, found.notes))
    return found


def other_place(place: str) -> str:
    return place.removeprefix(f"{HISTORY}/") if place.startswith(HISTORY) else f"{HISTORY}/{place}"


def read_versioned(path: Path, newest: int) -> dict[str, Any]:
    """The JSON that describes a store or a fit, unless it is damaged or too new."""
    try:
        content = dict(json.loads(note_input(path).read_bytes()))
        version = int(content["format_version"])
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise damaged(path, error) from error
    if version > newest:
        raise StoreError(
            f"{path.parent} has format version {version}, and this release reads up to "
            f"{newest}. Upgrade discard-data to open it."
        )
    return content


def damaged(path: Path, error: BaseException) -> StoreError:
    cause = str(error).partition("\n")[0]
    return StoreError(f"{path} is damaged or unreadable ({cause}). Restore it from a copy.")


def read_manifest(root: Path, name: str = NAME) -> Manifest:
    if not (root / name).exists():
        return Manifest()
    content = read_versioned(root / name, FORMAT_VERSION)
    try:
        changes = {
            key: [
                Change(**c | {"removed": [_import_from(e) for e in c["removed"]]})
                for c in content.get(key, [])
            ]
            for key in ("history", "undone")
        }
        imports = [_import_from(entry) for entry in content["imports"]]
        return Manifest(
            generation=content["generation"],
            imports=imports,
            findings_file=content["findings_file"],
            history=changes["history"],
            undone=changes["undone"],
            ledger=content.get("ledger", {}),
            contents=content.get("contents", {}),
        )
    except (KeyError, TypeError) as error:
        raise damaged(root / name, error) from error
