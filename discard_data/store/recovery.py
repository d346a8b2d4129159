"""Bringing back the changes that a store's manifest has missed."""

import uuid
from dataclasses import replace
from pathlib import Path

import polars as pl

from discard_data.schema import TABLES
from discard_data.store import views
from discard_data.store.corrections import Correction, effects
from discard_data.store.losses import Losses, find_losses, has_moved, unknown_to, unlisted
from discard_data.store.manifest import Import, Manifest, other_place, paths_of, read_manifest
from discard_data.store.review import as_findings, newly_found, recheck, rules_to_run, updated
from discard_data.store.writing import commit, switch, writing


def _renumbered(root: Path, staging: Path, entry: Import, number: int) -> Import:
    """Two sides of a conflict give out the same numbers, and every row carries its import's."""

    def staged(path: str) -> str:
        target = staging / f"{uuid.uuid4().hex}.parquet"
        rows = pl.read_parquet((root / path).read_bytes())
        with target.open("wb") as file:
            rows.with_columns(_import=pl.lit(number, pl.Int32)).write_parquet(file)
        return str(target)

    files, aside = list(map(staged, entry.files)), list(map(staged, entry.set_aside_files))
    return replace(entry, id=number, files=files, set_aside_files=aside)


def _findings_in(root: Path, path: str | None) -> tuple[str | None, pl.DataFrame]:
    """The path too, unless its file is gone."""
    for place in [path, other_place(path)] if path else []:
        if (root / place).exists():
            return path, views.findings_frame(root, Manifest(findings_file=place))
    return None, views.findings_frame(root, Manifest())


def _displaced(root: Path, losses: Losses, base: Manifest, lost: list[Import]) -> set[str]:
    """The first file of each import that a lost change took out."""
    entries = [entry for entry in base.imports if has_moved(root, entry.files[0])]
    for state in losses.states:
        numbers = {entry.id for entry in state.imports if entry in lost}
        entries += [
            e for change in state.history if numbers & {*change.added} for e in change.removed
        ]
    return {entry.files[0] for entry in entries}


def _join(root: Path, staging: Path, losses: Losses, base: Manifest, lost: list[Import]) -> None:
    """Add the lost imports to `base`, as one change that can be undone."""
    numbers = {
        old: base.generation + at for at, old in enumerate(sorted({e.id for e in lost}), start=1)
    }
    added = [_renumbered(root, staging, entry, numbers[entry.id]) for entry in lost]
    displaced = _displaced(root, losses, base, lost)
    kept = [entry for entry in base.imports if entry.files[0] not in displaced]
    new = replace(base, generation=base.generation + max(len(numbers), 1), imports=kept + added)
    findings_file, standing = _findings_in(root, base.findings_file)
    for path in unlisted(root, ["findings"], base.paths | base.retired_paths)[-1:]:
        theirs = _findings_in(root, path)[1].filter(pl.col("import_id").is_in(list(numbers)))
        standing = pl.concat([standing, theirs.with_columns(pl.col("import_id").replace(numbers))])
    rules = rules_to_run(TABLES, TABLES)
    findings = updated(standing, new, rules, as_findings(recheck(root, new, rules), new))
    old = replace(base, findings_file=findings_file)
    commit(root, staging, old, new, findings, "recover", copied=paths_of(lost, None))


def recover(root: Path) -> Correction:
    with writing(root, recovering=True) as (old, staging):
        losses = find_losses(root, old)
        if not (losses.is_behind or losses.bare):
            return Correction("There is nothing to recover.")
        base = max(losses.states, key=lambda state: state.generation)
        every = {e.files[0]: e for state in losses.states for e in state.imports}
        lost = unknown_to(root, base, [*every.values(), *losses.bare])
        before = _findings_in(root, old.findings_file)[1]
        if lost or len(losses.states) == 1:
            _join(root, staging, losses, base, lost)
        else:
            switch(root, staging, base, replace(base, generation=base.generation + 1))
        new = read_manifest(root)
        findings = newly_found(views.findings_frame(root, new), before)
    ours, theirs = ([(e.table, e.sha256, e.imported_at) for e in m.imports] for m in (old, new))
    removed = [entry for entry, key in zip(old.imports, ours) if key not in theirs]
    restored = [entry for entry, key in zip(new.imports, theirs) if key not in ours]
    said = effects(removed, restored) or "its rows are the same"
    return Correction(f"Recovered the store's newest state: {said}.", findings)
