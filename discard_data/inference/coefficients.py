"""Default priors and well-scaled coordinates for regression coefficients."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from discard_data.inference.design import Design, coordinates, spreads
from discard_data.inference.priors import Prior
from discard_data.inference.scales import tamed


def _at_means(design: Design, rows: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The design matrix measured from the means, and the map to its coefficients."""
    means = {name: float(tamed(design.values(rows, name)).mean()) for name in design.ranges}
    centred = design.centred(rows, means).matrix(rows)
    return centred, coordinates(design.matrix(rows), centred)


def coefficient_priors(
    design: Design, rows: pl.DataFrame, names: list[str], centre: float, scale: float
) -> dict[str, Prior]:
    """Normal priors: `scale` around `centre` for a typical row, and per SD of a covariate.

    They are set at the covariates' means, so that no unit or origin matters.
    """
    matrix, moves = _at_means(design, rows)
    units = spreads(design, matrix)
    numeric = np.array([any(part[0] != "category" for part in product) for product in design.parts])
    # A term that cannot be centred, such as a lone square, may lie far from zero.
    typical = np.array([tamed(column).mean() for column in matrix.T])
    reach = np.sqrt(1 + ((typical / units)[numeric] ** 2).sum())
    levels = constant_coefficients(matrix).round(6) == 1
    moved = np.abs((moves - np.eye(len(names))) * units[:, None] / units).max(axis=1) > 1e-6
    return {
        name: replace(
            Prior.of("normal", centre, scale * reach)
            if is_level
            else Prior.of("normal", 0, scale / unit),
            at_means=bool(at_means),
        )
        for name, is_level, unit, at_means in zip(names, levels, units, moved)
    }


def prior_map(
    design: Design, rows: pl.DataFrame, names: list[str], priors: Mapping[str, Prior]
) -> np.ndarray:
    """The matrix that takes coefficients to the values that their priors are on."""
    at_means = np.array([name in priors and priors[name].at_means for name in names])
    if not at_means.any():
        return np.eye(len(names))
    return np.where(at_means[:, None], _at_means(design, rows)[1], np.eye(len(names)))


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
