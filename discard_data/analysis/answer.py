"""What one fit says of the fleet, and what stands in the way of believing it."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import polars as pl

from discard_data.advice import Advice
from discard_data.analysis.question import Question, all_of
from discard_data.analysis.terms import MOST_UNSTUDIED, unstudied
from discard_data.errors import FitWarning, InputError, Said, heard, warn
from discard_data.fitting.checks.sampler import SAMPLER_CHECKS
from discard_data.fitting.fit import Fit
from discard_data.formulas.random_effects import IN_OWN_GROUPS
from discard_data.ingest.columns.split_dates import PART_HEADERS
from discard_data.prediction import baseline
from discard_data.prediction.averaging import Averages, average, other_fish
from discard_data.prediction.dead_discards import dead_discards
from discard_data.prediction.estimand import is_control, stages_in
from discard_data.prediction.rates import estimates, summarised
from discard_data.prediction.records import At, fish_counts, read_records
from discard_data.prediction.source import Mortality
from discard_data.prediction.stages import as_a_whole
from discard_data.prediction.totals import Totals
from discard_data.progress import quiet
from discard_data.remedies import Option
from discard_data.store.columns import as_numbers
from discard_data.store.views import literal, quote
from discard_data.text import listed

ENDS = ("estimate", "lower", "upper")
# Shares of the fleet's fish; and how far beyond a studied range is far, as a share of that range.
_MOST_FAR_OUT, _MOST_LEFT_OUT, _FAR = 1 / 3, 0.5, 0.15
_EVEN = 1.15


@dataclass(frozen=True, eq=False)
class Answer:
    """`faults` are by name, with the sampler's last. `said` are all of its warnings."""

    fit: Fit
    rate: pl.DataFrame
    estimand: str
    at: At
    where: str | None
    faults: Mapping[str, str]
    said: list[Said]

    @property
    def ends(self) -> tuple[float, float, float]:
        estimate, lower, upper = self.rate[ENDS].row(0)
        return estimate, lower, upper


def _studied(fit: Fit, source: Mortality, at: At) -> pl.DataFrame:
    """Those seen at the vessel were the catch, of which the held fish may be no fair sample."""
    rows, needed = fit.internals.data.frame, [n for n in source.covariates if n not in (at or {})]
    early = rows.filter((stages_in(rows) == "at_vessel").fill_null(False) & ~is_control(rows))
    if early.height and needed and early.drop_nulls(needed).height > early.height / 3:
        return early.select(needed)
    return source.studied.select("_place", *needed)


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
            warn(f"{message} They are left out.")
    return all_of(*conditions), faults


def _beyond_the_study(source: Mortality, fish: pl.DataFrame, at: At) -> dict[str, str]:
    counts = fish_counts(fish)
    for name, low, high in source.ranges:
        if name in fish.columns and name not in (at or {}):
            values, margin = as_numbers(fish[name]), _FAR * (high - low)
            share = counts @ ((values < low - margin) | (values > high + margin)) / counts.sum()
            if share > _MOST_FAR_OUT:
                return {
                    "extrapolation": f"{share:.0%} of the fleet's fish are far outside the study's "
                    f"{name}, {low:.4g} to {high:.4g}, so it cannot say how many of them die. "
                    f"Check the units, or answer for the others with {Option('where')}."
                }
    return {}


def _unrecorded(fit: Fit, fleet: pl.DataFrame) -> dict[str, str]:
    """The fleet's mix of a column that it lacks can only be taken from the study."""
    faults = {}
    for one in fit.internals.estimate.omitted:
        is_of_the_date = one.column in PART_HEADERS
        if is_of_the_date or (one.column in fleet.columns and fleet[one.column].count()):
            continue
        message = f"{one.column} predicts death, and the observer records lack it"
        studied = fit.internals.data.frame[one.column][fit.internals.source.studied["_place"]]
        sizes = studied.drop_nulls().unique_counts().to_numpy()
        if one.column == "vitality" and sizes.max() < _EVEN * sizes.min():
            faults["study_and_fleet"] = (
                f"{message}. The study took as many fish of each class, so its mortality is not "
                "the fleet's. Score the vitality of observed fish."
            )
        else:
            warn(f"{message}, so the fleet is taken to have the study's mix.", FitWarning)
    return faults


def answer_of(fit: Fit, question: Question, at: At) -> Answer:
    question.require_a_baseline(
        fit.internals.definition.is_relative, fit.mortality_source().baseline_conditions
    )
    question.require_both_stages(fit)
    source, fleet, totals = fit.mortality_source(), question.fleet, None
    at = {
        name: value
        for name, value in (at or {}).items()
        if name in source.covariates or name in question.at
    }
    checks: dict[str, str] = {
        check.name: check.fault() for check in fit.internals.estimate.failures
    }
    faults = {name: fault for name, fault in checks.items() if name not in SAMPLER_CHECKS}
    with heard() as said, quiet():
        known, lacking = _unstudied_classes(fit, question, at)
        where = all_of(question.fleet_where, known)
        if fleet is None:
            fish = _studied(fit, source, at)
        else:
            fish = read_records(question.store, where, for_fit=source)
            totals = Totals.beside(question.store, source.species)
        if (
            fleet is not None
            or question.other_stage is not None
            or source.estimand.stage == "at_vessel"
        ):
            source, fish = as_a_whole(source, question.other_stage, fish)
        survival = baseline.survival(question.baseline_survival, source)
        found = average(source, fish, [], at, fleet is not None, weigh_by=totals)
        rate = summarised(source, found, survival, 0.95, "median")
        if fleet is None and (own := _in_own_groups(fit, source, fish, at)):
            rate = holding_all([summarised(source, own, survival, 0.95, "median"), rate])
        if fleet is not None:
            faults |= lacking | _beyond_the_study(source, fish, at) | _unrecorded(fit, fleet)
            if differences := other_fish(source, fish, at):
                faults["study_and_fleet"] = Advice.joined(differences)
    kept, left_out = rate["fish", "fish_left_out"].row(0)
    if fleet is not None and left_out > _MOST_LEFT_OUT * (kept + left_out):
        faults["fish_left_out"] = (
            f"Most of the fleet's fish lack one of {listed(source.covariates)}. Fill it in."
        )
    if estimates(source, found, survival).item() < 0:
        faults["baseline"] = (
            f"Mortality is below zero, so the fleet's fish do better than those of the baseline "
            f"({source.baseline_conditions}). Name the best conditions with {Option('reference')}."
        )
    estimand = source.estimand
    if question.sees_deaths_at_vessel and estimand.stage == "post_release":
        estimand = replace(estimand, stage="total")
    estimand = replace(estimand, hours=estimand.hours or cast("float | None", at.get("held_h")))
    words = str(estimand)
    if source.is_relative:
        words += f", if survival is {survival.label} for: {source.baseline_conditions}"
    return Answer(fit, source.labelled(rate, fish), words, at, where, faults | checks, said)


def dead_discards_of(answer: Answer, question: Question) -> pl.DataFrame | None:
    if question.fleet is None or question.tables.get("discard_totals") is None:
        return None
    totals = Totals.read(question.store, answer.fit.mortality_source().species)
    return dead_discards(
        answer.fit,
        question.store,
        by=[key for key in ("year", "fleet") if key in totals.keys],
        where=answer.where,
        at=answer.at,
        baseline_survival=question.baseline_survival,
        other_stage=question.other_stage,
    )


def holding_all(tables: list[pl.DataFrame]) -> pl.DataFrame:
    """The first table, with intervals that hold those of the others."""
    return tables[0].with_columns(
        lower=pl.Series(np.min([table["lower"] for table in tables], axis=0), nan_to_null=True),
        upper=pl.Series(np.max([table["upper"] for table in tables], axis=0), nan_to_null=True),
    )
