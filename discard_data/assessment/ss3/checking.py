"""Whether runs applied the rate that was meant, and what it did to the assessment."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import polars as pl

from discard_data.arguments import explained
from discard_data.assessment.rates import LENGTH, Export
from discard_data.assessment.ss3.applied import TOLERANCE, applied_rates, control_of, has_a_curve
from discard_data.assessment.ss3.control import Control
from discard_data.assessment.ss3.fleet_rates import (
    FleetRates,
    Fleets,
    label_of_year,
    observer_fleets,
    records_or_run,
)
from discard_data.assessment.ss3.fleets import Fleet
from discard_data.assessment.ss3.runs import BASE, MARKER
from discard_data.errors import InputError, warn
from discard_data.files import PathLike
from discard_data.ingest.ss3.discards import Run
from discard_data.ingest.ss3.report import report_in
from discard_data.prediction.baseline import BaselineSurvival
from discard_data.prediction.records import At, Records
from discard_data.prediction.run_lengths import lengths_of
from discard_data.prediction.source import MortalitySource
from discard_data.prediction.stages import OtherStage
from discard_data.progress import Progress
from discard_data.remedies import Option, worded
from discard_data.report.page import as_text_table
from discard_data.text import choose_from, listed

QUANTITIES = ("dead_discards_thousands", "spawning_output", "f")
_FIRST = ("fleet", "year", "applied", "control", "fit", "agrees")
# A curve only comes close to a fit.
_CURVE_FROM_FIT = 0.02
_TABLES: dict[str, Callable[[Run], pl.DataFrame]] = {
    "catch": lambda run: run.catch().drop("rounding"),
    "age": Run.at_age,
    "length": Run.at_length,
    "age-curves": lambda run: run.curves("age"),
    "length-curves": lambda run: run.curves("length"),
    "quantities": Run.quantities,
}


@explained
def ss3_report(run: PathLike, table: str = "catch") -> pl.DataFrame:
    """A table from the Report.sso of a run's folder. Column names give the units.

    Args:
        table: "catch", for discards by fleet and year; "age" or "length", for those by size;
            "age-curves" or "length-curves", for selectivity, retention and mortality from each
            year on; or "quantities", for spawning output and F.

    >>> discards = ss3_report("vermilion", "catch")
    """
    if table not in _TABLES:
        raise InputError(f'A report has no table "{table}". {choose_from(table, _TABLES)}')
    return _TABLES[table](Run(run))


@dataclass(frozen=True)
class Ss3Check:
    """What `ss3_check` returns.

    Attributes:
        table: by fleet and year, the rate `applied`, the `control` file's and any `fit`'s.
        changes: of several runs, each one's results by year, with their change from the first's.
        causes: why rates differ. It is `ok` if there are none.
    """

    table: pl.DataFrame
    changes: pl.DataFrame | None
    causes: list[str]
    ok: bool

    def __str__(self) -> str:
        parts = [as_text_table(self.summary)]
        if self.changes is not None:
            parts.append(as_text_table(last_year_of(self.changes)))
        return "\n\n".join([*parts, "\n".join(self.causes) or "The rates agree."])

    @property
    def summary(self) -> pl.DataFrame:
        """`table`, with a row for each run of years that have the same stated rates."""
        keys = [name for name in ("run", "fleet", "forecast") if name in self.table.columns]
        rates = [name for name in _FIRST[3:5] if name in self.table.columns]
        is_wrong = ~pl.col("agrees").fill_null(True)
        same = pl.struct(*keys, pl.col(rates).round(2), is_wrong).rle_id().alias("_same")
        mean = pl.sum("dead_discards_thousands") / pl.sum("discards_thousands")
        rows = self.table.group_by(*keys, same, maintain_order=True).agg(
            pl.col("year")
            .gather([0, -1])
            .unique(maintain_order=True)
            .cast(str)
            .str.join("-")
            .alias("years"),
            pl.when(pl.col("applied").count() > 0).then(mean).alias("applied"),
            pl.mean(*rates),
            pl.col("agrees").min(),
        )
        return rows.select(pl.exclude("_same", "forecast"), "forecast")


def last_year_of(changes: pl.DataFrame) -> pl.DataFrame:
    return (
        changes.filter(~pl.col("forecast"))
        .filter(pl.col("year") == pl.max("year"))
        .drop("forecast")
    )


def _runs_in(given: PathLike) -> dict[str, Run]:
    """One run; or those of a folder of runs, with the base first."""
    path = Path(given).expanduser()
    if not path.is_dir() or report_in(path):
        return {(path if path.is_dir() else path.parent).resolve().name: Run(path)}
    folders = sorted(
        (p.parent for p in path.glob("*/starter.ss")), key=lambda p: (p.name != BASE, p.name)
    )
    if (path / MARKER).is_file():
        try:
            folders = [path / name for name in json.loads((path / MARKER).read_bytes())["runs"]]
        except (ValueError, KeyError, TypeError) as error:
            raise InputError(f"{path / MARKER} is damaged. Remove it.") from error
    finished = [folder for folder in folders if folder.is_dir() and report_in(folder)]
    if not finished:
        raise InputError(
            f"{given} has no Report.sso. Run Stock Synthesis there, or in its folders."
        )
    if waiting := [folder.name for folder in folders if folder not in finished]:
        warn(f"Left out, as they have no Report.sso yet: {listed(waiting)}.")
    return {folder.name: Run(folder) for folder in finished}


def _fits_rates(export: Export, fleet: Fleet, run: Run, rows: pl.DataFrame) -> pl.DataFrame:
    """As the export that the control file looks like would have them: by block, or by length."""
    by_block = len({fleet.curve_in(year) for year in rows["year"]}) > 1
    rates = FleetRates.of(export, fleet, by_block, run)
    rows = rows.with_columns(
        _label=label_of_year(rates.blocks).replace_strict(rates.labels, range(len(rates.labels)))
    )
    if not (
        has_a_curve(fleet, rows["year"]) and export.varies_with_length and fleet.by == "length"
    ):
        return rows.with_columns(
            fit=rates.rates()[0]["estimate"].gather(rows["_label"]), _allowed=TOLERANCE
        )
    fish = lengths_of(run, run.names[fleet.number]).join(rows["year", "_label"], "year")
    lengths, at = np.unique(fish[LENGTH], return_inverse=True)
    fish = fish.with_columns(rate=rates.by_length(lengths)[fish["_label"].to_numpy(), at])
    means = fish.group_by("year").agg(
        fit=(pl.col("rate") * pl.col("count")).sum() / pl.sum("count")
    )
    return rows.join(means, "year", "left", maintain_order="left").with_columns(
        _allowed=_CURVE_FROM_FIT
    )


def _beside_the_fit(
    table: pl.DataFrame,
    export: Export,
    run: Run,
    control: Control,
    fleets: Fleets | None,
    is_filtered: bool,
) -> tuple[pl.DataFrame, list[str]]:
    """With no fleet named, it is enough that one fleet applies the fit's rate."""
    own = [f.number for f in control.fleets if control.source_of(f).mortality]
    wanted = observer_fleets(control, own if fleets is None else fleets, None)
    judged, faults = {}, []
    for fleet in (f for f in control.fleets if f.number in wanted):
        rows, source = table.filter(number=fleet.number), control.source_of(fleet)
        if not (source.mortality and rows.height):
            raise InputError(
                f"{fleet.name} has no discard mortality in the run. Name another fleet."
            )
        rows = _fits_rates(
            export.of_fleet(fleet.name, wanted[fleet.number], is_filtered), source, run, rows
        )
        is_far = (pl.col("applied") - pl.col("fit")).abs() > pl.col("_allowed") + pl.col("rounding")
        rows = rows.with_columns(_far=(is_far & ~pl.col("forecast")).fill_null(False))
        judged[fleet.number] = rows
        for year, applied, fit in rows.filter("_far")["year", "applied", "fit"].tail(1).rows():
            faults.append(
                f"{fleet.name} applied {applied:.4g} in {year}, and the fit gives {fit:.4g}."
            )
    is_fault = fleets is not None or len(faults) == len(judged)
    if faults and not is_fault:
        warn(f"{' '.join(faults)} To require that a fleet agree, name it with {Option('fleet')}.")
    rest = table.filter(~pl.col("number").is_in(list(judged)))
    table = pl.concat([*judged.values(), rest], how="diagonal").sort("number", "year")
    agrees = pl.when(pl.col("_far") & is_fault).then(False).otherwise("agrees")
    causes = [f"{fault} Export the fit, and run again." for fault in faults if is_fault]
    return table.with_columns(agrees=agrees).drop("_far", "_allowed", "_label"), causes


def _changes(runs: dict[str, Run]) -> pl.DataFrame:
    parts = []
    for name, run in runs.items():
        dead = run.catch().group_by("year", "forecast").agg(pl.sum(QUANTITIES[0]))
        parts.append(
            dead.join(run.quantities(), "year", "left")
            .sort("year")
            .select(pl.lit(name).alias("run"), pl.all())
        )
    first = parts[0].select("year", pl.col(QUANTITIES).name.prefix("_"))
    percents = (
        (100 * (pl.col(name) / pl.col(f"_{name}") - 1))
        .fill_nan(None)
        .alias(f"{name.removesuffix('_thousands')}_change_percent")
        for name in QUANTITIES
    )
    table = (
        pl.concat(parts).join(first, "year", "left", maintain_order="left").with_columns(percents)
    )
    return table.select(pl.exclude("^_.*$"))


@explained
def ss3_check(
    run: PathLike,
    *,
    against: PathLike | None = None,
    fit: MortalitySource | None = None,
    records: Records | None = None,
    fleet: Fleets | None = None,
    where: str | None = None,
    at: At = None,
    baseline_survival: BaselineSurvival = None,
    other_stage: OtherStage = None,
    out: PathLike | None = None,
) -> Ss3Check:
    """The discard mortality that a run of Stock Synthesis applied, from its catch.

    Args:
        run: a run's folder, or one that holds several, as `export_ss3` writes for `runs`.
        against: an earlier run, to show what the change did.
        fit: the one that was exported. The arguments after it are as for `export_ss3`.
        out: an HTML page for a review panel.

    >>> ss3_check("vermilion").ok
    True
    """
    runs, causes = _runs_in(run), []
    parts: list[pl.DataFrame] = []
    progress = Progress("checking runs", len(runs))
    for name, one in runs.items():
        control = control_of(one)
        table, own = applied_rates(one, control)
        if fit is not None and not parts:
            source = fit.mortality_source()
            fish = records_or_run(source, records, at, one)
            export = Export.of(source, fish, where, at, baseline_survival, True, other_stage)
            table, more = _beside_the_fit(table, export, one, control, fleet, where is not None)
            own += more
        parts.append(table.with_columns(run=pl.lit(name)) if len(runs) > 1 else table)
        causes += [worded(f"{name}: {cause}" if len(runs) > 1 else cause) for cause in own]
        progress.reach(len(parts))
    table = pl.concat(parts, how="diagonal").drop("number", "rounding", "landed_thousands")
    table = table.select(pl.selectors.by_name(_FIRST, require_all=False), pl.exclude(_FIRST))
    if against is not None:
        name, earlier = next(iter(_runs_in(against).items()))
        runs = {f"{name} (before)" if name in runs else name: earlier} | runs
    found = Ss3Check(table, _changes(runs) if len(runs) > 1 else None, causes, not causes)
    if out is not None:
        from discard_data.assessment.ss3.page import check_page

        last = None if found.changes is None else last_year_of(found.changes)
        check_page(table, found.summary, found.changes, last, causes).write(out)
    return found
