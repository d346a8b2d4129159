"""The mean over groups, beside plain integration."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import expit

from discard_data.formulas.random_effects import mean_share


@given(st.floats(-12, 12), st.floats(0, 8))
def test_the_mean_share_is_the_integral(logit, sd):
    plain = integrate.quad(lambda z: expit(logit + sd * z) * stats.norm.pdf(z), -10, 10, limit=200)
    assert mean_share(np.array([[logit]]), np.array([[sd]])) == pytest.approx(plain[0], abs=1e-6)
