"""Profile-likelihood limits of any quantity that follows from a point."""

from functools import lru_cache
from typing import Protocol

import numpy as np
import scipy

from discard_data.engines.optimiser import Box
from discard_data.progress import Progress

Limit = float | str | None  # "inf" and "-inf" are text, which JSON can hold
_WIDENINGS, _STRIDE = (1, 3, 9), 8


class Profiled(Protocol):
    """A negative log-likelihood and its quantities. Points are shaped (points, coordinates)."""

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The value and the gradient at each point."""

    def named(self, points: np.ndarray) -> dict[str, np.ndarray]:
        """Each quantity at each point."""

    def unbounded(self, name: str, values: np.ndarray) -> np.ndarray:
        """A quantity on the scale where it can move freely."""

    def widened(self, factor: float) -> Box:
        """The bounds, with those that only stand for 0, 1 or infinity moved farther out."""

    def is_endless(self, name: str, value: float) -> bool:
        """Whether a quantity has reached a bound that stands for infinity and cannot move."""


def _farthest(
    objective: Profiled, point: np.ndarray, name: str, sign: int, allowed: float, box: Box
) -> np.ndarray | None:
    """Where in `box` a quantity is most extreme, with the likelihood still within reach."""
    nudges = np.vstack([np.zeros(len(point)), 1e-6 * np.eye(len(point))])

    def distance(trial: np.ndarray) -> tuple[float, np.ndarray]:
        values = -sign * objective.unbounded(name, objective.named(trial + nudges)[name])
        return values[0], (values[1:] - values[0]) / 1e-6

    @lru_cache(1)  # the value and the gradient are asked for in turn
    def at(*trial: float) -> tuple[np.ndarray, np.ndarray]:
        return objective(np.array([trial]))

    within_reach = {
        "type": "ineq",
        "fun": lambda trial: allowed - min(at(*trial)[0][0], allowed + 1e4),
        "jac": lambda trial: -at(*trial)[1][0],
    }
    start = point
    for _ in range(4):
        start = _edge(objective, start, -distance(start)[1], allowed, box)
        found = scipy.optimize.minimize(
            distance,
            start,
            jac=True,
            method="SLSQP",
            bounds=scipy.optimize.Bounds(*box),
            constraints=within_reach,
            options={"ftol": 1e-8, "maxiter": 200},
        )
        if objective(found.x[None])[0][0] < allowed + 1e-3:
            if found.success:
                return np.asarray(found.x)
            start = found.x
    return None


def _edge(
    objective: Profiled, start: np.ndarray, direction: np.ndarray, allowed: float, box: Box
) -> np.ndarray:
    """The last point within reach on a line. From a flat boundary, SLSQP would overshoot."""
    if not direction.any():
        return start
    lengths = np.r_[0, np.geomspace(1e-3, 30, 60)][:, None]
    line = np.clip(start + lengths * direction / np.abs(direction).max(), *box)
    for stride in (_STRIDE, 1):  # in long steps, and then within the last of them
        reached = int(np.cumprod(objective(line[::stride])[0] <= allowed).sum())
        line = line[max(reached - 1, 0) * stride :][:stride]
    return np.asarray(line[0])


def _limit(objective: Profiled, point: np.ndarray, name: str, sign: int, allowed: float) -> Limit:
    """The optimiser's bounds must not pass for a limit, so they retreat while they matter."""
    value = None
    for factor in _WIDENINGS:
        box = objective.widened(factor)
        found = _farthest(objective, point, name, sign, allowed, box)
        if found is None:
            return value
        before, value, point = value, float(objective.named(found[None])[name][0]), found
        pressed = np.isclose(found, box, atol=1e-3) & (
            np.array(box) != objective.widened(2 * factor)
        )
        if objective.is_endless(name, value):
            break
        if not pressed.any() or (before is not None and np.isclose(value, before, 1e-3, 1e-6)):
            return value
    return str(sign * np.inf) if abs(value or 0) > 1 else value


def profile(objective: Profiled, point: np.ndarray, interval: float) -> dict[str, list[Limit]]:
    """Lower and upper limits for each quantity; None where the search failed."""
    allowed = objective(point[None])[0][0] + scipy.special.ndtri((1 + interval) / 2) ** 2 / 2
    names = list(objective.named(point[None]))
    limits: dict[str, list[Limit]] = {}
    progress = Progress("profile intervals", len(names))
    for name in names:
        limits[name] = [_limit(objective, point, name, sign, allowed) for sign in (-1, 1)]
        progress.reach(len(limits))
    return limits
