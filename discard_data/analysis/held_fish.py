"""The first plan for fish whose fate was seen."""

from dataclasses import replace

import numpy as np
import polars as pl

from discard_data.analysis.flexible_terms import with_flexible_terms
from discard_data.analysis.natural_deaths import with_natural_deaths
from discard_data.analysis.plan import Plan
from discard_data.analysis.question import Question, all_of
from discard_data.analysis.terms import (
    EVENTS_A_TERM,
    covariates,
    levels_in,
    random_terms,
    rarer,
    said_of_levels,
)
from discard_data.errors import InputError
from discard_data.fitting.checks.control_conditions import shared_conditions
from discard_data.formulas.syntax import groupings, names_in, quoted
from discard_data.models.dead_or_alive.preparation import deaths_and_fish
from discard_data.models.meta import reml
from discard_data.models.meta.preparation import deaths_in
from discard_data.models.shared import watches
from discard_data.prediction.estimand import is_control, stage_of, stages_in
from discard_data.prediction.records import fish_counts
from discard_data.remedies import Option
from discard_data.store.columns import folded, levels_of
from discard_data.store.views import literal
from discard_data.text import counted, listed

_AT_ONCE_H = 1.0
_ALIVE_AT_FIRST = "time_h > 0 OR censoring IN ('right', 'interval')"
_ENOUGH_GROUPS = 8


def deaths_and_sizes(table: str, rows: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each row's share dead, and its fish."""
    if table == "survival":
        return (rows["censoring"] != "right").to_numpy() * 1.0, fish_counts(rows)
    if table == "outcomes":
        deaths, fish = deaths_and_fish(rows).to_numpy().T
    else:
        deaths, fish = rows.select(deaths_in(rows), "n").to_numpy().T
    return deaths / np.maximum(fish, 1), fish


def by_stage(question: Question, table: str) -> tuple[pl.DataFrame, pl.DataFrame]:
    """The fished rows of the main formula, and any others that were seen at the vessel."""
    rows = question.require(table)
    rows = rows.filter(~is_control(rows))
    if rows.is_empty():
        raise InputError("Every fish held is a control. Add the fished ones.")
    is_early = (stages_in(rows) == "at_vessel").fill_null(False)
    return (
        (rows, rows.clear()) if is_early.all() else (rows.filter(~is_early), rows.filter(is_early))
    )


def _leaving_out_the_vessel(plan: Plan, question: Question, kept: str) -> Plan:
    """Where the first stage is known of the fleet itself, the study's is not needed."""
    where = all_of(plan.options.get("where"), kept)  # type: ignore[arg-type]
    whose = "observer records have" if question.other_stage is None else "other stage gives"
    reason = f"The {whose} the deaths at the vessel, so the study's are not used."
    return replace(plan, options={**plan.options, "where": where}, reasons=[*plan.reasons, reason])


def without_the_vessel(plan: Plan, question: Question, early: pl.DataFrame) -> Plan:
    names = ", ".join(map(literal, levels_of(early["stage"])))
    return _leaving_out_the_vessel(plan, question, f"stage NOT IN ({names})")


def _refuse_times_of_death(rows: pl.DataFrame) -> None:
    """Under the name held_h, they would pass for short holds that kill."""
    if "held_h" not in rows.columns or not (rows := rows.drop_nulls("held_h")).height:
        return
    died, fish = deaths_and_sizes("outcomes", rows)
    if 0 < died @ fish < fish.sum():
        hours = rows["held_h"].to_numpy()
        of_dead, of_living = (np.average(hours, weights=w * fish) for w in (died, 1 - died))
        if of_dead < of_living / 2:
            raise InputError(
                "The dead have far shorter held_h than the living, as if it were their time of "
                "death. If so, read the file as survival, with "
                f"{Option('column', 'time_h', 'HEADER')}."
            )


def _terms(
    table: str,
    rows: pl.DataFrame,
    fleet: pl.DataFrame | None,
    question: Question,
    but: tuple[str, ...] = (),
    in_controls: float = 0,
) -> tuple[list[str], dict[tuple[str, ...], int], list[str]]:
    """The fixed terms, the levels, and the reasons for the terms."""
    died, fish = deaths_and_sizes(table, rows)
    events = rarer(died, fish, in_controls)
    found = covariates(rows, fleet, events, question.roles, but)
    terms, reasons = with_flexible_terms(found, rows, fish, fleet, events, question)
    return terms, levels_in(rows, fish.sum(), question.roles), reasons


def _with_control_terms(plan: Plan, fished: pl.DataFrame, controls: pl.DataFrame) -> Plan:
    """What changes death among fished fish may do so through captivity, as warm water does."""
    died, fish = deaths_and_sizes("outcomes", controls)
    fixed = [term for term in plan.terms["formula"] if not groupings(f"~ {term}")]
    names = [name for term in fixed for name in names_in(f"~ {term}")]
    names = shared_conditions(dict.fromkeys(names), fished, controls)
    if not (names := names[: int(rarer(died, fish) // EVENTS_A_TERM)]):
        return plan
    reason = f"The controls vary in {listed(names)} too, which may change what captivity does."
    terms = {**plan.terms, "control": list(map(quoted, names))}
    return replace(plan, terms=terms, reasons=[*plan.reasons, reason])


def dead_or_alive(question: Question) -> Plan:
    later, early = by_stage(question, "outcomes")
    is_early = set(stages_in(later)) == {"at_vessel"}
    fleet, but = (question.fleet, ("vitality",)) if is_early else (question.living, ())
    rows = question.require("outcomes")
    controls = rows.filter(is_control(rows))
    died, fish = deaths_and_sizes("outcomes", controls)
    terms, levels, reasons = _terms(
        "outcomes", later, fleet, question, but, died @ fish / max(fish.sum(), 1)
    )
    reasons = ["The fish were counted dead or alive.", *reasons, *said_of_levels(levels)]
    plan = Plan("dead-or-alive", {"formula": terms + random_terms(levels)}, reasons=reasons)
    plan = _with_control_terms(plan, later, controls)
    if not is_early:
        _refuse_times_of_death(later)
    if not is_early and controls.is_empty():  # controls die naturally too
        plan = with_natural_deaths(plan, [later], question.natural_mortality)
    if early.is_empty():
        return plan
    if question.knows_the_first_stage:
        return without_the_vessel(plan, question, early)
    terms, levels, _ = _terms("outcomes", early, question.fleet, question, ("vitality",))
    reason = (
        "Deaths at the vessel have terms of their own, but for vitality, which is of the living."
    )
    return replace(
        plan,
        terms={**plan.terms, "at_vessel": terms + random_terms(levels)},
        reasons=[*plan.reasons, reason],
    )


def with_deaths_at_capture(plan: Plan, rows: pl.DataFrame, question: Question) -> Plan:
    """Fish found dead at a first check count too, if it came before nearly all other deaths.

    Where deaths at the vessel are known from elsewhere, such a check was of fish released alive.
    """
    dead = rows.filter(pl.col("censoring") != "right")
    is_early = (dead["time_h"] == 0) & (dead["censoring"] != "interval")
    were_alive = stage_of(rows) == "post_release"
    if question.knows_the_first_stage and is_early.any() and not were_alive:
        return _leaving_out_the_vessel(plan, question, _ALIVE_AT_FIRST)
    if not (question.knows_the_first_stage or were_alive):
        later = dead.filter(pl.col("censoring") != "left", pl.col("time_h") > 0)["time_h"]
        soon = max(_AT_ONCE_H, later.quantile(0.1) or 0)
        is_early |= (dead["censoring"] == "left") & (dead["time_h"] <= soon)
    if not is_early.any():
        return plan
    fish, early = fish_counts(rows).sum(), fish_counts(dead.filter(is_early)).sum()
    found = covariates(rows, question.living, min(early, fish - early), question.roles)
    reason = f"{counted(early, 'fish', 'fish')} died at once, and so of their capture."
    terms = {**plan.terms, "capture": list(found.terms.values())}
    return replace(plan, terms=terms, reasons=[*plan.reasons, reason])


def survival_mixture(question: Question) -> Plan:
    rows = by_stage(question, "survival")[0]
    terms, levels, reasons = _terms("survival", rows, question.living, question)
    # It takes one level: the widest that has enough groups to show their spread.
    ample = [key for key, count in levels.items() if count >= _ENOUGH_GROUPS]
    level = {key: levels[key] for key in ample[:1] or list(levels)[-1:]}
    plan = Plan(
        "survival-mixture",
        {"affected": terms + random_terms(level)},
        options={"method": "nuts"} if level else {},
        reasons=["The fish have times of death.", *reasons, *said_of_levels(level)],
    )
    plan = with_natural_deaths(plan, [rows], question.natural_mortality)
    return with_deaths_at_capture(plan, rows, question)


def cox(question: Question) -> Plan:
    rows, every = by_stage(question, "survival")[0], question.require("survival")
    if not rows["censoring"].cast(pl.String).is_in(["none", "right"]).all():
        raise InputError("Some deaths have no exact time.")
    terms, levels, reasons = _terms("survival", rows, question.living, question)
    widest = [f"(1 | {':'.join(map(quoted, key))})" for key in list(levels)[:1]]
    plan = Plan(
        "cox", {"formula": terms + widest}, reasons=["The fish have times of death.", *reasons]
    )
    if is_control(every).any():
        raise InputError("It has no place for the controls.")
    return plan


def meta(question: Question) -> Plan:
    later, early = by_stage(question, "meta_estimates")
    found = covariates(later, question.living, later.height, question.roles)
    terms, reasons = with_flexible_terms(
        found, later, np.ones(later.height), question.living, later.height, question
    )
    reasons = ["The rows are estimates from several studies.", *reasons]
    plan = Plan("meta", {"formula": terms}, reasons=reasons)
    hours = later.select(watches.hours_held(later)).to_series().drop_nulls().to_numpy()
    if hours.size and hours.max() > watches.UNEVEN * hours.min():
        reason = "Short studies miss deaths, which only a sampler allows for."
        plan = replace(plan, options={"method": "nuts"}, reasons=[*reasons, reason])
    studies = folded(question.require("meta_estimates")["study"])
    if reml.metafor_seconds(studies, nested=studies.is_duplicated().any()) > reml.SLOW_SECONDS:
        reason = "On so many estimates a sampler is quicker than REML."
        plan = replace(plan, options={"method": "nuts"}, reasons=[*plan.reasons, reason])
    if early.height and question.knows_the_first_stage:
        return without_the_vessel(plan, question, early)
    return plan
