"""Validating the store as it would be after an import."""

from collections import Counter
from collections.abc import Collection, Iterator, Sequence
from pathlib import Path

import duckdb
import polars as pl

from discard_data.ingest.grid import Doubt
from discard_data.ingest.reader import Reader
from discard_data.remedies import Option
from discard_data.schema import TABLES, table_schema
from discard_data.store import views
from discard_data.store.manifest import Import, Manifest
from discard_data.validation.findings import FINDING_COLUMNS, MOST_LISTED, SAME_FAULT, Findings
from discard_data.validation.runner import FAILURE_COLUMNS, Runner, as_failures
from discard_data.validation.suites import column_checks, rule_checks


def rules_to_run(changed: Collection[str], available: Collection[str]) -> dict[str, list[str]]:
    """For each table, the rules whose result a change to the tables `changed` could alter."""
    return {
        name: [
            rule.name
            for rule in table_schema(name).rules
            if {name, *rule.needs} & set(changed) and set(rule.needs) <= set(available)
        ]
        for name in TABLES
    }


def repeats(
    connection: duckdb.DuckDBPyConnection, manifest: Manifest, new: Import, own_table: str
) -> list[pl.DataFrame]:
    """Rows that are exact copies: of a row in the same file, or of one already stored."""
    table = table_schema(new.table)
    own = connection.sql(f"FROM {views.parquet_rows(map(Path, new.files))}").columns
    names = [views.quote(name) for name in own if name not in (*views.PROVENANCE, "release_id")]
    select = (
        f"SELECT _import, _row, _line, {names[0]}::VARCHAR AS value FROM raw.{new.table} t WHERE "
        f"_import = {new.id}"
    )
    queries = {}
    if table.distinct_rows and new.table == own_table:
        queries[
            "duplicate_row", "is on a row that exactly repeats an earlier one. Both are kept."
        ] = (
            f"{select} QUALIFY row_number() OVER (PARTITION BY {', '.join(names)} ORDER BY _row) "
            "> 1"
        )
    if len(manifest.of(new.table)) > 1:
        same = " AND ".join(f"t.{name} IS NOT DISTINCT FROM s.{name}" for name in names)
        message = "is on a row that an earlier import holds too. " + (
            "Downloads can overlap, so keep both: fates count a repeated detection once."
            if new.table == "detections"
            else "If this file takes the place of all that one's rows, undo this import and add "
            f"{Option('supersede', 'FILE')}."
        )
        queries["already_stored", message] = (
            f"{select} AND EXISTS (FROM raw.{new.table} s WHERE s._import <> {new.id} AND {same})"
        )
    return [
        as_failures(
            connection.sql(f"{query} ORDER BY _row").pl(),
            severity="warning",
            rule=rule,
            field=own[0],
            message=message,
        )
        for (rule, message), query in queries.items()
    ]


def review(
    root: Path,
    manifest: Manifest,
    new: list[Import],
    reader: Reader,
    unreadable: pl.DataFrame,
    rules: dict[str, list[str]],
) -> pl.DataFrame:
    """Every fault, a row each, in the `new` imports and under `rules` in the rest."""
    import_id = new[0].id
    units_assumed = {
        (f.column.moves_to or f.name, bool(f.column.moves_to))
        for f in reader.fields
        if f.column and not f.unit
    }
    found = [
        as_failures(
            unreadable, _import=import_id, severity="error", rule="unreadable"
        ).with_columns(table_name=pl.lit(reader.table.name), header=unreadable["column"])
    ]
    with views.connect(root, manifest) as connection:
        runner = Runner(connection)
        for entry in new:
            staged = views.parquet_rows(map(Path, entry.files))
            present = connection.sql(f"FROM {staged}").columns
            moved = entry.table != reader.table.name
            checks = [
                check
                for column in table_schema(entry.table).stored_columns
                if column.name in present
                for check in column_checks(column, (column.name, moved) not in units_assumed)
            ]
            failures = pl.concat(
                [
                    runner.failures(staged, checks),
                    *repeats(connection, manifest, entry, reader.table.name),
                ]
            )
            found.append(failures.with_columns(table_name=pl.lit(entry.table)))
        found += _under_rules(connection, runner, manifest, rules)
    return _graded(pl.concat(found, how="diagonal"), manifest, import_id)


def _under_rules(
    connection: duckdb.DuckDBPyConnection,
    runner: Runner,
    manifest: Manifest,
    rules: dict[str, list[str]],
) -> Iterator[pl.DataFrame]:
    for name, wanted in rules.items():
        if wanted and manifest.of(name):
            views.define_checks(connection, [name])
            failures = runner.failures(f"checks.{name}", rule_checks(table_schema(name), wanted))
            yield failures.with_columns(table_name=pl.lit(name))


def recheck(root: Path, manifest: Manifest, rules: dict[str, list[str]]) -> pl.DataFrame:
    """Every fault under `rules` in what is stored. None can block a change, so all are warnings."""
    found = [pl.DataFrame(schema=FAILURE_COLUMNS | {"table_name": pl.String, "header": pl.String})]
    if any(wanted and manifest.of(name) for name, wanted in rules.items()):
        with views.connect(root, manifest) as connection:
            found += _under_rules(connection, Runner(connection), manifest, rules)
    return pl.concat(found, how="diagonal").with_columns(severity=pl.lit("warning"))


def _graded(failures: pl.DataFrame, manifest: Manifest, import_id: int) -> pl.DataFrame:
    """Lower to warnings what cannot block this import, and keep one complaint per cell."""
    waived = pl.col("_import") != import_id
    for entry in manifest.imports:
        waived |= (pl.col("_import") == entry.id) & pl.col("rule").is_in(entry.allowed)
    cell = pl.struct("table_name", "_import", "_row", "field")
    failures = failures.with_columns(
        severity=pl.when(waived).then(pl.lit("warning")).otherwise("severity")
    )
    is_error = pl.col("severity") == "error"
    if failures.filter(is_error).is_empty():
        return failures
    return failures.filter(
        ~is_error.any().over(cell) | (is_error & (is_error.cum_sum().over(cell) == 1))
    )


def as_findings(failures: pl.DataFrame, manifest: Manifest) -> pl.DataFrame:
    """Failures in the user's terms: their file's name, and their header for the column."""
    parts = [pl.DataFrame(schema=FINDING_COLUMNS | {"import_id": pl.Int32})]
    for entry in manifest.imports:
        own = failures.filter(_import=entry.id, table_name=entry.table).with_columns(
            file=pl.lit(entry.file),
            row="_line",
            column_name=pl.col("header").fill_null(pl.col("field").replace(entry.headers)),
            import_id="_import",
        )
        listed = own.with_columns(rows_affected=pl.len().over(SAME_FAULT)).filter(
            pl.int_range(pl.len()).over(SAME_FAULT) < MOST_LISTED
        )
        parts.append(
            listed.select(pl.col(name).cast(dtype) for name, dtype in parts[0].schema.items())
        )
    return pl.concat(parts)


def doubts_as_findings(doubts: Sequence[Doubt], entry: Import) -> pl.DataFrame:
    kinds = Counter((doubt.rule, doubt.header) for doubt in doubts)
    rows = [
        (
            "warning",
            rule,
            entry.table,
            entry.file,
            line,
            header,
            value,
            message,
            kinds[rule, header],
            entry.id,
        )
        for rule, line, header, value, message in doubts
        if rule not in entry.allowed
    ]
    return pl.DataFrame(rows, schema=FINDING_COLUMNS | {"import_id": pl.Int32}, orient="row")


def updated(
    before: pl.DataFrame, manifest: Manifest, rules: dict[str, list[str]], *current: pl.DataFrame
) -> pl.DataFrame:
    """Findings under the rules that just ran again are superseded; the rest stand."""
    rerun = [f"{table}.{rule}" for table, names in rules.items() for rule in names]
    rerun += [f"{table}.already_stored" for table in TABLES if len(manifest.of(table)) < 2]
    held = [f"{entry.table}.{entry.id}" for entry in manifest.imports]
    is_rerun = pl.format("{}.{}", "table_name", "rule").is_in(rerun)
    standing = before.filter(
        pl.format("{}.{}", "table_name", "import_id").is_in(held),
        ~is_rerun | (pl.col("severity") == "error"),
    )
    return pl.concat([standing, *current])


def newly_found(findings: pl.DataFrame, before: pl.DataFrame) -> Findings:
    known = before.select("import_id", "table_name", "rule", "row")
    fresh = findings.join(known, on=known.columns, how="anti", maintain_order="left")
    return Findings(fresh.drop("import_id"))
