"""The rates that a fit gives one fleet of a control file: by time block, and by length."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from discard_data.assessment.rates import LENGTH, Export
from discard_data.assessment.ss3.control import Control
from discard_data.assessment.ss3.fleets import LAST_YEAR, Block, Fleet
from discard_data.errors import InputError, gathered_warnings, note
from discard_data.files import PathLike
from discard_data.ingest.ss3.discards import AT_LENGTH, Run
from discard_data.ingest.ss3.report import report_in
from discard_data.prediction.fishery import has_observed_fish
from discard_data.prediction.records import At, Records, held
from discard_data.prediction.run_lengths import as_records, lacks_lengths, with_run_lengths
from discard_data.prediction.source import Mortality
from discard_data.progress import quiet
from discard_data.remedies import Option
from discard_data.store.calendar import with_calendar

Name = str | int
Fleets = Name | Sequence[Name] | Mapping[str, Name | Sequence[Name]]
_ALL, _OTHERS = "all years", "other years"


def _several(names: Name | Sequence[Name]) -> list[str]:
    return [str(name).strip() for name in ([names] if isinstance(names, str | int) else names)]


def observer_fleets(control: Control, given: Fleets, usual: str | None) -> dict[int, list[str]]:
    """For each fleet's number, the observer fleets that give its rate."""
    pairs: list[tuple[str | None, str]] = []
    if isinstance(given, Mapping):
        pairs = [(observed, name) for observed, names in given.items() for name in _several(names)]
    for text in [] if isinstance(given, Mapping) else _several(given):
        observed, equals, names = (part.strip() for part in text.rpartition("="))
        names_given = [names] if control.find(names) else _several(names.split(","))
        pairs += [(observed if equals else usual, name) for name in names_given]
    found: dict[int, list[str]] = {}
    for own, name in pairs:
        if own and not control.find(name) and control.find(own):  # written the other way round
            own, name = name, own
        found.setdefault(control.named(name).number, []).extend([own] if own else [])
    if not found:
        raise InputError(f"Name a fleet of the control file, with {Option('fleet')}.")
    return found


def run_for_lengths(source: Mortality, control: Control, given: PathLike | None) -> Run | None:
    """The one given, or else a run beside the control file that can say its discards' lengths."""
    if given is not None:
        return Run(given)
    if LENGTH not in source.covariates or not (path := report_in(control.text.path.parent)):
        return None
    try:
        run = Run(path)
        if not run.has("CATCH", *AT_LENGTH):
            return None
        run.at_length()
    except InputError as error:
        note(f"The run's discards at length are not used. {error}")
        return None
    return run


def records_or_run(
    source: Mortality, records: Records | None, at: At, run: Run | None
) -> Records | None:
    """With no observer records, a fit that needs only length can go by the run alone."""
    needs_length = set(source.covariates) - set(held(source, at)) == {LENGTH}
    return as_records(run) if run and needs_length and not has_observed_fish(records) else records


def label_of_year(blocks: Sequence[Block]) -> pl.Expr:
    years = pl.lit(_OTHERS if blocks else _ALL)
    for block in blocks:
        inside = pl.col("year").is_between(block.first, block.last if block.last >= 0 else 9999)
        years = pl.when(inside).then(pl.lit(str(block))).otherwise(years)
    return years


@dataclass(frozen=True)
class FleetRates:
    """Each total, or else each fish, has one of the `labels`, which begin with the base's."""

    export: Export
    blocks: list[Block]
    labels: list[str]
    has_observed_lengths: bool

    @classmethod
    def of(cls, export: Export, fleet: Fleet, by_block: bool, run: Run | None) -> "FleetRates":
        fish, blocks = export.fish, fleet.blocks if by_block else []
        borrows = lacks_lengths(export)
        if borrows and run and fish is not None:
            fish = with_run_lengths(fish, run, run.names.get(fleet.number, fleet.name))
        elif borrows:
            raise InputError(
                f"Mortality depends on {LENGTH}, which the records lack. Hold it at one value with "
                f"{Option('at', LENGTH, 'VALUE')}, or take a run's with {Option('run', 'FOLDER')}."
            )
        if blocks and "year" not in export.columns:
            raise InputError("Rates by block need discard totals, or dated observer records.")
        for block in (block for block in blocks if block.last == LAST_YEAR):
            note(
                f"The block from {block.first} ends with the model's last year. With no data file "
                "beside the control file, all later records count in it."
            )
        labels = [_OTHERS, *map(str, blocks)] if blocks else [_ALL]
        totals, years = export.totals, label_of_year(blocks)
        if totals:
            totals = replace(totals, rows=totals.rows.with_columns(years=years))
        elif fish is not None and blocks:
            fish = with_calendar(fish, ["year"]).with_columns(years=years)
        return cls(replace(export, fish=fish, totals=totals), blocks, labels, not borrows)

    def rates(self) -> tuple[pl.DataFrame, np.ndarray]:
        """A row for each label, and the draws with a column for each."""
        table, draws = self.export.rates("years" if self.blocks else [])
        table = table.drop("estimand", "discards", "unit", strict=False)
        if not self.blocks:
            table = table.insert_column(0, pl.lit(_ALL).alias("years"))
        for label in self.labels:
            if label not in table.drop_nulls("estimate")["years"]:
                raise InputError(
                    f"The blocks do not match the records: there is no total, or "
                    f"no fish was observed in {label}. Export one rate, or change the blocks."
                )
        order = [table["years"].to_list().index(label) for label in self.labels]
        return table[order], draws[:, order]

    def by_length(self, lengths_mm: np.ndarray) -> np.ndarray:
        """Shaped (labels, lengths). It is for the mean over them that the study has to reach."""
        export = replace(self.export, source=replace(self.export.source, ranges=()), force=True)
        with quiet(), gathered_warnings():
            each = (replace(self, export=export.at_length(mm)) for mm in lengths_mm)
            return np.array([one.rates()[0]["estimate"] for one in each]).T
