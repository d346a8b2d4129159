"""A store, or the catalogue, as one ordinary DuckDB file."""

import re
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import polars as pl

from discard_data.arguments import explained
from discard_data.datasets.downloads import NotAtHandError
from discard_data.datasets.entries import entries, list_datasets
from discard_data.datasets.estimates import MEANINGS, estimates
from discard_data.datasets.loading import table_of
from discard_data.errors import InputError, heard, warn
from discard_data.files import PathLike
from discard_data.outputs import write_file
from discard_data.progress import say
from discard_data.schema import TABLES, table_schema
from discard_data.store import views
from discard_data.store.derived import require_current
from discard_data.store.manifest import Manifest
from discard_data.store.querying import catalogue_tables
from discard_data.store.reading import with_manifest
from discard_data.store.store import Store
from discard_data.store.tables import plain
from discard_data.store.views import literal, quote

Connection = duckdb.DuckDBPyConnection


def _meanings(table: str) -> dict[str, str]:
    columns = table_schema(table).columns.values() if table else ()
    return {c.name: c.description + (f" ({c.unit})" if c.unit else "") for c in columns}


def _copy(
    connection: Connection, name: str, rows: str, about: str, meanings: Mapping[str, str]
) -> None:
    connection.execute(f"CREATE TABLE out.{name} AS FROM {rows}")
    connection.execute(f"COMMENT ON TABLE out.{name} IS {literal(about)}")
    for column in set(connection.sql(f"FROM out.{name}").columns) & set(meanings):
        connection.execute(
            f"COMMENT ON COLUMN out.{name}.{quote(column)} IS {literal(meanings[column])}"
        )


def _copy_store(root: Path, manifest: Manifest, path: Path) -> None:
    require_current(manifest)
    path.unlink(missing_ok=True)  # from a try that a writer overtook
    with views.connect(root, manifest) as connection:
        views.define_records(connection, root, manifest)
        connection.execute(f"ATTACH {literal(path)} AS out; CREATE SCHEMA out.set_aside")
        for name in TABLES:
            about, meanings = f"A row is {table_schema(name).row}.", _meanings(name)
            _copy(connection, f"main.{name}", name, about, meanings)
            if any(entry.set_aside_files for entry in manifest.of(name)):
                aside = f"set_aside.{name}"
                _copy(connection, aside, aside, "Rows that failed validation.", meanings)
        _copy(connection, "main.imports", "imports", "The files that the rows came from.", {})
        _copy(connection, "main.findings", "findings", "What validation says of the rows.", {})
        if manifest.of("detections"):
            views.define_telemetry(connection)
        derived = connection.sql(
            "SELECT view_name, sql FROM duckdb_views() WHERE database_name = 'memory' AND "
            "schema_name = 'main' AND NOT internal ORDER BY view_oid"
        ).fetchall()
        kept = []
        for name, definition in (view for view in derived if view[0] not in TABLES):
            if re.search(r"\b(raw|padded)\.", definition):  # it needs columns that are hidden
                _copy(
                    connection,
                    f"main.{name}",
                    name,
                    "Worked out from the tables.",
                    _meanings("tag_releases"),
                )
            else:
                kept.append(definition)
        macros = re.findall(r"CREATE MACRO .*?;", views.script("views.sql"), re.S)
    with duckdb.connect(path) as written:
        written.execute("".join(kept + macros))


def _copy_catalogue(path: Path) -> None:
    with views.new_connection() as connection:
        connection.execute(f"ATTACH {literal(path)} AS out")

        def add(name: str, frame: pl.DataFrame, about: str, meanings: Mapping[str, str]) -> None:
            connection.register("frame", plain(frame).to_arrow())
            _copy(connection, f"main.{quote(name)}", "frame", about, meanings)

        for name, (study, table) in catalogue_tables().items():
            entry = entries()[study]
            about = f"{entry.description}. {entry.citation}. Licence: {entry.licence}."
            try:
                add(
                    name,
                    table_of(entry, table),
                    about,
                    _meanings(table or "".join(entry.tables[:1])),
                )
            except NotAtHandError as error:
                warn(f"The file lacks {name}. {error}")
        add("datasets", list_datasets(), "The catalogue.", {})
        with heard():  # what it lacks has been said
            add("estimates", estimates()[0], "A row is an estimate of mortality.", MEANINGS)


@explained
def export_duckdb(out: PathLike, store: Store | PathLike | None = None) -> Path:
    """Write a DuckDB file that any client opens: a store's tables and views, or else the catalogue.

    Each column's comment gives its meaning and unit. It is a copy, without later imports.

    >>> store = DeadOrAlive().simulate().to_store("simulated")
    >>> file = export_duckdb("study.duckdb", store)
    """
    with TemporaryDirectory() as scratch:
        path = Path(scratch) / "copy.duckdb"
        if store is None:
            _copy_catalogue(path)
        else:
            root = (store if isinstance(store, Store) else Store(store)).path
            if root.resolve() in Path(out).expanduser().resolve().parents:
                raise InputError(f"{out} is inside the store. Name a file elsewhere.")
            say(f"Copying {root}")
            with_manifest(root, lambda manifest: _copy_store(root, manifest, path))
        return write_file(out, path.read_bytes())
