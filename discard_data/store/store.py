"""The store: validated tables on disk, read through SQL."""

from collections.abc import Callable, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import TYPE_CHECKING, Any, TypeVar

import duckdb
import polars as pl

from discard_data.errors import InputError, StoreError, warn
from discard_data.files import PathLike
from discard_data.ingest.layout import Layout
from discard_data.progress import say
from discard_data.schema import TABLES, table_schema
from discard_data.store import views
from discard_data.store.manifest import NAME, Manifest, damaged, read_manifest
from discard_data.store.tables import Tables, filter_rows, run_query
from discard_data.validation.findings import Findings

if TYPE_CHECKING:
    from discard_data.store.importing import ImportResult

Result = TypeVar("Result")
_ORIGIN = ("_import", "_row", "_line", "_file")


class Store:
    """A folder of validated tables. It is created by the first `add`.

    >>> store = Store("gulf")
    >>> _ = store.add("observer", {"date": ["2024-06-01"], "Depth (ft)": [100]})
    >>> store.sql("SELECT depth_m FROM observer").item()
    30.48
    """

    def __init__(self, path: PathLike) -> None:
        self.path = Path(path).expanduser().absolute()
        if self.path.is_file():
            raise InputError(f"{path} is a file, and a store is a folder. Name a folder.")
        read_manifest(self.path)

    def __repr__(self) -> str:
        return f"Store({str(self.path)!r})"

    def add(
        self,
        table: str,
        source: Any,
        *,
        replace: bool = False,
        set_aside: bool = False,
        allow: Sequence[str] = (),
        mapping: Layout | PathLike | None = None,
        **layout: Any,
    ) -> "ImportResult":
        """Read, validate and store a file or a data frame. An error stores nothing.

        Args:
            replace: drop the table's earlier rows.
            set_aside: store the rows that pass, and keep the others in set_aside.<table>.
            allow: rules whose errors count as warnings in this file.
            mapping: a `Layout`, or the file that one was saved in.
            layout: any attribute of `Layout`, such as ``units={"depth_m": "ft"}``.
        """
        from discard_data.store.importing import Request, run_import

        request = Request(table, source, Layout.of(mapping, **layout), replace, set_aside, allow)
        result = run_import(self.path, request)
        for sentence in result.findings.sentences("error"):
            warn(f"Set aside: {sentence}")
        for sentence in result.findings.sentences("warning"):
            warn(sentence)
        return result

    def _read(self, work: Callable[[Manifest], Result]) -> Result:
        """Run `work` on one state of the store, starting again if a writer retires its files."""
        if not (self.path / NAME).exists():
            raise StoreError(
                f"There is no store at {self.path}. Check the path, or create one with "
                "discard-data import."
            )
        while True:
            manifest = read_manifest(self.path)
            try:
                return work(manifest)
            except (duckdb.Error, OSError, pl.exceptions.PolarsError) as error:
                if read_manifest(self.path).generation != manifest.generation:
                    continue
                if str(self.path) in str(error) or not isinstance(error, duckdb.IOException):
                    raise damaged(self.path, error) from error
                raise InputError(f"The SQL failed. {error}") from error

    def sql(self, query: str, parameters: Any = None) -> pl.DataFrame:
        """Run DuckDB SQL over the tables and views. `parameters` fill its ? or $name marks."""

        def run(manifest: Manifest) -> pl.DataFrame:
            with views.connect(self.path, manifest) as connection:
                views.define_records(connection, self.path, manifest)
                if "checks" in query.lower():
                    views.define_checks(connection, TABLES)
                return _with_factors(run_query(connection, query, parameters), manifest)

        return self._read(run)

    def _frame(self, manifest: Manifest, name: str, *, aside: bool = False) -> pl.DataFrame:
        entries = [entry for entry in manifest.of(name) if entry.set_aside_files or not aside]
        paths = [
            self.path / path
            for entry in entries
            for path in (entry.set_aside_files if aside else entry.files)
        ]
        rows = views.parquet_rows(paths) if paths else views.no_rows(table_schema(name))
        with views.new_connection() as connection:
            frame = connection.sql(f"FROM {rows}").pl()
        for column in dict.fromkeys(column for entry in entries for column in entry.levels):
            stated = [level for entry in entries for level in entry.levels.get(column, [])]
            held = frame[column].cast(pl.String)
            levels = pl.Enum(list(dict.fromkeys([*stated, *held.drop_nulls().unique().sort()])))
            frame = frame.with_columns(held.cast(levels))
        files = {entry.id: entry.file for entry in entries}
        return frame.with_columns(
            _file=pl.col("_import").replace_strict(files, default=None, return_dtype=pl.String)
        )

    def table(self, name: str, where: str | None = None) -> pl.DataFrame:
        """A table's rows, or those that meet an SQL condition, in the order imported."""
        frame = self._read(lambda manifest: self._frame(manifest, table_schema(name).name))
        return filter_rows(frame.drop(_ORIGIN), where)

    def findings(self) -> Findings:
        """What validation has to say about the rows now stored or set aside."""
        return Findings(self._read(lambda m: views.findings_frame(self.path, m)).drop("import_id"))

    def _tables(self, names: Sequence[str]) -> Tables:
        def load(manifest: Manifest) -> Tables:
            findings = views.findings_frame(self.path, manifest).drop("import_id")
            return Tables(
                {name: self._frame(manifest, name) for name in names if manifest.of(name)},
                Findings(findings.filter(pl.col("table_name").is_in(names))),
                {
                    name: self._frame(manifest, name, aside=True)
                    for name in names
                    if any(entry.set_aside_files for entry in manifest.of(name))
                },
            )

        return self._read(load)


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


def read_tables(data: Any, names: Sequence[str]) -> Tables:
    """The named tables as they are now, from a store or from sources that are validated here.

    `data` is a store or its folder, a dict of sources by table, or one source of the first table.
    """
    if isinstance(data, Tables):
        return data
    if isinstance(data, str | Path) and not Path(data).is_file():
        data = Store(data)
    if isinstance(data, Store):
        return data._tables(names)
    sources = data if isinstance(data, dict) and set(data) & set(TABLES) else {names[0]: data}
    with TemporaryDirectory() as folder:
        store = Store(folder)
        for name in sorted(sources, key=lambda name: TABLES.index(table_schema(name).name)):
            store.add(name, sources[name])
        return store._tables(names)


def validate(
    table: str,
    source: Any,
    *,
    store: Store | None = None,
    mapping: Layout | PathLike | None = None,
    **layout: Any,
) -> Findings:
    """Check a file or data frame, storing nothing. Rules across tables need a `store`."""
    from discard_data.store.importing import Proposal, Request, propose

    def run(manifest: Manifest) -> Findings:
        with TemporaryDirectory() as scratch:
            root = store.path if store else Path(scratch)
            request = Request(table, source, Layout.of(mapping, **layout))
            proposal = propose(root, manifest, request, Path(scratch), alone=store is None)
        if isinstance(proposal, Proposal):
            for note in proposal.result.notes:
                say(note)
            return proposal.result.findings
        warn(proposal.notes[0])
        stored = views.findings_frame(root, manifest).drop("import_id")
        return Findings(stored.filter(table_name=table))

    return store._read(run) if store else run(Manifest())
