"""An analysis's report: the fit's own, with the answer as `analyse` gave it and each step."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

import polars as pl

from discard_data.analysis.answer import ENDS, Answer
from discard_data.analysis.remedying import Search
from discard_data.analysis.result import Analysis
from discard_data.errors import GatheredWarning
from discard_data.fitting.report import fit_page
from discard_data.fitting.report.subject import Analysed, Subject
from discard_data.prediction.rates import RateOptions
from discard_data.report import figures
from discard_data.report.page import Page


def _add_steps(search: Search, held: Sequence[Answer], subject: Subject, page: Page) -> None:
    has_rates = subject.too_few is None
    page.numbered((s.text, " ".join(s.reasons) if has_rates else "") for s in search.steps.taken)
    tried = [one.answer for one in search.attempts] or held
    if len(tried) > 1 and has_rates:
        kinds = [figures.COVERED if one in held else figures.NOT_CHOSEN for one in tried]
        kinds[tried.index(held[0])] = figures.CHOSEN
        names = [f"Fit {at + 1}" for at in range(len(tried))]
        figure = figures.forest(names, pl.concat(t.rate[ENDS] for t in tried), "Mortality", kinds)
        page.figure(figure, "The answer of each fit that was tried, with its 95% interval.", "fits")
    page.section("To repeat it")
    page.text("Run analysis.R, analysis.py or analysis.sh. Each has every choice written out.")


def write(
    path: Path,
    result: Analysis,
    search: Search,
    held: Sequence[Answer],
    said: list[GatheredWarning],
    files: Sequence[str],
) -> None:
    question, answer = search.question, held[0]
    analysed = Analysed(
        result.mortality,
        result.causes,
        said,
        [one.fit.internals.in_our_terms() for one in held[1:]],
        [one.fishery for one in held if one.fishery],
        question.other_stage,
        question.where,
        question.species,
    )
    fit_page(
        answer.fit.internals,
        None if question.fleet is None else question.store,
        RateOptions(
            where=answer.where,
            at=answer.at,
            baseline_survival=question.baseline_survival,
            observer_error=True,
        ),
        vessels=question.vessels,
        analysed=analysed,
        add_steps=partial(_add_steps, search, held),
        store=question.store,
        files=files,
    ).write(path)
