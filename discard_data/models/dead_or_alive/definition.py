"""What dead-or-alive provides to the machinery."""

from dataclasses import replace

import numpy as np
import polars as pl

from discard_data.draws import Values
from discard_data.errors import InputError
from discard_data.fitting.checks.dropped_rows import Outcome, Outcomes
from discard_data.fitting.definition import Definition
from discard_data.fitting.estimate import Estimate
from discard_data.fitting.response import Response, share_of
from discard_data.fitting.rows import Rows
from discard_data.fitting.tallies import fish_in
from discard_data.models.dead_or_alive import holds, maximum, preparation, review, risks, terms
from discard_data.models.dead_or_alive.description import DESCRIPTION
from discard_data.models.dead_or_alive.posterior import POSTERIOR
from discard_data.models.dead_or_alive.settings import (
    AT_VESSEL,
    CONTROL,
    MAIN,
    OutcomeData,
    OutcomeFitted,
    OutcomeSettings,
    OutcomeState,
)
from discard_data.models.shared import watches
from discard_data.prediction.estimand import Estimand
from discard_data.prediction.source import Mortality
from discard_data.remedies import Option
from discard_data.store.tables import Tables


def _died(tables: Tables, rows: pl.DataFrame) -> Outcomes:
    deaths, fish = (
        series.cast(pl.Float64).to_numpy() for series in preparation.deaths_and_fish(rows)
    )
    return Outcomes(np.r_[np.ones(len(fish)), np.zeros(len(fish))], np.r_[deaths, fish - deaths])


class OutcomeDefinition(Definition[OutcomeSettings, OutcomeState]):
    tables = ("outcomes",)
    state_type = OutcomeState
    description = DESCRIPTION
    level = ("intercept", 1)
    methods = ("nuts", "ml")
    mortality_parts = (MAIN, AT_VESSEL)
    outcome = Outcome("died", ("dead", "alive", "deaths"), _died)
    posterior = POSTERIOR
    likelihood_summary = staticmethod(maximum.summary)
    figures = f"{__package__}.figures"
    heeds = ("stage", "control")
    predictor = staticmethod(risks.mortality)
    term_names = staticmethod(terms.term_names)
    random_terms = staticmethod(terms.terms_of)
    scores = staticmethod(review.scores)
    review = staticmethod(review.review)

    def prepare(self, model: OutcomeSettings, tables: Tables, rows: Rows) -> OutcomeData:
        return preparation.prepare(model, rows)

    def maximise(
        self, model: OutcomeSettings, data: OutcomeData, seed: int, draws: int
    ) -> Estimate:
        if model.natural:
            raise InputError(f"Natural deaths rest on a prior. Use {Option('method', 'nuts')}.")
        estimate = maximum.estimate(model, data, seed, draws)
        estimate.checks += holds.review_as_equal(data) or watches.review_as_whole(data)
        return estimate

    def heeded(self, fit: OutcomeFitted) -> list[str]:
        return [*self.heeds, *watches.heeded(fit)]

    def coefficients(self, fit: OutcomeFitted) -> list[str]:
        return terms.all_terms(fit.data)

    def responses(self, fit: OutcomeFitted) -> list[Response]:
        data, fish = fit.data, fish_in(fit.data.frame)

        def chance(values: Values) -> np.ndarray:
            return -np.expm1(risks.log_survival(data, values, data.frame))

        return [share_of("died", data.frame["_died"].to_numpy() * fish, chance, fish)]

    def source(self, fit: OutcomeFitted, usual: Mortality) -> Mortality:
        """Only fished fish that have every covariate speak for the study."""
        fished = (fit.data.frame["_part"] != CONTROL).to_numpy()
        return replace(
            usual,
            observer_error=True,
            studied=usual.studied.filter(fished).drop_nulls(),
        )

    def estimand(self, fit: OutcomeFitted) -> Estimand:
        later = replace(fit, data=replace(fit.data, frame=fit.data.frame.filter(_part=MAIN)))
        found = watches.to_the_end(super().estimand(later), fit)
        return replace(found, stage="total") if AT_VESSEL in fit.data.designs else found
