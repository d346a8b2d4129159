"""Cells of any source as clean text."""

import re
from collections.abc import Sequence

import polars as pl

_MISSING = ["", "na", "n/a", "#n/a", "nan", "null", "<na>", "n.a.", "\\n", "."]
MISSING_UNLESS_TEXT = ["-", "--", "–", "—", "?"]
YES_NO = {"yes": 1, "y": 1, "true": 1, "t": 1, "1": 1, "no": 0, "n": 0, "false": 0, "f": 0, "0": 0}
_PADDING = " \t\r\n\u00a0\u202f\u200b\ufeff"
_OPENS_A_NOTE = re.compile(
    r"(?i)(notes?|n\.?b\.?|sources?|key|legend|footnotes?|comments?|citation)\s*[:=]|[*†‡#]+\s*\D"
    r"|\(\d+ rows?\b"
)


def is_remark(cells: Sequence[str | None], after_a_gap: bool) -> bool:
    """Whether a row is a sentence about the table, which commas may have cut into cells."""
    filled = [cell.strip() for cell in cells if cell and cell.strip()]
    if not filled:
        return False
    if _OPENS_A_NOTE.match(filled[0]) and sum(cell[0].isdigit() for cell in filled) <= (
        ":" in filled[0]
    ):
        return True
    words = len(re.findall(r"[^\W\d]{2,}", filled[0]))
    is_prose = len(filled) == 1 or not any(cell[0].isdigit() for cell in filled)
    return is_prose and words >= (2 if after_a_gap else 5 * len(filled))


def as_text(values: pl.Series) -> pl.Series:
    """Typed cells as a file would show them: 39.0 is 39."""
    if values.dtype.is_float():
        text = values.fill_nan(None).cast(pl.String)
        return text.str.strip_suffix(".0")
    if values.dtype == pl.Datetime:
        zone = "Z" if getattr(values.dtype, "time_zone", None) == "UTC" else ""
        return values.dt.strftime(f"%Y-%m-%d %H:%M:%S{zone}")
    return values.cast(pl.String)


def clean(text: pl.Series, *, free_text: bool = False) -> pl.Series:
    """Trimmed, with every spelling of a missing value as null."""
    # Spreadsheets write ="007" to keep leading zeros.
    value = pl.lit(text.str.strip_chars(_PADDING).str.replace(r'^="(\d+)"$', "$1"))
    missing = _MISSING if free_text else _MISSING + MISSING_UNLESS_TEXT
    return pl.select(pl.when(~value.str.to_lowercase().is_in(missing)).then(value)).to_series()


def blank_rows(batch: pl.DataFrame) -> pl.Series | None:
    """Which rows have nothing in any cell, or None if there are none."""
    blank = pl.repeat(True, batch.height, eager=True)
    for series in batch:
        if series.dtype == pl.String:
            blank &= (series.str.strip_chars(_PADDING) == "").fill_null(True)
        else:
            blank &= series.is_null()
        if not blank.any():
            return None
    return blank
