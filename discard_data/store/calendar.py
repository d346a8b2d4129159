"""The one meaning of year, quarter and month: they are those of the date."""

import re
from collections.abc import Iterable

import polars as pl

from discard_data.errors import warn
from discard_data.ingest.cells import as_text
from discard_data.ingest.values.dates import MONTHS
from discard_data.text import counted

PARTS = ("year", "quarter", "month")
_OWN = "_original"


def calendar_names(frame: pl.DataFrame) -> list[str]:
    """The columns that `with_calendar` can make."""
    if frame.schema.get("date") != pl.Date:
        return []
    return [*PARTS, *(part + _OWN for part in PARTS if part in frame.columns)]


def names_in(condition: str) -> list[str]:
    """The words of an SQL condition that can be columns: no text, and no function's name."""
    return re.findall(r"\b\w+\b(?!\s*\()", re.sub(r"'[^']*'", "", condition).lower())


def _disagreements(own: pl.Series, derived: pl.Series) -> int:
    text = as_text(own).str.to_lowercase().replace({k: str(v) for k, v in MONTHS.items()})
    numbers = text.str.strip_chars_start("q").cast(pl.Int64, strict=False)
    return int(
        (numbers.ne_missing(derived) & (numbers != derived % 100).fill_null(True))
        .filter(own.is_not_null())
        .sum()
    )


def _is_its_label(own: pl.Series, derived: pl.Series) -> bool:
    return not (own.dtype.is_numeric() or own.has_nulls() or _disagreements(own, derived))


def with_calendar(
    frame: pl.DataFrame, wanted: Iterable[str], *, for_formula: bool = False
) -> pl.DataFrame:
    """`frame` with the `wanted` parts of its date. A file's own year becomes year_original.

    `for_formula`, one that is a factor or text stays so, if it agrees with the date.
    """
    names = set(wanted) & set(calendar_names(frame))
    for part in PARTS:
        own = frame.get_column(part, default=None)
        derived = getattr(frame["date"].dt, part)().cast(pl.Int64) if part in names else None
        if for_formula and own is not None and derived is not None and _is_its_label(own, derived):
            derived = None
        replaced = own is not None and derived is not None and not own.equals(derived)
        if own is not None and (replaced or part + _OWN in names):
            if part + _OWN not in frame.columns:
                frame = frame.with_columns(own.alias(part + _OWN))
            if derived is not None and (count := _disagreements(own, derived)):
                warn(
                    f"{part} is that of the date. The table's own {part} differs from it in "
                    f"{counted(count, 'row')}; to use that one, write {part}{_OWN}."
                )
        if derived is not None:
            frame = frame.with_columns(derived.alias(part))
    return frame
