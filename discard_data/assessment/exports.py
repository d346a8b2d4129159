"""A fit's mortality, written for an assessment model."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl

from discard_data.assessment.ss3 import Block, ControlFile, Rate, beta_shapes, describe_blocks
from discard_data.errors import InputError, warn
from discard_data.files import PathLike, write_file
from discard_data.prediction import baseline
from discard_data.prediction.averaging import average
from discard_data.prediction.baseline import BaselineSurvival
from discard_data.prediction.rates import summarised
from discard_data.prediction.records import At, By, Records, names_of, read_records
from discard_data.prediction.source import Mortality, MortalitySource
from discard_data.prediction.totals import Totals
from discard_data.progress import say
from discard_data.spreadsheets.results import write_table
from discard_data.store.calendar import with_calendar
from discard_data.store.columns import folded, levels_of
from discard_data.store.store import Store
from discard_data.text import choose_from, fold, listed


def _rates(
    source: Mortality,
    records: pl.DataFrame,
    totals: Totals | None,
    force: bool,
    by: By,
    at: At,
    baseline_survival: BaselineSurvival,
) -> pl.DataFrame:
    """The rates that dead discards imply, with the mean and SD that a prior needs."""
    if source.failed_checks and not force:
        failed = listed(source.failed_checks)
        raise InputError(
            f"This fit failed its checks, so it is not exported. Mend it (see check: {failed}), or "
            "add --force."
        )
    baseline.require_more_than_the_default(baseline_survival, source)
    survival = baseline.survival(baseline_survival, source)
    found = average(source, records, names_of(by), at, True, weigh_by=totals)
    table, draws = (
        summarised(source, found, survival, 0.95, "median"),
        survival.applied(found.draws),
    )
    if (table["estimate"] < 0).any():
        raise InputError(
            f"A mortality below zero cannot be exported: the reference ({survival.conditions}) is "
            "not the best case. Fit again with --reference, or state its --baseline-survival."
        )
    keys = found.groups.columns[: len(names_of(by))]
    table = table.select(*keys, pl.exclude(keys)).with_columns(
        mean=draws.mean(axis=0), sd=draws.std(axis=0, ddof=1), weights=pl.Series(found.weights)
    )
    say(f"Rates are weighted by: {'; '.join(dict.fromkeys(found.weights))}.")
    return source.labelled(table.fill_nan(None), records)


def _records(source: Mortality, given: Records | None, where: str | None, at: At) -> pl.DataFrame:
    """Observer records; a rate that depends on nothing else needs none."""
    nothing_observed = given is None or (
        isinstance(given, Store) and not given.sql("SELECT count(*) FROM observer").item()
    )
    if nothing_observed and set(source.covariates) <= set(at or {}):
        return pl.DataFrame({"count": [1]})
    if given is None:
        raise InputError(
            f"Mortality depends on {listed(source.covariates)}. Give observer records, or fix each "
            "with --at."
        )
    return read_records(given, where)


def _of_fleet(
    records: pl.DataFrame, fleet: str, wanted: str | None, filtered: bool
) -> pl.DataFrame:
    known = levels_of(records["fleet"]) if "fleet" in records.columns else []
    if wanted == "all":
        return records
    if fold(wanted or fleet) in map(fold, known):
        return records.filter(folded(records["fleet"]) == fold(wanted or fleet))
    if wanted:
        raise InputError(
            f'The observer records have no fleet "{wanted}". {choose_from(wanted, known)}'
        )
    if len(known) > 1 and not filtered:
        warn(
            f"No observer fleet is called {fleet}, so the rate pools {listed(known)}. Choose one "
            "with --observer-fleet."
        )
    return records


def export_ss3(
    fit: MortalitySource,
    records: Records | None = None,
    *,
    control: PathLike,
    fleet: str,
    out: PathLike,
    by_block: bool = False,
    blocks: Sequence[Sequence[int]] | None = None,
    prior: bool = False,
    phase: int | None = None,
    observer_fleet: str | None = None,
    where: str | None = None,
    at: At = None,
    baseline_survival: BaselineSurvival = None,
    force: bool = False,
) -> pl.DataFrame:
    """Copy a Stock Synthesis 3.30 control file with one fleet's discard mortality replaced.

    Returns the rates written, which are weighted by the discard totals if `records` is a store
    that has them. Without `by_block`, the one rate goes into every time block too.

    Args:
        fleet: the fleet's name or number in the control file.
        by_block: give each of the file's time blocks the rate of its own years, and the base
            parameter that of all other years.
        blocks: the (first, last) years that the file's blocks must have. Implies `by_block`.
        prior: also write the rate's uncertainty as a beta prior.
        phase: the phase to estimate the rate in. By default it is held fixed.
        observer_fleet: whose records to use, or "all". By default, any fleet of the same name.
        force: export a fit that failed its checks.
    """
    source = fit.mortality_source()
    try:
        file = ControlFile(Path(control).read_bytes(), Path(control).name, str(fleet))
    except OSError as error:
        raise InputError(f"Cannot read {control}: {error.strerror}. Check the path.") from error
    if Path(out).exists() and Path(out).samefile(control):
        raise InputError("The export is a copy: name another file with --out.")
    expected: list[Block] = (
        file.blocks if blocks is None else sorted((int(first), int(last)) for first, last in blocks)
    )
    if (by_block or blocks) and (expected != sorted(file.blocks) or not file.blocks):
        raise InputError(
            f"The blocks do not match: mortality of {file.fleet} has "
            f"{describe_blocks(file.blocks)} in {Path(control).name}. Ask for those, or export "
            "one rate."
        )
    fish = _of_fleet(
        _records(source, records, where, at), file.fleet, observer_fleet, where is not None
    )
    totals = Totals.beside(records, source.species) if fish.columns != ["count"] else None
    if totals and "fleet" not in fish.columns:
        totals = totals.of_fleet(file.fleet)
    labels, years = ["all years"], pl.lit("all years")
    if by_block or blocks:
        fish = with_calendar(fish, ["year"])
        if "year" not in fish.columns:
            raise InputError("Rates by block need dated observer records.")
        labels, years = (
            ["other years"] + [describe_blocks([block]) for block in file.blocks],
            pl.lit("other years"),
        )
        for block, label in zip(file.blocks, labels[1:]):
            years = pl.when(pl.col("year").is_between(*block)).then(pl.lit(label)).otherwise(years)
    table = _rates(
        source,
        fish.with_columns(years=years),
        totals,
        force,
        "years",
        at,
        baseline_survival,
    ).drop_nulls("estimate")
    rates = {
        row["years"]: Rate(*np.round([row["estimate"], row["mean"], row["sd"]], 4).tolist())
        for row in table.iter_rows(named=True)
    }
    for label in (label for label in labels if label not in rates):
        raise InputError(
            f"The blocks do not match the observer records: no fish was observed in {label}. "
            "Export one rate, or change the blocks."
        )
    in_blocks = [rates[label] for label in labels[1:]] or [rates[labels[0]]] * len(file.blocks)
    write_file(out, file.write(rates[labels[0]], in_blocks, prior, phase))
    if "data" in table.columns:
        warn("The exported rate comes from simulated data.")
    if prior and not phase:
        say(
            "The rate is held fixed, so its prior has no effect until it is given a positive "
            "phase (--phase)."
        )
    return table.select(pl.lit(file.fleet).alias("fleet"), pl.all())


def export_csv(
    fit: MortalitySource,
    records: Records | None = None,
    *,
    out: PathLike,
    by: By = "year",
    where: str | None = None,
    at: At = None,
    baseline_survival: BaselineSurvival = None,
    force: bool = False,
) -> pl.DataFrame:
    """Write mortality as tidy CSV or .xlsx, with each rate's mean, SD, weights and beta shapes."""
    source = fit.mortality_source()
    fish = _records(source, records, where, at)
    observed = fish.columns != ["count"]
    totals = Totals.beside(records, source.species) if observed else None
    table = _rates(source, fish, totals, force, by if observed else None, at, baseline_survival)
    shapes = np.array(
        [beta_shapes(mean or np.nan, sd or np.nan) for mean, sd in table["mean", "sd"].iter_rows()]
    )
    table = table.with_columns(
        beta_a=shapes[:, 0], beta_b=shapes[:, 1], model=pl.lit(source.name)
    ).fill_nan(None)
    write_table(table, out)
    return table
