"""Whole commands on the files that keep a user waiting longest."""

import re
from collections.abc import Iterator
from pathlib import Path
from statistics import mean, median
from tempfile import mkdtemp

import polars as pl

from benchmarks import whole_path
from benchmarks.designs import as_outcomes, caged
from benchmarks.measuring import OURS, SCRATCH, Result, best_of_turns, command_time, reference_data
from benchmarks.plain.random_study import random_study
from benchmarks.questions import written
from benchmarks.rivals import by_rstanarm
from discard_data.datasets.downloads import locate
from discard_data.datasets.entries import entry_of

_STUDIES, _SEED = 300, 3
_BLUE_SHARKS = (
    "rows <- read.csv(commandArgs(TRUE)); print(lme4::glmer(cbind(dead, alive) ~ (1 | pub_uid) + "
    "(1 | record_uid), rows[rows$commonname == 'blue shark', ], binomial))"
)
_LITERATURE = (
    "rows <- read.csv(commandArgs(TRUE)); rows$estimate <- seq_len(nrow(rows)); "
    "print(lme4::glmer(cbind(deaths, n - deaths) ~ (1 | study) + (1 | estimate), rows, binomial))"
)


def _folder() -> Path:
    return Path(mkdtemp(dir=SCRATCH))


def _blue_sharks() -> Result:
    """A first run asks what the further columns are. One names the study, and the rest go."""
    path, asked = locate(entry_of("sharks_at_vessel").files[0], reference_data("sharks")), _folder()
    command_time(*OURS, "analyse", path, "--species", "blue shark", "--out", asked, exits=[2])
    description = asked / "study.toml"
    answered = re.sub(r'(?s)(pub_uid\].*?role = )"\?"', r'\1"study"', description.read_text())
    description.write_text(answered.replace('role = "?"', 'role = "ignored"'))
    in_r, ours = best_of_turns(
        ["Rscript", "-e", _BLUE_SHARKS, path], [*OURS, "analyse", description, "--out", _folder()]
    )
    return Result("analyse_blue_sharks_command", in_r, ours, "s")


def _shark_literature() -> Iterator[Result]:
    """Its estimates at the vessel, under the sources that it gives. One source has 1,400 rows."""
    source = locate(entry_of("sharks_literature").files[0], reference_data("sharks"))
    rows = pl.read_csv(source, null_values="NA", infer_schema_length=None)
    counts = rows.filter(estimate_type="at-vessel mortality").select(
        study="source", n="sample_size", deaths=(pl.col("estimate") * pl.col("sample_size")).round()
    )
    folder = _folder()
    counts.write_csv(path := folder / "counts.csv")
    command_time(*OURS, "import", "meta_estimates", path, "--store", folder / "store")
    in_r, fitting, analysing = best_of_turns(
        ["Rscript", "-e", _LITERATURE, path],
        [*OURS, "fit", "meta", "--method", "nuts", "--store", folder / "store", "--out", _folder()],
        [*OURS, "analyse", path, "--out", _folder()],
    )
    yield Result("fit_shark_literature_command", in_r, fitting, "s")
    yield Result("analyse_shark_literature_command", in_r, analysing, "s")


def _cages() -> Result:
    as_outcomes(caged(5000, 500))["outcomes"].write_csv(path := _folder() / "cages.csv")
    (ours,) = best_of_turns([*OURS, "analyse", path, "--out", _folder()])
    return Result("analyse_cages_command", by_rstanarm()["seconds"], ours, "s")


def cases() -> Iterator[Result]:
    yield _blue_sharks()
    yield from _shark_literature()
    yield _cages()


def _as_a_command(seed: int) -> float:
    study, folder = random_study(seed), _folder()
    flags = [f"--{name.replace('_', '-')}={value}" for name, value in study.flags.items()]
    files = written(study.tables, folder)
    return command_time(*OURS, "analyse", *files, *flags, "--seed", seed, "--out", folder / "out")


def tail_cases() -> Iterator[Result]:
    """The whole-path study says which are slowest. Those and the middle ones are then run alone."""
    rows = whole_path.studied(_STUDIES, _SEED).filter(pl.col("exit").is_in([0, 3])).sort("seconds")
    middle, slowest = rows.slice(rows.height // 2 - 2, 5), rows.tail(_STUDIES // 100)
    yield Result(
        "slowest_studies_in_python", median(rows["seconds"]), mean(slowest["seconds"]), "s"
    )
    usual, slow = ([_as_a_command(seed) for seed in own["seed"]] for own in (middle, slowest))
    yield Result("slowest_studies_command", median(usual), mean(slow), "s")
