"""The rates that every export takes: those that dead discards imply."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.prediction import baseline
from discard_data.prediction.averaging import average, other_fish
from discard_data.prediction.baseline import BaselineSurvival
from discard_data.prediction.rates import estimates, summarised
from discard_data.prediction.records import (
    At,
    By,
    Records,
    in_our_terms,
    names_of,
    read_records,
)
from discard_data.prediction.run_lengths import LENGTH as LENGTH
from discard_data.prediction.source import Mortality
from discard_data.prediction.stages import OtherStage, as_a_whole
from discard_data.prediction.totals import Totals
from discard_data.progress import say
from discard_data.remedies import Option
from discard_data.store.columns import apart_from, folded, levels_of
from discard_data.store.store import Store
from discard_data.text import choose_from, fold, listed

# The columns that exports add to a table of rates.
_ADDED = ("mean", "sd", "weights", "beta_a", "beta_b", "model", "draw", "mortality")


def beta_shapes(mean: float, sd: float) -> tuple[float, float]:
    size = mean * (1 - mean) / sd**2 - 1 if sd > 0 else float("nan")
    return mean * size, (1 - mean) * size


def with_beta_shapes(table: pl.DataFrame) -> pl.DataFrame:
    moments = table["mean", "sd"].iter_rows()
    shapes = np.array([beta_shapes(mean or np.nan, sd or np.nan) for mean, sd in moments])
    shapes[~(shapes.min(axis=1) > 0)] = np.nan
    return table.with_columns(beta_a=shapes[:, 0], beta_b=shapes[:, 1]).fill_nan(None)


def records_for(
    source: Mortality, given: Records | None, where: str | None, at: At
) -> pl.DataFrame:
    """Observer records; a rate that depends on nothing else needs none."""
    nothing_observed = given is None or (
        isinstance(given, Store) and not given.sql("SELECT count(*) FROM observer").item()
    )
    if nothing_observed and set(source.covariates) <= set(at or {}):
        return pl.DataFrame({"count": [1]})
    if given is None:
        raise InputError(
            f"Mortality depends on {listed(source.covariates)}. Give observer records, or fix "
            f"each with {Option('at')}."
        )
    return read_records(given, where, for_fit=source)


@dataclass(frozen=True)
class Export:
    """What is exported, and for which fish. Make one with `of`."""

    source: Mortality
    fish: pl.DataFrame
    totals: Totals | None
    at: At
    baseline_survival: BaselineSurvival

    @classmethod
    def of(
        cls,
        source: Mortality,
        records: Records | None,
        where: str | None,
        at: At,
        baseline_survival: BaselineSurvival,
        force: bool,
        other_stage: OtherStage = None,
    ) -> "Export":
        baseline.require_stated(baseline_survival, source)
        source, records, at = in_our_terms(source, records, at)
        source, fish = as_a_whole(source, other_stage, records_for(source, records, where, at))
        if source.failed_checks and not force:
            raise InputError(
                "This fit failed its checks, so it is not exported. Mend it (see check: "
                f"{listed(source.failed_checks)}), or add {Option('force')}."
            )
        if faults := other_fish(source, fish, at):
            if not force:
                raise InputError(f"{faults[0]} Or export it as it is, with {Option('force')}.")
            source = replace(source, failed_checks=[*source.failed_checks, "study_and_fleet"])
        totals = Totals.beside(records, source.species) if fish.columns != ["count"] else None
        return cls(source, fish, totals, at, baseline_survival)

    @property
    def is_observed(self) -> bool:
        return self.fish.columns != ["count"]

    @property
    def varies_with_length(self) -> bool:
        return LENGTH in self.source.covariates and LENGTH not in (self.at or {})

    def at_length(self, length_mm: float) -> "Export":
        return replace(self, at={**(self.at or {}), LENGTH: length_mm})

    def of_fleet(self, fleet: str, wanted: Sequence[str]) -> "Export":
        """The records of the `wanted` observer fleets; by default, of any called `fleet`."""
        fish, totals = self.fish, self.totals
        if "fleet" not in fish.columns:
            totals = totals and totals.of_fleet(fleet)
        known = levels_of(fish["fleet"]) if "fleet" in fish.columns else []
        for name in wanted:
            if name != "all" and fold(name) not in map(fold, known):
                raise InputError(
                    f'The observer records have no fleet "{name}". {choose_from(name, known)}'
                )
        names = [fold(name) for name in wanted or [fleet] if fold(name) in map(fold, known)]
        if names and "all" not in wanted:
            fish = fish.filter(folded(fish["fleet"]).is_in(names))
        elif not wanted and len(known) > 1:
            raise InputError(
                f"No observer fleet is called {fleet}: the records are of {listed(known)}. Say "
                f"whose to use, as in {Option('fleet', known[0], fleet)}, or pool them with "
                f"{Option('observer-fleet', 'all')}."
            )
        return replace(self, fish=fish, totals=totals)

    def rates(self, by: By) -> tuple[pl.DataFrame, np.ndarray]:
        """A row for each group, with the mean and SD that a prior needs; and the draws.

        Draws below 0 are given as 0. The mean and SD are from before that, which would bias them.
        """
        source = self.source
        survival = baseline.survival(self.baseline_survival, source)
        found = average(source, self.fish, names_of(by), self.at, True, weigh_by=self.totals)
        if (estimates(source, found, survival) < 0).any():
            raise InputError(
                f"A mortality below zero cannot be exported: {survival.why_below_zero}"
            )
        table = summarised(source, found, survival, 0.95, "median")
        draws = survival.applied(found.draws)
        table = apart_from(table, _ADDED).with_columns(
            mean=draws.mean(axis=0).clip(0, 1),
            sd=draws.std(axis=0, ddof=1),
            weights=pl.Series(found.weights),
        )
        say(f"Rates are weighted by: {'; '.join(dict.fromkeys(found.weights))}.")
        return source.labelled(source.flagged(table.fill_nan(None)), self.fish), draws.clip(0, 1)
