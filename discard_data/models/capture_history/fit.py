"""A capture-history fit, with what only it can do."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from scipy.special import expit

from discard_data.inference.fit import Fit
from discard_data.inference.summaries import summarise
from discard_data.models.capture_history.histories import LENGTH
from discard_data.models.capture_history.terms import Terms

if TYPE_CHECKING:
    from discard_data.models.capture_history.model import CaptureHistory


class HistoryFit(Fit):
    model: "CaptureHistory"

    def staying(
        self, conditions: Any = None, *, at: Mapping[str, Any] | None = None, interval: float = 0.95
    ) -> pl.DataFrame:
        """The chance of staying for a step: `phi1` ordinarily, `phi2` after a release."""
        self._warn_of_doubts()
        rows = self._conditions(conditions, at)
        terms = Terms.of(self._data, rows, self.model._mortality_parts)
        tables = [
            rows.with_columns(quantity=pl.lit(name)).hstack(
                summarise(expit(terms.logit_stays(self._values(), released)), interval)
            )
            for name, released in (("phi1", False), ("phi2", True))
        ]
        return self._labelled(pl.concat(tables).drop("_all", strict=False))

    def _as_first_released(self) -> pl.DataFrame:
        """Some 200 of the fish, spread evenly over their covariates."""
        fish = self._data.frame
        if "_lengths" in fish.columns:
            fish = fish.with_columns(pl.col("_lengths").arr.first().alias(LENGTH))
        stride = max(fish.height // 200, 1)
        return fish.sort(self.covariates or "tag_id").gather_every(stride, stride // 2)

    def _prior_and_posterior(self) -> dict[str, tuple[np.ndarray, np.ndarray]]:
        """Draws of the release effect, and of the mean mortality of the fish as first released."""
        rng = np.random.default_rng([self.seed, 5])
        prior = {name: prior.sample(rng, 4000) for name, prior in self._data.priors.items()}
        mortality = self.model._predictor(self._data, self._as_first_released())
        posterior = self._values()
        return {
            "gamma": (prior["gamma"], posterior["gamma"]),
            "release mortality": (mortality(prior).mean(axis=1), mortality(posterior).mean(axis=1)),
        }

    def learning(self) -> pl.DataFrame:
        """Prior against posterior 95% intervals. At a `width_ratio` near 1 the data said little."""
        rows = []
        for name, draws in self._prior_and_posterior().items():
            prior, posterior = (np.quantile(values, [0.025, 0.975]) for values in draws)
            rows.append((name, *prior, *posterior, np.ptp(posterior) / np.ptp(prior)))
        columns = ["quantity", "prior_lower", "prior_upper", "lower", "upper", "width_ratio"]
        return self._labelled(pl.DataFrame(rows, schema=columns, orient="row"))
