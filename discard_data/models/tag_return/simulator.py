"""Simulated tagging studies, played out fish by fish and period by period."""

from datetime import date

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.fitting.route import prepared_for
from discard_data.fitting.settings import require_positive
from discard_data.fitting.simulation import (
    Simulation,
    Truth,
    fishing_conditions,
    from_prior_scale,
    one_draw,
    simulated_fleet,
    true_mortality,
    true_values,
)
from discard_data.ingest.sources import Source
from discard_data.models.tag_return import encounter, periods, terms
from discard_data.models.tag_return.definition import TagDefinition
from discard_data.models.tag_return.effort import grid_cells
from discard_data.models.tag_return.settings import TagData, TagSettings
from discard_data.store.tables import Tables

_FIRST_YEAR = 2021


def _design(
    model: TagSettings,
    rng: np.random.Generator,
    fish: int,
    years: int,
    cells: int,
    covariates: Source | None,
) -> dict[str, pl.DataFrame]:
    """Everything that is settled before any fish is recaptured."""
    period, degrees = model.period or "quarter", model.cell_degrees or 0.25
    start = date(_FIRST_YEAR, 1, 1)
    days = np.datetime64(start) + np.sort(
        np.r_[0, rng.integers(0, int(365 * years * 0.8), fish - 1)]
    )
    place = np.r_[np.arange(min(cells, fish)), rng.integers(0, cells, max(fish - cells, 0))]
    corner = np.floor(np.array([29.5, -87]) / degrees)
    releases = fishing_conditions(rng, days, covariates).with_columns(
        tag_id=pl.Series([f"S{at:06d}" for at in range(1, fish + 1)]),
        latitude=np.round((corner[0] + place // 4 + rng.uniform(0.02, 0.98, fish)) * degrees, 4),
        longitude=np.round((corner[1] + place % 4 + rng.uniform(0.02, 0.98, fish)) * degrees, 4),
    )
    releases = releases.with_columns(grid_cells(releases, degrees))
    first = periods.number(start, period)
    starts = [
        periods.first_day(first + at, period)
        for at in range(12 * years // periods.MONTHS_IN[period])
    ]
    fleets = ["private", "for_hire"] if model.fleets is None else list(model.fleets)
    strata = [
        (day, fleet, cell)
        for day in starts
        for fleet in fleets
        for cell in releases["cell"].unique().sort()
    ]
    effort = pl.DataFrame(
        strata,
        schema={"period_start": pl.Date, "fleet": pl.String, "cell": pl.String},
        orient="row",
    )
    lengths = np.arange(50.0, 2001, 10)
    return {
        "tag_releases": releases,
        "effort": effort.with_columns(effort=np.round(rng.gamma(2, 400, effort.height))),
        "selectivity": pl.DataFrame(
            {
                "length_mm": lengths,
                "selectivity": np.round(0.02 + 0.98 / (1 + np.exp((280 - lengths) / 30)), 4),
            }
        ),
    }


def _default_truth(data: TagData) -> dict[str, float]:
    years = periods.MONTHS_IN[data.state.period] / 12
    truth = {"gamma": np.log(years), "alpha_0": np.log(1.2 * years), "beta_0": -0.9}
    truth |= dict.fromkeys(encounter.effort_names(data), 0.8) | {encounter.SD: 0.5}
    for column in data.designs["survival"].thresholds:
        values = data.designs["survival"].values(data.frame, column)
        truth |= {f"beta_{column}": -0.45 / values.std(), f"theta_{column}": values.mean()}
    return {name: float(f"{value:.2g}") for name, value in truth.items()}


def _recapture_periods(
    data: TagData, truth: dict[str, float], psi: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    fish, state = data.frame, data.state
    released, cell = fish["_released"].to_numpy(), fish["_cell"].to_numpy()
    at_risk = rng.random(fish.height) < psi
    caught, groups = np.full(fish.height, -1), encounter.grouping(data)[0]
    effects = dict(zip(groups.names(), rng.normal(0, truth.get(encounter.SD, 0), len(groups))))
    log_hazards = encounter.log_hazards(data, one_draw(truth | effects))[0]
    for period in range(state.periods):
        time = np.where(released == period, fish["_fraction"], released < period)
        at_risk &= rng.random(fish.height) < np.exp(-np.exp(truth["gamma"]) * time)
        met = at_risk & (
            rng.random(fish.height)
            > np.exp(-np.exp(log_hazards[period, cell]) * fish["_selectivity"].to_numpy() * time)
        )
        caught[met] = period
        at_risk &= ~met
    return caught


def simulate(
    model: TagSettings,
    seed: int,
    truth: Truth,
    fish: int,
    years: int,
    cells: int,
    effort: float,
    covariates: Source | None,
) -> Simulation:
    require_positive(fish=fish, years=years, cells=cells, effort=effort)
    if model.study_end is not None:
        raise InputError("A simulated study sets its own dates. Drop study_end, and give years.")
    rng = np.random.default_rng(seed)
    tables = _design(model, rng, int(fish), int(years), int(cells), covariates)
    # One stand-in recapture lets the model lay out its periods, effort and priors.
    stand_in = Tables(
        tables | {"tag_recaptures": tables["tag_releases"].select("tag_id", "date").head(1)}
    )
    ended = model.replace(study_end=date(_FIRST_YEAR + int(years) - 1, 12, 31))
    data = prepared_for(TagDefinition(), ended, stand_in)
    values = true_values(_default_truth(data), data.priors, truth, rng)
    if truth == "prior":
        values = from_prior_scale(values, terms.linear_names(data), terms.linear_prior_map(data))
    values["alpha_0"] += float(np.log(effort))
    draw = one_draw(values)
    draw[terms.BEST_LINEAR] = terms.best_linear(data, draw)
    mortality = true_mortality(terms.mortality, data, draw)
    caught = _recapture_periods(data, values, np.exp(terms.log_psi(data, data.frame, draw)[0]), rng)
    period, first = data.state.period, data.state.first_period
    rows = []
    for (tag, released), at in zip(
        data.frame.filter(caught >= 0)["tag_id", "date"].iter_rows(), caught[caught >= 0]
    ):
        span = (
            max(released, periods.first_day(first + at, period)),
            periods.last_day(first + at, period),
        )
        rows.append(
            (tag, date.fromordinal(int(rng.integers(span[0].toordinal(), span[1].toordinal() + 1))))
        )
    recaptures = pl.DataFrame(rows, schema={"tag_id": pl.String, "date": pl.Date}, orient="row")
    tables = {
        "effort": tables["effort"],
        **tables,
        "tag_recaptures": recaptures,
        **simulated_fleet(rng, _FIRST_YEAR, int(years), covariates),
    }
    return Simulation(
        {name: t for name, t in tables.items() if t.height},
        values,
        tables["tag_releases"],
        mortality,
    )
