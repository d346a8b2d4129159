"""How well a sampler's chains have mixed."""

import numpy as np

from discard_data.draws import Draws

# R-hat, and bulk and tail ESS, by parameter.
Mixing = dict[str, dict[str, float]]


def convergence(draws: Draws) -> Mixing:
    """R-hat and effective sample sizes of each parameter that varies."""
    from arviz_stats.base import array_stats

    found = {}
    for name, values in draws.items():
        if not name.endswith("__") and np.ptp(values) > 0:
            halves = values if len(values) > 1 else values[:, : values.size // 2 * 2].reshape(2, -1)
            found[name] = {
                "r_hat": float(array_stats.rhat(halves)),
                "ess_bulk": float(array_stats.ess(values, method="bulk")),
                "ess_tail": float(array_stats.ess(values, method="tail", prob=(0.05, 0.95))),
            }
    return found
