"""The survival under the reference conditions, which a relative model has to assume."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from discard_data.errors import FitWarning, InputError, warn
from discard_data.inference.design import stated
from discard_data.inference.priors import Prior
from discard_data.text import fold

if TYPE_CHECKING:
    from discard_data.inference.fit import Fit


_ONLY_BASELINE = (
    "With no term in its survival formula, this fit estimates no mortality: its 0 is only the "
    "default baseline survival of 1."
)


@dataclass(frozen=True)
class Baseline:
    """Baseline survival taken from another fit, at the conditions in `at`."""

    fit: "Fit"
    at: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Survival:
    label: float | str
    draws: np.ndarray
    conditions: str = ""  # those that it is the survival under; none, for an absolute model

    def labelled(self, table: pl.DataFrame) -> pl.DataFrame:
        """A table of results, with the baseline first and its conditions last."""
        if not self.conditions:
            return table
        return table.select(
            pl.lit(self.label).alias("baseline_survival"),
            pl.exclude("baseline_survival", "baseline_conditions"),
            baseline_conditions=pl.lit(self.conditions),
        )

    def warn_if_negative(self, mortality: pl.Series) -> None:
        if self.conditions and (mortality < -5e-4).any():
            least = mortality.drop_nulls().to_numpy().min()
            warn(
                f"Mortality comes out below zero ({least:.3f}): such fish do better than "
                f"the reference ({self.conditions}), so it is not the best case. Name the best "
                "conditions with --reference.",
                FitWarning,
            )

    def applied(self, mortality: np.ndarray) -> np.ndarray:
        return mortality if self.label == 1 else 1 - self.draws[:, None] * (1 - mortality)


def _from_fit(baseline: Baseline, fit: "Fit") -> tuple[str, np.ndarray]:
    other = baseline.fit
    for name, value in baseline.at.items():
        reference = stated(fit._data.state["reference"], name)
        if reference is not None and fold(reference) != fold(value):
            warn(
                f"The baseline survival is for {name}={value}, but the tag returns count from "
                f"{name}={reference}. Make --baseline-at and --reference agree.",
                FitWarning,
            )
    if other.model._is_relative:
        raise InputError(
            f"A {other.model.name} fit is itself relative. Take the baseline from a survival "
            "study or a meta-analysis."
        )
    if needed := [name for name in other.covariates if name not in baseline.at]:
        raise InputError(
            f"The baseline fit depends on {', '.join(needed)}. Name the best conditions with "
            f"--baseline-at {needed[0]}=VALUE, or Baseline(fit, at={{...}})."
        )
    if not other.ok:
        warn("The fit that gives the baseline survival failed its checks.", FitWarning)
    held = "".join(f", {name}={value}" for name, value in baseline.at.items())
    label = f"{'simulated ' * other.simulated}{other.model.name} fit{held}"
    return label, 1 - other.mortality_draws({"count": [1]}, at=baseline.at, observer_error=False)[
        1
    ][:, 0]


def survival(value: Any, fit: "Fit") -> Survival:
    """One baseline, with a value for each of the fit's draws."""
    if isinstance(value, list | tuple):
        raise InputError("This takes one baseline survival, not several.")
    if isinstance(value, str | Path):
        try:
            value = float(str(value))
        except ValueError:
            value = Prior.parse(str(value))
    is_number = isinstance(value, int | float | np.number)
    if not fit.model._is_relative and not (value is None or (is_number and value == 1)):
        raise InputError(
            f"A {fit.model.name} fit gives absolute mortality. Drop the baseline survival."
        )
    size, rng = fit.draws_kept, np.random.default_rng([fit.seed, 1])
    label: float | str
    if value is None or is_number:
        label = 1.0 if value is None else float(value)
        draws = np.full(size, label)
    elif isinstance(value, Prior):
        if value.family not in ("beta", "uniform"):
            raise InputError(
                f"A survival cannot follow {value}. Use beta(a, b) or uniform(lower, upper)."
            )
        label, draws = str(value), value.sample(rng, size)
    else:
        label, pool = (
            ("draws", value)
            if isinstance(value, np.ndarray)
            else _from_fit(value if isinstance(value, Baseline) else Baseline(value), fit)
        )
        draws = rng.choice(pool.ravel(), size, replace=pool.size < size)
    if not ((draws >= 0) & (draws <= 1)).all() or label == 0:
        raise InputError(
            "A baseline survival is a probability above 0 and at most 1, such as 0.925, not "
            f"{label}."
        )
    conditions = fit.model._baseline_conditions(fit._data)
    if value is None and conditions:
        lower_bound = (
            "Deaths under those conditions are not counted." if fit.covariates else _ONLY_BASELINE
        )
        warn(
            f"No baseline survival was stated, so it is taken to be 1 for: {conditions}. "
            f"{lower_bound} State it with --baseline-survival.",
            FitWarning,
        )
    return Survival(label, draws, conditions)


def require_more_than_the_default(value: Any, fit: "Fit") -> None:
    """An assessment must not be handed a zero that nobody estimated or chose."""
    if fit.model._is_relative and not fit.covariates and value is None:
        raise InputError(
            f"{_ONLY_BASELINE} Give the survival formula a term, or state a baseline with "
            "--baseline-survival."
        )


def survivals(value: Any, fit: "Fit") -> list[Survival]:
    several = isinstance(value, list | tuple)
    return [survival(one, fit) for one in ((value or [None]) if several else [value])]
