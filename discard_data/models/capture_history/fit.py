"""A capture-history fit, with what only it can do."""

from typing import TypeVar

import polars as pl
from scipy.special import expit

from discard_data.fitting.fit import Fit
from discard_data.models.capture_history.identification import learning
from discard_data.models.capture_history.settings import HistorySettings, HistoryState
from discard_data.models.capture_history.terms import MORTALITY_PARTS, Terms
from discard_data.prediction.records import At, Records, conditions_for

ModelT_co = TypeVar("ModelT_co", bound=HistorySettings, covariant=True)


class HistoryFit(Fit[ModelT_co, HistoryState]):
    def staying(
        self, conditions: Records | None = None, *, at: At = None, interval: float = 0.95
    ) -> pl.DataFrame:
        """The chance of staying for a step: `phi1` ordinarily, `phi2` after a release."""
        rows = conditions_for(self.mortality_source(), conditions, at)
        stays = Terms.of(self.internals.data, rows, MORTALITY_PARTS).logit_stays
        chances = {
            "phi1": lambda v: expit(stays(v, False)),
            "phi2": lambda v: expit(stays(v, True)),
        }
        return self.internals.quantities(rows, "quantity", chances, interval)

    def learning(self) -> pl.DataFrame:
        """Prior against posterior 95% intervals. At a `width_ratio` near 1 the data said little."""
        return learning(self.internals)
