"""The binomial-normal model of stan/meta.stan: its data, its names and its pointwise likelihood."""

from collections.abc import Mapping

import numpy as np
from scipy.special import expit, gammaln, log_expit

from discard_data.draws import Draws, Values, stack, unstack
from discard_data.engines.stan import StanValues, program
from discard_data.fitting.prepared import Prepared
from discard_data.fitting.priors import as_rows, prior_map
from discard_data.fitting.sampling import Posterior
from discard_data.formulas.design import INTERCEPT
from discard_data.formulas.groups import Groups
from discard_data.formulas.standardising import whitening

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(41)


def _studies(data: Prepared) -> Groups:
    return Groups.of(data.frame, "_study") if "tau_study" in data.priors else Groups("_study", [])


def _from_prior_scale(data: Prepared) -> np.ndarray:
    """Stan's coefficients are on their priors' scale."""
    design = data.designs["formula"]
    return np.linalg.inv(prior_map(design, data.frame, design.names, data.priors))


def stan_data(data: Prepared) -> StanValues:
    design, frame, studies = data.designs["formula"], data.frame, _studies(data)
    matrix = design.matrix(frame) @ _from_prior_scale(data)
    prior = as_rows(data.priors, design.names)
    deaths = frame["_deaths"].to_numpy()
    return {
        "n_estimates": frame.height,
        "deaths": deaths,
        "survivors": np.maximum(frame["n"].to_numpy() - deaths, 0),
        "n_terms": len(design.names),
        "moderators": matrix,
        "basis": whitening(matrix, prior[:, 1]),
        "n_studies": len(studies),
        "in_study": studies.indicators(frame),
        "prior_beta": prior,
        "prior_tau_estimate": data.priors["tau_estimate"].numbers[0],
        "prior_tau_study": data.priors["tau_study"].numbers[0] if studies else 1.0,
    }


def starting_point(
    data: Prepared, stan: Mapping[str, np.ndarray], rng: np.random.Generator
) -> StanValues:
    return {
        "beta_raw": rng.uniform(-0.5, 0.5, stan["n_terms"]),
        "tau_estimate": rng.uniform(0.2, 1),
        "tau_study": rng.uniform(0.2, 1, min(int(stan["n_studies"]), 1)),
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
    return named | taus | unstack(raw, "study_effect", studies.names())


def log_likelihood(data: Prepared, values: Values, rows: slice) -> np.ndarray:
    """With each estimate's own effect integrated out: left in, it would make LOO unreliable."""
    design, frame = data.designs["formula"], data.frame[rows]
    expected = stack(values, design.names) @ design.matrix(frame).T
    expected += _studies(data).effects(values, frame)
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


POSTERIOR = Posterior(
    code=program("meta"),
    data=stan_data,
    start=starting_point,
    names=name_draws,
    log_likelihood=log_likelihood,
    warmup=500,
    metric="diag_e",
)
