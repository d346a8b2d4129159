"""A Cox fit, with what only it can do."""

from collections.abc import Sequence
from typing import TypeVar

import numpy as np
import polars as pl

from discard_data.draws import Values, stack
from discard_data.errors import InputError
from discard_data.fitting.fit import Fit
from discard_data.models.cox import baseline, risks
from discard_data.models.cox.preparation import known_until
from discard_data.models.cox.settings import CoxSettings, DeathState
from discard_data.prediction.records import At, Records, conditions_for
from discard_data.store.columns import distinct_rows

ModelT_co = TypeVar("ModelT_co", bound=CoxSettings, covariant=True)
_MOST_ROWS = 10_000


class CoxFit(Fit[ModelT_co, DeathState]):
    def survival(
        self,
        times_h: Sequence[float] | float,
        conditions: Records | None = None,
        interval: float = 0.95,
        *,
        at: At = None,
    ) -> pl.DataFrame:
        """The share alive at each time, in `conditions` or else in each fitted class."""
        fit, times = self.internals, np.atleast_1d(np.asarray(times_h, dtype=float))
        if not (times >= 0).all():
            raise InputError("Times must be hours from release, 0 or more.")
        if conditions is None and not at:
            classes = distinct_rows(fit.data.frame, fit.covariates)[0]
        else:
            classes = conditions_for(fit.source, conditions, at).drop("time_h", strict=False)
        if classes.height * len(times) > _MOST_ROWS:
            raise InputError(
                f"That makes over {_MOST_ROWS:,} rows. Give fewer conditions or times."
            )
        rows = classes.join(
            pl.DataFrame({"time_h": times}), how="cross", maintain_order="left_right"
        )
        stratum, when = risks.strata_of(fit.data, rows), np.arange(rows.height) % len(times)
        ends = np.r_[known_until(fit.data.frame)["_end"], -1][stratum]
        matrix, best = baseline.from_means(fit.data, rows), fit.estimate.values(None)

        def alive(values: Values) -> np.ndarray:
            drawn = values if len(stack(values, [])) > 1 else None
            own = baseline.log_hazards(fit.data, best, times, drawn, fit.seed)[:, stratum, when]
            own += stack(values, baseline.term_names(fit.data)) @ matrix.T
            return np.where(
                times[when] > ends, np.nan, 1 - risks.dead_by(fit.data, values, rows, own)
            )

        # After the last fish was seen, nothing is known of any that were alive.
        return fit.quantities(rows, "", {"alive": alive}, interval).fill_nan(None)
