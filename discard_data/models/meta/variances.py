"""Profile limits for the two variances of a nested REML fit.

They are metafor's, whose own search refits the whole model at every step, for minutes on a large
table. Within a study the covariance is a diagonal plus a constant, which inverts in closed form.
"""

import numpy as np
import scipy

from discard_data.engines.optimiser import Box
from discard_data.engines.profile import profile

_FAR = 100.0


class RestrictedLikelihood:
    def __init__(
        self, logits: np.ndarray, variances: np.ndarray, matrix: np.ndarray, study: np.ndarray
    ) -> None:
        self._columns = np.column_stack([np.linalg.qr(matrix)[0], logits])
        self._variances, self._study = variances, study

    def deviance(self, between: float, within: float) -> float:
        weights = 1 / (self._variances + within)
        weighted = self._columns * weights[:, None]
        sums = np.column_stack([np.bincount(self._study, column) for column in weighted.T])
        shrinkage = 1 + between * np.bincount(self._study, weights)
        products = self._columns.T @ weighted - between * sums.T @ (sums / shrinkage[:, None])
        *terms, residual = np.diag(np.linalg.cholesky(products)) ** 2
        return float(
            np.log(shrinkage).sum() - np.log(weights).sum() + np.log(terms).sum() + residual
        )

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def half(point: np.ndarray) -> float:
            return self.deviance(*point) / 2

        slopes = [scipy.optimize.approx_fprime(point, half, 1e-7) for point in points]
        return np.array(list(map(half, points))), np.array(slopes)

    def named(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(("between", "within"), points.T))

    def unbounded(self, name: str, values: np.ndarray) -> np.ndarray:
        return values

    def widened(self, factor: float) -> Box:
        return np.zeros(2), np.full(2, factor * _FAR)

    def is_endless(self, name: str, value: float) -> bool:
        return False

    def limits(self, best: np.ndarray, interval: float) -> np.ndarray:
        """The lower and upper limits of each variance in turn; NaN where there is none."""
        found = np.array(list(profile(self, best, interval).values()), dtype=float).ravel()
        return np.where(np.isfinite(found), found.round(10), np.nan)
