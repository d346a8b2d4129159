"""From a linear predictor to the chance of death."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import expit, log_expit, log_ndtr, logit, ndtri

Function = Callable[[np.ndarray], np.ndarray]
# Under the log link a chance can pass 1. From here on survival falls steeply, and stays above 0.
_EDGE = 1e-4


class Link(NamedTuple):
    """`hazard` is how fast log survival falls as the predictor rises.

    Attributes:
        number: in stan/functions/links.stan.
        prior: the centre and scale of the default priors.
    """

    number: int
    log_survival: Function
    hazard: Function
    of_share: Function
    prior: tuple[float, float]

    def share(self, predictor: np.ndarray) -> np.ndarray:
        return np.asarray(-np.expm1(self.log_survival(predictor)))


def _exp(predictor: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(np.minimum(predictor, 50)))


LINKS = {
    "logit": Link(1, lambda x: log_expit(-x), expit, logit, (0, 2.5)),
    "probit": Link(
        2,
        lambda x: log_ndtr(-x),
        lambda x: np.exp(-(x**2) / 2 - log_ndtr(-x)) / np.sqrt(2 * np.pi),
        ndtri,
        (0, 1.5),
    ),
    "cloglog": Link(3, lambda x: -_exp(x), _exp, lambda p: np.log(-np.log1p(-p)), (-0.7, 2)),
    "log": Link(
        4,
        lambda x: (
            np.log1p(-np.exp(np.minimum(x, -_EDGE))) - np.maximum(x + _EDGE, 0) / np.expm1(_EDGE)
        ),
        lambda x: 1 / np.expm1(np.clip(-x, _EDGE, 500)),
        np.log,
        (-1.5, 1.5),
    ),
}
LOGIT = LINKS["logit"]
