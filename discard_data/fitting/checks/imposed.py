"""Whether the data allow what a formula imposes: the order of mo(), and an offset."""

from dataclasses import replace

import numpy as np

from discard_data.fitting.checks import Check, Review
from discard_data.fitting.checks.scores import Scores, score_test
from discard_data.formulas.syntax import quoted
from discard_data.remedies import Term
from discard_data.store.columns import labels_of
from discard_data.text import listed


def _order(scores: Scores, name: str, level: float) -> Check:
    """Free effects would leave the classes' scores nothing, so any that remain are misfit."""
    design, labels = scores.design, labels_of(scores.rows[name]).to_numpy()
    others = design.without(design.is_step & [bool(p) and p[0][1] == name for p in design.parts])
    classes = 1.0 * (labels[:, None] == np.unique(labels))
    return Check.of_test(
        "order",
        score_test(replace(scores, design=others, others=None), classes),
        level,
        "Mortality can be taken to rise through the ordered classes.",
        f"Mortality does not rise through the classes of {name} in the order "
        f"{listed(design.orders[name], 20)}, as mo() makes it",
        f"List them from the least harmed, or write "
        f"{Term(f'factor({quoted(name)})', scores.stage)}.",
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
        f"Write {Term(term, scores.stage)} in its place, or fit times of death.",
    )


def review_imposed(scores: Scores, level: float) -> Review:
    checks = [_order(scores, name, level) for name in scores.design.orders]
    return Review([*checks, _offset(scores, level)] if scores.design.offsets else checks)
