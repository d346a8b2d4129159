"""The catalogue in SQL: its tables are defined, and downloaded, only if a query names them."""

import re
from pathlib import Path

import duckdb
import polars as pl

from discard_data.datasets.adopted import adopted
from discard_data.datasets.entries import entries, list_datasets
from discard_data.datasets.estimates import STUDY_TABLES, estimates
from discard_data.datasets.loading import table_of
from discard_data.errors import warn
from discard_data.store.manifest import Manifest
from discard_data.store.reading import stored_frame, with_manifest
from discard_data.store.tables import plain
from discard_data.store.views import quote


def studies_in(root: Path) -> dict[str, pl.DataFrame]:
    """A store's own, without the files that the catalogue's estimates have."""
    known = {f.sha256 for e in entries().values() if e.estimates is not None for f in e.files}

    def read(manifest: Manifest) -> dict[str, pl.DataFrame]:
        copies = [entry.id for entry in manifest.imports if entry.sha256 in known - {""}]
        return {
            name: stored_frame(root, manifest, name).filter(~pl.col("_import").is_in(copies))
            for name in STUDY_TABLES
            if manifest.of(name)
        }

    return with_manifest(root, read)


def catalogue_tables() -> dict[str, tuple[str, str | None]]:
    """Each name in SQL, with its entry and table. A study's further tables are <study>_<table>."""
    found: dict[str, tuple[str, str | None]] = {}
    for name, entry in entries().items():
        found[name] = (name, None)
        found |= {f"{name}_{table}": (name, table) for table in entry.tables[1:]}
    return found


def _tables_named(query: str) -> set[str]:
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as empty:
        try:
            return {name.lower() for name in empty.get_table_names(query)}
        except duckdb.Error:  # it cannot tell for every statement
            return set(re.findall(r"\w+", query.lower()))


def define_catalogue(connection: duckdb.DuckDBPyConnection, query: str, root: Path | None) -> None:
    """In a schema that is searched last, so that a name of the user's own comes first."""
    tables = catalogue_tables()
    names = {*tables, "estimates", "adopted", "datasets"} & set(re.findall(r"\w+", query.lower()))
    if not names:
        return
    connection.execute("CREATE SCHEMA catalogue; SET search_path = 'main,catalogue'")
    for name in sorted(names & _tables_named(query)):
        if name in ("estimates", "adopted"):
            frame, lacking = (
                adopted() if name == "adopted" else estimates(studies_in(root) if root else None)
            )
            for entry, reason in lacking.items():
                warn(f"The view {name} lacks {entry}. {reason}")
        elif name == "datasets":
            frame = list_datasets()
        else:
            frame = table_of(entries()[tables[name][0]], tables[name][1])
        connection.register(f"_{name}", plain(frame).to_arrow())
        connection.execute(f"CREATE VIEW catalogue.{quote(name)} AS FROM {quote('_' + name)}")
