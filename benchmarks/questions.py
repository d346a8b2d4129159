"""How often `analyse` asks about a random study: tidy, among idle columns, or in other words."""

import sys
from collections.abc import Mapping
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

import discard_data as dd
from benchmarks.plain.disguises import among_idle_columns, in_other_words
from benchmarks.plain.random_study import random_study
from benchmarks.resumable import Row, results, seeds_of, with_error
from discard_data.analysis.describing import of_files
from discard_data.analysis.importing import settled_files
from discard_data.analysis.question import Question
from discard_data.cli.options import Format
from discard_data.cli.printing import show
from discard_data.ingest.description import Open

_MOST_ASKED = 0.2
_FORMS = ("tidy", "idle columns", "other words")


def written(tables: Mapping[str, pl.DataFrame], folder: Path) -> list[Path]:
    """Their names say nothing of what they hold."""
    folder.mkdir(parents=True, exist_ok=True)
    paths = [folder / f"file_{at}.csv" for at in range(len(tables))]
    for path, rows in zip(paths, tables.values()):
        rows.write_csv(path)
    return paths


def questions_about(tables: Mapping[str, pl.DataFrame]) -> list[Open]:
    """Those that `analyse` would stop on, but for a baseline. Nothing is imported or fitted."""
    with TemporaryDirectory() as folder:
        files = settled_files(written(tables, Path(folder)), {}, {}, dd.Layout())
        return of_files(files, Question(dd.Store(Path(folder, "store"))), True).questions


def asked(seed: int) -> Row:
    study = random_study(seed)
    forms = study.tables, among_idle_columns(study, seed), in_other_words(study, seed).tables
    found = {form: questions_about(tables) for form, tables in zip(_FORMS, forms)}
    return {"kind": study.kind, "asked": [str(one) for one in found["idle columns"]]} | {
        form: bool(questions) for form, questions in found.items()
    }


def main(count: int, seed: int) -> None:
    rows = results("questions", asked, seeds_of(seed, count))
    table = pl.DataFrame(
        {
            "files": form,
            "studies": rows.height,
            "asked": with_error(rows[form]),
            "data": "simulated",
        }
        for form in _FORMS
    )
    show(table, Format.table)
    if rows["idle columns"].sum() > _MOST_ASKED * rows.height:
        sys.exit("Idle columns raise too many questions.")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
