"""The few selectivities at which a cell's later risks are computed, and each fish's blend of them.

The chance of never being met is a weighted mean of exp(-H * s) over cumulative hazards H. In log s
each of those is analytic, and at most 1 in size, within pi/2 of the real line, whatever H is. So
Chebyshev interpolation in log s has an error bound that holds for all parameter values (Trefethen
2013, Approximation Theory and Approximation Practice, theorem 8.2).
"""

import numpy as np

TOLERANCE = 1e-11


def _nodes_needed(low: np.ndarray, high: float) -> np.ndarray:
    with np.errstate(divide="ignore", invalid="ignore"):
        reach = np.pi / np.log(high / low)
        rho = reach + np.hypot(1, reach)
        needed = np.ceil(np.log(4 / (rho - 1) / TOLERANCE) / np.log(rho)) + 1
    return np.where((low > 0) & (low < high), np.maximum(needed, 2), np.inf)


def tracks_and_blends(selectivity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Track selectivities, and a matrix that takes a value on each track to one for each fish."""
    distinct, which = np.unique(selectivity, return_inverse=True)
    # A few very low values would stretch the interval, so they may be tracks of their own.
    costs = np.arange(len(distinct)) + _nodes_needed(distinct, distinct[-1])
    if costs.min() >= len(distinct):
        return distinct, np.eye(len(distinct))[which]
    own = int(costs.argmin())
    count = int(costs[own]) - own
    low, high = np.log(distinct[[own, -1]])
    nodes = np.polynomial.chebyshev.chebpts2(count)
    places = 2 * (np.log(distinct[own:]) - low) / (high - low) - 1
    basis = np.polynomial.chebyshev.chebvander
    blends = np.zeros((len(distinct), own + count))
    blends[:own, :own] = np.eye(own)
    blends[own:, own:] = basis(places, count - 1) @ np.linalg.inv(basis(nodes, count - 1))
    return np.r_[distinct[:own], np.exp(low + (high - low) * (nodes + 1) / 2)], blends[which]
