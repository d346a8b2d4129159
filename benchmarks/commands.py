"""Small jobs as whole commands, with their start-up. Each is the best of alternating turns."""

import compileall
import os
import subprocess
import sys
from collections.abc import Iterator
from itertools import count
from pathlib import Path

import discard_data as dd
from benchmarks.measuring import HERE, SCRATCH, Result, best_time, reference_data, timed
from discard_data.datasets.downloads import locate
from discard_data.datasets.entries import FOLDER, entry_of
from discard_data.reproductions import campbell2014

_TURNS = 5
_OURS = (sys.executable, "-m", "discard_data")
_RMA = (
    "rows <- read.csv(commandArgs(TRUE)); print(metafor::rma(measure = 'PLO', "
    "xi = mortality * n, ni = n, mods = ~depth_m, data = rows))"
)
_GLMER = (
    "rows <- read.csv(commandArgs(TRUE)); print(lme4::glmer(cbind(dead, alive) ~ (1 | pub_uid) + "
    "(1 | family/genus/commonname), rows, binomial))"
)
_REFIT = (
    "library(discarddata); rows <- dd_dataset('red_snapper'); model <- dd_meta(~depth_m); "
    "cat(min(replicate(6, system.time(suppressWarnings(dd_fit(model, rows)))[['elapsed']])))"
)


def _seconds(*words: object) -> float:
    command = list(map(str, words))
    seconds, done = timed(lambda: subprocess.run(command, check=False, capture_output=True))
    if done.returncode not in (0, 3):
        raise RuntimeError(done.stderr.decode())
    return seconds


def _shark_cases() -> Iterator[Result]:
    path = locate(entry_of("sharks_at_vessel").files[0], reference_data("sharks"))
    store = dd.Store(SCRATCH / "sharks")
    store.add_dataset("sharks_at_vessel", folder=path.parent)
    fit = [*_OURS, "fit", "dead-or-alive", "--store", store.path, "--method", "ml", "--formula"]
    fit += ["~ 1 + (1 | pub_uid) + (1 | family/genus/species)", "--out", SCRATCH / "shark-fit"]
    turns = [(_seconds("Rscript", "-e", _GLMER, path), _seconds(*fit)) for _ in range(3)]
    in_r, ours = map(min, zip(*turns))
    yield Result("sharks_by_ml_command", in_r, ours, "s")


def _refit_in_r() -> Result:
    (library := SCRATCH / "library").mkdir()
    install = ["R", "CMD", "INSTALL", "-l", str(library), str(HERE.parent / "bridges")]
    subprocess.run(install, check=True, capture_output=True)
    names = {"R_LIBS": str(library), "DISCARD_DATA_PYTHON": str(Path(sys.executable))}
    done = subprocess.run(
        ["Rscript", "-e", _REFIT], env=os.environ | names, check=True, capture_output=True
    )
    rows, model = dd.load_dataset("red_snapper"), dd.Meta(formula="~ depth_m")
    return Result("second_fit_in_r", best_time(lambda: model.fit(rows), 6), float(done.stdout), "s")


def cases() -> Iterator[Result]:
    compileall.compile_dir(HERE.parent / "discard_data", quiet=1)  # as installing does
    store, trips = campbell2014.snapper_store(SCRATCH / "small"), SCRATCH / "trips.csv"
    trips.write_text(
        "date,depth_m,count\n" + "".join(f"2024-06-{d:02},{d},2\n" for d in range(1, 31))
    )
    fit = [*_OURS, "fit", "meta", "--store", store.path, "--formula", "~ depth_m"]
    fit += ["--set", "study_level=false", "--out", SCRATCH / "small-fit"]
    rscript, numbers = ("Rscript", "-e", _RMA, FOLDER / "red_snapper.csv"), count()
    turns = [
        (
            _seconds(*rscript),
            _seconds(*fit),
            _seconds(*fit, "--no-report"),
            _seconds(sys.executable, "-c", "import great_expectations"),
            _seconds(*_OURS, "import", "observer", trips, "--store", SCRATCH / f"s{next(numbers)}"),
            _seconds(sys.executable, "-c", "import polars, duckdb"),
            _seconds(*_OURS, "--help"),
            _seconds(*_OURS, "sql", "SELECT count(*) FROM meta_estimates", "--store", store.path),
            _seconds(*_OURS, "predict", SCRATCH / "small-fit", "--grid", "depth_m=20,40"),
        )
        for _ in range(_TURNS)
    ]
    in_r, with_report, without, library, importing, bare, *quick = map(min, zip(*turns))
    yield Result("fit_meta_command", in_r, with_report, "s")
    yield Result("fit_meta_command_no_report", in_r, without, "s")
    yield Result("small_import_command", library, importing, "s")
    for name, seconds in zip(("help", "sql", "predict"), quick):
        yield Result(f"{name}_command", bare, seconds, "s")
    yield from _shark_cases()
    yield _refit_in_r()
