"""A run's catch by fleet and year, in thousands of fish. It is read whole, or not at all."""

import re
from functools import cached_property
from itertools import product

import polars as pl

from discard_data.errors import InputError, warn
from discard_data.ingest.ss3.report import Report

_CATCH = [f"{kind}_{unit}" for unit in ("num", "bio") for kind in ("sel", "dead", "ret")]
_IN_THE_SERIES = [f"{kind}({unit})" for unit in "NB" for kind in ("sel", "dead", "retain")]
_PLACE = {"Area": "area", "Yr": "year", "Seas": "season"}
_LAST_TYPE_WITH_A_CATCH = 2


def _span(found: pl.Series, first: int | None, last: int | None) -> range:
    """As far as the rows go, and at least as far as the ends that are stated."""
    ends = [*found.unique(), *(end for end in (first, last) if end is not None)]
    return range(min(ends), max(ends) + 1)


class Catch(Report):
    def _require_possible(self, name: str, rows: pl.DataFrame) -> None:
        is_sound = pl.all_horizontal(pl.col(_CATCH).is_finite() & (pl.col(_CATCH) > -1e-9))
        is_sound &= pl.col("ret_num") <= 1.001 * pl.col("sel_num") + 1e-9
        for fleet, year, *fish in rows.filter(~is_sound)["fleet", "year", *_CATCH].head(1).rows():
            amounts = ", ".join(f"{amount:g}" for amount in fish)
            raise self.damaged(name, f"is impossible for {fleet} in {year} ({amounts})")
        twice = rows.filter(pl.struct("number", *_PLACE.values()).is_duplicated())
        for fleet, year in twice["fleet", "year"].head(1).rows():
            raise self.damaged(name, f"has {fleet} in {year} twice")

    def _require_every(self, name: str, rows: pl.DataFrame, **levels: range | list[int]) -> None:
        found = set(rows.select(list(levels)).rows())
        # A damaged year can make a span huge, and the first gap is within as many as the rows.
        for wanted in product(*(own[: rows.height + 1] for own in levels.values())):
            if wanted not in found:
                place = ", ".join(f"{key} {value}" for key, value in zip(levels, wanted))
                raise self.damaged(name, f"lacks {place.replace('number', 'fleet')}")

    @cached_property
    def _fleet_years(self) -> pl.DataFrame:
        table = self.table("CATCH", "Fleet")
        table = table.rename({"kill_num": "dead_num", "kill_bio": "dead_bio"}, strict=False)
        if not {*_CATCH, *_PLACE, "Fleet_Name"} <= set(table.columns):
            raise InputError(f"The CATCH of {self.path} is in no known form. Use 3.30.13 or later.")
        kinds = {"Fleet": int, "Fleet_Name": str, **dict.fromkeys(_PLACE, int)}
        table = table.filter(pl.col("Yr") != "INIT")
        rows = self.typed("CATCH", table, kinds | dict.fromkeys(_CATCH, float))
        rows = rows.rename({"Fleet": "number", "Fleet_Name": "fleet", **_PLACE})
        if rows.is_empty():
            raise self.damaged("CATCH", "is empty")
        self._require_possible("CATCH", rows)
        if rows.n_unique(["number", "fleet"]) > rows["number"].n_unique():
            raise self.damaged("CATCH", "has two names for one fleet")
        listed = {n for n, kind in self.fleet_types().items() if kind <= _LAST_TYPE_WITH_A_CATCH}
        if self.has("TIME_SERIES"):
            listed |= set(map(int, re.findall(r" sel\(N\):_(\d+) ", self.text("TIME_SERIES"))))
        self._require_every(
            "CATCH",
            rows,
            number=sorted(listed | set(rows["number"])),
            year=_span(rows["year"], self.setting("Start_year"), self.setting("End_year")),
            season=range(1, 1 + (self.setting("N_seasons") or max(rows["season"]))),
        )
        return rows

    @cached_property
    def names(self) -> dict[int, str]:
        return dict(self._fleet_years["number", "fleet"].unique(maintain_order=True).rows())

    @cached_property
    def years(self) -> range:
        """Those before the forecast."""
        return _span(self._fleet_years["year"], None, None)

    def has_no_catch(self, number: int) -> bool:
        """Whether the report says that the fleet is a survey or a predator."""
        return self.fleet_types().get(number, 1) > _LAST_TYPE_WITH_A_CATCH

    def _forecast(self) -> pl.DataFrame:
        name, parts = "TIME_SERIES", []
        series = self.table(name, "Area")
        for number, fleet in self.names.items():
            headers = {f"{header}:_{number}": own for header, own in zip(_IN_THE_SERIES, _CATCH)}
            kinds = {"Era": str, **dict.fromkeys(_PLACE, int), **dict.fromkeys(headers, float)}
            rows = self.typed(name, series, kinds).rename(_PLACE | headers)
            rows = rows.with_columns(number=pl.lit(number, pl.Int64), fleet=pl.lit(fleet))
            parts.append(rows.filter(Era="FORE").select(self._fleet_years.columns))
        if (rows := pl.concat(parts)).height:
            self._require_possible(name, rows)
            self._require_every(
                name,
                rows,
                area=_span(rows["area"], 1, self.setting("N_areas")),
                year=_span(rows["year"], self.years.stop, None),
                season=range(1, 1 + (self.setting("N_seasons") or max(rows["season"]))),
            )
        return rows.filter(pl.col("year") >= self.years.stop)

    @cached_property
    def _catch(self) -> pl.DataFrame:
        parts = [self._fleet_years]
        try:
            parts += [self._forecast()] if self.has("TIME_SERIES") else []
        except InputError as error:
            warn(f"The forecast is left out. {error}")
        last_digit = 10 ** (pl.col("sel_num").clip(1e-300).log10().floor() - 5)
        sums = (
            pl.concat(parts)
            .group_by("number", "fleet", "year")
            .agg(pl.col(_CATCH).sum(), digit=last_digit.sum())
        )
        discards = (pl.col("sel_num") - pl.col("ret_num")).clip(0)
        dead = (pl.col("dead_num") - pl.col("ret_num")).clip(0)
        return sums.sort("number", "year").select(
            "number",
            "fleet",
            "year",
            forecast=pl.col("year") >= self.years.stop,
            landed_thousands="ret_num",
            discards_thousands=discards,
            dead_discards_thousands=dead,
            discards_t=(pl.col("sel_bio") - pl.col("ret_bio")).clip(0),
            dead_discards_t=(pl.col("dead_bio") - pl.col("ret_bio")).clip(0),
            applied=pl.when(discards > 10 * pl.col("digit")).then(dead / discards),
            rounding=pl.when(discards > 0).then(2 * pl.col("digit") / discards),
        )

    def catch(self) -> pl.DataFrame:
        """Summed over seasons and areas. `rounding` is the error of `applied` from lost digits."""
        return self._catch
