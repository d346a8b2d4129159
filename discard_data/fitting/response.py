"""What was seen of each fitted row, beside what the model expects of it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from discard_data.draws import Values

# From parameter values to a number for each row, shaped (draws, rows).
ByRow = Callable[[Values], np.ndarray]


@dataclass(frozen=True)
class Response:
    """One kind of observation.

    Attributes:
        outcome: what `observed` measures, in a word or two.
        replicate: new observations, as the model would have them; None if it cannot say.
        rows: their places in the frame, if they are not all of it.
        as_share: from the scale of `observed` to a share of fish.
    """

    outcome: str
    observed: np.ndarray
    expected: ByRow
    replicate: Callable[[Values, np.random.Generator], np.ndarray] | None
    rows: np.ndarray | None = None
    as_share: Callable[[np.ndarray], np.ndarray] = np.asarray


def share_of(
    outcome: str, events: np.ndarray, chance: ByRow, fish: np.ndarray | int = 1
) -> Response:
    """`events` among so many `fish`, each with the same chance."""
    whole = np.maximum(np.round(fish), 1).astype(int)
    return Response(
        outcome,
        np.asarray(events / fish, dtype=float),
        chance,
        lambda values, rng: rng.binomial(whole, np.clip(chance(values), 0, 1)) / whole,
    )
