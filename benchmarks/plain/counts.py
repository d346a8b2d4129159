"""Studies that count the dead: fish in tanks, published estimates, and observed trips."""

from collections.abc import Callable

import numpy as np
import polars as pl

from benchmarks.plain import START, Played, logistic, logit, table


def _mean_of_logistic(centre: float, sd: float) -> float:
    grid = np.linspace(-6, 6, 601)
    return float(np.average(logistic(centre + sd * grid), weights=np.exp(-(grid**2) / 2)))


def tanks(
    seed: int,
    fish: int = 300,
    *,
    mortality: float = 0.35,
    hauls: int = 20,
    haul_sd: float = 0.0,
    hours: float = 120.0,
    typical_h: float = 15.0,
    delay_h: float = 0.0,
    background_per_h: float = 0.0,
    lognormal: bool = False,
) -> Played:
    """`mortality` is the median haul's. Deck time belongs to the haul, and has no effect."""
    rng = np.random.default_rng(seed)
    haul = rng.integers(0, hauls, fish)
    doomed = rng.random(fish) < logistic(logit(mortality) + rng.normal(0, haul_sd, hauls)[haul])
    waits = rng.lognormal(-0.3, 0.8, fish) if lognormal else rng.weibull(1.4, fish)
    death = np.where(doomed, delay_h + typical_h * waits, np.inf)
    if background_per_h:
        death = np.minimum(death, rng.exponential(1 / background_per_h, fish))
    rows = table(
        time_h=np.minimum(death, hours).round(2),
        censoring=np.where(death < hours, "none", "right"),
        haul=haul + 1,
        deck_minutes=rng.uniform(5, 40, hauls).round(1)[haul],
    )
    return Played({"survival": rows}, rows, _mean_of_logistic(logit(mortality), haul_sd))


def cages(
    seed: int,
    fish: int = 500,
    *,
    mortality: float = 0.3,
    hauls: int = 25,
    haul_sd: float = 0.0,
    by_depth: Callable[[np.ndarray], np.ndarray] = lambda depth: 0.04 * (depth - 35),
    captivity: float = 0.0,
    at_vessel: float = 0.0,
    short_holds: bool = False,
) -> Played:
    """`mortality` is that of released fish in the median haul, before `by_depth` is added.

    With `captivity`, a third as many fish are controls. With `at_vessel`, as many are seen there.
    """
    rng = np.random.default_rng(seed)
    haul, depth = rng.integers(0, hauls, fish), rng.uniform(10, 60, fish).round()
    logits = logit(mortality) + by_depth(depth)
    dead = rng.random(fish) < logistic(logits + rng.normal(0, haul_sd, hauls)[haul])
    held = rng.choice([6.0, 96.0], fish) if short_holds else np.full(fish, 96.0)
    dead &= rng.exponential(12, fish) < held
    dead |= rng.random(fish) < captivity
    rows = table(dead=dead.astype(int), haul=haul + 1, depth_m=depth, held_h=held).with_columns(
        control=0, stage=pl.lit("post_release")
    )
    controls, early = rows.head(fish // 3 * bool(captivity)), rows.head(fish * bool(at_vessel))
    others = [
        controls.with_columns(
            control=1, depth_m=None, dead=(rng.random(controls.height) < captivity).astype(int)
        ),
        early.with_columns(
            stage=pl.lit("at_vessel"), dead=(rng.random(early.height) < at_vessel).astype(int)
        ),
    ]
    later = np.mean([_mean_of_logistic(centre, haul_sd) for centre in logits])
    everything = pl.concat([rows, *others], how="vertical_relaxed")
    return Played({"outcomes": everything}, rows, float(1 - (1 - at_vessel) * (1 - later)))


def literature(
    seed: int,
    studies: int = 30,
    *,
    estimates: int = 1,
    fish: int = 150,
    mortality: float = 0.3,
    study_sd: float = 0.5,
    estimate_sd: float = 0.0,
    skewed: bool = False,
) -> Played:
    """`mortality` is the median study's, and is the truth that is returned."""
    rng = np.random.default_rng(seed)
    study = np.repeat(np.arange(studies), estimates)
    effects = rng.exponential(1, studies) - 1 if skewed else rng.normal(size=studies)
    logits = logit(mortality) + study_sd * effects[study] + rng.normal(0, estimate_sd, len(study))
    n = 1 + rng.poisson(fish - 1, len(study))
    rows = table(
        study=[f"Simulated {at}" for at in study],
        n=n,
        deaths=rng.binomial(n, logistic(logits)).astype(float),
        depth_m=rng.uniform(10, 60, len(study)).round(),
    )
    return Played({"meta_estimates": rows}, rows, mortality)


def fleet(seed: int, trips: list[int]) -> Played:
    """A tank study of two vitality classes, and a year with so many observed trips in each month.

    A trip's share of poor fish varies widely, and is 0.4 on average in every month.
    """
    rng = np.random.default_rng(seed)
    held = [
        tanks(seed + 10**6 * vitality, 400, mortality=rate).fish.with_columns(vitality=vitality)
        for vitality, rate in ((1, 0.1), (2, 0.8))
    ]
    month = np.repeat(np.arange(len(trips)), trips)
    poor = rng.binomial(40, rng.beta(1.6, 2.4, len(month)))
    first = (START.astype("datetime64[M]") + month).astype("datetime64[D]")
    observer = table(
        date=np.repeat(first, 2),
        trip_id=np.repeat(np.arange(len(month)), 2),
        vitality=[1, 2] * len(month),
        count=np.column_stack([40 - poor, poor]).ravel(),
    )
    totals = table(month=np.arange(len(trips)) + 1).with_columns(year=2021, discards=1e4, cv=0.0)
    tables = {"survival": pl.concat(held), "observer": observer, "discard_totals": totals}
    return Played(tables, observer, 0.6 * 0.1 + 0.4 * 0.8)
