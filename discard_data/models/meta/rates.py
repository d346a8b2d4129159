"""The rate of the median study, and of a new one such as a fleet."""

import numpy as np
import polars as pl
from scipy.special import expit

from discard_data.draws import blocks, stack
from discard_data.models.meta import reml
from discard_data.models.meta.settings import MetaFitted
from discard_data.prediction.between_studies import BetweenStudies
from discard_data.prediction.summaries import summarise


def between_studies(fit: MetaFitted) -> BetweenStudies:
    size, frame = fit.estimate.size, fit.data.frame
    if fit.method != "reml":
        return BetweenStudies(lambda pick: fit.estimate.values(pick)["tau2"], size, fit.seed)
    # REML has one value of the variance, and a t allows for its error (Higgins et al. 2009).
    variance = np.array([sum(reml.details_of(fit.estimate)["variances"])])
    studies = frame.height if fit.model.study_level is False else frame["_study"].n_unique()
    return BetweenStudies(lambda pick: variance, size, fit.seed, max(studies - 2, 2))


def rates_from_terms(
    fit: MetaFitted, rows: np.ndarray, interval: float, point: str = "median"
) -> pl.DataFrame:
    """Mortality at rows of the design, with intervals for the mean and for a new study."""
    names = fit.designs[0].names
    if fit.method == "reml":
        details = reml.details_of(fit.estimate)
        centre = rows @ stack(fit.estimate.values(None), names)[0]
        variance = np.einsum("ij,jk,ik->i", rows, details["covariance"], rows)
        reach = reml.critical_value(details["degrees_of_freedom"], interval)
        near = reach * np.sqrt(variance)
        far = reach * np.sqrt(variance + sum(details["variances"]))
        ends = {
            "estimate": 0,
            "lower": -near,
            "upper": near,
            "prediction_lower": -far,
            "prediction_upper": far,
        }
        return pl.DataFrame({name: expit(centre + shift) for name, shift in ends.items()})
    values, tables = fit.estimate.values(), []
    effects = np.random.default_rng([fit.seed, 4]).normal(0, np.sqrt(values["tau2"]))[:, None]
    for block in blocks(len(rows), fit.estimate.size):
        logits = stack(values, names) @ rows[block].T
        new = summarise(expit(logits + effects), interval).select(
            prediction_lower="lower", prediction_upper="upper"
        )
        tables.append(summarise(expit(logits), interval, point).hstack(new))
    return pl.concat(tables)
