"""The likelihood with no random effect, as the optimiser sees it."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy import linalg
from scipy.special import expit, logit

from discard_data.draws import blocks
from discard_data.engines.optimiser import minimise
from discard_data.engines.profile import Box
from discard_data.formulas.standardising import whitening
from discard_data.models.dead_or_alive import risks
from discard_data.models.dead_or_alive.settings import OutcomeData
from discard_data.progress import Progress

# In coordinates where a unit moves a typical logit by one, this stands for infinity.
_FAR = 60.0


class Logistic:
    def __init__(self, data: OutcomeData) -> None:
        self._data, kinds = data, risks.kinds_of_fish(data)
        found = risks.Matrices.of(data, kinds)
        self.basis = whitening(
            np.vstack([found.fishing[found.is_fished], found.captivity[found.is_held]])
        )
        self._rows = replace(
            found, fishing=found.fishing @ self.basis, captivity=found.captivity @ self.basis
        )
        self._deaths = kinds["_deaths"].to_numpy()
        self._survivors = kinds["_fish"].to_numpy() - self._deaths

    def _weighted(
        self, points: np.ndarray, dead: np.ndarray, alive: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        rows = self._rows
        lives = rows.log_survival(points)
        with np.errstate(over="ignore"):
            by_log_survival = alive - dead / np.expm1(-lives)
        gradient = (
            by_log_survival * rows.is_fished * expit(points @ rows.fishing.T)
        ) @ rows.fishing
        if rows.is_held.any():
            gradient += (
                by_log_survival * rows.is_held * expit(points @ rows.captivity.T)
            ) @ rows.captivity
        return -(dead * np.log(-np.expm1(lives)) + alive * lives).sum(axis=1), gradient

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        return self._weighted(points, self._deaths, self._survivors)

    def named(self, points: np.ndarray) -> dict[str, np.ndarray]:
        values = dict(zip(risks.all_terms(self._data), self.basis @ points.T))
        return values | risks.derived(self._data, values)

    def unbounded(self, name: str, values: np.ndarray) -> np.ndarray:
        return logit(np.clip(values, 1e-15, 1 - 1e-15)) if name.endswith("mortality") else values

    def widened(self, factor: float) -> Box:
        reach = np.full(len(self.basis), factor * _FAR)
        return -reach, reach

    def is_endless(self, name: str, value: float) -> bool:
        return False

    def _ordinary_rows(self) -> np.ndarray:
        """One for each coefficient, and none of them extreme."""
        rows = np.where(self._rows.is_fished[:, None], self._rows.fishing, self._rows.captivity)
        shrunk = rows / (1 + (rows**2).sum(axis=1, keepdims=True) / rows.shape[1])
        return np.asarray(linalg.qr(shrunk.T, mode="r", pivoting=True)[1][: rows.shape[1]])

    def refits(
        self, point: np.ndarray, guess: np.ndarray, rng: np.random.Generator, count: int
    ) -> np.ndarray:
        """With random weights on the fish, and on an imaginary one for each coefficient.

        That one is dead in half of the refits, which gives a plain share its mid-P interval.
        """
        ordinary, found, progress = self._ordinary_rows(), [], Progress("bootstrap", count)
        start = point / max(np.abs(point).max() / 5, 1)
        for block in blocks(count, 10 * len(self._deaths)):
            size = block.stop - block.start
            dead, alive = (
                rng.gamma(fish, size=(size, len(fish))) for fish in (self._deaths, self._survivors)
            )
            weights = rng.exponential(size=(size, len(ordinary)))
            is_dead = np.arange(block.start, block.stop)[:, None] % 2
            dead[:, ordinary] += weights * is_dead
            alive[:, ordinary] += weights * (1 - is_dead)
            objective = partial(self._of_some, dead, alive)
            found.append(minimise(objective, np.tile(start, (size, 1)), *self.widened(1), guess)[0])
            progress.reach(block.stop)
        return np.vstack(found)

    def _of_some(
        self, dead: np.ndarray, alive: np.ndarray, points: np.ndarray, which: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        return self._weighted(points, dead[which], alive[which])
