"""The store: validated tables on disk, read through SQL."""

import dataclasses
import os
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Unpack, cast

import polars as pl

from discard_data.arguments import explained, with_explained_methods
from discard_data.datasets.downloads import locate
from discard_data.datasets.entries import entry_of
from discard_data.errors import InputError, warn
from discard_data.files import PathLike
from discard_data.ingest.layout import Layout, LayoutOptions
from discard_data.ingest.sources import Source
from discard_data.progress import say
from discard_data.remedies import worded
from discard_data.report.gate import Gate
from discard_data.report.page import Page
from discard_data.schema import RECORD_TABLES, TABLES, table_schema
from discard_data.store import views
from discard_data.store.corrections import Correction, prune, redo, remove, undo
from discard_data.store.derived import staleness
from discard_data.store.importing import ImportResult, Proposal, Request, propose, run_import
from discard_data.store.losses import find_losses
from discard_data.store.manifest import NAME, Manifest, read_manifest
from discard_data.store.querying import define_catalogue
from discard_data.store.reading import bar_stale_fates, stored_frame, stored_tables, with_manifest
from discard_data.store.recovery import recover
from discard_data.store.tables import Parameters, Tables, filter_rows, run_query
from discard_data.text import counted, listed
from discard_data.validation.findings import Findings

_MOST_FLAGGED = 1_500_000  # beyond this, an import does not wait to count them
_ORIGIN = ("_import", "_row", "_line", "_file")


@with_explained_methods
class Store:
    """A folder of validated tables. It is created by the first `add`.

    >>> store = Store("gulf")
    >>> _ = store.add("observer", {"date": ["2024-06-01"], "Depth (ft)": [100]})
    >>> store.sql("SELECT depth_m FROM observer").item()
    30.48
    """

    @explained
    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser().absolute()
        if self.path.is_file():
            raise InputError(f"{path} is a file, and a store is a folder. Name a folder.")
        read_manifest(self.path)

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    def _repr_html_(self) -> str:
        page = Page("", gate=Gate(confidential=False))
        if (self.path / NAME).exists():
            files = "SELECT import_id, table_name, file, rows FROM imports ORDER BY ALL"
            page.table(self.sql(files), f"The store at {self.path}.")
        else:
            page.text(f"The store at {self.path} is empty.")
        return page.fragment()

    def add(
        self,
        table: str,
        source: Source | Sequence[PathLike],
        *,
        replace: bool = False,
        supersede: PathLike | int | Sequence[PathLike | int] = (),
        set_aside: bool = False,
        allow: Sequence[str] = (),
        mapping: Layout | PathLike | None = None,
        **layout: Unpack[LayoutOptions],
    ) -> ImportResult:
        """Read, validate and store a frame, a file, a list or a folder of files; or else nothing.

        Args:
            replace: drop all of the table's earlier rows.
            supersede: drop the rows of only this earlier import, named as for `remove`.
            set_aside: store the rows that pass, and keep the others in set_aside.<table>.
            allow: rules whose errors count as warnings in this file.
            mapping: a `Layout`, the file that one was saved in, or a study's description.
            layout: any attribute of `Layout`, such as ``units={"depth_m": "ft"}``.
        """
        earlier = [supersede] if isinstance(supersede, str | os.PathLike | int) else list(supersede)
        stated = Layout.for_file(mapping, table, source, **layout)
        request = Request(table, stated, replace, set_aside, allow, earlier)
        are_files = isinstance(source, list | tuple) and {
            isinstance(one, str | os.PathLike) for one in source
        } == {True}
        result = run_import(
            self.path, request, cast("list[Source]", source if are_files else [source])
        )
        for sentence in result.findings.sentences("error"):
            warn(f"Set aside: {sentence}")
        for sentence in result.findings.sentences("warning"):
            warn(sentence)
        if result.added.get("detections"):
            result.notes.extend(self._on_detections())
        self._warn_of_stale_fates()
        notes, findings = list(map(worded, result.notes)), result.findings.worded()
        return dataclasses.replace(result, notes=notes, findings=findings)

    def _warn_of_stale_fates(self) -> None:
        if fault := staleness(read_manifest(self.path)):
            warn(fault)

    def _on_detections(self) -> list[str]:
        if sum(entry.rows for entry in read_manifest(self.path).of("detections")) > _MOST_FLAGGED:
            return ["The view detection_flags marks the detections that are in doubt."]
        *counts, first, flags = self.sql(
            "SELECT count(*), count(DISTINCT transmitter), count(DISTINCT receiver), min(time), "
            "string_agg(flag, ' ') FROM detection_flags"
        ).row(0)
        rows, codes, receivers = map(counted, counts, ("detection", "transmitter", "receiver"))
        marked = listed(
            f"{n:,} {flag}" for flag, n in sorted(Counter((flags or "").split()).items())
        )
        return [
            f"The store has {rows} of {codes} on {receivers}, from {first} UTC.",
            f"Kept, and marked in the view detection_flags: {marked or 'none'}.",
        ]

    def add_dataset(
        self, name: str, *, folder: PathLike | None = None, replace: bool = False
    ) -> list[ImportResult]:
        """Import each file of a study that `list_datasets` names.

        Args:
            folder: where its files are, if they are not to be downloaded.
            replace: drop the earlier rows of its tables.
        """
        entry, results = entry_of(name), []
        if not entry.tables:
            raise InputError(
                f"{name} is no study, so it has no table in a store. Query it by name."
            )
        paths = [locate(file, folder) for file in entry.files]
        for at, (file, path) in enumerate(zip(entry.files, paths)):
            is_first = all(before.table != file.table for before in entry.files[:at])
            say(f"Importing {file.name} as {file.table}")
            result = self.add(
                file.table,
                path,
                replace=replace and is_first,
                allow=file.allow,
                mapping=file.layout,
            )
            results.append(result)
        for note in entry.notes:
            say(note)
        return results

    def _corrected(self, correct: Callable[[Path], Correction]) -> Correction:
        if not ((self.path / NAME).exists() or find_losses(self.path, Manifest()).is_behind):
            with_manifest(self.path, lambda _: None)  # a correction never makes a store
        result = correct(self.path)
        for sentence in result.findings.sentences("warning"):
            warn(sentence)
        self._warn_of_stale_fates()
        return result

    def remove(self, file: PathLike | int) -> Correction:
        """Take out the rows of one import, named by its file or by its number in `imports`."""
        return self._corrected(lambda root: remove(root, file))

    def undo(self) -> Correction:
        """Reverse the last import or removal. Each call goes one further back."""
        return self._corrected(undo)

    def redo(self) -> Correction:
        """Reverse the last undo, if nothing has been imported or removed since."""
        return self._corrected(redo)

    def prune(self) -> Correction:
        """Delete the rows that only `undo` or `redo` could bring back. This cannot be undone."""
        return self._corrected(prune)

    def recover(self) -> Correction:
        """Bring back the changes that an older or missing manifest.json has no word of."""
        return self._corrected(recover)

    def imports(self) -> pl.DataFrame:
        """A row for each file and table: its number, rows, reading options and notes."""
        return with_manifest(self.path, views.imports_frame)

    def sql(self, query: str, parameters: Parameters = None) -> pl.DataFrame:
        """Run DuckDB SQL over the tables and views. `parameters` fill its ? or $name marks."""

        def run(manifest: Manifest) -> pl.DataFrame:
            with views.connect(self.path, manifest) as connection:
                views.define_records(connection, self.path, manifest)
                bar_stale_fates(connection, self.path, manifest)
                define_catalogue(connection, query, self.path)
                if "detection_flags" in query.lower():
                    views.define_telemetry(connection)
                if "checks" in query.lower():
                    views.define_checks(connection, TABLES)
                return _with_factors(run_query(connection, query, parameters), manifest)

        return with_manifest(self.path, run)

    def table(self, name: str, where: str | None = None) -> pl.DataFrame:
        """A table's rows, or those that meet an SQL condition, in the order imported."""
        frame = with_manifest(
            self.path, lambda manifest: stored_frame(self.path, manifest, table_schema(name).name)
        )
        return filter_rows(frame.drop(_ORIGIN), where)

    def findings(self) -> Findings:
        """What validation has to say about the rows now stored or set aside."""
        return Findings(
            with_manifest(self.path, lambda m: views.findings_frame(self.path, m)).drop("import_id")
        ).worded()


class StoreWithRoles(Store):
    """A store as one call reads it, with roles for columns that their imports gave none."""

    def __init__(self, path: PathLike, roles: Mapping[str, str]) -> None:
        super().__init__(path)
        self.roles = Layout(roles=dict(roles)).roles


def _with_factors(result: pl.DataFrame, manifest: Manifest) -> pl.DataFrame:
    """Give back their order of levels to the columns of a result that were imported as factors."""
    for series in result.select(pl.col(pl.String)):
        levels = list(
            dict.fromkeys(
                level for entry in manifest.imports for level in entry.levels.get(series.name, [])
            )
        )
        if levels and series.drop_nulls().is_in(levels).all():
            result = result.with_columns(series.cast(pl.Enum(levels)))
    return result


def sources_by_table(data: Source, main: str) -> dict[str, Source]:
    """From a dict of sources by table, or one source of the `main` table."""
    # "detections" and "receivers" are also names that a column can have.
    is_by_table = isinstance(data, dict) and set(data) & {*RECORD_TABLES, main}
    return cast("dict[str, Source]", data if is_by_table else {main: data})


def is_read(data: object) -> bool:
    """Whether it is a store, its folder, or tables from one."""
    return isinstance(data, Store | Tables) or (
        isinstance(data, str | Path) and not Path(data).expanduser().is_file()
    )


def read_tables(
    data: Source | Store | Tables,
    names: Sequence[str],
    layout: Layout | None = None,
    allow: Sequence[str] = (),
) -> Tables:
    """The named tables as they are now, from a store or from sources that are validated here.

    `layout` is for the source of the first table.
    """
    if isinstance(data, Tables):
        return data
    if is_read(data):
        store = data if isinstance(data, Store) else Store(cast(PathLike, data))
        tables = stored_tables(store.path, names)
        return tables.with_roles(data.roles) if isinstance(data, StoreWithRoles) else tables
    sources = sources_by_table(cast(Source, data), names[0])
    with TemporaryDirectory() as folder:
        store = Store(folder)
        for name in sorted(sources, key=lambda name: TABLES.index(table_schema(name).name)):
            store.add(
                name, sources[name], allow=allow, mapping=layout if name == names[0] else None
            )
        tables = stored_tables(store.path, names)
        tables.notes = [note for entry in read_manifest(store.path).imports for note in entry.notes]
        return tables


@explained
def validate(
    table: str,
    source: Source,
    *,
    store: Store | None = None,
    mapping: Layout | PathLike | None = None,
    **layout: Unpack[LayoutOptions],
) -> Findings:
    """Check a file or data frame, storing nothing. Rules across tables need a `store`.

    >>> validate("outcomes", {"deaths": [30], "n": [20]}).ok
    False
    """

    def run(manifest: Manifest) -> Findings:
        with TemporaryDirectory() as scratch:
            root = store.path if store else Path(scratch)
            request = Request(table, Layout.for_file(mapping, table, source, **layout))
            stored = views.findings_frame(root, manifest)
            state = Proposal(manifest, stored)
            (result,) = propose(
                root, state, request, source, Path(scratch), alone=store is None
            ).results
        if result.added:
            for note in result.notes:
                say(note)
            return result.findings
        warn(result.notes[0])
        return Findings(stored.drop("import_id").filter(table_name=table))

    return (with_manifest(store.path, run) if store else run(Manifest())).worded()
