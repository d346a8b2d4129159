"""BFGS within bounds, run for many problems in step.

SciPy's optimisers take one start at a time, and on a few hundred fish most of their time is
call overhead. Here one evaluation serves every start, or every bootstrap resample.
"""

from collections.abc import Callable

import numpy as np

# Takes points and which problem each belongs to; returns values and gradients.
Objective = Callable[[np.ndarray, np.ndarray], tuple[np.ndarray, np.ndarray]]
Box = tuple[np.ndarray, np.ndarray]  # lower and upper bounds
_MOST_EVALUATIONS = 600
_LONGEST_STEP = 2.0
GRADIENT_TOLERANCE = 1e-4


def unblocked(
    point: np.ndarray, gradient: np.ndarray, lower: np.ndarray, upper: np.ndarray
) -> np.ndarray:
    """Which coordinates are not pressed against a bound."""
    return np.asarray(~(((point <= lower) & (gradient > 0)) | ((point >= upper) & (gradient < 0))))


def _updated(inverse: np.ndarray, moved: np.ndarray, change: np.ndarray) -> np.ndarray:
    curvature = (moved * change).sum(axis=1)
    scale = np.where(curvature > 1e-12, 1 / np.maximum(curvature, 1e-12), 0)[:, None, None]
    left = np.eye(moved.shape[1]) - scale * moved[:, :, None] * change[:, None, :]
    return np.asarray(
        left @ inverse @ left.transpose(0, 2, 1) + scale * moved[:, :, None] * moved[:, None, :]
    )


def minimise(
    objective: Objective,
    starts: np.ndarray,
    lower: np.ndarray,
    upper: np.ndarray,
    inverse_hessian: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each problem's final point and value, and whether its gradient there is near zero."""
    point = np.clip(starts, lower, upper)
    value, gradient = objective(point, np.arange(len(point)))
    inverse = np.tile(inverse_hessian, (len(point), 1, 1))
    step, restarted = np.ones(len(point)), np.zeros(len(point), dtype=bool)
    for _ in range(_MOST_EVALUATIONS):
        free = unblocked(point, gradient, lower, upper)
        steepness = np.abs(gradient * free).max(axis=1)
        stalled = (step < 1e-8) & ~restarted
        inverse[stalled], step[stalled], restarted[stalled] = inverse_hessian, 1, True
        live = np.flatnonzero(
            np.isfinite(value) & (steepness > GRADIENT_TOLERANCE) & (step >= 1e-8)
        )
        if not live.size:
            break
        direction = -np.einsum("pij,pj->pi", inverse[live], (gradient * free)[live]) * free[live]
        length = step[live] / np.maximum(np.abs(direction).max(axis=1) / _LONGEST_STEP, 1)
        trial = np.clip(point[live] + length[:, None] * direction, lower, upper)
        trial_value, trial_gradient = objective(trial, live)
        moved = trial - point[live]
        better = trial_value < value[live] + 1e-4 * np.minimum(
            (moved * gradient[live]).sum(axis=1), 0
        )
        won = live[better]
        inverse[won] = _updated(
            inverse[won], moved[better], (trial_gradient[better] - gradient[won]) * free[won]
        )
        point[won] = trial[better]
        value[won] = trial_value[better]
        gradient[won] = trial_gradient[better]
        step[live] = np.where(better, 1, step[live] / 4)
    steepness = np.abs(gradient * unblocked(point, gradient, lower, upper)).max(axis=1)
    return point, value, np.isfinite(value) & (steepness < 100 * GRADIENT_TOLERANCE)


def hessian(
    objective: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]],
    point: np.ndarray,
    which: np.ndarray,
) -> np.ndarray:
    """Second derivatives among the coordinates in `which`, by differences of the gradient."""
    steps = 1e-5 * np.eye(len(point))[which]
    ahead, behind = np.split(objective(np.vstack([point + steps, point - steps]))[1][:, which], 2)
    return np.asarray((ahead - behind + (ahead - behind).T) / 4e-5)


def inverse_of(curvature: np.ndarray) -> np.ndarray:
    """A direction that is flat, or bends the wrong way, gets a very large variance."""
    sizes, directions = np.linalg.eigh(curvature)
    return np.asarray((directions / np.maximum(sizes, 1e-6)) @ directions.T)
