"""The simulated studies that the benchmarks of models fit."""

import numpy as np
import polars as pl

from benchmarks.plain import logistic, table


def caged(fish: int, cages: int, seed: int = 1) -> pl.DataFrame:
    """Fish held for 120 hours, with their times of death and a cage effect."""
    rng = np.random.default_rng(seed)
    cage = np.arange(fish) % cages
    depth, sst = rng.uniform(10, 70, cages)[cage].round(1), rng.normal(24, 3, fish).round(1)
    length = rng.normal(400, 60, fish).round()
    logit = 0.04 * (depth - 50) + 0.1 * (sst - 24) - 0.002 * (length - 400)
    dies = rng.random(fish) < logistic(logit + rng.normal(0, 0.7, cages)[cage])
    hours = np.where(dies, 20 * rng.weibull(1.3, fish) + 0.01, np.inf).round(2)
    return table(
        cage=cage,
        depth_m=depth,
        sst_c=sst,
        length_mm=length,
        dead=(hours < 120) * 1,
        time_h=np.minimum(hours, 120),
        censoring=np.where(hours < 120, "none", "right"),
    )


def as_outcomes(fish: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {"outcomes": fish.drop("time_h", "censoring")}


def as_survival(fish: pl.DataFrame) -> dict[str, pl.DataFrame]:
    return {"survival": fish.drop("dead")}
