"""Maximum likelihood from many starts, with an account of what is wrong with the maximum."""

from typing import TYPE_CHECKING, Any

import numpy as np

from discard_data.errors import FitError, InputError
from discard_data.inference.diagnostics import Check
from discard_data.inference.fit import Estimate
from discard_data.inference.prepared import Prepared
from discard_data.models.survival_mixture import intervals
from discard_data.models.survival_mixture.climb import minimise
from discard_data.models.survival_mixture.likelihood import ALIVE
from discard_data.models.survival_mixture.surface import GREATEST_SHAPE, Surface
from discard_data.text import counted, listed

if TYPE_CHECKING:
    from discard_data.models.survival_mixture.model import SurvivalMixture

_SAME_VALUE = 1e-3
_SPIKE_SHAPE = 20.0
_USE_PRIORS = "Simplify the formulas, fix that part, or use --method nuts."


def find_optima(surface: Surface, rng: np.random.Generator, starts: int) -> list[dict[str, Any]]:
    """The distinct optima that the starts reach, highest first."""
    scale = np.eye(len(surface.lower)) * 8 / surface.likelihood.count.sum()
    points, values, converged = minimise(
        lambda p, _: surface(p), surface.starts(rng, starts), surface.lower, surface.upper, scale
    )
    optima: list[dict[str, Any]] = []
    for at in np.argsort(values, kind="stable"):
        if optima and -values[at] > optima[-1]["log_likelihood"] - _SAME_VALUE:
            optima[-1]["starts"] += 1
            optima[-1]["converged"] |= bool(converged[at])
        elif np.isfinite(values[at]):
            optima.append(
                {
                    "log_likelihood": -values[at],
                    "starts": 1,
                    "converged": bool(converged[at]),
                    "point": points[at],
                }
            )
    if not optima:
        raise FitError(
            "No start gave the data any likelihood. Check the fixed parts against the deaths."
        )
    named = surface.named(np.array([optimum["point"] for optimum in optima]))
    for at, optimum in enumerate(optima):
        optimum["shape"] = float(np.exp(optimum["point"][-1]))
        optimum["spike"] = bool(surface.estimated[-1] and optimum["shape"] > _SPIKE_SHAPE)
        optimum["mortality"] = {
            name: values[at]
            for name, values in named.items()
            if name.startswith("discard_mortality")
        }
    return optima


def usable_optimum(optima: list[dict[str, Any]]) -> dict[str, Any]:
    return next((optimum for optimum in optima if not optimum["spike"]), optima[0])


def _onto_boundaries(surface: Surface, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Move each coordinate to its limit if it is as likely there; also returns which moved."""
    point, at_limit = point.copy(), np.zeros(len(point), dtype=bool)
    value = surface(point[None])[0][0]
    for at in np.flatnonzero(surface.estimated):
        trials = np.array([point, point])
        trials[:, at] = surface.lower[at], surface.upper[at]
        values = surface(trials)[0]
        if values.min() < value + 1e-4:
            point, value, at_limit[at] = trials[values.argmin()], values.min(), True
    return point, at_limit


def _rival_check(chosen: dict[str, Any], optima: list[dict[str, Any]]) -> Check:
    def differs(other: dict[str, Any]) -> bool:
        return any(
            abs(value - chosen["mortality"][name]) > 0.02
            for name, value in other["mortality"].items()
        )

    rivals = [o for o in optima if o is not chosen and o["converged"] and not o["spike"]]
    close = [o for o in rivals if o["log_likelihood"] > chosen["log_likelihood"] - 2 and differs(o)]
    finding = (
        f"{counted(chosen['starts'], 'start')} reached this optimum. Rival optima: {len(rivals)}, "
        f"of which {len(close)} are nearly as likely and give another mortality."
    )
    return Check(
        "rival_optima",
        not close,
        len(close),
        finding,
        f"The data cannot choose between them; see optima(). {_USE_PRIORS}",
    )


def estimate(model: "SurvivalMixture", data: Prepared, seed: int, draws: int) -> Estimate:
    if data.state["groups"]:
        raise InputError("A random intercept needs --method nuts.")
    if (data.frame["_kind"] == ALIVE).all():
        raise InputError(
            "No fish died, so the likelihood has no maximum. Use --method nuts for an upper limit."
        )
    surface, rng = Surface(data), np.random.default_rng(seed)
    optima = find_optima(surface, rng, model.starts)
    chosen = usable_optimum(optima)
    point, at_limit = _onto_boundaries(surface, chosen["point"])
    inside = surface.estimated & ~at_limit
    curvatures, directions = (
        np.linalg.eigh(surface.hessian(point, inside)) if inside.any() else (np.ones(0), np.eye(0))
    )
    flat = curvatures < 1e-3
    vague = [
        surface.label(at)
        for at in np.flatnonzero(inside)[(np.abs(directions[:, flat]) > 0.2).any(axis=1)]
    ]
    limits = [surface.label(at) for at in np.flatnonzero(at_limit)]
    checks = [
        Check(
            "converged",
            chosen["converged"],
            None,
            f"The optimiser {'converged' if chosen['converged'] else 'did not converge'}.",
            f"Try --set starts=200. {_USE_PRIORS}",
        ),
        Check(
            "boundary",
            not limits,
            len(limits),
            f"On a boundary: {listed(limits) or 'nothing'}.",
            f"The data set a limit there on one side only, and Wald intervals fail. {_USE_PRIORS}",
        ),
        Check(
            "hessian",
            not flat.any(),
            float(curvatures.min(initial=np.inf)),
            f"The Hessian is singular: the data do not determine {listed(vague)}."
            if flat.any()
            else "The Hessian is invertible.",
            _USE_PRIORS,
        ),
        _rival_check(chosen, optima),
    ]
    cautions = []
    if optima[0]["spike"]:
        which = (
            "It is the only kind found." if chosen["spike"] else "It was passed over; see optima()."
        )
        cautions.append(
            f"The highest likelihood is a spike, with shape {optima[0]['shape']:.0f} (the limit "
            f"is {GREATEST_SHAPE:.0f}), which fits a few close deaths and not the curve. {which}"
        )
    covariance = np.zeros((len(point), len(point)))
    covariance[np.ix_(inside, inside)] = (directions / np.maximum(curvatures, 1e-3)) @ directions.T
    if model.intervals == "wald":
        sampled = np.clip(
            rng.multivariate_normal(point, covariance, draws, method="eigh"),
            surface.lower,
            surface.upper,
        )
    else:
        sampled, unsettled = intervals.bootstrap(surface, point, covariance, rng, draws)
        if unsettled > draws / 20:
            cautions.append(
                f"{unsettled} of {draws} bootstrap refits stopped short of an optimum; they are "
                "kept."
            )
    log_likelihood, fish, size = (
        float(-surface(point[None])[0][0]),
        data.frame.height,
        int(surface.estimated.sum()),
    )
    details = {
        "parameters": size,
        "aicc": -2 * log_likelihood + 2 * size * fish / (fish - size - 1)
        if fish > size + 1
        else None,
        "point": point.tolist(),
        "optima": [
            {key: value for key, value in optimum.items() if key != "point"}
            | {"chosen": optimum is chosen}
            for optimum in optima
        ],
    }
    if model.intervals == "profile":
        details["profile"] = intervals.profile(surface, point, 0.95)
    best = {name: float(values[0]) for name, values in surface.named(point[None]).items()}
    named = {name: values[None, :] for name, values in surface.named(sampled).items()}
    return Estimate(named, checks, best, log_likelihood, cautions=cautions, details=details)
