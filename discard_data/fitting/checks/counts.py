"""Whether counts are as a fit expects them."""

import numpy as np
from scipy.special import chdtrc

_LEAST_EXPECTED = 5


def pearson_p_value(observed: np.ndarray, expected: np.ndarray, fitted: int) -> float:
    """The p-value of Pearson's test on counts, less `fitted` degrees of freedom.

    Neighbouring bins are pooled until each expects five.
    """
    bins, gathered = np.zeros(len(expected), dtype=int), 0.0
    for at, count in enumerate(expected[:-1]):
        gathered += count
        is_full = gathered >= _LEAST_EXPECTED and expected[at + 1 :].sum() >= _LEAST_EXPECTED
        bins[at + 1], gathered = bins[at] + is_full, 0.0 if is_full else gathered
    seen, due = np.bincount(bins, observed), np.bincount(bins, expected)
    if len(due) <= fitted:
        return 1.0
    return float(chdtrc(len(due) - fitted, ((seen - due) ** 2 / due).sum()))
