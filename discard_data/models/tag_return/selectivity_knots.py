"""The few selectivities at which a cell's later risks are computed, and each fish's blend of them.

The chance of never being met is a weighted mean of exp(-H * s) over cumulative hazards H. As
functions of H, those of many selectivities s are nearly blends of those of a few. A pivoted QR
picks the few (an interpolative decomposition: Cheng, Gimbutas, Martinsson and Rokhlin 2005,
doi:10.1137/030602678). It is taken over every H from 0 to infinity, so its error holds for all
parameter values.
"""

import numpy as np
from scipy.linalg import qr, solve_triangular

TOLERANCE = 1e-11
# In log H each function is analytic within pi/2 of the real line, so no error hides between steps.
_LOG_STEP = 0.15
# A narrow band of selectivities needs few knots, but each block has a cost of its own.
_BLOCK = 100


def _hazards(distinct: np.ndarray) -> np.ndarray:
    """From those that no fish feels to those that none escapes."""
    low, high = np.log(distinct[distinct > 0][[0, -1]])
    return np.asarray(np.r_[0, np.exp(np.arange(-7 - high, 4 - low, _LOG_STEP))])


def knots_and_blends(selectivity: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Knot selectivities, and a matrix that takes a value on each knot to one for each fish."""
    distinct, which = np.unique(selectivity, return_inverse=True)
    if len(distinct) > 1:
        escapes = np.exp(-np.outer(_hazards(distinct), distinct))
        triangle, order = qr(escapes, overwrite_a=True, mode="r", pivoting=True)
        # Each diagonal element is the worst error, over all hazards, of the knots before it.
        if (enough := np.flatnonzero(np.abs(np.diag(triangle)) < TOLERANCE)).size:
            count = enough[0]
            blends = solve_triangular(triangle[:count, :count], triangle[:count]).T
            return distinct[order[:count]], blends[np.argsort(order)[which]]
    return distinct, np.eye(len(distinct))[which]


def bands(cell: np.ndarray, selectivity: np.ndarray, released: np.ndarray) -> np.ndarray:
    """Numbers the fish that share knots: a cell's, or in a crowded cell those of like size."""
    band = np.zeros(len(cell), dtype=int)
    for own in (cell == at for at in np.unique(cell)):
        count = max(own.sum() // (_BLOCK * len(np.unique(released[own]))), 1)
        edges = np.quantile(selectivity[own], np.arange(1, count) / count)
        band[own] = band.max() + 1 + np.searchsorted(edges, selectivity[own])
    return band


def stan_data(
    band: np.ndarray, cell: np.ndarray, released: np.ndarray, selectivity: np.ndarray, periods: int
) -> dict[str, object]:
    """Knots and blocks, for cohorts in order of their period of release and then their band."""
    cells: list[int] = []
    nodes: list[float] = []
    first_releases: list[int] = []
    blocks = []
    by_band = np.argsort(band, kind="stable")
    members = np.split(by_band, np.flatnonzero(np.diff(band[by_band])) + 1) if len(band) else []
    for fish in sorted(members, key=lambda fish: fish[0]):
        knots, blends = knots_and_blends(selectivity[fish])
        starts = np.unique(released[fish], return_index=True)[1]
        for start, weights in zip(starts, np.split(blends, starts[1:])):
            blocks.append((fish[start], len(nodes), weights))
        nodes += knots.tolist()
        cells += [cell[fish[0]]] * len(knots)
        first_releases += [released[fish[0]]] * len(knots)
    blocks.sort(key=lambda block: block[0])
    first_fish, first_knot, rows, columns = (
        np.array([(*firsts, *weights.shape) for *firsts, weights in blocks], int).reshape(-1, 4).T
    )
    return {
        "n_knots": len(nodes),
        "knots_released_by": np.searchsorted(first_releases, np.arange(periods), side="right"),
        "knot_cell": np.array(cells, int) + 1,
        "knot_selectivity": np.array(nodes),
        "n_blocks": len(blocks),
        "blocks_before": np.searchsorted(released[first_fish], np.arange(periods + 1)),
        "block_first_cohort": first_fish + 1,
        "block_cohorts": rows,
        "block_first_knot": first_knot + 1,
        "block_knots": columns,
        "block_first_weight": np.cumsum(rows * columns) - rows * columns + 1,
        "n_weights": rows @ columns,
        "weight": np.concatenate([[], *(weights.ravel("F") for *_, weights in blocks)]),
    }
