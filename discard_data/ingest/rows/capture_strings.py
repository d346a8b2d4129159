"""Capture histories such as 0110, as dated releases and recaptures."""

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.cells import as_text, clean
from discard_data.ingest.grid import LINE, Grid, Recogniser
from discard_data.ingest.layout import Layout
from discard_data.ingest.rows.occasions import made_up_dates, occasion_dates
from discard_data.ingest.rows.shapes import ROW
from discard_data.ingest.values.numbers import parse_numbers
from discard_data.remedies import Option
from discard_data.schema import Table
from discard_data.text import squash

_HISTORY = ("ch", "capturehistory", "encounterhistory", "history", "capthist", "eh")
_FREQUENCY = ("freq", "frequency")
_MOST_FISH = 5_000_000


def _history_position(grid: Grid, layout: Layout, recognise: Recogniser) -> int | None:
    """A table that has dates of its own keeps such a column as a further one."""
    is_dated = any(
        (column := recognise(header)) and column.name == "date" for header in grid.header
    )
    found = next((at for at, header in enumerate(grid.header) if squash(header) in _HISTORY), None)
    if found is None and layout.occasions:
        raise InputError(
            f'{grid.name} has no capture histories for the occasions. Call their column "ch".'
        )
    return found if layout.occasions or not (is_dated or "date" in layout.values) else None


def _refuse(grid: Grid, rows: pl.DataFrame, faulty: pl.Expr, message: str) -> None:
    at_fault = rows.filter(faulty.fill_null(True))[LINE, "_ch"]
    if at_fault.height:
        line, history = at_fault.row(0)
        raise InputError(
            f"{grid.name}, row {line}: the capture history {history or '(blank)'} {message}"
        )


def _one_row_per_fish(grid: Grid, at: int, occasions: int) -> pl.DataFrame:
    cells = grid.whole()
    counted_at = next(
        (str(k) for k, name in enumerate(grid.header) if squash(name) in _FREQUENCY), None
    )
    counts = parse_numbers(as_text(cells[counted_at]), ".") if counted_at else 1.0
    rows = cells.with_columns(_ch=clean(as_text(cells[str(at)])), _count=counts).drop(
        str(at), counted_at or []
    )
    history, count = pl.col("_ch"), pl.col("_count")
    _refuse(
        grid,
        rows,
        ~history.str.contains("^[01]+$"),
        "is not made of 0 and 1. Recode its other states.",
    )
    _refuse(
        grid,
        rows,
        history.str.len_chars() != occasions,
        f"does not have {occasions} occasions. Check {Option('occasions')}, and that no leading "
        "zero was lost.",
    )
    _refuse(grid, rows, count != count.round(), "needs a whole number of fish. Correct it.")
    _refuse(grid, rows, ~history.str.contains("1") & (count != 0), "has no capture. Remove it.")
    _refuse(
        grid,
        rows,
        count.abs().cum_sum() > _MOST_FISH,
        f"brings the fish to over {_MOST_FISH:,}. Check its number.",
    )
    # MARK gives a negative number for fish that were not released after their last capture.
    never_released = (count < 0) & (history.str.count_matches("1") == 1)
    if lost := rows.select(count.filter(never_released).abs().sum()).item():
        grid.notes.append(f"Left out {lost:,.0f} fish that were kept at their first capture.")
    rows = rows.filter(~never_released)
    return rows[np.repeat(np.arange(rows.height), rows["_count"].abs().cast(pl.Int64))]


def as_tag_tables(grid: Grid, table: Table, layout: Layout, recognise: Recogniser) -> Grid:
    """Each fish's first capture is its release. Any other grid is left as it is."""
    could_be = table.name.startswith("tag_") and not layout.is_by_capture
    at = _history_position(grid, layout, recognise) if could_be else None
    if at is None:
        return grid
    if not layout.occasions or table.name != "tag_releases":
        raise InputError(
            f"{grid.name} holds capture histories. Import it as tag_releases, and give the date "
            f"of each occasion, as in {Option('occasions', '2021-05-01,2021-06-01,2021-07-01')}. "
            "Years or numbers will do too."
        )
    days = pl.Series(occasion_dates(layout))
    fish = _one_row_per_fish(grid, at, len(days))
    others = {
        name: grid.header[int(name)] or f"column_{int(name) + 1}"
        for name in fish.columns
        if name.isdigit()
    }
    own = next(
        (k for k, name in others.items() if (c := recognise(name)) and c.name == "tag_id"), None
    )
    if own:
        _refuse(
            grid,
            fish,
            pl.col("_count").abs() > 1,
            "has one tag number for several fish. Drop either.",
        )
        tags = clean(as_text(fish[own]), free_text=True)
    else:
        tags = f"{grid.checksum[:6]}-" + pl.int_range(1, fish.height + 1, eager=True).cast(
            pl.String
        )
    captures = np.array([list(history) for history in fish["_ch"]]).reshape(-1, len(days)) == "1"
    first = captures.argmax(axis=1)
    who, when = np.nonzero(captures & (np.arange(len(days)) > first[:, None]))
    is_kept = (np.diff(who, append=-1) != 0) & (fish["_count"].to_numpy()[who] < 0)
    releases = fish.select(LINE, *(pl.col(k).alias(name) for k, name in others.items() if k != own))
    found = grid.holding(releases.with_columns(tag_id=tags, release_date=days.gather(first)))
    found.recaptures = pl.DataFrame(
        {
            "date": days.gather(when),
            "fate": pl.Series(np.where(is_kept, "kept", "released"), dtype=pl.String),
            ROW: pl.Series(who, dtype=pl.UInt32),
        }
    )
    found.notes += made_up_dates(pl.Series(layout.occasions, dtype=pl.String))[1]
    found.notes.append(
        f"Capture histories over {len(days)} occasions: each fish's first capture is its release"
        f"{'' if own else ', and its tag number is made up'}."
    )
    return found
