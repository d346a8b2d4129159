"""Terms whose columns depend on the fitted rows, as R makes them: scale, poly, ns and s."""

import numpy as np
from scipy.interpolate import BSpline

from discard_data.errors import InputError
from discard_data.formulas.smooths import fitted_smooth, smooth_columns
from discard_data.text import counted

KINDS = ("scale", "poly", "ns", "s")


def _poly_recurrence(values: np.ndarray, degree: int) -> list[float]:
    """Each degree's centre, and then each one's squared norm."""
    centres, norms = [], [1.0, float(len(values))]
    before, now = np.zeros(len(values)), np.ones(len(values))
    for _ in range(degree):
        centres.append(float((values * now**2).sum() / norms[-1]))
        before, now = now, (values - centres[-1]) * now - norms[-1] / norms[-2] * before
        norms.append(float((now**2).sum()))
    return centres + norms


def _poly(values: np.ndarray, numbers: list[float]) -> np.ndarray:
    degree = len(numbers) // 2 - 1
    centres, norms = numbers[:degree], numbers[degree:]
    columns = [np.zeros(len(values)), np.ones(len(values))]
    for at, centre in enumerate(centres):
        columns.append((values - centre) * columns[-1] - norms[at + 1] / norms[at] * columns[-2])
    return np.column_stack(columns[2:]) / np.sqrt(norms[2:])


def natural_spline(values: np.ndarray, knots: list[float]) -> np.ndarray:
    """Cubic between the knots, and a straight line beyond the first and the last."""
    ends = np.array([knots[0], knots[-1]])
    unit = (np.array(knots) - ends[0]) / np.ptp(ends)
    splines = BSpline(np.r_[[0] * 3, unit, [1] * 3], np.eye(len(knots) + 2)[:, 1:], 3)
    place = (values - ends[0]) / np.ptp(ends)
    inside = np.clip(place, 0, 1)
    basis = splines(inside) + (place - inside)[:, None] * splines(inside, 1)
    return np.asarray(basis @ np.linalg.qr(splines([0, 1], 2).T, mode="complete")[0][:, 2:])


def fitted_basis(kind: str, name: str, values: np.ndarray, degrees: int) -> list[float]:
    """The numbers that `basis_columns` needs."""
    knots = np.quantile(values, np.linspace(0, 1, degrees + 1))
    if len(np.unique(values)) <= degrees or (kind == "ns" and not np.diff(knots).all()):
        raise InputError(
            f"{name} has too few distinct values for {kind}() with {counted(degrees, 'column')}. "
            "Ask for fewer, or use factor()."
        )
    if kind == "s":
        return fitted_smooth(values, degrees)
    if kind == "scale":
        return [float(values.mean()), float(values.std(ddof=1))]
    return _poly_recurrence(values, degrees) if kind == "poly" else knots.tolist()


def basis_columns(label: str, numbers: list[float], values: np.ndarray) -> np.ndarray:
    if label.startswith("scale"):
        return ((values - numbers[0]) / numbers[1])[:, None]
    if label.startswith("s("):
        return smooth_columns(numbers, values)
    return (_poly if label.startswith("poly") else natural_spline)(values, numbers)
