"""A simulated study, and what a user who fits it is told."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import polars as pl
from scipy.special import ndtri

import discard_data as dd
from benchmarks.plain import Played
from discard_data.errors import FailedChecksWarning, gathered_warnings
from discard_data.progress import quiet
from discard_data.store.tables import Tables

Answer = tuple[pl.DataFrame, float]


# Where the sampler's own checks cannot be the cause, a short run serves.
SHORT: dict[str, Any] = {"chains": 2, "draws": 300, "warmup": 250, "target_accept": 0.9}


def mean_mortality(fit: Any, played: Played, seed: int) -> Answer:
    fish = played.fish.select("dataset", *fit.covariates)
    return fit.mortality(fish, baseline_survival=1, observer_error=False), played.mortality


class Verdict(NamedTuple):
    """It is `stopped` by any failed check or error, and `flagged` if that names the cause."""

    error: float
    covers: bool
    flagged: bool
    stopped: bool
    width: float = np.nan


@dataclass(frozen=True)
class Study:
    """`cause` is what a failed check or an error must say to count. With none, any counts.

    Attributes:
        holds: that its assumptions hold, so that even a stop for its `cause` is a false alarm.
        by_name_alone: that the stop comes of a column's name, and so has detected nothing.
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
        faults: list[str] = []
        estimate = lower = upper = truth = np.nan
        with gathered_warnings() as said, quiet():
            try:
                fit = self.fit(seed)
                faults += [check.fault() for check in fit.checks if not check.passed]
                table, truth = self.answer(fit, self.play(seed), seed)
                estimate, lower, upper = table["estimate", "lower", "upper"].row(0)
            except (dd.InputError, dd.FitError) as error:
                faults.append(str(error))
        # An answer may make a fit of its own.
        faults += [one.message for one in said if one.category is FailedChecksWarning]
        stretch = ndtri((1 + interval) / 2) / ndtri(0.975)
        lower, upper = (estimate + stretch * (end - estimate) for end in (lower, upper))
        flagged = bool(re.search(self.cause or ".", " ".join(faults)))
        covers = bool(lower <= truth <= upper)
        return Verdict(estimate - truth, covers, flagged, bool(faults), upper - lower)
