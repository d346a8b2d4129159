"""Maximum likelihood: by the optimiser, or by lme4 where there are random effects."""

from typing import NamedTuple, NotRequired, cast

import numpy as np
import polars as pl
from scipy.linalg import block_diag
from scipy.special import stdtrit

from discard_data.draws import Values, stack
from discard_data.engines import rbridge
from discard_data.engines.optimiser import hessian, minimise
from discard_data.engines.profile import Limit, profile
from discard_data.errors import FitError, InputError
from discard_data.fitting.checks import Check
from discard_data.fitting.estimate import Estimate, Maximised, around, maximised, wald_summary
from discard_data.fitting.simulation import one_draw
from discard_data.formulas.levels import lasts
from discard_data.formulas.standardising import whitening
from discard_data.models.dead_or_alive import risks
from discard_data.models.dead_or_alive.objective import Logistic
from discard_data.models.dead_or_alive.preparation import term_names
from discard_data.models.dead_or_alive.settings import (
    CONTROL,
    OutcomeData,
    OutcomeFitted,
    OutcomeSettings,
)
from discard_data.prediction.summaries import summarise
from discard_data.remedies import Option
from discard_data.text import listed

_USE_NUTS = f"Simplify the formula, or use {Option('method', 'nuts')}."


class Details(Maximised):
    errors: dict[str, float | None]
    covariance: list[list[float]]
    point: NotRequired[list[float]]
    profile: NotRequired[dict[str, list[Limit]]]


def _inverse(curvature: np.ndarray) -> np.ndarray:
    sizes, directions = np.linalg.eigh(curvature)
    return np.asarray((directions / np.maximum(sizes, 1e-6)) @ directions.T)


def _by_optimiser(data: OutcomeData, rng: np.random.Generator, draws: int) -> Estimate:
    objective = Logistic(data)
    size = len(objective.basis)
    every, guess = np.ones(size, dtype=bool), np.eye(size) * 4 / data.frame.height
    (point,), _, (converged,) = minimise(
        lambda p, _: objective(p), np.zeros((1, size)), *objective.widened(1), guess
    )
    curvature = hessian(objective, point, every)
    if np.linalg.eigvalsh(curvature).min() > 1e-2:  # one Newton step gives the last digits
        guess = _inverse(curvature)
        point = point - guess @ objective(point[None])[1][0]
    covariance = objective.basis @ _inverse(curvature) @ objective.basis.T
    errors = np.sqrt(np.diag(covariance))
    log_likelihood = float(-objective(point[None])[0][0]) + data.state.ways
    details: Details = {
        **maximised(log_likelihood, size, data.frame.height),
        "errors": dict(zip(risks.all_terms(data), errors.tolist())),
        "covariance": covariance.tolist(),
        "point": point.tolist(),
        "profile": profile(objective, point, 0.95),
    }
    sampled = objective.named(objective.refits(point, guess, rng, draws))
    return Estimate(
        {name: values[None] for name, values in sampled.items()},
        [Check.converged(bool(converged), "The optimiser", _USE_NUTS)],
        {name: float(values[0]) for name, values in objective.named(point[None]).items()},
        log_likelihood,
        details=details,
    )


class _Part(NamedTuple):
    best: dict[str, float]
    names: list[str]
    covariance: np.ndarray
    log_likelihood: float
    converged: bool


def _by_lme4(model: OutcomeSettings, data: OutcomeData, part: str) -> _Part:
    random = [term for term in data.state.random if term["part"] == part]
    names = term_names(data, part)
    if not random:
        raise InputError(f"Under ml, both stages need a random term, or neither. {_USE_NUTS}")
    kinds = risks.kinds_of_fish(data).filter(_part=part)
    counts = np.r_[kinds["_deaths"], kinds["_fish"] - kinds["_deaths"]]
    rows = pl.concat([kinds.with_columns(_died=1), kinds.with_columns(_died=0)]).filter(counts > 0)
    if rows["_died"].n_unique() == 1:
        raise InputError(
            "Every fish had the same fate, so lme4 has nothing to fit. Use "
            f"{Option('method', 'nuts')}."
        )
    matrix = data.designs[part].matrix(rows)
    basis, groups = whitening(matrix), list(map(risks.groups_of, random))
    numbers = [rows[g.column].replace_strict(g.levels, range(len(g))).to_numpy() for g in groups]
    try:
        found = rbridge.call(
            "lme4",
            "glmer_numbers",
            died=rows["_died"].to_numpy(),
            fish=counts[counts > 0],
            terms=matrix @ basis,
            groups=np.column_stack(numbers),
            quadrature=model.quadrature,
        )
    except FitError as error:
        raise FitError(f"{error} {_USE_NUTS}") from error
    names, scale = names + [term["sd"] for term in random], block_diag(basis, np.eye(len(random)))
    curvature = found["curvature"].reshape(len(names), -1)
    at_zero = np.r_[np.zeros(len(basis), dtype=bool), found["sds"] == 0]
    curvature[at_zero, at_zero] = np.maximum(curvature[at_zero, at_zero], 4)  # it may be flat there
    covariance = _inverse(curvature)
    best = dict(zip(names, (scale @ np.r_[found["coefficients"], found["sds"]]).tolist()))
    best |= dict(zip((name for g in groups for name in g.names()), found["effects"].tolist()))
    converged = bool(
        np.linalg.eigvalsh(curvature).min() > 0
        and found["gradient"] @ covariance @ found["gradient"] < 1e-2
    )
    return _Part(
        best, names, scale @ covariance @ scale.T, float(found["log_likelihood"][0]), converged
    )


def _freedom(data: OutcomeData) -> int:
    """The SDs come from few groups, and a t allows for that."""
    return max(min(len(term["levels"]) for term in data.state.random) - 1, 2)


def _singularity(data: OutcomeData, best: dict[str, float]) -> list[Check]:
    """No failure: groups that do not differ give a zero in half of all studies."""
    zeros = [term["sd"] for term in data.state.random if best[term["sd"]] == 0]
    if not zeros:
        return []
    finding = (
        f"The fit is singular: {listed(zeros)} is estimated at its boundary of 0, though the "
        "groups may differ by as much as its upper limit."
    )
    data.notes.append(
        f"{finding} To allow for that in every interval, use {Option('method', 'nuts')}."
    )
    return [Check("singular", True, len(zeros), finding, "")]


def _lasting_effects(
    data: OutcomeData, best: dict[str, float], sampled: Values, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Draws of each year's or vessel's effect given the coefficients, by Laplace's method."""
    found: dict[str, np.ndarray] = {}
    for part in data.designs:
        names = term_names(data, part)
        for term in (term for term in risks.terms_of(data, part) if lasts(":".join(term.columns))):
            fish, groups = data.frame.filter(_part=part), term.groups
            lives = np.exp(risks.log_survival(data, one_draw(best), fish))[0]
            group = fish[groups.column].replace_strict(groups.levels, range(len(groups))).to_numpy()
            weighted = data.designs[part].matrix(fish).T * lives * (1 - lives)
            pulls = np.array([np.bincount(group, column) for column in weighted])
            information = np.bincount(group, lives * (1 - lives))
            variance = 1 / (information + 1 / (sampled[term.sd][:, None] ** 2 + 1e-12))
            modes = stack(one_draw(best), groups.names())
            # What each group's own fish say, with the shrinking undone.
            evidence = modes * (information + 1 / (best[term.sd] ** 2 + 1e-12))
            moved = (stack(sampled, names) - stack(one_draw(best), names)) @ pulls
            drawn = rng.normal(variance * (evidence - moved), np.sqrt(variance))
            found |= dict(zip(groups.names(), drawn.T))
    return found


def _with_random_effects(
    model: OutcomeSettings, data: OutcomeData, rng: np.random.Generator, draws: int
) -> Estimate:
    if CONTROL in data.designs:
        raise InputError(
            f"lme4 cannot correct for controls. Use {Option('method', 'nuts')}, or drop the "
            "random terms."
        )
    parts = [_by_lme4(model, data, part) for part in data.designs]
    best = {name: value for part in parts for name, value in part.best.items()}
    names = [name for part in parts for name in part.names]
    covariance = block_diag(*(p.covariance for p in parts))
    centre = np.array([best[name] for name in names])
    sampled = dict(zip(names, around(centre, covariance, _freedom(data), rng, draws)))
    sampled |= {term["sd"]: np.abs(sampled[term["sd"]]) for term in data.state.random}
    sampled |= _lasting_effects(data, best, sampled, rng)
    sampled |= risks.derived(data, sampled)
    best |= {name: float(value[0]) for name, value in risks.derived(data, one_draw(best)).items()}
    log_likelihood = sum(part.log_likelihood for part in parts) + data.state.ways
    converged = Check.converged(all(part.converged for part in parts), "lme4", _USE_NUTS)
    terms = [names.index(name) for name in risks.all_terms(data)]
    details: Details = {
        **maximised(log_likelihood, len(names), data.frame.height),
        "errors": dict(zip(names, np.sqrt(np.diag(covariance)).tolist())),
        "covariance": covariance[np.ix_(terms, terms)].tolist(),
    }
    return Estimate(
        {name: values[None] for name, values in sampled.items()},
        [converged, *_singularity(data, best)],
        best,
        log_likelihood,
        "lme4",
        details=details,
        versions=rbridge.versions("lme4"),
    )


def estimate(model: OutcomeSettings, data: OutcomeData, seed: int, draws: int) -> Estimate:
    rng = np.random.default_rng(seed)
    if data.state.random:
        return _with_random_effects(model, data, rng, 4 * draws)
    return _by_optimiser(data, rng, draws)


def summary(fit: OutcomeFitted, interval: float) -> pl.DataFrame:
    """Profile intervals; from lme4, Wald's for coefficients and SDs, else those of the draws."""
    estimate, details = fit.estimate, cast(Details, fit.estimate.details)
    names = estimate.parameters
    table = wald_summary(estimate.best or {}, dict.fromkeys(names) | details["errors"], interval)
    drawn = summarise(stack(estimate.values(), names), interval)["lower", "upper"].rows()
    profiled = details.get("profile", {})
    if profiled and interval != 0.95:
        profiled = profile(Logistic(fit.data), np.array(details["point"]), interval)
    rows = []
    for name, wald, by_draws in zip(names, table["lower", "upper"].rows(), drawn):
        if None not in profiled.get(name, [None]):
            rows.append((*np.array(profiled[name], dtype=float), "profile"))
        elif not profiled and name in risks.all_terms(fit.data):
            rows.append((*wald, "wald"))
        elif name in [term["sd"] for term in fit.data.state.random]:
            reach = stdtrit(_freedom(fit.data), (1 + interval) / 2) * (details["errors"][name] or 0)
            sd = (estimate.best or {})[name]
            rows.append((max(sd - reach, 0.0), sd + reach, "wald"))
        else:
            rows.append((*by_draws, "draws"))
    limits = pl.DataFrame(rows, schema=["lower", "upper", "interval"], orient="row")
    is_a_term = pl.col("parameter").is_in(risks.all_terms(fit.data))
    return table.with_columns(*limits, pl.when(is_a_term).then("p_value"))
