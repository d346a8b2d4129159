"""Design matrices on scales that no unit or origin can change."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl

from discard_data.formulas.design import Design, coordinates
from discard_data.formulas.scales import spread, winsorised

# The centre of each slope's column, then the unit of each.
Scaling = list[list[float]]


def measured_from_means(design: Design, rows: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """The design matrix measured from the means, and the map to its coefficients."""
    means = {name: float(winsorised(design.values(rows, name)).mean()) for name in design.ranges}
    centred = design.centred(rows, means).matrix(rows)
    moves, free = np.eye(len(design.names)), ~design.is_penalised
    moves[np.ix_(free, free)] = coordinates(design.matrix(rows)[:, free], centred[:, free])
    return centred, moves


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


def spreads(design: Design, matrix: np.ndarray) -> np.ndarray:
    """A natural unit for each column: its standard deviation if numeric, else 1."""
    numeric = [any(part[0] != "category" for part in product) for product in design.parts]
    two_valued = [len(np.unique(column)) <= 2 for column in matrix.T]
    sizes = np.where(two_valued, np.ptp(matrix, axis=0), list(map(spread, matrix.T)))
    return np.where(np.array(numeric, dtype=bool) & (sizes > 0), sizes, 1.0)


def _centre_and_unit(values: np.ndarray) -> tuple[float, float]:
    if len(np.unique(values)) <= 2:
        return float(values.min()), float(np.ptp(values))
    return float(winsorised(values).mean()), float(winsorised(values).std(ddof=1))


def standardise(
    design: Design, rows: pl.DataFrame, fixed: Mapping[str, Sequence[float]]
) -> tuple[Design, Scaling]:
    """The design with its covariates centred, and its slopes' scaling.

    `fixed` gives a covariate's (mean, SD), in place of those of the rows.
    """
    stated = dict(design.centres)
    centres = {name: _centre_and_unit(design.values(rows, name))[0] for name in design.ranges}
    design = design.centred(rows, centres | stated)
    scaling = dict(zip(design.names[1:], map(_centre_and_unit, design.matrix(rows).T[1:])))
    for name in fixed.keys() & scaling.keys():
        scaling[name] = (fixed[name][0] - design.centres.get(name, 0), fixed[name][1])
    scaling |= {name: (0.0, scaling[name][1]) for name in stated if name in scaling}
    return design, [[float(pair[at]) for pair in scaling.values()] for at in (0, 1)]


def standardised(design: Design, scaling: Scaling, rows: pl.DataFrame) -> np.ndarray:
    """The columns of the design's slopes."""
    centres, units = map(np.array, scaling)
    return np.asarray((design.matrix(rows)[:, 1:] - centres) / units)
