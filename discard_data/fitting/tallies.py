"""A fitted row can be a tally: the fish of one row of counts that shared a fate."""

import numpy as np
import polars as pl

from discard_data.errors import InputError

# The fish that a row stands for. Without this column, or where it is blank, that is one.
TALLY = "_tally"
_ENOUGH_FOR_A_SCALE, ENOUGH_FOR_A_TEST, _MOST_ROWS = 50_000, 1_000_000, 5_000_000


def fish_in(rows: pl.DataFrame) -> np.ndarray:
    if TALLY not in rows.columns:
        return np.ones(rows.height, dtype=np.int64)
    return rows[TALLY].fill_null(1).to_numpy()


def repeated(rows: pl.DataFrame, times: np.ndarray) -> pl.DataFrame:
    if times.sum() > max(_MOST_ROWS, rows.height):
        raise InputError(
            f"This would have a row for each of {times.sum():,} fish, and the limit is "
            f"{_MOST_ROWS:,}. To judge the fit, use its predictive check, or compare fits by AICc."
        )
    return rows[np.repeat(np.arange(rows.height), times)]


def by_fish(rows: pl.DataFrame) -> pl.DataFrame:
    """A row for each fish, for the results that a user has asked for by fish."""
    return repeated(rows.drop(TALLY), fish_in(rows)) if TALLY in rows.columns else rows


def like_the_fish(rows: pl.DataFrame, enough: int = _ENOUGH_FOR_A_SCALE) -> pl.DataFrame:
    """A row for each fish or, of more than `enough`, for a like share of each tally."""
    if TALLY not in rows.columns:
        return rows
    share = min(enough / max(fish_in(rows).sum(), 1), 1)
    return repeated(rows.drop(TALLY), np.ceil(share * fish_in(rows)).astype(int))


def quantiles(values: np.ndarray, shares: np.typing.ArrayLike, fish: np.ndarray) -> np.ndarray:
    """NumPy's usual quantiles, were each value repeated for each of its `fish`."""
    order = np.argsort(values)
    last = fish[order].cumsum() - 1
    places = np.column_stack([last - fish[order] + 1, last]).ravel()
    return np.asarray(np.interp(np.multiply(shares, last[-1]), places, values[order].repeat(2)))
