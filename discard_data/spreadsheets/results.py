"""A table as xlsx, in which text is only ever text."""

import io
import math
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

import polars as pl

from discard_data.arguments import explained
from discard_data.errors import InputError
from discard_data.files import PathLike, csv_text
from discard_data.ingest.sources import Frame, as_frame
from discard_data.outputs import write_file

if TYPE_CHECKING:
    from xlsxwriter import Workbook

_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_575, 16_384, 32_767
DATE_FORMAT = "yyyy-mm-dd"


@contextmanager
def new_workbook(content: io.BytesIO) -> Iterator["Workbook"]:
    from xlsxwriter import Workbook

    plain = {"strings_to_formulas": False, "strings_to_urls": False, "remove_timezone": True}
    with Workbook(content, plain | {"in_memory": True}) as book:
        yield book


def _is_exact_as_a_number(value: object) -> bool:
    """A workbook keeps 15 digits, and has no infinity."""
    if isinstance(value, int):
        return abs(value) < 10**15
    return isinstance(value, float | Decimal) and math.isfinite(value)


def xlsx_bytes(table: pl.DataFrame) -> bytes:
    if table.height > _MOST_ROWS or table.width > _MOST_COLUMNS:
        raise InputError(
            f"A sheet holds {_MOST_ROWS:,} rows of {_MOST_COLUMNS:,} columns, and this table is "
            "larger. Write it as CSV."
        )
    content = io.BytesIO()
    with new_workbook(content) as book:
        sheet, bold = book.add_worksheet("Results"), book.add_format({"bold": True})
        day, moment = (
            book.add_format({"num_format": DATE_FORMAT + end}) for end in ("", " hh:mm:ss")
        )
        for at, series in enumerate(table):
            sheet.write_string(0, at, series.name, bold)
            sheet.set_column(at, at, max(len(series.name) + 2, 12))
            values = series.fill_nan(None) if series.dtype.is_float() else series
            for row, value in enumerate(values.to_list(), start=1):
                if isinstance(value, bool):
                    sheet.write_boolean(row, at, value)
                elif _is_exact_as_a_number(value):
                    sheet.write_number(row, at, value)
                elif isinstance(value, date) and value.year > 1900:
                    sheet.write_datetime(
                        row, at, value, moment if isinstance(value, datetime) else day
                    )
                elif len(str(value)) > _MOST_CHARACTERS:
                    raise InputError(
                        f"{series.name} has more text in row {row} than a cell holds. Write it as "
                        "CSV."
                    )
                elif value is not None:
                    sheet.write_string(row, at, str(value))
        sheet.freeze_panes(1, 0)
    return content.getvalue()


def is_xlsx(path: PathLike) -> bool:
    return Path(path).suffix.lower() == ".xlsx"


@explained
def write_table(table: Frame, path: PathLike) -> Path:
    """Write any table of results: as a workbook if `path` ends in .xlsx, and otherwise as CSV.

    >>> file = write_table(sql("FROM red_snapper"), "snapper.xlsx")
    """
    frame = as_frame(table)
    return write_file(path, xlsx_bytes(frame) if is_xlsx(path) else csv_text(frame))
