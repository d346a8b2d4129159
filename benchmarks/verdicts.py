"""A simulated study, and what a user who fits it is told."""

import re
import warnings
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.special import ndtri

import discard_data as dd
from benchmarks.plain import Played
from discard_data.progress import quiet
from discard_data.store.tables import Tables

Answer = tuple[pl.DataFrame, float]


# Where the sampler's own checks cannot be the cause, a short run serves.
SHORT: dict[str, Any] = {"chains": 2, "draws": 300, "warmup": 250, "target_accept": 0.9}


def mean_mortality(fit: Any, played: Played, seed: int) -> Answer:
    fish = played.fish.select("dataset", *fit.covariates)
    return fit.mortality(fish, baseline_survival=1, observer_error=False), played.mortality


class Verdict(NamedTuple):
    error: float
    covers: bool
    flagged: bool
    warned: bool


@dataclass(frozen=True)
class Study:
    """`cause` is what a warning must say to count. Where there is none, any counts.

    Attributes:
        holds: that its assumptions hold, so that even a warning of its `cause` is a false alarm.
        by_name_alone: that the warning comes of a column's name, and so has detected nothing.
    """

    name: str
    model: Any
    play: Callable[[int], Played]
    cause: str | None = None
    options: Mapping[str, Any] = field(default_factory=dict)
    answer: Callable[[Any, Played, int], Answer] = mean_mortality
    holds: bool = False
    by_name_alone: bool = False

    @property
    def is_sound(self) -> bool:
        return self.holds or self.cause is None

    @property
    def samples(self) -> bool:
        return self.options.get("method", self.model.definition.methods[0]) == "nuts"

    def fit(self, seed: int) -> Any:
        tables = Tables(self.play(seed).tables)
        return self.model.fit(tables, engine="stanli", seed=seed, **self.options)

    def verdict(self, seed: int, interval: float = 0.95) -> Verdict:
        """Any other `interval` is had by stretching that of 95%, as for a normal estimate."""
        with warnings.catch_warnings(record=True) as raised, quiet():
            warnings.simplefilter("always", dd.DiscardDataWarning)
            try:
                table, truth = self.answer(self.fit(seed), self.play(seed), seed)
            except (dd.InputError, dd.FitError) as error:
                return Verdict(np.nan, False, bool(re.search(self.cause or ".", str(error))), True)
        said = " ".join(
            str(w.message) for w in raised if issubclass(w.category, dd.DiscardDataWarning)
        )
        estimate, lower, upper = table["estimate", "lower", "upper"].row(0)
        stretch = ndtri((1 + interval) / 2) / ndtri(0.975)
        lower, upper = (estimate + stretch * (end - estimate) for end in (lower, upper))
        flagged = bool(re.search(self.cause or ".", said))
        return Verdict(estimate - truth, lower <= truth <= upper, flagged, bool(said))
