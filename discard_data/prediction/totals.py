"""Discard totals, and the weights that they give to observed fish."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from discard_data.errors import warn
from discard_data.ingest.cells import as_text
from discard_data.ingest.values.dates import wave_numbers
from discard_data.prediction.records import Records, as_store, warn_of_set_aside
from discard_data.store.calendar import with_calendar
from discard_data.store.columns import belonging, folded, refuse
from discard_data.store.store import read_tables
from discard_data.store.tables import Tables
from discard_data.text import counted, fold, listed

_KEYS = ("year", "fleet", "month", "wave")
BY_FISH = "observed fish"


def with_even_fleets(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.with_columns(folded(frame["fleet"])) if "fleet" in frame.columns else frame


def with_keys(records: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """Records with the totals' keys, as far as they have them or their dates give them."""
    records = with_even_fleets(with_calendar(records, keys))
    if "wave" in keys and records.schema.get("date") == pl.Date:
        return records.with_columns(wave=(pl.col("date").dt.month().cast(pl.Int64) + 1) // 2)
    return records


def _with_usable_waves(rows: pl.DataFrame) -> pl.DataFrame:
    """Months are finer than waves. In a store of format 1, wave can be of any type."""
    if "wave" not in rows.columns:
        return rows
    waves = wave_numbers(as_text(rows["wave"])).cast(pl.Int64, strict=False)
    if "month" in rows.columns or not waves.is_between(1, 6).any():
        return rows.drop("wave")
    return rows.with_columns(wave=waves)


@dataclass(frozen=True)
class Weights:
    """What each observed fish stands for, how that was found in each group, and any cautions."""

    factors: np.ndarray
    kinds: list[str]
    cautions: list[str]


@dataclass(frozen=True)
class Totals:
    """`rows` has one for each stratum of the `keys`."""

    rows: pl.DataFrame
    keys: list[str]

    @classmethod
    def read(cls, given: Records | Tables, species: Sequence[str]) -> "Totals":
        """The totals that go with a fit's species."""
        tables = read_tables(given, ["discard_totals"])
        warn_of_set_aside(tables, "discard_totals")
        fitted = pl.DataFrame({"species": species}, schema={"species": pl.String})
        rows = with_even_fleets(belonging(tables.require("discard_totals"), fitted, warn))
        rows = _with_usable_waves(rows)
        keys = [key for key in _KEYS if key in rows.columns]
        refuse(
            rows,
            pl.any_horizontal(pl.col(keys).is_null()),
            f"lacks one of {listed(keys)}, which other totals have",
            "Stratify all totals alike.",
        )
        refuse(
            rows,
            pl.struct(keys).is_duplicated(),
            "shares its stratum with another total",
            "Keep one species' totals, or sum them.",
        )
        return cls(rows, keys)

    @classmethod
    def beside(cls, records: Records | None, species: Sequence[str]) -> "Totals | None":
        """The totals in the store that `records` is, if it is one and has any."""
        store = as_store(records)
        tables = store and read_tables(store, ["discard_totals"])
        return cls.read(tables, species) if tables and tables.frames else None

    def of_fleet(self, fleet: str) -> "Totals":
        """Only that fleet's totals, if it has any."""
        own = self.rows.filter(fleet=fold(fleet)) if "fleet" in self.keys else self.rows
        return replace(self, rows=own) if own.height else self

    def weights(self, fish: pl.DataFrame, counts: np.ndarray, group: np.ndarray) -> Weights:
        """Each stratum's fish share its total. A group with no total weighs its fish alike."""
        fish = with_keys(fish, self.keys)
        keys = [key for key in self.keys if key in fish.columns]
        totals = self.rows.group_by(keys or None).agg(pl.col("discards").sum())
        strata = fish.select(pl.col(key).cast(totals.schema[key]) for key in keys)
        factors = (
            strata.with_columns(_count=counts)
            .join(totals, on=keys, how="left", maintain_order="left")
            .select(pl.col("discards") / pl.col("_count").sum().over(keys))
            .to_series()
            .to_numpy()
            if keys
            else np.full(len(counts), np.nan)
        )
        has_totals = np.bincount(group, np.nan_to_num(factors)) > 0
        cautions = []
        if lost := counts[np.isnan(factors)].sum():
            cautions.append(
                f"{counted(lost, 'observed fish', 'observed fish')} of {counts.sum():,.0f} are in "
                "strata with no discard total. They count only in a rate that has no total at all."
            )
        if has_totals.any():
            cautions += self._unobserved(totals, strata)
        kind = f"discard totals by {listed(keys)}"
        return Weights(
            np.where(has_totals[group], np.nan_to_num(factors), 1),
            [kind if weighted else BY_FISH for weighted in has_totals],
            cautions,
        )

    @staticmethod
    def _unobserved(totals: pl.DataFrame, strata: pl.DataFrame) -> list[str]:
        """Other years are not being asked about, nor other fleets where one was chosen."""
        scope = [
            key
            for key in strata.columns
            if key == "year" or (key == "fleet" and strata[key].n_unique() == 1)
        ]
        asked = totals.join(strata, on=scope, how="semi") if scope else totals
        missed = asked.join(strata, on=strata.columns, how="anti").filter(pl.col("discards") > 0)
        if missed.is_empty():
            return []
        share = missed["discards"].to_numpy().sum() / asked["discards"].to_numpy().sum()
        return [
            f"No fish was observed in {counted(missed.height, 'stratum', 'strata')}, with "
            f"{share:.0%} of the discards. The rate is that of the rest."
        ]
