"""Which files of an analysis's folder hold records, and which may be handed on."""

from pathlib import Path

import polars as pl

from discard_data.analysis.answer import Answer
from discard_data.analysis.question import Question
from discard_data.analysis.result import Analysis
from discard_data.errors import gathered_warnings
from discard_data.fitting.privacy import Fleets, gate_for, observed_rows, uncounted_vessels
from discard_data.outputs import write_file
from discard_data.progress import quiet, say
from discard_data.remedies import worded
from discard_data.report.passing import passed_table
from discard_data.text import listed

NAME = "README.txt"
_SCRIPT = "your paths, headers and codes"
_HOLDS = {
    "store": "every record, with any vessels and positions",
    "fit": "the rows that were fitted",
    "rival_*": "the rows that were fitted",
    "*_fit": "the rows that were fitted",
    "study.toml": _SCRIPT,
    "analysis.*": _SCRIPT,
    "*.csv": "results for too few trips or vessels, or text from the records",
}


def _safe_files(
    result: Analysis, question: Question, answer: Answer, rows: pl.DataFrame | None
) -> list[str]:
    """The report, and any table that could stand on it unchanged."""
    fit = answer.fit.internals
    tables = {"mortality.csv": result.mortality, "dead_discards.csv": result.dead_discards}
    if rows is not None:
        fleets = Fleets(fit.source, question.store, rows, answer.at)
        tables = {n: t for n, t in tables.items() if t is not None and fleets.dead(t).equals(t)}
    gate = gate_for([fit], rows, answer.where, source=question.store)
    unchanged = (n for n, t in tables.items() if t is not None and passed_table(t, gate).equals(t))
    return ["report.html", *unchanged]


def say_what_may_be_shared(
    folder: Path, result: Analysis, question: Question, answer: Answer
) -> None:
    """Any file that is not known to be safe is taken to be confidential."""
    fit, rows = answer.fit.internals, None
    with gathered_warnings(), quiet():
        if question.fleet is not None:
            rows = observed_rows(fit.source, question.store, answer.where)
        safe = _safe_files(result, question, answer, rows)
    caveat = uncounted_vessels(fit, rows, question.vessels)
    heading = "Not cleared until that is settled:" if caveat else "May be handed on:"
    paths = sorted(folder.iterdir())
    shared = [path.name for path in paths if path.name in safe]
    kept = {
        path.name + "/" * path.is_dir(): next(
            (what for pattern, what in _HOLDS.items() if path.match(pattern)), "your own data"
        )
        for path in paths
        if path.name not in safe
    }
    lines = [
        *([worded(caveat), ""] if caveat else []),
        heading,
        *(f"  {name}" for name in shared or ["nothing"]),
        "",
        "Confidential, and not to be handed on:",
        *(f"  {name} holds {what}." for name, what in kept.items()),
        "  So is any other file, such as those that the scripts write in rerun/.",
    ]
    write_file(folder / NAME, "\n".join(lines) + "\n")
    if caveat:
        say(caveat)
    say(
        f"{heading} {listed(shared) or 'nothing'}. Confidential, since they hold records, "
        f"small groups or your paths: {listed(kept, len(kept))}."
    )
