"""Whether a covariate that enters as a straight line bends."""

from dataclasses import replace

import numpy as np

from discard_data.advice import Advice, Remedy
from discard_data.fitting.checks import Review
from discard_data.fitting.checks.scores import Scores, quantiles, score_test
from discard_data.remedies import manual_pages
from discard_data.text import listed

_LEAST_VALUES = 6


def spline_of(values: np.ndarray, fish: np.ndarray | None = None) -> np.ndarray:
    """Of up to three degrees. It is flat beyond the extremes, so that no wild value counts."""
    knots = np.unique(quantiles(values, [0.02, 1 / 3, 2 / 3, 0.98], fish))
    inside = np.clip(values, knots[0], knots[-1])
    if len(knots) < 3:
        return inside[:, None]
    # In truncated powers (Hastie et al. 2009, 5.2.1), since scipy's splines are slow to load.
    x = (inside[:, None] - knots[0]) / np.ptp(knots)
    knots = (knots[:-1] - knots[0]) / np.ptp(knots)
    cubes = np.maximum(x - knots, 0) ** 3 / (1 - knots)
    return np.hstack([x, cubes[:, :-1] - cubes[:, -1:]])


def _with_columns(scores: Scores, columns: np.ndarray) -> Scores:
    others = columns if scores.others is None else np.column_stack([scores.others, columns])
    return replace(scores, others=others)


def _p_of_no_bend(scores: Scores, values: np.ndarray) -> float:
    ends = quantiles(values, [0.02, 0.98], scores.counts)
    line = np.clip(values, ends[0], ends[1])[:, None]
    return score_test(_with_columns(scores, line), spline_of(values, scores.counts))


def p_values_of_no_bend(scores: Scores) -> dict[str, float]:
    """For each covariate that enters as a straight line."""
    design, rows = scores.design, scores.rows
    curved = {
        column
        for product in design.parts
        for kind, column, _ in product
        if kind.startswith(("ns", "s(", "poly", "power"))
    }
    sloped = {piece[1] for product in design.parts for piece in product}
    return {
        name: _p_of_no_bend(scores, design.values(rows, name))
        for name in design.ranges
        if name in sloped - {*curved, *design.thresholds} and rows[name].n_unique() >= _LEAST_VALUES
    }


def review_bends(scores: Scores, level: float) -> tuple[Review, Scores]:
    """Also returns the scores with any bend fitted, so that no other check is blamed for it."""
    design, rows = scores.design, scores.rows
    if not (p_values := p_values_of_no_bend(scores)):
        return Review(), scores
    name = min(p_values, key=lambda name: p_values[name])
    if p_values[name] >= level / len(p_values):
        return Review(notes=[f"No bend was found in {listed(p_values)}."]), scores
    where = f" in the {scores.stage} formula" if scores.stage else ""
    caution = Advice(
        f"The effect of {name} bends, where the formula has a straight line (p = "
        f"{p_values[name]:.1g}), so mortality is wrong at some of its values. Write ",
        Remedy(terms=(f"s({name})",), part=scores.stage),
        f"{where}. {manual_pages('bends')}",
    )
    return Review(cautions=[caution]), _with_columns(
        scores, spline_of(design.values(rows, name), scores.counts)
    )
