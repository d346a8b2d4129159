"""Finding a second column that could as well be the date, and says something else."""

from dataclasses import dataclass

import polars as pl

from discard_data.ingest.cells import as_text, clean
from discard_data.ingest.columns.names import Field
from discard_data.ingest.grid import LINE
from discard_data.ingest.values import dates
from discard_data.text import counted, squash

_LEAST_FILLED = 0.9
_VALUES_TRIED = 50


@dataclass
class _Tally:
    filled: int = 0
    differing: int = 0
    example: str = ""


def _dates_in(cells: pl.Series, header: str, order: str) -> pl.Series | None:
    """The cells as dates, or None if the first few are not."""
    named_so = "date" in squash(header)
    if cells.dtype.is_numeric() and not named_so:
        return None
    sample = clean(as_text(cells.drop_nulls().head(_VALUES_TRIED))).drop_nulls()
    is_number = sample.cast(pl.Float64, strict=False).null_count() < sample.len()
    if sample.is_empty() or (is_number and not named_so) or not all(map(dates.readings, sample)):
        return None
    text = as_text(cells)
    distinct = text.drop_nulls().unique()
    found = [dates.readings(value) for value in distinct]
    days = [one.get(order) or next(iter(one.values()), None) for one in found]
    return text.replace_strict(distinct, pl.Series(days, dtype=pl.Date), default=None)


class RivalDates:
    """Compares each further column with the date, batch by batch."""

    def __init__(self, fields: list[Field]) -> None:
        # A column that gave way to another at an earlier import has been decided on.
        self._tallies = {
            (f.position, f.header): _Tally()
            for f in fields
            if not f.column and not squash(f.header).endswith("original")
        }
        self._rows = 0

    def look_at(self, batch: pl.DataFrame, chosen: pl.Series, order: str) -> None:
        self._rows += batch.height
        for (position, header), tally in self._tallies.items():
            other = _dates_in(batch[position], header, order)
            if other is None or other.n_unique() == 1 < chosen.n_unique():
                continue
            differing = (other != chosen).arg_true()
            tally.filled += other.count()
            tally.differing += differing.len()
            for at in differing.head(not tally.example):
                tally.example = f"row {batch[LINE][at]}: {chosen[at]} and {other[at]}"

    def disagreement(self, header: str) -> str | None:
        for (_, other), tally in self._tallies.items():
            if tally.differing and tally.filled >= _LEAST_FILLED * self._rows:
                return (
                    f'"{header}" and "{other}" are both dates, and differ in '
                    f"{counted(tally.differing, 'row')} ({tally.example})."
                )
        return None
