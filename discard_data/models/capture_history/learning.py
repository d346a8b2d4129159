"""How far the data moved the release effect from its prior."""

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.models.capture_history.settings import LENGTH, HistoryFitted
from discard_data.remedies import Option


def as_first_released(fit: HistoryFitted) -> pl.DataFrame:
    """Some 200 of the fish, spread evenly over their covariates."""
    fish = fit.data.frame
    if "_lengths" in fish.columns:
        fish = fish.with_columns(pl.col("_lengths").arr.first().alias(LENGTH))
    stride = max(fish.height // 200, 1)
    return fish.sort(fit.covariates or "tag_id").gather_every(stride, stride // 2)


def prior_and_posterior(fit: HistoryFitted) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Draws of the release effect, and of the mean mortality of the fish as first released."""
    rng = np.random.default_rng([fit.seed, 5])
    prior = {name: prior.sample(rng, 4000) for name, prior in fit.data.priors.items()}
    mortality = fit.predictor(as_first_released(fit))
    posterior = fit.estimate.values()
    return {
        "gamma": (prior["gamma"], posterior["gamma"]),
        "release mortality": (mortality(prior).mean(axis=1), mortality(posterior).mean(axis=1)),
    }


def learning(fit: HistoryFitted) -> pl.DataFrame:
    if obstacle := fit.source.obstacle:
        raise InputError(obstacle)
    if fit.method != "nuts":
        raise InputError(f"Only a posterior has priors. Fit with {Option('method', 'nuts')}.")
    rows = []
    for name, draws in prior_and_posterior(fit).items():
        prior, posterior = (np.quantile(values, [0.025, 0.975]) for values in draws)
        rows.append((name, *prior, *posterior, np.ptp(posterior) / np.ptp(prior)))
    columns = ["quantity", "prior_lower", "prior_upper", "lower", "upper", "width_ratio"]
    return fit.source.labelled(pl.DataFrame(rows, schema=columns, orient="row"))
