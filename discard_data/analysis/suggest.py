"""Which models a store's tables can support, and the command for each."""

from dataclasses import replace
from typing import cast

import polars as pl

from discard_data.analysis.calls import Code, fit_call, literal
from discard_data.analysis.choosing import CHOICES, has_several_sources, plan_for
from discard_data.analysis.plan import Plan
from discard_data.analysis.question import Question
from discard_data.analysis.which_table import STUDY_TABLES
from discard_data.arguments import explained
from discard_data.errors import InputError, gathered_warnings
from discard_data.files import PathLike
from discard_data.remedies import language, worded
from discard_data.store.store import Store
from discard_data.text import listed


def _plan(name: str, question: Question) -> tuple[Plan, str]:
    """With what it assumes. Whether a plainer fit can be made is for the model itself to say."""
    if name == "joint" and not has_several_sources(question):
        raise InputError(f"The store has fewer than two of {listed(STUDY_TABLES)}.")
    try:
        return plan_for(name, question), CHOICES[name].assumes
    except InputError as obstacle:
        if CHOICES[name].plainest is None:
            raise
        plan = plan_for(name, question, is_plainest=True)
        with gathered_warnings():
            plan.build().priors_for(
                question.tables, where=cast("str | None", plan.options.get("where"))
            )
        limits = f"{obstacle.unworded} So this is a plainer fit. {' '.join(plan.reasons)}"
        return plan, f"{CHOICES[name].assumes}. {worded(limits).rstrip('.')}"


def _command(plan: Plan, question: Question) -> str:
    text = literal(question.store.path, "python")
    store = Code(literal(question.store.path, "shell"), text, f"dd_store({text})")
    return fit_call(plan, store, f"{plan.model}-fit", {}, language())


@explained
def suggest(store: Store | PathLike) -> pl.DataFrame:
    """A row per model: whether it is `possible`, what it `assumes` and a `command`, or `why_not`.

    Each command, in the caller's language, is the first fit that `analyse` would make.

    >>> store = DeadOrAlive().simulate().to_store("simulated")
    >>> suggest(store).filter("possible")["model"][0]
    'dead-or-alive'
    """
    question = Question(store if isinstance(store, Store) else Store(store))
    if species := question.species_in(*STUDY_TABLES):
        question = replace(question, species=species[0])
    rows: list[tuple[object, ...]] = []
    for name in CHOICES:
        try:
            plan, assumes = _plan(name, question)
            rows.append((name, True, assumes, _command(plan, question), None))
        except InputError as error:
            rows.append((name, False, None, None, str(error)))
    schema = {"model": pl.String, "possible": pl.Boolean} | dict.fromkeys(
        ("assumes", "command", "why_not"), pl.String
    )
    return pl.DataFrame(rows, schema=schema, orient="row")
