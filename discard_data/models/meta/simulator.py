"""A simulated literature."""

import numpy as np
import polars as pl
from scipy.special import expit

from discard_data.fitting.pipeline import prepared_for
from discard_data.fitting.priors import prior_map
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
from discard_data.formulas.random_effects import numbered
from discard_data.formulas.syntax import groupings
from discard_data.ingest.sources import Source
from discard_data.models.meta.definition import MetaDefinition
from discard_data.models.meta.settings import MetaSettings
from discard_data.store.tables import Tables

_GROUPS = 12


def simulate(
    model: MetaSettings,
    seed: int,
    truth: Truth,
    studies: int,
    estimates: int,
    fish: int,
    covariates: Source | None,
) -> Simulation:
    require_positive(studies=studies, estimates=estimates, fish=fish)
    rng = np.random.default_rng(seed)
    study = np.repeat(np.arange(int(studies)), int(estimates))
    days = np.datetime64("2021-01-01") + rng.integers(0, 1095, len(study))
    table = (
        fishing_conditions(rng, days, covariates)
        .with_columns(
            study=pl.Series([f"Simulated study {at + 1:02d}" for at in study]),
            n=np.ceil(fish * rng.lognormal(0, 0.5, len(study))).astype(int),
            deaths=0.0,
        )
        .drop("mortality", strict=False)
    )
    for name in sorted({c for g in groupings(model.formula) for c in g.columns} - {*table.columns}):
        table = table.with_columns(pl.Series(name, rng.integers(1, _GROUPS + 1, len(study))))
    data = prepared_for(MetaDefinition(), model, Tables({"meta_estimates": table}))
    design = data.designs["formula"]
    defaults = {"intercept": -1.5, "depth_m": 0.025, "tau_estimate": 0.4, "tau_study": 0.3}
    defaults |= {term.sd: 0.5 for term in data.state.terms}
    values = true_values(defaults, data.priors, truth, rng)
    if truth == "prior":
        moves = prior_map(design, data.frame, design.names, data.priors)
        values = from_prior_scale(values, design.names, moves)
    expected = design.matrix(data.frame) @ [values[name] for name in design.names]
    effects = rng.normal(0, values.get("tau_study", 0), int(studies))[study] + rng.normal(
        0, values["tau_estimate"], len(study)
    )
    for term in data.state.terms:
        effects += rng.normal(0, values[term.sd], len(term.groups))[
            numbered([term.groups], data.frame)[0]
        ]
    table = table.with_columns(
        deaths=rng.binomial(table["n"].to_numpy(), expit(expected + effects)).astype(float)
    )
    values["tau2"] = sum(value**2 for name, value in values.items() if name.startswith("tau_"))
    tables = {"meta_estimates": table, **simulated_fleet(rng, 2021, 3, covariates)}
    return Simulation(
        tables, values, table, true_mortality(MetaDefinition().predictor, data, one_draw(values))
    )
