"""Profile limits for the two variances of a nested REML fit.

They are metafor's, whose own search refits the whole model at every step, for minutes on a large
table. Within a study the covariance is a diagonal plus a constant, which inverts in closed form.
"""

from collections.abc import Sequence

import numpy as np
from scipy import optimize, stats

_FARTHEST = 1e3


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

    def _profile(self, value: float, which: int) -> float:
        def at(root: float) -> float:
            return self.deviance(*(root**2, value) if which else (value, root**2))

        return min(at(0), optimize.minimize_scalar(at, bounds=(0, 10), method="bounded").fun)

    def limits(self, best: Sequence[float], interval: float) -> list[float]:
        """The lower and upper limits of each variance in turn; NaN where there is none."""
        allowed, found = self.deviance(*best) + stats.chi2.ppf(interval, 1), []

        def excess(value: float, which: int) -> float:
            return float(self._profile(value, which) - allowed)

        for which, value in enumerate(best):
            for end, otherwise in ((0, 0.0), (_FARTHEST, np.nan)):
                crosses = excess(end, which) > 0
                found.append(
                    optimize.brentq(excess, value, end, (which,)) if crosses else otherwise
                )
        return found
