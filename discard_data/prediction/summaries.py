"""Draws to point estimates and intervals."""

import numpy as np
import polars as pl

from discard_data.errors import InputError

_POINTS = ("median", "mean", "mode")


def tails(interval: float) -> tuple[float, float]:
    if not 0 < interval < 1:
        raise InputError(f"The interval must lie between 0 and 1, such as 0.95, not {interval}.")
    return (1 - interval) / 2, (1 + interval) / 2


def density_mode(values: np.ndarray) -> float:
    from scipy.stats import gaussian_kde

    low, high = np.quantile(values, [0.005, 0.995])
    if not high - low > 1e-12:
        return float(low)
    grid = np.linspace(low, high, 400)
    # A long tail would widen the kernel and drag the mode, so the tips are left off.
    return float(grid[gaussian_kde(values[(values >= low) & (values <= high)])(grid).argmax()])


def summarise(
    draws: np.ndarray, interval: float, point: str = "median", best: np.ndarray | None = None
) -> pl.DataFrame:
    """A row per column of `draws`. `best`, a likelihood fit's own estimate, overrides `point`."""
    if point not in _POINTS:
        raise InputError(f'There is no point estimate "{point}". Use median, mean or mode.')
    lower, median, upper = np.quantile(draws, [tails(interval)[0], 0.5, tails(interval)[1]], axis=0)
    if best is None and point == "mean":
        best = draws.mean(axis=0)
    elif best is None and point == "mode":
        best = np.array([density_mode(column) for column in draws.T])
    estimate = median if best is None else best
    return pl.DataFrame({"estimate": estimate, "lower": lower, "upper": upper}).fill_nan(None)
