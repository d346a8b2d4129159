"""From files to an answer, in one call."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Unpack

from discard_data.analysis.answer import Answer, answer_of
from discard_data.analysis.choosing import model_for, plan_for
from discard_data.analysis.files import Sources
from discard_data.analysis.importing import Imported, import_files
from discard_data.analysis.question import Question
from discard_data.analysis.remedying import Search
from discard_data.analysis.result import Analysis
from discard_data.analysis.steps import Steps
from discard_data.analysis.writing import MARKER, Folder, write
from discard_data.arguments import explained
from discard_data.errors import InputError
from discard_data.files import PathLike
from discard_data.fitting.fit import Fit
from discard_data.ingest.layout import Layout, ReadingOptions
from discard_data.models.catalogue import load_fit
from discard_data.outputs import new_folder
from discard_data.prediction.baseline import BaselineSurvival
from discard_data.prediction.records import At
from discard_data.prediction.stages import OtherStage
from discard_data.remedies import Option
from discard_data.store.manifest import NAME
from discard_data.store.store import Store
from discard_data.text import listed


def _is_a_store(files: object) -> bool:
    return isinstance(files, Store) or (
        isinstance(files, str | Path) and Path(files, NAME).is_file()
    )


def _searched(question: Question, model: str | None, search: Search) -> list[Answer]:
    plan = plan_for(model or model_for(question), question)
    reference = plan.settings.get("reference")
    conditions = (
        listed(f"{k} = {v}" for k, v in reference.items()) if isinstance(reference, dict) else ""
    )
    question.require_a_baseline(plan.build().definition.is_relative, conditions)
    return [attempt.answer for attempt in search.run(plan)]


@explained
def analyse(
    files: Sources | Store | None = None,
    *,
    out: PathLike,
    store: Store | PathLike | None = None,
    baseline_survival: BaselineSurvival = None,
    other_stage: OtherStage = None,
    species: str | None = None,
    where: str | None = None,
    at: At = None,
    reference: Mapping[str, str | float] | None = None,
    tables: Mapping[str, str] | None = None,
    model: str | None = None,
    fits: Sequence[Fit | PathLike] = (),
    allow: Sequence[str] = (),
    set_aside: bool = False,
    report: bool = True,
    engine: str = "auto",
    seed: int = 1,
    **reading: Unpack[ReadingOptions],
) -> Analysis:
    """Import a study, fit it, follow each check's remedy, and give the fleet's mortality.

    It writes mortality.csv, the fit, a report of each step, and the same analysis as scripts.
    Where the data cannot tell something, the error names the argument that can.

    Args:
        files: files, folders or data frames, in any order. Or give a `store`.
        baseline_survival: for tag returns, the survival of the best-placed fish.
        other_stage: for a study of one stage, the other's mortality.
        species: which to answer for, if there are several.
        where: an SQL condition on the observer records.
        at: covariates to hold at one value.
        reference: for tag returns, the conditions of the baseline. By default, the best.
        tables: a file's name to its table, where its columns leave that open.
        model: the one to start from, in place of that which the tables call for.
        fits: your own, to answer from as they are. With several, the interval holds them all.
        report: whether to write report.html.
        allow, set_aside, reading: as for `Store.add`. A column's name may begin with a file's or a
            table's and a colon, as in ``units={"trips.csv:depth_m": "ft"}``.

    >>> studies = sql("FROM red_snapper WHERE sector = 'recreational'")
    >>> answer = analyse(studies, out="answer", report=False)
    >>> answer.mortality.height
    1
    """
    only = files[0] if isinstance(files, list | tuple) and len(files) == 1 else files
    if store is None and _is_a_store(only):
        files, store = None, only  # type: ignore[assignment]
    layout, steps, imports = Layout.of(None, **reading), Steps(), list[Imported]()
    if (files is None) == (store is None):
        raise InputError(f"Give the study's files, or {Option('store')}, and not both.")
    if store is not None and (layout.options or tables or allow or set_aside):
        raise InputError(
            "A store's files have been read already. Drop the reading options, or give the files."
        )
    given = [
        fit if isinstance(fit, Fit) else load_fit(fit)
        for fit in ([fits] if isinstance(fits, Fit | str | Path) else fits)
    ]
    with new_folder(
        out, MARKER, stale=["dead_discards.csv", "report.html", "rival_1", "rival_2"]
    ) as scratch:
        folder = Folder(scratch, Path(out).expanduser().absolute())
        opened = store if isinstance(store, Store) else Store(store or scratch / "store")
        if files is not None:
            allow = [allow] if isinstance(allow, str) else allow
            imports = import_files(opened, files, tables or {}, layout, allow, set_aside, steps)  # type: ignore[arg-type]
        question = Question(
            opened,
            species,
            where,
            at or {},
            reference or {},
            baseline_survival,
            other_stage,
            engine,
            seed,
        ).of_one_species()
        search = Search(question, steps)
        if given:
            steps.add(f"Took the fits as given: {listed(fit.internals.headline for fit in given)}.")
            held = [answer_of(fit, question, at) for fit in given]
        else:
            held = _searched(question, model, search)
        return write(folder, search, held, imports, report)
