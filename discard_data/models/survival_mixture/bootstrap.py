"""Refits around a maximum, with random weights on the fish."""

from functools import partial

import numpy as np
from scipy.special import expit, log_expit

from discard_data.draws import blocks
from discard_data.engines.optimiser import minimise
from discard_data.engines.threads import in_threads
from discard_data.models.survival_mixture.objective import Objective
from discard_data.progress import Progress

_FARTHEST_START = 5.0


def _imaginary(pulls: np.ndarray, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """`pulls` are the imaginary fish's weights, signed by the way that each pulls its start."""
    linear = np.sign(pulls) * points
    return -(np.abs(pulls) * log_expit(linear)).sum(axis=1), -pulls * expit(-linear)


def _reweighted(
    objective: Objective,
    counts: np.ndarray,
    pulls: np.ndarray,
    points: np.ndarray,
    which: np.ndarray,
) -> tuple[np.ndarray, np.ndarray]:
    values, gradients = objective(points, counts if len(which) == len(counts) else counts[which])
    more_values, more_gradients = _imaginary(pulls[which], points)
    return values + more_values, gradients + more_gradients


def bootstrap(
    objective: Objective,
    point: np.ndarray,
    covariance: np.ndarray,
    rng: np.random.Generator,
    count: int,
) -> tuple[np.ndarray, int]:
    """The optimum for each of `count` reweightings of the fish, and how many did not converge.

    Each fish gets an exponential weight, and so does one imaginary fish in each start's class,
    dead in half of the refits. For a plain share that gives the mid-P interval, even at 0 deaths.
    """
    observed, parts = objective.likelihood.count, np.append(objective.coordinates.parts, "")
    guess = covariance + np.diag(np.diag(covariance) == 0) / observed.sum()
    deadly = (parts == "affected").astype(float) - (parts == "capture")
    start = np.where(deadly != 0, np.clip(point, -_FARTHEST_START, _FARTHEST_START), point)
    box = objective.lower, objective.upper
    several = observed > 1

    def weights(block: slice, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        sides = deadly * (-1) ** np.arange(block.start, block.stop)[:, None]
        counts = rng.standard_exponential((len(sides), len(observed)))
        counts[:, several] = rng.standard_gamma(observed[several], (len(sides), several.sum()))
        return counts, sides * rng.standard_exponential(sides.shape)

    def refit(task: tuple[slice, np.random.Generator]) -> tuple[np.ndarray, np.ndarray]:
        counts, pulls = weights(*task)
        reweighted = partial(_reweighted, objective, counts, pulls)
        points, _, converged = minimise(reweighted, np.tile(start, (len(counts), 1)), *box, guess)
        return points, converged

    refits: list[np.ndarray] = []
    unsettled, progress = 0, Progress("bootstrap", count)
    tasks = ((block, rng.spawn(1)[0]) for block in blocks(count, 10 * len(observed)))
    for points, converged in in_threads(refit, tasks):
        refits.extend(points)
        unsettled += int((~converged).sum())
        progress.reach(len(refits))
    return np.array(refits), unsettled
