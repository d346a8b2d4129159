"""A date that is written across columns: year, month and day, or year and quarter."""

from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from discard_data.ingest.cells import as_text, clean
from discard_data.ingest.grid import LINE, Grid
from discard_data.ingest.values.dates import MONTHS
from discard_data.schema import Column
from discard_data.text import listed, squash

PARTS = {
    "year": ("year", "yr"),
    "month": ("month", "mon", "mo"),
    "day": ("day",),
    "quarter": ("quarter", "qtr"),
}
PART_HEADERS = frozenset(name for names in PARTS.values() for name in names)


def _joined(batch: pl.DataFrame, parts: dict[str, int]) -> pl.Series:
    text = {part: clean(as_text(batch[str(at)])) for part, at in parts.items()}
    if "quarter" in text:
        return text["year"] + " Q" + text["quarter"].str.strip_chars_start("qQ")
    month = text["month"].str.to_lowercase().replace({k: str(v) for k, v in MONTHS.items()})
    # A two-digit year is marked, so that the parts can never be taken in another order.
    year = text["year"].str.replace(r"^(\d\d)$", "??$1")
    return year + "-" + month.str.zfill(2) + "-" + text.get("day", "01")


def with_joined_date(grid: Grid, column: Column) -> Grid:
    """`grid` with the parts replaced by one date column, if it has them and no whole date."""
    names = [squash(header) for header in grid.header]
    whole = set(map(squash, [column.name, *column.aliases])) - PART_HEADERS
    found = {part: at for part, known in PARTS.items() for at, n in enumerate(names) if n in known}
    forms: list[tuple[str, ...]] = [("year", "month", "day")]
    forms += [("year", "month"), ("year", "quarter")] if column.periods else []
    form = next((form for form in forms if set(form) <= set(found)), None)
    if form is None or whole & set(names):
        return grid
    parts = {part: found[part] for part in form}
    others = [at for at in range(len(names)) if at not in parts.values()]

    def batches() -> Iterator[pl.DataFrame]:
        for batch in grid.batches():
            columns = [*(batch[str(at)] for at in others), _joined(batch, parts)]
            yield pl.DataFrame([batch[LINE], *(c.alias(str(at)) for at, c in enumerate(columns))])

    headers = listed(f'"{grid.header[at]}"' for at in parts.values())
    grid.notes.append(f"{column.name} is made from {headers}.")
    return replace(grid, header=[*(grid.header[at] for at in others), column.name], batches=batches)
