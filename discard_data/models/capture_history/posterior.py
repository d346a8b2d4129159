"""The data that stan/capture_history.stan takes, and its output under the user's names."""

from collections.abc import Mapping

import numpy as np

from discard_data.draws import Draws, unstack
from discard_data.engines.stan import StanValues, program
from discard_data.errors import InputError
from discard_data.fitting.priors import as_rows
from discard_data.fitting.sampling import Posterior
from discard_data.models.capture_history.likelihood import history_matrix, log_likelihood
from discard_data.models.capture_history.settings import HistoryData
from discard_data.models.capture_history.terms import Terms, probabilities, slope_names

_VECTORS = {"stay": "beta", "release": "release_effect", "capture": "capture_effect"}


def stan_data(data: HistoryData) -> StanValues:
    steps, terms = data.state.steps, Terms.of_fish(data, data.frame)
    matrices, has_release = terms.matrices, "gamma" in data.priors
    caught, last, end = history_matrix(data, data.frame)
    before_last = np.arange(steps) < last[:, None]
    survived, waited = np.flatnonzero(before_last & caught), np.flatnonzero(before_last & ~caught)
    order = np.argsort(last - end, kind="stable")
    remaining, last_release = (end - last)[order], (np.arange(len(last)) * steps + last)[order]
    if not remaining.any():
        raise InputError(
            "Every history ends in a capture, so nothing shows how fish leave. Give more steps."
        )
    lags = [last_release[remaining > lag] + lag for lag in range(remaining.max())]
    rows = np.concatenate([survived, *lags, waited])
    return {
        "n_survived": len(survived),
        "has_release": int(has_release),
        "is_uneven": int((terms.spans != 1).any()),
        "extra_span": terms.spans[rows] - 1,
        "n_lags": len(lags),
        "n_unseen": [len(lag) for lag in lags],
        "n_waited": len(waited),
        **{f"n_{part}": matrix.shape[1] for part, matrix in matrices.items()},
        "stay": matrices["stay"][rows],
        "release": matrices["release"][rows[: len(survived) + len(lags[0])]],
        "capture": matrices["capture"][rows + 1],
        "caught": caught.ravel()[np.r_[survived, waited] + 1].astype(float),
        "typical_stay": matrices["stay"][np.r_[survived, waited, lags[0]]].mean(axis=0),
        "prior_alpha": as_rows(data.priors, ["alpha"]),
        "prior_gamma": data.priors["gamma"].numbers[0] if has_release else 1.0,
        "prior_p": np.array(data.priors["p"].numbers),
        "prior_beta": as_rows(data.priors, slope_names(data, "stay")),
        "prior_release": as_rows(data.priors, slope_names(data, "release")),
        "prior_capture": as_rows(data.priors, slope_names(data, "capture")),
    }


def starting_point(
    data: HistoryData, stan: Mapping[str, np.ndarray], rng: np.random.Generator
) -> StanValues:
    slopes = {
        vector: rng.uniform(-0.3, 0.3, stan[f"n_{part}"]) for part, vector in _VECTORS.items()
    }
    phi1, survives, p = rng.uniform([0.6, 0.5, 0.1], [0.9, 0.9, 0.3])
    both = phi1 * survives * p + phi1 * (1 - p)
    return {
        "both": both,
        "least_p": phi1 * survives * p / both,
        "p_on_ridge": np.full(stan["has_release"], p),
        **slopes,
    }


def name_draws(data: HistoryData, raw: Draws) -> Draws:
    named = {name: raw[name] for name in ("alpha", "gamma", "p")}
    for part, vector in _VECTORS.items():
        named |= unstack(raw, vector, slope_names(data, part))
    chances = probabilities(data, {name: values.ravel() for name, values in named.items()})
    shaped = {name: values.reshape(raw["p"].shape) for name, values in chances.items()}
    return {name: named[name] for name in data.priors} | shaped


POSTERIOR = Posterior(
    code=program("capture_history"),
    data=stan_data,
    start=starting_point,
    names=name_draws,
    log_likelihood=log_likelihood,
    warmup=300,
)
