"""Capture histories under parameter draws: their likelihood, and new ones simulated."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from discard_data.draws import Values
from discard_data.fitting.response import Response, share_of
from discard_data.models.capture_history.settings import HistoryData
from discard_data.models.capture_history.terms import Terms


def history_matrix(
    data: HistoryData, fish: pl.DataFrame
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Captures by fish and step, each fish's last capture, and the step it is followed to."""
    caught = np.zeros((fish.height, data.state.steps), dtype=bool)
    caught[:, 0] = True
    for row, steps in enumerate(fish["_caught"].to_list()):
        caught[row, steps] = True
    last = caught.shape[1] - 1 - caught[:, ::-1].argmax(axis=1)
    return caught, last, np.where(fish["_kept"], last, fish["_steps"].to_numpy() - 1)


def of_histories(data: HistoryData, fish: pl.DataFrame) -> Callable[[Values], np.ndarray]:
    """Each fish's log-likelihood, shaped (draws, fish)."""
    terms, (caught, last, end) = Terms.of_fish(data, fish), history_matrix(data, fish)

    def evaluate(values: Values) -> np.ndarray:
        total, seen_again = np.zeros((2, len(values["p"]), fish.height))
        for step in reversed(range(data.state.steps - 1)):
            stays = terms.at_step(step).stays(values, caught[:, step])
            catches = terms.at_step(step + 1).catches(values)
            total += np.log(
                np.where(
                    step < last, stays * np.where(caught[:, step + 1], catches, 1 - catches), 1
                )
            )
            seen_again = np.where(
                (step >= last) & (step < end),
                stays * (catches + (1 - catches) * seen_again),
                seen_again,
            )
        return np.asarray(total + np.log1p(-seen_again))

    return evaluate


def log_likelihood(data: HistoryData, values: Values, rows: slice) -> np.ndarray:
    return of_histories(data, data.frame[rows])(values)


def simulate_captures(
    terms: Terms, values: Values, steps: np.ndarray, kept_share: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Captures shaped (draws, fish, steps), and whether each fish's last ended with it kept."""
    shape = (len(values["p"]), len(steps))
    caught = np.zeros((*shape, terms.data.state.steps), dtype=bool)
    caught[..., 0] = True
    present, kept = np.ones(shape, dtype=bool), np.zeros(shape, dtype=bool)
    for step in range(1, caught.shape[2]):
        stays = terms.at_step(step - 1).stays(values, caught[..., step - 1])
        present &= ~kept & (step < steps) & (rng.random(shape) < stays)
        caught[..., step] = present & (rng.random(shape) < terms.at_step(step).catches(values))
        kept |= caught[..., step] & (rng.random(shape) < kept_share)
    return caught, kept


def seen_again(data: HistoryData) -> Response:
    never = data.frame.with_columns(_caught=pl.col("_caught").list.head(0), _kept=False)
    unseen = replace(data, frame=never)
    return share_of(
        "recaptured",
        (data.frame["_caught"].list.len() > 0).to_numpy(),
        lambda values: -np.expm1(log_likelihood(unseen, values, slice(None))),
    )
