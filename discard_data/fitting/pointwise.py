"""A posterior's log-likelihood, row by row."""

from collections.abc import Iterator

import numpy as np

from discard_data.draws import blocks
from discard_data.errors import InputError
from discard_data.fitting.definition import Fitted
from discard_data.progress import Progress
from discard_data.remedies import Option


def log_likelihood_blocks(fit: Fitted) -> Iterator[np.ndarray]:
    """Shaped (draws, rows), a block of rows at a time. A tally has that of one of its fish."""
    posterior = fit.definition.posterior
    if fit.method != "nuts" or posterior is None:
        raise InputError(
            f"LOO needs a posterior, and this fit is by {fit.method}. Fit it with "
            f"{Option('method', 'nuts')}."
        )
    rows, values = fit.data.frame.height, fit.estimate.values()
    progress = Progress("log-likelihood", rows)
    for block in blocks(rows, fit.estimate.size):
        yield posterior.log_likelihood(fit.data, values, block)
        progress.reach(block.stop)
