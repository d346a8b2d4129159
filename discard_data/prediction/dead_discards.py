"""Dead discards: each stratum's mortality times its total."""

import numpy as np
import polars as pl

from discard_data.arguments import explained
from discard_data.errors import InputError, warn
from discard_data.files import PathLike
from discard_data.ingest.ss3.discards import Run
from discard_data.prediction import baseline
from discard_data.prediction.baseline import BaselineSurvivals
from discard_data.prediction.records import At, By, Records, fish_counts, held, read_records
from discard_data.prediction.run_lengths import by_fleet_with_run_lengths, lacks_lengths
from discard_data.prediction.source import MortalitySource
from discard_data.prediction.stages import OtherStage, as_a_whole
from discard_data.prediction.strata import Rates, Strata, dead, summed
from discard_data.prediction.summaries import bounded, summarise
from discard_data.remedies import Option
from discard_data.store.tables import Tables
from discard_data.text import counted


def _borrow(strata: Strata, rates: Rates, records: pl.DataFrame, at: At) -> np.ndarray:
    """Give uncovered strata their fleet's rate for the year, or for all years. Returns which."""
    borrowed = np.zeros(strata.table.height, dtype=bool)
    fleet = ["fleet"] if "fleet" in strata.keys else []
    for keys in (["year", *fleet], fleet):
        if keys != strata.keys and not (rates.covered | borrowed).all():
            wider = strata.rates(records, at, True, keys)
            takes = ~rates.covered & ~borrowed & wider.covered
            rates.draws[:, takes] = wider.draws[:, takes]
            rates.central[:, takes] = wider.central[:, takes]
            borrowed |= takes
    return borrowed


@explained
def dead_discards(
    fit: MortalitySource,
    observer: Records,
    totals: Records | Tables | None = None,
    *,
    by: By = None,
    where: str | None = None,
    at: At = None,
    baseline_survival: BaselineSurvivals = None,
    uncovered: str = "report",
    interval: float = 0.95,
    other_stage: OtherStage = None,
    run: PathLike | None = None,
) -> pl.DataFrame:
    """Fish discarded dead, with the uncertainty of the fit, the totals and the observed trips.

    Args:
        observer: observer records, or a `Store` that holds them and `discard_totals`.
        totals: discard totals, if they are not in that store.
        by: any of the totals' year, fleet, and month or wave to sum to. By default, every stratum.
        where: an SQL condition on the observer records.
        baseline_survival: which a tag model needs. See `Fit.mortality`.
        uncovered: "report" leaves a stratum with no observed fish unknown, and any sum that holds
            it. "borrow" gives it the rate of its fleet in that year, or else in all years.
        other_stage: for a fit of one stage, the other's mortality: a number, "beta(a, b)" or a
            fit. Deaths at the vessel that the observer records hold are used without it.
        run: a Stock Synthesis run, whose discards at length stand in for lengths not observed.

    >>> study = DeadOrAlive(formula="~ depth_m").simulate(seed=1)
    >>> fit = DeadOrAlive(formula="~ depth_m").fit(study, method="ml")
    >>> store = study.to_store("simulated")
    >>> dead_discards(fit, store, by="year").columns[:4]
    ['year', 'estimate', 'lower', 'upper']
    """
    source = fit.mortality_source()
    if uncovered not in ("report", "borrow"):
        raise InputError(f'uncovered cannot be "{uncovered}". Use report or borrow.')
    baseline.require_stated(baseline_survival, source)
    source, records = as_a_whole(source, other_stage, read_records(observer, where, for_fit=source))
    if run is not None and lacks_lengths(source, records, held(source, at)):
        records = by_fleet_with_run_lengths(records, Run(run))
    strata = Strata(source, observer, totals)
    records = strata.aligned(records)
    rates, (groups, group) = strata.rates(records, at, True), strata.grouped(by)
    stated = strata.table["discards"].to_numpy()
    borrowed = (
        _borrow(strata, rates, records, at) & (stated > 0)
        if uncovered == "borrow"
        else np.zeros(len(stated), dtype=bool)
    )
    unknown = ~rates.covered & ~borrowed & (stated > 0)
    outcomes = {
        "so their dead discards are unknown. To use the fleet's wider rate, add "
        f"{Option('uncovered', 'borrow')}.": unknown,
        "so they borrow their fleet's rate.": borrowed,
    }
    for outcome, which in outcomes.items():
        if which.any():
            warn(
                f"No fish was observed in {counted(which.sum(), 'stratum', 'strata')} "
                f"({strata.describe(which)}), {outcome}"
            )
    unmatched = records.join(strata.table, on=strata.keys, how="anti")
    if unmatched.height:
        warn(f"{fish_counts(unmatched).sum():,.0f} observed fish are in strata that have no total.")
    discards, tables = strata.discard_draws(), []
    for survival in baseline.survivals(baseline_survival, source):
        centre = np.median(summed(dead(stated, survival.applied(rates.central)), group), axis=0)
        table = summarise(
            summed(dead(discards, survival.applied(rates.draws)), group), interval, best=centre
        )
        survival.require_deaths(table, summed(stated, group))
        table = bounded(table, most=None)
        table = groups.hstack(table).with_columns(
            discards=summed(stated, group),
            mortality=(table["estimate"] / pl.Series(summed(stated, group)))
            .fill_nan(None)
            .clip(0, 1),
            fish_observed=summed(rates.fish, group),
            trips_observed=pl.Series(summed(rates.trips, group)).cast(pl.Int64, strict=False),
            strata_uncovered=summed(unknown, group),
            strata_borrowed=summed(borrowed, group),
        )
        tables.append(survival.labelled(table).select(*groups.columns, pl.exclude(groups.columns)))
    table = pl.concat(tables, how="vertical_relaxed").drop("_all", strict=False)
    return source.labelled(source.flagged(table), records, strata.totals)
