"""The log-likelihood of each kind of fate, and its slopes, for affected and for immune fish."""

from dataclasses import dataclass

import numpy as np

from discard_data.models.survival_mixture.parts import SHAPE

DIED_AT, ALIVE, DEAD_BY, DIED_WITHIN = 1, 2, 3, 4
Numbers = np.ndarray | float
Slopes = dict[str, Numbers]  # derivatives by log rate, log shape, log delay and log M


def log_sum(first: Numbers, second: Numbers) -> np.ndarray:
    """As logaddexp, from functions that NumPy runs several times faster."""
    gap = np.fmin(-np.abs(first - second), 0)  # two impossible terms have no gap
    return np.asarray(np.maximum(first, second) + np.log(1 + np.exp(gap)))


@dataclass(frozen=True)
class Process:
    """The parameters of each row, shaped (vectors, rows), or 0 for a part that is off."""

    log_rate: np.ndarray
    shape: np.ndarray
    natural: Numbers
    delay: Numbers

    def weibull(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, Slopes]:
        """The cumulative hazard and its log, the time since onset, and the hazard's slopes."""
        begun = time > self.delay
        since = np.where(begun, time - self.delay, 1.0)
        log_hazard = np.minimum(self.shape * (self.log_rate + np.log(since)), 300)
        hazard = np.exp(log_hazard) if begun.all() else np.exp(log_hazard) * begun
        slopes: Slopes = {"rate": self.shape * hazard, SHAPE: hazard * log_hazard}
        if np.ndim(self.delay):
            slopes["delay"] = -slopes["rate"] * self.delay / since
        return hazard, log_hazard, since, slopes


def _alive(
    process: Process, start: np.ndarray, time: np.ndarray
) -> tuple[Numbers, Slopes, Numbers, Numbers]:
    """As each kind does: log-likelihood and slopes if affected, then if immune (by log M)."""
    hazard, _, _, slopes = process.weibull(time)
    background = process.natural * time
    return (
        -hazard - background,
        {k: -v for k, v in slopes.items()} | {"natural": -background},
        -background,
        -background,
    )


def _died_at(
    process: Process, start: np.ndarray, time: np.ndarray
) -> tuple[Numbers, Slopes, Numbers, Numbers]:
    hazard, log_hazard, since, slopes = process.weibull(time)
    log_force = log_hazard + np.log(process.shape) - np.log(since)
    if not (begun := time > process.delay).all():
        log_force = np.where(begun, log_force, -np.inf)
    own = {"rate": process.shape, SHAPE: 1 + log_hazard}
    if "delay" in slopes:
        own["delay"] = (1 - process.shape) * process.delay / since
    if not np.ndim(process.natural):
        return log_force - hazard, {name: own[name] - slopes[name] for name in slopes}, -np.inf, 0
    background, log_natural = process.natural * time, np.log(process.natural)
    total = log_sum(log_force, log_natural)
    share = np.exp(log_force - total)
    affected = {name: share * own[name] - slopes[name] for name in slopes}
    affected["natural"] = 1 - share - background
    return total - hazard - background, affected, log_natural - background, 1 - background


def _died_within(
    process: Process, start: np.ndarray, time: np.ndarray
) -> tuple[Numbers, Slopes, Numbers, Numbers]:
    (before, _, _, early), (by_end, _, _, late) = process.weibull(start), process.weibull(time)
    early["natural"], late["natural"] = process.natural * start, process.natural * time
    background = late["natural"] - early["natural"]
    within = by_end - before + background
    odds = np.where(within > 1e-300, 1 / np.expm1(within), 0)
    slopes: Slopes = {name: odds * (late[name] - early[name]) - early[name] for name in late}
    immune = np.log(-np.expm1(-background)) - early["natural"]
    immune_slope = np.where(background > 0, background / np.expm1(background), 0) - early["natural"]
    return np.log(-np.expm1(-within)) - before - early["natural"], slopes, immune, immune_slope


BY_KIND = {DIED_AT: _died_at, ALIVE: _alive, DEAD_BY: _died_within, DIED_WITHIN: _died_within}
