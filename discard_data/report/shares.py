"""Observed shares beside fitted ones, by the values of a covariate."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from scipy import stats

from discard_data.report import figures

_BINS = 8


def _exact(events: np.ndarray, sizes: np.ndarray) -> pl.DataFrame:
    ends = {
        "estimate": events / sizes,
        "lower": np.nan_to_num(stats.beta.ppf(0.025, events, sizes - events + 1), nan=0),
        "upper": np.nan_to_num(stats.beta.ppf(0.975, events + 1, sizes - events), nan=1),
    }
    return pl.DataFrame(ends)


def observed_and_fitted(
    panel: Axes, values: pl.Series, events: np.ndarray, fitted: np.ndarray, as_levels: bool
) -> None:
    """A number is cut into bins of about as many fish each."""
    if as_levels or values.n_unique() <= _BINS:
        bins = values.rank("dense").to_numpy().astype(int) - 1
    else:
        edges = np.quantile(values, np.linspace(0, 1, _BINS + 1)[1:-1])
        bins = np.unique(np.searchsorted(edges, values), return_inverse=True)[1]
    sizes = np.bincount(bins)
    observed = _exact(np.bincount(bins, events), sizes)
    if as_levels:
        x = np.arange(len(sizes), dtype=float)
        figures.whiskers(panel, values.unique().sort(), observed, name="Observed")
    else:
        x = np.bincount(bins, values.cast(pl.Float64)) / sizes
        panel.vlines(x, observed["lower"], observed["upper"], color=figures.colour(0))
        panel.plot(x, observed["estimate"], "o", ms=4.5, color=figures.colour(0), label="Observed")
    panel.plot(
        x,
        np.bincount(bins, fitted) / sizes,
        "_",
        ms=14,
        mew=2,
        color=figures.colour(1),
        label="Fitted",
    )
    panel.set(xlabel=figures.label(values.name), ylim=(0, None))
