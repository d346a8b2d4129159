"""Which step a capture falls in: captures may come at any time, or on set occasions."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import stats

from discard_data.models.capture_history.settings import HistorySettings, occasions_of

_MONTH_DAYS, _LEAP = 365.25 / 12, 0.005
# How far from a stated occasion a capture can be, as a share of the gap to the next.
_FARTHEST = 1 / 3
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
        lengths = [
            step_days,
            *([months] if 0 < abs(months - step_days) < 0.025 * step_days else []),
        ]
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


@dataclass(frozen=True)
class Schedule:
    """Sampling occasions on stated dates."""

    days: np.ndarray
    step_days: float

    @classmethod
    def of(cls, model: HistorySettings) -> "Schedule":
        days = np.array(occasions_of(model), dtype="datetime64[D]")
        is_default = model.step_days == HistorySettings.step_days
        median = np.median(np.diff(days).astype(float))
        return cls(days, float(median) if is_default else model.step_days)

    @property
    def spans(self) -> list[float]:
        """Each gap in steps. Years are all one step long, leap years too."""
        spans = np.diff(self.days).astype(float) / self.step_days
        return [1.0] * len(spans) if (np.abs(spans - 1) < _LEAP).all() else spans.tolist()

    def nearest(self, dates: pl.Series) -> tuple[pl.Series, pl.Series]:
        """Each date's occasion from 0, and whether it is too far from it to belong to it."""
        away = np.abs((dates.to_numpy()[:, None] - self.days).astype(float))
        at, gaps = away.argmin(axis=1), np.diff(self.days).astype(float)
        reach = np.minimum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]]) * _FARTHEST
        return pl.Series(at, dtype=pl.Int64), pl.Series(away.min(axis=1) > reach[at])


def with_first_occasion(fish: pl.DataFrame, first: pl.Series, occasions: int) -> pl.DataFrame:
    return fish.with_columns(_first=first, _steps=occasions - first)
