"""How each factor of a formula meets a table: its column, its type and its levels."""

from collections.abc import Callable, Mapping

import polars as pl

from discard_data.errors import InputError
from discard_data.formulas.syntax import Factor, groupings, parse
from discard_data.ingest.cells import YES_NO
from discard_data.ingest.values.dates import MONTHS
from discard_data.store.columns import find_column, level_key, levels_of
from discard_data.text import choose_from, fold, listed, squash

Reference = Mapping[str, str | float]
_ALWAYS_CATEGORICAL = ("vitality",)
_MOST_CODES = 20


def formula_columns(formula: str, frame: pl.DataFrame, where: str) -> list[str]:
    factors = [factor for term in parse(formula)[1] for factor in term]
    names = [factor.column for factor in factors]
    names += [name for grouping in groupings(formula) for name in grouping.columns]
    return list(dict.fromkeys(find_column(frame, name, where) for name in names))


def typed_factor(factor: Factor, frame: pl.DataFrame) -> Factor:
    """A plain column is a slope if it holds numbers or dates, and otherwise a category."""
    column = find_column(frame, factor.column, "The table")
    dtype = frame[column].dtype
    is_measured = dtype.is_numeric() or dtype in (pl.Boolean, pl.Date)
    if factor.kind == "number":
        return Factor("value", column)
    if factor.kind == "value" and (column in _ALWAYS_CATEGORICAL or not is_measured):
        if dtype == pl.String and column not in _ALWAYS_CATEGORICAL:
            _refuse_measures_as_text(frame[column])
        return Factor("category", column)
    return factor._replace(column=column)


def _refuse_measures_as_text(values: pl.Series) -> None:
    """One stray word turns a numeric column into text, and each number into a level."""
    name, distinct = values.name, values.unique().sort()
    numbers = distinct.cast(pl.Float64, strict=False)
    words = distinct.filter(numbers.is_null())
    if 0 < words.len() * 4 < distinct.len():
        raise InputError(
            f"{name} holds numbers and also {listed(map(repr, words))}. "
            f"Correct those cells, or write C({name}) if it is a category."
        )
    if words.is_empty() and distinct.len() > _MOST_CODES and (numbers != numbers.round()).any():
        raise InputError(
            f"{name} is text that holds {distinct.len():,} different numbers. Write "
            f"as.numeric({name}) for a slope, or factor({name})."
        )
    if words.str.contains(r"^\d{4}-\d\d-\d\d[ T]\d|^\d\d?[-/.]\d\d?[-/.]\d{4}$").any():
        raise InputError(
            f"{name} holds times of day, or dates that are in doubt. Give plain dates for a trend, "
            f"or write factor({name})."
        )


def stated(reference: Reference, column: str) -> str | float | None:
    return next((v for name, v in reference.items() if squash(name) == squash(column)), None)


def level_finder(levels: list[str]) -> Callable[[object], int | None]:
    """From a value to its level's place. Yes, TRUE and 1 are one answer, and June is month 6."""
    key = level_key(levels)
    places = {key(level): at for at, level in enumerate(levels)}
    for spellings in (YES_NO, MONTHS | {str(month): month for month in MONTHS.values()}):
        meant = {spellings.get(fold(level)): at for at, level in enumerate(levels)}
        if None not in meant and len(meant) == len(levels):
            places |= {word: meant[m] for word, m in spellings.items() if m in meant}
    return lambda value: places.get(key(value))


def ordered_levels(values: pl.Series, reference: Reference) -> list[str]:
    levels, wanted = levels_of(values), stated(reference, values.name)
    if wanted is None:
        return levels
    if (at := level_finder(levels)(wanted)) is None:
        raise InputError(
            f'No row has {values.name} "{fold(wanted)}", so it cannot be the reference. '
            f"{choose_from(fold(wanted), levels)}"
        )
    return [levels.pop(at), *levels]
