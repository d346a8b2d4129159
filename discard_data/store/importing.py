"""One import, from a source to a committed manifest."""

import shutil
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl
from filelock import FileLock, Timeout

from discard_data.errors import InputError
from discard_data.files import cannot_write, sync
from discard_data.ingest.layout import Layout
from discard_data.ingest.reader import Reader
from discard_data.ingest.sources import Source
from discard_data.progress import say
from discard_data.schema import TABLES, table_schema
from discard_data.store import views
from discard_data.store.manifest import NAME, Import, Manifest, read_manifest
from discard_data.store.review import as_findings, review, rules_to_run
from discard_data.store.staging import Staging
from discard_data.text import choose_from, counted
from discard_data.validation.findings import Findings, ValidationError

LOCK, _STAGING = ".lock", ".staging"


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
    source: Source
    layout: Layout
    replace: bool = False
    set_aside: bool = False
    allow: Sequence[str] = ()

    def __post_init__(self) -> None:
        table_schema(self.table)
        known = [rule.name for name in TABLES for rule in table_schema(name).rules]
        for name in set(self.allow) - set(known):
            raise InputError(
                f'There is no rule "{name}" to allow. {choose_from(name, dict.fromkeys(known))}'
            )


@dataclass
class Proposal:
    """The store as it would be, with the new files still in staging."""

    manifest: Manifest
    findings: pl.DataFrame
    result: ImportResult


def _earlier_import(manifest: Manifest, reader: Reader, layout: Layout) -> Import | None:
    for entry in manifest.of(reader.table.name):
        stated = entry.layout
        if (entry.sha256, stated.get("sheet"), stated.get("values", {})) == (
            reader.grid.checksum,
            reader.grid.sheet,
            layout.values,
        ):
            return entry
    return None


def propose(
    root: Path, old: Manifest, request: Request, scratch: Path, *, alone: bool = False
) -> Proposal | ImportResult:
    """Read and validate. With `alone`, there is no store for rules across tables to consult."""
    reader = Reader(table_schema(request.table), request.source, request.layout, scratch)
    if not request.replace and (earlier := _earlier_import(old, reader, request.layout)):
        note = (
            f"The same content was imported as {earlier.file} at {earlier.imported_at}. To read "
            "it anew, add --replace."
        )
        return ImportResult(reader.grid.name, notes=[note])
    staging = Staging(scratch, old.generation + 1, reader, request.layout)
    outcome = reader.read_into(staging)
    new = sorted(staging.imports.values(), key=lambda entry: entry.table != request.table)
    for entry in new:
        entry.allowed = list(request.allow)
    new[0].levels, new[0].notes = outcome.levels, outcome.notes
    kept = [e for e in old.imports if not (request.replace and e.table in staging.imports)]
    if request.replace:  # recaptures that came on a release's row go with it
        gone = {e.id for e in old.of("tag_releases")} if request.table == "tag_releases" else set()
        kept = [e for e in kept if e.id not in gone]
    manifest = replace(old, generation=old.generation + 1, imports=kept + new)
    rules = rules_to_run(staging.imports, staging.imports if alone else TABLES)
    failures = review(root, manifest, new, reader, outcome.unreadable, rules)
    errors = failures.filter(severity="error")
    if request.set_aside and errors.height:
        problem = pl.format(
            "{}: {} {}", "field", pl.col("value").fill_null("the blank cell"), "message"
        )
        staging.set_aside(errors.group_by("_row").agg(_problem=problem.str.join(" ")))
    current = as_findings(failures, manifest)
    # Findings under the rules that just ran again are superseded; the rest stand.
    rerun = [f"{table}.{rule}" for table, names in rules.items() for rule in names]
    standing = views.findings_frame(root, old).filter(
        pl.format("{}.{}", "table_name", "import_id").is_in([f"{e.table}.{e.id}" for e in kept]),
        ~pl.format("{}.{}", "table_name", "rule").is_in(rerun) | (pl.col("severity") == "error"),
    )
    known = views.findings_frame(root, old).select("import_id", "table_name", "rule", "row")
    fresh = current.join(known, on=known.columns, how="anti", maintain_order="left")
    notes = list(outcome.notes)
    if dropped := sum(entry.rows for entry in old.imports if entry not in kept):
        notes.append(f"Replaced {counted(dropped, 'stored row')}.")
    result = ImportResult(
        reader.grid.name,
        {entry.table: entry.rows for entry in new},
        sum(entry.rows_set_aside for entry in new),
        notes,
        Findings(fresh.drop("import_id")),
    )
    return Proposal(manifest, pl.concat([standing, current]), result)


@contextmanager
def _turn_to_write(root: Path) -> Iterator[None]:
    lock = FileLock(root / LOCK)
    try:
        lock.acquire(timeout=1)
    except Timeout:
        say(f"Waiting for another import into {root} to finish.")
        lock.acquire()
    try:
        yield
    finally:
        lock.release()


def _sweep(root: Path) -> None:
    """Delete what the manifest on disk does not name: replaced files, and a killed import's."""
    shutil.rmtree(root / _STAGING, ignore_errors=True)
    held = read_manifest(root).paths
    for path in root.glob("data/**/*.parquet"):
        if path.relative_to(root).as_posix() not in held:
            try:
                path.unlink()
            except OSError:
                continue  # open in a reader on Windows; the next import tries again


def _commit(root: Path, proposal: Proposal) -> None:
    manifest = proposal.manifest

    def adopt(staged: str | Path, folder: str) -> str:
        relative = f"data/{folder}/{manifest.generation:06d}-{Path(staged).name}"
        (root / relative).parent.mkdir(parents=True, exist_ok=True)
        sync(Path(staged))
        Path(staged).rename(root / relative)
        sync((root / relative).parent)
        return relative

    findings = root / _STAGING / f"{uuid.uuid4().hex}.parquet"
    with findings.open("wb") as file:
        proposal.findings.write_parquet(file)
    manifest.findings_file = adopt(findings, "findings")
    for entry in manifest.imports:
        if entry.id == manifest.generation:
            entry.files = [adopt(path, entry.table) for path in entry.files]
            entry.set_aside_files = [
                adopt(path, f"set_aside/{entry.table}") for path in entry.set_aside_files
            ]
    manifest.write(root)
    sync(root)


def run_import(root: Path, request: Request) -> ImportResult:
    try:
        root.mkdir(parents=True, exist_ok=True)
        with _turn_to_write(root):
            if not (root / NAME).exists():
                # Without a manifest every Parquet file there would count as a leftover.
                if (root / "data").exists():
                    raise InputError(
                        f"{root} has a data folder but no {NAME}. Name a new folder, or restore "
                        f"{NAME}."
                    )
                Manifest().write(root)
            try:
                _sweep(root)
                (root / _STAGING).mkdir()
                proposal = propose(root, read_manifest(root), request, root / _STAGING)
                if isinstance(proposal, ImportResult):
                    return proposal
                rest_can_be_stored = request.set_aside and proposal.result.added[request.table]
                if not (proposal.result.findings.ok or rest_can_be_stored):
                    raise ValidationError(proposal.result.findings)
                _commit(root, proposal)
                return proposal.result
            finally:
                _sweep(root)
    except OSError as error:
        raise cannot_write(root, error) from error
    except pl.exceptions.ComputeError as error:
        if "os error" not in str(error) and "Errno" not in str(error):
            raise
        raise cannot_write(root, error) from error
