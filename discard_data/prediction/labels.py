"""Which labels of a study's classes, and of the observed fleets, a page may show."""

from collections.abc import Collection

import polars as pl

from discard_data.prediction.disclosure import showable, vessels_of
from discard_data.report.gate import Gate
from discard_data.schema import table_schema, vessel_columns
from discard_data.store.calendar import PARTS
from discard_data.store.columns import folded

_LABELS = ("label", "class", "choice", "text")


def _declared(tables: Collection[str]) -> list[str]:
    columns = (column for table in tables for column in table_schema(table).columns.values())
    return [*PARTS, *(column.name for column in columns if column.type in _LABELS)]


def _is_a_switch(values: pl.Series) -> bool:
    return set(folded(values).drop_nulls()) <= {"0", "1"}


def admit_study(
    gate: Gate,
    rows: pl.DataFrame,
    tables: Collection[str],
    classes: Collection[str],
    where: str | None = None,
    *,
    vessels: bool = True,
) -> None:
    """Tell the gate of a study's `rows`. `classes` are the columns that results are given by.

    Where the `vessels` are in no known column, any column that is not ours may be theirs.
    Published estimates are public, and are of no vessel.
    """
    if not gate.confidential:
        return
    gate.withhold_records(rows, where)
    declared, own = _declared(tables), vessel_columns(rows.columns)
    is_published = set(tables) == {"meta_estimates"}
    is_safe = is_published or not vessels or vessels_of(rows) is not None
    for name in (name for name in rows.columns if name in classes or name in declared):
        if name in classes:
            labels = set(folded(rows[name]).drop_nulls())
            groups = showable(rows, [[name]], are_observed=False)
            large = {values[0] for _, values in groups if values}
            gate.hide_groups(name, labels - large)
            gate.withhold(name, labels)
        else:
            large = large_labels(rows, name, are_observed=False)
        if name not in own and (is_safe or name in declared or _is_a_switch(rows[name])):
            gate.allow(name, large)


def large_labels(rows: pl.DataFrame, name: str, *, are_observed: bool = True) -> set[str]:
    groups = showable(rows, [[name]], are_observed=are_observed, are_summed=False)
    return {values[0] for _, values in groups if values}


def admit_observed(
    gate: Gate,
    rows: pl.DataFrame,
    classes: Collection[str],
    where: str | None = None,
    *,
    vessels: bool = True,
) -> None:
    """The same for observer records. A label that three vessels share is the name of none."""
    if not gate.confidential:
        return
    gate.withhold_records(rows, where)
    is_safe = not vessels or vessels_of(rows) is not None
    for name in {*_declared(["observer"]), *(classes if is_safe else ())} & set(rows.columns):
        if name not in vessel_columns(rows.columns):
            gate.allow(name, large_labels(rows, name))
