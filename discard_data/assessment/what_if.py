"""Landings, dead discards and removals, before and after a new rule."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from discard_data.arguments import explained
from discard_data.assessment.ledger import Ledger, are_unmatched
from discard_data.assessment.rules import Period, Season
from discard_data.assessment.scenario import DEPTH, Practice, Scenario, lacks_the_first_stage
from discard_data.errors import InputError, gathered_warnings, note
from discard_data.files import PathLike
from discard_data.prediction.baseline import BaselineSurvival
from discard_data.prediction.conditions import terms_of
from discard_data.prediction.fishery import Fishery
from discard_data.prediction.records import At, By, Records, held, names_of
from discard_data.prediction.source import MortalitySource
from discard_data.prediction.stages import OtherStage
from discard_data.prediction.strata import Strata
from discard_data.prediction.summaries import summarise
from discard_data.prediction.totals import Totals, with_quarters
from discard_data.remedies import Option, Phrase
from discard_data.store.columns import beside
from discard_data.store.tables import Tables
from discard_data.text import fold, listed

_DISPLACED = {
    "limit": "Fish discarded beyond {:g} m are instead caught at that depth, in equal number.",
    "shallower": "Fish discarded beyond {:g} m are instead caught like the stratum's shallower "
    "ones, in equal number.",
    "stop": "Fish discarded beyond {:g} m are not caught at all, and effort does not move.",
}
_ALWAYS = (
    "The fit's covariate effects are taken as causal, and the observed trips as representative."
)


def _sizes(given: Sequence[float] | None) -> tuple[float, float] | None:
    if given is None:
        return None
    if np.ndim(given) != 1 or len(given) != 2 or min(given) < 0 or given[0] == given[1]:
        raise InputError("A minimum size is two lengths in mm: the limit now, and the new one.")
    return float(given[0]), float(given[1])


def _landings(
    fishery: Fishery,
    store: Records | None,
    given: Records | Tables | None,
    where: str | None,
    by: By,
    unit: str | None,
    are_needed: bool,
) -> Totals | None:
    """Those that removals can be made of. They are passed over if no rule needs them."""
    terms, discards = terms_of(where), fishery.require_totals()
    species = fishery.source.species
    found = Totals.beside(store, species, "landings", terms)
    if given is not None:
        found = Totals.read(given, species, "landings", terms)
    if found is None:
        if are_needed:
            raise InputError(
                f"This rule needs landings. Add them with: {Phrase('import', 'landings')}"
            )
        return None
    # Their errors are apart from those of the discards.
    rows = found.rows.with_columns(pl.col("_total") + discards.whole.height)
    found = replace(found, rows=rows).in_unit(unit) if unit else replace(found, rows=rows)
    wanted = set(discards.keys if by is None else names_of(by))
    wanted |= {name for term in terms if term.is_of(discards.whole) for name in term.columns}
    fault = ""
    if lacking := wanted - {*with_quarters(found.rows).columns, "species"}:
        fault = f"The landings have no {listed(sorted(lacking))}. Import them with it."
    elif len({*found.rows["unit"], *discards.rows["unit"]}) > 1:
        fault = (
            "The landings and discards are not all in one unit, so they cannot be added. Convert "
            f"them with {Phrase('in_unit', 'fish')} or {Phrase('in_unit', 't')}."
        )
    if fault and are_needed:
        raise InputError(fault)
    if fault:
        note(f"Removals are not given. {fault}")
    return None if fault else _in_the_same_years(found, discards, are_needed)


def _in_the_same_years(landings: Totals, discards: Totals, are_needed: bool) -> Totals | None:
    """A year with no totals is unknown, and not 0. So is a fleet's year."""
    landed, discarded = set(landings.rows["year"]), set(discards.rows["year"])
    if lacking := _named(discards.rows, landings.rows):
        fault = f"There are discards but no landings for {lacking}"
        if are_needed:
            raise InputError(
                f"{fault}, and this rule needs them. Import them, as 0 if there were none, or "
                f"leave those out with {Option('where')}."
            )
        note(f"{fault}, so landings and removals that include those are not given.")
    if beyond := listed(map(str, sorted(landed - discarded))):
        note(f"The landings of {beyond} are left out, since those years have no discard totals.")
    landings = landings.only(pl.col("year").is_in(discarded))
    if lacking := _named(landings.rows, discards.rows):
        note(f"There are landings but no discard totals for {lacking}, so none count as before.")
    return landings if landed & discarded else None


def _named(rows: pl.DataFrame, others: pl.DataFrame) -> str:
    """The years, or the fleets' years, of `rows` that the `others` lack."""
    lacking, years = rows.filter(are_unmatched(rows, others)), set(others["year"])
    return listed(
        dict.fromkeys(
            f"{row['fleet']} in {row['year']}" if row["year"] in years else str(row["year"])
            for row in lacking.iter_rows(named=True)
        )
    )


def _assumptions(
    season: Season, sizes: tuple[float, float] | None, practice: Practice, all_come_alive: bool
) -> str:
    said = season.assumptions()
    if sizes:
        fate = "landed are released" if sizes[1] > sizes[0] else "released are landed"
        said.append(f"Fish from {min(sizes):g} to {max(sizes):g} mm that were {fate}.")
    if all_come_alive:
        said.append(
            "Fish that were landed come aboard alive, as nothing gives deaths at the vessel."
        )
    if practice.depth_limit_m is not None:
        said.append(_DISPLACED[practice.displaced].format(practice.depth_limit_m))
    if practice.change:
        settings = listed(f"{name} = {value}" for name, value in practice.change.items())
        said.append(
            f"{practice.share:.0%} of the discards, taken at random, have {settings}; the rest are "
            "as they are now."
        )
    if practice.part:
        said.append(f"That holds only for the discards with {practice.part}.")
    if sizes or season.closed:
        said.append("The catch at length stays as it was, so this speaks for the first year only.")
    return " ".join([*said, _ALWAYS])


def _results(ledger: Ledger, before: Strata, interval: float) -> pl.DataFrame:
    dead = ledger.dead([(1, before)])
    before.survival.require_deaths(
        summarise(dead.draws, interval, best=dead.best), ledger.discards(before)
    )
    change = ledger.change_in_dead()
    if not before.survival.conditions:  # the errors of shares could save more fish than died
        change = change._replace(
            draws=np.where(change.draws < -dead.draws, -dead.draws, change.draws)
        )
    table = summarise(change.draws, interval, best=change.best).with_columns(
        ledger.groups["unit"],
        dead_before=dead.best.clip(0),
        dead_after=(dead.best + change.best).clip(0),
    )
    if ledger.landings:
        landed, gain = ledger.landed([ledger.landings.rows]), ledger.change_in_landings()
        removals = summarise(change.draws + gain.draws, interval, best=change.best + gain.best)
        table = table.with_columns(
            landings_before=landed.best, landings_after=(landed.best + gain.best).clip(0)
        ).with_columns(
            removals_before=pl.col("landings_before") + pl.col("dead_before"),
            removals_after=pl.col("landings_after") + pl.col("dead_after"),
            removals_change=removals["estimate"],
            removals_change_lower=removals["lower"],
            removals_change_upper=removals["upper"],
        )
    return table.fill_nan(None)


@explained
def what_if(
    fit: MortalitySource,
    observer: Records | None = None,
    totals: Records | Tables | None = None,
    *,
    landings: Records | Tables | None = None,
    min_size_mm: Sequence[float] | None = None,
    closed: Sequence[Period] | Period | None = None,
    goes_on: float = 1.0,
    move: Mapping[int, int] | Mapping[str, str] | None = None,
    share: float = 1.0,
    depth_limit_m: float | None = None,
    displaced: str = "limit",
    change: At = None,
    part: str | None = None,
    by: By = "year",
    where: str | None = None,
    at: At = None,
    baseline_survival: BaselineSurvival = None,
    interval: float = 0.95,
    other_stage: OtherStage = None,
    uncovered: str = "report",
    unit: str | None = None,
    figure: PathLike | None = None,
) -> pl.DataFrame:
    """The change in dead discards (`estimate`, `lower`, `upper`), with its `assumptions`.

    With landings, it also has them and the removals, before and after, and `removals_change`.

    Args:
        landings: if they are not in the store that `observer` is.
        min_size_mm: the minimum size now, and the new one.
        closed: months to close, by number or name, or as in "wave 4" or "quarter 3".
        goes_on: the share of fishing that goes on in those. The rest stops, unless it has a `move`.
        move: months or waves to move fishing from and to, such as ``{8: 2}``, within each year.
        change: covariates to set, such as ``{"descender": 1}``. The result then has the dead
            discards `saved` by that alone, with `saved_lower` and `saved_upper`.
        share: how much of the discards moves or, with `change`, is changed.
        depth_limit_m: the greatest depth that may be fished.
        displaced: what becomes of deeper discards: caught at the "limit", caught like the
            "shallower" ones, or they "stop".
        part: an SQL condition for the discards that `change` and the depth limit apply to.
        where, baseline_survival, other_stage, uncovered, unit: as for `dead_discards`.
        figure: a .png, .svg or .pdf file, for the saving in removals at each mortality.

    >>> study = DeadOrAlive(formula="~ depth_m").simulate(seed=1)
    >>> fit = DeadOrAlive(formula="~ depth_m").fit(study, method="ml")
    >>> store = study.to_store("simulated")
    >>> change = what_if(fit, store, depth_limit_m=30)
    """
    source, sizes = fit.mortality_source(), _sizes(min_size_mm)
    periods = (
        names_of(fold(closed)) if isinstance(closed, str | int | float) else list(closed or [])
    )
    if not (move or change or periods or sizes) and depth_limit_m is None:
        raise InputError(
            f"Say what changes: {Option('min-size')}, {Option('closed')}, "
            f"{Option('move', 'FROM', 'TO')} for months, {Option('depth-limit', 'METRES')}, or "
            f"{Option('change', 'NAME', 'VALUE')}."
        )
    if not 0 < share <= 1:
        raise InputError(f"The share moved or changed must be above 0 and at most 1, not {share}.")
    if not 0 <= goes_on <= 1 or (goes_on < 1 and not periods):
        raise InputError(f"{Option('goes-on')} is a share from 0 to 1, for a closed season.")
    if displaced not in _DISPLACED:
        raise InputError(f'displaced cannot be "{displaced}". Use {listed(_DISPLACED)}.')
    if part and not change and depth_limit_m is None:
        raise InputError(
            f"{Option('part')} is for a practice or a depth limit. To ask for some fleets or areas "
            f"only, use {Option('where')}."
        )
    practice = Practice(part, held(source, change), share, depth_limit_m, displaced)
    fishery = Fishery.read(
        source,
        observer,
        totals,
        where=where,
        at=at,
        baseline_survival=baseline_survival,
        other_stage=other_stage,
        uncovered=uncovered,
    )
    discards = fishery.require_totals()
    fishery = fishery.in_unit(unit)
    landed = _landings(
        fishery, observer, landings, where, by, unit, bool(sizes or periods or landings is not None)
    )
    has_waves = "wave" in (*discards.keys, *(landed.keys if landed else ()))
    season = Season.of(periods, goes_on, move or {}, share, has_waves)
    _require_sense(fishery, season, practice, landed)
    before = Strata.over(fishery, observer_error=False)
    before.note_exact_totals()
    with gathered_warnings():  # each piece would say much the same again
        scenario = Scenario.of(fishery, landed, season, sizes, practice)
    ledger = Ledger.of(before, scenario, landed, by)
    table = _results(ledger, before, interval)
    if table["estimate"].has_nulls():
        note(
            "No suitable fish was observed in some strata that change, so the change there is "
            f"unknown. To use the fleet's wider rate, add {Option('uncovered', 'borrow')}."
        )
    all_come_alive = scenario.releases_landings and lacks_the_first_stage(fishery)
    assumptions = _assumptions(season, sizes, practice, all_come_alive)
    table = table.with_columns(assumptions=pl.lit(assumptions))
    if change:
        own = ledger.saved()
        saved = summarise(own.draws, interval, best=own.best)
        table = table.with_columns(
            saved=saved["estimate"], saved_lower=saved["lower"], saved_upper=saved["upper"]
        )
    if figure is not None:
        from discard_data.assessment.saving_figure import write_figure

        write_figure(Ledger.of(before, scenario, landed, []), figure, interval)
    table = beside(ledger.groups.drop("unit"), before.survival.labelled(table))
    return before.source.labelled(before.source.flagged(table), *([landed.rows] if landed else []))


def _require_sense(
    fishery: Fishery, season: Season, practice: Practice, landings: Totals | None
) -> None:
    is_shared = practice.change and set(season.move) - set(season.closed)
    if is_shared and practice.share < 1:
        raise InputError("The share could be of the move or of the change. Ask for them in turn.")
    if practice.share < 1 and not practice.change and not set(season.move) - set(season.closed):
        raise InputError(
            f"{Option('share')} is of a move or a practice. For a closed season, give the share of "
            f"fishing that goes on with {Option('goes-on')}."
        )
    if season.goes_on == 1 and set(season.move) & set(season.closed):
        raise InputError(
            f"All fishing goes on, so none is left to move. Lower {Option('goes-on')}."
        )
    if into := set(season.move.values()) & set(season.closed):
        raise InputError(f"Fishing cannot move to month {listed(sorted(into))}, which is closed.")
    for totals in filter(None, (fishery.totals, landings)):
        finer = {"month", "wave"} & set(fishery.source.covariates) - {*totals.keys, *fishery.at}
        if finer and season.parts_of_periods(totals):
            raise InputError(
                f"Mortality depends on the {min(finer)}, and the {totals.amount} are of longer "
                f"periods. Import them by {min(finer)}, or name whole periods."
            )
    for month in set(season.move) - set(season.closed):
        if (
            season._replace(closed=[], move={month: month})
            .shifted(fishery.require_totals())[0]
            .is_empty()
        ):
            raise InputError(f"The totals have no discards in month {month} to move.")
    if season.closed and landings:
        # Where all fishing goes on, the discards stay as they are.
        touched = [landings, *[fishery.require_totals()] * (season.goes_on < 1)]
        whole = season._replace(goes_on=1)
        if all(rows.is_empty() for totals in touched for rows in whole.released(totals)):
            raise InputError(
                f"The totals have no {' or '.join(totals.amount for totals in touched)} in month "
                f"{listed(season.closed, 12)}, so closing it touches no fish. Name another period, "
                "or import its totals."
            )
    if practice.depth_limit_m is None:
        return
    if not fishery.has(DEPTH) or DEPTH in fishery.at:
        raise InputError(
            f"A depth limit needs the records' own {DEPTH}, and no {Option('at', DEPTH)}."
        )
    if DEPTH not in fishery.source.covariates:
        note(
            "This fit's mortality does not depend on depth, so a limit acts only through the "
            "number and kind of fish."
        )
    if practice.displaced == "stop" and landings:
        note("The depths of the landings are not known, so they are taken to stay as they are.")
