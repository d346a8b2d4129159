"""How well each shark's estimates are predicted from those of the other species.

An estimate is covered by the share of its count's probability that lies in the middle 80%, since
the count of a few fish has no exact interval.
"""

import sys

import numpy as np
import polars as pl
from scipy import optimize, stats
from scipy.special import expit, logit, logsumexp, ndtri

from discard_data.datasets.estimates import estimates
from discard_data.progress import Progress
from discard_data.public_record.predicting import poolable
from discard_data.public_record.relatives import Relatives
from discard_data.report.page import as_text_table

LEVEL = 0.8
_SCORES = ndtri((np.arange(20_000) + 0.5) / 20_000)


def judged(deaths: int, n: int, mean: float, sd: float) -> tuple[float, float]:
    """How far a count is covered, and its log probability."""
    shares = expit(mean + sd * _SCORES)
    below, up_to = (stats.binom.cdf(count, n, shares).mean() for count in (deaths - 1, deaths))
    inside = min(up_to, (1 + LEVEL) / 2) - max(below, (1 - LEVEL) / 2)
    score = logsumexp(stats.binom.logpmf(deaths, n, shares)) - np.log(len(shares))
    return max(inside, 0) / max(up_to - below, 1e-300), float(score)


def _one_logit_normal(deaths: np.ndarray, n: np.ndarray) -> tuple[float, float]:
    grid = np.linspace(-12, 12, 1201)
    likelihood = stats.binom.pmf(deaths[:, None], n[:, None], expit(grid)) + 1e-300

    def loss(point: np.ndarray) -> float:
        return float(-np.log(likelihood @ stats.norm.pdf(grid, *point)).sum())

    mean, sd = optimize.minimize(loss, [-1, 1.5], bounds=[(-5, 5), (0.1, 5)]).x
    return mean, sd


def left_out(rows: pl.DataFrame, species: str) -> pl.DataFrame:
    own, others = rows.filter(species=species), rows.filter(pl.col("species") != species)
    pooled = np.full(own.height, logit(others.select(pl.sum("deaths") / pl.sum("n")).item()))
    counts = own.select(pl.col("deaths").round().cast(int), "n").rows()

    def scored(means: np.ndarray, sds: np.ndarray) -> np.ndarray:
        return np.array([judged(*count, *normal) for count, *normal in zip(counts, means, sds)]).T

    # A fairer rival than one rate: one mean and one spread, with no gear and no taxonomy.
    cells = others.group_by("study", "species", "gear").agg(pl.col("deaths", "n").sum())
    dead, n = (cells[name].to_numpy() for name in ("deaths", "n"))
    centre, spread = _one_logit_normal(np.round(dead), n)
    covered, score = scored(*Relatives(others).predict(own))
    return own.select("stage", "species").with_columns(
        covered=covered,
        log_score=score,
        one_rate=scored(pooled, 0 * pooled)[1],
        one_rate_with_spread=scored(0 * pooled + centre, 0 * pooled + spread)[1],
    )


def main() -> None:
    rows, lacking = estimates()
    if lacking:
        sys.exit("This study needs the whole catalogue. Save the files named above, and rerun it.")
    stages = poolable(rows, "sharks and rays").partition_by("stage")
    tasks = [(stage, species) for stage in stages for species in stage["species"].unique().sort()]
    progress, found = Progress("leaving out", len(tasks)), []
    for task in tasks:
        found.append(left_out(*task))
        progress.reach(len(found))
    scores = pl.concat(found)
    scores = pl.concat([scores, scores.with_columns(stage=pl.lit("both"))])
    means = pl.col("covered", "log_score", "one_rate", "one_rate_with_spread").mean()
    by_species = scores.group_by("stage", "species").agg(pl.col("covered").mean())
    table = (
        scores.group_by("stage")
        .agg(means, species=pl.col("species").n_unique(), estimates=pl.len())
        .join(by_species.group_by("stage").agg(mean_of_species=pl.col("covered").mean()), "stage")
        .sort("stage")
    )
    print(as_text_table(table))
    meets = pl.col("covered").is_between(0.75, 0.9) & (pl.col("log_score") > pl.col("one_rate"))
    sys.exit(not table.select(meets.all()).item())


if __name__ == "__main__":
    main()
