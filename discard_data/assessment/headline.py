"""One mortality rate for a fit."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from discard_data.inference.fit import Fit


def own_conditions(fit: Fit) -> pl.DataFrame:
    """The covariates of the fitted rows, to average over where there are no observer records."""
    return fit._data.frame.select("_line", *fit.covariates)


def headline(
    fit: Fit,
    records: pl.DataFrame,
    at: Mapping[str, Any] | None,
    baseline_survival: Any,
    interval: float,
) -> dict[str, Any]:
    """Mean mortality over `records`, with whatever of `at` and the baseline applies to this fit."""
    held = {name: value for name, value in (at or {}).items() if name in fit.covariates}
    survival = baseline_survival if fit.model._is_relative else None
    table = fit.mortality(
        records, at=held, baseline_survival=survival, observer_error=False, interval=interval
    )
    return table.row(0, named=True)
