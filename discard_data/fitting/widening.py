"""Puts the doubts of a review into the draws, so that every mortality carries them."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl
from scipy.special import expit, logit

from discard_data.draws import Values, blocks, in_blocks, stack
from discard_data.fitting.checks import Widening
from discard_data.fitting.estimate import Estimate

# From parameter values to mortality, shaped (draws, conditions).
Predictor = Callable[[Values], np.ndarray]
# Among the draws: what multiplies the distance from the estimate, and what is added on the logit,
# and the share of survivors that count as dead.
STRETCH, SHIFT, MISSED = "_stretch", "_size_shift", "_missed"
_MISSED_IN = 0.1  # of the draws: enough to set an upper limit, and too few to move the estimate far
_DRAWS_FOR_A_CENTRE, _TINY, _MARGIN = 401, 1e-12, 0.01


def _normals_of(at: int, widening: Widening) -> list[str]:
    count = len(widening.misfit.loadings[0]) if widening.misfit else 0
    return [f"_misfit[{at},{each}]" for each in range(count)]


def _noise(widening: Widening, rng: np.random.Generator, size: int) -> np.ndarray:
    if np.isfinite(widening.freedom):
        return rng.standard_t(widening.freedom, size)
    return rng.standard_normal(size)


def widen(estimate: Estimate, widenings: Sequence[Widening], seed: int) -> None:
    """Doubts are taken to be independent, so the variances that they add are summed."""
    estimate.widenings += widenings
    rng, size, added = np.random.default_rng([seed, 5]), estimate.size, {}
    if moving := [one for one in widenings if one.shift or one.sd]:
        shift = sum(one.shift for one in moving)
        errors = [one.sd * _noise(one, rng, size) for one in moving]
        added[SHIFT] = shift + np.sum(errors, axis=0), shift
    if stretching := [one for one in widenings if one.factor > 1]:
        stretch = np.sqrt(1 + sum(one.factor**2 - 1 for one in stretching))
        added[STRETCH] = np.full(size, stretch), 1.0
    if missed := max((one.missed for one in widenings), default=0):
        added[MISSED] = missed * (rng.random(size) < _MISSED_IN), 0.0
    for at, one in enumerate(estimate.widenings):
        added |= {name: (_noise(one, rng, size), 0.0) for name in _normals_of(at, one)}
    for name, (draws, best) in added.items():
        estimate.draws[name] = draws.reshape(estimate.chains, -1)
        if estimate.best is not None:
            estimate.best[name] = best


def is_widened(estimate: Estimate) -> bool:
    has_misfit = any(one.misfit for one in estimate.widenings)
    return has_misfit or any(name in estimate.draws for name in (STRETCH, SHIFT, MISSED))


def _errors(estimate: Estimate, conditions: pl.DataFrame | None) -> Predictor:
    """What is added on the logit, in a shape that broadcasts to (draws, conditions)."""
    misfits = [
        (_normals_of(at, one), one.misfit.at(conditions))
        for at, one in enumerate(estimate.widenings)
        if one.misfit and conditions is not None
    ]

    def errors(values: Values) -> np.ndarray:
        found = values[SHIFT][:, None] if SHIFT in values else np.zeros((1, 1))
        for names, loadings in misfits:
            found = found + stack(values, names) @ loadings.T
        return found

    return errors


def _raised(share: np.ndarray, centre: np.ndarray, factor: np.ndarray) -> np.ndarray:
    """For a share above the centre, on the log of its odds. A centre of 0 needs the margin."""
    usual, own = ((one + _MARGIN) / np.maximum(1 - one, _TINY) for one in (centre, share))
    odds = usual * np.exp(np.minimum(factor * np.log(own / usual), 100))
    return np.asarray((odds - _MARGIN) / (1 + odds))


def _stretched(
    mortality: np.ndarray, centre: np.ndarray, factor: np.ndarray, is_relative: bool
) -> np.ndarray:
    if is_relative:  # on the log of survival, which has no upper bound
        alive = np.maximum(1 - centre, _TINY)
        return np.asarray(1 - alive * (np.maximum(1 - mortality, 0) / alive) ** factor)
    mortality, centre = np.clip(mortality, 0, 1), np.clip(centre, 0, 1)
    fallen = np.maximum(1 - _raised(1 - mortality, 1 - centre, factor), 0)
    return np.where(mortality < centre, fallen, _raised(mortality, centre, factor))


def _shifted(mortality: np.ndarray, shift: np.ndarray, is_relative: bool) -> np.ndarray:
    if is_relative:  # to first order, so that an error as likely either way moves no mean
        return np.asarray(1 - (1 - mortality) * np.maximum(1 - shift, 0))
    return np.asarray(expit(logit(np.clip(mortality, 0, 1)) + shift))


def _median_of(predict: Predictor, values: Values) -> np.ndarray:
    """In blocks, since a predictor of a large fleet takes several times the room of its result."""
    count, rows = len(stack(values, [])), predict({k: v[:1] for k, v in values.items()}).shape[1]
    drawn = np.empty((count, rows), np.float32 if count > 1 else float)
    for block, part in zip(blocks(count, rows), in_blocks(values, rows)):
        drawn[block] = predict(part)
    return np.asarray(np.median(drawn, axis=0, overwrite_input=True), dtype=float)


def widened(
    predict: Predictor, conditions: pl.DataFrame | None, estimate: Estimate, is_relative: bool
) -> Predictor:
    if not is_widened(estimate):
        return predict
    errors, centre = _errors(estimate, conditions), np.zeros(0)
    if STRETCH in estimate.draws:
        centre = _median_of(predict, estimate.typical(_DRAWS_FOR_A_CENTRE))

    def mortality(values: Values) -> np.ndarray:
        found = predict(values)
        if STRETCH in values:
            found = _stretched(found, centre, values[STRETCH][:, None], is_relative)
        found = _shifted(found, errors(values), is_relative)
        return found + (1 - found) * values[MISSED][:, None] if MISSED in values else found

    return mortality


def widened_limits(
    table: pl.DataFrame, conditions: pl.DataFrame | None, estimate: Estimate, interval: float
) -> pl.DataFrame:
    """The same for absolute mortalities whose limits were not made from the draws."""
    if not is_widened(estimate):
        return table
    values, centre = estimate.values(), table["estimate"].to_numpy()
    errors, factor = _errors(estimate, conditions), values.get(STRETCH, np.ones(1))[:1]
    shift = np.median(errors(estimate.typical(estimate.size)), axis=0)
    reach = np.quantile(np.abs(errors(values) - shift), interval, axis=0)

    def on_the_logit(shares: np.ndarray) -> np.ndarray:
        return np.asarray(logit(np.clip(shares, _TINY, 1 - _TINY)))

    moved = {"estimate": _shifted(centre, shift, False)}
    for name in (name for name in table.columns if name.endswith(("lower", "upper"))):
        limit = _stretched(table[name].to_numpy(), centre, factor, False)
        gap = np.hypot(on_the_logit(limit) - on_the_logit(centre), reach)
        moved[name] = expit(on_the_logit(centre) + shift + (gap if "upper" in name else -gap))
        if MISSED in values and "upper" in name:
            moved[name] = np.maximum(moved[name], centre + (1 - centre) * values[MISSED].max())
    return table.with_columns(**moved)
