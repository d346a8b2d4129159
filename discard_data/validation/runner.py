"""Running checks over tables of any size.

Great Expectations takes pandas frames, so it is shown each column's extremes first and, where
those fail, the column's distinct values. DuckDB then finds the rows that hold the rejected ones.
"""

from functools import cached_property
from hashlib import sha256
from typing import TYPE_CHECKING

import duckdb
import polars as pl

from discard_data.errors import DiscardDataError
from discard_data.validation.suites import Check, build_suite, new_context

if TYPE_CHECKING:
    from great_expectations.core.batch_definition import BatchDefinition

FAILURE_COLUMNS: dict[str, type[pl.DataType]] = {
    "_import": pl.Int32,
    "_row": pl.UInt32,
    "_line": pl.UInt32,
} | dict.fromkeys(("severity", "rule", "field", "value", "message"), pl.String)
_VALUES_AT_ONCE = 500_000
# An expectation costs as much on three values as on thousands, and most are asked the same again.
_verdicts: dict[bytes, list[int]] = {}
_MOST_VERDICTS = 10_000


def _question(check: Check, values: pl.Series) -> bytes:
    """All that a verdict depends on."""
    asked = (check.expectation, check.arguments, values.dtype, values.to_list())
    return sha256(repr(asked).encode()).digest()


class Runner:
    def __init__(self, connection: duckdb.DuckDBPyConnection) -> None:
        self._connection = connection

    @cached_property
    def _batches(self) -> "BatchDefinition":
        asset = new_context().data_sources.add_pandas("store").add_dataframe_asset("values")
        return asset.add_batch_definition_whole_dataframe("values")

    def _rejected(self, frame: pl.DataFrame, checks: list[Check]) -> dict[int, list[int]]:
        """For each failed check, by position, the rows of `frame` that it rejects."""
        batch = self._batches.get_batch({"dataframe": frame.to_pandas()})
        outcome = batch.validate(
            build_suite("checks", checks),
            result_format={"result_format": "COMPLETE", "partial_unexpected_count": 0},
        )
        rejected = {}
        for result in outcome.results:
            position = result.expectation_config.meta["position"]
            if not result.success:
                rejected[position] = result.result.get("unexpected_index_list")
                if not rejected[position]:
                    raise DiscardDataError(
                        f"Great Expectations could not run {checks[position].rule} on "
                        f"{checks[position].column}: {result.exception_info}"
                    )
        return rejected

    def _rejected_witnesses(self, witnesses: pl.DataFrame, checks: list[Check]) -> list[list[int]]:
        """For each check. Great Expectations is asked each distinct question once."""
        questions = [_question(check, witnesses[check.subject]) for check in checks]
        answers = {question: _verdicts.get(question) for question in questions}
        new = {q: check for q, check in zip(questions, checks) if answers[q] is None}
        if new:
            rejected = self._rejected(witnesses, list(new.values()))
            found = {question: rejected.get(at, []) for at, question in enumerate(new)}
            if len(_verdicts) > _MOST_VERDICTS:
                _verdicts.clear()
            _verdicts.update(found)
            answers.update(found)
        return [answers[question] or [] for question in questions]

    def _witnesses(self, rows: str, checks: list[Check]) -> pl.DataFrame:
        """A few values per column that pass every check only if the whole column does."""
        lists: dict[str, str] = {}
        ordered = {check.subject for check in checks if check.rule != "missing_value"}
        for check in checks:
            name = f'"{check.subject}"'
            if check.rule == "unknown_category":
                lists[check.subject] = f"list(DISTINCT {name})"
            if check.subject not in ordered:
                lists[check.subject] = f"[CASE WHEN count({name}) = count(*) THEN true END]"
            lists.setdefault(
                check.subject,
                f"[min({name}), max({name}), CASE WHEN count({name}) = count(*) THEN min({name}) "
                "END]",
            )
        selected = ", ".join(f'{values} AS "{name}"' for name, values in lists.items())
        found = self._connection.sql(f"SELECT {selected} FROM {rows}").pl()
        columns = [series[0].alias(series.name) for series in found]
        longest = max(column.len() for column in columns)
        return pl.DataFrame([c.gather([at % c.len() for at in range(longest)]) for c in columns])

    def _failing_rows(self, rows: str, check: Check, witnessed: pl.Series) -> pl.DataFrame:
        subject, values = f'"{check.subject}"', witnessed
        is_rejected = "IS NULL" if check.rule == "missing_value" else "IS NOT DISTINCT FROM r.value"
        if check.expectation == "ExpectColumnValuesToBeBetween":
            distinct = self._connection.sql(f"SELECT DISTINCT {subject} FROM {rows}").pl()
            values = pl.concat(
                part.to_series().gather(self._rejected(part, [check]).get(0, []))
                for part in distinct.iter_slices(_VALUES_AT_ONCE)
            )
        self._connection.register("rejected", values.unique().alias("value").to_frame().to_arrow())
        found = self._connection.sql(
            f'SELECT _import, _row, _line, "{check.column}" AS value FROM {rows} t '
            f"SEMI JOIN rejected r ON t.{subject} {is_rejected} ORDER BY 1, 2"
        ).pl()
        text = pl.col("value").cast(pl.String)
        return as_failures(
            found.with_columns(
                text.str.strip_suffix(".0") if found["value"].dtype.is_float() else text
            ),
            severity=check.severity,
            rule=check.rule,
            field=check.column,
            message=check.message,
        )

    def failures(self, rows: str, checks: list[Check]) -> pl.DataFrame:
        """The rows of the SQL relation `rows` that fail each check."""
        found = [pl.DataFrame(schema=FAILURE_COLUMNS)]
        if checks and self._connection.sql(f"SELECT 1 FROM {rows} LIMIT 1").fetchall():
            witnesses = self._witnesses(rows, checks)
            for check, indices in zip(checks, self._rejected_witnesses(witnesses, checks)):
                if indices:
                    values = witnesses[check.subject].gather(indices)
                    found.append(self._failing_rows(rows, check, values))
        return pl.concat(found)


def as_failures(rows: pl.DataFrame, **constants: object) -> pl.DataFrame:
    filled = rows.with_columns(pl.lit(value).alias(name) for name, value in constants.items())
    return filled.select(pl.col(name).cast(dtype) for name, dtype in FAILURE_COLUMNS.items())
