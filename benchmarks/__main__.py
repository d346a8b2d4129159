"""Run every benchmark, or the named groups, and write build/benchmarks.csv."""

import os
import sys
import warnings
from pathlib import Path

import polars as pl

import discard_data as dd
from benchmarks import (
    commands,
    engines,
    growth,
    importing,
    others,
    rivals,
    scaling,
    strata,
    tag_return,
    telemetry,
    waiting,
)
from discard_data.cli.options import Format
from discard_data.cli.printing import show

GROUPS = {
    "tail": waiting.tail_cases,
    "waiting": waiting.cases,
    "import": importing.cases,
    "fates": telemetry.cases,
    "ss3": others.report_cases,
    "gradient": tag_return.gradient_cases,
    "ess": tag_return.ess_cases,
    "mixture": others.mixture_cases,
    "capture-history": others.capture_history_cases,
    "meta": others.meta_cases,
    "likelihood": rivals.likelihood_cases,
    "cages": rivals.cage_cases,
    "engines": engines.cases,
    "commands": commands.cases,
    "scaling": scaling.cases,
    "fit-scaling": scaling.fit_cases,
    "strata": strata.cases,
    "growth": growth.cases,
    "reproduce": scaling.reproduction_cases,
}


def main() -> None:
    warnings.simplefilter("ignore", dd.DiscardDataWarning)
    os.environ["DISCARD_DATA_QUIET"] = "1"
    Path("build").mkdir(exist_ok=True)
    rows = []
    for name in sys.argv[1:] or GROUPS:
        print(f"Benchmarking {name}", file=sys.stderr, flush=True)
        rows += [result.row() for result in GROUPS[name]()]
        pl.DataFrame(rows, infer_schema_length=None).write_csv("build/benchmarks.csv")
    show(pl.read_csv("build/benchmarks.csv"), Format.table)


main()
