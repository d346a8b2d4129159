"""The meta model: its settings, data and simulator."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np
import polars as pl
from scipy.special import expit

from discard_data.errors import InputError
from discard_data.inference.coefficients import coefficient_priors, prior_map
from discard_data.inference.design import Design, folded
from discard_data.inference.diagnostics import Review
from discard_data.inference.engines import Draws
from discard_data.inference.fit import Estimate
from discard_data.inference.model import Model, Predictor, Values, stack
from discard_data.inference.omissions import Outcomes
from discard_data.inference.prepared import Prepared
from discard_data.inference.priors import Prior
from discard_data.inference.simulation import (
    Simulation,
    fishing_conditions,
    from_prior_scale,
    one_draw,
    require_positive,
    simulated_fleet,
    true_mortality,
    true_values,
)
from discard_data.models.meta import hierarchical, reml, review
from discard_data.models.meta.fit import MetaFit
from discard_data.report.page import Page
from discard_data.store.tables import Tables

_RESULT_NAMES = {
    "mortality",
    "deaths",
    "tau2",
    "tau2_study",
    "tau2_estimate",
    "tau_study",
    "tau_estimate",
    "i2",
    "q_e",
    "q_m",
}


def _deaths(rows: pl.DataFrame) -> pl.Expr:
    given = {"deaths": pl.col("deaths"), "mortality": pl.col("mortality") * pl.col("n")}
    return pl.coalesce(given[name] for name in given if name in rows.columns).cast(pl.Float64)


@dataclass(frozen=True, kw_only=True)
class Meta(Model):
    """A random-effects regression of published mortalities, on the logit scale.

        logit(mortality) = moderators * coefficients + study effect + estimate effect

    `tau2` is the variance of the effects together. With formula "~ 1", `mortality` is the
    rate of the median study. A fleet's rate, from `Fit.mortality`, is the mean over studies.

    Attributes:
        formula: the moderators, with interactions if wanted.
        study_level: whether estimates are nested in studies. By default they are, wherever a
            study repeats. False gives the analysis of Campbell et al.
        test: "wald" or "knapp-hartung", under "reml".
        correction: under "reml", added to the deaths and the survivors where either is zero.

    >>> model = Meta(formula="~ depth_m")
    >>> list(model.priors_for(model.simulate(studies=8)))
    ['intercept', 'depth_m', 'tau_estimate', 'tau_study']
    """

    formula: str = "~ 1"
    study_level: bool | None = None
    test: str = "wald"
    correction: float = 0.5

    name = "meta"
    _tables = ("meta_estimates",)
    _parts = _mortality_parts = ("formula",)
    _methods = ("reml", "nuts")
    _choices: ClassVar[dict[str, tuple[Any, ...]]] = {
        "test": ("wald", "knapp-hartung"),
        "study_level": (None, True, False),
    }
    _outcome, _outcome_columns = "died", ("deaths", "mortality")
    _fit_class = MetaFit
    _metric = "diag_e"
    _warmup = 500

    def _prepare(self, tables: Tables, data: Prepared) -> None:
        require_positive(correction=self.correction)
        columns = data.require_covariates([self.formula], "meta_estimates", self.missing)
        for name in _RESULT_NAMES & set(columns):
            raise InputError(
                f'"{name}" is a result of the model, so it cannot be a moderator. Rename or drop '
                "it."
            )
        data.frame = data.frame.with_columns(
            _deaths=_deaths(data.frame), _study=folded(data.frame["study"])
        )
        if fractional := data.frame.filter(
            (pl.col("_deaths") - pl.col("_deaths").round()).abs() > 1e-6
        ).height:
            data.notes.append(
                f"Deaths are no whole number in {fractional} of the estimates, and enter the "
                "likelihood unrounded."
            )
        design = Design.build(self.formula, data.frame, self.reference)
        data.designs, data.outcomes = {"formula": design}, ["_study", "n", "_deaths"]
        data.priors = coefficient_priors(design, data.frame, design.names, 0, 2)
        data.priors["tau_estimate"] = Prior.of("halfnormal", 1)
        if self.study_level is not False:
            data.priors["tau_study"] = Prior.of("halfnormal", 1)

    def _maximise(self, data: Prepared, seed: int, draws: int) -> Estimate:
        return reml.estimate(self, data, seed, 4 * draws)

    def _stan_data(self, data: Prepared) -> dict[str, Any]:
        return hierarchical.stan_data(data)

    def _starting_point(
        self, data: Prepared, stan_data: dict[str, Any], rng: np.random.Generator
    ) -> dict[str, Any]:
        return hierarchical.starting_point(stan_data, rng)

    def _name_draws(self, data: Prepared, raw: Draws) -> Draws:
        return hierarchical.name_draws(data, raw)

    def _log_likelihood(self, data: Prepared, values: Values, rows: slice) -> np.ndarray:
        return hierarchical.log_likelihood(data, values, rows)

    def _predictor(self, data: Prepared, conditions: pl.DataFrame) -> Predictor:
        design = data.designs["formula"]
        matrix = design.matrix(conditions)
        return lambda values: expit(stack(values, design.names) @ matrix.T)

    def _outcomes(self, tables: Tables, rows: pl.DataFrame) -> Outcomes:
        shares = rows.select(_deaths(rows) / pl.col("n")).to_series().to_numpy()
        return Outcomes(shares, np.ones(rows.height))

    def _review(self, fit: MetaFit) -> Review:
        return review.review(fit)

    def _upgraded(self, fit: MetaFit) -> Review:
        if fit.method == "reml":  # which then nested estimates only when asked to
            fit.model = replace(self, study_level=bool(self.study_level))
        caution = (
            "This fit was saved when a fleet's rate was that of the median study. It is now the "
            "mean over studies, with their spread in its interval, so those results have changed."
        )
        return Review(cautions=[caution]) + self._review(fit)

    def _describe(self, fit: MetaFit, page: Page) -> None:
        from discard_data.models.meta import figures

        figures.describe(fit, page)

    def simulate(
        self,
        *,
        seed: int = 1,
        truth: Mapping[str, float] | str | None = None,
        studies: int = 15,
        estimates: int = 4,
        fish: int = 80,
        covariates: Any = None,
    ) -> Simulation:
        """Simulate `studies` studies, each with `estimates` estimates of about `fish` fish."""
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
        data = self._prepared(Tables({"meta_estimates": table}), None)
        design = data.designs["formula"]
        defaults = {"intercept": -1.5, "depth_m": 0.025, "tau_estimate": 0.4, "tau_study": 0.3}
        values = true_values(defaults, data.priors, truth, rng)
        if truth == "prior":
            moves = prior_map(design, data.frame, design.names, data.priors)
            values = from_prior_scale(values, design.names, moves)
        expected = design.matrix(data.frame) @ [values[name] for name in design.names]
        effects = rng.normal(0, values.get("tau_study", 0), int(studies))[study] + rng.normal(
            0, values["tau_estimate"], len(study)
        )
        table = table.with_columns(
            deaths=rng.binomial(table["n"].to_numpy(), expit(expected + effects)).astype(float)
        )
        values["tau2"] = values["tau_estimate"] ** 2 + values.get("tau_study", 0) ** 2
        tables = {"meta_estimates": table, **simulated_fleet(rng, 2021, 3, covariates)}
        return Simulation(tables, values, table, true_mortality(self, data, one_draw(values)))
