"""Discard totals lined up with the mortality of each of their strata."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from discard_data.errors import InputError, warn
from discard_data.prediction.averaging import average
from discard_data.prediction.records import At, By, Records, as_store, names_of
from discard_data.prediction.source import Mortality
from discard_data.prediction.totals import Totals, with_keys
from discard_data.store.columns import distinct_rows
from discard_data.store.tables import Tables
from discard_data.text import counted, listed


@dataclass
class Rates:
    """Mortality with a column per stratum, NaN where no fish was observed.

    `central` gives point estimates: it has no sampling error, and is a likelihood fit's best value.
    """

    draws: np.ndarray
    central: np.ndarray
    fish: np.ndarray
    trips: np.ndarray

    @property
    def covered(self) -> np.ndarray:
        return np.asarray(self.fish > 0)


class Strata:
    """`table` has a row per stratum: its `keys`, `discards` and `cv`."""

    def __init__(
        self, source: Mortality, observer: Records, totals: Records | Tables | None
    ) -> None:
        if totals is None and not as_store(observer):
            raise InputError("Give totals, or a store that holds both observer and discard_totals.")
        found = Totals.read(observer if totals is None else totals, source.species)
        rows, self.keys = found.rows, found.keys
        self.source, self.totals = source, rows
        cv = (
            rows["cv"]
            if "cv" in rows.columns
            else pl.repeat(None, rows.height, dtype=pl.Float64, eager=True)
        )
        if cv.null_count():
            warn(
                f"No cv is given for {counted(cv.null_count(), 'total')}, so the intervals take "
                "those as exact."
            )
        self.table = rows.select(*self.keys, "discards", cv=cv.fill_null(0)).sort(self.keys)

    def discard_draws(self) -> np.ndarray:
        """Independent lognormal totals, each with its stated value as the mean."""
        sigma = np.sqrt(np.log1p(self.table["cv"].to_numpy() ** 2))
        noise = np.random.default_rng([self.source.seed, 6]).normal(
            size=(self.source.draws, self.table.height)
        )
        return np.asarray(self.table["discards"].to_numpy() * np.exp(sigma * noise - sigma**2 / 2))

    def aligned(self, records: pl.DataFrame) -> pl.DataFrame:
        """Observer records with the totals' keys."""
        own, records = records.get_column("wave", default=None), with_keys(records, self.keys)
        if "wave" in self.source.covariates and own is not None and (own != records["wave"]).any():
            raise InputError(
                "The totals are by wave, a pair of months, and the fit's covariate wave is "
                "something else. Import it under another name, and fit again."
            )
        if refused := set(self.keys) - set(records.columns):
            key = min(refused)
            raise InputError(
                f"The totals are by {key}, but the observer records have none. Add it, or sum the "
                f"totals over {key}."
            )
        return records

    def lookup(self, groups: pl.DataFrame, keys: list[str]) -> np.ndarray:
        """For each stratum, its row in `groups`, or -1."""
        if not keys:
            return np.zeros(self.table.height, dtype=int)
        numbered = groups.select(
            pl.col(key).cast(self.table.schema[key]) for key in keys
        ).with_row_index("_at")
        found = self.table.join(numbered, on=keys, how="left", maintain_order="left")
        return found["_at"].cast(pl.Int64).fill_null(-1).to_numpy()

    def rates(
        self,
        records: pl.DataFrame,
        at: At,
        observer_error: bool,
        keys: list[str] | None = None,
    ) -> Rates:
        keys = self.keys if keys is None else keys
        found = average(self.source, records, keys, at, observer_error)
        rows = self.lookup(found.groups, keys)

        def spread(values: np.ndarray) -> np.ndarray:
            return np.where(rows >= 0, values[:, rows], np.nan)

        fish, trips = (
            np.where(rows >= 0, found.groups[name].to_numpy()[rows], 0)
            if name in found.groups.columns
            else np.full(len(rows), np.nan)
            for name in ("fish", "trips")
        )
        return Rates(spread(found.draws), spread(found.central), fish, trips)

    def grouped(self, by: By) -> tuple[pl.DataFrame, np.ndarray]:
        """The groups that `by` makes of the strata, and each stratum's group."""
        names = self.keys if by is None else names_of(by)
        if refused := set(names) - set(self.keys):
            name = min(refused)
            raise InputError(
                f'The totals are by {listed(self.keys)}, so results cannot be by "{name}".'
            )
        return distinct_rows(self.table, names)

    def describe(self, which: np.ndarray) -> str:
        return listed(
            " ".join(map(str, row))
            for row in self.table.filter(which).select(self.keys).iter_rows()
        )


def summed(values: np.ndarray, group: np.ndarray) -> np.ndarray:
    """Columns added up by group; one unknown stratum makes its group unknown."""
    return np.stack(
        [values[..., group == at].sum(axis=-1) for at in range(group.max() + 1)], axis=-1
    )


def dead(discards: np.ndarray, mortality: np.ndarray) -> np.ndarray:
    """Where nothing was discarded, nothing died, whatever the rate."""
    return np.where(discards == 0, 0, discards * mortality)
