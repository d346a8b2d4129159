"""How strongly to penalise each smooth: by Laplace's marginal likelihood, as mgcv's "ML" does.

A smooth's coefficients are normal, with one SD. `smooth_of` numbers each coefficient's smooth
from 0, and is -1 for the others.

The best penalty rounds off a corner by more than its own interval allows. So intervals come from
a second fit with less penalty, whose bias is small beside its spread. That is undersmoothing.
"""

from collections.abc import Callable
from copy import copy
from typing import NamedTuple, Protocol, TypeVar

import numpy as np
import scipy

from discard_data.engines.optimiser import Box, hessian, inverse_of, minimise

_LOG_SDS = np.log([1e-3, 0.03, 0.1, 0.3, 1, 3, 10, 100])
_SWEEPS, _WORTH_A_SEARCH = 3, 2.0


class Mode(NamedTuple):
    """Of a penalised likelihood. The log-likelihood and its information are without the penalty."""

    coefficients: np.ndarray
    log_likelihood: float
    information: np.ndarray


def penalties(sds: np.ndarray, smooth_of: np.ndarray) -> np.ndarray:
    """Each coefficient's prior precision. An SD of 0 is taken for a very small one."""
    return np.asarray(np.r_[np.maximum(sds, 1e-4) ** -2.0, 0][smooth_of])


def loosened(sds: np.ndarray) -> np.ndarray:
    """The SDs for intervals. Even a curve that is fitted as a line may hide a corner."""
    return 0.5 + 4 * sds


def marginal_cost(mode: Mode, penalty: np.ndarray) -> float:
    """What the log-likelihood loses when the penalised coefficients are integrated out."""
    own, sds = penalty > 0, penalty[penalty > 0] ** -0.5
    relative = np.eye(len(sds)) + mode.information[np.ix_(own, own)] * np.outer(sds, sds)
    return float(penalty @ mode.coefficients**2 + np.linalg.slogdet(relative)[1]) / 2


def best_sds(mode_at: Callable[[np.ndarray], Mode], smooth_of: np.ndarray) -> np.ndarray:
    """One at a time, from each dip on a grid: a straight line and a curve are often both optima."""
    logs = np.full(smooth_of.max() + 1, -1.0)

    def loss(log_sd: float, at: int) -> float:
        penalty = penalties(np.exp(np.where(np.arange(len(logs)) == at, log_sd, logs)), smooth_of)
        mode = mode_at(penalty)
        return float(np.nan_to_num(marginal_cost(mode, penalty) - mode.log_likelihood, nan=1e300))

    for _ in range(_SWEEPS if len(logs) > 1 else 1):
        before = logs.copy()
        for at in range(len(logs)):
            losses = np.array([loss(log_sd, at) for log_sd in _LOG_SDS])
            dips = np.flatnonzero(losses == scipy.ndimage.minimum_filter1d(losses, 3))
            ends = np.pad(_LOG_SDS, 1, "edge")
            optima = [
                scipy.optimize.minimize_scalar(
                    loss, bounds=(ends[dip], ends[dip + 2]), args=(at,), options={"xatol": 0.005}
                )
                for dip in dips[losses[dips] < losses.min() + _WORTH_A_SEARCH]
            ]
            logs[at] = min(optima, key=lambda found: found.fun).x
        if np.abs(logs - before).max() < 0.02:
            break
    return np.asarray(np.exp(logs))


def degrees_of_freedom(information: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """How much of a free parameter each coefficient is."""
    sizes = np.sqrt(np.abs(np.diag(information)) + penalty + 1e-300)
    inverse = np.linalg.pinv((information + np.diag(penalty)) / np.outer(sizes, sizes))
    return np.asarray(1 - penalty * np.diag(inverse) / sizes**2)


class Penalised(Protocol):
    """A negative log-likelihood with its gradient, plus half the quadratic form of `penalty`."""

    penalty: np.ndarray

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]: ...

    def widened(self, factor: float) -> Box: ...


PenalisedT = TypeVar("PenalisedT", bound=Penalised)


def with_penalty(
    found: tuple[np.ndarray, np.ndarray], points: np.ndarray, penalty: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    if not penalty.any():
        return found
    pull = points @ penalty
    return found[0] + (pull * points).sum(axis=1) / 2, found[1] + pull


def smoothed(
    objective: Penalised, basis: np.ndarray, smooth_of: np.ndarray, start: np.ndarray
) -> tuple[np.ndarray, Mode]:
    """Give `objective` its best penalty; return the SDs and mode. `basis` gives coefficients."""
    inverse, every = np.linalg.inv(basis), np.ones(len(start), dtype=bool)
    objective.penalty = np.zeros((len(start), len(start)))
    sizes, directions = np.linalg.eigh(hessian(objective, start, every))
    curvature = (directions * np.maximum(np.abs(sizes), 1e-2)) @ directions.T

    def mode_at(penalty: np.ndarray) -> Mode:
        objective.penalty = basis.T @ (penalty[:, None] * basis)
        guess = np.linalg.inv(curvature + objective.penalty)
        # From where a quadratic would have it, since a strong penalty makes `start` hopeless.
        near = (guess @ curvature @ start)[None]
        (point,), (value,), _ = minimise(
            lambda p, _: objective(p), near, *objective.widened(1), guess
        )
        information = hessian(objective, point, every) - objective.penalty
        fitted = point @ objective.penalty @ point / 2 - value
        return Mode(basis @ point, float(fitted), inverse.T @ information @ inverse)

    sds = best_sds(mode_at, smooth_of)
    return sds, mode_at(penalties(sds, smooth_of))


def undersmoothed(
    objective: PenalisedT, basis: np.ndarray, penalty: np.ndarray, start: np.ndarray
) -> tuple[PenalisedT, np.ndarray, np.ndarray]:
    """A copy of `objective` with another `penalty`, its mode, and the covariance there."""
    looser, every = copy(objective), np.ones(len(start), dtype=bool)
    looser.penalty = basis.T @ (penalty[:, None] * basis)
    guess = inverse_of(hessian(looser, start, every))
    (point,), _, _ = minimise(lambda p, _: looser(p), start[None], *looser.widened(1), guess)
    return looser, point, inverse_of(hessian(looser, point, every))
