"""Which step a capture falls in: captures may come at any time, or on set occasions."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import stats

_MONTH_DAYS = 365.25 / 12
# How near to a whole step, in steps, and the fewest captures that can show it.
_NEARNESS = ((0.02, 3), (0.1, 10), (0.25, 10))


@dataclass(frozen=True)
class Clock:
    """Steps of `days`. `slack` is None, or how far in steps a set occasion may be from its time."""

    days: float
    slack: float | None = None

    @classmethod
    def of(cls, step_days: float, at_large: np.ndarray) -> "Clock":
        """A step of about a whole number of months may mean those, as 365 days means a year."""
        months = round(step_days / _MONTH_DAYS) * _MONTH_DAYS
        lengths = [step_days, *[months] * (0 < abs(months - step_days) < 0.025 * step_days)]
        for tolerance, fewest in _NEARNESS:
            for days in lengths:
                steps = at_large[at_large >= days / 2] / days
                gaps = np.abs(steps - steps.round())
                near = gaps[gaps <= tolerance]
                by_chance = stats.binom.sf(len(near) - 1, len(gaps), 2 * tolerance)
                if len(near) >= max(fewest, 0.9 * len(gaps)) and by_chance < 1e-3:
                    return cls(days, float(near.max()))
        return cls(step_days)

    def step_of(self, days: pl.Expr) -> pl.Expr:
        steps = days / self.days
        return (steps.ceil() if self.slack is None else (steps + 0.5).floor()).cast(pl.Int64)

    def whole_steps(self, days: pl.Expr) -> pl.Expr:
        return (days / self.days + (self.slack or 0) + 1e-9).floor().cast(pl.Int64)
