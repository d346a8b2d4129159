"""A run's discards by fleet and year, by age and by length. Numbers are thousands of fish."""

import re
from collections.abc import Iterator
from functools import cached_property

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.grid import Grid, typed_grid
from discard_data.ingest.ss3.report import Report

AT_LENGTH = ("DEFINITIONS", "LEN_SELEX", "DISCARD_AT_AGE", "AGE_LENGTH_KEY")
AMOUNTS = ("discards_thousands", "dead_discards_thousands")
_CATCH = [f"{kind}_{unit}" for unit in ("num", "bio") for kind in ("sel", "dead", "ret")]
_FACTORS = {
    "length": {"Lsel": "selectivity", "Ret": "retention", "Mort": "mortality"},
    "age": {"Asel": "selectivity", "Aret": "retention", "Amort": "mortality"},
}
_KEYS = {"Fleet": "number", "Yr": "year", "Seas": "season", "Sex": "sex", "Morph": "morph"}


def _sizes_in(table: pl.DataFrame) -> list[str]:
    return [name for name in table.columns if re.fullmatch(r"[\d.]+", name)]


def _keyed(table: pl.DataFrame) -> pl.DataFrame:
    keys = {old: new for old, new in _KEYS.items() if old in table.columns}
    table = table.with_columns(pl.col(keys).cast(int, strict=False)).rename(keys)
    return table.drop_nulls(list(keys.values())).cast(
        dict.fromkeys(_sizes_in(table), float), strict=False
    )


def _shared_out(amounts: np.ndarray, *shapes: np.ndarray) -> np.ndarray:
    """Each age's fish over the lengths, by the first of the (length, age) shapes that has any."""
    shape = shapes[0]
    for other in shapes[1:]:
        shape = np.where(shape.sum(axis=0) > 0, shape, other)
    return np.asarray(shape / np.maximum(shape.sum(axis=0), 1e-300) @ amounts)


class Run(Report):
    @cached_property
    def _fleet_years(self) -> pl.DataFrame:
        table = self.table("CATCH", "Fleet")
        table = table.rename({"kill_num": "dead_num", "kill_bio": "dead_bio"}, strict=False)
        if not {*_CATCH, "Fleet_Name"} <= set(table.columns) or table.is_empty():
            raise InputError(f"The CATCH of {self.path} is in no known form. Use 3.30.13 or later.")
        return _keyed(table).select(
            "number", "year", pl.col(_CATCH).cast(float), fleet="Fleet_Name"
        )

    @cached_property
    def names(self) -> dict[int, str]:
        return dict(self._fleet_years["number", "fleet"].unique(maintain_order=True).rows())

    def _forecast(self) -> Iterator[pl.DataFrame]:
        if not self.has("TIME_SERIES"):
            return
        series = self.table("TIME_SERIES", "Area").filter(Era="FORE")
        for number, fleet in self.names.items():
            headers = [
                f"{kind}({unit}):_{number}" for unit in "NB" for kind in ("sel", "dead", "retain")
            ]
            if set(headers) <= set(series.columns):
                amounts = (
                    pl.col(h).cast(float, strict=False).alias(n) for h, n in zip(headers, _CATCH)
                )
                year = pl.col("Yr").cast(int).alias("year")
                yield series.select(
                    pl.lit(number, pl.Int64).alias("number"), year, *amounts, fleet=pl.lit(fleet)
                )

    def catch(self) -> pl.DataFrame:
        """Summed over seasons and areas. `rounding` is the error of `applied` from lost digits."""
        rows = pl.concat([self._fleet_years, *self._forecast()])
        last_digit = 10 ** (pl.col("sel_num").clip(1e-300).log10().floor() - 5)
        sums = rows.group_by("number", "fleet", "year").agg(
            pl.col(_CATCH).sum(), digit=last_digit.sum()
        )
        discards = (pl.col("sel_num") - pl.col("ret_num")).clip(0)
        dead = (pl.col("dead_num") - pl.col("ret_num")).clip(0)
        return sums.sort("number", "year").select(
            "number",
            "fleet",
            "year",
            forecast=pl.col("year") > self._fleet_years["year"].max(),
            landed_thousands="ret_num",
            discards_thousands=discards,
            dead_discards_thousands=dead,
            discards_t=(pl.col("sel_bio") - pl.col("ret_bio")).clip(0),
            dead_discards_t=(pl.col("dead_bio") - pl.col("ret_bio")).clip(0),
            applied=pl.when(discards > 10 * pl.col("digit")).then(dead / discards),
            rounding=pl.when(discards > 0).then(2 * pl.col("digit") / discards),
        )

    def _named(self, table: pl.DataFrame) -> pl.DataFrame:
        fleet = pl.col("number").replace_strict(self.names, default=pl.col("number").cast(str))
        return table.select("number", fleet.alias("fleet"), pl.exclude("number"))

    def _factors(self, by: str) -> pl.DataFrame:
        """Each row holds from its year on. One from before the first year is the benchmark's."""
        section = "LEN_SELEX" if by == "length" else "AGE_SELEX"
        table = _keyed(self.table(section, "Factor", list(_FACTORS[by])))
        table = table.filter(pl.col("year") >= self._fleet_years["year"].min())
        return table.with_columns(pl.col("Factor").replace(_FACTORS[by])).sort(
            "year", maintain_order=True
        )

    def curves(self, by: str) -> pl.DataFrame:
        """Selectivity, retention and mortality, by "length" or "age"."""
        table, keys = self._factors(by), ["number", "year", "sex"]
        size = "length_cm" if by == "length" else "age"
        long = table.unpivot(_sizes_in(table), index=[*keys, "Factor"], variable_name=size)
        wide = long.pivot(
            "Factor",
            on_columns=list(_FACTORS[by].values()),
            index=[*keys, size],
            aggregate_function="first",
        )
        return self._named(wide.cast({size: float}).sort(*keys, size))

    @cached_property
    def _by_morph(self) -> tuple[pl.DataFrame, list[float], np.ndarray, np.ndarray]:
        """Rows of keys, the ages, and the discards and dead discards shaped (rows, ages)."""
        table = _keyed(self.table("DISCARD_AT_AGE", "Area")).filter(pl.col("Era") != "INIT")
        ages, parts = _sizes_in(table), table.partition_by("Type", as_dict=True)
        discards, dead, kept = (
            parts[kind,].select(ages).to_numpy() for kind in ("disc", "dead", "ret")
        )
        keys = parts["disc",].select(_KEYS.values())
        return keys, list(map(float, ages)), discards, np.clip(dead - kept, 0, discards)

    def _long(
        self, keys: pl.DataFrame, size: str, sizes: list[float], *amounts: np.ndarray
    ) -> pl.DataFrame:
        rows = keys[np.repeat(np.arange(keys.height), len(sizes))].with_columns(
            pl.Series(size, np.tile(sizes, keys.height)),
            *(pl.Series(name, values.ravel()) for name, values in zip(AMOUNTS, amounts)),
        )
        by = ["number", "year", "sex", size]
        return self._named(rows.group_by(by).agg(pl.col(AMOUNTS).sum()).sort(by))

    def at_age(self) -> pl.DataFrame:
        keys, ages, discards, dead = self._by_morph
        return self._long(keys, "age", ages, discards, dead)

    def _age_length_keys(self) -> dict[tuple[int, int], np.ndarray]:
        """For the middle of each season and for each morph, shaped (lengths, ages)."""
        middle, found = self.setting("N_sub_seasons") // 2 + 1, {}
        for block in "\n".join(self.lines("AGE_LENGTH_KEY")).split("\n Seas:")[1:]:
            heading, *lines = block.splitlines()
            season, part, morph = map(int, re.findall(r"\d+", heading))
            if part == middle:
                rows = [line.split()[1:] for line in lines if line[:1].isdigit()]
                found[season, morph] = np.array(rows[::-1], dtype=float)
        return found

    @cached_property
    def _at_length(self) -> pl.DataFrame:
        keys, _, discards, dead = self._by_morph
        factors, age_length = self._factors("length"), self._age_length_keys()
        lengths = _sizes_in(factors)
        curves = {
            key: (own["year"].to_numpy(), own.select(lengths).to_numpy())
            for key, own in factors.group_by("Factor", "number", "sex")
        }

        def in_force(factor: str, number: int, sex: int, year: int) -> np.ndarray:
            years, values = curves.get((factor, number, sex), ([0], np.ones((1, len(lengths)))))
            return np.asarray(
                values[max(int(np.searchsorted(years, year, "right")) - 1, 0), :, None]
            )

        found = np.zeros((2, keys.height, len(lengths)))
        for at in np.flatnonzero(discards.sum(axis=1)):
            number, year, season, sex, morph = keys.row(int(at))
            if (season, morph) not in age_length:
                raise InputError(
                    f"The AGE_LENGTH_KEY of {self.path} lacks morph {morph}. Run it again."
                )
            caught = age_length[season, morph] * in_force("selectivity", number, sex, year)
            thrown = caught * (1 - in_force("retention", number, sex, year))
            dying = thrown * in_force("mortality", number, sex, year)
            found[0, at] = _shared_out(discards[at], thrown, caught)
            is_total = np.allclose(
                dead[at], discards[at], rtol=1e-2, atol=1e-3 * discards[at].max()
            )
            found[1, at] = (
                found[0, at] if is_total else _shared_out(dead[at], dying, thrown, caught)
            )
        return self._long(keys, "length_cm", list(map(float, lengths)), *found)

    def at_length(self) -> pl.DataFrame:
        """The report has none, so each age's are shared out by the last year's age-length key."""
        return self._at_length

    def quantities(self) -> pl.DataFrame:
        """Spawning output and F by year, in the model's own units."""
        text = "\n".join(self.lines("DERIVED_QUANTITIES"))
        found = re.findall(r"(?m)^ *(SSB|F)_(\d+) +(\S+)", text)
        table = pl.DataFrame(found, ["name", "year", "value"], orient="row")
        table = table.cast({"year": int, "value": float}, strict=False)
        table = table.pivot(
            "name", on_columns=["SSB", "F"], index="year", aggregate_function="first"
        )
        return table.rename({"SSB": "spawning_output", "F": "f"})

    def as_totals(self, name: str) -> Grid:
        catch = self.catch().filter(~pl.col("forecast"))
        all_die = (pl.col("landed_thousands").sum() == 0) & (pl.col("applied").min() > 0.999)
        bycatch = catch.filter(all_die.over("fleet"))["fleet"].unique(maintain_order=True)
        catch = catch.filter(
            pl.col("applied").count().over("fleet") > 0, ~pl.col("fleet").is_in(bycatch.implode())
        )
        if catch.is_empty():
            raise InputError(
                f"No fleet of {name} has discards that could live. Check its retention."
            )
        fish = (1000 * pl.col(AMOUNTS[0])).round_sig_figs(12)  # or 247.02 gives 247019.99999999997
        grid = typed_grid(name, catch.select("year", "fleet", discards=fish))
        grid.notes.append(
            "These are the run's discards before its forecast, from thousands to fish."
        )
        if len(bycatch):
            grid.notes.append(f"Left out {', '.join(bycatch)}, of whose catch the run kills all.")
        return grid
