"""Tables of mortality: at rows of conditions, and averaged over observed fish."""

from typing import TypedDict

import numpy as np
import polars as pl

from discard_data.draws import blocks
from discard_data.errors import InputError
from discard_data.prediction import baseline
from discard_data.prediction.averaging import Averages, average
from discard_data.prediction.baseline import BaselineSurvivals
from discard_data.prediction.records import At, By, Records, conditions_for, names_of, read_records
from discard_data.prediction.source import Curve, Mortality
from discard_data.prediction.summaries import bounded, summarise
from discard_data.prediction.totals import Totals
from discard_data.progress import Progress
from discard_data.store.columns import beside

_OF_THE_MEDIAN = {
    "estimate": "median_group",
    "lower": "median_group_lower",
    "upper": "median_group_upper",
}


def _beside(table: pl.DataFrame, keys: pl.DataFrame, survival: baseline.Survival) -> pl.DataFrame:
    """The keys, and then the results."""
    survival.warn_if_negative(table["estimate"])
    return beside(keys, survival.labelled(bounded(table)))


def _summaries(
    source: Mortality, curve: Curve, survivals: list[baseline.Survival], interval: float, point: str
) -> list[pl.DataFrame]:
    draws, best, tables = curve(slice(None)), curve(None) if source.has_best else None, []
    for survival in survivals:
        centre = None if best is None else np.median(survival.applied(best), axis=0)
        tables.append(summarise(survival.applied(draws), interval, point, centre))
    return tables


def rates_at(
    source: Mortality,
    conditions: Records | None = None,
    *,
    at: At = None,
    baseline_survival: BaselineSurvivals = None,
    interval: float = 0.95,
    point: str = "median",
    with_median_group: bool = False,
) -> pl.DataFrame:
    source.repeat_warnings()
    rows = conditions_for(source, conditions, at)
    survivals = baseline.survivals(baseline_survival, source)
    if source.exact and not source.is_relative:
        return source.labelled(_beside(source.exact(rows, interval, point), rows, survivals[0]))
    parts: list[list[pl.DataFrame]] = [[] for _ in survivals]
    progress = Progress("predicting", rows.height)
    for block in blocks(rows.height, source.draws):
        tables = _summaries(source, source.curve(rows[block]), survivals, interval, point)
        if with_median_group and source.median_group:
            curve = source.median_group(rows[block])
            medians = _summaries(source, curve, survivals, interval, point)
            tables = [
                mean.hstack(bounded(one).rename(_OF_THE_MEDIAN))
                for mean, one in zip(tables, medians)
            ]
        for part, table in zip(parts, tables):
            part.append(table)
        progress.reach(block.stop)
    table = pl.concat(
        [_beside(pl.concat(part), rows, s) for part, s in zip(parts, survivals)],
        how="vertical_relaxed",
    )
    return source.labelled(table)


def estimates(
    source: Mortality, found: Averages, survival: baseline.Survival, point: str = "median"
) -> pl.Series:
    """Each group's, before it is `bounded`."""
    central = survival.applied(found.central)
    return summarise(central, 0.95, "median" if source.has_best else point)["estimate"]


def summarised(
    source: Mortality, found: Averages, survival: baseline.Survival, interval: float, point: str
) -> pl.DataFrame:
    best = np.asarray(estimates(source, found, survival, point))
    table = summarise(survival.applied(found.draws), interval, point, best)
    return _beside(table.hstack(found.tallies), found.keys, survival)


def over_observed(
    source: Mortality,
    records: Records,
    by: By,
    where: str | None,
    at: At,
    observer_error: bool | None,
) -> tuple[pl.DataFrame, Averages]:
    """The records as read, and the means over them with every fish counting alike."""
    rows = read_records(records, where, for_fit=source)
    try:
        totals = Totals.beside(records, source.species)
    except InputError:  # totals that cannot be used are no obstacle to this mean
        totals = None
    return rows, average(source, rows, names_of(by), at, observer_error, compare_with=totals)


class RateOptions(TypedDict, total=False):
    where: str | None
    at: At
    baseline_survival: BaselineSurvivals
    observer_error: bool | None
    interval: float
    point: str


def mean_rates(
    source: Mortality,
    records: Records,
    *,
    by: By = None,
    where: str | None = None,
    at: At = None,
    baseline_survival: BaselineSurvivals = None,
    observer_error: bool | None = None,
    interval: float = 0.95,
    point: str = "median",
) -> pl.DataFrame:
    rows, found = over_observed(source, records, by, where, at, observer_error)
    table = pl.concat(
        [
            summarised(source, found, survival, interval, point)
            for survival in baseline.survivals(baseline_survival, source)
        ],
        how="vertical_relaxed",
    )
    return source.labelled(table, rows)
