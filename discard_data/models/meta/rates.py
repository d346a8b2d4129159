"""The rate of the median study, and of a new one such as a fleet."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import stats
from scipy.special import expit, logit

from discard_data.draws import Pick, blocks, stack
from discard_data.formulas.groups import mean_over_groups
from discard_data.models.meta import reml
from discard_data.models.meta.settings import MetaFitted
from discard_data.prediction.summaries import summarise


@dataclass(frozen=True)
class BetweenStudies:
    """A fleet is one more study: all of its fish share that study's effect."""

    fit: MetaFitted

    def _sd(self, pick: Pick) -> np.ndarray:
        if self.fit.method == "reml":
            return np.sqrt([[sum(reml.details_of(self.fit.estimate)["variances"])]])
        return np.sqrt(self.fit.estimate.values(pick)["tau2"])[:, None]

    def drawn(self, typical: np.ndarray, block: slice) -> np.ndarray:
        fit, frame = self.fit, self.fit.data.frame
        ranks = np.random.default_rng([fit.seed, 4]).permutation(fit.estimate.size)[block]
        # REML has one value of the variance, and a t allows for its error (Higgins et al. 2009).
        studies = frame.height if fit.model.study_level is False else frame["_study"].n_unique()
        freedom = max(studies - 2, 2) if fit.method == "reml" else np.inf
        effects = stats.t.ppf((ranks + 0.5) / fit.estimate.size, freedom)[:, None]
        return np.asarray(expit(logit(typical) + effects * self._sd(block)))

    def mean(self, typical: np.ndarray, pick: Pick) -> np.ndarray:
        centre, sd = logit(typical), self._sd(pick)
        return mean_over_groups(lambda effect: expit(centre + effect * sd), 21)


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
        near, far = (
            reach * np.sqrt(variance),
            reach * np.sqrt(variance + sum(details["variances"])),
        )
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
