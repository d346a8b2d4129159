"""Coordinates for the optimiser and the sampler: each term as one class's linear predictor.

In them every bound is a plain limit on one number, whatever the covariates' units or coding.
The classes are ordinary ones: at an extreme fish, a limit would cut a plausible slope short.
"""

from dataclasses import dataclass

import numpy as np
from scipy import linalg

from discard_data.models.survival_mixture.fates import ALIVE
from discard_data.models.survival_mixture.likelihood import Likelihood

SHAPED_TERM = "a term of s() or mo()"


@dataclass(frozen=True)
class ClassCoordinates:
    """beta = basis @ anchor. Anchor j is the part `parts[j]` in the class `classes[j]`."""

    basis: np.ndarray
    parts: np.ndarray
    classes: np.ndarray
    ceiling: np.ndarray  # log of the class's first death for a delay; else infinite

    @classmethod
    def of(cls, likelihood: Likelihood, is_shaped: np.ndarray) -> "ClassCoordinates":
        """A coefficient that `is_shaped`, by s() or mo(), is a coordinate of its own."""
        typical_rows, classes = np.eye(len(is_shaped)), np.zeros(len(is_shaped), dtype=int)
        parts = np.full(len(is_shaped), SHAPED_TERM, dtype=object)
        for name, part in likelihood.parts.items():
            columns = part.matrix.any(axis=0) & ~is_shaped
            own = part.matrix[:, columns]
            if name != "delay":  # whose ceiling needs the extremes
                own = own / (1 + likelihood.remoteness[name][:, None] ** 2 / 2)
            if own.size:
                chosen = np.sort(
                    linalg.qr(np.linalg.qr(own)[0].T, mode="r", pivoting=True)[1][: own.shape[1]]
                )
                typical_rows[columns], parts[columns], classes[columns] = (
                    part.matrix[chosen],
                    name,
                    chosen,
                )
        delays = likelihood.parts["delay"].matrix
        onset = likelihood.latest_onset()
        ceiling = [
            onset[(delays == row).all(axis=1)].min() if part == "delay" else np.inf
            for part, row in zip(parts, typical_rows)
        ]
        return cls(np.linalg.inv(typical_rows), parts.astype(str), classes, np.log(ceiling))

    def scattered(
        self, likelihood: Likelihood, rng: np.random.Generator, count: int, reach: float
    ) -> np.ndarray:
        """Random points at which every observed fate is possible, spread by `reach`."""
        deaths = likelihood.time[(likelihood.kind != ALIVE) & (likelihood.time > 0)]
        deaths = deaths if deaths.size else likelihood.time[-1:] + 1
        # The first point takes its time scale from the median death, and the others from any:
        # where most deaths are natural, those of release come long before the median.
        scale = np.log(np.r_[np.median(deaths), rng.choice(deaths, count - 1)])
        centres = {"affected": 0, "rate": -scale, "capture": 0.5, "natural": -1, "delay": scale - 1}
        points = rng.uniform(-reach, reach, (count, len(self.parts)))
        points[:, self.parts == SHAPED_TERM] = 0
        for name in (name for name in likelihood.parts if name in self.parts):
            part = likelihood.parts[name]
            farthest = np.abs(points @ (part.matrix @ self.basis).T).max(axis=1, keepdims=True)
            points[:, self.parts == name] /= np.maximum(farthest / (4 * reach), 1)
        for at, part in enumerate(self.parts):
            points[:, at] += centres.get(part, 0)
        below = self.ceiling + np.log(rng.uniform(0.1, 0.95, points.shape))
        points = np.where(np.isfinite(self.ceiling), below, points)
        if "delay" in self.parts:
            delays, onset = likelihood.parts["delay"], likelihood.latest_onset()
            too_late = (delays.value(points @ self.basis.T) >= onset).any(axis=1)
            points[np.ix_(too_late, self.parts == "delay")] = np.log(onset.min() / 2)
        return points
