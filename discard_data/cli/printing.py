"""Tables on standard output."""

import json
import sys
from decimal import Decimal
from pathlib import Path
from typing import TYPE_CHECKING

from discard_data.cli.options import Format
from discard_data.errors import InputError

if TYPE_CHECKING:
    import polars as pl


def _for_json(value: object) -> object:
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    return str(value)


def _write(frame: "pl.DataFrame", style: Format, out: Path | None) -> None:
    from discard_data.spreadsheets.results import is_xlsx, write_table, xlsx_bytes

    if out and style not in (Format.table, Format.xlsx if is_xlsx(out) else Format.csv):
        raise InputError(
            f"{out.name} is not a name for {style}. Drop --format, and end it in .xlsx or .csv."
        )
    if out:
        print(write_table(frame, out))
    elif sys.stdout.isatty():
        raise InputError("A workbook cannot be shown here. Add > FILE.xlsx to the command.")
    else:
        sys.stdout.buffer.write(xlsx_bytes(frame))


def show(
    frame: "pl.DataFrame", style: Format, out: Path | None = None, *, rounded: bool = True
) -> None:
    """Print every row and column, or write them `out`. Only the table for reading is rounded."""
    from discard_data.files import csv_text
    from discard_data.report.page import as_text_table

    if not frame.columns:
        return
    if out or style == Format.xlsx:
        _write(frame, style, out)
    elif style == Format.csv:
        sys.stdout.write(csv_text(frame))
    elif style == Format.json:
        import polars as pl

        floats = pl.col(pl.Float32, pl.Float64)
        rows = frame.with_columns(pl.when(floats.is_finite()).then(floats)).to_dicts()
        print(json.dumps(rows, ensure_ascii=False, default=_for_json))
    else:
        print(as_text_table(frame, rounded=rounded))
