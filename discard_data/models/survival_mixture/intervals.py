"""Profile-likelihood and bootstrap intervals around a maximum."""

import numpy as np
from scipy import optimize, stats
from scipy.special import logit

from discard_data.inference.averaging import blocks
from discard_data.inference.summaries import tails
from discard_data.models.survival_mixture.climb import minimise
from discard_data.models.survival_mixture.surface import Surface
from discard_data.progress import Progress


def bootstrap(
    surface: Surface,
    point: np.ndarray,
    covariance: np.ndarray,
    rng: np.random.Generator,
    count: int,
) -> tuple[np.ndarray, int]:
    """The optimum for each of `count` resamples of the fish, and how many did not converge."""
    observed = surface.likelihood.count
    guess = covariance + np.diag(np.diag(covariance) == 0) / observed.sum()
    refits, unsettled, progress = [], 0, Progress("bootstrap", count)
    for block in blocks(count, 10 * len(observed)):
        counts = rng.multinomial(
            observed.sum(), observed / observed.sum(), block.stop - block.start
        )
        points, _, converged = minimise(
            lambda trial, which, counts=counts: surface(trial, counts[which]),  # type: ignore[misc]
            np.tile(point, (len(counts), 1)),
            surface.lower,
            surface.upper,
            guess,
        )
        refits.append(points)
        unsettled += int((~converged).sum())
        progress.reach(block.stop)
    return np.vstack(refits), unsettled


def _unbounded(name: str, values: np.ndarray) -> np.ndarray:
    """A quantity on the scale where it can move freely."""
    stem = name.partition("[")[0]
    if stem.endswith("_mortality"):
        return np.asarray(logit(np.clip(values, 1e-15, 1 - 1e-15)))
    is_positive = stem in ("shape", "rate_per_h", "natural_mortality_per_year", "delay_h")
    return np.log(np.maximum(values, 1e-300)) if is_positive else values


def _farthest(
    surface: Surface, point: np.ndarray, name: str, sign: int, allowed: float
) -> float | None:
    """The most extreme value of a quantity at which the likelihood is still within reach."""
    nudges = np.vstack([np.zeros(len(point)), 1e-6 * np.eye(len(point))])

    def distance(trial: np.ndarray) -> tuple[float, np.ndarray]:
        values = -sign * _unbounded(name, surface.named(trial + nudges)[name])
        return values[0], (values[1:] - values[0]) / 1e-6

    within_reach = {
        "type": "ineq",
        "fun": lambda trial: allowed - min(surface(trial[None])[0][0], allowed + 1e4),
        "jac": lambda trial: -surface(trial[None])[1][0],
    }
    start = point
    for _ in range(4):
        box = optimize.Bounds(surface.lower, surface.upper)
        start = _edge(surface, start, -distance(start)[1], allowed)
        found = optimize.minimize(
            distance,
            start,
            jac=True,
            method="SLSQP",
            bounds=box,
            constraints=within_reach,
            options={"ftol": 1e-8, "maxiter": 200},
        )
        if surface(found.x[None])[0][0] < allowed + 1e-3:
            if found.success:
                return float(surface.named(found.x[None])[name][0])
            start = found.x
    return None


def _edge(surface: Surface, start: np.ndarray, direction: np.ndarray, allowed: float) -> np.ndarray:
    """The last point within reach on a line. From a flat boundary, SLSQP would overshoot."""
    if not direction.any():
        return start
    lengths = np.r_[0, np.geomspace(1e-3, 30, 60)][:, None]
    line = np.clip(
        start + lengths * direction / np.abs(direction).max(), surface.lower, surface.upper
    )
    return np.asarray(line[max(int(np.cumprod(surface(line)[0] <= allowed).sum()) - 1, 0)])


def profile(surface: Surface, point: np.ndarray, interval: float) -> dict[str, list[float | None]]:
    """Lower and upper limits for each quantity; None where the search failed."""
    allowed = surface(point[None])[0][0] + stats.norm.ppf(tails(interval)[1]) ** 2 / 2
    names = list(surface.named(point[None]))
    limits, progress = {}, Progress("profile intervals", len(names))
    for name in names:
        limits[name] = [_farthest(surface, point, name, sign, allowed) for sign in (-1, 1)]
        progress.reach(len(limits))
    return limits
