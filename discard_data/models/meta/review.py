"""The meta model's assumptions, tested against a fit."""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy.special import expit, gammaln, log_expit, ndtri

from discard_data.advice import NUTS, Advice
from discard_data.draws import stack
from discard_data.fitting.checks import Check, Note, Review, Widening
from discard_data.fitting.checks.clustering import t_over_normal
from discard_data.fitting.checks.groups import review_few_groups
from discard_data.fitting.checks.scores import Scores
from discard_data.formulas.groups import mean_over_groups
from discard_data.models.meta import influence, reml
from discard_data.models.meta.rates import total_variance
from discard_data.models.meta.settings import MetaFitted
from discard_data.text import counted

_NODES = 9
_WINDOW = np.arange(-40, 41)
_MOST_BIAS, _HARMLESS = 0.5, 0.02  # in standard errors; and on the logit, 0.005 of a mortality
_LEAST_STUDIES = 8


def _approximation_bias(fit: MetaFitted) -> tuple[float, float]:
    """How far REML's mean logit would be off if the fitted model were true, and its SE.

    An observed logit and its weight both come from the same few deaths, which biases their mean.
    """
    design, details = fit.data.designs["formula"], reml.details_of(fit.estimate)
    matrix, best = design.matrix(fit.data.frame), fit.estimate.values(None)
    tau2 = total_variance(fit, best).item()
    centre, n = matrix @ stack(best, design.names).T, fit.data.frame["n"].to_numpy()[:, None]

    def weight_and_weighted_error(effect: float) -> np.ndarray:
        """Of each estimate, as expected over its binomial deaths."""
        logits = centre + np.sqrt(tau2) * effect
        share = expit(logits)
        # Every count is taken where they are few, and counts an eighth of an SD apart where many.
        stride = np.ceil(np.sqrt(n * share * (1 - share)) / 8)
        counts = np.round(n * share) + stride * _WINDOW
        deaths = np.clip(counts, 0, n)
        log_ways = gammaln(n + 1) - gammaln(deaths + 1) - gammaln(n - deaths + 1)
        binomial = np.exp(log_ways + deaths * logits + n * log_expit(-logits)) * (counts == deaths)
        observed, variances = reml.empirical_logits(deaths, n, fit.model.correction)
        weights = binomial * stride / (variances + tau2)
        return np.array([weights.sum(axis=1), (weights * (observed - centre)).sum(axis=1)])

    weights, errors = mean_over_groups(weight_and_weighted_error, _NODES)
    typical, bias = weights @ matrix / weights.sum(), errors.sum() / weights.sum()
    return float(bias), float(np.sqrt(typical @ np.array(details["covariance"]) @ typical))


def _normal_approximation(fit: MetaFitted) -> Check:
    bias, error = _approximation_bias(fit)
    passed = abs(bias) <= max(_MOST_BIAS * error, _HARMLESS)
    finding = (
        "The estimates have enough deaths and survivors for REML's normal approximation."
        if passed
        else "The estimates have too few deaths or survivors for REML's normal approximation, "
        f"which biases the mean logit by about {bias:+.2f} (its SE is {error:.2f})."
    )
    remedy = Advice("Use ", NUTS, ", whose binomial likelihood is exact.")
    return Check("normal_approximation", passed, bias / error, finding, remedy)


def _further_groups(fit: MetaFitted) -> dict[str, pl.Series]:
    return {t["name"]: fit.data.frame[f"_tau_{t['name']}"] for t in fit.data.state.further}


def scores(fit: MetaFitted) -> Scores:
    """On the logit, with the spread that is left between estimates."""
    design, frame = fit.designs[0], fit.data.frame
    observed, variances = reml.observed_logits(fit.model, frame)
    gaps = observed - design.matrix(frame) @ stack(fit.estimate.typical(200), design.names).mean(
        axis=0
    )
    spread = total_variance(fit, fit.estimate.typical(fit.estimate.size)).mean()
    weights, died = 1 / (variances + spread), (frame["_deaths"] / frame["n"]).to_numpy()
    groups = {"study": frame["_study"]} | _further_groups(fit)
    return Scores(frame, design, weights * gaps, weights, died, groups, has_scale=True)


def _few_studies(fit: MetaFitted, studies: int) -> Review:
    finding = (
        f"With only {counted(studies, 'study', 'studies')} the spread between them is poorly known"
    )
    if fit.method != "reml":
        finding += ". The intervals allow for that, and its prior matters: run sensitivity."
        is_few = 2 * studies < fit.model.thresholds.least_groups
        return Review(notes=[Note("few_groups", finding)] if is_few else [])
    freedom = reml.details_of(fit.estimate)["degrees_of_freedom"]
    factor = t_over_normal(studies - 1) * ndtri(0.975) / reml.critical_value(freedom, 0.95)
    if studies >= _LEAST_STUDIES or factor < 1.01:
        return Review()
    finding += f", so intervals of mortality are made {factor:.1f} times as wide as REML's."
    return Review(
        widenings=[Widening("few_groups", Advice(finding, " Or use ", NUTS, "."), factor)]
    )


def review(fit: MetaFitted) -> Review:
    frame, found = fit.data.frame, Review(notes=influence.single_study_notes(fit.data))
    studies = frame["_study"].n_unique()
    found.notes.append(
        "predict gives the median study's rate. Fleet rates, dead discards and exports take the "
        "mean over studies, and their intervals carry the spread between studies."
    )
    if fit.model.study_level is False and 1 < studies < frame.height:
        found.notes.append(
            f"{frame.height:,} estimates from {studies:,} studies are taken to be independent, "
            "as was asked."
        )
    if fit.method == "reml":
        found.checks.append(_normal_approximation(fit))
    found += _few_studies(fit, studies)
    if groups := _further_groups(fit):
        found += review_few_groups(
            replace(scores(fit), groups=groups), fit.method, fit.model.thresholds.least_groups
        )
    return found
