"""Whether the data allow what a formula imposes: the order of mo(), and an offset."""

from dataclasses import replace

import numpy as np
import polars as pl

from discard_data.advice import Advice, Remedy
from discard_data.fitting.checks import Check, Review
from discard_data.fitting.checks.scores import Scores, score_test
from discard_data.formulas.columns import level_finder
from discard_data.formulas.syntax import quoted
from discard_data.store.columns import mapped
from discard_data.text import listed


def _order(scores: Scores, name: str, level: float) -> Check:
    """Free effects would leave no score on any step, or on their trend. What remains is misfit."""
    design, order = scores.design, scores.design.orders[name]
    ranks = mapped(scores.rows[name], level_finder(order), pl.Int64).to_numpy()
    steps = 1.0 * (ranks[:, None] >= np.arange(1, len(order)))
    rest = design.without(design.is_step & [bool(p) and p[0][1] == name for p in design.parts])
    p_values = [score_test(replace(scores, design=rest, others=None), 1.0 * ranks[:, None])]
    for at in range(steps.shape[1]):
        others = replace(scores, design=rest, others=np.delete(steps, at, axis=1))
        p_values.append(score_test(others, steps[:, [at]]))
    free = Remedy(terms=(f"factor({quoted(name)})",), part=scores.stage)
    return Check.of_test(
        "order",
        min(min(p_values) * len(p_values), 1),
        level,
        "Mortality can be taken to rise through the ordered classes.",
        f"Mortality does not rise through the classes of {name} in the order "
        f"{listed(design.orders[name], 20)}, as mo() makes it",
        Advice("List them from the least harmed, or write ", free, "."),
    )


def _offset(scores: Scores, level: float) -> Check:
    kind, name, _ = scores.design.offsets[0]
    term = f"log({quoted(name)})" if kind == "log" else quoted(name)
    return Check.of_test(
        "offset",
        score_test(scores, scores.design.offset(scores.rows)[:, None]),
        level,
        "Deaths rise as the offset says.",
        f"Deaths do not rise with {name} as the offset says, as when they level off",
        Advice(
            "Write ",
            Remedy(terms=(term,), part=scores.stage),
            " in its place, or fit times of death.",
        ),
    )


def review_imposed(scores: Scores, level: float) -> Review:
    checks = [_order(scores, name, level) for name in scores.design.orders]
    return Review([*checks, _offset(scores, level)] if scores.design.offsets else checks)
