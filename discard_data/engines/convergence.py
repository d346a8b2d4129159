"""How well a sampler's chains have mixed."""

import numpy as np
from scipy.special import ndtri

from discard_data.draws import Draws

# R-hat, and bulk and tail ESS, by parameter.
Convergence = dict[str, dict[str, float]]


def _normal_scores(chains: np.ndarray) -> np.ndarray:
    """As ArviZ ranks draws. It would do so for each measure anew, and three times as slowly."""
    _, which, ties = np.unique(chains, return_inverse=True, return_counts=True)
    ranks = np.cumsum(ties) - (ties - 1) / 2
    return np.asarray(ndtri((ranks - 3 / 8) / (chains.size + 1 / 4))[which].reshape(chains.shape))


def _even(chains: np.ndarray) -> np.ndarray:
    """Less any middle draw, so that each chain splits in two."""
    half = chains.shape[1] // 2
    return np.hstack([chains[:, :half], chains[:, -half:]])


def _measures(values: np.ndarray) -> dict[str, float]:
    from arviz_stats.base import array_stats

    chains = _even(values)
    scores = halves = _normal_scores(chains)
    if len(chains) == 1:
        chains = _even(values[:, : chains.size].reshape(2, -1))
        halves = _normal_scores(chains)
    folded = _normal_scores(np.abs(chains - np.median(chains)))
    return {
        "r_hat": float(max(array_stats.rhat(one, method="split") for one in (halves, folded))),
        "ess_bulk": float(array_stats.ess(scores, method="mean")),
        "ess_tail": float(array_stats.ess(values, method="tail", prob=(0.05, 0.95))),
    }


def convergence(draws: Draws) -> Convergence:
    """Rank-normalised R-hat and effective sample sizes of each parameter that varies."""
    return {
        name: _measures(values)
        for name, values in draws.items()
        if not name.endswith("__") and np.ptp(values) > 0
    }
