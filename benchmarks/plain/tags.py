"""Tagging studies: single returns in continuous time, and repeated captures step by step."""

from collections.abc import Callable

import numpy as np
import polars as pl

from benchmarks.plain import START, Played, logistic, logit, table

ByFish = Callable[[pl.DataFrame], np.ndarray]
_QUARTERS = np.arange("2021-01", "2023-02", 3, dtype="datetime64[M]").astype("datetime64[D]")


def deep_water_kills(fish: pl.DataFrame) -> np.ndarray:
    return np.exp(-0.06 * np.maximum(fish["depth_m"].to_numpy() - 35, 0))


def returns(
    seed: int,
    fish: int = 2000,
    *,
    survival: ByFish = deep_water_kills,
    reporting: ByFish = lambda fish: np.full(fish.height, 0.6),
    loss_per_year: ByFish = lambda fish: np.full(fish.height, 0.8),
    trip_sd: float = 0.0,
    summer_effort: float = 0.0,
    deep_cells: bool = False,
) -> Played:
    """Two years, three cells and 50 trips, each at about one depth.

    With `deep_cells`, the cells are bands of depth, and the deeper are fished less.
    """
    rng = np.random.default_rng(seed)
    trip, cell = rng.integers(0, 50, fish), rng.integers(0, 3, fish)
    day = rng.integers(0, 540, 50)[trip]
    releases = table(
        tag_id=[f"T{at}" for at in range(fish)],
        date=START + day,
        trip_id=trip,
        cell=cell.astype(str),
        depth_m=np.round(rng.uniform(15, 55, 50)[trip] + rng.normal(0, 2, fish)),
        sst_c=np.round(23 - 6 * np.cos(2 * np.pi * (day - 30) / 365) + rng.normal(0, 1, fish), 1),
        length_mm=np.round(rng.normal(330, 40, fish)),
        noise=rng.normal(size=fish).round(1),
    )
    if deep_cells:
        cell = np.searchsorted([28, 42], releases["depth_m"].to_numpy())
        releases = releases.with_columns(cell=cell.astype(str))
    season = 1 + summer_effort * np.array([0, 0.6, 1, 0] * 2)[:, None]
    effort = rng.uniform(300, 900, (8, 3)) * season
    edges = (_QUARTERS - START).astype(int)
    lost = day + rng.exponential(365 / loss_per_year(releases))
    met = np.full(fish, np.inf)
    for quarter in reversed(range(8)):
        per_year = 0.7 * np.exp(effort[quarter, cell] / effort.mean() * 0.6)
        per_year /= 2.5**cell if deep_cells else 1
        when = np.maximum(day, edges[quarter]) + rng.exponential(365 / per_year)
        met = np.where(when < edges[quarter + 1], when, met)
    chance = reporting(releases)
    reported = logistic(np.log(chance / (1 - chance)) + rng.normal(0, trip_sd, 50)[trip])
    back = (met < lost) & (rng.random(fish) < survival(releases) * reported)
    tables = {
        "effort": table(
            period_start=np.repeat(_QUARTERS[:-1], 3),
            cell=list("012") * 8,
            fleet=["private"] * 24,
            effort=effort.ravel().round(),
        ),
        "tag_releases": releases,
        "tag_recaptures": table(
            tag_id=releases["tag_id"].filter(back), date=START + met[back].astype(int)
        ),
    }
    return Played(tables, releases, float(1 - survival(releases).mean()))


def histories(
    seed: int,
    fish: int = 500,
    *,
    steps: int = 10,
    release_effect: float = -1.5,
    stay_slope: float = -1.0,
    recapture: float = 0.25,
    capture_slope: float = 0.0,
    capture_sd: float = 0.0,
    summer_capture: float = 0.0,
    tagging_deaths: float = 0.0,
    release_days: int = 365,
    end_day: int | None = None,
) -> Played:
    """Fish of 700 ± 120 mm that do not grow, in steps of 30 days. Slopes are per SD of length."""
    rng = np.random.default_rng(seed)
    size, day = rng.normal(size=fish).round(1), rng.integers(0, release_days, fish)
    staying = logit(0.9) + stay_slope * size
    catching = logit(recapture) + capture_slope * size + rng.normal(0, capture_sd, fish)
    present, just_released = rng.random(fish) >= tagging_deaths, np.ones(fish, bool)
    who, when = [], []
    for step in range(1, steps):
        present &= rng.random(fish) < logistic(staying + release_effect * just_released)
        now = day + 30 * step
        present &= now <= (np.inf if end_day is None else end_day)
        summer = -summer_capture * np.cos(2 * np.pi * now / 365)
        just_released = present & (rng.random(fish) < logistic(catching + summer))
        who.append(np.flatnonzero(just_released))
        when.append(now[just_released])
    releases = table(
        tag_id=[f"T{at}" for at in range(fish)], date=START + day, length_mm=700 + 120 * size
    )
    caught = releases[np.concatenate(who)].with_columns(
        date=pl.Series(START + np.concatenate(when)), fate=pl.lit("released")
    )
    mortality = 1 - logistic(staying + release_effect) / logistic(staying)
    return Played(
        {"tag_releases": releases, "tag_recaptures": caught}, releases, float(mortality.mean())
    )
