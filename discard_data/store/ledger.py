"""What a manifest remembers of every file, even a pruned one, so that two can be merged.

Each file has a count of the times that it went in or out, which is odd while it is in. Of two
manifests, the one with the higher count has the later word on that file. Its content has such
a count too, since two computers that import the same rows each write a file of their own.
"""

import hashlib
import json
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

from discard_data.store.manifest import HISTORY, OWN_FILE, Import, Manifest, paths_of

# One file can give different rows, by its sheet or by these options, which choose or make them.
CHOICES = ("values", "where", "derive", "recode")


def key(path: str) -> str:
    """The part of a file's name that stays the same when it is moved or numbered again."""
    return path.removesuffix(".parquet")[-32:]


def keys(imports: Iterable[Import]) -> set[str]:
    return set(map(key, paths_of(imports, None)))


def counts(manifest: Manifest) -> dict[str, int]:
    """Formats 1 to 3 kept none, so theirs start from what they hold and what they can undo."""
    retired, current = map(key, manifest.retired_paths), map(key, manifest.paths)
    return dict.fromkeys(retired, 2) | dict.fromkeys(current, 1) | manifest.ledger


def _contents(manifest: Manifest) -> set[str]:
    """Saved fates are not among them: the same rows can come with other calls."""
    return {content(entry) for entry in manifest.imports if not entry.derivation}


def content_counts(manifest: Manifest) -> dict[str, int]:
    return dict.fromkeys(_contents(manifest), 1) | manifest.contents


def _advanced(before: dict[str, int], held: set[str]) -> dict[str, int]:
    before = dict.fromkeys(held, 0) | before
    return {name: n + (n % 2 != (name in held)) for name, n in sorted(before.items())}


def counted_on(old: Manifest, new: Manifest) -> Manifest:
    """`new`, with the counts that follow those of `old`."""
    files = _advanced(counts(old), set(map(key, new.paths)))
    return replace(new, ledger=files, contents=_advanced(content_counts(old), _contents(new)))


def latest(counts: Iterable[dict[str, int]]) -> dict[str, int]:
    highest: dict[str, int] = {}
    for own in counts:
        highest |= {name: max(n, highest.get(name, 0)) for name, n in own.items()}
    return highest


def own_files(root: Path) -> list[str]:
    """Every place on the disk that is named like a store's file."""
    paths = (path for top in (root, root / HISTORY) for path in top.glob("data/**/*.parquet"))
    return sorted(filter(OWN_FILE.fullmatch, (path.relative_to(root).as_posix() for path in paths)))


def strays(root: Path, manifest: Manifest) -> set[str]:
    """Files that it once had and no longer needs, which a backup or a sync has put back."""
    known = counts(manifest)
    return {place for place in own_files(root) if key(place) in known} - manifest.places


def content(entry: Import) -> str:
    """The same for any import of the same rows of the same file, on whichever computer."""
    chosen = [entry.layout.get(name) for name in ("sheet", *CHOICES)]
    parts = [entry.table, entry.sha256 or key(entry.files[0]), *chosen]
    return hashlib.sha256(json.dumps(parts, sort_keys=True).encode()).hexdigest()[:32]


def originals(imports: Iterable[Import]) -> set[str]:
    """The content that these are the latest versions of."""
    return {first for entry in imports for first in entry.replaces or [content(entry)]}
