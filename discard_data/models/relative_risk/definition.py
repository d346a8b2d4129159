"""What relative-risk provides to the machinery."""

from dataclasses import replace

from discard_data.fitting.definition import Definition
from discard_data.fitting.estimate import Estimate
from discard_data.fitting.response import Response
from discard_data.models.relative_risk import hazards, preparation, review
from discard_data.models.relative_risk.description import DESCRIPTION
from discard_data.models.relative_risk.settings import (
    SURVIVAL,
    RiskData,
    RiskFitted,
    RiskSettings,
    RiskState,
)
from discard_data.models.shared import cox
from discard_data.models.shared.relative import in_words
from discard_data.models.shared.tagging import RECAPTURED
from discard_data.prediction.source import Mortality


class RiskDefinition(Definition[RiskSettings, RiskState]):
    tables = ("tag_releases", "tag_recaptures")
    state_type = RiskState
    description = DESCRIPTION
    methods = ("ml",)
    mortality_parts = (SURVIVAL,)
    outcome = RECAPTURED
    is_relative = True
    likelihood_summary = staticmethod(hazards.summary)
    figures = f"{__package__}.figures"
    stage = "post_release"
    prepare = staticmethod(preparation.prepare)
    predictor = staticmethod(hazards.mortality)
    degrees = staticmethod(cox.degrees)
    scores = staticmethod(review.scores)
    review = staticmethod(review.review)

    def maximise(self, model: RiskSettings, data: RiskData, seed: int, draws: int) -> Estimate:
        return hazards.estimate(data, seed, 4 * draws)

    def responses(self, fit: RiskFitted) -> list[Response]:
        events, residuals = (fit.data.frame[name].to_numpy() for name in ("_event", "_residual"))
        return [Response("recaptured", events * 1.0, lambda _: (events - residuals)[None], None)]

    def source(self, fit: RiskFitted, usual: Mortality) -> Mortality:
        reference = fit.data.state.reference
        conditions = in_words(fit.data.designs[SURVIVAL], reference)
        return replace(usual, baseline_conditions=conditions, reference=reference)
