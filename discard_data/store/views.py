"""The SQL face of a store: an in-memory DuckDB with views over Parquet files or frames.

raw.<table>     the rows as stored, with _import, _row and _line
padded.<table>  the same, with every declared column present
checks.<table>  the same, with each rule's result
"""

import json
import os
from collections.abc import Iterable
from functools import cache
from pathlib import Path

import duckdb
import polars as pl

from discard_data.marks import from_disk
from discard_data.remedies import worded
from discard_data.schema import TABLES, Table, table_schema
from discard_data.store.manifest import Manifest
from discard_data.validation.findings import FINDING_COLUMNS, Findings, with_messages

PROVENANCE = {"_import": "INTEGER", "_row": "UINTEGER", "_line": "UINTEGER"}
_HIDE = f"* EXCLUDE ({', '.join(PROVENANCE)})"
_SCHEMAS = ("raw", "padded", "checks", "traced", "set_aside")


def quote(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def literal(text: object) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def is_one_of(name: str, values: Iterable[object]) -> str:
    """A condition for a user to paste, so its name is quoted only where it must be."""
    is_plain = name.isidentifier() and duckdb.tokenize(name) == [(0, duckdb.token_type.identifier)]
    return f"{name if is_plain else quote(name)} IN ({', '.join(map(literal, values))})"


def new_connection() -> duckdb.DuckDBPyConnection:
    # A query is never a reason to reach the network.
    settings = {"autoinstall_known_extensions": False, "python_enable_replacements": False}
    connection = duckdb.connect(config=dict(settings))
    connection.execute(
        "SET enable_progress_bar = false;" + "".join(f"CREATE SCHEMA {s};" for s in _SCHEMAS)
    )
    return connection


@cache
def _database_of(process_id: int) -> duckdb.DuckDBPyConnection:
    """By process, since a fork must not share its parent's."""
    # It outlives the files that it reads, so it must remember none.
    connection = new_connection()
    connection.execute("SET GLOBAL enable_external_file_cache = false")
    return connection


def scratch_connection() -> duckdb.DuckDBPyConnection:
    """For our own queries of frames. Its database is shared, as opening one outlasts a query."""
    return _database_of(os.getpid()).cursor()


def parquet_rows(paths: Iterable[Path]) -> str:
    # DuckDB takes every path for a pattern.
    escapes = str.maketrans({"[": "[[]", "*": "[*]", "?": "[?]"})
    listed = ", ".join(literal(str(path).translate(escapes)) for path in paths)
    return f"read_parquet([{listed}], union_by_name = true, hive_partitioning = false)"


def no_rows(table: Table) -> str:
    types = {column.name: column.sql_type for column in table.stored_columns} | PROVENANCE
    return f"(SELECT {', '.join(f'NULL::{t} AS {quote(n)}' for n, t in types.items())} LIMIT 0)"


def script(name: str) -> str:
    return Path(__file__).with_name(name).read_text(encoding="utf-8")


def tag_links(releases: str, recaptures: str) -> str:
    """The query that gives each recapture its release, from two relations."""
    return script("tag_links.sql").format(releases=releases, recaptures=recaptures)


def define_tables(connection: duckdb.DuckDBPyConnection, sources: dict[str, str]) -> None:
    """Create every table's views; `sources` gives the SQL relation of those that have rows."""
    statements = []
    for table in map(table_schema, TABLES):
        name = table.name
        rows = sources.get(name) or no_rows(table)
        present = connection.sql(f"FROM {rows}").columns if name in sources else None
        absent = "".join(
            f", NULL::{column.sql_type} AS {quote(column.name)}"
            for column in table.stored_columns
            if present is not None and column.name not in present
        )
        statements += [
            f"CREATE VIEW raw.{name} AS FROM {rows}",
            f"CREATE VIEW padded.{name} AS SELECT *{absent} FROM raw.{name}",
            f"CREATE VIEW main.{name} AS SELECT {_HIDE} FROM raw.{name}",
        ]
    links = tag_links("padded.tag_releases", "padded.tag_recaptures")
    statements += [f"CREATE VIEW padded.tag_links AS {links}", script("views.sql")]
    connection.execute(";".join(statements))


def define_telemetry(connection: duckdb.DuckDBPyConnection) -> None:
    connection.execute(script("telemetry.sql"))


def define_checks(connection: duckdb.DuckDBPyConnection, tables: Iterable[str]) -> None:
    for table in map(table_schema, tables):
        columns = ", ".join([*(quote(c.name) for c in table.stored_columns), *PROVENANCE])
        results = "".join(f", coalesce({rule.when}, false) AS {rule.name}" for rule in table.rules)
        connection.execute(
            f"CREATE VIEW checks.{table.name} AS SELECT {columns}{results} FROM "
            f"padded.{table.name} t"
        )


def connect(root: Path, manifest: Manifest) -> duckdb.DuckDBPyConnection:
    connection = new_connection()
    files = {name: [root / path for e in manifest.of(name) for path in e.files] for name in TABLES}
    define_tables(connection, {name: parquet_rows(paths) for name, paths in files.items() if paths})
    return connection


def imports_frame(manifest: Manifest) -> pl.DataFrame:
    schema = {
        "import_id": pl.Int32,
        "table_name": pl.String,
        "file": pl.String,
        "sha256": pl.String,
    }
    schema |= {
        "imported_at": pl.String,
        "rows": pl.Int64,
        "rows_set_aside": pl.Int64,
        "notes": pl.String,
        "options": pl.String,
    }
    rows = [
        (
            e.id,
            e.table,
            e.file,
            e.sha256,
            e.imported_at,
            e.rows,
            e.rows_set_aside,
            worded(" ".join(e.notes)),
            json.dumps(e.layout, ensure_ascii=False, default=str),
        )
        for e in manifest.imports
    ]
    return pl.DataFrame(rows, schema=schema, orient="row")


def findings_frame(root: Path, manifest: Manifest) -> pl.DataFrame:
    if manifest.findings_file is None:
        return pl.DataFrame(schema=FINDING_COLUMNS | {"import_id": pl.Int32})
    return with_messages(pl.read_parquet((root / manifest.findings_file).read_bytes()), from_disk)


def define_records(connection: duckdb.DuckDBPyConnection, root: Path, manifest: Manifest) -> None:
    """The views that say where rows came from, and what was wrong with them."""
    connection.register("imports", imports_frame(manifest).to_arrow())
    connection.register(
        "findings", Findings(findings_frame(root, manifest)).worded().table.to_arrow()
    )
    for name in TABLES:
        aside = [root / path for entry in manifest.of(name) for path in entry.set_aside_files]
        nothing = f"(SELECT *, NULL::VARCHAR AS _problem FROM raw.{name} LIMIT 0)"
        for view, rows in (
            ("traced", f"raw.{name}"),
            ("set_aside", parquet_rows(aside) if aside else nothing),
        ):
            connection.execute(
                f"CREATE VIEW {view}.{name} AS SELECT t.{_HIDE}, i.file AS _file, i.sha256 AS "
                f"_sha256, t._line FROM {rows} t JOIN imports i ON i.import_id = t._import AND "
                f"i.table_name = '{name}' ORDER BY t._import, t._row"
            )
