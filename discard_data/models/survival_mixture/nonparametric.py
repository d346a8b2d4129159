"""Model-free survival curves: Kaplan-Meier, or Turnbull where deaths are not timed exactly."""

import warnings

import numpy as np
import polars as pl
from scipy import stats

from discard_data.models.survival_mixture.fates import ALIVE, DEAD_BY, DIED_AT

_RESAMPLES = 200


def curve(
    fish: pl.DataFrame, times: np.ndarray, rng: np.random.Generator
) -> tuple[str, pl.DataFrame]:
    """The method's name, and the share alive at `times` with a pointwise 95% band."""
    kind, start, time = (fish[name].to_numpy() for name in ("_kind", "_start", "_time"))
    if not np.isin(kind, [DIED_AT, ALIVE]).all():
        return "Turnbull", _turnbull(kind, start, time, times, rng)
    survivor = stats.ecdf(stats.CensoredData.right_censored(time, kind == ALIVE)).sf
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)  # the band is undefined at 0 and 1
        band = survivor.confidence_interval(0.95, method="log-log")
    ends = {"lower": band.low.evaluate(times), "upper": band.high.evaluate(times)}
    return "Kaplan-Meier", pl.DataFrame({"estimate": survivor.evaluate(times), **ends})


def _turnbull(
    kind: np.ndarray,
    start: np.ndarray,
    time: np.ndarray,
    times: np.ndarray,
    rng: np.random.Generator,
) -> pl.DataFrame:
    """Self-consistent masses on the ends of the intervals (after, by], resampled for the band."""
    after = np.select(
        [kind == ALIVE, kind == DIED_AT, kind == DEAD_BY],
        [time, np.nextafter(time, -np.inf), -np.inf],
        start,
    )
    spans, counts = np.unique(
        np.column_stack([after, np.where(kind == ALIVE, np.inf, time)]), axis=0, return_counts=True
    )
    ends = np.unique(spans[:, 1])
    covers = ((ends > spans[:, :1]) & (ends <= spans[:, 1:])).astype(float)
    shares = (
        np.vstack([counts, rng.multinomial(counts.sum(), counts / counts.sum(), _RESAMPLES)])
        / counts.sum()
    )
    mass = np.full((len(shares), len(ends)), 1 / len(ends))
    for _ in range(2000):
        previous, mass = mass, mass * ((shares / np.maximum(mass @ covers.T, 1e-300)) @ covers)
        if np.abs(mass - previous).max() < 1e-6:
            break
    alive = mass @ (ends[:, None] > times)
    lower, upper = np.quantile(alive[1:], [0.025, 0.975], axis=0)
    return pl.DataFrame({"estimate": alive[0], "lower": lower, "upper": upper})
