import numpy as np
import pytest
from arviz_stats.base import array_stats
from hypothesis import given
from hypothesis import strategies as st

from discard_data.engines.convergence import convergence


@given(st.integers(1, 4), st.integers(20, 301), st.sampled_from([0, 8]), st.integers(0, 999))
def test_the_measures_are_arvizs(chains, draws, decimals, seed):
    """Chains that drift, are odd in length, or are full of ties."""
    rng = np.random.default_rng(seed)
    values = 3 * rng.normal(size=(chains, draws)) + rng.normal(size=(chains, draws)).cumsum(1)
    values = values.round(decimals)
    halves = values if chains > 1 else values[:, : draws // 2 * 2].reshape(2, -1)
    assert convergence({"x": values})["x"] == pytest.approx(
        {
            "r_hat": float(array_stats.rhat(halves)),
            "ess_bulk": float(array_stats.ess(values, method="bulk")),
            "ess_tail": float(array_stats.ess(values, method="tail", prob=(0.05, 0.95))),
        },
        rel=1e-9,
    )
