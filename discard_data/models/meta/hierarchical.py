"""The binomial-normal model of stan/meta.stan: its data, its names and its pointwise likelihood."""

from typing import Any

import numpy as np
from scipy.special import expit, gammaln, log_expit

from discard_data.inference.coefficients import prior_map, whitening
from discard_data.inference.design import INTERCEPT
from discard_data.inference.engines import Draws
from discard_data.inference.model import Values, stack, unstack
from discard_data.inference.prepared import Prepared
from discard_data.inference.priors import as_rows

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(41)


def _studies(data: Prepared) -> list[str]:
    return sorted(data.frame["_study"].unique()) if "tau_study" in data.priors else []


def _from_prior_scale(data: Prepared) -> np.ndarray:
    """Stan's coefficients are on their priors' scale."""
    design = data.designs["formula"]
    return np.linalg.inv(prior_map(design, data.frame, design.names, data.priors))


def stan_data(data: Prepared) -> dict[str, Any]:
    design, frame, studies = data.designs["formula"], data.frame, _studies(data)
    matrix, prior = (
        design.matrix(frame) @ _from_prior_scale(data),
        as_rows(data.priors, design.names),
    )
    deaths = frame["_deaths"].to_numpy()
    return {
        "n_estimates": frame.height,
        "deaths": deaths,
        "survivors": np.maximum(frame["n"].to_numpy() - deaths, 0),
        "n_terms": len(design.names),
        "moderators": matrix,
        "basis": whitening(matrix, prior[:, 1]),
        "n_studies": len(studies),
        "in_study": (frame["_study"].to_numpy()[:, None] == np.array(studies, dtype=object)).astype(
            float
        ),
        "prior_beta": prior,
        "prior_tau_estimate": data.priors["tau_estimate"].numbers[0],
        "prior_tau_study": data.priors["tau_study"].numbers[0] if studies else 1.0,
    }


def starting_point(stan: dict[str, Any], rng: np.random.Generator) -> dict[str, Any]:
    return {
        "beta_raw": rng.uniform(-0.5, 0.5, stan["n_terms"]),
        "tau_estimate": rng.uniform(0.2, 1),
        "tau_study": rng.uniform(0.2, 1, min(stan["n_studies"], 1)),
        "study_raw": rng.normal(size=stan["n_studies"]),
        "estimate_raw": rng.normal(size=stan["n_estimates"]),
    }


def name_draws(data: Prepared, raw: Draws) -> Draws:
    names, studies = data.designs["formula"].names, _studies(data)
    named = unstack({"beta": raw["beta"] @ _from_prior_scale(data).T}, "beta", names)
    if names == [INTERCEPT]:
        named["mortality"] = expit(named[INTERCEPT])
    taus = {"tau_estimate": raw["tau_estimate"]} | unstack(
        raw, "tau_study", ["tau_study"][: len(studies)]
    )
    named["tau2"] = np.sum([tau**2 for tau in taus.values()], axis=0)
    return named | taus | unstack(raw, "study_effect", [f"_study[{name}]" for name in studies])


def log_likelihood(data: Prepared, values: Values, rows: slice) -> np.ndarray:
    """With each estimate's own effect integrated out: left in, it would make LOO unreliable."""
    design, frame = data.designs["formula"], data.frame[rows]
    expected = stack(values, design.names) @ design.matrix(frame).T
    if _studies(data):
        expected += stack(values, [f"_study[{name}]" for name in frame["_study"]])
    deaths, n = frame["_deaths"].to_numpy(), frame["n"].to_numpy()
    tau = values["tau_estimate"][:, None]
    # The nodes go around the integrand's peak, found by Newton's method with bounded steps.
    peak = expected.copy()
    for _ in range(100):
        share = expit(peak)
        curvature = n * share * (1 - share) + tau**-2
        step = (deaths - n * share - (peak - expected) / tau**2) / curvature
        peak += np.clip(step, -1, 1)
        if np.abs(step).max() < 1e-6:
            break
    width, total = curvature**-0.5, np.full_like(peak, -np.inf)
    for node, weight in zip(_NODES, _WEIGHTS):
        logit = peak + width * node
        binomial = n * log_expit(logit) - (n - deaths) * logit
        total = np.logaddexp(
            total, binomial - ((logit - expected) / tau) ** 2 / 2 + node**2 / 2 + np.log(weight)
        )
    ways = gammaln(n + 1) - gammaln(deaths + 1) - gammaln(n - deaths + 1)
    return np.asarray(total + np.log(width / tau / np.sqrt(2 * np.pi)) + ways)
