"""The survival under the best conditions that a relative model has to assume."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from discard_data.errors import FitWarning, InputError, warn
from discard_data.inference.priors import Prior

if TYPE_CHECKING:
    from discard_data.inference.fit import Fit


@dataclass(frozen=True)
class Baseline:
    """Baseline survival taken from another fit, at the conditions in `at`."""

    fit: "Fit"
    at: Mapping[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Survival:
    label: float | str
    draws: np.ndarray

    def applied(self, mortality: np.ndarray) -> np.ndarray:
        return mortality if self.label == 1 else 1 - self.draws[:, None] * (1 - mortality)


def _from_fit(baseline: Baseline) -> tuple[str, np.ndarray]:
    other = baseline.fit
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
    stated = "".join(f", {name}={value}" for name, value in baseline.at.items())
    label = f"{'simulated ' * other.simulated}{other.model.name} fit{stated}"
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
            else _from_fit(value if isinstance(value, Baseline) else Baseline(value))
        )
        draws = rng.choice(pool.ravel(), size, replace=pool.size < size)
    if not ((draws >= 0) & (draws <= 1)).all() or label == 0:
        raise InputError(
            "A baseline survival is a probability above 0 and at most 1, such as 0.925, not "
            f"{label}."
        )
    return Survival(label, draws)


def survivals(value: Any, fit: "Fit") -> list[Survival]:
    several = isinstance(value, list | tuple)
    return [survival(one, fit) for one in ((value or [None]) if several else [value])]
