"""What an import into a new store gives, and what it says."""

import warnings
import zipfile
from typing import NamedTuple

import polars as pl
import xlsxwriter

import discard_data as dd
from tests.helpers import written


class Imported(NamedTuple):
    rows: pl.DataFrame
    notes: str
    warned: str


def imported(store, table, source, **options):
    """`source` may be the text of a file."""
    if isinstance(source, str | bytes):
        source = written(store.path.parent / "fish.csv", source)
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", dd.DiscardDataWarning)
        result = store.add(table, source, **options)
    ours = [str(w.message) for w in raised if issubclass(w.category, dd.DiscardDataWarning)]
    return Imported(store.table(table), str(result), " ".join(ours))


def dated(header, *cells, mark=","):
    rows = [f"2021-05-{day:02d}{mark}{cell}" for day, cell in enumerate(cells, start=1)]
    return "\n".join([f"date{mark}{header}", *rows, ""])


def sheet(path, rows, merges=()):
    """A cell is a value, or a value and its number format."""
    with xlsxwriter.Workbook(path) as book:
        page = book.add_worksheet()
        for cells in merges:
            page.merge_range(cells, None)
        for row, cells in rows.items() if isinstance(rows, dict) else enumerate(rows):
            for at, cell in cells.items() if isinstance(cells, dict) else enumerate(cells):
                value, shown = cell if isinstance(cell, tuple) else (cell, "General")
                page.write(row, at, value, book.add_format({"num_format": shown}))
    return path


def zipped(path, members):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return path
