"""What cox provides to the machinery."""

from dataclasses import replace

from discard_data.fitting.definition import Definition
from discard_data.fitting.estimate import Estimate
from discard_data.fitting.response import Response
from discard_data.fitting.rows import Rows
from discard_data.formulas.random_effects import Term
from discard_data.models.cox import baseline, preparation, review, risks
from discard_data.models.cox.description import DESCRIPTION
from discard_data.models.cox.settings import CoxData, CoxFitted, CoxSettings, DeathState
from discard_data.models.shared import cox
from discard_data.models.shared.follow_up import DIED
from discard_data.prediction.estimand import Estimand, stage_of
from discard_data.prediction.source import Mortality
from discard_data.store.tables import Tables


class CoxDefinition(Definition[CoxSettings, DeathState]):
    tables = ("survival",)
    state_type = DeathState
    description = DESCRIPTION
    methods = ("ml",)
    outcome = DIED
    figures = f"{__package__}.figures"
    heeds = ("held_h",)
    likelihood_summary = staticmethod(risks.summary)
    predictor = staticmethod(risks.mortality)
    degrees = staticmethod(cox.degrees)
    scores = staticmethod(review.scores)
    review = staticmethod(review.review)

    def prepare(self, model: CoxSettings, tables: Tables, rows: Rows) -> CoxData:
        return preparation.prepare(model, rows)

    def maximise(self, model: CoxSettings, data: CoxData, seed: int, draws: int) -> Estimate:
        return risks.estimate(data, seed, 4 * draws)

    def random_terms(self, data: CoxData) -> list[Term]:
        return data.state.terms

    def coefficients(self, fit: CoxFitted) -> list[str]:
        return baseline.term_names(fit.data) or fit.estimate.parameters

    def responses(self, fit: CoxFitted) -> list[Response]:
        events, residuals = (fit.data.frame[name].to_numpy() for name in ("_event", "_residual"))
        return [
            Response("died while watched", events * 1.0, lambda _: (events - residuals)[None], None)
        ]

    def source(self, fit: CoxFitted, usual: Mortality) -> Mortality:
        return replace(usual, observer_error=True)

    def estimand(self, fit: CoxFitted) -> Estimand:
        """A death at time zero is one of capture."""
        frame, hours = fit.data.frame, fit.data.state.horizon_h
        if frame.filter("_event", _time=0).height:
            return Estimand("total", hours)
        return Estimand("post_release", hours, stage_of(frame) == "post_release")
