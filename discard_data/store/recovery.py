"""Bringing back the changes that a store's manifest has missed."""

from dataclasses import replace
from pathlib import Path

import polars as pl

from discard_data.errors import warn
from discard_data.schema import TABLES
from discard_data.store import ledger, views
from discard_data.store.corrections import Correction, effects
from discard_data.store.losses import find_losses, rows_in
from discard_data.store.manifest import (
    HISTORY,
    Import,
    Manifest,
    described,
    other_place,
    read_manifest,
)
from discard_data.store.merging import Held, Merger, located, merged
from discard_data.store.review import (
    as_findings,
    newly_found,
    recheck,
    repeats,
    rules_to_run,
    updated,
)
from discard_data.store.writing import adopted, switch, writing


def _renumbered(root: Path, staging: Path, entry: Import, number: int) -> Import:
    """Two sides of a conflict give out the same numbers, and every row carries its import's."""

    def staged(path: str) -> str:
        target = staging / f"{ledger.key(path)}.parquet"
        rows = rows_in(Path(path))
        with target.open("wb") as file:
            rows.with_columns(_import=pl.lit(number, pl.Int32)).write_parquet(file)
        return str(target)

    entry = located(root, entry)
    files, aside = list(map(staged, entry.files)), list(map(staged, entry.set_aside_files))
    return replace(entry, id=number, files=files, set_aside_files=aside)


def _findings_in(root: Path, path: str | None) -> tuple[str | None, pl.DataFrame]:
    """The path too, unless its file is gone."""
    for place in [path, other_place(path)] if path else []:
        if (root / place).exists():
            return path, views.findings_frame(root, Manifest(findings_file=place))
    return None, views.findings_frame(root, Manifest())


def _findings_of(root: Path, base: Manifest, held: Held) -> pl.DataFrame:
    """For an import that no manifest lists, they are in the newest file that none lists either."""
    unlisted = set(ledger.own_files(root)) - base.paths - base.retired_paths
    newest = max((path for path in unlisted if path.startswith("data/findings/")), default=None)
    findings = _findings_in(root, held.state.findings_file if held.state else newest)[1]
    return findings.filter(import_id=held.entries[0].id)


def _reviewed(root: Path, base: Manifest, new: Manifest, standing: pl.DataFrame) -> pl.DataFrame:
    """The findings of `new`. Two computers' rows have not been checked against each other."""
    added = [entry for entry in new.imports if entry.id > base.generation]
    new = replace(new, imports=[e if e in added else located(root, e) for e in new.imports])
    rules = rules_to_run(TABLES, TABLES)
    with views.connect(root, new) as connection:
        repeated = [
            failures.with_columns(table_name=pl.lit(entry.table))
            for entry in added
            for failures in repeats(connection, new, entry, "")
        ]
    failures = pl.concat([recheck(root, new, rules), *repeated], how="diagonal")
    is_redone = (pl.col("import_id") > base.generation) & (pl.col("rule") == "already_stored")
    return updated(standing.filter(~is_redone), new, rules, as_findings(failures, new))


def _joined(root: Path, staging: Path, merger: Merger) -> tuple[Manifest, dict[str, Path]]:
    """One change brings in the others' imports. A second takes out any that are in doubt."""
    base, number = merger.base, merger.base.generation
    findings_file, standing = _findings_in(root, base.findings_file)
    every, left_out = [], []
    for held in merger.kept + [held for held, _ in merger.doubtful]:
        entries = held.entries
        if entries[0] not in base.imports:
            number += 1
            theirs = _findings_of(root, base, held)
            standing = pl.concat(
                [standing, theirs.with_columns(import_id=pl.lit(number, pl.Int32))]
            )
            entries = [_renumbered(root, staging, entry, number) for entry in entries]
        every += entries
        left_out += [] if held in merger.kept else entries
    every.sort(key=lambda entry: entry.id)
    steps = [replace(base, generation=max(number, base.generation + 1), imports=every)]
    if left_out:
        kept = [entry for entry in every if entry not in left_out]
        steps.append(replace(base, generation=steps[0].generation + 1, imports=kept))
    findings = [_reviewed(root, base, step, standing) for step in steps]
    state, staged = replace(base, findings_file=findings_file), dict[str, Path]()
    for step, found in zip(steps, findings):
        staged |= adopted(staging, state, step, found, "recover")
        state = step
    return state, {p if p in state.paths else other_place(p): file for p, file in staged.items()}


def _put_in_force(root: Path, staging: Path, merger: Merger) -> None:
    base = merger.base
    is_the_base = [entry for held in merger.kept for entry in held.entries] == base.imports
    if is_the_base and not merger.doubtful and _findings_in(root, base.findings_file)[0]:
        new, staged = replace(base, generation=base.generation + 1), dict[str, Path]()
    else:
        new, staged = _joined(root, staging, merger)
    # Rows that no state needs go under history/, where only a prune deletes them.
    strays = {place for place in ledger.strays(root, base) if not place.startswith(HISTORY)}
    in_use = set(map(ledger.key, new.places))
    staged |= {other_place(p): root / p for p in strays if ledger.key(p) not in in_use}
    switch(root, staging, base, new, staged, strays)


def recover(root: Path) -> Correction:
    with writing(root, recovering=True) as (old, staging):
        losses = find_losses(root, old)
        if not (losses.is_behind or losses.bare):
            return Correction("There is nothing to recover.")
        merger, before = merged(root, losses), _findings_in(root, old.findings_file)[1]
        _put_in_force(root, staging, merger)
        new = read_manifest(root)
        findings = newly_found(views.findings_frame(root, new), before)
    for held, reason in merger.doubtful:
        warn(f"Left out {described(held.entries)}: {reason}. If that is wrong, undo puts them in.")
    for name in dict.fromkeys(merger.namesakes):
        warn(
            f"Two computers each imported a different {name}, and both are kept. If they are "
            "versions of one file, list the imports and remove one by its number."
        )

    def only_in(state: Manifest, other: Manifest) -> list[Import]:
        theirs = [(ledger.content(entry), entry.layout) for entry in other.imports]
        return [e for e in state.imports if (ledger.content(e), e.layout) not in theirs]

    # Against the newest state too, or what the other computer took out of it would go unsaid.
    removed = only_in(old, new)
    removed += [entry for entry in only_in(merger.base, new) if entry not in removed]
    said = effects(removed, only_in(new, old)) or "its rows are the same"
    return Correction(f"Recovered the store's newest state: {said}.", findings)
