"""Releases as times at risk of a first recapture."""

import polars as pl

from discard_data.errors import InputError
from discard_data.fitting.prepared import Prepared
from discard_data.fitting.rows import Rows
from discard_data.formulas.design import INTERCEPT, Design
from discard_data.formulas.groups import group_labels
from discard_data.formulas.syntax import Grouping, groupings, names_in
from discard_data.models.relative_risk.settings import (
    REPORTING,
    SURVIVAL,
    RiskData,
    RiskSettings,
    RiskState,
)
from discard_data.models.shared.relative import reference_conditions, require_apart
from discard_data.models.shared.tagging import (
    as_date,
    lost_recaptures,
    recaptures_of,
    require_recapture_dates,
)
from discard_data.remedies import Option
from discard_data.store.columns import find_column
from discard_data.store.tables import Tables
from discard_data.text import counted, listed

_FISH = ["_import", "_row"]
# A fish enters this long before its release, so that it can be recaptured on that very day.
_HALF_A_DAY = 0.5


def on_clock(fish: pl.DataFrame, clock: str) -> pl.DataFrame:
    start = pl.col("date").cast(pl.Int64) if clock == "calendar" else pl.lit(0)
    return fish.with_columns(_entry=start - _HALF_A_DAY, _exit=start + pl.col("_days"))


def _assign_fates(model: RiskSettings, tables: Tables, rows: Rows) -> None:
    firsts = (
        recaptures_of(tables, rows).group_by(_FISH).agg(_back=pl.col("date").min(), _times=pl.len())
    )
    rows.frame = rows.frame.join(firsts, on=_FISH, how="left", maintain_order="left")
    back = pl.col("_back")
    require_recapture_dates(rows, back, model.missing)
    if model.study_end is None:
        end = rows.frame.select(pl.max_horizontal("date", back).max()).item()
        rows.notes.append(
            f"With no study_end, the study is taken to end with its last record, on {end}."
        )
    else:
        end = as_date(model.study_end, "study_end")
    rows.drop(pl.col("date") > end, "was released after the study's end", by_design=True)
    # Such recaptures are in the store only if the user allowed them at import.
    rows.drop(back < pl.col("date"), "was recaptured before its release")
    remarks = {
        "after the study's end: counted as not recaptured": back > end,
        "after a fish's first: not used": pl.col("_times") - 1,
    }
    for remark, counts in remarks.items():
        if count := rows.frame.select(counts.sum()).item():
            rows.caution(f"{counted(count, 'recapture')} {remark}.")
    fish = rows.frame.with_columns(
        _event=(back <= end).fill_null(False),
        _days=(pl.min_horizontal(back, pl.lit(end)) - pl.col("date")).dt.total_days(),
    )
    if not fish["_event"].any():
        raise InputError(
            f"No fish was recaptured. Check tag_recaptures, study_end and {Option('where')}."
        )
    rows.frame = on_clock(fish, model.clock)


def _add_groups(model: RiskSettings, data: RiskData) -> None:
    for kind in ("strata", "cluster"):
        named = [name for g in groupings(model.formula, kind) for name in g.columns]
        columns = data.state.grouped_by[kind] = [
            find_column(data.frame, name, "tag_releases") for name in named
        ]
        labels = (
            group_labels(data.frame, Grouping(kind, tuple(columns)))[1].rank("dense")
            if columns
            else pl.lit(0)
        )
        data.frame = data.frame.with_columns(labels.alias(f"_{kind}"))
    if data.state.grouped_by["cluster"] and data.frame["_cluster"].n_unique() < 2:
        raise InputError(
            f"{listed(data.state.grouped_by['cluster'])} has one value, and cluster() needs "
            "several. Drop it."
        )


def prepare(model: RiskSettings, tables: Tables, rows: Rows) -> RiskData:
    rows.require_covariates([model.formula, model.reporting], "tag_releases", model.missing)
    _assign_fates(model, tables, rows)
    data = Prepared.of(rows, RiskState(), ["tag_id", "_entry", "_exit", "_event", "_strata"])
    _add_groups(model, data)
    taken = [f"reporting_{name}" for name in names_in(model.reporting)]
    for part, takes in ((SURVIVAL, ["strata", "cluster"]), (REPORTING, [])):
        design = data.designs[part] = Design.build(
            getattr(model, part), data.frame, model.reference, takes=takes, taken=taken
        )
        if INTERCEPT not in design.names:
            raise InputError(f'"{getattr(model, part)}" needs its intercept. Drop the 0 or -1.')
    require_apart(data.designs[SURVIVAL], data.designs[REPORTING], data.frame)
    data.state.reference = reference_conditions(data.designs[SURVIVAL], data.frame, model.reference)
    data.checks += lost_recaptures(tables, data)
    return data
