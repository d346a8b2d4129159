"""The Stock Synthesis curve that comes closest to a fit's mortality by length."""

from itertools import product

import numpy as np
from scipy import optimize

from discard_data.assessment.ss3.fleets import Curve


def closest_curves(lengths_cm: np.ndarray, wanted: np.ndarray) -> tuple[list[Curve], float]:
    """One for each row of `wanted`, differing only in level; and the largest error.

    A negative width makes mortality rise with length.
    """
    low, span = lengths_cm.min(), max(np.ptp(lengths_cm), 1.0)

    def curves(point: np.ndarray, sign: int) -> list[Curve]:
        return [Curve(low + span * point[0], sign * span * np.exp(point[1]), p) for p in point[2:]]

    def errors(point: np.ndarray, sign: int) -> np.ndarray:
        return np.ravel([curve.at(lengths_cm) for curve in curves(point, sign)] - wanted)

    levels, found = np.clip(wanted.min(axis=1), 0.01, 0.99), []
    bounds = ([-20, -6, *0 * levels], [20, 3, *0 * levels + 1])
    for sign, place in product((1, -1), (-1, 0.5, 2)):
        best = optimize.least_squares(errors, [place, -1, *levels], bounds=bounds, args=(sign,))
        rounded = [Curve(*(float(f"{n:.4g}") for n in curve)) for curve in curves(best.x, sign)]
        gaps = np.array([curve.at(lengths_cm) for curve in rounded]) - wanted
        found.append((float(np.abs(gaps).max()), rounded))
    error, best_curves = min(found)
    return best_curves, error
