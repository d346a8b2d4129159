"""The model's probabilities from parameter draws, for prediction, LOO and predictive checks."""

from collections.abc import Callable, Iterator

import numpy as np
import polars as pl

from discard_data.inference.design import Design
from discard_data.inference.model import Values, stack
from discard_data.inference.prepared import Prepared
from discard_data.models.tag_return.preparation import NEVER

BEST_LINEAR = "_best_linear"


def effort_names(data: Prepared) -> list[str]:
    """A fleet coded 0 must not take the intercept's name."""
    return [f"alpha_{'fleet_' * (fleet == '0')}{fleet}" for fleet in data.state["fleets"]]


def linear_names(design: Design) -> list[str]:
    return [f"beta_{name}" for name in design.names[1:]]


def origin(design: Design, column: str) -> float:
    """Where a threshold term is zero: at 0 as in the paper, or lower if the data go lower."""
    return min(0.0, design.ranges[column][0])


def best_linear(data: Prepared, values: Values) -> np.ndarray:
    """In each draw, the linear terms of the fish that they favour most."""
    design = data.designs["survival"]
    slopes = stack(values, linear_names(design))
    rows = np.unique(design.matrix(data.frame)[:, 1:], axis=0)
    return np.array([(rows @ draw).max() for draw in slopes])


def log_relative_survival(
    data: Prepared, conditions: pl.DataFrame
) -> Callable[[Values], np.ndarray]:
    design = data.designs["survival"]
    linear = design.matrix(conditions)[:, 1:]
    levels = {
        c: np.unique(design.values(conditions, c), return_inverse=True) for c in design.thresholds
    }

    def evaluate(values: Values) -> np.ndarray:
        total = np.zeros((len(values["beta_0"]), conditions.height))
        if linear.size:
            total += stack(values, linear_names(design)) @ linear.T - values[BEST_LINEAR][:, None]
        for column, (distinct, which) in levels.items():
            theta = values[f"theta_{column}"][:, None]
            hinge = np.logaddexp(0, distinct - theta) - np.logaddexp(
                0, origin(design, column) - theta
            )
            total += (values[f"beta_{column}"][:, None] * hinge)[:, which]
        return total

    return evaluate


def recapture_chances(data: Prepared, values: Values, fish: pl.DataFrame) -> Iterator[np.ndarray]:
    """For each period in turn, the chance of a report in it, shaped (draws, fish)."""
    state = data.state
    effort = np.array(state["effort"]).reshape(
        len(state["fleets"]), state["periods"], len(state["cells"])
    )
    slopes = stack(values, effort_names(data))
    loss = np.exp(values["gamma"])[:, None]
    released, cell, fraction, selectivity = (
        fish[n].to_numpy() for n in ("_released", "_cell", "_fraction", "_selectivity")
    )
    at_risk = np.exp(values["beta_0"][:, None] + log_relative_survival(data, fish)(values))
    for period in range(state["periods"]):
        time = np.where(released == period, fraction, released < period)
        if not time.any():
            yield np.zeros_like(at_risk)
            continue
        hazard = np.exp(values["alpha_0"][:, None] + slopes @ effort[:, period])
        met = -np.expm1(hazard[:, cell] * -(selectivity * time))
        times, which = np.unique(time, return_inverse=True)
        at_risk *= np.exp(-loss * times)[:, which]
        yield at_risk * met
        at_risk *= 1 - met


def log_likelihood(data: Prepared, values: Values, rows: slice) -> np.ndarray:
    fish = data.frame[rows]
    caught = fish["_caught"].to_numpy()
    ever, observed = np.zeros((2, len(values["gamma"]), fish.height))
    for period, chance in enumerate(recapture_chances(data, values, fish)):
        ever += chance
        observed[:, caught == period] = chance[:, caught == period]
    return np.log(np.where(caught == NEVER, 1 - ever, observed))
