"""The model's probabilities from parameter draws, for prediction, LOO and predictive checks."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from discard_data.draws import Values
from discard_data.models.tag_return import encounter, terms
from discard_data.models.tag_return.preparation import NEVER
from discard_data.models.tag_return.settings import TagData


def recapture_chances(data: TagData, values: Values, fish: pl.DataFrame) -> Iterator[np.ndarray]:
    """For each period in turn, the chance of a report in it, shaped (draws, fish)."""
    state = data.state
    log_hazard = encounter.log_hazards(data, values)
    loss = np.exp(values["gamma"])[:, None]
    released, cell, fraction, selectivity = (
        fish[n].to_numpy() for n in ("_released", "_cell", "_fraction", "_selectivity")
    )
    at_risk = np.exp(terms.log_psi(data, fish, values))
    for period in range(state.periods):
        time = np.where(released == period, fraction, released < period)
        if not time.any():
            yield np.zeros_like(at_risk)
            continue
        hazard = np.exp(log_hazard[:, period])
        met = -np.expm1(hazard[:, cell] * -(selectivity * time))
        times, which = np.unique(time, return_inverse=True)
        at_risk *= np.exp(-loss * times)[:, which]
        yield at_risk * met
        at_risk *= 1 - met


def log_likelihood(data: TagData, values: Values, rows: slice) -> np.ndarray:
    fish = data.frame[rows]
    caught = fish["_caught"].to_numpy()
    ever, observed = np.zeros((2, len(values["gamma"]), fish.height))
    for period, chance in enumerate(recapture_chances(data, values, fish)):
        ever += chance
        observed[:, caught == period] = chance[:, caught == period]
    return np.log(np.where(caught == NEVER, 1 - ever, observed))
