"""Great Expectations suites, built from the table declarations."""

import json
import logging
import os
import warnings
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import datetime
from functools import cache
from pathlib import Path
from types import ModuleType
from typing import TYPE_CHECKING

from discard_data.arguments import explained
from discard_data.files import PathLike
from discard_data.outputs import write_file
from discard_data.remedies import Option, worded
from discard_data.schema import TABLES, Column, Table, table_schema
from discard_data.text import listed

if TYPE_CHECKING:
    from great_expectations import ExpectationSuite
    from great_expectations.data_context import EphemeralDataContext

_ANALYTICS = "GX_ANALYTICS_ENABLED"
_DATES = (datetime(1900, 1, 1), datetime(2100, 1, 1))
_UNIT_NAMES = {None: "", "proportion": "", "c": " °C"}


@dataclass(frozen=True)
class Check:
    """One expectation, with what to tell the user when it fails.

    `subject` is a column of the view checks.<table>: the value, or a rule's true-or-false result.
    """

    rule: str
    severity: str
    column: str
    subject: str
    message: str
    expectation: str
    arguments: Mapping[str, object]


@contextmanager
def _without_analytics() -> Iterator[None]:
    unset = _ANALYTICS not in os.environ
    os.environ.setdefault(_ANALYTICS, "false")
    try:
        yield
    finally:
        if unset:
            os.environ.pop(_ANALYTICS, None)


@cache
def great_expectations() -> ModuleType:
    """The library, imported on first use: it would more than double the time of a query."""
    with _without_analytics(), warnings.catch_warnings():
        show = warnings.showwarning
        import great_expectations as gx

        # Its import sends every later warning of the program to a log that nobody reads.
        if warnings.showwarning is not show:
            logging.captureWarnings(False)
    return gx


def _between(
    column: Column, rule: str, severity: str, ends: Sequence[object], message: str
) -> Check:
    arguments = {"min_value": ends[0], "max_value": ends[1]}
    name = column.name
    return Check(rule, severity, name, name, message, "ExpectColumnValuesToBeBetween", arguments)


def column_checks(column: Column, unit_stated: bool = True) -> list[Check]:
    name, checks = column.name, []
    if severity := "error" if column.required else column.missing:
        message = "needs a value." if severity == "error" else f"leaves {name} unknown."
        message = f"{message} {column.if_blank}".strip()
        checks.append(
            Check(
                "missing_value", severity, name, name, message, "ExpectColumnValuesToNotBeNull", {}
            )
        )
    unit = _UNIT_NAMES.get(column.unit, f" {column.unit}")

    def outside(ends: list[float]) -> str:
        return f"is outside {ends[0]:,g} to {ends[1]:,.0f}{unit}. {column.hint or 'Correct it.'}"

    if column.range:
        checks.append(
            _between(column, "out_of_range", "error", column.range, outside(column.range))
        )
    if column.typical:
        confirm = (
            ""
            if unit_stated
            else f" If they are{unit}, say so with {Option('unit', name, column.unit)}."
        )
        severity = "warning" if unit_stated else "error"
        checks.append(
            _between(
                column, "unit_in_doubt", severity, column.typical, outside(column.typical) + confirm
            )
        )
    if column.type == "date":
        message = "is outside the years 1900 to 2099. Correct it."
        checks.append(_between(column, "out_of_range", "error", _DATES, message))
    if column.choices:
        message = f"is not one of {listed(column.choices)}. {column.hint or 'Correct it.'}"
        allowed = {"value_set": list(column.choices)}
        checks.append(
            Check(
                "unknown_category",
                "error",
                name,
                name,
                message,
                "ExpectColumnValuesToBeInSet",
                allowed,
            )
        )
    return checks


def rule_checks(table: Table, names: Collection[str]) -> list[Check]:
    never = {"value_set": [False]}
    return [
        Check(r.name, r.severity, r.column, r.name, r.message, "ExpectColumnValuesToBeInSet", never)
        for r in table.rules
        if r.name in names
    ]


def build_suite(name: str, checks: list[Check]) -> "ExpectationSuite":
    gx = great_expectations()
    expectations = [
        getattr(gx.expectations, check.expectation)(
            column=check.subject,
            severity="critical" if check.severity == "error" else "warning",
            meta={"rule": check.rule, "message": worded(check.message), "position": position},
            **check.arguments,
        )
        for position, check in enumerate(checks)
    ]
    return gx.ExpectationSuite(name=name, expectations=expectations)


def new_context() -> "EphemeralDataContext":
    gx = great_expectations()
    with _without_analytics():
        context = gx.get_context(mode="ephemeral")
    context.variables.progress_bars = gx.data_context.types.base.ProgressBarsConfig(globally=False)
    return context


@explained
def export_suites(folder: PathLike) -> list[Path]:
    """Write each table's suite as JSON, to run on the rows of the SQL view checks.<table>.

    >>> files = export_suites("suites")
    """
    new_context()
    written = []
    for table in map(table_schema, TABLES):
        checks = [
            check
            for column in table.stored_columns
            for check in column_checks(column)
            # The view holds absent columns as nulls, which would all count as missing.
            if column.required or check.rule != "missing_value"
        ]
        checks += rule_checks(table, [rule.name for rule in table.rules])
        suite = json.dumps(build_suite(table.name, checks).to_json_dict(), indent=2)
        written.append(write_file(Path(folder) / f"{table.name}.json", suite + "\n"))
    return written
