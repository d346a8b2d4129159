"""Reading one consistent state of a store, while others may be writing to it."""

from collections.abc import Callable, Sequence
from pathlib import Path
from typing import TypeVar, cast

import duckdb
import polars as pl

from discard_data.errors import InputError, StoreError
from discard_data.ingest.as_read import AsRead
from discard_data.ingest.layout import Layout, LayoutOptions
from discard_data.ingest.roles import by_stored_name
from discard_data.ingest.rows.occasions import occasion_dates
from discard_data.schema import table_schema
from discard_data.store import views
from discard_data.store.columns import FLAG
from discard_data.store.derived import require_current, staleness
from discard_data.store.losses import require_latest, require_sound
from discard_data.store.manifest import NAME, Import, Manifest, read_manifest
from discard_data.store.tables import Tables
from discard_data.text import fold
from discard_data.validation.findings import Findings

Result = TypeVar("Result")


def _query_failed(error: Exception) -> Exception:
    return InputError(f"The SQL failed. {error}")


def with_manifest(
    root: Path,
    work: Callable[[Manifest], Result],
    failed: Callable[[Exception], Exception] = _query_failed,
) -> Result:
    """Run `work` on one state of the store, starting again if a writer retires its files.

    Args:
        failed: gives the error to raise for a failure that is not the store's fault.
    """
    require_latest(root, read_manifest(root))
    if not (root / NAME).exists():
        raise StoreError(
            f"There is no store at {root}. Check the path, or create one with discard-data import."
        )
    while True:
        manifest = read_manifest(root)
        try:
            return work(manifest)
        except (duckdb.Error, OSError, pl.exceptions.PolarsError) as error:
            if read_manifest(root).generation != manifest.generation:
                continue
            require_sound(root, manifest, error)
            raise failed(error) from error


def _as_factor(values: pl.Series, entries: list[Import]) -> pl.Series:
    """The levels of one import are all kept. A later import is spelt as the first."""
    held = values.cast(pl.String)
    stated = [entry.levels.get(values.name, []) for entry in entries]
    spelling: dict[str, str] = {}
    usual: dict[str, str] = {}
    for levels in [*stated, *([text] for text in held.drop_nulls().unique().sort())]:
        is_distinct = len(set(map(fold, levels))) == len(levels)
        for level in levels:
            first = usual.setdefault(fold(level), level)
            spelling.setdefault(level, first if is_distinct else level)
    return held.replace_strict(spelling, default=None, return_dtype=pl.String).cast(
        pl.Enum(list(dict.fromkeys(spelling.values())))
    )


def _as_read(entries: list[Import]) -> AsRead:
    """What all the imports of a table have in common."""

    def shared(each: list[dict[str, str]]) -> dict[str, str]:
        return {
            key: value for key, value in each[0].items() if all(e.get(key) == value for e in each)
        }

    headers, layouts = shared([e.headers for e in entries]), [e.layout for e in entries]
    units = {
        name: unit for name, unit in shared([e.units for e in entries]).items() if name in headers
    }
    options = {
        key: value for key, value in layouts[0].items() if all(e.get(key) == value for e in layouts)
    }
    sampled = [
        Layout.of(**cast(LayoutOptions, {key: e.get(key) for key in ("occasions", "date_order")}))
        for e in layouts
        if "occasions" in e
    ]
    if len(sampled) > 1 and "occasions" not in options:
        named = (
            map(str, [one.occasion_column] if one.occasion_column else occasion_dates(one))
            for one in sampled
        )
        options["occasions"] = sorted({occasion for own in named for occasion in own})
    elif sampled:
        options |= sampled[0].options
    roles: dict[str, str] = {}
    for entry in entries:
        roles |= by_stored_name(
            cast("dict[str, str]", entry.layout.get("roles", {})), entry.headers
        )
    return AsRead(entries[0].table, headers, units, options, roles=roles)


def _to_fit(root: Path, manifest: Manifest, name: str) -> pl.DataFrame:
    frame = stored_frame(root, manifest, name)
    flags = {column for entry in manifest.of(name) for column in entry.flags}
    return frame.cast({c: FLAG for c in flags if set(frame[c].drop_nulls().unique()) <= {0, 1}})


def stored_frame(root: Path, manifest: Manifest, name: str, *, aside: bool = False) -> pl.DataFrame:
    if name == "survival":
        require_current(manifest)
    entries = [entry for entry in manifest.of(name) if entry.set_aside_files or not aside]
    paths = [
        root / path
        for entry in entries
        for path in (entry.set_aside_files if aside else entry.files)
    ]
    rows = views.parquet_rows(paths) if paths else views.no_rows(table_schema(name))
    with views.scratch_connection() as connection:
        frame = connection.sql(f"FROM {rows}").pl()
    for column in dict.fromkeys(column for entry in entries for column in entry.levels):
        frame = frame.with_columns(_as_factor(frame[column], entries))
    files = {entry.id: entry.file for entry in entries}
    return frame.with_columns(
        _file=pl.col("_import").replace_strict(files, default=None, return_dtype=pl.String)
    )


def bar_stale_fates(connection: duckdb.DuckDBPyConnection, root: Path, manifest: Manifest) -> None:
    """Make any query fail that reads them, by whatever view. Other queries still run."""
    if fault := staleness(manifest):
        rows = views.parquet_rows(root / path for e in manifest.of("survival") for path in e.files)
        connection.execute(
            f"CREATE OR REPLACE VIEW raw.survival AS FROM {rows} "
            f"WHERE error({views.literal(fault)})"
        )


def stored_tables(root: Path, names: Sequence[str]) -> Tables:
    def load(manifest: Manifest) -> Tables:
        findings = views.findings_frame(root, manifest).drop("import_id")
        return Tables(
            {name: _to_fit(root, manifest, name) for name in names if manifest.of(name)},
            Findings(findings.filter(pl.col("table_name").is_in(names))),
            {
                name: stored_frame(root, manifest, name, aside=True)
                for name in names
                if any(entry.set_aside_files for entry in manifest.of(name))
            },
            {name: _as_read(manifest.of(name)) for name in names if manifest.of(name)},
        )

    return with_manifest(root, load)
