"""Refits around a maximum, with random weights on the fish."""

from functools import partial

import numpy as np
from scipy.special import expit, log_expit

from discard_data.draws import blocks
from discard_data.engines.optimiser import minimise
from discard_data.engines.threads import in_threads
from discard_data.models.survival_mixture.surface import Surface
from discard_data.progress import Progress

_FARTHEST_START = 5.0


def _reweighted(
    surface: Surface, counts: np.ndarray, pulls: np.ndarray, points: np.ndarray, which: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`pulls` are the imaginary fish's weights, signed by the way that each pulls its anchor."""
    values, gradients = surface(points, counts[which])
    linear = np.sign(pulls[which]) * points
    values -= (np.abs(pulls[which]) * log_expit(linear)).sum(axis=1)
    return values, gradients - pulls[which] * expit(-linear)


def bootstrap(
    surface: Surface,
    point: np.ndarray,
    covariance: np.ndarray,
    rng: np.random.Generator,
    count: int,
) -> tuple[np.ndarray, int]:
    """The optimum for each of `count` reweightings of the fish, and how many did not converge.

    Each fish gets an exponential weight, and so does one imaginary fish in each anchor's class,
    dead in half of the refits. For a plain share that gives the mid-P interval, even at 0 deaths.
    """
    observed, parts = surface.likelihood.count, np.append(surface.anchors.parts, "")
    guess = covariance + np.diag(np.diag(covariance) == 0) / observed.sum()
    deadly = (parts == "affected").astype(float) - (parts == "capture")
    start = np.where(deadly != 0, np.clip(point, -_FARTHEST_START, _FARTHEST_START), point)

    def weights(block: slice) -> tuple[np.ndarray, np.ndarray]:
        sides = deadly * (-1) ** np.arange(block.start, block.stop)[:, None]
        counts = rng.gamma(observed, size=(len(sides), len(observed)))
        return counts, sides * rng.exponential(size=sides.shape)

    def refit(weighted: tuple[np.ndarray, np.ndarray]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        starts = np.tile(start, (len(weighted[0]), 1))
        objective = partial(_reweighted, surface, *weighted)
        return minimise(objective, starts, surface.lower, surface.upper, guess)

    refits: list[np.ndarray] = []
    unsettled, progress = 0, Progress("bootstrap", count)
    for points, _, converged in in_threads(refit, map(weights, blocks(count, 10 * len(observed)))):
        refits.extend(points)
        unsettled += int((~converged).sum())
        progress.reach(len(refits))
    return np.array(refits), unsettled
