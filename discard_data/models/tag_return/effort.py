"""The effort table as an array of fleets by periods by cells, with no silent zeros."""

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.models.tag_return.settings import TagData
from discard_data.remedies import Option
from discard_data.store import periods
from discard_data.store.columns import folded, refuse
from discard_data.text import choose_from, counted, fold

WHOLE_AREA = "all"


def grid_cells(frame: pl.DataFrame, degrees: float) -> pl.Series:
    """Cells named by their south-west corner, as in 29.75_-86.5."""
    longitude = (frame["longitude"].cast(pl.Float64) + 180) % 360 - 180
    corners = [
        ((axis / degrees).round(8).floor() * degrees).round(6)
        for axis in (frame["latitude"].cast(pl.Float64), longitude)
    ]
    return pl.Series(
        "cell",
        [
            None if None in pair else f"{pair[0] + 0:.9g}_{pair[1] + 0:.9g}"
            for pair in zip(*corners)
        ],
        dtype=pl.String,
    )


def chosen_effort(
    rows: pl.DataFrame, fleets: list[str] | None, degrees: float | None
) -> pl.DataFrame:
    """Effort with even spellings, one row for each fleet, cell and period_start."""
    rows = rows.with_columns(folded(rows["fleet"]))
    known = sorted(rows["fleet"].unique())
    for fleet in fleets or []:
        if fold(fleet) not in known:
            raise InputError(
                f'The effort table has no fleet "{fleet}". {choose_from(fleet, known)}'
            )
    rows = rows.filter(pl.col("fleet").is_in([fold(fleet) for fleet in fleets or known]))
    key = ["fleet", "cell", "period_start"]
    gridded = degrees and {"latitude", "longitude"} <= set(rows.columns)
    if degrees and gridded:
        rows = rows.with_columns(grid_cells(rows, degrees))
    else:
        rows = rows.with_columns(
            folded(rows["cell"]) if "cell" in rows.columns else pl.lit(WHOLE_AREA).alias("cell")
        )
    refuse(
        rows,
        pl.col("cell").is_null(),
        "is effort with no cell",
        "Give all effort a cell, or none of it.",
    )
    refuse(
        rows,
        pl.col("period_start").dt.day() != 1,
        "has a period_start that is not the first of a month",
        "Correct it.",
    )
    if not gridded:
        refuse(
            rows,
            pl.struct(key).is_duplicated(),
            "shares its fleet, cell and period with another row of effort",
            "Give the releases a species or dataset that picks one, or set cell_degrees to sum "
            "effort by position.",
        )
    return rows.group_by(key).agg(pl.col("effort").sort().sum())


def effort_array(data: TagData, rows: pl.DataFrame, missing: str) -> np.ndarray:
    """Effort shaped (fleets, periods, cells), each fleet divided by its greatest value."""
    state = data.state
    period, fleets, cells = state.period, state.fleets, state.cells
    given = periods.longest_starting_on(rows["period_start"])
    parts = periods.MONTHS_IN[period] // periods.MONTHS_IN[given]
    if parts == 0 and rows["period_start"].n_unique() > 1:
        raise InputError(
            f"Effort is given by {given}, which cannot be split into {period}s. Use "
            f"{Option('set', 'period', given)}."
        )
    totals = (
        rows.group_by(
            "fleet",
            "cell",
            at=periods.numbers(pl.col("period_start"), period) - state.first_period,
        )
        .agg(pl.col("effort").sort().sum(), parts=pl.len())
        .filter(
            pl.col("parts") >= parts,
            pl.col("cell").is_in(cells),
            pl.col("at").is_between(0, state.periods - 1),
        )
    )
    effort = np.full((len(fleets), state.periods, len(cells)), np.nan)
    position = {cell: at for at, cell in enumerate(cells)}
    for fleet, cell, at, value, _ in totals.iter_rows():
        effort[fleets.index(fleet), at, position[cell]] = value
    first_release = np.full(len(cells), state.periods)
    np.minimum.at(first_release, data.frame["_cell"].to_numpy(), data.frame["_released"].to_numpy())
    gaps = np.isnan(effort) & (np.arange(state.periods)[:, None] >= first_release)
    if gaps.any():
        effort = _fill(data, effort, gaps, missing)
    effort = np.nan_to_num(effort)  # what is still unknown is before any fish was at large there
    greatest = effort.max(axis=(1, 2))
    at_fault = np.array(fleets)[greatest == 0]
    if len(at_fault):
        fleet = at_fault[0]
        raise InputError(
            f"The fleet {fleet} has no effort where fish were tagged. Name the others with "
            f"{Option('set', 'fleets')}."
        )
    state.greatest_effort = dict(zip(fleets, greatest.tolist()))
    return effort / greatest[:, None, None]


def _fill(data: TagData, effort: np.ndarray, gaps: np.ndarray, missing: str) -> np.ndarray:
    state, known = data.state, ~np.isnan(effort)
    fillable = known.any(axis=1, keepdims=True) if missing == "mean" else missing == "zero"
    at_fault = np.argwhere(gaps & ~np.asarray(fillable))
    if len(at_fault):
        fleet, at, cell = at_fault[0]
        start = periods.first_day(state.first_period + at, state.period)
        fills = "zero" if missing == "mean" else "zero or =mean"
        raise InputError(
            f"Effort is missing or incomplete for {counted(gaps.sum(), 'combination')} of fleet, "
            f"cell and {state.period} with fish at large, such as {state.fleets[fleet]} in cell "
            f"{state.cells[cell]} from {start}. Import it, end the study earlier with "
            f"{Option('set', 'study_end')}, or fill it with "
            f"{Option('set', 'missing_effort', fills)}."
        )
    means = np.nansum(effort, axis=1, keepdims=True) / np.maximum(
        known.sum(axis=1, keepdims=True), 1
    )
    filling = "that fleet's mean in the cell" if missing == "mean" else "zero"
    data.caution(f"Filled {counted(gaps.sum(), 'missing value')} of effort with {filling}.")
    return np.where(gaps, means if missing == "mean" else 0.0, effort)
