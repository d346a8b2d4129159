"""How each factor of a formula meets a table: its column, its type and its levels."""

from collections.abc import Mapping

import polars as pl

from discard_data.errors import InputError
from discard_data.formulas.syntax import Factor, groupings, parse
from discard_data.store.columns import find_column, levels_of
from discard_data.text import choose_from, fold, listed, squash

Reference = Mapping[str, str | float]
_ALWAYS_CATEGORICAL = ("vitality",)


def formula_columns(formula: str, frame: pl.DataFrame, where: str) -> list[str]:
    factors = [factor for term in parse(formula)[1] for factor in term]
    names = [factor.column for factor in factors]
    names += [name for grouping in groupings(formula) for name in grouping.columns]
    return list(dict.fromkeys(find_column(frame, name, where) for name in names))


def typed_factor(factor: Factor, frame: pl.DataFrame) -> Factor:
    column = find_column(frame, factor.column, "The table")
    dtype = frame[column].dtype
    categorical = column in _ALWAYS_CATEGORICAL or not (dtype.is_numeric() or dtype == pl.Boolean)
    if factor.kind == "value" and categorical:
        if dtype == pl.String and column not in _ALWAYS_CATEGORICAL:
            _refuse_spoilt_numbers(frame[column])
        return Factor("category", column)
    return factor._replace(column=column)


def _refuse_spoilt_numbers(values: pl.Series) -> None:
    """One stray word turns a numeric column into text, and each number into a level."""
    if values.cast(pl.Float64, strict=False).null_count() == values.len():
        return
    distinct = values.unique().sort()
    words = distinct.filter(distinct.cast(pl.Float64, strict=False).is_null())
    if 0 < words.len() * 4 < distinct.len():
        raise InputError(
            f"{values.name} holds numbers and also {listed(map(repr, words))}. "
            f"Correct those cells, or write C({values.name}) if it is a category."
        )


def stated(reference: Reference, column: str) -> str | float | None:
    return next((v for name, v in reference.items() if squash(name) == squash(column)), None)


def ordered_levels(values: pl.Series, reference: Reference) -> list[str]:
    levels, level = levels_of(values), stated(reference, values.name)
    wanted = None if level is None else fold(level)
    if wanted is not None and wanted not in map(fold, levels):
        raise InputError(
            f'No row has {values.name} "{wanted}", so it cannot be the reference. '
            f"{choose_from(wanted, levels)}"
        )
    return sorted(levels, key=lambda level: fold(level) != wanted)
