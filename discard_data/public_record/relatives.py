"""Mortality at one stage in a new study, from the studies of a species and of its relatives.

Deaths are binomial. Their logit is a mean, plus normal effects of gear, family, genus, species and
study, plus one of the species in that study. A command must answer in seconds, so expectation
propagation stands in for a sampler: each binomial becomes the normal that acts most like it.
"""

from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import linalg, optimize, sparse
from scipy.special import expit, logsumexp

EFFECTS = ("gear", "family", "genus", "species", "study")
# The SD of the mean's normal prior, and the scale of each effect's half-normal SD.
MEAN_SD, SD_SCALE = 2.5, 1.0
_ROUNDS, _SWEEPS = 4, 4
_FEW_EFFECTS = 60
_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(25)


class _Solved(NamedTuple):
    log_density: float
    effects: np.ndarray
    root: np.ndarray
    weights: np.ndarray


def _tilted(
    deaths: np.ndarray, n: np.ndarray, mean: np.ndarray, variance: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The mean and variance of each logit, given its deaths and a normal prior."""
    mode = np.log((deaths + 0.5) / (n - deaths + 0.5))
    for _ in range(30):
        share = expit(mode)
        curvature = n * share * (1 - share) + 1 / variance
        mode += np.clip((deaths - n * share - (mode - mean) / variance) / curvature, -1, 1)
    at = mode + _NODES[:, None] / np.sqrt(curvature)
    density = deaths * at - n * np.logaddexp(0, at) - (at - mean) ** 2 / (2 * variance)
    density += (_NODES**2 / 2 + np.log(_WEIGHTS))[:, None]
    weights = np.exp(density - logsumexp(density, axis=0))
    centre = (weights * at).sum(axis=0)
    return centre, (weights * (at - centre) ** 2).sum(axis=0)


class Relatives:
    """Fitted to rows with `deaths`, `n` and the `EFFECTS`. Its last SD is the residual's."""

    def __init__(self, rows: pl.DataFrame) -> None:
        cells = rows.group_by(EFFECTS).agg(pl.col("deaths", "n").sum()).sort(EFFECTS)
        levels = [(name, level) for name in EFFECTS for level in cells[name].unique().sort()]
        self._places = {level: at for at, level in enumerate(levels, 1)}
        self._effect_of = np.array([EFFECTS.index(name) for name, _ in levels])
        self._design = self._design_of(cells)[0]
        self._deaths, self._n = (cells[name].cast(float).to_numpy() for name in ("deaths", "n"))
        # Each binomial's stand-in: a normal measurement of its logit.
        self.logits = np.log((self._deaths + 0.5) / (self._n - self._deaths + 0.5))
        self.variances = 1 / (self._deaths + 0.5) + 1 / (self._n - self._deaths + 0.5)
        self.log_sds = np.full(len(EFFECTS) + 1, np.log(SD_SCALE / 2))
        for _ in range(_ROUNDS):
            for _ in range(_SWEEPS):
                self._match_moments()
            self.log_sds = optimize.minimize(
                self._loss, self.log_sds, jac=True, bounds=[(-6, 3)] * len(self.log_sds), tol=1e-5
            ).x

    def _design_of(self, rows: pl.DataFrame) -> tuple[sparse.csr_array, np.ndarray]:
        """With which effects of each row are of a level that was never seen."""
        places = np.array(
            [
                [self._places.get(level, 0) for level in zip(EFFECTS, row)]
                for row in rows[EFFECTS].rows()
            ]
        )
        design = np.zeros((rows.height, len(self._places) + 1))
        design[np.arange(rows.height)[:, None], places] = design[:, 0] = 1
        return sparse.csr_array(design), places == 0

    def solved(self, log_sds: np.ndarray) -> _Solved:
        """The effects given these SDs, and the log posterior density of the SDs' logs."""
        sds = np.exp(log_sds)
        prior = np.concatenate([[MEAN_SD], sds[self._effect_of]]) ** 2
        weights = 1 / (self.variances + sds[-1] ** 2)
        weighted = self._design.T * weights
        root = linalg.cholesky((weighted @ self._design).toarray() + np.diag(1 / prior), lower=True)
        score = weighted @ self.logits
        effects = linalg.cho_solve((root, True), score)
        spread = np.log(prior).sum() - np.log(weights).sum() + 2 * np.log(root.diagonal()).sum()
        misfit = weights @ self.logits**2 - score @ effects
        density = -(spread + misfit) / 2 + (log_sds - (sds / SD_SCALE) ** 2 / 2).sum()
        return _Solved(float(density), effects, root, weights)

    def _left_out(self, solved: _Solved) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each cell's weighted residual, its precision given the others, and effects' variances."""
        covariance = linalg.cho_solve((solved.root, True), np.eye(len(solved.effects)))
        leverage = self._design.multiply(self._design @ covariance).sum(axis=1)
        residuals = solved.weights * (self.logits - self._design @ solved.effects)
        return residuals, solved.weights * (1 - solved.weights * leverage), covariance.diagonal()

    def _match_moments(self) -> None:
        residuals, precisions, _ = self._left_out(self.solved(self.log_sds))
        mean, variance = self.logits - residuals / precisions, 1 / precisions - self.variances
        centre, spread = _tilted(self._deaths, self._n, mean, variance)
        self.variances = 1 / np.maximum(1 / spread - 1 / variance, 1e-4)
        self.logits = centre + (centre - mean) * self.variances / variance

    def _loss(self, log_sds: np.ndarray) -> tuple[float, np.ndarray]:
        solved, squares = self.solved(log_sds), np.exp(2 * log_sds)
        residuals, precisions, variances = self._left_out(solved)
        sizes = (solved.effects**2 + variances)[1:] / squares[self._effect_of] - 1
        slopes = np.append(
            np.bincount(self._effect_of, sizes), squares[-1] * (residuals**2 - precisions).sum()
        )
        return -solved.log_density, -(slopes + 1 - squares / SD_SCALE**2)

    def predict(self, rows: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
        """The mean and SD of each row's logit in a new study, over what the SDs may be."""
        design, is_new = self._design_of(rows.with_columns(study=None))
        steps, slope = 1e-3 * np.eye(len(self.log_sds)), self._loss(self.log_sds)[1]
        curvature = np.array([self._loss(self.log_sds + step)[1] - slope for step in steps]) / 1e-3
        scales, axes = linalg.eigh((curvature + curvature.T) / 2)
        # Few studies leave the SDs in more doubt, and make each draw of them cheaper.
        count = 2000 if len(self._places) < _FEW_EFFECTS else 80
        scores = np.random.default_rng(1).normal(size=(count // 2, len(scales)))
        scores = np.concatenate([scores, -scores])
        means, variances, densities = [], [], []
        for log_sds in self.log_sds + (scores / np.sqrt(np.maximum(scales, 0.5))) @ axes.T:
            solved, squares = self.solved(log_sds), np.exp(2 * log_sds)
            doubt = linalg.solve_triangular(solved.root, design.T.toarray(), lower=True) ** 2
            means.append(design @ solved.effects)
            variances.append(doubt.sum(axis=0) + is_new @ squares[:-1] + squares[-1])
            densities.append(solved.log_density)
        ratios = np.array(densities) + (scores**2).sum(axis=1) / 2
        weights = np.exp(ratios - logsumexp(ratios))
        weights = np.minimum(weights, 1 / np.sqrt(count))  # no one draw may decide
        mean = np.average(means, axis=0, weights=weights)
        return mean, np.sqrt(np.average(np.add(variances, (means - mean) ** 2), 0, weights))
