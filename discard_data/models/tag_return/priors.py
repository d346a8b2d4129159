"""The default priors, which scale with the covariates' spread and with the period."""

import numpy as np

from discard_data.distributions import Prior
from discard_data.fitting.priors import coefficient_priors
from discard_data.formulas.scales import winsorised
from discard_data.models.tag_return import encounter, terms
from discard_data.models.tag_return.settings import UNREPORTED, TagData
from discard_data.store.periods import MONTHS_IN


def default_priors(data: TagData) -> dict[str, Prior]:
    design, years = data.designs["survival"], MONTHS_IN[data.state.period] / 12
    priors = {
        "gamma": Prior.of("normal", np.log(0.6 * years), 1),
        "alpha_0": Prior.of("normal", np.log(0.5 * years), 1.5),
        **encounter.default_priors(data),
        "beta_0": Prior.of("-lognormal", 0, 1),
    }
    for column in design.thresholds:
        values = winsorised(design.values(data.frame, column))
        priors[f"beta_{column}"] = Prior.of("-lognormal", np.log(0.3 / values.std()), 1)
        priors[f"theta_{column}"] = Prior.of("normal", values.mean(), values.std())
    for part in terms.PREFIXES:
        names = terms.part_names(data, part)
        slopes = coefficient_priors(data.designs[part], data.frame, names, 0, 1, of_survival=True)
        priors |= {name: prior for name, prior in slopes.items() if name != names[0]}
    if isinstance(data.state.unreported, str):
        priors[UNREPORTED] = Prior.parse(data.state.unreported)
    return priors
