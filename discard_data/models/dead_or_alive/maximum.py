"""Maximum likelihood: by the optimiser, or by lme4 where there are random effects."""

from typing import cast

import numpy as np
import polars as pl
from scipy.special import stdtrit

from discard_data.draws import stack
from discard_data.engines.optimiser import hessian, inverse_of, minimise
from discard_data.engines.profile import profile
from discard_data.engines.smoothing import loosened, penalties, smoothed, undersmoothed
from discard_data.fitting.checks import Check
from discard_data.fitting.coefficients import smooth_numbers
from discard_data.fitting.estimate import Estimate, maximised, wald_summary
from discard_data.fitting.shapes import note_smooths
from discard_data.models.dead_or_alive import mixed
from discard_data.models.dead_or_alive.mixed import USE_NUTS, Details
from discard_data.models.dead_or_alive.objective import Logistic
from discard_data.models.dead_or_alive.settings import OutcomeData, OutcomeFitted, OutcomeSettings
from discard_data.models.dead_or_alive.terms import all_terms, terms_of
from discard_data.prediction.summaries import summarise

_NEAR_ENOUGH = 0.01  # standard errors


def _by_optimiser(data: OutcomeData, rng: np.random.Generator, draws: int) -> Estimate:
    objective, smooth_of = Logistic(data), smooth_numbers(data.priors, all_terms(data))
    start, size, shrinkage = objective.start, len(objective.basis), 0.0
    every, guess = np.ones(size, dtype=bool), np.eye(size) * 4 / data.size
    if smooth_of.max() >= 0:
        sds, mode = smoothed(objective, objective.basis, smooth_of, start)
        shrinkage = note_smooths(data, sds, smooth_of, mode.information)
        start = np.linalg.solve(objective.basis, mode.coefficients)
        guess = inverse_of(hessian(objective, start, every))
    (point,), _, (converged,) = minimise(
        lambda p, _: objective(p), start[None], *objective.widened(1), guess
    )
    curvature = hessian(objective, point, every)
    if np.linalg.eigvalsh(curvature).min() > 1e-2:  # one Newton step gives the last digits
        guess = inverse_of(curvature)
        gradient = objective(point[None])[1][0]
        point = point - guess @ gradient
        # Among millions of fish, rounding keeps the gradient large within a hair of the optimum.
        converged |= gradient @ guess @ gradient < _NEAR_ENOUGH**2
    covariance = objective.basis @ inverse_of(curvature) @ objective.basis.T
    log_likelihood = float(point @ objective.penalty @ point / 2 - objective(point[None])[0][0])
    chances = {name: data.priors[name].sample(rng, draws) for name in data.state.detections}
    refitted, centre = objective, point
    if smooth_of.max() >= 0:
        penalty = penalties(loosened(sds), smooth_of)
        refitted, centre, guess = undersmoothed(objective, objective.basis, penalty, point)
    sampled = objective.named(refitted.refits(centre, guess, rng, draws, chances)) | chances
    if chances:  # whose spread the likelihood knows nothing of
        covariance = np.atleast_2d(np.cov(stack(sampled, all_terms(data)).T))
    details: Details = {
        **maximised(
            log_likelihood + data.state.ways,
            size - shrinkage if shrinkage else size,
            data.size,
        ),
        "errors": dict(zip(all_terms(data), np.sqrt(np.diag(covariance)).tolist())),
        "covariance": covariance.tolist(),
    }
    if not (shrinkage or chances):
        details["point"], details["profile"] = point.tolist(), profile(objective, point, 0.95)
    best = objective.named(point[None]) | objective.detections
    return Estimate(
        {name: values[None] for name, values in sampled.items()},
        [Check.converged(bool(converged), "The optimiser", USE_NUTS)],
        {name: float(values[0]) for name, values in best.items()},
        log_likelihood + data.state.ways,
        details=details,
    )


def estimate(model: OutcomeSettings, data: OutcomeData, seed: int, draws: int) -> Estimate:
    rng = np.random.default_rng(seed)
    if data.state.random:
        return mixed.estimate(model, data, rng, 4 * draws)
    return _by_optimiser(data, rng, draws)


def summary(fit: OutcomeFitted, interval: float) -> pl.DataFrame:
    """Profile intervals; else Wald's for coefficients and lone SDs, and those of the draws."""
    estimate, details = fit.estimate, cast(Details, fit.estimate.details)
    names, terms = estimate.parameters, all_terms(fit.data)
    table = wald_summary(estimate.best or {}, dict.fromkeys(names) | details["errors"], interval)
    drawn = summarise(stack(estimate.values(), names), interval)["lower", "upper"].rows()
    profiled = details.get("profile", {})
    if profiled and interval != 0.95:
        profiled = profile(Logistic(fit.data), np.array(details["point"]), interval)
    rows = []
    for name, wald, by_draws in zip(names, table["lower", "upper"].rows(), drawn):
        if None not in profiled.get(name, [None]):
            rows.append((*np.array(profiled[name], dtype=float), "profile"))
        elif not (profiled or fit.data.state.detections) and name in terms:
            rows.append((*wald, "wald"))
        elif [name] in [term.sds for term in terms_of(fit.data)]:
            reach = stdtrit(mixed.freedom(fit.data), (1 + interval) / 2) * (
                details["errors"][name] or 0
            )
            sd = (estimate.best or {})[name]
            rows.append((max(sd - reach, 0.0), sd + reach, "wald"))
        else:
            rows.append((*by_draws, "draws"))
    limits = pl.DataFrame(rows, schema=["lower", "upper", "interval"], orient="row")
    return table.with_columns(*limits, pl.when(pl.col("parameter").is_in(terms)).then("p_value"))
