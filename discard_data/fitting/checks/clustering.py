"""Whether fish that share a haul, trip or tank share their fate more than the model allows.

docs/checks/score_tests.md has the equations and the references.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl
from scipy.special import gammaincc, ndtri, stdtrit

from discard_data.advice import Advice
from discard_data.fitting.checks import Check, Review, Widening
from discard_data.fitting.checks.scores import (
    Covariance,
    Scores,
    add_a_random_term,
    crossed,
    group_numbers,
    variance_of,
)
from discard_data.fitting.checks.thresholds import Thresholds
from discard_data.ingest.roles import is_one_off, level_of
from discard_data.text import listed

_LEAST_GROUPS, _LEAST_OF_A_FATE = 5, 10
_MEASUREMENTS = {
    *("depth_m", "sst_c", "length_mm", "vitality", "latitude", "longitude", "species", "count"),
    *("time_h", "time_end_h", "study_length_h", "censoring", "tag_id", "release_id", "recaptured"),
    *("dead", "stage", "control"),
}


def t_over_normal(freedom: float) -> float:
    """How much wider a 95% interval is for an estimated variance. One degree counts as two."""
    return float(stdtrit(max(freedom, 2), 0.975) / ndtri(0.975))


@dataclass(frozen=True)
class Clustering:
    """`inflation` is how many times the model's variance of a mean is too small."""

    column: str
    p_value: float
    inflation: float

    def factor(self, groups: int, spare: float) -> float:
        """What makes the model's interval the t interval of a mean over `groups`."""
        between = self.inflation * groups / spare
        return max(between, 1) ** 0.5 * t_over_normal(spare)

    def __str__(self) -> str:
        return (
            f"Fish with the same {self.column} share their fate more than the model allows "
            f"(clustering, p = {self.p_value:.1g}), so its intervals should be about "
            f"{self.inflation**0.5:.1f} times as wide."
        )


def clustering_test(
    column: str, residuals: np.ndarray, group: np.ndarray, fish: np.ndarray | int = 1
) -> Clustering:
    """The score test of a random intercept, on the sum of products of residuals within groups.

    The statistic is that of Lin (1997), and of Commenges and Andersen (1995). Its variance and
    skewness come from the residuals themselves, so rare events do not fool it, and its tail is that
    of a gamma with the same three moments (Pearson 1959).
    """
    each = residuals / fish
    squares = each * each
    cubes = squares * each
    total, second, third, fourth, sixth = (
        np.bincount(group, fish * power) for power in (each, squares, cubes, squares**2, cubes**2)
    )
    variance = 2 * (second**2 - fourth).sum()
    if not variance > 1e-20:
        return Clustering(column, 1.0, 1.0)
    triples = second**3 - 3 * second * fourth + 2 * sixth
    skewness = (8 * triples + 4 * (third**2 - sixth)).sum() / variance**1.5
    score = (total**2 - second).sum() / variance**0.5
    shape = 4 / max(skewness, 1e-4) ** 2  # of the gamma distribution with that skewness
    p_value = gammaincc(shape, max(shape + score * shape**0.5, 0))
    return Clustering(column, float(p_value), float((total**2).sum() / second.sum()))


def _follows_from_the_fate(values: pl.Series, fates: np.ndarray, fish: np.ndarray) -> bool:
    """As the day of death does: the fish of one fate have one value, or none."""
    for fate in (True, False):
        own = pl.DataFrame({"value": values, "fish": fish}).filter((fates > 0) == fate)
        sizes = own.group_by("value").agg(pl.sum("fish"))["fish"].to_numpy()
        if sizes.sum() >= _LEAST_OF_A_FATE and sizes.max() > 0.95 * sizes.sum():
            return True
    return False


def _could_be_a_grouping(scores: Scores, values: pl.Series) -> bool:
    """Whole numbers or labels that repeat, and are no restatement of the outcome."""
    fates, fish = scores.fates, scores.fish
    is_blank, count = values.is_null().to_numpy(), fish.sum()
    if values.dtype.is_nested() or fish[is_blank].sum() > count / 2:
        return False
    if values.dtype.is_float() and (values != values.round()).any():
        return False
    if values.n_unique() == 1:
        return False
    group = group_numbers(values)
    sizes = np.bincount(group, fish)
    means = np.bincount(group, fates * fish) / sizes
    groups = len(sizes) + (fish[is_blank] - 1).sum()  # each fish with a blank is one
    if scores.is_a_grouping(values.name):
        return bool(1 < groups < count)
    if not _LEAST_GROUPS <= groups <= count / 2 or sizes.max() > count / 2:
        return False
    if _follows_from_the_fate(values, fates, fish):
        return False
    within = (sizes * means * (1 - means)).sum() / (count - groups)
    return bool(within > 0.2 * variance_of(fates, fish))


def _without_trend(
    scores: Scores, residuals: np.ndarray, values: pl.Series, fish: np.ndarray
) -> np.ndarray:
    """A whole number may be a measurement, whose smooth effect is no clustering."""
    if not values.dtype.is_numeric() or scores.is_a_grouping(values.name):
        return residuals
    is_known, group = values.is_not_null().to_numpy(), group_numbers(values)
    sizes = np.bincount(group, fish * is_known)
    ranks = np.where(is_known, (sizes.cumsum() - sizes / 2)[group], sizes.sum() / 2) / fish.sum()
    powers, root = np.vander(ranks, 3), np.sqrt(fish)
    trend = powers @ np.linalg.lstsq(powers * root[:, None], residuals / root)[0]
    return np.asarray(residuals - fish * trend)


def _follows_the_date(scores: Scores, column: str) -> bool:
    """Whether the column is the date, or a coarser form of it such as the month."""
    frame = scores.rows
    if "date" not in frame.columns or scores.is_a_grouping(column):
        return False
    dates, values = frame["date"].n_unique(), frame[column].n_unique()
    return column == "date" or values < dates == frame.n_unique(["date", column])


def _test_of(scores: Scores, covariance: Covariance, values: pl.Series) -> Clustering | None:
    """The effects of cages would hide those of their trips, so there the cages are the units."""
    group, left = group_numbers(values), scores.residuals
    within = [own for own in scores.modelled.values() if crossed(own, group).max() == own.max()]
    if not within:
        if scores.is_robust and all(
            crossed(own, group).max() == group.max() for own in scores.modelled.values()
        ):
            return None
        own = covariance.divided(left / scores.root) * scores.root
        own = _without_trend(scores, own, values, scores.fish)
        own[values.is_null().to_numpy() & (scores.fish > 1)] = 0  # one row, but no one group
        return clustering_test(values.name, own, group, scores.fish)
    unit = min(within, key=lambda own: own.max())
    if unit.max() == group.max():
        return None
    first = np.unique(unit, return_index=True)[1]
    totals = np.bincount(unit, left) / (
        1 + covariance.variances.sum() * np.bincount(unit, scores.variances)
    )
    return clustering_test(
        values.name,
        _without_trend(scores, totals, values[first], np.ones(len(first))),
        group[first],
    )


def _widenings(
    scores: Scores, tests: Sequence[Clustering], limits: Thresholds, remedy: Callable[[str], str]
) -> list[Widening]:
    """For groups that differ too little to fail the check, or are too few to show it."""
    found = []
    for test in tests:
        name, group = test.column, group_numbers(scores.rows[test.column])
        count = group.max() + 1
        factor, is_a_trip = (
            test.factor(count, scores.spare(group)),
            level_of(name, scores.roles) in ("trip", "haul"),
        )
        done = f"so intervals of mortality are made {factor:.1f} times as wide. "
        is_hinted = test.p_value * len(tests) < limits.widening_level
        if is_a_trip and not scores.groups and 1 < count < limits.least_groups / 2:
            finding = f"The fish come from only {count} values of {name}, {done}"
            found.append(Widening("few_groups", Advice(finding, remedy(name)), factor))
        elif is_hinted and test.inflation > limits.least_inflation:
            finding = (
                f"Fish with the same {name} seem to share their fate (p = {test.p_value:.1g}), "
                f"{done}"
            )
            found.append(Widening("clustering", Advice(finding, remedy(name)), factor))
    # Hauls and their trips show much the same doubt.
    return sorted(found, key=lambda one: one.factor)[-1:]


def review_clustering(
    scores: Scores, wanted: Sequence[str] | None, covariates: Collection[str], limits: Thresholds
) -> Review:
    """Test the `wanted` columns, or else every one that could be a grouping.

    A date is only a guess at the trip, so what it shows widens intervals and fails nothing.
    """
    frame, level = scores.rows, limits.level("clustering")
    remedy = partial(add_a_random_term, stage=scores.stage) if scores.stage else scores.remedy
    if wanted is not None:
        columns = [name for name in wanted if name in frame.columns]
    else:
        modelled = [name.rpartition(":")[2] for name in scores.groups]
        columns = [
            name
            for name in frame.columns
            if not (
                name.startswith("_") or name in {*_MEASUREMENTS, *scores.passed_over, *modelled}
            )
            and (name not in covariates or scores.is_a_grouping(name))
            and _could_be_a_grouping(scores, frame[name])
            and not scores.restate(name)
        ]
    covariance = Covariance(
        scores, list(scores.modelled.values()) if columns else [], scores.fitted
    )
    tests = [test for name in columns if (test := _test_of(scores, covariance, frame[name]))]
    shared = sorted(
        (
            t
            for t in tests
            if t.p_value < level / len(tests) and t.inflation > limits.least_inflation
        ),
        key=lambda test: (not scores.is_a_grouping(test.column), test.p_value),
    )
    guessed = [t for t in shared if wanted is None and _follows_the_date(scores, t.column)]
    if failing := [test for test in shared if test not in guessed]:
        # A day or a month may stand out only because its hauls do, so the finest of those leads.
        likelier = [t for t in tests if scores.is_a_grouping(t.column) and t.p_value < level]
        if likelier and not scores.is_a_grouping(failing[0].column):
            failing.insert(0, max(likelier, key=lambda test: frame[test.column].n_unique()))
        worst, *others = failing
        also = f" So do those with the same {listed(t.column for t in others)}." if others else ""
        check = Check("clustering", False, worst.inflation, f"{worst}{also}", remedy(worst.column))
        return Review([check])
    occasions = [
        test
        for test in tests
        if test in guessed or test.column == "date" or is_one_off(test.column, scores.roles)
    ]
    if widenings := _widenings(scores, occasions, limits, remedy):
        return Review(widenings=widenings)
    finding = f"No clustering was found by {listed(test.column for test in tests)}."
    return Review([Check("clustering", True, None, finding, "")] if tests else [])
