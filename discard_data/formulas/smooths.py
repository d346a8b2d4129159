"""The columns of s(x): a thin plate regression spline (Wood 2003), as mgcv makes it.

The first is the straight line. The others are wiggles, scaled so that mgcv's penalty is the sum of
their squared coefficients. With coefficients of SD 1, the curve strays from a line by about 1.
"""

import numpy as np

USUAL_DEGREES = 9
_MOST_KNOTS, _MOST_KEPT = 1000, 100


def _spread_over(values: np.ndarray, most: int) -> np.ndarray:
    return np.asarray(values[np.linspace(0, len(values) - 1, min(most, len(values))).astype(int)])


def smooth_columns(numbers: list[float], values: np.ndarray) -> np.ndarray:
    from scipy.interpolate import CubicSpline

    table = np.reshape(numbers[1:], (int(numbers[0]), -1))
    curves = CubicSpline(table[:, 0], table[:, 1:], bc_type="natural")
    inside = np.clip(values, table[0, 0], table[-1, 0])
    return np.asarray(curves(inside) + (values - inside)[:, None] * curves(inside, 1))


def _flat(kept: np.ndarray, columns: np.ndarray) -> list[float]:
    return [float(len(kept)), *np.column_stack([kept, columns]).ravel().tolist()]


def fitted_smooth(values: np.ndarray, degrees: int) -> list[float]:
    """The count of some of the values, then each of those followed by its columns.

    A column is a natural cubic spline, so that table gives it back: exactly, up to 100 values.
    """
    distinct = np.unique(values)
    kept = _spread_over(distinct, _MOST_KEPT)
    knots, places = (
        (x - values.mean()) / values.std() for x in (_spread_over(distinct, _MOST_KNOTS), kept)
    )
    sizes, directions = np.linalg.eigh(np.abs(knots[:, None] - knots) ** 3)
    largest = np.argsort(-np.abs(sizes))[: degrees + 1]
    sizes, directions = sizes[largest], directions[:, largest]
    constraints = directions.T @ np.column_stack([np.ones(len(knots)), knots])
    allowed = np.linalg.qr(constraints, mode="complete")[0][:, 2:]
    penalties, axes = np.linalg.eigh(allowed.T @ (sizes[:, None] * allowed))
    wiggles = np.abs(places[:, None] - knots) ** 3 @ directions @ allowed @ axes
    wiggles /= np.sqrt(np.maximum(penalties, 1e-12 * penalties.max(initial=1)))
    seen = smooth_columns(_flat(kept, np.column_stack([places, wiggles])), values)
    centres = seen.mean(axis=0)
    line, beyond = np.hsplit(seen - centres, [1])
    beyond = beyond - line @ (line.T @ beyond) / len(values)
    # Any rotation keeps the penalty. This one puts the smoothest first, uncorrelated in the data.
    variances, turn = np.linalg.eigh(beyond.T @ beyond / len(values))
    wiggles = (wiggles - centres[1:]) @ turn[:, ::-1] / np.sqrt(variances.sum())
    return _flat(kept, np.column_stack([places, wiggles * np.where(wiggles[-1] < 0, -1, 1)]))
