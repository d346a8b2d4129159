"""The survival-mixture model: its settings, and its simulator."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import polars as pl

from discard_data.inference.diagnostics import Review
from discard_data.inference.engines import Draws
from discard_data.inference.fit import Estimate
from discard_data.inference.model import Model, Predictor, Values
from discard_data.inference.omissions import Outcomes
from discard_data.inference.prepared import Prepared
from discard_data.inference.simulation import Simulation, require_positive
from discard_data.models.survival_mixture import (
    maximum,
    outputs,
    posterior,
    preparation,
    review,
    simulator,
)
from discard_data.models.survival_mixture.fit import MixtureFit
from discard_data.models.survival_mixture.parts import PARTS, parse_fixed
from discard_data.report.page import Page
from discard_data.store.tables import Tables

_DIED = {"none": 1.0, "left": 1.0, "interval": 1.0, "right": 0.0}


@dataclass(frozen=True, kw_only=True)
class SurvivalMixture(Model):
    """Monitored fish as a mixture of those that will die of their capture and those that will not.

        S(t) = tau * (pi * exp(-(alpha * max(t - t0, 0))^gamma) + 1 - pi) * exp(-M * t)

    Discard mortality is 1 - tau + tau * pi. Time is in hours, and M is per year.

    Attributes:
        affected: formula for logit pi, the share of released fish that die of it.
        rate: formula for log alpha, how soon they die.
        capture: formula for logit tau, the share alive at release. Off by default.
        natural: formula for log M, natural mortality. Off by default.
        delay: formula for log t0, the time before deaths begin. Off by default.
        fixed: parts held at a value, such as ["capture=1 for vitality=1,2,3"].
        shape: a value to hold gamma at; 1 gives exponential deaths.
        random: a column, such as haul, that adds a random intercept to `affected` ("nuts" only).
        starts: how many points maximum likelihood starts from.
        intervals: "profile", "bootstrap" or "wald", for the summary under "ml".
        clusters: the columns to check for clustering. By default, any that could be a grouping.

    >>> model = SurvivalMixture(intervals="wald")
    >>> "discard_mortality" in model.fit(model.simulate(fish=50)).parameters
    True
    """

    affected: str = "~ 1"
    rate: str = "~ 1"
    capture: str | None = None
    natural: str | None = None
    delay: str | None = None
    fixed: Sequence[str] = ()
    shape: float | None = None
    random: str | None = None
    starts: int = 40
    intervals: str = "profile"
    clusters: Sequence[str] | None = None

    name = "survival-mixture"
    _tables = ("survival",)
    _parts = PARTS
    _mortality_parts = ("affected", "capture", "affected_classes", "capture_classes")
    _methods = ("ml", "nuts")
    _choices: ClassVar[dict[str, tuple[Any, ...]]] = {"intervals": ("profile", "bootstrap", "wald")}
    _outcome, _outcome_columns = "died", ("censoring", "time_h", "time_end_h")
    _fit_class = MixtureFit
    _observer_error = True
    _warmup = 500

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(starts=self.starts, shape=1 if self.shape is None else self.shape)
        for text in self._fixed_texts():
            parse_fixed(text)

    def _fixed_texts(self) -> list[str]:
        return [self.fixed] if isinstance(self.fixed, str) else list(map(str, self.fixed))

    def _prepare(self, tables: Tables, data: Prepared) -> None:
        preparation.prepare(self, data)

    def _maximise(self, data: Prepared, seed: int, draws: int) -> Estimate:
        return maximum.estimate(self, data, seed, draws)

    def _stan_data(self, data: Prepared) -> dict[str, Any]:
        return posterior.stan_data(data)

    def _starting_point(
        self, data: Prepared, stan_data: dict[str, Any], rng: np.random.Generator
    ) -> dict[str, Any]:
        return posterior.starting_point(data, stan_data, rng)

    def _name_draws(self, data: Prepared, raw: Draws) -> Draws:
        return posterior.name_draws(data, raw)

    def _log_likelihood(self, data: Prepared, values: Values, rows: slice) -> np.ndarray:
        return posterior.log_likelihood(data, values, rows)

    def _predictor(self, data: Prepared, conditions: pl.DataFrame) -> Predictor:
        return outputs.quantity(data, "discard_mortality", conditions)

    def _outcomes(self, tables: Tables, rows: pl.DataFrame) -> Outcomes:
        kind = rows["censoring"].cast(pl.String)
        died = kind.replace_strict(_DIED, default=None, return_dtype=pl.Float64).to_numpy()
        counts = rows["count"].fill_null(1) if "count" in rows.columns else np.ones(rows.height)
        return Outcomes(died, np.asarray(counts, dtype=float))

    def _review(self, fit: MixtureFit) -> Review:
        return review.review(fit)

    def _upgraded(self, fit: MixtureFit) -> Review:
        return review.of_version_1(fit) + self._review(fit)

    def _describe(self, fit: MixtureFit, page: Page) -> None:
        from discard_data.models.survival_mixture import figures

        figures.describe(fit, page)

    def simulate(
        self,
        *,
        seed: int = 1,
        truth: Mapping[str, float] | str | None = None,
        fish: int | Sequence[int] = 100,
        duration_h: float = 120,
        censoring: Sequence[float] | None = None,
        groups: int = 20,
        covariates: Any = None,
    ) -> Simulation:
        """Simulate a monitoring study of three vitality classes, or one class per entry of `fish`.

        Args:
            fish: fish in each class.
            duration_h: when monitoring ends for all.
            censoring: (a, b, hours): each fish is also lost at `hours` times a beta(a, b) draw.
            groups: how many hauls the fish come from.
        """
        return simulator.simulate(
            self, seed, truth, fish, duration_h, censoring, groups, covariates
        )
