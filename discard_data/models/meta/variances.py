"""What follows from the variances of an rma.mv fit: their profile limits, and the random effects.

The limits are metafor's, whose own search refits the whole model at every step, for minutes on a
large table. Within a study the covariance is a diagonal plus a constant, which inverts in closed
form. Further random terms and smooths are columns, whose coefficients are `effects`.
"""

import numpy as np
import scipy

from discard_data.engines.optimiser import Box
from discard_data.engines.profile import profile

_FAR = 100.0


class RestrictedLikelihood:
    """A point has the variance of studies, if there are any; of estimates; and of `effects`."""

    def __init__(
        self,
        logits: np.ndarray,
        variances: np.ndarray,
        matrix: np.ndarray,
        study: np.ndarray | None,
        effects: list[np.ndarray],
    ) -> None:
        orthonormal, self._triangle = np.linalg.qr(matrix)
        self._columns = np.column_stack([*effects, orthonormal, logits])
        self._variances, self._is_nested = variances, study is not None
        self._widths, places = [block.shape[1] for block in effects], np.arange(len(logits))
        self._members = scipy.sparse.csr_array(
            (np.ones(len(logits)), (places if study is None else study, places))
        )

    def _products(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The mixed-model equations with effects in their SDs, those SDs, and a log determinant."""
        between, within, *others = point if self._is_nested else (0, *point)
        weights = 1 / (self._variances + within)
        weighted = self._columns * weights[:, None]
        sums, shrinkage = self._members @ weighted, 1 + between * (self._members @ weights)
        products = self._columns.T @ weighted - between * sums.T @ (sums / shrinkage[:, None])
        is_effect, units = np.arange(len(products)) < sum(self._widths), np.ones(len(products))
        units[is_effect] = np.repeat(np.sqrt(np.maximum(others, 0)), self._widths)
        products = products * np.outer(units, units) + np.diag(is_effect)
        return products, units[:-1], float(np.log(shrinkage).sum() - np.log(weights).sum())

    def deviance(self, *point: float) -> float:
        products, _, determinant = self._products(np.array(point))
        *terms, residual = np.diag(np.linalg.cholesky(products)) ** 2
        return float(determinant + np.log(terms).sum() + residual)

    def solved(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The effects and then the coefficients, with their covariance."""
        products, units, _ = self._products(point)
        back, size = np.diag(units), len(self._triangle)
        back[-size:, -size:] = np.linalg.inv(self._triangle)
        inverse = np.linalg.inv(products[:-1, :-1])
        return back @ inverse @ products[:-1, -1], back @ inverse @ back.T

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        def half(point: np.ndarray) -> float:
            return self.deviance(*point) / 2

        slopes = [scipy.optimize.approx_fprime(point, half, 1e-7) for point in points]
        return np.array(list(map(half, points))), np.array(slopes)

    def named(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return {str(at): values for at, values in enumerate(points.T)}

    def unbounded(self, name: str, values: np.ndarray) -> np.ndarray:
        return values

    def widened(self, factor: float) -> Box:
        size = 1 + self._is_nested + len(self._widths)
        return np.zeros(size), np.full(size, factor * _FAR)

    def is_endless(self, name: str, value: float) -> bool:
        return False

    def limits(self, best: np.ndarray, interval: float) -> np.ndarray:
        """The lower and upper limits of each variance in turn; NaN where there is none."""
        found = np.array(list(profile(self, best, interval).values()), dtype=float).ravel()
        return np.where(np.isfinite(found), found.round(10), np.nan)
