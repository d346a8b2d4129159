"""The published estimates beside the regression, on the logit scale as in metafor."""

import numpy as np
from scipy.special import expit, logit

from discard_data.draws import Values, stack
from discard_data.fitting.response import Response
from discard_data.formulas.random_effects import numbered
from discard_data.models.meta import reml
from discard_data.models.meta.settings import MetaFitted
from discard_data.models.shared import watches


def logits_of_mortality(fit: MetaFitted) -> Response:
    """A replicate has new effects of every kind."""
    design, frame = fit.designs[0], fit.data.frame
    matrix, (observed, variance) = design.matrix(frame), reml.observed_logits(fit.model, frame)
    study = frame["_study"].rank("dense").to_numpy() - 1
    fish = np.maximum(frame["n"].to_numpy().round(), 1).astype(int)

    def by_terms(values: Values) -> np.ndarray:
        return np.asarray(stack(values, design.names) @ matrix.T)

    def expected(values: Values) -> np.ndarray:
        whole, seen = by_terms(values), watches.seen(values, frame)
        return np.where(seen < 1, logit(seen * expit(whole)), whole)

    def replicate(values: Values, rng: np.random.Generator) -> np.ndarray:
        centre = by_terms(values)
        shared, own = rng.normal(size=(2, *centre.shape))
        for term in fit.data.state.terms:
            effects = rng.normal(0, values[term.sd][:, None], (len(centre), len(term.groups)))
            centre += effects[:, numbered([term.groups], frame)[0]]
        if fit.method == "reml":
            *_, between, within = 0.0, *reml.details_of(fit.estimate)["variances"]
            return np.asarray(
                centre + between**0.5 * shared[:, study] + (within + variance) ** 0.5 * own
            )
        centre += values.get("tau_study", np.zeros(1))[:, None] * shared[:, study]
        dying = expit(centre + values["tau_estimate"][:, None] * own)
        deaths = rng.binomial(fish, dying * watches.seen(values, frame))
        return reml.empirical_logits(deaths, fish, fit.model.correction)[0]

    return Response("logit of mortality", observed, expected, replicate, as_share=expit)
