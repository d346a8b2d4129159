"""A whole model from outside the package: a logistic regression of which fish died."""

from dataclasses import dataclass

import numpy as np
from scipy.special import expit, log_expit

from discard_data.draws import stack, unstack
from discard_data.fitting.definition import Definition
from discard_data.fitting.model import Model
from discard_data.fitting.prepared import Prepared, State
from discard_data.fitting.priors import as_rows, coefficient_priors, prior_map
from discard_data.fitting.sampling import Posterior
from discard_data.fitting.settings import Formula
from discard_data.formulas.design import Design

PROGRAM = """
data { int n, k; matrix[n, k] x; array[n] int died; matrix[k, 2] prior; }
parameters { vector[k] beta; }
model { beta ~ normal(prior[:, 1], prior[:, 2]); died ~ bernoulli_logit(x * beta); }
"""


def from_prior_scale(data):
    design = data.designs["formula"]
    return np.linalg.inv(prior_map(design, data.frame, design.names, data.priors))


def stan_data(data):
    x = data.designs["formula"].matrix(data.frame) @ from_prior_scale(data)
    died, prior = data.frame["_died"].to_numpy(), as_rows(data.priors, data.priors)
    return {"n": len(x), "k": len(prior), "x": x, "died": died, "prior": prior}


def named(data, raw):
    return unstack({"beta": raw["beta"] @ from_prior_scale(data).T}, "beta", list(data.priors))


def logits(data, values, rows):
    design = data.designs["formula"]
    return stack(values, design.names) @ design.matrix(rows).T


def log_likelihood(data, values, rows):
    fish = data.frame[rows]
    return log_expit((2 * fish["_died"].to_numpy() - 1) * logits(data, values, fish))


class ToyDefinition(Definition):
    tables, state_type = ("survival",), State
    posterior = Posterior(
        code=PROGRAM,
        data=stan_data,
        start=lambda data, stan, rng: {"beta": stan["prior"][:, 1] * rng.uniform(-0.1, 0.1)},
        names=named,
        log_likelihood=log_likelihood,
    )

    def prepare(self, model, tables, rows):
        rows.require_covariates([model.formula], "survival", model.missing)
        rows.frame = rows.frame.with_columns(_died=(rows.frame["censoring"] != "right").cast(int))
        data = Prepared.of(rows, State(), outcomes=["_died"])
        design = data.designs["formula"] = Design.build(model.formula, data.frame, model.reference)
        data.priors = coefficient_priors(design, data.frame, design.names, centre=0, scale=2.5)
        return data

    def predictor(self, data, conditions):
        return lambda values: expit(logits(data, values, conditions))


@dataclass(frozen=True, kw_only=True)
class Toy(Model):
    formula: Formula = "~ 1"

    name = "toy"
    definition = ToyDefinition()
