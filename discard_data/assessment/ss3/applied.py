"""The rate that each fleet of a run applied, beside its control file's."""

import re

import numpy as np
import polars as pl

from discard_data.assessment.ss3 import companion_files
from discard_data.assessment.ss3.control import Control
from discard_data.assessment.ss3.effect import why_ineffective
from discard_data.assessment.ss3.fleets import PHASE, Fleet
from discard_data.errors import InputError, warn
from discard_data.ingest.ss3.discards import Run
from discard_data.ingest.ss3.report import MissingSectionError
from discard_data.text import counted

# Beyond the report's rounding. A curve's mean also rests on one year's growth.
TOLERANCE, TOLERANCE_OF_A_CURVE = 0.002, 0.01


def control_of(run: Run) -> Control:
    folder, named = run.path.parent, re.search(r"Control_File: *(\S+)", run.heading)
    files = {path.name.lower(): path for path in folder.iterdir()}
    name = named[1] if named else "control.ss"
    if name.lower() not in files:
        raise InputError(f"{folder} has no {name}, the control file of its run. Put it there.")
    return Control(files[name.lower()])


def _of_a_curve(run: Run, fleet: Fleet, source: Fleet) -> dict[int, float]:
    """By year, over the run's discards."""
    rows, size = (run.at_length(), "length_cm") if source.by == "length" else (run.at_age(), "age")
    rates = {}
    for (year,), own in rows.filter(number=fleet.number).group_by("year"):
        curve, sizes, fish = (
            source.curve_in(year),
            own[size].to_numpy(),
            own["discards_thousands"].to_numpy(),
        )
        if fish.sum():
            rates[year] = (
                np.where(own["sex"] == 2, curve.at(sizes, True), curve.at(sizes))
                @ fish
                / fish.sum()
            )
    return rates


def has_a_curve(fleet: Fleet, years: pl.Series) -> bool:
    return bool(fleet.mortality) and not all(fleet.curve_in(y).is_flat(fleet.by) for y in years)


def _stated(run: Run, fleet: Fleet, source: Fleet, years: pl.Series) -> list[float | None]:
    if not source.mortality:
        return [1.0] * len(years)
    if not has_a_curve(source, years):
        return [float(source.curve_in(year).at(np.array([40.0]))[0]) for year in years]
    try:
        return list(map(_of_a_curve(run, fleet, source).get, years))
    except MissingSectionError as error:
        warn(f"The curve of {fleet.name} is not checked. {error}")
        return [None] * len(years)


def _cause(control: Control, fleet: Fleet, wrong: pl.DataFrame) -> str:
    year, applied, stated = wrong["year", "applied", "control"].row(-1)
    starter = companion_files.Starter.of(control.text)
    why = (
        f"starter.ss reads starting values from {starter.par_name}, so the control file's are "
        "ignored. Export with a copy of one of those two."
        if starter and starter.reads_par
        else "The control file may have been changed since the run. Run it again."
    )
    return (
        f"{fleet.name} applied another rate than the control file's in "
        f"{counted(wrong.height, 'year')}: in {year}, {applied:.4g} for {stated:.4g}. {why}"
    )


def applied_rates(run: Run, control: Control) -> tuple[pl.DataFrame, list[str]]:
    """For each fleet that discards and each year; with the cause of each difference.

    The forecast file decides a forecast's selectivity, so those years are not judged.
    """
    catch, parts, causes = run.catch(), [], []
    for fleet in control.fleets:
        rows, source = catch.filter(number=fleet.number), control.source_of(fleet)
        if rows.is_empty() or not fleet.option:
            continue
        if source.fault:
            raise InputError(source.fault)
        stated = pl.Series(_stated(run, fleet, source, rows["year"]), dtype=pl.Float64)
        allowed = TOLERANCE_OF_A_CURVE if has_a_curve(source, rows["year"]) else TOLERANCE
        is_close = (pl.col("applied") - pl.col("control")).abs() <= allowed + pl.col("rounding")
        rows = rows.with_columns(control=stated).with_columns(
            agrees=pl.when(~pl.col("forecast")).then(is_close)
        )
        is_free = any(
            p.varies_otherwise or any(own.numbers[PHASE] > 0 for own in (p, *p.blocks.values()))
            for p in source.mortality
        )
        ineffective = why_ineffective(fleet, source)
        if ineffective and not rows["applied"].count():
            rows = rows.with_columns(agrees=pl.when(~pl.col("forecast")).then(False))
        if is_free and not ineffective:
            warn(f"The mortality of {fleet.name} is estimated or has a trend, so it is not judged.")
            rows = rows.with_columns(agrees=pl.lit(None, pl.Boolean))
        if (wrong := rows.filter(agrees=False)).height:
            causes.append(ineffective.cause if ineffective else _cause(control, fleet, wrong))
        elif source.mortality and not rows["applied"].count():
            causes.append(
                f"{fleet.name} discards no fish, so its rate has no effect. Check its retention."
            )
        parts.append(rows)
    if not parts:
        raise InputError(
            f"No fleet of {control.text.name} has a discard option. Give one the option 2."
        )
    return pl.concat(parts), causes
