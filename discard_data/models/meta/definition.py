"""What the meta model provides to the machinery."""

from dataclasses import replace
from types import MappingProxyType

import numpy as np
import polars as pl
from scipy.special import expit

from discard_data.distributions import Prior
from discard_data.draws import stack
from discard_data.errors import InputError
from discard_data.fitting.checks import Review
from discard_data.fitting.checks.dropped_rows import Outcome, Outcomes
from discard_data.fitting.checks.scores import Scores
from discard_data.fitting.definition import Definition, Predictor
from discard_data.fitting.estimate import Estimate
from discard_data.fitting.prepared import Prepared, State
from discard_data.fitting.priors import coefficient_priors
from discard_data.fitting.response import Response
from discard_data.fitting.rows import Rows
from discard_data.fitting.settings import require_positive
from discard_data.formulas.design import Design
from discard_data.formulas.syntax import groupings
from discard_data.models.meta import reml, review
from discard_data.models.meta.description import DESCRIPTION
from discard_data.models.meta.hierarchical import POSTERIOR
from discard_data.models.meta.rates import between_studies, rates_from_terms
from discard_data.models.meta.response import logits_of_mortality
from discard_data.models.meta.settings import MetaFitted, MetaSettings
from discard_data.prediction.estimand import both_stages, stages_in
from discard_data.prediction.source import Curve, Mortality
from discard_data.store.columns import folded
from discard_data.store.tables import Tables
from discard_data.text import squash

_STAGES = ("at_vessel", "post_release")
_VARIANCES = {"tau2", "tau2_study", "tau2_estimate", "tau_study", "tau_estimate"}
_RESULT_NAMES = {"mortality", "deaths", "i2", "q_e", "q_m", *_VARIANCES}


def deaths_in(rows: pl.DataFrame) -> pl.Expr:
    given = {"deaths": pl.col("deaths"), "mortality": pl.col("mortality") * pl.col("n")}
    return pl.coalesce(given[name] for name in given if name in rows.columns).cast(pl.Float64)


def _died(tables: Tables, rows: pl.DataFrame) -> Outcomes:
    shares = rows.select(deaths_in(rows) / pl.col("n")).to_series().to_numpy()
    return Outcomes(shares, np.ones(rows.height))


class MetaDefinition(Definition[MetaSettings, State]):
    tables = ("meta_estimates",)
    state_type = State
    description = DESCRIPTION
    methods = ("reml", "nuts")
    outcome = Outcome("died", ("deaths", "mortality"), _died)
    posterior = POSTERIOR
    exempt = MappingProxyType(
        {
            "clustering": "Every estimate has an effect of its own, within that of its study.",
            "group_size": "A study's number of estimates says nothing of its number of fish.",
            "few_groups": "Its own check allows for the Knapp-Hartung adjustment.",
            "confounded_groups": "Few studies give a covariate at more than one value.",
        }
    )
    figures = f"{__package__}.figures"
    review = staticmethod(review.review)

    def prepare(self, model: MetaSettings, tables: Tables, rows: Rows) -> Prepared:
        data = Prepared.of(rows, State(), ["_study", "n", "_deaths"])
        require_positive(correction=model.correction)
        columns = data.require_covariates([model.formula], "meta_estimates", model.missing)
        if refused := {"mortality", "deaths"} & set(columns):
            name = min(refused)
            raise InputError(f"{name} is the outcome, so it cannot be a moderator too. Drop it.")
        data.frame = data.frame.with_columns(
            _deaths=deaths_in(data.frame), _study=folded(data.frame["study"])
        )
        if fractional := data.frame.filter(
            (pl.col("_deaths") - pl.col("_deaths").round()).abs() > 1e-6
        ).height:
            data.notes.append(
                f"Deaths are no whole number in {fractional} of the estimates, and enter the "
                "likelihood unrounded."
            )
        formula, stages = model.formula, stages_in(data.frame)
        if "stage" not in columns and set(stages) == set(_STAGES):
            formula = f"{formula} + stage"
            data.frame = data.frame.with_columns(stage=stages, _is_staged=True)
            data.notes.append("Each stage has its own level, and the same slopes.")
        # (1 | study) says what the model does anyway.
        by_study = {tuple(map(squash, g.columns)) for g in groupings(model.formula)} == {("study",)}
        takes = ["random"] if by_study and model.study_level is not False else []
        design = Design.build(
            formula, data.frame, model.reference, takes=takes, taken=_RESULT_NAMES
        )
        data.designs = {"formula": design}
        data.priors = coefficient_priors(design, data.frame, design.names, 0, 2)
        data.priors["tau_estimate"] = Prior.of("halfnormal", 1)
        if model.study_level is not False:
            data.priors["tau_study"] = Prior.of("halfnormal", 1)
        return data

    def predictor(self, data: Prepared, conditions: pl.DataFrame) -> Predictor:
        design = data.designs["formula"]
        matrix = design.matrix(conditions)
        return lambda values: expit(stack(values, design.names) @ matrix.T)

    def maximise(self, model: MetaSettings, data: Prepared, seed: int, draws: int) -> Estimate:
        return reml.estimate(model, data, seed, 4 * draws)

    def likelihood_summary(self, fit: MetaFitted, interval: float) -> pl.DataFrame:
        return reml.summary(fit.estimate, fit.designs[0].names, interval)

    def coefficients(self, fit: MetaFitted) -> list[str]:
        return fit.designs[0].names if fit.method == "reml" else fit.estimate.parameters

    def degrees(self, fit: MetaFitted) -> tuple[int, int]:
        """As metafor counts them: a restricted likelihood has a row fewer for each coefficient."""
        if fit.method != "reml":
            return len(fit.data.priors), fit.data.frame.height
        terms, variances = len(fit.designs[0].names), reml.details_of(fit.estimate)["variances"]
        return terms + len(variances), fit.data.frame.height - terms

    def responses(self, fit: MetaFitted) -> list[Response]:
        return [logits_of_mortality(fit)]

    def source(self, fit: MetaFitted, usual: Mortality) -> Mortality:
        def exact(rows: pl.DataFrame, interval: float, point: str) -> pl.DataFrame:
            return rates_from_terms(fit, fit.designs[0].matrix(rows), interval, point)

        def total(rows: pl.DataFrame) -> Curve:
            return both_stages(*(usual.at(rows.with_columns(stage=pl.lit(s))) for s in _STAGES))

        if "_is_staged" not in fit.data.frame.columns:
            return replace(usual, spread=between_studies(fit), exact=exact)
        whole = replace(usual.estimand, stage="total")
        return replace(usual, spread=between_studies(fit), at=total, estimand=whole)

    def scores(self, fit: MetaFitted) -> list[Scores]:
        return [review.scores(fit)]

    def upgrade(self, fit: MetaFitted) -> Review:
        if fit.method == "reml":  # which then nested estimates only when asked to
            fit.model = fit.model.replace(study_level=bool(fit.model.study_level))
        caution = (
            "This fit was saved when a fleet's rate was that of the median study. It is now the "
            "mean over studies, with their spread in its interval, so those results have changed."
        )
        return Review(cautions=[caution]) + self.review(fit)
