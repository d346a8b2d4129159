"""Releases as times at risk of a first recapture."""

import polars as pl

from discard_data.errors import InputError
from discard_data.fitting.prepared import Prepared
from discard_data.fitting.priors import coefficient_priors
from discard_data.fitting.rows import Rows
from discard_data.formulas.syntax import names_in
from discard_data.models.relative_risk.settings import (
    REPORTING,
    SURVIVAL,
    RiskData,
    RiskSettings,
    RiskState,
)
from discard_data.models.shared.cox import add_groups
from discard_data.models.shared.relative import add_designs
from discard_data.models.shared.tagging import (
    add_first_recaptures,
    lost_recaptures,
    study_end,
    tally_unused,
)
from discard_data.remedies import Option
from discard_data.store.tables import Tables

# A fish enters this long before its release, so that it can be recaptured on that very day.
_HALF_A_DAY = 0.5


def on_clock(fish: pl.DataFrame, clock: str) -> pl.DataFrame:
    start = pl.col("date").cast(pl.Int64) if clock == "calendar" else pl.lit(0)
    return fish.with_columns(_entry=start - _HALF_A_DAY, _exit=start + pl.col("_days"))


def _assign_fates(model: RiskSettings, tables: Tables, rows: Rows) -> None:
    add_first_recaptures(tables, rows, model.missing)
    back = pl.col("_back")
    last = rows.frame.select(pl.max_horizontal("date", back).max()).item()
    end = study_end(model.study_end, last, "record", rows)
    rows.drop(pl.col("date") > end, "was released after the study's end", by_design=True)
    # Such recaptures are in the store only if the user allowed them at import.
    rows.drop(back < pl.col("date"), "was recaptured before its release")
    tally_unused(rows, back > end)
    fish = rows.frame.with_columns(
        _event=(back <= end).fill_null(False),
        _days=(pl.min_horizontal(back, pl.lit(end)) - pl.col("date")).dt.total_days(),
    )
    if not fish["_event"].any():
        raise InputError(
            f"No fish was recaptured. Check tag_recaptures, study_end and {Option('where')}."
        )
    rows.frame = on_clock(fish, model.clock)


def prepare(model: RiskSettings, tables: Tables, rows: Rows) -> RiskData:
    rows.require_covariates([model.formula, model.reporting], "tag_releases", model.missing)
    _assign_fates(model, tables, rows)
    data = Prepared.of(rows, RiskState(), ["tag_id", "_entry", "_exit", "_event", "_strata"])
    add_groups(model.formula, data, "tag_releases")
    taken = [f"reporting_{name}" for name in names_in(model.reporting)]
    data.state.reference = add_designs(model, data, SURVIVAL, ["strata", "cluster"], taken)
    for part, prefix in ((SURVIVAL, ""), (REPORTING, "reporting_")):  # which mark s() and mo()
        names = [prefix + name for name in data.designs[part].names]
        priors = coefficient_priors(data.designs[part], data.frame, names, 0, 1, of_survival=True)
        data.priors |= {name: prior for name, prior in priors.items() if name != names[0]}
    data.checks += lost_recaptures(tables, data)
    return data
