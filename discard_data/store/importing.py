"""An import, from its sources to a committed manifest."""

import os
import re
from collections import Counter
from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl

from discard_data.errors import InputError, warn
from discard_data.files import PathLike
from discard_data.ingest.layout import Layout
from discard_data.ingest.reader import LacksColumnsError, Reader
from discard_data.ingest.rows.sum_rows import KEEP
from discard_data.ingest.sources import Source
from discard_data.ingest.ss3.report import report_in
from discard_data.ingest.values.suspect_values import DOUBTS, require_answers
from discard_data.progress import Progress
from discard_data.remedies import Option
from discard_data.schema import TABLES, table_schema
from discard_data.store import views
from discard_data.store.column_merging import reconcile_columns
from discard_data.store.corrections import import_named
from discard_data.store.ledger import CHOICES
from discard_data.store.manifest import Derivation, Import, Manifest, described
from discard_data.store.review import (
    as_findings,
    doubts_as_findings,
    newly_found,
    review,
    rules_to_run,
    updated,
)
from discard_data.store.staging import Staging
from discard_data.store.writing import commit, writing
from discard_data.text import choose_from, counted, listed
from discard_data.validation.findings import Findings, ValidationError

_NO_TABLE = re.compile(
    r"(?i)^(readme|licen[cs]e)|\.(pdf|docx?|html?|md|xml|json|kmz|png|jpg|vrl|r|py)$"
)


@dataclass(frozen=True)
class ImportResult:
    """What an import did: rows added by table, rows set aside, decisions taken and findings."""

    file: str
    added: dict[str, int] = field(default_factory=dict)
    set_aside: int = 0
    notes: list[str] = field(default_factory=list)
    findings: Findings = field(default_factory=Findings)

    def __str__(self) -> str:
        added = " and ".join(
            f"{counted(rows, 'row')} to {name}" for name, rows in self.added.items()
        )
        aside = f", and set aside {counted(self.set_aside, 'row')}" if self.set_aside else ""
        return "\n  ".join([f"{self.file}: added {added or 'nothing'}{aside}.", *self.notes])


@dataclass(frozen=True)
class Request:
    table: str
    layout: Layout
    replace: bool = False
    set_aside: bool = False
    allow: Sequence[str] = ()
    supersede: Sequence[PathLike | int] = ()
    notes: Sequence[str] = ()
    derivation: Derivation | None = None

    def __post_init__(self) -> None:
        table_schema(self.table)
        known = [*(rule.name for name in TABLES for rule in table_schema(name).rules), *DOUBTS]
        if refused := set(self.allow) - set(known):
            name = min(refused)
            raise InputError(
                f'There is no rule "{name}" to allow. {choose_from(name, dict.fromkeys(known))}'
            )
        if self.replace and self.supersede:
            raise InputError(
                f"{Option('replace')} drops every earlier file, and {Option('supersede')} one. "
                "Keep one."
            )


@dataclass
class Proposal:
    """The store as it would be, with the new files still in staging."""

    manifest: Manifest
    findings: pl.DataFrame
    results: list[ImportResult] = field(default_factory=list)


def _earlier_import(kept: list[Import], reader: Reader, layout: Layout) -> Import | None:
    ours = (
        reader.grid.checksum,
        reader.grid.sheet,
        *(getattr(layout, key) or None for key in CHOICES),
    )
    for entry in kept:
        theirs = (entry.sha256, *(entry.layout.get(key) for key in ("sheet", *CHOICES)))
        if entry.table == reader.table.name and theirs == ours:
            return entry
    return None


def _displaced(
    old: Manifest, request: Request, tables: Collection[str], since: int
) -> list[Import]:
    """Of the imports up to number `since`, those that make way for rows in `tables`."""
    if request.replace:  # recaptures that came on a release's row go with it
        gone = {e.id for e in old.of("tag_releases")} if request.table == "tag_releases" else set()
        return [e for e in old.imports if e.id <= since and (e.table in tables or e.id in gone)]
    if old.generation > since:
        return []
    return [e for wanted in request.supersede for e in import_named(old, wanted, request.table)]


def propose(
    root: Path,
    state: Proposal,
    request: Request,
    source: Source,
    scratch: Path,
    *,
    alone: bool = False,
) -> Proposal:
    """Read and validate. With `alone`, there is no store for rules across tables to consult."""
    old, table = state.manifest, request.table
    since = old.generation - sum(bool(result.added) for result in state.results)
    reader = Reader(
        table_schema(table), source, request.layout, scratch, keep_sums=KEEP in request.allow
    )
    gone = _displaced(old, request, [table], since)
    if earlier := _earlier_import(
        [e for e in old.imports if e not in gone], reader, request.layout
    ):
        note = (
            f"The same content was imported as {earlier.file} at {earlier.imported_at}. To read "
            f"it anew, add {Option('supersede', earlier.id)}."
        )
        if gone:
            raise InputError(f"{reader.grid.name}: {note}")
        return replace(
            state, results=[*state.results, ImportResult(reader.grid.name, notes=[note])]
        )
    staging = Staging(scratch, old.generation + 1, reader, request.layout)
    outcome = reader.read_into(staging)
    require_answers(reader.grid.name, outcome.doubts, request.allow)
    gone = _displaced(old, request, staging.imports, since)
    kept = [entry for entry in old.imports if entry not in gone]
    reconcile_columns(
        root, [entry for entry in kept if entry.table == table], staging, table, outcome
    )
    new = sorted(staging.imports.values(), key=lambda entry: entry.table != table)
    for entry in new:
        entry.allowed = list(request.allow)
    outcome.notes += request.notes
    new[0].levels, new[0].notes = outcome.levels, outcome.notes
    new[0].units, new[0].flags = outcome.units, outcome.flags
    new[0].derivation = request.derivation
    manifest = replace(old, generation=old.generation + 1, imports=kept + new)
    changed = {entry.table for entry in gone + new}
    rules = rules_to_run(changed, changed if alone else TABLES)
    failures = review(root, manifest, new, reader, outcome.unreadable, rules)
    errors = failures.filter(severity="error")
    if request.set_aside and errors.height:
        problem = pl.format(
            "{}: {} {}", "field", pl.col("value").fill_null("the blank cell"), "message"
        )
        staging.set_aside(errors.group_by("_row").agg(_problem=problem.str.join(" ")))
    current = as_findings(failures, manifest), doubts_as_findings(outcome.doubts, new[0])
    findings = updated(state.findings, manifest, rules, *current)
    notes = list(outcome.notes)
    if gone:
        rows = counted(sum(entry.rows for entry in gone), "stored row")
        notes += [f"Replaced {rows}.", f"Removed {described(gone)}; undo brings them back."]
    added, aside = {e.table: e.rows for e in new}, sum(e.rows_set_aside for e in new)
    result = ImportResult(
        reader.grid.name, added, aside, notes, newly_found(findings, state.findings)
    )
    return Proposal(manifest, findings, [*state.results, result])


def _together(results: list[ImportResult], findings: Findings) -> ImportResult:
    if len(results) == 1:
        return results[0]
    added: Counter[str] = Counter()
    for result in results:
        added.update(result.added)
    return ImportResult(
        counted(len(results), "file"),
        dict(added),
        sum(result.set_aside for result in results),
        [str(result).replace("\n", "\n  ") for result in results],
        findings,
    )


def _files_in(source: Source) -> list[Source] | None:
    if not (isinstance(source, str | os.PathLike) and Path(source).expanduser().is_dir()):
        return None
    if report := report_in(Path(source).expanduser()):
        return [report]
    paths = sorted(Path(source).expanduser().iterdir())
    files = [path for path in paths if path.is_file() and not path.name.startswith((".", "~$"))]
    if others := [path.name for path in paths if path.is_dir() or _NO_TABLE.search(path.name)]:
        warn(f"Left out of {source}, as no table: {listed(others)}.")
    if not (tables := [file for file in files if file.name not in others]):
        raise InputError(f"{source} is a folder with no table in it. Name a file, or its folder.")
    return list(tables)


def run_import(root: Path, request: Request, sources: Sequence[Source]) -> ImportResult:
    """All of the sources are stored, as one change, or none is."""
    with writing(root) as (old, scratch):
        before = views.findings_frame(root, old)
        state = Proposal(old, before)
        each = [
            (one, files is not None)
            for s in sources
            for files in [_files_in(s)]
            for one in files or [s]
        ]
        progress, strangers = Progress("importing", len(each)), []
        for at, (source, is_in_a_folder) in enumerate(each):
            (scratch / str(at)).mkdir()
            progress.reach(at)
            try:
                state = propose(root, state, request, source, scratch / str(at))
            except LacksColumnsError as error:
                strangers.append(error)
                if not is_in_a_folder or len(strangers) == len(each):
                    raise
                continue
            result = state.results[-1]
            if not (result.findings.ok or (request.set_aside and result.added[request.table])):
                raise ValidationError(result.findings)
        for stranger in strangers:
            warn(f"Left out a file: {stranger.unworded}")
        if state.manifest is not old:
            files = listed(result.file for result in state.results if result.added)
            commit(root, scratch, old, state.manifest, state.findings, f"import {files}")
    return _together(state.results, newly_found(state.findings, before))
