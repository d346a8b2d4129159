"""A covariate's centre and spread, which no single wild value can move."""

import numpy as np


def winsorised(values: np.ndarray) -> np.ndarray:
    """Values held within one 5-to-95% range of that range: 4.9 SDs, for a normal sample."""
    low, high = np.quantile(values, [0.05, 0.95], method="inverted_cdf")
    return np.clip(values, 2 * low - high, 2 * high - low) if high > low else values


def spread(values: np.ndarray) -> float:
    return float(winsorised(values).std())


def central_rows(matrix: np.ndarray, tail: float) -> np.ndarray:
    """Which rows lie between the `tail` quantiles of every column."""
    low, high = np.quantile(matrix, [tail, 1 - tail], axis=0, method="inverted_cdf")
    return np.asarray(((matrix >= low) & (matrix <= high)).all(axis=1))
