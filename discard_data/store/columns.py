"""Columns and categories of a table, whatever their case or spacing."""

from collections import Counter
from collections.abc import Callable, Collection

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.as_read import columns_named
from discard_data.ingest.cells import YES_NO, as_text
from discard_data.store.calendar import calendar_names
from discard_data.text import choose_from, counted, fold, listed, squash

_FEW_ROWS, _MANY_ROWS = 500, 100_000
# The type that marks a column of 1 and 0 that was written as yes and no.
FLAG = pl.Int8


def find_column(frame: pl.DataFrame, name: str, where: str) -> str:
    """The column that `name` means, whatever its case or spacing, or the header that it had."""
    columns = [column for column in frame.columns if not column.startswith("_")]
    columns += [part for part in calendar_names(frame) if part not in columns]
    for column in ([name] if name in columns else []) + columns:
        if squash(column) == squash(name):
            return column
    if len(stored_as := {column.name for column, _ in columns_named(name)} & set(columns)) == 1:
        return stored_as.pop()
    raise InputError(f'{where} has no column "{name}". {choose_from(name, columns)}')


def also_named(frame: pl.DataFrame, names: Collection[str]) -> pl.DataFrame:
    """With each of `names` that it has in another case or spacing, as a data frame may."""
    own = {squash(name): name for name in frame.columns if not name.startswith("_")}
    return frame.with_columns(
        frame[own[squash(name)]].alias(name)
        for name in names
        if name not in frame.columns and squash(name) in own
    )


def folded(values: pl.Series) -> pl.Series:
    """Categories with case and spacing evened out."""
    return mapped(values, fold, pl.String)


def level_key(levels: Collection[str]) -> Callable[[object], str]:
    """What a value is matched by: its case and spacing count only where two `levels` differ so."""
    repeats = Counter(map(fold, levels))
    return lambda value: str(value) if repeats[fold(value)] > 1 else fold(value)


def labels_of(values: pl.Series) -> pl.Series:
    """Each value's group. A factor's own levels are never merged."""
    levels = values.dtype.categories.to_list() if isinstance(values.dtype, pl.Enum) else []
    return mapped(values, level_key(levels), pl.String)


def mapped(
    values: pl.Series, function: Callable[[str], object], dtype: type[pl.DataType]
) -> pl.Series:
    """`function` of each value's text, computed once for each distinct value."""
    if values.len() <= _FEW_ROWS:  # a polars query costs more than it saves here
        texts = as_text(values).to_list()
        results = {text: function(text) for text in set(texts) - {None}}
        return pl.Series(values.name, list(map(results.get, texts)), dtype=dtype)
    if values.len() > _MANY_ROWS and (runs := values.rle_id())[-1] < values.len() // 4:
        return mapped(values.filter(runs.diff().fill_null(1) != 0), function, dtype).gather(runs)
    keys = values if values.dtype.is_integer() or values.dtype == pl.Date else as_text(values)
    distinct = keys.drop_nulls().unique()
    return keys.replace_strict(
        distinct,
        pl.Series(list(map(function, as_text(distinct))), dtype=dtype),
        default=None,
        return_dtype=dtype,
    )


def levels_of(values: pl.Series) -> list[str]:
    """A factor's own order if it has one, else sorted; one spelling for each."""
    if values.dtype in (pl.String, pl.Categorical):
        few = values if values.len() <= _FEW_ROWS else values.unique()
        spelled = sorted(sorted(set(few.to_list()) - {None}), key=fold)
    else:
        spelled = as_text(values.drop_nulls().unique().sort()).to_list()
    if values.dtype == pl.Enum:
        return spelled
    usual: dict[str, str] = {}
    for level in spelled:
        usual.setdefault(fold(level), level)
    return list(usual.values())


def text_levels(frame: pl.DataFrame) -> dict[str, list[str]]:
    """Those of each column of words that has any, but for names and remarks, which have many."""
    words = frame.select(pl.col(pl.String, pl.Categorical, pl.Enum)).select(pl.exclude("^_.*$"))
    distinct = (values.drop_nulls().unique() for values in words)
    return {own.name: levels_of(own) for own in distinct if 0 < own.len() <= _FEW_ROWS}


def as_numbers(values: pl.Series) -> np.ndarray:
    """A date counts days from 1970, as in R."""
    if values.dtype.is_numeric() or values.dtype in (pl.Boolean, pl.Date):
        return values.cast(pl.Float64).to_numpy()
    text = folded(values)
    numbers = text.replace({word: str(flag) for word, flag in YES_NO.items()}).cast(
        pl.Float64, strict=False
    )
    numbers = numbers.fill_null(text.str.to_date("%Y-%m-%d", strict=False).cast(pl.Float64))
    at_fault = text.filter(numbers.is_null())
    if len(at_fault):
        value = at_fault[0]
        raise InputError(f'{values.name} must be a number, and "{value}" is not. Correct it.')
    return numbers.to_numpy()


def distinct_rows(frame: pl.DataFrame, columns: list[str]) -> tuple[pl.DataFrame, np.ndarray]:
    """The sorted distinct combinations of `columns`, and which one each row has."""
    if not columns:
        return pl.DataFrame({"_all": [0]}), np.zeros(frame.height, dtype=np.int64)
    rows = frame.select(columns)
    distinct = rows.unique().sort(columns, nulls_last=True)
    found = rows.join(
        distinct.with_row_index("_at"),
        on=columns,
        how="left",
        nulls_equal=True,
        maintain_order="left",
    )
    return distinct, found["_at"].to_numpy().astype(np.int64)


def apart_from(frame: pl.DataFrame, ours: Collection[str]) -> pl.DataFrame:
    """`frame`, with _original after the name of any column that a result's would overwrite."""
    names = {}
    for name in (name for name in frame.columns if name in ours):
        names[name] = name
        while names[name] in ours or names[name] in frame.columns:
            names[name] += "_original"
    return frame.rename(names)


def beside(keys: pl.DataFrame, results: pl.DataFrame) -> pl.DataFrame:
    """The user's columns, and then ours."""
    shown = apart_from(keys, results.columns)
    return pl.DataFrame([*(s for s in shown if not s.name.startswith("_")), *results])


def refuse(frame: pl.DataFrame, faulty: pl.Expr, fault: str, fix: str) -> None:
    """Stop if any row is faulty, naming the first."""
    rows = frame.filter(faulty)
    if rows.height:
        more = f" (and {counted(rows.height - 1, 'more row')})" if rows.height > 1 else ""
        raise InputError(f"{rows['_file'][0]}, row {rows['_line'][0]}{more} {fault}. {fix}")


def belonging(
    rows: pl.DataFrame, main: pl.DataFrame, caution: Callable[[str], None]
) -> pl.DataFrame:
    """The rows of a supporting table that go with the species and dataset of `main`."""
    for column in ("species", "dataset"):
        if column in rows.columns and column in main.columns:
            ours = folded(main[column]).drop_nulls().unique()
            matches = folded(rows[column]).is_in(ours.implode())
            if matches.any():
                rows = rows.filter(matches.fill_null(True))
            elif column == "species" and ours.len() and matches.null_count() < matches.len():
                caution(
                    f"{rows['_file'][0]} is for {listed(levels_of(rows[column]))}, not "
                    f"{listed(levels_of(main[column]))}."
                )
    return rows
