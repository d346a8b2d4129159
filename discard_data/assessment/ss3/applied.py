"""The rate that each fleet of a run applied, beside its control file's and a fit's."""

import re
from pathlib import PureWindowsPath

import numpy as np
import polars as pl

from discard_data.assessment.rates import LENGTH, Export
from discard_data.assessment.ss3 import companion_files
from discard_data.assessment.ss3.control import Control
from discard_data.assessment.ss3.effect import why_ineffective
from discard_data.assessment.ss3.evidence import SHOWS_ITS_RATE, Comparison, agreement
from discard_data.assessment.ss3.fleet_rates import FleetRates, label_of_year
from discard_data.assessment.ss3.fleets import PHASE, Fleet
from discard_data.assessment.ss3.lines import as_written
from discard_data.errors import InputError
from discard_data.ingest.ss3.discards import Run
from discard_data.prediction.run_lengths import lengths_of
from discard_data.remedies import Option
from discard_data.text import counted

# Beyond the report's rounding. A curve's mean also rests on one year's growth, and a curve only
# comes close to a fit.
_TOLERANCE, _TOLERANCE_OF_A_CURVE, _CURVE_FROM_FIT = 0.002, 0.01, 0.02


def control_of(run: Run) -> Control:
    if not (named := re.search(r"Control_File:[ \t]*(\S+)", run.heading)):
        raise run.damaged("heading", "names no control file")
    name = PureWindowsPath(named[1])  # which takes either slash
    path = companion_files.in_folder(run.folder / name.parent.as_posix(), name.name)
    if path is None:
        raise InputError(
            f"{run.folder} has no {named[1]}, the control file of its run. Put it there."
        )
    return Control(path)


def require_its_starter(run: Run) -> None:
    """A report is of an earlier model once the starter names other files than it does."""
    starter = companion_files.Starter.in_folder(run.folder)
    for label, line in zip(("Data_File", "Control_File"), starter.text.lines if starter else []):
        then, now = re.search(rf"{label}:[ \t]*(\S+)", run.heading), as_written(line.words[0])
        if then and PureWindowsPath(then[1]) != PureWindowsPath(now):
            raise InputError(
                f"{run.path} is of a run with {then[1]}, but starter.ss now names {now}. Run "
                "Stock Synthesis again."
            )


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


def _has_a_curve(fleet: Fleet, years: pl.Series) -> bool:
    return bool(fleet.mortality) and not all(fleet.curve_in(y).is_flat(fleet.by) for y in years)


def _stated(run: Run, fleet: Fleet, source: Fleet, years: pl.Series) -> list[float | None]:
    if not source.mortality:
        return [1.0] * len(years)
    if not _has_a_curve(source, years):
        return [float(source.curve_in(year).at(np.array([40.0]))[0]) for year in years]
    return list(map(_of_a_curve(run, fleet, source).get, years))


def _is_free(fleet: Fleet) -> bool:
    return any(
        p.varies_otherwise or any(own.numbers[PHASE] > 0 for own in (p, *p.blocks.values()))
        for p in fleet.mortality
    )


def _difference(control: Control, fleet: Fleet, wrong: pl.DataFrame) -> str:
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


def _unchecked(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.with_columns(control=pl.lit(None, pl.Float64), agrees=pl.lit(None, pl.Boolean))


def _judged(run: Run, control: Control, fleet: Fleet) -> tuple[pl.DataFrame, str]:
    """The fleet's catch with `control` and `agrees`; and why any year does not agree."""
    rows, source = run.catch().filter(number=fleet.number), control.source_of(fleet)
    if source.fault:
        raise InputError(source.fault)
    if rows.is_empty():
        return _unchecked(rows), "The run has no catch of it, so it may be of another model."
    try:
        stated = pl.Series(_stated(run, fleet, source, rows["year"]), dtype=pl.Float64)
    except InputError as error:
        return _unchecked(rows), f"Its curve is averaged over its discards. {error.unworded}"
    allowed = _TOLERANCE_OF_A_CURVE if _has_a_curve(source, rows["year"]) else _TOLERANCE
    rows = rows.with_columns(control=stated).with_columns(agrees=agreement("control", allowed))
    if ineffective := why_ineffective(fleet, source):
        if not rows["applied"].count():
            rows = rows.with_columns(agrees=pl.when(~pl.col("forecast")).then(False))
        return rows, ineffective.cause
    if _is_free(source):
        return rows.with_columns(agrees=pl.when("agrees").then(True)), (
            "Its mortality is estimated or has a trend, so the control file does not state it. "
            f"To check only other fleets, name them with {Option('fleet')}."
        )
    if (wrong := rows.filter(agrees=False)).height:
        return rows, _difference(control, fleet, wrong)
    return rows, "The report has no discards by size for those years. Run it again."


def beside_the_control(run: Run, control: Control) -> list[Comparison]:
    """For each fleet that either the control file or the run says discards."""
    name, found = control.text.name, []
    discarding = set(run.catch().filter(SHOWS_ITS_RATE)["number"])
    for fleet in control.fleets:
        if fleet.number in discarding or (fleet.option and not run.has_no_catch(fleet.number)):
            found.append(Comparison(fleet.number, fleet.name, name, *_judged(run, control, fleet)))
    for number in sorted(discarding - {fleet.number for fleet in control.fleets}):
        rows = _unchecked(run.catch().filter(number=number))
        why = f"{name} has no fleet {number}. Put the run's own control file there."
        found.append(Comparison(number, run.names[number], name, rows, why))
    if not found:
        raise InputError(f"No fleet of {name} has a discard option. Give one the option 2.")
    return found


def _fits_rates(
    export: Export, fleet: Fleet, run: Run, rows: pl.DataFrame
) -> tuple[pl.DataFrame, float]:
    """As the export that the control file looks like would have them; and the tolerance."""
    by_block = len({fleet.curve_in(year) for year in rows["year"]}) > 1
    rates = FleetRates.of(export, fleet, by_block, run)
    label = label_of_year(rates.blocks).replace_strict(rates.labels, range(len(rates.labels)))
    labels = rows.with_columns(label=label)["year", "label"]
    if not (
        _has_a_curve(fleet, rows["year"]) and export.varies_with_length and fleet.by == "length"
    ):
        fit = rates.rates()[0]["estimate"].gather(labels["label"])
        return rows.with_columns(fit=fit), _TOLERANCE
    fish = lengths_of(run, rows["fleet"][0]).join(labels, "year")
    lengths, at = np.unique(fish[LENGTH], return_inverse=True)
    fish = fish.with_columns(rate=rates.by_length(lengths)[fish["label"].to_numpy(), at])
    means = fish.group_by("year").agg(
        fit=(pl.col("rate") * pl.col("count")).sum() / pl.sum("count")
    )
    return rows.join(means, "year", "left", maintain_order="left"), _CURVE_FROM_FIT


def beside_the_fit(run: Run, control: Control, fleet: Fleet, export: Export) -> Comparison:
    """`export` holds the fleet's own records."""
    rows, source = run.catch().filter(number=fleet.number), control.source_of(fleet)
    if not (source.mortality and rows.height):
        raise InputError(f"{fleet.name} has no discard mortality in the run. Name another fleet.")
    rows, allowed = _fits_rates(export, source, run, rows)
    rows = rows.with_columns(agrees=agreement("fit", allowed))
    why = "The fit gives no rate for those years. Check the records."
    for year, applied, fit in rows.filter(agrees=False)["year", "applied", "fit"].tail(1).rows():
        why = (
            f"{fleet.name} applied {applied:.4g} in {year}, and the fit gives {fit:.4g}. Export "
            f"the fit and run again, or name with {Option('fleet')} only the fleets that it is for."
        )
    return Comparison(fleet.number, fleet.name, "the fit", rows, why)
