"""Whether fish that share a haul, trip or tank share their fate more than the model allows."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import gammaincc

from discard_data.fitting.checks import Check, Review
from discard_data.fitting.prepared import Prepared
from discard_data.formulas.design import covariates_in
from discard_data.store.columns import find_column, labels_of
from discard_data.text import listed

_LEVEL, _LEAST_INFLATION, _LEAST_GROUPS = 0.01, 1.25, 5
_GROUPINGS = {
    *("haul", "tow", "set", "trip", "cruise", "vessel", "boat", "station", "site", "study"),
    *(
        "tank",
        "cage",
        "pen",
        "batch",
        "group",
        "cluster",
        "block",
        "replicate",
        "experiment",
        "row",
    ),
}
_MEASUREMENTS = {
    *("depth_m", "sst_c", "length_mm", "vitality", "latitude", "longitude", "species", "count"),
    *("time_h", "time_end_h", "study_length_h", "censoring", "tag_id", "release_id", "recaptured"),
}


@dataclass(frozen=True)
class Sharing:
    """`inflation` is how many times the model's variance of a mean is too small."""

    column: str
    p_value: float
    inflation: float

    def __str__(self) -> str:
        return (
            f"Fish with the same {self.column} share their fate more than the model allows "
            f"(clustering, p = {self.p_value:.1g}), so its intervals should be about "
            f"{self.inflation**0.5:.1f} times as wide."
        )


def sharing(column: str, residuals: np.ndarray, group: np.ndarray) -> Sharing:
    """The score test of a random intercept, on the sum of products of residuals within groups.

    Its variance and skewness come from the residuals themselves, so rare events do not fool it.
    """
    squares = residuals * residuals
    cubes = squares * residuals
    total, second, third, fourth, sixth = (
        np.bincount(group, power) for power in (residuals, squares, cubes, squares**2, cubes**2)
    )
    variance = 2 * (second**2 - fourth).sum()
    if not variance > 1e-20:
        return Sharing(column, 1.0, 1.0)
    triples = second**3 - 3 * second * fourth + 2 * sixth
    skewness = (8 * triples + 4 * (third**2 - sixth)).sum() / variance**1.5
    score = (total**2 - second).sum() / variance**0.5
    shape = 4 / max(skewness, 1e-4) ** 2  # of the gamma distribution with that skewness
    p_value = gammaincc(shape, max(shape + score * shape**0.5, 0))
    return Sharing(column, float(p_value), float((total**2).sum() / second.sum()))


def _groups(values: pl.Series) -> np.ndarray:
    """Each row's group. A row with no value is a group of its own."""
    labels = values if values.dtype.is_integer() or values.dtype == pl.Date else labels_of(values)
    known = ~labels.is_null().to_numpy()
    ranks = labels.drop_nulls().rank("dense").to_numpy().astype(np.int64) - 1
    group = ranks.max(initial=-1) + np.cumsum(~known)
    group[known] = ranks
    return np.asarray(group)


def _is_named_as_a_grouping(column: str) -> bool:
    return any(
        word.removesuffix("s").removesuffix("id") in _GROUPINGS for word in column.split("_")
    )


def _could_be_a_grouping(values: pl.Series, fates: np.ndarray) -> bool:
    """Whole numbers or labels that repeat, and are no restatement of the outcome."""
    if values.dtype.is_nested() or values.null_count() > values.len() / 2:
        return False
    if values.dtype.is_float() and (values != values.round()).any():
        return False
    if values.n_unique() == 1:
        return False
    group = _groups(values)
    sizes = np.bincount(group)
    sizes, means = sizes[sizes > 0], np.bincount(group, fates)[sizes > 0] / sizes[sizes > 0]
    if _is_named_as_a_grouping(values.name):
        return 1 < len(sizes) < len(group)
    if not _LEAST_GROUPS <= len(sizes) <= len(group) / 2 or sizes.max() > len(group) / 2:
        return False
    within = (sizes * means * (1 - means)).sum() / (len(group) - len(sizes))
    return bool(within > 0.2 * fates.var())


def _without_trend(residuals: np.ndarray, values: pl.Series) -> np.ndarray:
    """A whole number may be a measurement, whose smooth effect is no clustering."""
    if not values.dtype.is_numeric() or _is_named_as_a_grouping(values.name):
        return residuals
    ranks = values.rank().fill_null(strategy="mean").to_numpy() / values.len()
    powers = np.vander(ranks, 3)
    return np.asarray(residuals - powers @ np.linalg.lstsq(powers, residuals)[0])


def _follows_the_date(frame: pl.DataFrame, column: str) -> bool:
    """Whether the column is the date, or a coarser form of it such as the month."""
    if "date" not in frame.columns or _is_named_as_a_grouping(column):
        return False
    dates, values = frame["date"].n_unique(), frame[column].n_unique()
    return column == "date" or values < dates == frame.n_unique(["date", column])


def _restates(frame: pl.DataFrame, column: str, outcome: Sequence[str]) -> bool:
    """Whether a column follows from the `outcome` columns, as time at large does."""
    if not outcome or column == "date" or _is_named_as_a_grouping(column):
        return False
    is_usual = pl.len().over(*outcome, column) > pl.len().over(outcome) / 2
    return bool(frame.select(is_usual.mean()).item() > 0.95)


def review_clustering(
    data: Prepared,
    wanted: Sequence[str] | None,
    residuals: np.ndarray,
    fates: np.ndarray,
    remedy: Callable[[str], str],
    exempt: Collection[str] = (),
    outcome: Sequence[str] = (),
) -> Review:
    """Test the `wanted` columns, or else every one that could be a grouping.

    A date is only a guess at the trip, so what it shows is a caution and not a failure.
    """
    frame = data.frame
    if wanted is not None:
        given = wanted.split(",") if isinstance(wanted, str) else wanted
        columns = [find_column(frame, name.strip(), "The table") for name in given]
        if not columns:
            return Review(notes=["Fish are taken to be independent, unchecked, as was asked."])
    else:
        covariates = covariates_in(data.designs.values())
        columns = [
            name
            for name in frame.columns
            if not (name.startswith("_") or name in {*_MEASUREMENTS, *exempt})
            and (name not in covariates or _is_named_as_a_grouping(name))
            and _could_be_a_grouping(frame[name], fates)
            and not _restates(frame, name, outcome)
        ]
    tests = [
        sharing(name, _without_trend(residuals, frame[name]), _groups(frame[name]))
        for name in columns
    ]
    shared = sorted(
        (t for t in tests if t.p_value < _LEVEL / len(tests) and t.inflation > _LEAST_INFLATION),
        key=lambda test: (not _is_named_as_a_grouping(test.column), test.p_value),
    )
    guessed = [t for t in shared if wanted is None and _follows_the_date(frame, t.column)]
    if failing := [test for test in shared if test not in guessed]:
        # A day or a month may stand out only because its hauls do, so the finest of those leads.
        likelier = [t for t in tests if _is_named_as_a_grouping(t.column) and t.p_value < _LEVEL]
        if likelier and not _is_named_as_a_grouping(failing[0].column):
            failing.insert(0, max(likelier, key=lambda test: frame[test.column].n_unique()))
        worst, *others = failing
        also = f" So do those with the same {listed(t.column for t in others)}." * bool(others)
        check = Check("clustering", False, worst.inflation, f"{worst}{also}", remedy(worst.column))
        return Review([check])
    if guessed:
        return Review(cautions=[f"{guessed[0]} {remedy(guessed[0].column)}"])
    finding = f"No clustering was found by {listed(columns)}."
    return Review([Check("clustering", True, None, finding, "")] * bool(columns))
