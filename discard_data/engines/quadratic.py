"""Profile limits where the likelihood is nearly quadratic, found for all quantities in step."""

from itertools import compress
from typing import Protocol

import numpy as np

from discard_data.engines.optimiser import Box, hessian, is_within

_MOST_STEPS = 25
_LAST_STEP = 1e-6  # in standard errors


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


def _covariance(objective: Profiled, point: np.ndarray) -> np.ndarray | None:
    """None unless the maximum is a plain one, inside the bounds and curved in every direction."""
    lower, upper = objective.widened(1)
    free = lower < upper
    if not is_within(point[free], (lower[free] + 1e-3, upper[free] - 1e-3)):
        return None
    curvature = hessian(objective, point, free)
    if not (np.isfinite(curvature).all() and np.linalg.eigvalsh(curvature).min(initial=1) > 1e-3):
        return None
    covariance = np.zeros((len(point), len(point)))
    covariance[np.ix_(free, free)] = np.linalg.inv(curvature)
    return covariance


@np.errstate(all="ignore")
def near_limits(
    objective: Profiled, point: np.ndarray, names: list[str], allowed: float
) -> dict[tuple[str, int], float]:
    """The limits that steps on a quadratic likelihood reach, all in step. With many fish, all do.

    Each step goes to where the quantity would be most extreme, were the curvature the maximum's
    (after Venzon and Moolgavkar 1988, doi:10.2307/2347496).
    """
    found: dict[tuple[str, int], float] = {}
    if (covariance := _covariance(objective, point)) is None:
        return found
    live = [(name, sign) for name in names for sign in (-1, 1)]
    points, before = np.tile(point, (len(live), 1)), np.full(len(live), np.inf)
    nudges = np.vstack([np.zeros(len(point)), 1e-6 * np.eye(len(point))])
    for _ in range(_MOST_STEPS):
        if not live:
            break
        values, gradients = objective(points)
        named = objective.named((points[:, None] + nudges).reshape(-1, len(point)))
        near = [named[name].reshape(len(live), -1)[at] for at, (name, _) in enumerate(live)]
        scaled = np.array([sign * objective.unbounded(n, v) for (n, sign), v in zip(live, near)])
        rises = (scaled[:, 1:] - scaled[:, :1]) / 1e-6
        spare = 2 * (allowed - values) + ((gradients @ covariance) * gradients).sum(axis=1)
        reach = np.sqrt(spare / ((rises @ covariance) * rises).sum(axis=1))
        pulls = reach[:, None] * rises - gradients
        lengths = np.sqrt(((pulls @ covariance) * pulls).sum(axis=1))
        found |= {live[at]: float(near[at][0]) for at in np.flatnonzero(lengths < _LAST_STEP)}
        points = points + pulls @ covariance
        going = (
            (lengths >= _LAST_STEP) & (lengths < before) & is_within(points, objective.widened(1))
        )
        live, points, before = list(compress(live, going)), points[going], lengths[going]
    return found
