"""What relative-risk provides to the machinery."""

from dataclasses import replace

import polars as pl

from discard_data.fitting.checks import Review
from discard_data.fitting.checks.scores import Scores
from discard_data.fitting.definition import Definition, Predictor
from discard_data.fitting.estimate import Estimate
from discard_data.fitting.response import Response
from discard_data.fitting.rows import Rows
from discard_data.models.relative_risk import cox, preparation, review
from discard_data.models.relative_risk.description import DESCRIPTION
from discard_data.models.relative_risk.settings import (
    SURVIVAL,
    RiskData,
    RiskFitted,
    RiskSettings,
    RiskState,
)
from discard_data.models.shared.relative import in_words
from discard_data.models.shared.tagging import RECAPTURED, RELEASED_ALIVE
from discard_data.prediction.estimand import Estimand
from discard_data.prediction.source import Mortality
from discard_data.report.page import Page
from discard_data.store.tables import Tables


class RiskDefinition(Definition[RiskSettings, RiskState]):
    tables = ("tag_releases", "tag_recaptures")
    state_type = RiskState
    description = DESCRIPTION
    methods = ("ml",)
    mortality_parts = (SURVIVAL,)
    outcome = RECAPTURED
    is_relative = True

    def prepare(self, model: RiskSettings, tables: Tables, rows: Rows) -> RiskData:
        return preparation.prepare(model, tables, rows)

    def predictor(self, data: RiskData, conditions: pl.DataFrame) -> Predictor:
        return cox.mortality(data, conditions)

    def maximise(self, model: RiskSettings, data: RiskData, seed: int, draws: int) -> Estimate:
        return cox.estimate(data, seed, 4 * draws)

    def summary(self, fit: RiskFitted, interval: float, point: str) -> pl.DataFrame:
        return cox.summary(fit, interval)

    def degrees(self, fit: RiskFitted) -> tuple[int, int]:
        return len(cox.all_names(fit.data)), int(fit.data.frame["_event"].sum())

    def responses(self, fit: RiskFitted) -> list[Response]:
        events, residuals = (fit.data.frame[name].to_numpy() for name in ("_event", "_residual"))
        return [Response("recaptured", events * 1.0, lambda _: (events - residuals)[None], None)]

    def source(self, fit: RiskFitted, usual: Mortality) -> Mortality:
        reference = fit.data.state.reference
        conditions = in_words(fit.data.designs[SURVIVAL], reference)
        return replace(usual, baseline_conditions=conditions, reference=reference)

    def estimand(self, fit: RiskFitted) -> Estimand:
        return RELEASED_ALIVE

    def scores(self, fit: RiskFitted) -> list[Scores]:
        return review.scores(fit)

    def review(self, fit: RiskFitted) -> Review:
        return review.review(fit)

    def describe(self, fit: RiskFitted, page: Page) -> None:
        from discard_data.models.relative_risk import figures

        figures.describe(fit, page)
