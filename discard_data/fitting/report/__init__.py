"""A fit's report: the answer first, and how it was made last."""

from collections.abc import Callable, Iterable

from discard_data.errors import gathered_warnings
from discard_data.fitting.definition import Fitted
from discard_data.fitting.privacy import TOO_FEW, gate_for, uncounted_vessels
from discard_data.fitting.report.agreement import add_agreement, add_other_curves
from discard_data.fitting.report.answer import add_answer
from discard_data.fitting.report.asking import add_questions
from discard_data.fitting.report.methods import add_command, add_methods
from discard_data.fitting.report.parameters import add_diagnostics, add_parameters
from discard_data.fitting.report.sources import add_data_account
from discard_data.fitting.report.subject import Analysed, Subject
from discard_data.prediction.rates import RateOptions
from discard_data.prediction.records import Records, in_our_terms
from discard_data.prediction.stops import stops_gathered
from discard_data.report import figures
from discard_data.report.page import Page
from discard_data.store.store import Store
from discard_data.store.tables import is_simulated


def fit_page(
    fit: Fitted,
    records: Records | None,
    options: RateOptions,
    confidential: bool = True,
    only_figure: str = "",
    *,
    vessels: bool = True,
    analysed: Analysed | None = None,
    add_steps: Callable[[Subject, Page], None] | None = None,
    store: Store | None = None,
    files: Iterable[str] = (),
) -> Page:
    """With `only_figure`, it stops at the section that has it.

    An analysis's steps tell of a whole `store` and its `files`, whose text is then withheld too.
    """
    with figures.styled(), gathered_warnings(), stops_gathered():  # the answer's alerts say them
        _, records, at = in_our_terms(fit.source, records, options.get("at"))
        fit, options = fit.in_our_terms(), options | RateOptions(at=at)
        subject = Subject(fit, records, options, confidential, analysed)
        simulated = fit.data.simulated or is_simulated(subject.rows)
        about = f" of {subject.species}" if subject.species else ""
        gate = gate_for(
            [fit],
            subject.observed,
            options.get("where"),
            confidential=confidential,
            vessels=vessels,
            source=records if store is None else store,
            files=files,
        )
        page = Page(
            f"Discard mortality{about}{' (simulated data)' if simulated else ''}",
            simulated=simulated,
            gate=gate,
        )

        if confidential and (caveat := uncounted_vessels(fit, subject.observed, vessels)):
            page.alert(caveat)

        def does_it_fit() -> None:
            page.simulated = fit.data.simulated
            add_agreement(fit, page)
            add_other_curves(subject, page)
            fit.definition.describe(fit, page)
            page.simulated = simulated

        def parameters() -> None:
            add_parameters(fit, page, subject.interval)
            add_diagnostics(fit, page)

        observed = None if subject.records is None else subject.rows
        chapters: dict[str, Callable[[], None]] = {
            "The answer": lambda: add_answer(subject, page),
            "Does the model fit?": does_it_fit,
            "Ask it": lambda: add_questions(subject, page),
            "Methods": lambda: add_methods(fit, page),
            "Parameters and diagnostics": parameters,
            "The data": lambda: add_data_account(fit, page, observed, vessels),
            "To repeat it": lambda: add_command(fit, page),
        }
        if not fit.definition.is_estimated:
            chapters = {
                "The answer": chapters["The answer"],
                "The rates": lambda: fit.definition.describe(fit, page),
                "The data": chapters["The data"],
            }
            if fit.covariates and not (analysed or subject.strata or subject.records is not None):
                del chapters["The answer"]  # stated rates have no fish of their own
                if subject.too_few is not None:
                    page.alert(TOO_FEW)
                elif subject.unweighted:
                    page.alert(f"Dead discards are not shown. {subject.unweighted}")
        if add_steps:
            chapters.pop("To repeat it", None)
            chapters["How it was reached"] = lambda: add_steps(subject, page)
        for title, add in chapters.items():
            if only_figure not in page.figures:
                with page.chapter(title):
                    add()
    return page
