"""Profile-likelihood and bootstrap intervals around a maximum."""

from functools import partial

import numpy as np
from scipy import optimize, stats
from scipy.special import expit, log_expit, logit

from discard_data.inference.averaging import blocks
from discard_data.inference.summaries import tails
from discard_data.models.survival_mixture.climb import minimise
from discard_data.models.survival_mixture.parts import SHAPE
from discard_data.models.survival_mixture.surface import GREATEST_SHAPE, Surface
from discard_data.progress import Progress

Box = tuple[np.ndarray, np.ndarray]
Limit = float | str | None  # "inf" and "-inf" are text, which JSON can hold
_FARTHEST_START = 5.0
_WIDENINGS = (1, 3, 9)


def _reweighted(
    surface: Surface, counts: np.ndarray, pulls: np.ndarray, points: np.ndarray, which: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """`pulls` are the imaginary fish's weights, signed by the way that each pulls its anchor."""
    values, gradients = surface(points, counts[which])
    linear = np.sign(pulls[which]) * points
    values -= (np.abs(pulls[which]) * log_expit(linear)).sum(axis=1)
    return values, gradients - pulls[which] * expit(-linear)


def bootstrap(
    surface: Surface,
    point: np.ndarray,
    covariance: np.ndarray,
    rng: np.random.Generator,
    count: int,
) -> tuple[np.ndarray, int]:
    """The optimum for each of `count` reweightings of the fish, and how many did not converge.

    Each fish gets an exponential weight, and so does one imaginary fish in each anchor's class,
    dead in half of the refits. For a plain share that gives the mid-P interval, even at 0 deaths.
    """
    observed, parts = surface.likelihood.count, np.append(surface.anchors.parts, "")
    guess = covariance + np.diag(np.diag(covariance) == 0) / observed.sum()
    deadly = (parts == "affected").astype(float) - (parts == "capture")
    start = np.where(deadly != 0, np.clip(point, -_FARTHEST_START, _FARTHEST_START), point)
    refits, unsettled, progress = [], 0, Progress("bootstrap", count)
    for block in blocks(count, 10 * len(observed)):
        size = block.stop - block.start
        sides = deadly * (-1) ** np.arange(block.start, block.stop)[:, None]
        objective = partial(
            _reweighted,
            surface,
            rng.gamma(observed, size=(size, len(observed))),
            sides * rng.exponential(size=sides.shape),
        )
        points, _, converged = minimise(
            objective, np.tile(start, (size, 1)), surface.lower, surface.upper, guess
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
    surface: Surface, point: np.ndarray, name: str, sign: int, allowed: float, box: Box
) -> np.ndarray | None:
    """Where in `box` a quantity is most extreme, with the likelihood still within reach."""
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
        start = _edge(surface, start, -distance(start)[1], allowed, box)
        found = optimize.minimize(
            distance,
            start,
            jac=True,
            method="SLSQP",
            bounds=optimize.Bounds(*box),
            constraints=within_reach,
            options={"ftol": 1e-8, "maxiter": 200},
        )
        if surface(found.x[None])[0][0] < allowed + 1e-3:
            if found.success:
                return np.asarray(found.x)
            start = found.x
    return None


def _edge(
    surface: Surface, start: np.ndarray, direction: np.ndarray, allowed: float, box: Box
) -> np.ndarray:
    """The last point within reach on a line. From a flat boundary, SLSQP would overshoot."""
    if not direction.any():
        return start
    lengths = np.r_[0, np.geomspace(1e-3, 30, 60)][:, None]
    line = np.clip(start + lengths * direction / np.abs(direction).max(), *box)
    return np.asarray(line[max(int(np.cumprod(surface(line)[0] <= allowed).sum()) - 1, 0)])


def _limit(surface: Surface, point: np.ndarray, name: str, sign: int, allowed: float) -> Limit:
    """The optimiser's bounds must not pass for a limit, so they retreat while they matter."""
    value = None
    for factor in _WIDENINGS:
        box = surface.widened(factor)
        found = _farthest(surface, point, name, sign, allowed, box)
        if found is None:
            return value
        before, value, point = value, float(surface.named(found[None])[name][0]), found
        pressed = np.isclose(found, box, atol=1e-3) & (np.array(box) != surface.widened(2 * factor))
        if name == SHAPE and value > GREATEST_SHAPE - 1e-3:
            break
        if not pressed.any() or (before is not None and np.isclose(value, before, 1e-3, 1e-6)):
            return value
    return str(sign * np.inf) if abs(value or 0) > 1 else value


def profile(surface: Surface, point: np.ndarray, interval: float) -> dict[str, list[Limit]]:
    """Lower and upper limits for each quantity; None where the search failed."""
    allowed = surface(point[None])[0][0] + stats.norm.ppf(tails(interval)[1]) ** 2 / 2
    names = list(surface.named(point[None]))
    limits, progress = {}, Progress("profile intervals", len(names))
    for name in names:
        limits[name] = [_limit(surface, point, name, sign, allowed) for sign in (-1, 1)]
        progress.reach(len(limits))
    return limits
