"""The binomial-normal model of stan/meta.stan: its data, its names and its pointwise likelihood."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from scipy.special import expit, gammaln, log_expit

from discard_data.draws import Draws, Values, stack, unstack
from discard_data.engines.stan import StanValues, program
from discard_data.fitting.coefficients import coefficient_data, named_smooths, starting_smooths
from discard_data.fitting.prepared import Prepared
from discard_data.fitting.priors import as_rows, prior_map
from discard_data.fitting.sampling import Posterior
from discard_data.formulas.design import INTERCEPT
from discard_data.formulas.groups import Groups, mean_over_groups
from discard_data.formulas.random_effects import effect_names
from discard_data.models.meta.settings import MetaData
from discard_data.models.shared import watches

_NODES, _LARGEST_EXPONENT = 41, 600
_INFORMATION_AN_ESTIMATE = 2.0  # roughly, on the logit; it only steers the sampler


def _studies(data: MetaData) -> Groups:
    return Groups.of(data.frame, "_study") if "tau_study" in data.priors else Groups("_study", [])


def _from_prior_scale(data: MetaData) -> np.ndarray:
    """Stan's coefficients are on their priors' scale."""
    design = data.designs["formula"]
    return np.linalg.inv(prior_map(design, data.frame, design.names, data.priors))


def block_data(data: Prepared, rows: pl.DataFrame) -> dict[str, object]:
    """For stan/blocks/estimate_data.stan."""
    deaths = rows["_deaths"].to_numpy()
    return {
        "n_estimates": rows.height,
        "estimate_deaths": deaths,
        "estimate_fish": np.maximum(rows["n"].to_numpy(), deaths),
        "estimate_watch": watches.numbers(data, rows),
    }


def _membership(name: str, is_in: np.ndarray) -> dict[str, object]:
    """For sum_by_group. Products with `is_in` itself would be most of the sampler's work."""
    return {
        f"{name}_members": is_in.T.nonzero()[1] + 1,
        f"{name}_ends": np.r_[0, is_in.sum(axis=0).cumsum()].astype(int) + 1,
    }


def stan_data(data: MetaData) -> StanValues:
    design, frame, studies = data.designs["formula"], data.frame, _studies(data)
    matrix = design.matrix(frame) @ _from_prior_scale(data)
    terms, whole = data.state.terms, watches.roughly_whole(frame, frame["n"].to_numpy())
    in_group = np.hstack(
        [np.zeros((frame.height, 0)), *(t.groups.indicators(frame) for t in terms)]
    )
    in_study = Groups.of(frame, "_study").indicators(frame)
    return {
        **watches.stan_data(data),
        **block_data(data, frame),
        "survivors": np.maximum(whole - frame["_deaths"].to_numpy(), 0),
        **coefficient_data(data.priors, design.names, matrix, _INFORMATION_AN_ESTIMATE),
        "moderators": matrix,
        "n_further": len(terms),
        "n_groups": in_group.shape[1],
        "group_of": in_group.nonzero()[1].reshape(frame.height, len(terms)).T + 1,
        **_membership("group", in_group),
        "term_of": np.repeat(np.arange(len(terms)) + 1, [len(term.groups) for term in terms]),
        "studies_in": np.maximum((in_group.T @ in_study > 0).sum(axis=1), 1),
        "prior_tau_further": as_rows(data.priors, [term.sd for term in terms])[:, 1],
        "n_studies": len(studies),
        "study_of": in_study.argmax(axis=1) + 1,
        **_membership("study", studies.indicators(frame)),
        "prior_tau_estimate": data.priors["tau_estimate"].numbers[0],
        "prior_tau_study": data.priors["tau_study"].numbers[0] if studies else 1.0,
    }


def starting_point(
    data: MetaData, stan: Mapping[str, np.ndarray], rng: np.random.Generator
) -> StanValues:
    return {
        "beta_raw": rng.uniform(-0.5, 0.5, stan["n_terms"]),
        "tau_estimate": rng.uniform(0.2, 1),
        "tau_study": rng.uniform(0.2, 1, min(int(stan["n_studies"]), 1)),
        "study_raw": rng.normal(size=stan["n_studies"]),
        "estimate_raw": rng.normal(size=stan["n_estimates"]),
        **starting_smooths(stan, rng),
        "tau_further": rng.uniform(0.2, 1, stan["n_further"]),
        "group_raw": rng.normal(size=stan["n_groups"]),
        **watches.starting_point(stan, rng),
    }


def name_draws(data: MetaData, raw: Draws) -> Draws:
    names, studies = data.designs["formula"].names, _studies(data)
    named = unstack({"beta": raw["beta"] @ _from_prior_scale(data).T}, "beta", names)
    named |= named_smooths(data.priors, raw)
    if names == [INTERCEPT]:
        named["mortality"] = expit(named[INTERCEPT])
    taus = {"tau_estimate": raw["tau_estimate"]} | unstack(
        raw, "tau_study", ["tau_study"][: len(studies)]
    )
    taus |= unstack(raw, "tau_further", [term.sd for term in data.state.terms])
    named["tau2"] = np.sum([tau**2 for tau in taus.values()], axis=0)
    named |= taus | watches.name_draws(data, raw)
    named |= unstack(raw, "study_effect", studies.names())
    return named | unstack(raw, "group_effect", effect_names(data.state.terms))


def log_chances(
    values: Values,
    rows: pl.DataFrame,
    expected: np.ndarray,
    tau: np.ndarray,
    log_aboard: np.ndarray | float = 0,
) -> np.ndarray:
    """With each estimate's own effect integrated out: left in, it would make LOO unreliable.

    `expected` is its logit but for that effect, whose SD is `tau`. `log_aboard` is for an estimate
    that counts both stages.
    """
    deaths, n = rows["_deaths"].to_numpy(), rows["n"].to_numpy()
    seen = watches.seen(values, rows)

    def log_lives(logit: np.ndarray) -> np.ndarray:
        lives = watches.log_while_watched(log_expit(-logit), seen) + log_aboard
        return np.asarray(np.minimum(lives, -1e-300))

    # The nodes go around the integrand's peak, found by Fisher scoring with bounded steps.
    peak = expected.copy()
    for _ in range(100):
        lives = log_lives(peak)
        share = -np.expm1(lives)
        pull = seen * np.exp(log_aboard + log_expit(peak) + log_expit(-peak) - lives) / share
        curvature = n * pull**2 * share * (1 - share) + tau**-2
        step = (pull * (deaths - n * share) - (peak - expected) / tau**2) / curvature
        peak += np.clip(step, -1, 1)
        if np.abs(step).max() < 1e-6:
            break
    width = curvature**-0.5

    def log_integrand(node: float) -> np.ndarray:
        logit = peak + width * node
        lives = log_lives(logit)
        binomial = deaths * np.log(-np.expm1(lives)) + (n - deaths) * lives
        return np.asarray(binomial - ((logit - expected) / tau) ** 2 / 2 + node**2 / 2)

    at_peak = log_integrand(0)
    relative = mean_over_groups(
        lambda node: np.exp(np.minimum(log_integrand(node) - at_peak, _LARGEST_EXPONENT)), _NODES
    )
    ways = gammaln(n + 1) - gammaln(deaths + 1) - gammaln(n - deaths + 1)
    return np.asarray(at_peak + np.log(relative * width / tau) + ways)


def log_likelihood(data: MetaData, values: Values, rows: slice) -> np.ndarray:
    design, frame = data.designs["formula"], data.frame[rows]
    expected = stack(values, design.names) @ design.matrix(frame).T
    expected += _studies(data).effects(values, frame)
    expected += sum(term.shifts(values, frame) for term in data.state.terms)
    return log_chances(values, frame, expected, values["tau_estimate"][:, None])


POSTERIOR = Posterior(
    code=program("meta"),
    data=stan_data,
    start=starting_point,
    names=name_draws,
    log_likelihood=log_likelihood,
    warmup=500,
    metric="diag_e",
)
