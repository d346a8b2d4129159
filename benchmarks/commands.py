"""Fits as whole commands, with their start-up, against Rscript."""

import compileall
import os
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

import discard_data as dd
from benchmarks.measuring import (
    HERE,
    OURS,
    SCRATCH,
    Result,
    best_of_turns,
    best_time,
    reference_data,
)
from discard_data.datasets.downloads import locate
from discard_data.datasets.entries import FOLDER, entry_of
from discard_data.reproductions import campbell2014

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


def _shark_cases() -> Iterator[Result]:
    path = locate(entry_of("sharks_at_vessel").files[0], reference_data("sharks"))
    store = dd.Store(SCRATCH / "sharks")
    store.add_dataset("sharks_at_vessel", folder=path.parent)
    fit = [*OURS, "fit", "dead-or-alive", "--store", store.path, "--method", "ml", "--formula"]
    fit += ["~ 1 + (1 | pub_uid) + (1 | family/genus/species)", "--out", SCRATCH / "shark-fit"]
    in_r, ours = best_of_turns(["Rscript", "-e", _GLMER, path], fit)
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
    store = campbell2014.snapper_store(SCRATCH / "small")
    fit = [*OURS, "fit", "meta", "--store", store.path, "--formula", "~ depth_m"]
    fit += ["--set", "study_level=false", "--out", SCRATCH / "small-fit"]
    rscript = ["Rscript", "-e", _RMA, FOLDER / "red_snapper.csv"]
    in_r, with_report, without = best_of_turns(rscript, fit, [*fit, "--no-report"])
    yield Result("fit_meta_command", in_r, with_report, "s")
    yield Result("fit_meta_command_no_report", in_r, without, "s")
    yield from _shark_cases()
    yield _refit_in_r()
