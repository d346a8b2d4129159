"""The fish that a report's answer is for, and their rates. Every part of a page reads these."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import cast

import polars as pl

from discard_data.errors import GatheredWarning, InputError, gathered_warnings
from discard_data.fitting.definition import Fitted
from discard_data.fitting.privacy import Fleets, observed_rows
from discard_data.fitting.report.conditions import rates_for, typical_conditions
from discard_data.prediction import baseline
from discard_data.prediction.baseline import BaselineSurvival
from discard_data.prediction.coverage import covered
from discard_data.prediction.estimand import Estimand
from discard_data.prediction.fishery import WITHIN_YEARS, Fishery, has_observed_fish
from discard_data.prediction.rates import RateOptions, mean_rates
from discard_data.prediction.records import Records
from discard_data.prediction.source import Mortality
from discard_data.prediction.stages import OtherStage, as_a_whole
from discard_data.prediction.stops import blanked, stops_gathered
from discard_data.prediction.strata import Strata
from discard_data.prediction.stratum_rates import STATED
from discard_data.prediction.summaries import holding_all
from discard_data.prediction.totals import Totals, with_even_fleets
from discard_data.text import listed

# A mortality that is bounded at 0 under this survival is so under every greater one.
LEAST_BASELINE = 0.5


@dataclass(frozen=True)
class Analysed:
    """What `analyse` found: its `rate`, the `causes` that stop it, and all else that it `said`.

    Each interval holds those of the `competitors`. With discard totals, every fit has a fishery.
    """

    rate: pl.DataFrame
    causes: Sequence[str]
    said: Sequence[GatheredWarning]
    competitors: Sequence[Fitted]
    fisheries: Sequence[Fishery]
    other_stage: OtherStage
    where: str | None
    species: str | None


@dataclass
class Subject:
    """A fishery's discard totals, or else observer `records`, or else the study's fish."""

    fit: Fitted
    records: Records | None
    options: RateOptions
    confidential: bool = True
    analysed: Analysed | None = None
    rows: pl.DataFrame = field(init=False)
    # None if every group may be shown.
    fleets: Fleets | None = field(default=None, init=False)
    # Observer records that are too few to be shown, and have given way to the study's fish.
    too_few: pl.DataFrame | None = field(default=None, init=False)
    # Why discard totals that were given do not weight the answer.
    unweighted: str = field(default="", init=False)
    # The notes of weighting it.
    said: list[GatheredWarning] = field(default_factory=list, init=False)
    # How many groups were too small to show.
    hidden: int = field(default=0, init=False)
    # The strata of each fit, under each of the `baselines`. Empty without totals.
    _strata: list[list[Strata]] = field(default_factory=list, init=False)
    _rates: dict[tuple[str, ...], list[pl.DataFrame]] = field(default_factory=dict, init=False)
    _dead: dict[tuple[str, ...], pl.DataFrame] = field(default_factory=dict, init=False)

    def __post_init__(self) -> None:
        self.rows, source = self.fit.source.studied, self.fit.source
        self._weigh()
        if not has_observed_fish(self.records):
            self.records = None
        if self.records is None:
            return
        self.rows = observed_rows(source, self.records, self.options.get("where"))
        if not self.confidential:
            return
        fleets = Fleets(source, self.records, self.rows, self.options.get("at"))
        if fleets.are_enough and (fleets.are_enough_with_totals or not self._strata):
            self.fleets = fleets
        else:
            self.too_few, self.rows = self.rows, source.studied
            self.records, self._strata, self.said, self.unweighted = None, [], [], ""

    def _strata_of(self, fisheries: Sequence[Fishery]) -> list[list[Strata]]:
        return [
            [Strata.over(replace(fishery, baseline_survival=one)) for fishery in fisheries]
            for one in self.baselines
        ]

    def _weigh(self) -> None:
        if self.analysed:
            if self.analysed.fisheries:
                self._strata = self._strata_of(self.analysed.fisheries)
            return
        try:
            with stops_gathered() as stops, gathered_warnings() as said:
                if not Totals.beside(self.records, self.fit.data.species):
                    return
                fishery = Fishery.read(
                    self.fit.source,
                    self.records,
                    where=self.options.get("where"),
                    at=self.options.get("at"),
                    baseline_survival=self.stated[0],
                    uncovered=WITHIN_YEARS,
                )
                strata = self._strata_of([fishery])
                rate = covered(strata[0][0], [], False).rates([])[0]["estimate"].item()
        except InputError as error:
            self.unweighted = error.unworded
            return
        if stops or rate is None:
            self.unweighted = " ".join(stops.values()) or "No stratum has a known rate."
        else:
            self._strata, self.said = strata, said

    @property
    def strata(self) -> Strata | None:
        """Those of the answer, if it is weighted by discard totals."""
        return self._strata[0][0] if self._strata else None

    @property
    def observed(self) -> pl.DataFrame | None:
        return self.too_few if self.records is None else self.rows

    @property
    def interval(self) -> float:
        return self.options.get("interval", 0.95)

    @property
    def level(self) -> str:
        return f"{100 * self.interval:g}%"

    @property
    def species(self) -> str:
        return listed(self.fit.data.species) or (self.analysed and self.analysed.species) or ""

    @property
    def held(self) -> dict[str, object]:
        return dict(self.options.get("at") or {})

    @property
    def stated(self) -> list[BaselineSurvival]:
        """The baselines asked for. The first is that of the answer."""
        return baseline.each_of(self.options.get("baseline_survival"))

    @property
    def baselines(self) -> list[BaselineSurvival]:
        """Those, and last the least on offer, from which any greater one follows."""
        return [*self.stated, *([LEAST_BASELINE] if self.fit.definition.is_relative else [])]

    @property
    def fits(self) -> list[Fitted]:
        return [self.fit, *(self.analysed.competitors if self.analysed else ())]

    @cached_property
    def sources(self) -> list[Mortality]:
        """Of each fit, with the stages that the answer counts."""
        if self._strata:
            return [replace(s.source, as_read=self.fit.source.as_read) for s in self._strata[0]]
        other = self.analysed.other_stage if self.analysed else None
        return [
            fit.source if other is None else as_a_whole(fit.source, other, None)[0]
            for fit in self.fits
        ]

    @property
    def adds_the_dead(self) -> bool:
        """Whether fish that observers saw come aboard dead are added to the fit's deaths."""
        if self.strata and (self.strata.table["discard_kind"] == "live").all():
            return False
        is_seen = self.records is not None and "_dead" in self.rows.columns
        return is_seen and self.sources[0].estimand.stage == "post_release"

    @property
    def estimand(self) -> Estimand:
        own = self.sources[0].estimand
        hours = own.hours or cast("float | None", self.held.get("held_h"))
        return replace(own, stage="total" if self.adds_the_dead else own.stage, hours=hours)

    def keys(self, *names: str) -> list[str]:
        """Those that the answer can be split by."""
        if self.strata:
            # Beside its other fleets, a year's total would give away one that is hidden.
            hides_fleets = self.fleets is not None and self.fleets.has_hidden_strata
            known = {"year", *(() if hides_fleets else ("fleet",))} & set(self.strata.keys)
            return [name for name in names if name in known]
        columns = [] if self.records is None else self.rows.columns
        return [name for name in names if name in columns and self.rows[name].count()]

    def _weighted(self, strata: Strata, by: list[str]) -> pl.DataFrame:
        known = covered(strata, [], False)
        table = known.rates(by, self.interval)[0]
        if not by:
            return table
        is_unreached = known.dead(by)["estimate"].is_null().to_numpy()
        return table.with_columns(blanked(table["estimate", "lower", "upper"], is_unreached))

    def _means(self, source: Mortality, by: list[str]) -> list[pl.DataFrame]:
        options = self.options | RateOptions(baseline_survival=self.baselines)
        options["at"] = {name: v for name, v in self.held.items() if name in source.covariates}
        if self.records is None:
            options |= RateOptions(observer_error=False, where=None)
        records = source.studied if self.records is None else self.records
        found = mean_rates(source, records, by=by, **options)
        found = with_even_fleets(found) if "fleet" in by else found
        return list(found.iter_slices(found.height // len(self.baselines)))

    def rates(self, *by: str) -> list[pl.DataFrame]:
        """A table for each of the `baselines`."""
        if by in self._rates:
            return self._rates[by]
        if self._strata:
            each = [[self._weighted(one, list(by)) for one in own] for own in self._strata]
        else:
            each = list(map(list, zip(*(self._means(one, list(by)) for one in self.sources))))
        tables = list(map(holding_all, each))
        if self.analysed and not by:
            tables[0] = tables[0].with_columns(self.analysed.rate["estimate", "lower", "upper"])
        self._rates[by] = [self._shown(table, list(by)) for table in tables]
        self.hidden += tables[0].height - self._rates[by][0].height
        return self._rates[by]

    def dead(self, *by: str) -> pl.DataFrame:
        """Dead discards, of an answer that has `strata`."""
        if by not in self._dead:
            table = holding_all([one.dead(list(by), self.interval) for one in self._strata[0]])
            self._dead[by] = self._shown(table, list(by))
        return self._dead[by]

    def _shown(self, table: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
        table = table.drop_nulls(keys)
        if self.fleets is None:
            return table
        if self.strata is None:
            return self.fleets.rates(table, keys)
        large = self.fleets.dead(table)
        if keys != ["year"]:
            return large
        # A year's rate that no observed fish went into gives none of them away.
        is_public = pl.col("year").is_in(large["year"].implode()) | (pl.col("rate_from") == STATED)
        return table.filter(is_public)

    def rates_at(
        self,
        conditions: pl.DataFrame,
        held: Mapping[str, object],
        baselines: list[BaselineSurvival],
    ) -> list[pl.DataFrame]:
        """For one kind of fish at each row of `conditions`: a table for each of `baselines`."""
        each = []
        for fit, source in zip(self.fits, self.sources):
            given = typical_conditions(fit) | self.held | dict(held)
            others = {n: pl.lit(v) for n, v in given.items() if n not in conditions.columns}
            rows = conditions.with_columns(**others)
            each.append(rates_for(self._for_one_fish(fit, source), rows, baselines, self.options))
        return [holding_all(list(tables)) for tables in zip(*each)]

    def _for_one_fish(self, fit: Fitted, source: Mortality) -> Mortality:
        """The fit's own stage, if the other depends on what only the fleet's records can say."""
        return source if set(source.covariates) <= {*fit.covariates, *self.held} else fit.source

    @property
    def of_one_fish(self) -> str:
        """What `rates_at` gives, in words for a caption."""
        own, words = self._for_one_fish(self.fit, self.sources[0]), []
        if own.estimand.stage != self.estimand.stage:
            words.append(f"It counts {str(own.estimand).lower()}; the answer adds the other stage.")
        if own.spread:
            words.append("Like the answer, it is for a new fishery, and not for the median study.")
        return " ".join(words)
