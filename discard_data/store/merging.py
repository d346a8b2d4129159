"""Which imports a store should hold, given every manifest that its folder has word of."""

from dataclasses import dataclass, field, replace
from itertools import combinations
from pathlib import Path

import polars as pl

from discard_data.errors import StoreError
from discard_data.ingest.sources import FRAME_NAME
from discard_data.remedies import Phrase
from discard_data.store import journal, ledger
from discard_data.store.ledger import key
from discard_data.store.losses import Losses, has_moved, has_news, rows_in, unknown_to
from discard_data.store.manifest import NAME, Import, Manifest, described, read_manifest
from discard_data.text import listed


@dataclass
class Held:
    """One import, with an entry for each table that it filled, and the state that lists it."""

    state: Manifest | None
    entries: list[Import]

    @property
    def rank(self) -> tuple[bool, int, str, str]:
        """The same on every computer, or two that recover apart could each drop the other's."""
        first = self.entries[0]
        return bool(first.sha256), len(first.replaces), first.imported_at, key(first.files[0])


@dataclass
class Merger:
    """The newest state, with everyone's counts, and what it should hold.

    Attributes:
        doubtful: imports that are left out on a judgement, each with the reason.
        namesakes: files that each computer imported its own of, where both are kept.
    """

    base: Manifest
    kept: list[Held] = field(default_factory=list)
    doubtful: list[tuple[Held, str]] = field(default_factory=list)
    namesakes: list[str] = field(default_factory=list)


def located(root: Path, entry: Import) -> Import:
    """With the full paths of its files, which may have been moved or numbered again."""
    places = ledger.own_files(root)

    def find(path: str) -> str:
        found = [place for place in places if key(place) == key(path)]
        if found:
            file = root / min(found, key=lambda place: not place.endswith(path))
            rows_in(file)  # a sync may have brought only part of it
            return str(file)
        names = [n for n in (NAME, *journal.copies(root)) if path in read_manifest(root, n).paths]
        raise StoreError(
            f"{root / path} is missing, with {described([entry])}. Nothing was changed. Let the "
            f"sync finish, or copy the other store over whole, and run {Phrase('recover')} again. "
            f"If those rows are gone for good, first delete what lists them: {listed(names)}."
        )

    files, aside = list(map(find, entry.files)), list(map(find, entry.set_aside_files))
    return replace(entry, files=files, set_aside_files=aside)


def _have_the_same_rows(root: Path, one: Held, other: Held) -> bool:
    def sizes(held: Held) -> dict[str, int]:
        return {entry.table: entry.rows for entry in held.entries}

    def rows(held: Held, table: str) -> pl.DataFrame:
        paths = [p for e in held.entries if e.table == table for p in located(root, e).files]
        parts = [rows_in(Path(path)) for path in paths]
        return pl.concat(parts, how="diagonal_relaxed").drop("_import").sort("_row")

    return sizes(one) == sizes(other) and all(
        rows(one, table).equals(rows(other, table)) for table in sizes(one)
    )


def _may_have_pruned(base: Manifest, state: Manifest) -> bool:
    """Whether `state` looks like a backup from before a prune, of which format 3 kept no record."""
    oldest = base.history[0].findings_file if base.history else base.findings_file
    if state.ledger or not oldest or int(Path(oldest).name.partition("-")[0]) <= state.generation:
        return False
    known = base.imports + [entry for change in base.history for entry in change.removed]
    return not unknown_to(state, [entry for entry in known if entry.id <= state.generation])


def _standing(root: Path, losses: Losses, base: Manifest) -> tuple[list[Held], Manifest]:
    """The imports whose files are in by the last word, and `base` with everyone's counts."""
    others = [state for state in losses.states if has_news(root, state, base)]
    bare = dict.fromkeys(ledger.keys(losses.bare), 1)
    counts = ledger.latest([bare, *map(ledger.counts, (base, *others))])
    contents = ledger.latest(map(ledger.content_counts, (base, *others)))
    # A file under history/ that no manifest put there was taken out by a change that left none.
    retired = {key(path) for state in losses.states for path in state.retired_paths}
    seen = {key(path) for path in base.paths if has_moved(root, path)} - retired
    standing: list[Held] = []
    for source in (base, *others, None):
        found: dict[int, Held] = {}
        for entry in source.imports if source else losses.bare:
            if counts[name := key(entry.files[0])] % 2 and name not in seen:
                seen.add(name)
                found.setdefault(entry.id, Held(source, [])).entries.append(entry)
        standing += found.values()
    return standing, replace(base, ledger=counts, contents=contents)


def _have_met(losses: Losses, one: Held, other: Held) -> bool:
    both = ledger.keys(one.entries + other.entries)
    return any(both <= ledger.keys(state.imports) for state in losses.states)


def _are_namesakes(one: Import, other: Import) -> bool:
    """Of different files by one name. Data frames all have one name, which says nothing."""
    ours, theirs = ((e.table, e.file, e.layout.get("sheet")) for e in (one, other))
    is_a_file = one.file != FRAME_NAME and not one.derivation
    return is_a_file and ours == theirs and one.sha256 != other.sha256


def _corrected_by(losses: Losses, held: Held) -> set[str]:
    """To remove a file, and import another by its name, is to replace it."""
    removed = (e for state in losses.states for change in state.history for e in change.removed)
    return ledger.originals(e for e in removed if _are_namesakes(held.entries[0], e))


def _gives_way(root: Path, losses: Losses, held: Held, other: Held) -> bool:
    """Whether two computers each imported the same file, or each its own version of it."""
    if _have_met(losses, held, other):
        return False
    if not held.entries[0].sha256:
        return _have_the_same_rows(root, held, other)
    if held.entries[0].derivation != other.entries[0].derivation:
        return False  # neither is used until they are saved again, with the calls of both
    replaced = ledger.originals(other.entries) | _corrected_by(losses, other)
    if not held.entries[0].replaces and _corrected_by(losses, held) & replaced:
        return True
    ours, theirs = (set(map(ledger.content, one.entries)) for one in (held, other))
    return ours <= theirs or ledger.originals(held.entries) <= ledger.originals(other.entries)


def merged(root: Path, losses: Losses) -> Merger:
    base = max(losses.states, key=lambda state: state.generation)
    standing, counted = _standing(root, losses, base)
    merger, on_disk = Merger(counted), set(map(key, ledger.own_files(root)))
    for held in sorted(standing, key=lambda held: held.rank, reverse=True):
        if held.state and unknown_to(base, held.entries) and _may_have_pruned(base, held.state):
            if ledger.keys(held.entries) <= on_disk:
                merger.doubtful.append((held, "they seem to have been taken out before a prune"))
        elif all(counted.contents.get(ledger.content(e), 1) % 2 == 0 for e in held.entries):
            merger.doubtful.append((held, "the same file was taken out on another computer"))
        elif rival := next((k for k in merger.kept if _gives_way(root, losses, held, k)), None):
            if not _have_the_same_rows(root, held, rival):
                reason = f"another computer's version of them is kept, {described(rival.entries)}"
                merger.doubtful.append((held, reason))
        else:
            merger.kept.append(held)
    merger.kept.sort(key=standing.index)
    merger.namesakes = [
        one.entries[0].file
        for one, other in combinations(merger.kept, 2)
        if _are_namesakes(one.entries[0], other.entries[0]) and not _have_met(losses, one, other)
    ]
    return merger
