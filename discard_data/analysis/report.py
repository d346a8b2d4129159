"""The opening of an analysis's report: the answer, and how it was reached."""

from collections.abc import Sequence

import polars as pl

from discard_data.analysis.answer import ENDS, Answer
from discard_data.analysis.result import Analysis
from discard_data.errors import Said
from discard_data.fitting.report import alerts
from discard_data.fitting.report.curves import add_curve
from discard_data.fitting.report.subject import Subject
from discard_data.report import figures
from discard_data.report.page import Page


def add_answer(result: Analysis, said: Sequence[Said], subject: Subject, page: Page) -> None:
    fit = subject.fit
    if page.simulated:
        page.alert(
            alerts.SIMULATED if fit.data.simulated else "The observer records are simulated."
        )
    for cause in result.causes:
        page.alert(f"Do not use this number. {cause}")
    page.lead(result.sentence)
    with page.side_by_side():
        if shown := [
            name for name in fit.covariates if name not in (subject.options.get("at") or {})
        ]:
            add_curve(subject, page, shown[0], "answer")
        with page.aside():
            page.section("What it rests on")
            estimand = result.mortality["estimand"].item()
            page.bullets([f"{estimand}.", *fit.definition.description.assumptions])
    alerts.add_new_alerts(page, said)
    if result.dead_discards is not None:
        page.section("Dead discards")
        kept = pl.selectors.by_name(
            "year", "fleet", "discards", "mortality", *ENDS, require_all=False
        )
        table = result.dead_discards.select(kept).with_columns(pl.col(*ENDS).round())
        page.table(table.rename({"estimate": "dead"}), "Fish discarded dead, with 95% intervals.")


def add_steps(
    result: Analysis, tried: dict[str, Answer], kinds: list[str], script: str, page: Page
) -> None:
    page.numbered(result.steps.rows())
    if len(tried) > 1:
        rates = pl.concat(answer.rate[ENDS] for answer in tried.values())
        figure = figures.forest(list(tried), rates, "Mortality", kinds)
        figure.set_figheight(1.3 + 0.3 * len(tried))
        page.figure(figure, "The answer of each fit that was tried, with its 95% interval.", "fits")
    page.section("To repeat it")
    page.text("This is analysis.sh. analysis.py and analysis.R do the same, and all can be edited.")
    page.code(script)
