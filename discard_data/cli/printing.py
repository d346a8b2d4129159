"""Tables on standard output."""

import json
import sys
from decimal import Decimal
from typing import TYPE_CHECKING

from discard_data.cli.options import Format
from discard_data.text import printable

if TYPE_CHECKING:
    import polars as pl


def _for_json(value: object) -> object:
    if isinstance(value, Decimal):
        return int(value) if value == value.to_integral_value() else float(value)
    return str(value)


def show(frame: "pl.DataFrame", style: Format, *, rounded: bool = True) -> None:
    """Print every row and column. Only the table for reading is rounded."""
    from discard_data.files import csv_text
    from discard_data.report.page import shown

    if not frame.columns:
        return
    if style == Format.csv:
        sys.stdout.write(csv_text(frame))
    elif style == Format.json:
        import polars as pl

        floats = pl.col(pl.Float32, pl.Float64)
        rows = frame.with_columns(pl.when(floats.is_finite()).then(floats)).to_dicts()
        print(json.dumps(rows, ensure_ascii=False, default=_for_json))
    else:
        columns = []
        for series in frame:
            cells = [
                shown(value) if rounded or value is None else str(value)
                for value in series.to_list()
            ]
            texts = [" ".join(printable(text).splitlines()) for text in (series.name, *cells)]
            width, align = (
                max(map(len, texts)),
                str.rjust if series.dtype.is_numeric() else str.ljust,
            )
            columns.append([align(text, width) for text in (texts[0], "-" * width, *texts[1:])])
        for row in zip(*columns):
            print("  ".join(row).rstrip())
