"""Pareto-smoothed leave-one-out: by R's loo where R has it, and else by arviz-stats."""

import warnings

import numpy as np

from discard_data.engines import rbridge


def pareto_k_limit(draws: int) -> float:
    """Vehtari et al. (2024): fewer draws can be trusted with less."""
    return float(min(1 - 1 / np.log10(draws), 0.7))


def computed_by() -> str:
    return "arviz-stats" if rbridge.probe().obstacle("loo") else f"loo, by {rbridge.route()}"


def by_arviz(log_lik: np.ndarray, chains: int) -> dict[str, np.ndarray]:
    from arviz_stats.base import array_stats

    units = log_lik.T.reshape(log_lik.shape[1], chains, -1)
    found = np.zeros((3, len(units)))
    with warnings.catch_warnings(action="ignore"):  # of a high k, which the caller reports
        for at, unit in enumerate(units):
            likelihood = np.exp(unit - unit.max())
            if likelihood.min() >= 1 - 1e-12:  # exact, with no tail to fit
                found[0, at] = unit.mean()
                continue
            efficiency = float(array_stats.ess(likelihood, method="mean", relative=True))
            found[:, at] = array_stats.loo(unit, r_eff=np.nan_to_num(efficiency, nan=1))
    return {"elpd": found[0], "p_loo": found[2], "pareto_k": found[1]}


def pointwise(log_lik: np.ndarray, chains: int) -> dict[str, np.ndarray]:
    """`elpd`, `p_loo` and `pareto_k` for each column. The rows are draws, chain by chain."""
    if rbridge.probe().obstacle("loo"):
        return by_arviz(log_lik, chains)
    return rbridge.call("loo", "psis_pointwise", log_lik=log_lik, chains=chains)
