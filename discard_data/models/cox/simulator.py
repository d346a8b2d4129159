"""Simulated tank studies in which hazards are proportional."""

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
    true_values,
)
from discard_data.formulas.design import coordinates
from discard_data.formulas.syntax import groupings
from discard_data.ingest.sources import Source
from discard_data.models.cox import baseline, risks
from discard_data.models.cox.definition import CoxDefinition
from discard_data.models.cox.settings import MAIN, CoxSettings
from discard_data.store.tables import Tables

# The baseline's cumulative hazard rises to _HAZARD, half of it in about 17 hours.
_HAZARD, _SCALE_H = 0.5, 24.0


def simulate(
    model: CoxSettings,
    seed: int,
    truth: Truth,
    fish: int,
    groups: int,
    study_length_h: float,
    covariates: Source | None,
) -> Simulation:
    require_positive(fish=fish, groups=groups, study_length_h=study_length_h)
    if truth == "prior":
        raise InputError("cox has no priors. Give true values.")
    rng, fish = np.random.default_rng(seed), int(fish)
    group = rng.integers(0, int(groups), fish)
    days = np.datetime64("2021-01-01") + rng.integers(0, 365, int(groups))[group]
    table = pl.DataFrame({"vitality": rng.integers(1, 4, fish), "haul": group + 1})
    table = table.with_columns(fishing_conditions(rng, days, covariates))
    for name in {c for g in groupings(model.formula) for c in g.columns} - {*table.columns}:
        table = table.with_columns(pl.Series(name, group + 1))
    stand_in = table.with_columns(time_h=study_length_h, censoring=pl.lit("none"))
    data = prepared_for(CoxDefinition(), model, Tables({"survival": stand_in}))
    names, matrix, terms = (
        baseline.term_names(data),
        baseline.from_means(data, data.frame),
        data.state.terms,
    )
    vitality = table["vitality"].cast(pl.Float64, strict=False).fill_null(2)
    wanted = (0.03 * table["depth_m"] + 0.6 * vitality).to_numpy()[:, None]
    usual = coordinates(wanted - wanted.mean(), matrix * ~data.designs[MAIN].is_penalised[1:])[:, 0]
    defaults = {name: float(f"{value:.2g}") for name, value in zip(names, usual)}
    ranges = dict.fromkeys(names, Prior.of("normal", 0, 1))
    ranges |= {term.sd: Prior.of("halfnormal", 1) for term in terms}
    values = true_values(defaults | {term.sd: 0.5 for term in terms}, ranges, truth, rng)
    beta = np.array([values[name] for name in names])
    hazard = _HAZARD * np.exp(matrix @ beta)
    for term in terms:
        sd, count = max(values[term.sd], 1e-6), len(term.groups)
        is_gamma = data.state.frailty == "gamma"
        frailty = rng.gamma(sd**-2, sd**2, count) if is_gamma else rng.lognormal(0, sd, count)
        hazard *= frailty[data.frame["_cluster"] - 1]
    spent = rng.exponential(size=fish) / hazard
    hours = np.where(spent < 1, -_SCALE_H * np.log1p(-np.minimum(spent, 1 - 1e-12)), np.inf)
    table = table.with_columns(
        time_h=np.minimum(hours, study_length_h),
        censoring=pl.Series(np.where(hours < study_length_h, "none", "right")),
    )
    level = np.log(-_HAZARD * np.expm1(-(model.horizon_h or study_length_h) / _SCALE_H))

    def mortality(rows: pl.DataFrame) -> np.ndarray:
        own = level + baseline.from_means(data, rows) @ beta
        return np.asarray(risks.dead_by(data, one_draw({"": 0, **values}), rows, own[None])[0])

    fleet = simulated_fleet(rng, 2021, 3, covariates)
    fleet["observer"] = fleet["observer"].with_columns(
        vitality=table["vitality"].gather(rng.integers(0, fish, fleet["observer"].height))
    )
    return Simulation({"survival": table, **fleet}, values, table, mortality)
