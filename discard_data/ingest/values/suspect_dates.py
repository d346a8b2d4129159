"""Dates that can be read, but may not be the days that were meant."""

import re
from collections.abc import Iterator

import polars as pl

from discard_data.ingest.cells import as_text, clean
from discard_data.ingest.columns.names import Field
from discard_data.ingest.columns.split_dates import PARTS
from discard_data.ingest.grid import LINE, Doubt, Grid
from discard_data.ingest.layout import Layout
from discard_data.ingest.values import dates
from discard_data.remedies import Option
from discard_data.text import squash

_YEAR_LAST = re.compile(r"\s*(\d\d?)[-/.](\d\d?)[-/.]\d{2,4}")
_SWAPPED = (
    "is a true date, like every one here whose day is up to 12, and those with later days are "
    "text. A spreadsheet does that when it has swapped day and month. Open the original file with "
    "that column as text."
)
_ZONE = (
    "is held in UTC, and is stored under its date there, which can be a day from the local one. "
    f"Say where it was with {Option('time-zone', 'ZONE')}, as in Australia/Sydney or UTC."
)


class DateWatch:
    """Looks over each typed batch. `_cleared` holds the doubts that some value has ruled out."""

    def __init__(self, fields: list[Field], grid: Grid, layout: Layout) -> None:
        self._fields, self._grid, self._layout = fields, grid, layout
        self._first: dict[tuple[str, str], Doubt] = {}
        self._cleared: set[tuple[str, str]] = set()
        self._has_text_dates: set[str] = set()

    def _note(self, rule: str, batch: pl.DataFrame, column: Field, at: int, message: str) -> None:
        value = as_text(batch[column.position][at : at + 1])[0]
        doubt = Doubt(rule, batch[LINE][at], column.header, value, message)
        self._first.setdefault((rule, column.name), doubt)

    def _swaps(self, batch: pl.DataFrame, column: Field, text: pl.Series) -> None:
        """A spreadsheet makes a date of each text that it can read in its own order."""
        for value in text:
            written, day = _YEAR_LAST.match(value), dates.readings(value).get("ymd")
            if written and max(map(int, written.groups())) > 12:
                self._has_text_dates.add(column.name)
            elif written or (day and day.day > 12):
                self._cleared.add(("dates_swapped", column.name))
                return
            elif day and day.day != day.month and ("dates_swapped", column.name) not in self._first:
                at = batch[column.position].index_of(value) or 0
                self._note("dates_swapped", batch, column, at, _SWAPPED)

    def _zones(self, batch: pl.DataFrame, column: Field, text: pl.Series) -> None:
        """Local midnights are one time of day in UTC, or two with summer time."""
        clocks = text.str.extract(dates.IN_UTC).drop_nulls().str.slice(11, 5).unique()
        are_midnights = 0 < clocks.len() <= 2 and (clocks >= "10:00").all()
        if self._grid.is_zone_unknown and (clocks != "00:00").any():
            are_midnights = True
        if are_midnights and not self._layout.time_zone:
            at = batch[column.position].is_not_null().arg_max() or 0
            self._note("time_zone", batch, column, at, _ZONE)
        else:
            self._cleared.add(("time_zone", column.name))

    def _part(self, batch: pl.DataFrame, column: Field, part: str, days: pl.Series) -> None:
        written = clean(as_text(batch[column.position])).str.to_lowercase()
        numbers = written.replace({name: str(at) for name, at in dates.MONTHS.items()})
        own = numbers.cast(pl.Int64, strict=False)
        derived = getattr(days.dt, part)().cast(pl.Int64)
        for at in ((own != derived) & (own != derived % 100)).fill_null(False).arg_true().head(1):
            message = (
                f"is not the {part} of this row's date, {days[at]}, which is the one used. Correct "
                f"one of them or, for a fishing year, add {Option('allow', 'year_differs')}."
            )
            self._note("year_differs", batch, column, at, message)

    def look_at(self, batch: pl.DataFrame, typed: pl.DataFrame) -> None:
        days = typed.get_column("date", default=None)
        for column in self._fields:
            cells, name = batch[column.position], squash(column.header)
            part = next((part for part in ("year", "month") if name in PARTS[part]), None)
            if part and not column.column and days is not None and days.dtype == pl.Date:
                self._part(batch, column, part, days)
            if typed.schema.get(column.name) != pl.Date or cells.dtype == pl.Date:
                continue
            open_doubts = {(r, column.name) for r in ("dates_swapped", "time_zone")} - self._cleared
            if open_doubts:
                text = as_text(cells.unique(maintain_order=True)).drop_nulls()
                self._zones(batch, column, text)
                if cells.dtype == pl.String:
                    self._swaps(batch, column, text)

    def doubts(self) -> Iterator[Doubt]:
        for (rule, name), doubt in self._first.items():
            is_possible = rule != "dates_swapped" or name in self._has_text_dates
            if is_possible and (rule, name) not in self._cleared:
                yield doubt
