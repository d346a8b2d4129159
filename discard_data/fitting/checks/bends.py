"""Whether a covariate bends more than its line or its fixed curve can."""

import numpy as np

from discard_data.advice import Advice, Remedy
from discard_data.fitting.checks import Check, Review, Widening
from discard_data.fitting.checks.misfit import Misfit, spline_at
from discard_data.fitting.checks.scores import Added, Scores, added_by
from discard_data.fitting.checks.thresholds import Thresholds
from discard_data.fitting.tallies import quantiles
from discard_data.formulas.syntax import quoted
from discard_data.text import listed

_LEAST_VALUES = 6
_THIRDS, _QUARTERS = (0.02, 1 / 3, 2 / 3, 0.98), (0.02, 0.25, 0.5, 0.75, 0.98)
_SIXTHS = (0.02, 1 / 6, 1 / 3, 1 / 2, 2 / 3, 5 / 6, 0.98)


def _kinds(scores: Scores, name: str) -> set[str]:
    return {kind for own in scores.design.parts for kind, column, _ in own if column == name}


def _is_curved(scores: Scores, name: str) -> bool:
    return any(kind.startswith(("ns", "poly", "power")) for kind in _kinds(scores, name))


def _knots(scores: Scores, name: str) -> np.ndarray:
    shares: tuple[float, ...] = _QUARTERS if scores.is_weak else _THIRDS
    if _is_curved(scores, name):
        shares = _SIXTHS
    return np.unique(quantiles(scores.design.values(scores.rows, name), shares, scores.fish))


def spline_of(values: np.ndarray, fish: np.ndarray | None = None) -> np.ndarray:
    """Of up to three degrees."""
    fish = np.ones(len(values)) if fish is None else fish
    return spline_at(values, np.unique(quantiles(values, _THIRDS, fish)))


def _bend(scores: Scores, name: str) -> Added:
    values = scores.design.values(scores.rows, name)
    ends = quantiles(values, [0.02, 0.98], scores.fish)
    line = np.clip(values, ends[0], ends[1])[:, None]
    return added_by(scores.with_columns(line), spline_at(values, _knots(scores, name)))


def _bends(scores: Scores) -> dict[str, Added]:
    """For each covariate that has a slope, and neither a smooth nor a threshold."""
    found = {}
    for name in scores.design.ranges:
        kinds, least = _kinds(scores, name), _LEAST_VALUES * (1 + _is_curved(scores, name))
        is_free = name in scores.design.thresholds or any(k.startswith("s(") for k in kinds)
        if kinds and not is_free and scores.rows[name].n_unique() >= least:
            found[name] = _bend(scores, name)
    return found


def review_bends(scores: Scores, limits: Thresholds) -> tuple[Review, Scores]:
    """Also returns the scores with any bend fitted, so that no other check is blamed for it."""
    if not (bends := _bends(scores)):
        return Review(), scores
    name, added = min(bends.items(), key=lambda bend: bend[1].p_value)
    values, p_value = scores.design.values(scores.rows, name), added.p_value * len(bends)
    where = f" in the {scores.stage} formula" if scores.stage else ""
    remedy = Advice("Write ", Remedy(terms=(f"s({quoted(name)})",), part=scores.stage), f"{where}.")
    bent = scores.with_columns(spline_at(values, _knots(scores, name)))
    level = limits.level("weak_shapes" if scores.is_weak else "shapes")
    if p_value < level and added.is_material(scores):
        finding = (
            f"The effect of {name} bends more than the formula allows (p = "
            f"{added.p_value:.1g}), so mortality is wrong at some of its values."
        )
        return Review([Check("bends", False, added.p_value, finding, remedy)]), bent
    if p_value < limits.widening_level or (scores.is_weak and limits.widening_level):
        finding = Advice(
            f"The effect of {name} may be non-linear (p = {added.p_value:.1g}), so intervals "
            "of mortality are widened to cover a curve. ",
            remedy,
        )
        misfit = Misfit(scores.design, {name: _knots(scores, name).tolist()})
        misfit = misfit.through(scores.rows, added.errors, scores.root)
        return Review(widenings=[Widening("bends", finding, misfit=misfit)]), bent
    finding = f"No non-linearity was found in {listed(bends)}."
    return Review([Check("bends", True, added.p_value, finding, "")]), scores
