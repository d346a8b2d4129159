"""Whether a covariate that enters as a straight line bends."""

import numpy as np
import polars as pl
from scipy.special import chdtrc

from discard_data.fitting.checks import Review
from discard_data.formulas.bases import basis_columns
from discard_data.formulas.design import Design, coordinates
from discard_data.text import listed

_LEVEL, _LEAST_VALUES = 0.02, 6


def _p_of_no_bend(
    values: np.ndarray,
    matrix: np.ndarray,
    residuals: np.ndarray,
    variances: np.ndarray,
    groups: np.ndarray | None,
) -> float:
    """The score test of adding a spline of three degrees."""
    knots = np.unique(np.quantile(values, [0.02, 1 / 3, 2 / 3, 0.98]))
    if len(knots) < 3:
        return 1.0
    inside = np.clip(values, knots[0], knots[-1])
    distinct, which = np.unique(inside, return_inverse=True)
    spline = basis_columns("ns", knots.tolist(), distinct).take(which, axis=0)
    line = np.column_stack([matrix, inside])
    root = np.sqrt(np.maximum(variances, 1e-12))[:, None]
    own = spline * root - line * root @ coordinates(spline * root, line * root)
    directions, sizes, _ = np.linalg.svd(own, full_matrices=False)
    directions = directions[:, sizes > 1e-6 * np.linalg.norm(spline * root)]
    # The greater of two variances, so that one unlikely fish cannot make a bend.
    scores = directions * (residuals[:, None] / root)
    if groups is not None:  # fish that share their fate are one piece of evidence
        scores = np.array([np.bincount(groups, column) for column in scores.T]).T
    total, spread = scores.sum(axis=0), np.maximum((scores**2).sum(axis=0), 1)
    return float(chdtrc(len(total), (total**2 / spread).sum())) if len(total) else 1.0


def review_curvature(
    design: Design,
    rows: pl.DataFrame,
    residuals: np.ndarray,
    variances: np.ndarray,
    groups: np.ndarray | None = None,
) -> Review:
    curved = {
        column
        for product in design.parts
        for kind, column, _ in product
        if kind.startswith(("ns", "poly", "power"))
    }
    matrix = design.matrix(rows)
    p_values = {
        name: _p_of_no_bend(design.values(rows, name), matrix, residuals, variances, groups)
        for name in design.ranges
        if name not in curved and rows[name].n_unique() >= _LEAST_VALUES
    }
    if not p_values:
        return Review()
    name = min(p_values, key=lambda name: p_values[name])
    if p_values[name] >= _LEVEL / len(p_values):
        return Review(notes=[f"No bend was found in {listed(p_values)}."])
    caution = (
        f"The effect of {name} bends, where the formula has a straight line (p = "
        f"{p_values[name]:.1g}), so mortality is wrong at some of its values. Write s({name})."
    )
    return Review(cautions=[caution])
