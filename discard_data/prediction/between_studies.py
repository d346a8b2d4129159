"""The spread between studies, which a fleet's rate shares."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import expit, logit, stdtrit

from discard_data.draws import Pick
from discard_data.formulas.groups import mean_share


@dataclass(frozen=True)
class BetweenStudies:
    """A fleet is one more study: all of its fish share that study's effect on the logit.

    `variance` is by draw, and the effects follow a t with `freedom` degrees.
    """

    variance: Callable[[Pick], np.ndarray]
    draws: int
    seed: int
    freedom: float = np.inf

    def drawn(self, typical: np.ndarray, block: slice) -> np.ndarray:
        ranks = np.random.default_rng([self.seed, 4]).permutation(self.draws)[block]
        effects = stdtrit(self.freedom, (ranks + 0.5) / self.draws)[:, None]
        return np.asarray(expit(logit(typical) + effects * np.sqrt(self.variance(block))[:, None]))

    def mean(self, typical: np.ndarray, pick: Pick) -> np.ndarray:
        return mean_share(logit(typical), np.sqrt(self.variance(pick))[:, None])
