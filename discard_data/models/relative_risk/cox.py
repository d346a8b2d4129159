"""The Cox fit, which is that of R's survival package."""

from typing import NamedTuple, cast

import numpy as np
import polars as pl

from discard_data.draws import stack
from discard_data.engines import rbridge
from discard_data.errors import InputError, heard
from discard_data.fitting.checks import Check
from discard_data.fitting.definition import Predictor
from discard_data.fitting.estimate import Estimate, Maximised, around, maximised, wald_summary
from discard_data.models.relative_risk.settings import REPORTING, SURVIVAL, RiskData, RiskFitted
from discard_data.models.shared.relative import from_reference
from discard_data.text import listed

SHARE = "share_recaptured"


class Details(Maximised):
    errors: dict[str, float | None]
    proportional_p: dict[str, float | None]
    covariance: list[list[float]]


class Cox(NamedTuple):
    """A coefficient that the strata leave nothing to estimate from is NaN."""

    coefficients: np.ndarray
    covariance: np.ndarray
    log_likelihood: float
    residuals: np.ndarray
    proportional_p: np.ndarray
    converged: bool
    warnings: list[str]

    @property
    def errors(self) -> np.ndarray:
        return np.asarray(np.sqrt(np.diag(self.covariance)))


def survival_names(data: RiskData) -> list[str]:
    return data.designs[SURVIVAL].names[1:]


def all_names(data: RiskData) -> list[str]:
    return survival_names(data) + [
        f"reporting_{name}" for name in data.designs[REPORTING].names[1:]
    ]


def all_columns(data: RiskData, fish: pl.DataFrame) -> np.ndarray:
    parts = [data.designs[part].matrix(fish)[:, 1:] for part in (SURVIVAL, REPORTING)]
    return np.asfortranarray(np.hstack(parts))


@np.errstate(invalid="ignore")  # R's NA is a signalling NaN
def cox(data: RiskData, fish: pl.DataFrame, with_checks: bool = False) -> Cox:
    matrix = all_columns(data, fish)
    scale = np.where(np.ptp(matrix, axis=0) > 0, matrix.std(axis=0), 1.0)
    with heard() as said:
        found = rbridge.call(
            "survival",
            "cox_numbers",
            **{name: fish[f"_{name}"].to_numpy() for name in ("entry", "exit", "event")},
            terms=(matrix - matrix.mean(axis=0)) / scale,
            stratum=fish["_strata"].to_numpy(),
            cluster=fish["_cluster"].to_numpy()
            if data.state.grouped_by["cluster"]
            else np.zeros(0),
            with_checks=with_checks,
        )
    covariance = found["covariance"].reshape(len(scale), len(scale)) / np.outer(scale, scale)
    return Cox(
        found["coefficients"] / scale,
        covariance,
        float(found["log_likelihood"][0]),
        found["residuals"],
        found["proportional_p"],
        bool(found["converged"][0]),
        [warning.message for warning in said],
    )


def _converged(data: RiskData, found: Cox) -> Check:
    """R also warns that a coefficient near zero may be infinite, so its words are only noted."""
    data.notes += found.warnings
    remedy = "Merge levels that have few recaptures, or drop a term."
    return Check.converged(found.converged, "The Cox fit", remedy)


def estimate(data: RiskData, seed: int, draws: int) -> Estimate:
    names, found, rng = all_names(data), cox(data, data.frame, True), np.random.default_rng(seed)
    if lost := [name for name, value in zip(names, found.coefficients) if np.isnan(value)]:
        raise InputError(
            f"{listed(lost)} never differs among the fish at large in a stratum, so it has no "
            "effect to estimate. Drop it, or the strata."
        )
    data.frame = data.frame.with_columns(_residual=found.residuals)
    events = int(data.frame["_event"].sum())
    best = dict(zip(names, found.coefficients.tolist()))
    errors = dict(zip(names, found.errors.tolist()))
    if names:
        freedom = data.frame["_cluster"].n_unique() - 1 or np.inf  # a robust variance has few
        sampled = dict(
            zip(names, around(found.coefficients, found.covariance, freedom, rng, draws))
        )
    else:  # with no term, this is all that there is to say
        sampled = {SHARE: rng.beta(events + 0.5, data.frame.height - events + 0.5, draws)}
        best, errors = {SHARE: events / data.frame.height}, {SHARE: float(sampled[SHARE].std())}
    details: Details = {
        **maximised(found.log_likelihood, len(names), events),
        "errors": dict(errors),
        "proportional_p": dict(zip(names, found.proportional_p.tolist())),
        "covariance": found.covariance.tolist(),
    }
    return Estimate(
        {name: values[None] for name, values in sampled.items()},
        [_converged(data, found)],
        best,
        found.log_likelihood,
        "survival",
        details=details,
        versions=rbridge.versions("survival"),
    )


def summary(fit: RiskFitted, interval: float) -> pl.DataFrame:
    table = wald_summary(
        fit.estimate.best or {}, cast(Details, fit.estimate.details)["errors"], interval
    )
    return table.with_columns(
        hazard_ratio=pl.when(pl.col("parameter") != SHARE).then(pl.col("estimate").exp())
    )


def mortality(data: RiskData, conditions: pl.DataFrame) -> Predictor:
    """Relative to the reference. Fish that do better than it are below zero, and stay so."""
    matrix = from_reference(data.designs[SURVIVAL], data.state.reference, conditions)[:, 1:]
    return lambda values: -np.expm1(stack(values, survival_names(data)) @ matrix.T) + 0.0
