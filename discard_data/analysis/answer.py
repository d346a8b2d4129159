"""What one fit says of the fleet, and what stands in the way of believing it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

import polars as pl

from discard_data.analysis.question import Question, all_of
from discard_data.analysis.terms import MOST_UNSTUDIED, unstudied
from discard_data.errors import GatheredWarning, InputError, gathered_warnings, note
from discard_data.fitting.checks.sampler import SAMPLER_CHECKS
from discard_data.fitting.fit import Fit
from discard_data.fitting.tallies import fish_in
from discard_data.formulas.random_effects import IN_OWN_GROUPS
from discard_data.prediction import baseline
from discard_data.prediction.averaging import Averages, average
from discard_data.prediction.coverage import covered
from discard_data.prediction.estimand import is_control, stages_in
from discard_data.prediction.fishery import WITHIN_YEARS, AmbiguousConditionError, Fishery
from discard_data.prediction.rates import estimates, judged, summarised
from discard_data.prediction.records import At, fish_counts
from discard_data.prediction.source import Mortality
from discard_data.prediction.stages import as_a_whole
from discard_data.prediction.stops import stop, stops_gathered
from discard_data.prediction.strata import Strata
from discard_data.prediction.summaries import holding_all
from discard_data.progress import quiet
from discard_data.remedies import Option
from discard_data.store.tables import filter_rows
from discard_data.store.views import literal, quote
from discard_data.text import listed

ENDS = ("estimate", "lower", "upper")
_EVEN = 1.15


@dataclass(frozen=True, eq=False)
class Answer:
    """`faults` are by name, with the sampler's last. `said` are all of its warnings.

    `strata`, and the `fishery` that they are of, are there if it is weighted by discard totals.
    """

    fit: Fit
    rate: pl.DataFrame
    estimand: str
    at: At
    where: str | None
    faults: Mapping[str, str]
    said: list[GatheredWarning]
    strata: Strata | None = None
    fishery: Fishery | None = None

    @property
    def ends(self) -> tuple[float, float, float]:
        estimate, lower, upper = self.rate[ENDS].row(0)
        return estimate, lower, upper


def _studied(fit: Fit, source: Mortality, at: At) -> pl.DataFrame:
    """Those seen at the vessel were the catch, of which the held fish may be no fair sample."""
    rows, needed = fit.internals.data.frame, [n for n in source.covariates if n not in (at or {})]
    early = rows.filter((stages_in(rows) == "at_vessel").fill_null(False) & ~is_control(rows))
    known = early.drop_nulls(needed)
    if needed and fish_in(known).sum() > fish_in(early).sum() / 3:
        return early.select(needed).with_columns(count=fish_in(early))
    return source.studied.drop(set(source.covariates) - set(needed), strict=False)


def _in_own_groups(fit: Fit, source: Mortality, fish: pl.DataFrame, at: At) -> Averages | None:
    """Over the study's fish in their own hauls and cages, which only a sampler has drawn."""
    rows = fit.internals.data.frame
    groups = [name for name in rows.columns if name == "_group" or name.startswith("_sd_")]
    if source.has_best or not groups or "_place" not in fish.columns:
        return None
    fish = fish.hstack(rows.select(groups)[fish["_place"]])
    source = replace(source, groups=dict.fromkeys([*groups, IN_OWN_GROUPS], ()))
    return average(source, fish.with_columns(pl.lit(True).alias(IN_OWN_GROUPS)), [], at, False)


def _unstudied_classes(fit: Fit, question: Question, at: At) -> tuple[str | None, dict[str, str]]:
    """A condition that leaves out the fish of classes that were never studied; and any fault."""
    fleet, conditions, faults = question.living, [], {}
    fitted = {n: levels for design in fit.internals.designs for n, levels in design.levels.items()}
    omitted = {
        one.column: list(map(str, one.values))
        for one in fit.internals.estimate.omitted
        if not fit.internals.data.frame[one.column].dtype.is_numeric()
    }
    for name, levels in (omitted | fitted).items():
        if fleet is None or name not in fleet.columns or name in (at or {}):
            continue
        classes, share = unstudied(levels, fleet, name)
        message = (
            f"{share:.0%} of the fleet's fish have {name} {listed(classes)}, which the study lacks "
            f"(it has {listed(levels)}), so it says nothing of them."
        )
        if share > MOST_UNSTUDIED:
            faults["unstudied_classes"] = (
                f"{message} If they are the same, match them with {Option('recode')}."
            )
        if classes and name in fitted:
            names = ", ".join(literal(label.lower()) for label in classes)
            conditions.append(f"coalesce(lower({quote(name)}::VARCHAR) NOT IN ({names}), true)")
            if share == 1:
                raise InputError(faults["unstudied_classes"])
            note(f"{message} They are left out.")
    return all_of(*conditions), faults


def _evenly_studied(fit: Fit, fishery: Fishery) -> None:
    """The fleet's mix of a column that it lacks can only be taken from the study."""
    omitted = [one.column for one in fit.internals.estimate.omitted]
    if "vitality" in omitted and not fishery.has("vitality"):
        studied = fit.internals.data.frame["vitality"][fit.internals.source.studied["_place"]]
        fish = fish_counts(fit.internals.source.studied)
        classes = (
            pl.DataFrame({"vitality": studied, "fish": fish}).drop_nulls().group_by("vitality")
        )
        sizes = classes.sum()["fish"].to_numpy()
        if sizes.max() < _EVEN * sizes.min():
            stop(
                "study_and_fleet",
                "vitality predicts death, and the observer records lack it. The study took as many "
                "fish of each class, so its mortality is not the fleet's. Score the vitality of "
                "observed fish.",
            )


def _fishery(source: Mortality, question: Question, at: At, known: str | None) -> Fishery | None:
    """None if nothing says what the fleet's fish are like. `known` is of the classes studied."""
    if question.fleet is None and question.tables.get("discard_totals") is None:
        return None
    try:
        fishery = Fishery.read(
            source,
            question.store,
            where=question.fleet_where,
            at=at,
            baseline_survival=question.baseline_survival,
            other_stage=question.other_stage,
            uncovered=WITHIN_YEARS,
        )
    except AmbiguousConditionError as error:
        raise InputError(f"{error.unworded} Or leave out the totals, for the rate alone.") from None
    if fishery.fish is not None:
        return replace(fishery, fish=filter_rows(fishery.fish, known))
    lacking = [n for n in source.covariates if n not in fishery.at and not fishery.has(n)]
    if lacking and source.completed is None and not question.where:
        note(
            f"Dead discards are not given, since mortality depends on {listed(lacking)}, which the "
            f"totals lack. Add observer records, or hold it at one value with {Option('at')}."
        )
        return None
    return fishery


def _of_the_study(
    fit: Fit, source: Mortality, question: Question, at: At
) -> tuple[pl.DataFrame, Mortality]:
    fish = _studied(fit, source, at)
    if question.other_stage is not None or source.estimand.stage == "at_vessel":
        source = as_a_whole(source, question.other_stage, None)[0]
    source.repeat_warnings()
    survival = baseline.survival(question.baseline_survival, source)
    found = judged(average(source, fish, [], at, False))
    rate = summarised(source, found, survival, 0.95, "median")
    if own := _in_own_groups(fit, source, fish, at):
        rate = holding_all([summarised(source, own, survival, 0.95, "median"), rate])
    if estimates(source, found, survival).item() < 0:
        stop("baseline", f"Mortality is below zero: {survival.why_below_zero}")
    return source.labelled(rate, fish), source


def answer_of(fit: Fit, question: Question, at: At) -> Answer:
    question.require_a_baseline(
        fit.internals.definition.is_relative, fit.mortality_source().baseline_conditions
    )
    question.require_both_stages(fit)
    source, strata = fit.mortality_source(), None
    at = {
        name: value
        for name, value in (at or {}).items()
        if name in source.covariates or name in question.at
    }
    # What the analysis itself holds at one value, such as a time, is judged by its interval.
    chosen = at.keys() - question.at.keys()
    source = replace(source, ranges=[one for one in source.ranges if one[0] not in chosen])
    checks: dict[str, str] = {
        check.name: check.fault() for check in fit.internals.estimate.failures
    }
    faults = {name: fault for name, fault in checks.items() if name not in SAMPLER_CHECKS}
    with gathered_warnings() as said, quiet(), stops_gathered() as stops:
        known, lacking = _unstudied_classes(fit, question, at)
        if (fishery := _fishery(source, question, at, known)) is None:
            rate, source = _of_the_study(fit, source, question, at)
        else:
            whole = Strata.over(fishery)
            rate, source = covered(whole, [], False).rates([])[0], whole.source
            strata = whole if fishery.totals else None
            _evenly_studied(fit, fishery)
    if rate["estimate"].item() is None:
        raise InputError(next(iter(stops.values()), "The totals have no discards. Check them."))
    estimand = source.estimand
    is_live = strata is not None and (strata.table["discard_kind"] == "live").all()
    if question.sees_deaths_at_vessel and estimand.stage == "post_release" and not is_live:
        estimand = replace(estimand, stage="total")
    estimand = replace(estimand, hours=estimand.hours or cast("float | None", at.get("held_h")))
    words = str(estimand)
    if source.is_relative:
        words += (
            f", if survival is {rate['baseline_survival'].item()} for: {source.baseline_conditions}"
        )
    where = all_of(question.fleet_where, known)
    faults |= lacking | stops | checks
    return Answer(fit, rate, words, at, where, faults, said, strata, fishery if strata else None)


def dead_discards_of(answer: Answer, by: list[str]) -> pl.DataFrame | None:
    if answer.strata is None:
        return None
    with stops_gathered():  # they are among the answer's faults
        answer.strata.note_exact_totals()
        return answer.strata.dead([key for key in by if key in answer.strata.keys])
