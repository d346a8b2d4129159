"""Mortality averaged over groups of records, draw by draw, in bounded memory."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl
from scipy import sparse
from scipy.special import expit, logit

from discard_data.errors import InputError, warn
from discard_data.inference.design import find_column, with_calendar
from discard_data.inference.records import beyond_range, fish_counts, with_covariates
from discard_data.progress import Progress
from discard_data.text import counted, listed

if TYPE_CHECKING:
    from discard_data.inference.fit import Fit

BLOCK_VALUES = 2_000_000
_MOST_RESULT_VALUES = 50_000_000


@dataclass(frozen=True)
class Averages:
    """`groups` has a row per group; `draws` and `best` have a column, NaN where it has no fish.

    `as_observed` is `draws` without the error of sampling the fleet.
    """

    groups: pl.DataFrame
    draws: np.ndarray
    as_observed: np.ndarray
    best: np.ndarray | None


def blocks(total: int, values_each: int) -> Iterator[slice]:
    step = max(1, BLOCK_VALUES // max(values_each, 1))
    return (slice(start, min(start + step, total)) for start in range(0, total, step))


def distinct_rows(frame: pl.DataFrame, columns: list[str]) -> tuple[pl.DataFrame, np.ndarray]:
    """The sorted distinct combinations of `columns`, and which one each row has."""
    if not columns:
        return pl.DataFrame({"_all": [0]}), np.zeros(frame.height, dtype=np.int64)
    rows = frame.select(columns)
    distinct = rows.unique().sort(columns, nulls_last=True)
    found = rows.join(
        distinct.with_row_index("_at"),
        on=columns,
        how="left",
        nulls_equal=True,
        maintain_order="left",
    )
    return distinct, found["_at"].to_numpy().astype(np.int64)


class _SamplingError:
    """The error of a mean over only some trips (or fish): a ratio estimator's, with t tails."""

    def __init__(
        self,
        frame: pl.DataFrame,
        group: np.ndarray,
        pattern: np.ndarray,
        weights: sparse.csr_array,
        counts: np.ndarray,
    ) -> None:
        self._weights, self._fish = weights, weights.sum(axis=1)
        trips = frame.select(pl.col("^trip_id$"), _group=pl.Series(group))
        if "trip_id" in trips.columns and trips["trip_id"].null_count():
            raise InputError(
                f"trip_id is missing in {counted(trips['trip_id'].null_count(), 'record')}. Fill "
                "it in, or drop the column."
            )
        units, unit = distinct_rows(trips, trips.columns)
        self._unit_group = units["_group"].to_numpy()
        self._unit_weights = sparse.csr_array(
            (counts, (unit, pattern)), shape=(units.height, weights.shape[1])
        )
        self._to_group = sparse.csr_array(
            (np.ones(units.height), (self._unit_group, np.arange(units.height))),
            shape=(weights.shape[0], units.height),
        )
        self.trips = self._to_group.sum(axis=1)
        self._by_trip = self.trips > 1
        self._units = np.where(self._by_trip, self.trips, self._fish)

    def added(self, mortality: np.ndarray, means: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """`mortality` is (patterns, draws); `means` and `noise` are (groups, draws)."""
        fish, units = self._fish[:, None], self._units[:, None]
        unit_fish = self._unit_weights.sum(axis=1)[:, None]
        residuals = self._unit_weights @ mortality - unit_fish * means[self._unit_group]
        squares = np.where(
            self._by_trip[:, None],
            self._to_group @ residuals**2,
            self._weights @ mortality**2 - fish * means**2,
        )
        error = np.sqrt(np.maximum(squares, 0) * units / np.maximum(units - 1, 1)) / fish
        inside = np.clip(means, 1e-12, 1 - 1e-12)
        return expit(logit(inside) + noise * error / (inside * (1 - inside)))

    def noise(self, rng: np.random.Generator, draws: int) -> np.ndarray:
        return rng.standard_t(np.maximum(self._units - 1, 1)[:, None], (len(self._units), draws))


def _warn_of_gaps(fit: "Fit", frame: pl.DataFrame, counts: np.ndarray, usable: np.ndarray) -> None:
    lacking = [name for name in fit.covariates if frame[name].null_count()]
    if not counts[usable].sum():
        raise InputError(
            f"No record has {'fish' if not lacking else 'a value for ' + listed(lacking)}. Fill "
            "it in, or use --at."
        )
    if lacking:
        warn(
            f"Left out {counts[~usable].sum():,.0f} of {counted(counts.sum(), 'fish', 'fish')} "
            f"with no {' or '.join(lacking)}; the averages stand on the others."
        )


def average(
    fit: "Fit",
    records: pl.DataFrame,
    by: list[str],
    at: Mapping[str, Any] | None,
    observer_error: bool,
) -> Averages:
    by = [find_column(records, name, "The table of records") for name in by]
    records = with_calendar(records, by)
    groups, group = distinct_rows(records, by)
    if groups.height * fit.draws_kept > _MOST_RESULT_VALUES:
        raise InputError(
            f"{listed(by)} make {groups.height:,} groups, too many to hold draws for. Group by "
            "less, or use predict."
        )
    frame, counts = with_covariates(fit, records, at), fish_counts(records)
    usable = np.logical_and.reduce(
        [np.ones(frame.height, bool), *(frame[c].is_not_null().to_numpy() for c in fit.covariates)]
    )
    _warn_of_gaps(fit, frame, counts, usable)

    def tally(rows: np.ndarray, weights: np.ndarray) -> pl.Series:
        total = np.bincount(rows, weights, groups.height)
        return (
            pl.Series(total).cast(pl.Int64) if (total == total.round()).all() else pl.Series(total)
        )

    left_out = tally(group[~usable], counts[~usable])
    usable &= counts > 0
    frame, counts, group = frame.filter(usable), counts[usable], group[usable]
    beyond = beyond_range(fit, frame, counts, ("fish", "fish"))
    groups = groups.with_columns(
        fish=tally(group, counts),
        fish_left_out=left_out,
        fish_extrapolated=tally(group, counts * beyond),
    )
    patterns, pattern = distinct_rows(frame, fit.covariates)
    weights = sparse.csr_array((counts, (group, pattern)), shape=(groups.height, patterns.height))
    fish = groups["fish"].to_numpy()[:, None]
    predict = fit.model._predictor(fit._data, patterns)
    error = _SamplingError(frame, group, pattern, weights, counts) if observer_error else None
    noise = (
        error.noise(np.random.default_rng([fit.seed, 2]), fit.draws_kept) if error else np.empty(0)
    )
    draws = np.empty((fit.draws_kept, groups.height))
    as_observed = np.empty_like(draws) if error else draws
    progress = Progress("averaging", fit.draws_kept)
    with np.errstate(invalid="ignore", divide="ignore"):
        for block in blocks(fit.draws_kept, frame.height if error else patterns.height):
            mortality = predict(fit._values(block)).T
            means = weights @ mortality / fish
            as_observed[block] = means.T
            if error:
                draws[block] = error.added(mortality, means, noise[:, block]).T
            progress.reach(block.stop)
        best = None if fit._best is None else (weights @ predict(fit._best).T / fish)[:, 0]
    if error and "trip_id" in frame.columns:
        groups = groups.with_columns(trips=pl.Series(error.trips).cast(pl.Int64))
    return Averages(groups.drop("_all", strict=False), draws, as_observed, best)
