"""A survival-mixture fit, with what only it can do."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.inference.averaging import distinct_rows
from discard_data.inference.fit import Fit
from discard_data.inference.records import read_records, with_covariates
from discard_data.inference.summaries import summarise
from discard_data.models.survival_mixture import intervals, outputs
from discard_data.models.survival_mixture.parts import PARTS, covariates_of
from discard_data.models.survival_mixture.surface import Surface
from discard_data.store.calendar import with_calendar

if TYPE_CHECKING:
    from discard_data.models.survival_mixture.model import SurvivalMixture


class MixtureFit(Fit):
    model: "SurvivalMixture"

    @property
    def aicc(self) -> float | None:
        """Akaike's criterion, corrected for the number of fish, under maximum likelihood."""
        return self._estimate.details.get("aicc")

    def _summary(self, interval: float, point: str) -> pl.DataFrame:
        if self._estimate.best is None:
            return super()._summary(interval, point)
        draws, details = self.draws().drop("chain", "draw").to_numpy(), self._estimate.details
        table = summarise(
            draws, interval, best=np.array([self._estimate.best[name] for name in self.parameters])
        )
        rows = [
            [name, *numbers, "wald" if self.model.intervals == "wald" else "bootstrap"]
            for name, numbers in zip(self.parameters, table.rows())
        ]
        if self.model.intervals == "profile":
            limits = (
                details["profile"]
                if interval == 0.95
                else intervals.profile(Surface(self._data), np.array(details["point"]), interval)
            )
            rows = [
                row
                if None in limits[row[0]]
                else [*row[:2], *np.array(limits[row[0]], dtype=float), "profile"]
                for row in rows
            ]
        return pl.DataFrame(
            rows, schema=["parameter", "estimate", "lower", "upper", "interval"], orient="row"
        )

    def _classes(self, conditions: Any) -> pl.DataFrame:
        columns = covariates_of(self._data, *PARTS)
        if conditions is None:
            return distinct_rows(self._data.frame, columns)[0]
        rows = with_calendar(read_records(conditions, only=columns), columns)
        for name in columns:
            if name not in rows.columns or rows[name].null_count():
                raise InputError(f"Each row needs a value of {name}. Add it.")
        return with_covariates(self, rows, None)

    def _table(
        self, rows: pl.DataFrame, function: outputs.Function, interval: float
    ) -> pl.DataFrame:
        self._warn_of_doubts()
        table = summarise(
            function(self._values()),
            interval,
            best=None if self._best is None else function(self._best)[0],
        )
        return self._labelled(rows.hstack(table).drop("_all", strict=False))

    def by_class(self, conditions: Any = None, interval: float = 0.95) -> pl.DataFrame:
        """Capture, post-release and discard mortality, in the fitted classes or `conditions`."""
        classes = self._classes(conditions)
        return pl.concat(
            self._table(
                classes.with_columns(quantity=pl.lit(name)),
                outputs.quantity(self._data, name, classes),
                interval,
            )
            for name in ("capture_mortality", "post_release_mortality", "discard_mortality")
        )

    def time_to(
        self, share: float = 0.95, conditions: Any = None, interval: float = 0.95
    ) -> pl.DataFrame:
        """The hours by which `share` of the post-release deaths have occurred."""
        if not 0 < share < 1:
            raise InputError(f"The share must lie between 0 and 1, not {share}.")
        classes = self._classes(conditions)
        return self._table(classes, outputs.time_to(self._data, classes, share), interval)

    def survival(
        self, times_h: Sequence[float] | np.ndarray, conditions: Any = None, interval: float = 0.95
    ) -> pl.DataFrame:
        """The fitted share alive at each time, in each class."""
        times = pl.DataFrame({"time_h": np.atleast_1d(np.asarray(times_h, dtype=float))})
        if not (times["time_h"].to_numpy() >= 0).all():
            raise InputError("Times must be hours from release, 0 or more.")
        rows = (
            self._classes(conditions)
            .drop("time_h", strict=False)
            .join(times, how="cross", maintain_order="left_right")
        )
        return self._table(
            rows, outputs.survival(self._data, rows, rows["time_h"].to_numpy()), interval
        )

    def optima(self) -> pl.DataFrame:
        """Every optimum that a start reached under maximum likelihood, highest first."""
        if self.method != "ml":
            raise InputError("Only a maximum-likelihood fit has optima. Refit with --method ml.")
        found = self._estimate.details["optima"]
        return pl.DataFrame(
            [{k: v for k, v in row.items() if k != "mortality"} | row["mortality"] for row in found]
        )
