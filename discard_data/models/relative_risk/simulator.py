"""Simulated tagging studies, in which a fish that survives release has a steady hazard."""

import numpy as np
import polars as pl

from discard_data.distributions import Prior
from discard_data.errors import InputError
from discard_data.fitting.pipeline import prepared_for
from discard_data.fitting.settings import require_positive
from discard_data.fitting.simulation import (
    Simulation,
    Truth,
    fishing_conditions,
    one_draw,
    simulated_fleet,
    true_mortality,
    true_values,
)
from discard_data.ingest.sources import Source
from discard_data.models.relative_risk import hazards
from discard_data.models.relative_risk.definition import RiskDefinition
from discard_data.models.relative_risk.settings import RiskSettings
from discard_data.store.tables import Tables

_START, _LOSS_PER_YEAR = np.datetime64("2021-01-01"), 1.0


def simulate(
    model: RiskSettings,
    seed: int,
    truth: Truth,
    fish: int,
    years: int,
    cells: int,
    effort: float,
    covariates: Source | None,
) -> Simulation:
    require_positive(fish=fish, years=years, cells=cells, effort=effort)
    if truth == "prior" or model.study_end is not None:
        raise InputError(
            "A simulated study sets its own dates, and has no priors. Give years, and true values."
        )
    rng, fish, span = np.random.default_rng(seed), int(fish), int(365 * years)
    trip = np.sort(rng.integers(0, max(fish // 20, 2), fish))
    day = np.sort(rng.integers(0, int(0.8 * span), trip.max() + 1))[trip]
    releases = fishing_conditions(rng, _START + day, covariates).with_columns(
        tag_id=pl.Series([f"S{at:06d}" for at in range(1, fish + 1)]),
        trip_id=trip + 1,
        cell=pl.Series(rng.integers(1, cells + 1, fish)).cast(pl.String),
    )
    # One stand-in recapture lets the model lay out its terms.
    stand_in = Tables(
        {"tag_releases": releases, "tag_recaptures": releases.select("tag_id", "date").head(1)}
    )
    data = prepared_for(RiskDefinition(), model, stand_in)
    names = hazards.all_names(data)
    values = true_values(
        {"depth_m": -0.025, "sst_c": -0.05},
        dict.fromkeys(names, Prior.of("normal", 0, 1)),
        truth,
        rng,
    )
    relative = np.exp(
        hazards.all_columns(data, data.frame) @ np.array([values[name] for name in names])
    )
    reported = np.minimum(0.2 * relative / relative.mean(), 1)
    met, lost = (rng.exponential(365 / rate, fish) for rate in (effort, _LOSS_PER_YEAR))
    back = (rng.random(fish) < reported) & (met < lost) & (day + met < span)
    recaptures = releases.select("tag_id", date=pl.Series(_START + (day + met).astype(int))).filter(
        back
    )
    tables = {
        "tag_releases": releases,
        "tag_recaptures": recaptures,
        **simulated_fleet(rng, 2021, int(years), covariates),
    }
    mortality = true_mortality(hazards.mortality, data, one_draw(values or {hazards.SHARE: 0}))
    return Simulation(tables, values, releases, mortality, {"study_end": str(_START + span - 1)})
