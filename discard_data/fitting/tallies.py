"""Fish that came from one row of counts and shared a fate, as one row again."""

from typing import NamedTuple

import numpy as np
import polars as pl

# Under this many, work fish by fish is quick enough.
MANY_FISH = 20_000
_LEAST_GAIN = 2


class Tally(NamedTuple):
    """The first fish of each run of like ones, and how many it stands for."""

    first: np.ndarray
    counts: np.ndarray


def tally(fish: pl.DataFrame, *values: np.ndarray) -> Tally | None:
    """None unless it would save much. Like fish also share each of the `values`."""
    if fish.height < MANY_FISH or "_row" not in fish.columns:
        return None
    keys = [fish[name].to_numpy() for name in ("_import", "_row", "_died") if name in fish.columns]
    differs = np.logical_or.reduce([own[1:] != own[:-1] for own in (*keys, *values)])
    first = np.append(0, np.flatnonzero(differs) + 1)
    if _LEAST_GAIN * len(first) > fish.height:
        return None
    return Tally(first, np.diff(first, append=fish.height))


def tallied(fish: pl.DataFrame) -> tuple[pl.DataFrame, np.ndarray]:
    """The rows to work on, and how many fish each stands for."""
    found = tally(fish)
    return (fish[found.first], found.counts) if found else (fish, np.ones(fish.height, dtype=int))
