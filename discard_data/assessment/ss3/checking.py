"""Whether runs applied the rate that was meant, and what it did to the assessment."""

from collections.abc import Callable
from dataclasses import dataclass

import polars as pl

from discard_data.arguments import explained
from discard_data.assessment.rates import Export
from discard_data.assessment.ss3.applied import (
    beside_the_control,
    beside_the_fit,
    control_of,
    require_its_starter,
)
from discard_data.assessment.ss3.control import Control
from discard_data.assessment.ss3.evidence import SHOWS_ITS_RATE, Verdict
from discard_data.assessment.ss3.fleet_rates import Fleets, observer_fleets, records_or_run
from discard_data.assessment.ss3.page import check_page
from discard_data.assessment.ss3.runs import run_folders
from discard_data.errors import InputError
from discard_data.files import PathLike
from discard_data.ingest.ss3.discards import Run
from discard_data.prediction.baseline import BaselineSurvival
from discard_data.prediction.records import At, Records
from discard_data.prediction.source import MortalitySource
from discard_data.prediction.stages import OtherStage
from discard_data.progress import Progress
from discard_data.remedies import Option, worded
from discard_data.report.page import as_text_table
from discard_data.text import choose_from

QUANTITIES = ("dead_discards_thousands", "spawning_output", "f")
_FIRST = ("fleet", "year", "applied", "control", "fit", "agrees")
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
            `agrees` is empty where nothing was compared.
        changes: of several runs, each one's results by year, with their change from the first's.
        causes: why rates differ, or could not be checked.
        ok: every fleet asked about, in every run, was compared and agrees; and no other differs.
        verdict: which fleets and years agree, and with what; and then the outcome.
    """

    table: pl.DataFrame
    changes: pl.DataFrame | None
    causes: list[str]
    ok: bool
    verdict: str

    def __str__(self) -> str:
        parts = [as_text_table(self.summary)]
        if self.changes is not None:
            parts.append(as_text_table(last_year_of(self.changes)))
        return "\n\n".join([*parts, self.verdict])

    @property
    def summary(self) -> pl.DataFrame:
        """`table`, with a row for each run of years that have the same stated rates."""
        keys = [name for name in ("run", "fleet", "forecast") if name in self.table.columns]
        rates = [name for name in _FIRST[3:5] if name in self.table.columns]
        same = pl.struct(*keys, pl.col(rates).round(2), "agrees").rle_id().alias("_same")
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
            pl.first("agrees"),
        )
        return rows.select(pl.exclude("_same", "forecast"), "forecast")


def last_year_of(changes: pl.DataFrame) -> pl.DataFrame:
    return (
        changes.filter(~pl.col("forecast"))
        .filter(pl.col("year") == pl.max("year"))
        .drop("forecast")
    )


def _verdict(
    run: Run,
    control: Control,
    fleets: Fleets | None,
    observer_fleet: str | None,
    export: Export | None,
) -> Verdict:
    """With no fleet named, the claim is of all that have a rate to apply."""
    found = beside_the_control(run, control)
    by_number = {fleet.number: fleet for fleet in control.fleets}
    rated = [
        one.number
        for one in found
        if one.number in by_number and control.source_of(by_number[one.number]).mortality
    ]
    if fleets is None:
        discarding = run.catch().filter(SHOWS_ITS_RATE)["number"]
        wanted = {number: [observer_fleet] if observer_fleet else [] for number in rated}
        claimed = {*rated, *discarding}
    else:
        wanted = observer_fleets(control, fleets, observer_fleet)
        claimed = set(wanted)
    for number in sorted(set(wanted) - {one.number for one in found}):
        raise InputError(f"{by_number[number].name} has no discards in the run. Name another.")
    if export is not None:
        if not wanted:
            raise InputError(
                f"No fleet of {control.text.name} has discard mortality to compare with the fit. "
                "Give one the discard option 2."
            )
        for number, observed in wanted.items():
            fleet = by_number[number]
            found.append(beside_the_fit(run, control, fleet, export.of_fleet(fleet.name, observed)))
    return Verdict(found, claimed)


def _table(verdict: Verdict) -> pl.DataFrame:
    """A year agrees only if it does in each of its comparisons."""
    rows = pl.concat([one.rows for one in verdict.comparisons], how="diagonal")
    others = pl.exclude("number", "year", "agrees").drop_nulls().first()
    rows = rows.group_by("number", "year").agg(others, pl.col("agrees").all(ignore_nulls=False))
    return rows.sort("number", "year").drop("number", "rounding", "landed_thousands")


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
    observer_fleet: str | None = None,
    where: str | None = None,
    at: At = None,
    baseline_survival: BaselineSurvival = None,
    other_stage: OtherStage = None,
    out: PathLike | None = None,
    part: str | None = None,
    uncovered: str | None = None,
) -> Ss3Check:
    """The discard mortality that a run of Stock Synthesis applied, from its catch.

    Args:
        run: a run's folder, or one that holds several, as `export_ss3` writes for `runs`.
        against: an earlier run, to show what the change did.
        fit: the one that was exported. The arguments after it are as for `export_ss3`.
        fleet: the fleets that must be confirmed. By default, all that have discards.
        out: an HTML page for a review panel.

    >>> ss3_check("vermilion").ok
    True
    """
    if fit is None and any(
        given is not None
        for given in (
            records,
            observer_fleet,
            where,
            baseline_survival,
            other_stage,
            at or None,
            part,
            uncovered,
        )
    ):
        raise InputError(f"Those options say how a fit was exported. Add {Option('fit')}.")
    folders = run_folders(run)
    runs: dict[str, Run] = {}
    verdicts: dict[str, Verdict] = {}
    unread: dict[str, InputError] = {}
    progress = Progress("checking runs", len(folders))
    for done, (name, folder) in enumerate(folders.items()):
        progress.reach(done)
        try:
            one = Run(folder)
            one.catch()
            require_its_starter(one)
        except InputError as error:
            unread[name] = error
            continue
        export = None
        if fit is not None and done == 0:  # the other runs have other rates by design
            source = fit.mortality_source()
            fish = records_or_run(source, records, at, one)
            export = Export.of(
                source, fish, where, at, baseline_survival, True, other_stage, part, uncovered
            )
        runs[name] = one
        verdicts[name] = _verdict(one, control_of(one), fleet, observer_fleet, export)
    progress.reach(len(folders))
    if not runs:
        raise next(iter(unread.values()))
    ok = all(name in verdicts and verdicts[name].ok for name in folders)
    causes = [f"{name} is not checked. {error}" for name, error in unread.items()]
    compared, parts = [], []
    for name, verdict in verdicts.items():
        start = f"{name}: " if len(folders) > 1 else ""
        compared += [worded(start + sentence) for sentence in verdict.compared]
        causes += [worded(start + cause) for cause in verdict.causes]
        parts.append(_table(verdict).with_columns(run=pl.lit(name)) if start else _table(verdict))
    table = pl.concat(parts, how="diagonal")
    table = table.select(pl.selectors.by_name(_FIRST, require_all=False), pl.exclude(_FIRST))
    if against is not None:
        name, folder = next(iter(run_folders(against).items()))
        runs = {f"{name} (before)" if name in runs else name: Run(folder)} | runs
    is_all = all(one.is_confirmed for v in verdicts.values() for one in v.comparisons)
    passed = "The rates agree." if is_all or not fleet else "The rates of the fleets named agree."
    text = "\n".join([*compared, *([passed] if ok else causes)])
    found = Ss3Check(table, _changes(runs) if len(runs) > 1 else None, causes, ok, text)
    if out is not None:
        last = None if found.changes is None else last_year_of(found.changes)
        lead = passed if ok else "The rates that were meant are not confirmed."
        check_page(lead, causes, compared, table, found.summary, found.changes, last).write(out)
    return found
