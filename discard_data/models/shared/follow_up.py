"""Fish watched for unequal times, as a response."""

from collections.abc import Callable

import numpy as np
import polars as pl
from scipy import stats

from discard_data.draws import Values
from discard_data.fitting.response import ByRow, Response
from discard_data.models.survival_mixture.fates import ALIVE, DEAD_BY, DIED_AT


def _watched_for(fish: pl.DataFrame, seed: int) -> np.ndarray:
    """A dead fish's watch is drawn from the survivors' longer ones (Davison and Hinkley 1997)."""
    hours, is_alive = fish["_time"].to_numpy(), (fish["_kind"] == ALIVE).to_numpy()
    if not is_alive.any():
        return np.full(len(hours), hours.max())
    ends = stats.ecdf(stats.CensoredData(hours[is_alive], right=hours[~is_alive])).cdf
    before = np.r_[0, ends.probabilities][np.searchsorted(ends.quantiles, hours)]
    places = np.searchsorted(ends.probabilities, np.random.default_rng(seed).uniform(before, 1))
    return np.where(is_alive, hours, np.r_[ends.quantiles, hours.max()][places])


def deaths_in_time(
    fish: pl.DataFrame, log_alive_at: Callable[[np.ndarray], ByRow], seed: int
) -> Response:
    """What is expected is the hazard that each fish met, so residuals are martingale ones.

    For a death within an interval, that is its mean over the interval (Farrington 2000).
    """
    kind = fish["_kind"].to_numpy()
    at_start, at_end, at_close = map(
        log_alive_at,
        (fish["_start"].to_numpy(), fish["_time"].to_numpy(), _watched_for(fish, seed)),
    )

    def hazard(values: Values) -> np.ndarray:
        early, late = np.where(kind == DEAD_BY, 0, at_start(values)), at_end(values)
        gap = np.clip(early - late, 1e-9, 700)
        within = 1 - gap / np.expm1(gap) - early
        return np.where(np.isin(kind, (ALIVE, DIED_AT)), -late, within)

    def replicate(values: Values, rng: np.random.Generator) -> np.ndarray:
        lives = np.exp(at_close(values))
        return np.asarray(rng.random(lives.shape) > lives, dtype=float)

    return Response("died while watched", (kind != ALIVE).astype(float), hazard, replicate)
