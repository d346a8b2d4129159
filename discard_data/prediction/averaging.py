"""Mortality averaged over groups of records, draw by draw, in bounded memory."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import sparse

from discard_data.draws import Pick, blocks, evenly
from discard_data.errors import FitWarning, InputError, warn
from discard_data.prediction.at_vessel import with_deaths_at_vessel
from discard_data.prediction.records import (
    At,
    beyond_range,
    fish_counts,
    in_our_terms,
    with_covariates,
)
from discard_data.prediction.source import Mortality
from discard_data.prediction.totals import BY_FISH, Totals
from discard_data.prediction.trips import SamplingError, require_trips, trip_numbers
from discard_data.progress import Progress, say
from discard_data.remedies import Option
from discard_data.store.calendar import with_calendar
from discard_data.store.columns import beside, distinct_rows, find_column
from discard_data.text import counted, listed

_MOST_RESULT_VALUES = 50_000_000
_NOTABLE_GAP = 0.02


@dataclass(frozen=True)
class Averages:
    """`keys` and `tallies` have a row per group, and the arrays a column: NaN where it has no fish.

    `draws` give intervals. `central` gives point estimates: it has no error of sampling the fleet
    or its study, and under a likelihood method it is the best value throughout.
    """

    keys: pl.DataFrame
    tallies: pl.DataFrame
    draws: np.ndarray
    central: np.ndarray
    weights: list[str]

    @property
    def groups(self) -> pl.DataFrame:
        return beside(self.keys, self.tallies)


def _warn_of_gaps(
    source: Mortality, frame: pl.DataFrame, counts: np.ndarray, usable: np.ndarray
) -> None:
    lacking = [name for name in source.covariates if frame[name].null_count()]
    if not counts[usable].sum():
        raise InputError(
            f"No record has {'fish' if not lacking else 'a value for ' + listed(lacking)}. Fill "
            f"it in, or use {Option('at')}."
        )
    if lacking:
        warn(
            f"Left out {counts[~usable].sum():,.0f} of {counted(counts.sum(), 'fish', 'fish')} "
            f"with no {' or '.join(lacking)}; the averages stand on the others."
        )


def _with_the_dead(source: Mortality, frame: pl.DataFrame) -> pl.DataFrame:
    """`_dead` is the share that is dead whatever the fit says, and so needs no covariate."""
    stage = source.estimand.stage
    frame = with_deaths_at_vessel(frame, source, are_observed=False)
    if "_dead" not in frame.columns or not frame["_dead"].sum():
        return frame.with_columns(_dead=0.0)
    if stage == "unstated":
        warn(
            "The records have fish that were dead at the vessel. They are not added, since the "
            "study does not say which stage it is of. If its fish were released alive, import it "
            f"with {Option('value', 'stage', 'post_release')}.",
            FitWarning,
        )
    if stage != "post_release":
        return frame.with_columns(_dead=0.0)
    say("Fish that were dead at the vessel count as dead, and the fit gives the others' mortality.")
    living = frame.filter(pl.col("_dead") < 1).select(source.covariates).drop_nulls()
    is_dead = pl.col("_dead") == 1
    return frame.with_columns(
        pl.when(is_dead)
        .then(pl.lit(stand_in).first())
        .otherwise(stand_in.name)
        .alias(stand_in.name)
        for stand_in in living.head(1)
        if living.height
    )


def other_fish(source: Mortality, records: pl.DataFrame, at: At) -> list[str]:
    """Each way in which the fish that the fit is applied to are unlike those that it is of."""
    fish = fish_counts(records)
    if "_dead" in records.columns and source.estimand.stage == "post_release":
        fish = fish * (1 - records["_dead"].to_numpy())
    return source.estimand.other_fish(records.drop(at or {}, strict=False), fish)


def _in_proportion(
    counts: np.ndarray, is_dead: np.ndarray, usable: np.ndarray, group: np.ndarray
) -> np.ndarray:
    """The dead need no covariate, so they shrink by the share of the living that lack one."""
    living, kept = (np.bincount(group, counts * ~is_dead * which) for which in (True, usable))
    share = np.where(living > 0, kept / np.maximum(living, 1e-300), 1)
    return np.where(is_dead, share[group], 1)


class _Fish:
    """The records that can be averaged over, by group and by pattern of covariates."""

    def __init__(self, source: Mortality, records: pl.DataFrame, by: list[str], at: At) -> None:
        by = [find_column(records, name, "The table of records") for name in by]
        records = with_calendar(records, by)
        groups, group = distinct_rows(records, by)
        if groups.height * source.draws > _MOST_RESULT_VALUES:
            raise InputError(
                f"{listed(by)} make {groups.height:,} groups, too many to hold draws for. Group "
                "by less, or use predict."
            )
        frame, counts = with_covariates(source, records, at), fish_counts(records)
        frame = _with_the_dead(source, frame)
        for fault in other_fish(source, frame, at):
            warn(fault, FitWarning)
        gaps = [frame[name].is_null().to_numpy() for name in source.covariates]
        usable = ~np.logical_or.reduce([np.zeros(frame.height, bool), *gaps])
        _warn_of_gaps(source, frame, counts, usable)

        def tally(rows: np.ndarray, weights: np.ndarray) -> pl.Series:
            total = pl.Series(np.bincount(rows, weights, groups.height))
            return total.cast(pl.Int64) if (total == total.round()).all() else total

        left_out = tally(group[~usable], counts[~usable])
        shares = _in_proportion(counts, frame["_dead"].to_numpy() == 1, usable, group)
        usable &= counts * shares > 0
        self.records, frame = records.filter(usable), frame.filter(usable)
        self.counts, self.group = counts[usable], group[usable]
        self.trip = trip_numbers(self.records)
        beyond = beyond_range(source, frame, self.counts, ("fish", "fish"))
        columns = {"fish": tally(self.group, self.counts)}
        if self.trip is not None:
            trips = pl.DataFrame({"group": self.group, "trip": self.trip}).drop_nulls().unique()
            columns["trips"] = tally(trips["group"].to_numpy(), np.ones(trips.height))
        columns |= {"fish_left_out": left_out}
        columns |= {"fish_extrapolated": tally(self.group, self.counts * beyond)}
        self.groups, self.tallies = groups, pl.DataFrame(columns)
        self.counts = self.counts * shares[usable]
        self.patterns, self.pattern = distinct_rows(
            frame,
            list(
                dict.fromkeys(
                    [
                        *source.covariates,
                        *(name for name in source.groups if name in frame.columns),
                        "_dead",
                    ]
                )
            ),
        )

    def weights(self, factors: np.ndarray) -> sparse.csr_array:
        shape = (self.groups.height, self.patterns.height)
        return sparse.csr_array((self.counts * factors, (self.group, self.pattern)), shape)


def _means(weights: sparse.csr_array, mortality: np.ndarray) -> np.ndarray:
    """From mortality shaped (draws, patterns), to (draws, groups)."""
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.asarray((weights @ mortality.T).T / weights.sum(axis=1))


def _warn_if_totals_disagree(fish: _Fish, totals: Totals, mortality: np.ndarray) -> None:
    factors = totals.weights(fish.records, fish.counts, fish.group).factors
    alike, weighted = (
        np.nan_to_num(_means(fish.weights(f), mortality).mean(axis=0))
        for f in (np.ones(len(factors)), factors)
    )
    worst = np.abs(weighted - alike).argmax()
    if abs(weighted[worst] - alike[worst]) > _NOTABLE_GAP:
        warn(
            "These rates count every observed fish alike, but the fish were not observed in "
            f"proportion to the discard totals: weighted by those, {alike[worst]:.2f} becomes "
            f"{weighted[worst]:.2f}. dead-discards and export use the totals."
        )


def average(
    source: Mortality,
    records: pl.DataFrame,
    by: list[str],
    at: At,
    observer_error: bool | None,
    *,
    weigh_by: Totals | None = None,
    compare_with: Totals | None = None,
) -> Averages:
    source.repeat_warnings()
    source, _, at = in_our_terms(source, None, at)
    fish = _Fish(source, records, by, at)
    groups, factors = fish.groups, np.ones(len(fish.counts))
    kinds = [BY_FISH] * groups.height
    if weigh_by:
        found = weigh_by.weights(fish.records, fish.counts, fish.group)
        factors, kinds[: len(found.kinds)] = found.factors, found.kinds
        for caution in found.cautions:
            warn(caution)
    weights, predict = fish.weights(factors), source.curve(fish.patterns)
    error, spread = None, source.spread
    if observer_error is None:
        observer_error = source.observer_error
    if observer_error:
        require_trips(fish.records, fish.trip)
    lives = 1 - fish.patterns["_dead"].to_numpy()
    other = source.other_stage(fish.patterns) if source.other_stage else None

    def whole(mortality: np.ndarray, pick: Pick) -> np.ndarray:
        if other is None and (lives == 1).all():
            return mortality
        return np.asarray(1 - lives * (1 - mortality) * (1 - other(pick) if other else 1))

    if observer_error and (set(source.covariates) - set(at) or (lives < 1).any()):
        rows = (fish.group, fish.pattern, fish.counts, factors)
        error = SamplingError(weights, rows, fish.trip, source.seed)
        error.warn_of_few_trips()
    if compare_with:
        _warn_if_totals_disagree(
            fish, compare_with, predict(None if source.has_best else evenly(source.draws, 20))
        )
    draws, central = np.empty((2, source.draws, groups.height))
    progress = Progress("averaging", source.draws)
    for block in blocks(source.draws, len(fish.counts) if error else fish.patterns.height):
        typical = predict(block)
        mortality = whole(spread.drawn(typical, block) if spread else typical, block)
        draws[block] = means = _means(weights, mortality)
        if error:
            draws[block] = error.added(mortality.T, means.T).T
        if not source.has_best:
            mean = spread.mean(typical, block) if spread else typical
            central[block] = _means(weights, whole(mean, block))
        progress.reach(block.stop)
    if source.has_best:
        best = predict(None)
        central[:] = _means(weights, whole(spread.mean(best, None) if spread else best, None))
    return Averages(groups, fish.tallies, draws, central, kinds)
