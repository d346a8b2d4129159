"""The change in dead discards under a shift of season, a depth limit or a new practice."""

from collections.abc import Mapping
from dataclasses import replace
from typing import cast

import numpy as np
import polars as pl

from discard_data.arguments import explained
from discard_data.errors import FitWarning, InputError, warn
from discard_data.ingest.values.dates import MONTHS
from discard_data.prediction import baseline
from discard_data.prediction.baseline import BaselineSurvival
from discard_data.prediction.records import (
    At,
    By,
    Records,
    held,
    in_our_terms,
    read_records,
    with_covariates,
)
from discard_data.prediction.source import MortalitySource
from discard_data.prediction.stages import OtherStage, as_a_whole
from discard_data.prediction.strata import Rates, Strata, dead, summed
from discard_data.prediction.summaries import summarise
from discard_data.remedies import Option
from discard_data.store.tables import Tables
from discard_data.text import counted, fold, listed

_DISPLACED = {
    "limit": "Fish discarded beyond {:g} m are instead caught at that depth, in equal number.",
    "shallower": "Fish discarded beyond {:g} m are instead caught like the stratum's shallower "
    "ones, in equal number.",
    "stop": "Fish discarded beyond {:g} m are not caught at all, and effort does not move.",
}
_ALWAYS = (
    "The fit's covariate effects are taken as causal, and the observed trips as representative."
)


def _month(value: object) -> int:
    months = MONTHS | {str(number): number for number in range(1, 13)}
    if fold(value) not in months:
        raise InputError(f'"{value}" is not a month. Use 1 to 12, or its name.')
    return months[fold(value)]


def _add_destinations(strata: Strata, move: dict[int, int], share: float) -> np.ndarray:
    """Add the strata that discards move to. Returns the matrix from old totals to new."""
    if "month" not in strata.keys:
        raise InputError(
            "Moving discards between months needs totals by month. Import discard_totals with a "
            "month column."
        )
    if refused := set(move) - set(strata.table["month"]):
        month = min(refused)
        raise InputError(f"The totals have no discards in month {month} to move.")
    arrivals = strata.table.with_columns(pl.col("month").replace(move), discards=0.0, cv=0.0)
    strata.table = (
        pl.concat([strata.table, arrivals]).unique(strata.keys, keep="first").sort(strata.keys)
    )
    position = {key: at for at, key in enumerate(strata.table.select(strata.keys).iter_rows())}
    transfer = np.eye(len(position))
    for key, at in position.items():
        if (target := position.get((*key[:-1], move.get(key[-1])))) is not None:
            transfer[at, at] -= share
            transfer[at, target] += share
    return transfer


def _under_limit(
    strata: Strata,
    records: pl.DataFrame,
    at: At,
    limit: float,
    displaced: str,
) -> Rates:
    if displaced == "limit":
        clipped = pl.col("depth_m").cast(pl.Float64).clip(upper_bound=limit)
        return strata.rates(records.with_columns(clipped), at, False)
    shallow = records.filter(pl.col("depth_m") <= limit)
    if shallow.is_empty():
        raise InputError(
            f"No observed fish was caught within {limit:g} m. Use a deeper limit, or "
            f"{Option('displaced', 'limit')}."
        )
    return strata.rates(shallow, at, False)


def _blended(usual: Rates, changed: Rates, share: float) -> Rates:
    return replace(
        usual,
        draws=(1 - share) * usual.draws + share * changed.draws,
        central=(1 - share) * usual.central + share * changed.central,
    )


def _at_least_none(usual: Rates, changed: Rates, survival: baseline.Survival) -> Rates:
    """A relative model can give a survival above 1, and so save more fish than died."""
    if not survival.conditions:
        return changed
    if (np.median(survival.applied(changed.central), axis=0) < -baseline.ROUNDING).any():
        warn(
            "The change would take mortality below zero: its effect was measured where more fish "
            "die, or the baseline survival is too high. No more are saved than died, so the saving "
            "is an upper limit. Add its interaction with the conditions to the formula.",
            FitWarning,
        )
    least = (1 - 1 / survival.draws)[:, None]
    # A draw that was below zero already is left there, or a change of nothing would add deaths.
    return replace(
        changed,
        draws=np.maximum(changed.draws, np.fmin(least, usual.draws)),
        central=np.maximum(changed.central, np.fmin(least, usual.central)),
    )


@explained
def what_if(
    fit: MortalitySource,
    observer: Records,
    totals: Records | Tables | None = None,
    *,
    move: Mapping[int, int] | Mapping[str, str] | None = None,
    share: float = 1.0,
    depth_limit_m: float | None = None,
    displaced: str = "limit",
    change: At = None,
    by: By = "year",
    where: str | None = None,
    at: At = None,
    baseline_survival: BaselineSurvival = None,
    interval: float = 0.95,
    other_stage: OtherStage = None,
) -> pl.DataFrame:
    """The change in dead discards (`estimate`, `lower`, `upper`), with its `assumptions`.

    Args:
        move: months to move discards from and to, such as ``{8: 2}``, within each year and fleet.
        change: covariates to set, such as ``{"descender": 1}``. The result then has the fish
            `saved`, with `saved_lower` and `saved_upper`.
        share: how much of the discards moves or, with `change`, is changed.
        depth_limit_m: the greatest depth that may be fished.
        displaced: what becomes of deeper discards: caught at the "limit", caught like the
            "shallower" ones, or they "stop".
        baseline_survival, other_stage: as for `dead_discards`.

    >>> study = DeadOrAlive(formula="~ depth_m").simulate(seed=1)
    >>> fit = DeadOrAlive(formula="~ depth_m").fit(study, method="ml")
    >>> store = study.to_store("simulated")
    >>> change = what_if(fit, store, depth_limit_m=30)
    """
    source = fit.mortality_source()
    if not (move or change) and depth_limit_m is None:
        raise InputError(
            f"Say what changes: {Option('move', 'FROM', 'TO')} for months, "
            f"{Option('depth-limit', 'METRES')}, or {Option('change', 'NAME', 'VALUE')}."
        )
    if not 0 < share <= 1:
        raise InputError(f"The share moved or changed must be above 0 and at most 1, not {share}.")
    if move and change and share < 1:
        raise InputError("The share could be of the move or of the change. Ask for them in turn.")
    if displaced not in _DISPLACED:
        raise InputError(f'displaced cannot be "{displaced}". Use {listed(_DISPLACED)}.')
    baseline.require_stated(baseline_survival, source)
    change = held(source, change)
    source, observed, at = in_our_terms(source, observer, at)
    records = read_records(cast("Records", observed), where, for_fit=source)
    source, records = as_a_whole(source, other_stage, records)
    strata, assumptions = Strata(source, observer, totals), []
    records, transfer = strata.aligned(records), np.eye(strata.table.height)
    if move:
        months = {_month(source): _month(target) for source, target in move.items()}
        transfer = _add_destinations(strata, months, share)
        moves = ", ".join(f"{source} to {target}" for source, target in months.items())
        assumptions.append(
            f"{share:.0%} of discards move from month {moves}; their number is unchanged, and "
            "they meet the conditions observed in the new month."
        )
    if depth_limit_m is not None:
        if "depth_m" not in records.columns or records["depth_m"].null_count() or "depth_m" in at:
            raise InputError(
                "A depth limit needs each record's own depth_m. Add "
                f"{Option('where', 'depth_m IS NOT NULL')}, and no {Option('at', 'depth_m')}."
            )
        if "depth_m" not in source.covariates:
            warn(
                "This fit's mortality does not depend on depth, so a limit acts only through the "
                "number and kind of fish."
            )
        assumptions.append(_DISPLACED[displaced].format(depth_limit_m))
    rates, survival = strata.rates(records, at, False), baseline.survival(baseline_survival, source)
    new_rates, still_caught = rates, np.ones(strata.table.height)
    if depth_limit_m is not None:
        new_rates = _under_limit(strata, records, at, depth_limit_m, displaced)
        if displaced == "stop":
            still_caught = new_rates.fish / np.where(rates.covered, rates.fish, np.nan)
    if change:
        fixed = at | change
        known = with_covariates(source, records, at).select(source.covariates)
        records = (
            records.filter(known.select(pl.all_horizontal(pl.all().is_not_null())).to_series())
            if known.width
            else records
        )
        changed = (
            strata.rates(records, fixed, False)
            if depth_limit_m is None
            else _under_limit(strata, records, fixed, depth_limit_m, displaced)
        )
        new_rates = _blended(new_rates, _at_least_none(new_rates, changed, survival), share)
        settings = listed(f"{name} = {value}" for name, value in change.items())
        assumptions.append(
            f"{share:.0%} of the discards, taken at random, have {settings}; the rest are as they "
            "are now."
        )
    (groups, group), stated = strata.grouped(by), strata.table["discards"].to_numpy()

    def outcomes(discards: np.ndarray, old: np.ndarray, new: np.ndarray) -> tuple[np.ndarray, ...]:
        before = dead(discards, survival.applied(old))
        after = dead(discards @ transfer, dead(still_caught, survival.applied(new)))
        # A stratum that the change leaves alone adds nothing to it, even if it is unobserved.
        untouched = (stated == stated @ transfer) & (depth_limit_m is None and not change)
        return before, after, np.where(untouched, 0, after - before)

    before, after, gain = outcomes(stated, rates.central, new_rates.central)
    if (unknown := np.isnan(gain[0])).any():
        warn(
            f"No suitable fish was observed in {counted(unknown.sum(), 'stratum', 'strata')} "
            f"({strata.describe(unknown)}), so the change there is unknown."
        )
    before, after, gain = (
        np.median(summed(values, group), axis=0) for values in (before, after, gain)
    )
    discards, fish = strata.discard_draws(), summed(stated, group)
    drawn = [summed(values, group) for values in outcomes(discards, rates.draws, new_rates.draws)]
    survival.require_deaths(summarise(drawn[0], interval, best=before), fish)
    survival.warn_if_negative(pl.Series(after / np.maximum(fish, 1), nan_to_null=True))
    # No more are saved than died. The interval keeps either sign, and is bounded only by the fish.
    gain = np.where(after < 0, np.maximum(gain, -np.maximum(before, 0)), gain)
    most = np.maximum(summed(discards, group), summed(discards @ transfer, group))
    table = summarise(drawn[2].clip(-most, most), interval, best=gain)
    table = (
        survival.labelled(groups.hstack(table))
        .select(*groups.columns, pl.exclude(groups.columns))
        .with_columns(
            dead_before=pl.Series(before).fill_nan(None).clip(0),
            dead_after=pl.Series(after).fill_nan(None).clip(0),
            assumptions=pl.lit(" ".join([*assumptions, _ALWAYS])),
        )
    )
    if change:
        table = table.with_columns(
            saved=-pl.col("estimate"), saved_lower=-pl.col("upper"), saved_upper=-pl.col("lower")
        )
    table = source.flagged(table.drop("_all", strict=False))
    return source.labelled(table, records, strata.totals)
