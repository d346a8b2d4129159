"""Releases, recaptures, effort and selectivity, as one row per fish."""

from datetime import date

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.fitting.prepared import Prepared
from discard_data.fitting.rows import Rows
from discard_data.models.shared.relative import add_designs
from discard_data.models.shared.tagging import (
    add_first_recaptures,
    as_date,
    lost_recaptures,
    tally_unused,
)
from discard_data.models.tag_return import encounter
from discard_data.models.tag_return.effort import (
    WHOLE_AREA,
    chosen_effort,
    effort_array,
    grid_cells,
)
from discard_data.models.tag_return.settings import TagData, TagSettings, TagState
from discard_data.remedies import Option
from discard_data.store import periods
from discard_data.store.columns import folded, refuse
from discard_data.store.tables import Tables
from discard_data.text import counted

NEVER = -1


def prepare(model: TagSettings, tables: Tables, rows: Rows) -> TagData:
    effort = None
    if model.fleets is None and tables.get("effort") is None:
        if model.encounter is None:
            rows.caution(
                "There is no effort table, so fish are taken to meet anglers alike in every "
                "period and cell. Import effort, or say otherwise with "
                f"{Option('formula', 'encounter', '~ (1 | period)')}."
            )
    elif model.fleets is None or len(model.fleets):
        fleets = (
            model.fleets.split(",") if isinstance(model.fleets, str) else list(model.fleets or [])
        )
        effort = chosen_effort(rows.belonging(tables.require("effort")), fleets, model.cell_degrees)
    period = model.period or (
        "quarter" if effort is None else periods.longest_starting_on(effort["period_start"])
    )
    rows.require_covariates([model.survival, model.reporting], "tag_releases", model.missing)
    _assign_cells(model, rows, effort)
    selective = _applies_selectivity(model, tables, rows)
    state = _assign_fates(model, tables, rows, period, effort)
    data = Prepared.of(
        rows, state, ["tag_id", "date", "_released", "_caught", "_fraction", "_last"]
    )
    data.frame = data.frame.with_columns(
        _selectivity=_selectivity(model, tables, data) if selective else 1.0
    )
    data.refuse(
        (pl.col("_caught") != NEVER) & (pl.col("_selectivity") == 0),
        "was recaptured though its selectivity is 0",
        "Correct the curve or the length.",
    )
    state.reference = add_designs(model, data, "survival", ["threshold"])
    cells = sorted(data.frame["_cell"].unique(), key=lambda cell: (len(cell), cell))
    data.frame = data.frame.with_columns(pl.col("_cell").replace_strict(cells, range(len(cells))))
    data.checks += lost_recaptures(tables, data)
    state.cells = cells
    if effort is not None:
        state.fleets = sorted(effort["fleet"].unique())
        state.effort = effort_array(data, effort, model.missing_effort).tolist()
    encounter.specify(model, data)
    return data


def _assign_cells(model: TagSettings, data: Rows, effort: pl.DataFrame | None) -> None:
    if model.cell_degrees is not None:
        if not (model.cell_degrees > 0 and {"latitude", "longitude"} <= set(data.frame.columns)):
            raise InputError(
                "cell_degrees must be above 0, and needs latitude and longitude in tag_releases."
            )
        data.require_values(["latitude", "longitude"], model.missing)
        data.frame = data.frame.with_columns(grid_cells(data.frame, model.cell_degrees))
    by_cell = effort is not None and set(effort["cell"]) != {WHOLE_AREA}
    if effort is not None and not by_cell and encounter.uses_cell(model):
        raise InputError(
            "Effort is for the whole area, so encounters cannot be by cell too. Add "
            f"{Option('set', 'fleets', '[]')}."
        )
    if not (by_cell or encounter.uses_cell(model)):
        data.frame = data.frame.with_columns(_cell=pl.lit(WHOLE_AREA))
        return
    if "cell" not in data.frame.columns:
        raise InputError(
            f"{'Effort is' if by_cell else 'Encounters are'} by cell, but the releases have none. "
            "Import their cell, or grid their positions with "
            f"{Option('set', 'cell_degrees', '0.25')}."
        )
    data.require_values(["cell"], model.missing)
    data.frame = data.frame.with_columns(_cell=folded(data.frame["cell"]))


def _applies_selectivity(model: TagSettings, tables: Tables, data: Rows) -> bool:
    """Whether selectivity is used; if so, fish with no length are dealt with first."""
    choice = model.selectivity
    if not callable(choice) and choice not in ("auto", "table", "none"):
        raise InputError(
            f'selectivity cannot be "{choice}". Use auto, table, none, or (in Python) a function '
            "of length."
        )
    if choice == "none" or (choice == "auto" and tables.get("selectivity") is None):
        data.notes.append(
            "No selectivity is applied: fish of every length are equally easy to recapture."
        )
        return False
    if (
        "length_mm" not in data.frame.columns
        or data.frame["length_mm"].null_count() == data.frame.height
    ):
        raise InputError(
            "Selectivity needs length_mm in tag_releases. Import it, or add "
            f"{Option('set', 'selectivity', 'none')}."
        )
    unmeasured = pl.col("length_mm").is_null()
    if model.missing_length == "drop" or (model.missing_length, model.missing) == ("error", "drop"):
        data.drop(unmeasured, "has no length_mm")
    elif model.missing_length == "error":
        data.refuse(
            unmeasured,
            "has no length_mm, which selectivity needs",
            f"Add {Option('set', 'missing_length', 'mean')} or "
            f"{Option('set', 'missing_length', 'drop')}.",
        )
    return True


def _selectivity(model: TagSettings, tables: Tables, data: Rows) -> np.ndarray:
    choice, lengths = model.selectivity, data.frame["length_mm"].cast(pl.Float64).to_numpy()
    measured = ~np.isnan(lengths)
    values = np.empty(len(lengths))
    values[measured] = (
        choice(lengths[measured])
        if callable(choice)
        else _interpolate(tables, data, lengths[measured])
    )
    if not (np.isfinite(values[measured]) & (values[measured] >= 0)).all():
        raise InputError("The selectivity function gave a negative or missing value. Correct it.")
    if not measured.all():
        values[~measured] = values[measured].mean()
        data.caution(
            f"Gave the mean selectivity, {values[measured].mean():.3f}, to {(~measured).sum():,} "
            "fish with no length."
        )
    return values


def _interpolate(tables: Tables, data: Rows, lengths: np.ndarray) -> np.ndarray:
    curve = data.belonging(tables.require("selectivity")).sort("length_mm")
    refuse(
        curve,
        pl.col("length_mm").is_duplicated(),
        "is one of several selectivities at its length",
        "Give the releases a species or dataset that picks one curve.",
    )
    known = curve["length_mm"].to_numpy()
    beyond = int(((lengths < known[0]) | (lengths > known[-1])).sum())
    span = f"the selectivity table's {known[0]:g} to {known[-1]:g} mm"
    if beyond > len(lengths) / 2:
        raise InputError(
            f"Most fish are outside {span}. Check the units of both, and import again with "
            f"{Option('unit')}."
        )
    if beyond:
        data.caution(f"Gave the nearest end's selectivity to {beyond:,} fish outside {span}.")
    return np.interp(lengths, known, curve["selectivity"].to_numpy())


def _last_period(model: TagSettings, data: Rows, period: str, effort: pl.DataFrame | None) -> int:
    if model.study_end is not None:
        end = as_date(model.study_end, "study_end")
        last = periods.number(end, period)
        if end != periods.last_day(last, period):
            raise InputError(
                f"study_end must be the last day of a {period}, such as "
                f"{periods.last_day(last - 1, period)}."
            )
        return last
    events: date = data.frame.select(pl.max_horizontal("date", "_back").max()).item()
    last = periods.number(events, period)
    if (
        effort is not None
        and (covered := effort.select(periods.numbers(pl.col("period_start"), period).max()).item())
        > last
    ):
        data.caution(
            "The study is taken to end with the effort table, on "
            f"{periods.last_day(covered, period)}, though no fish was released or recaptured "
            f"after {events}. If reporting stopped earlier, add "
            f"{Option('set', 'study_end', periods.last_day(last, period))}."
        )
        return int(covered)
    return last


def _assign_fates(
    model: TagSettings, tables: Tables, data: Rows, period: str, effort: pl.DataFrame | None
) -> TagState:
    add_first_recaptures(tables, data, model.missing)
    last = _last_period(model, data, period, effort)
    released, caught = (periods.numbers(pl.col(name), period) for name in ("date", "_back"))
    data.drop(released > last, "was released after the study's end", by_design=True)
    # Such recaptures are in the store only if the user allowed them at import.
    data.drop(caught < released, f"was recaptured in a {period} before that of its release")
    early = data.frame.filter(pl.col("_back") < pl.col("date")).height
    remark = f"dated before the release but in the same {period}: counted as recaptured in it"
    data.tally(early, "recapture", remark)
    tally_unused(data, caught > last)
    first = data.frame.select(released.min()).item()
    data.frame = data.frame.with_columns(
        _released=released - first,
        _caught=pl.when(caught <= last).then(caught - first).otherwise(NEVER),
        _fraction=periods.fraction_left(pl.col("date"), period),
        _last=pl.lit(last - first, pl.Int64),
    )
    if (data.frame["_caught"] == NEVER).n_unique() == 1:
        raise InputError(
            "The model needs some fish that were recaptured and some that were not. Check "
            f"tag_recaptures and {Option('where')}."
        )
    data.notes.append(
        f"The study runs for {counted(last - first + 1, period)}, from "
        f"{periods.first_day(first, period)} to {periods.last_day(last, period)}."
    )
    return TagState(period, first, last - first + 1, unreported=model.unreported)
