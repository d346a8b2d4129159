import numpy as np
import pytest

from discard_data.engines.convergence import convergence


@pytest.mark.parametrize("chains", [1, 4])
def test_a_chain_that_drifts_is_told_from_one_that_mixes(chains):
    noise = np.random.default_rng(1).normal(size=(chains, 2001))
    found = convergence({"mixes": noise, "drifts": noise.cumsum(axis=1), "fixed": 0 * noise})
    assert found.keys() == {"mixes", "drifts"}
    assert found["mixes"]["r_hat"] < 1.01 < found["drifts"]["r_hat"]
    for measure in ("ess_bulk", "ess_tail"):
        assert found["drifts"][measure] < 100 < 0.7 * noise.size < found["mixes"][measure]
