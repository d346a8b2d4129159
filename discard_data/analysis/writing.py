"""An analysis's folder."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import polars as pl

from discard_data.analysis import scripts, sharing
from discard_data.analysis.advice import for_analyse
from discard_data.analysis.answer import ENDS, Answer, dead_discards_of
from discard_data.analysis.calls import Code
from discard_data.analysis.importing import Imported
from discard_data.analysis.question import Question
from discard_data.analysis.remedying import Search
from discard_data.analysis.result import Analysis
from discard_data.errors import (
    FailedChecksWarning,
    FitWarning,
    GatheredWarning,
    gathered_warnings,
    warn,
)
from discard_data.files import csv_text
from discard_data.fitting.fit import Fit
from discard_data.outputs import write_file
from discard_data.prediction.baseline import Baseline
from discard_data.prediction.summaries import holding_all
from discard_data.progress import quiet
from discard_data.remedies import worded
from discard_data.store.store import Store
from discard_data.text import counted, listed

MARKER = "mortality.csv"


class Folder(NamedTuple):
    """Files are written in `scratch`, and will then be in `final`."""

    scratch: Path
    final: Path

    def moved(self, path: Path) -> Path:
        is_ours = path.is_relative_to(self.scratch)
        return self.final / path.relative_to(self.scratch) if is_ours else path

    def keep(self, fit: Fit, name: str) -> Code:
        saved = fit.save(self.scratch / name, report=False)
        return scripts.located(self.moved(saved), self.final)


def _mortality(question: Question, answers: Sequence[Answer], cautions: int) -> pl.DataFrame:
    first, fish = answers[0], answers[0].rate["fish"].item()
    whose = f"the study's {question.species or 'fish'}"
    if not first.fit.internals.definition.is_estimated:
        whose = question.species or "fish"
    if first.fit.mortality_source().spread:
        whose = f"{question.species or 'fish'} in a new fishery like those studied"
    if question.fleet is not None or first.strata:
        whose = f"the fleet, from {fish:,.0f} observed {question.species or 'fish'}"
        if not fish:
            whose = f"the fleet's {question.species or 'discards'}"
        whose += ", by weight" if first.rate["unit"].item() != "fish" else ""
        whose += f" where {question.where}" if question.where else ""
    if question.at:
        whose += f", at {listed(f'{name} = {value}' for name, value in question.at.items())}"
    flags = [f"failed {name}" for answer in answers for name in answer.faults]
    flags += [counted(cautions, "caution")] if cautions else []
    return holding_all([answer.rate for answer in answers]).select(
        pl.col(*ENDS).clip(0, 1),
        pl.lit(whose).alias("fish"),
        pl.lit(first.estimand).alias("estimand"),
        pl.lit(first.fit.model.name).alias("model"),
        pl.lit("; ".join(dict.fromkeys(flags)) or None, pl.String).alias("warnings"),
        pl.selectors.by_name("data", require_all=False),
    )


def _fitted_to(message: str, question: Question, answers: Sequence[Answer]) -> str:
    fits = [answer.fit.internals for answer in answers]
    own = [text for fit in fits for text in (*fit.estimate.cautions, *fit.data.notes)]
    own += [check.fault() for fit in fits for check in fit.estimate.failures]
    return for_analyse(message, question, is_of_a_fit=message in own)


def _dead_discards(answers: Sequence[Answer], by: list[str]) -> pl.DataFrame | None:
    tables = [table for answer in answers if (table := dead_discards_of(answer, by)) is not None]
    return holding_all(tables) if tables and answers[0].strata else None


def _as_code(value: object, name: str, folder: Folder) -> object:
    """A fit that was passed in is saved, so that a script can open it."""
    if isinstance(value, Baseline) and isinstance(value.fit, Fit):
        return scripts.saved_baseline(folder.keep(value.fit, name), value.at)
    return scripts.saved_fit(folder.keep(value, name)) if isinstance(value, Fit) else value


def _script(
    folder: Folder, search: Search, held: Sequence[Answer], imports: Sequence[Imported]
) -> scripts.Script:
    question, plans = search.question, {one.answer: one.plan for one in search.attempts}
    saved = [folder.keep(one.fit, f"rival_{at}" if at else "fit") for at, one in enumerate(held)]
    files = [
        replace(one, source=folder.moved(one.source))
        for one in imports
        if isinstance(one.source, Path)
    ]
    engine = None if question.engine == "auto" else question.engine
    return scripts.Script(
        folder.final,
        folder.moved(question.store.path),
        files if len(files) == len(imports) else [],
        [plans.get(one) or scripts.saved_fit(path) for one, path in zip(held, saved)],
        {"engine": engine, "seed": question.seed, "roles": question.stated_roles},
        {
            "species": question.species if question.own_species("observer") else None,
            "where": question.where,
            "roles": question.stated_roles,
            "at": held[0].at,
            "baseline_survival": _as_code(question.baseline_survival, "baseline_fit", folder),
            "other_stage": _as_code(question.other_stage, "other_stage_fit", folder),
        },
    )


def _file_names(store: Store, imports: Sequence[Imported]) -> list[str]:
    paths = [one.source.name for one in imports if isinstance(one.source, Path)]
    sheets = [str(one.options["sheet"]) for one in imports if one.options.get("sheet")]
    return [*store.imports()["file"], *paths, *sheets]


def write(
    folder: Folder,
    search: Search,
    held: Sequence[Answer],
    imports: Sequence[Imported],
    report: bool,
) -> Analysis:
    question, answers = search.question, held
    faults = list(dict.fromkeys(fault for answer in answers for fault in answer.faults.values()))
    with gathered_warnings() as of_totals, quiet():
        dead = _dead_discards(answers, ["year", "fleet"])
        has_fleets = dead is not None and "fleet" in dead.columns
        annual = _dead_discards(answers, ["year"]) if has_fleets else None
    said = [
        one
        for one in dict.fromkeys(answers[0].said + of_totals)
        if one.category is not FailedChecksWarning and not any(one.message in f for f in faults)
    ]
    said = [
        GatheredWarning(_fitted_to(one.message, question, answers), one.category) for one in said
    ]
    faults = [_fitted_to(fault, question, answers) for fault in faults]
    mortality = _mortality(question, answers, sum(one.category is FitWarning for one in said))
    weights = "each stratum by its total" if dead is not None else "every fish alike"
    reasons = [f"It weighs {weights}."]
    if question.fleet is None and dead is None:
        reasons.append("The interval allows for repeating the study with other hauls or trips.")
    search.steps.add(f"Averaged over {mortality['fish'].item()}.", *reasons)
    flags = pl.lit(mortality["warnings"].item(), pl.String)
    if dead is not None:
        dead = dead.with_columns(warnings=flags)
        write_file(folder.scratch / "dead_discards.csv", csv_text(dead))
    if annual is not None:
        annual = annual.with_columns(warnings=flags)
        write_file(folder.scratch / "dead_discards_by_year.csv", csv_text(annual))
    causes = list(map(worded, faults))
    result = Analysis(
        mortality,
        dead,
        answers[0].fit,
        search.steps.table(),
        not causes,
        causes,
        folder.final,
        annual,
    )
    write_file(folder.scratch / MARKER, csv_text(mortality))
    script = _script(folder, search, held, imports)
    for language, name in scripts.NAMES.items():
        write_file(folder.scratch / name, script.text(language))
    if report:
        from discard_data.analysis.report import write as write_report

        files = [*_file_names(question.store, imports), *search.steps.left_out]
        with quiet():
            write_report(folder.scratch / "report.html", result, search, held, said, files)
    for one in (*said, *(GatheredWarning(fault, FailedChecksWarning) for fault in faults)):
        warn(*one)
    sharing.say_what_may_be_shared(folder.scratch, result, question, held[0])
    return result
