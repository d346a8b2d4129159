"""The restricted likelihood of metafor's model, for what metafor is too slow to repeat.

metafor makes the fit, and chooses any smooth's penalty. But its `confint` refits some 26 times for
each variance, and a report refits without each study. On the 483 shark estimates,
`fit meta` takes 3.6 s with this, and 27 s with metafor's refits; `confint` would add 7 s more.
Nor has its `ranef` the covariance of the effects with the coefficients, which their draws need.

Within a study the covariance is a diagonal plus a constant, which inverts in closed form.
"""

import numpy as np
import scipy

from discard_data.engines.optimiser import Box
from discard_data.engines.profile import profile

_FAR = 100.0


class RestrictedLikelihood:
    """A point has the variance of studies, if there are any; of estimates; and of other terms.

    `term_of` gives each column of `matrix` its place among those terms, or -1 if it is fixed.
    """

    def __init__(
        self,
        logits: np.ndarray,
        variances: np.ndarray,
        study: np.ndarray | None,
        matrix: np.ndarray,
        term_of: np.ndarray,
    ) -> None:
        is_fixed, rows = term_of < 0, np.arange(len(logits))
        self._basis = np.eye(len(term_of))
        triangle = np.linalg.qr(matrix[:, is_fixed], mode="r")
        self._basis[np.ix_(is_fixed, is_fixed)] = np.linalg.inv(triangle)
        self._columns = np.column_stack([matrix @ self._basis, logits])
        self._variances, self._is_nested = variances, study is not None
        self._term_of, self._size = np.r_[term_of, -1], 2 + self._is_nested + term_of.max()
        self._members = scipy.sparse.csr_array(
            (np.ones(len(logits)), (rows if study is None else study, rows))
        )

    def _equations(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """The mixed-model equations with effects in their SDs, those SDs, and a log determinant."""
        between, within, *others = point if self._is_nested else (0, *point)
        weights = 1 / (self._variances + within)
        weighted = self._columns * weights[:, None]
        sums, shrinkage = self._members @ weighted, 1 + between * (self._members @ weights)
        products = self._columns.T @ weighted - between * sums.T @ (sums / shrinkage[:, None])
        sds = np.sqrt(np.maximum([*others, 1], 0))[self._term_of]
        products = products * np.outer(sds, sds) + np.diag(self._term_of >= 0)
        return products, sds[:-1], float(np.log(shrinkage).sum() - np.log(weights).sum())

    def _negative_log(self, point: np.ndarray) -> float:
        products, _, determinant = self._equations(point)
        factor = np.linalg.cholesky(products[:-1, :-1])
        explained = scipy.linalg.solve_triangular(factor, products[:-1, -1], lower=True)
        residual = products[-1, -1] - explained @ explained
        return float((determinant + residual) / 2 + np.log(np.diag(factor)).sum())

    def maximum(self) -> np.ndarray:
        found = scipy.optimize.minimize(
            self._negative_log,
            np.full(self._size, 0.2),
            bounds=scipy.optimize.Bounds(0),
            options={"ftol": 1e-12},
        )
        return np.asarray(found.x)

    def solved(self, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The coefficient or effect of each column, and their covariance."""
        products, sds, _ = self._equations(point)
        back, inverse = self._basis * sds, np.linalg.inv(products[:-1, :-1])
        return back @ inverse @ products[:-1, -1], back @ inverse @ back.T

    def __call__(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        slopes = [scipy.optimize.approx_fprime(p, self._negative_log, 1e-7) for p in points]
        return np.array(list(map(self._negative_log, points))), np.array(slopes)

    def named(self, points: np.ndarray) -> dict[str, np.ndarray]:
        return {str(at): values for at, values in enumerate(points.T)}

    def unbounded(self, name: str, values: np.ndarray) -> np.ndarray:
        return values

    def widened(self, factor: float) -> Box:
        return np.zeros(self._size), np.full(self._size, factor * _FAR)

    def is_endless(self, name: str, value: float) -> bool:
        return False

    def limits(self, best: np.ndarray, interval: float) -> np.ndarray:
        """The lower and upper limits of each variance in turn; NaN where there is none."""
        found = np.array(list(profile(self, best, interval).values()), dtype=float).ravel()
        return np.where(np.isfinite(found), found.round(10), np.nan)
