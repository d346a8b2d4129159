"""Default priors and well-scaled coordinates for regression coefficients."""

import numpy as np

from discard_data.inference.design import Design, spreads
from discard_data.inference.priors import Prior


def coefficient_priors(
    design: Design, matrix: np.ndarray, names: list[str], centre: float, scale: float
) -> dict[str, Prior]:
    """Normal priors: `scale` around `centre` for a typical row, and per SD of a covariate."""
    units = spreads(design, matrix)
    numeric = np.array([any(part[0] != "category" for part in product) for product in design.parts])
    # The intercept is the value at zero, which may lie far outside the data.
    reach = np.sqrt(1 + ((matrix.mean(axis=0) / units)[numeric] ** 2).sum())
    levels = constant_coefficients(matrix).round(6) == 1
    return {
        name: Prior.of("normal", centre, scale * reach)
        if is_level
        else Prior.of("normal", 0, scale / unit)
        for name, is_level, unit in zip(names, levels, units)
    }


def constant_coefficients(matrix: np.ndarray) -> np.ndarray:
    """The coefficients that give every row the value 1, as nearly as the design allows."""
    return np.linalg.lstsq(matrix, np.ones(len(matrix)))[0]


def whitening(matrix: np.ndarray, prior_sd: np.ndarray | None = None) -> np.ndarray:
    """A basis in which a unit step moves the rows' values by about one, whatever their units."""
    if not matrix.shape[1]:
        return np.zeros((0, 0))
    rows = matrix / np.sqrt(len(matrix))
    if prior_sd is not None:
        rows = np.vstack([rows, np.diag(0.1 / prior_sd)])
    return np.linalg.inv(np.linalg.qr(rows, mode="r"))
