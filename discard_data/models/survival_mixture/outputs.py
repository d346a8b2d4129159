"""Quantities that follow from the parameters, in the user's terms."""

from collections.abc import Callable

import numpy as np
import polars as pl

from discard_data.draws import Values
from discard_data.formulas.random_effects import share_over_groups
from discard_data.models.survival_mixture.parts import (
    GROUP_SD,
    HOURS_PER_YEAR,
    Part,
    coefficients,
    covariates_of,
    shapes,
)
from discard_data.models.survival_mixture.settings import MixtureData
from discard_data.store.columns import distinct_rows

MOST_CLASSES = 24
# Each quantity, with the parts that it depends on.
QUANTITIES = {
    "discard_mortality": ("affected", "capture"),
    "capture_mortality": ("capture",),
    "post_release_mortality": ("affected",),
    "rate_per_h": ("rate",),
    "natural_mortality_per_year": ("natural",),
    "delay_h": ("delay",),
}
Function = Callable[[Values], np.ndarray]


def part_value(data: MixtureData, name: str, classes: pl.DataFrame) -> Function:
    """A part in each class, averaged over the groups that a random intercept allows."""
    part = Part.of(data, name, classes)

    def evaluate(values: Values) -> np.ndarray:
        beta = coefficients(data, values)
        if name != "affected" or GROUP_SD not in values:
            return part.value(beta)
        shares = share_over_groups(beta @ part.matrix.T, values, data.state.terms, classes)
        return np.where(part.free, shares, part.fixed)

    return evaluate


def quantity(data: MixtureData, name: str, classes: pl.DataFrame) -> Function:
    first, *others = (part_value(data, part, classes) for part in QUANTITIES[name])
    if name == "discard_mortality":
        return lambda values: 1 - others[0](values) * (1 - first(values))
    return (lambda values: 1 - first(values)) if name == "capture_mortality" else first


def time_to(data: MixtureData, classes: pl.DataFrame, share: float) -> Function:
    rate, delay = (part_value(data, part, classes) for part in ("rate", "delay"))
    return lambda values: (
        delay(values) + (-np.log1p(-share)) ** (1 / shapes(data, values)) / rate(values)
    )


def survival(data: MixtureData, rows: pl.DataFrame, times: np.ndarray) -> Function:
    parts = {
        name: part_value(data, name, rows)
        for name in ("affected", "rate", "capture", "natural", "delay")
    }

    def evaluate(values: Values) -> np.ndarray:
        affected, rate, released, natural, delay = (part(values) for part in parts.values())
        with np.errstate(over="ignore"):
            weibull = np.exp(-((rate * np.maximum(times - delay, 0)) ** shapes(data, values)))
        return np.asarray(
            released
            * (affected * weibull + 1 - affected)
            * np.exp(-natural * times / HOURS_PER_YEAR)
        )

    return evaluate


def class_label(row: dict[str, object]) -> str:
    return ",".join(f"{name}={value}" for name, value in row.items() if not name.startswith("_"))


class Derived:
    """The quantities of a summary: each for every class of the covariates that it depends on."""

    def __init__(self, data: MixtureData) -> None:
        self._functions: list[tuple[list[str], Function]] = []
        has_capture = "capture" in data.designs or "capture_classes" in data.designs
        for name, parts in QUANTITIES.items():
            estimated = any(part in data.designs for part in parts)
            if not estimated or (name == "post_release_mortality" and not has_capture):
                continue
            classes = distinct_rows(data.frame, covariates_of(data, *parts))[0]
            if classes.height <= MOST_CLASSES:
                labels = [class_label(row) for row in classes.iter_rows(named=True)]
                names = [f"{name}[{label}]" if label else name for label in labels]
                self._functions.append((names, quantity(data, name, classes)))

    def __call__(self, values: Values) -> dict[str, np.ndarray]:
        return {
            name: column
            for names, function in self._functions
            for name, column in zip(names, function(values).T)
        }
