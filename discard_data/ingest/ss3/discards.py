"""A run's discards by age and by length. Numbers are thousands of fish."""

import re
from functools import cached_property

import numpy as np
import polars as pl

from discard_data.errors import InputError, warn
from discard_data.ingest.grid import Grid, typed_grid
from discard_data.ingest.ss3.catch import Catch

AT_LENGTH = ("DEFINITIONS", "LEN_SELEX", "DISCARD_AT_AGE", "AGE_LENGTH_KEY")
AMOUNTS = ("discards_thousands", "dead_discards_thousands")
_FACTORS = {
    "length": {"Lsel": "selectivity", "Ret": "retention", "Mort": "mortality"},
    "age": {"Asel": "selectivity", "Aret": "retention", "Amort": "mortality"},
}
_KEYS = {"Fleet": "number", "Yr": "year", "Seas": "season", "Sex": "sex", "Morph": "morph"}
_KEY = re.compile(r"Seas: *(\d+) +Sub_Seas: *(\d+) +Morph: *(\d+) *\nAge:.*\n((?:\d.*\n)*)")
# Shares of the discards, and of the landings, which are printed to six digits.
_SUM_TOLERANCE, _DIGITS_LOST = 0.01, 1e-4


def _sizes_in(table: pl.DataFrame) -> list[str]:
    return [name for name in table.columns if re.fullmatch(r"\d+(\.\d+)?", name)]


def _shared_out(amounts: np.ndarray, *shapes: np.ndarray) -> np.ndarray:
    """Each age's fish over the lengths, by the first of the (length, age) shapes that has any."""
    shape = shapes[0]
    for other in shapes[1:]:
        shape = np.where(shape.sum(axis=0) > 0, shape, other)
    return np.asarray(shape / np.maximum(shape.sum(axis=0), 1e-300) @ amounts)


class Run(Catch):
    def _keyed(self, name: str, table: pl.DataFrame, label: str, keys: list[str]) -> pl.DataFrame:
        if not (sizes := _sizes_in(table)):
            raise self.damaged(name, "has no ages or lengths")
        kinds = {label: str, **dict.fromkeys(keys, int), **dict.fromkeys(sizes, float)}
        return self.typed(name, table, kinds).rename(_KEYS, strict=False)

    def _named(self, table: pl.DataFrame) -> pl.DataFrame:
        fleet = pl.col("number").replace_strict(self.names, default=pl.col("number").cast(str))
        return table.select("number", fleet.alias("fleet"), pl.exclude("number"))

    def _factors(self, by: str) -> pl.DataFrame:
        """Each row holds from its year on. One from before the first year is the benchmark's."""
        section = "LEN_SELEX" if by == "length" else "AGE_SELEX"
        table = self.table(section, "Factor", list(_FACTORS[by]))
        table = self._keyed(section, table, "Factor", ["Fleet", "Yr", "Sex"])
        table = table.filter(pl.col("year") >= self.years.start)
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
        name = "DISCARD_AT_AGE"
        table = self._keyed(name, self.table(name, "Area"), "Type", list(_KEYS))
        table = table.filter(pl.col("year") >= self.years.start)
        ages, parts = _sizes_in(table), [table.filter(Type=t) for t in ("disc", "dead", "ret")]
        keys, *others = (part.select(_KEYS.values()) for part in parts)
        if not all(keys.equals(other) for other in others):
            raise self.damaged(name, "lacks some rows")
        discards, dead, kept = (part.select(ages).to_numpy() for part in parts)
        return keys, list(map(float, ages)), discards, np.clip(dead - kept, 0, discards)

    def _summing_to_the_catch(self, rows: pl.DataFrame, size: str) -> pl.DataFrame:
        """The program leaves zeros where it has not computed these, as if none were discarded."""
        keys, stated = ["number", "year"], pl.col("discards_thousands")
        sums = rows.group_by(keys).agg(
            found=stated.sum(), is_finite=pl.all_horizontal(pl.col(AMOUNTS).is_finite()).all()
        )
        both = self.catch().join(sums, keys, "left")
        both = both.with_columns(pl.col("found").fill_null(0), pl.col("is_finite").fill_null(True))
        allowed = _SUM_TOLERANCE * stated + _DIGITS_LOST * pl.col("landed_thousands") + 1e-9
        is_close = ((pl.col("found") - stated).abs() <= allowed) & pl.col("is_finite")
        wrong = both.filter(~is_close).sort("forecast", *keys)
        if wrong.is_empty():
            return rows
        first = wrong.row(0, named=True)
        place = f"{first['fleet']} in {first['year']}"
        if first["forecast"]:
            warn(
                f"Discards by {size} are left out where they do not sum to the forecast's, as for "
                f"{place}."
            )
            return rows.join(wrong, keys, "anti", maintain_order="left")
        if first["found"] == 0:
            raise InputError(
                f"{self.path} has no discards at age for {place}, though its catch has some. Under "
                "Pope's F method (F_Method 1) the program reports none: run it with another."
            )
        raise self.damaged(
            "DISCARD_AT_AGE" if size == "age" else "LEN_SELEX or AGE_LENGTH_KEY",
            f"does not give the {first['discards_thousands']:g} thousand discards of {place}",
        )

    def _long(
        self, keys: pl.DataFrame, size: str, sizes: list[float], *amounts: np.ndarray
    ) -> pl.DataFrame:
        rows = keys[np.repeat(np.arange(keys.height), len(sizes))].with_columns(
            pl.Series(size, np.tile(sizes, keys.height)),
            *(pl.Series(name, values.ravel()) for name, values in zip(AMOUNTS, amounts)),
        )
        by = ["number", "year", "sex", size]
        rows = rows.group_by(by).agg(pl.col(AMOUNTS).sum()).sort(by)
        return self._named(self._summing_to_the_catch(rows, size.removesuffix("_cm")))

    @cached_property
    def _at_age(self) -> pl.DataFrame:
        keys, ages, discards, dead = self._by_morph
        return self._long(keys, "age", ages, discards, dead)

    def at_age(self) -> pl.DataFrame:
        return self._at_age

    def _age_length_keys(self, lengths: int, ages: int) -> dict[tuple[int, int], np.ndarray]:
        """For the middle of each season and for each morph, shaped (lengths, ages)."""
        name, found = "AGE_LENGTH_KEY", {}
        if (parts := self.setting("N_sub_seasons")) is None:
            raise self.lacking("DEFINITIONS")
        for season, part, morph, block in _KEY.findall(f"{self.text(name)}\n"):
            if int(part) == parts // 2 + 1:
                rows = [line.split()[1:] for line in reversed(block.splitlines())]
                if [len(row) for row in rows] != [ages] * lengths:
                    raise self.damaged(name, f"is not whole for morph {morph}")
                cells = pl.Series([cell for row in rows for cell in row]).cast(float, strict=False)
                found[int(season), int(morph)] = cells.to_numpy().reshape(lengths, ages)
        return found

    @cached_property
    def _at_length(self) -> pl.DataFrame:
        keys, ages, discards, dead = self._by_morph
        self.at_age()  # so that a fault of the ages is not laid to the lengths
        factors = self._factors("length")
        lengths = _sizes_in(factors)
        age_length = self._age_length_keys(len(lengths), len(ages))
        curves = {
            key: (own["year"].to_numpy(), own.select(lengths).to_numpy())
            for key, own in factors.group_by("Factor", "number", "sex")
        }

        def in_force(factor: str, number: int, sex: int, year: int) -> np.ndarray:
            if (factor, number, sex) not in curves:
                raise self.damaged("LEN_SELEX", f"lacks the {factor} of fleet {number}")
            years, values = curves[factor, number, sex]
            return np.asarray(
                values[max(int(np.searchsorted(years, year, "right")) - 1, 0), :, None]
            )

        found = np.zeros((2, keys.height, len(lengths)))
        for at in np.flatnonzero(discards.sum(axis=1)):
            number, year, season, sex, morph = keys.row(int(at))
            if (season, morph) not in age_length:
                raise self.damaged("AGE_LENGTH_KEY", f"lacks morph {morph}")
            caught = age_length[season, morph] * in_force("selectivity", number, sex, year)
            thrown = caught * (1 - in_force("retention", number, sex, year))
            dying = thrown * in_force("mortality", number, sex, year)
            if not np.isfinite(dying).all():
                found[:, at] = np.nan
                continue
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
        found = re.findall(r"(?m)^ *(SSB|F)_(\d+) +(\S+)", self.text("DERIVED_QUANTITIES"))
        if not found:
            raise self.damaged("DERIVED_QUANTITIES", "has no years")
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
