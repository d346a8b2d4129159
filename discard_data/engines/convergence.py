"""How well a sampler's chains have mixed."""

import numpy as np

from discard_data.draws import Draws

# R-hat, and bulk and tail ESS, by parameter.
Convergence = dict[str, dict[str, float]]


def _measures(chains: np.ndarray) -> dict[str, float]:
    from arviz_stats.base import array_stats

    # R-hat compares chains, so a lone one is taken as two.
    several = chains if len(chains) > 1 else chains[:, : chains.size // 2 * 2].reshape(2, -1)
    return {
        "r_hat": float(array_stats.rhat(several)),
        "ess_bulk": float(array_stats.ess(chains, method="bulk")),
        "ess_tail": float(array_stats.ess(chains, method="tail", prob=(0.05, 0.95))),
    }


def convergence(draws: Draws) -> Convergence:
    """Rank-normalised R-hat and effective sample sizes of each parameter that varies."""
    return {
        name: _measures(values)
        for name, values in draws.items()
        if not name.endswith("__") and np.ptp(values) > 0
    }
