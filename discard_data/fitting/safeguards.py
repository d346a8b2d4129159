"""The checks that every model gets, unless its definition says why it cannot take one."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast

import numpy as np
import polars as pl

from discard_data.fitting.checks import Review, Widening
from discard_data.fitting.checks.bends import review_bends
from discard_data.fitting.checks.clustering import review_clustering
from discard_data.fitting.checks.columns import omitted_columns, review_ignored
from discard_data.fitting.checks.follow_up import review_follow_up
from discard_data.fitting.checks.groups import (
    review_confounding,
    review_few_groups,
    review_group_size,
    review_slopes,
)
from discard_data.fitting.checks.imposed import review_imposed
from discard_data.fitting.checks.interactions import review_interactions
from discard_data.fitting.checks.places import review_places
from discard_data.fitting.checks.scores import Scores
from discard_data.fitting.definition import Fitted
from discard_data.formulas.design import covariates_in
from discard_data.store.columns import find_column

# What a definition can be `exempt` from.
CHECKS = (
    "few_groups",
    "bends",
    "interactions",
    "follow_up",
    "clustering",
    "confounded_groups",
    "group_size",
    "omitted_columns",
)


def _clusters(fit: Fitted) -> list[str] | None:
    """The columns that the user has named, in a model that has that setting."""
    wanted = cast("Sequence[str] | None", getattr(fit.model, "clusters", None))
    if wanted is None:
        return None
    given = wanted.split(",") if isinstance(wanted, str) else wanted
    return [find_column(fit.data.frame, name.strip(), "The table") for name in given]


def _review_scores(fit: Fitted, scores: Scores) -> Review:
    limits, found = fit.model.thresholds, Review()
    covariates, clusters = covariates_in(fit.data.designs.values()), _clusters(fit)

    if scores.has_scale:  # a slight misfit is in the fitted spread, and so in a fleet's interval
        limits = replace(limits, widening_level=limits.widening_level / 10)

    def takes(check: str) -> bool:
        return check not in fit.definition.exempt and check in (scores.only or [check])

    if takes("few_groups"):
        found += review_few_groups(scores, fit.method, limits.least_groups)
    if takes("bends"):
        bends, scores = review_bends(scores, limits)
        found += bends + review_imposed(scores, limits.level())
    if takes("interactions"):
        found += review_interactions(scores, limits)
    if takes("follow_up") and "held_h" not in (*fit.definition.heeded(fit), *covariates):
        found += review_follow_up(scores, limits.level())
    if takes("clustering") and clusters != []:
        found += review_clustering(scores, clusters, covariates, limits)
    if takes("confounded_groups") and not scores.is_robust:
        found += review_confounding(scores, limits.level("confounded_groups"))
        found += review_slopes(scores, limits.widening_level)
    if takes("confounded_groups") and scores.by_recapture:
        found += review_places(scores, limits.level())
    if takes("group_size") and not scores.is_robust:
        found += review_group_size(scores, limits.level("group_size"))
    if takes("omitted_columns"):
        fit.estimate.omitted += omitted_columns(scores)
    return found


def _from_the_reference(fit: Fitted, widening: Widening) -> Widening:
    if not (widening.misfit and fit.definition.is_relative):
        return widening
    # A threshold counts from the fish on its plateau, and not from the study's corner.
    design, frame = widening.misfit.design, fit.data.frame
    low = {name: np.quantile(design.values(frame, name), 0.25) for name in design.thresholds}
    reference = {**low, **fit.source.reference}
    for name, value in design.stated_numbers(reference).items():  # no misfit is seen beyond them
        reference[name] = np.clip(
            value, low.get(name, design.ranges[name][0]), design.ranges[name][1]
        )
    return replace(widening, misfit=widening.misfit.counted_from(pl.DataFrame([reference])))


def safeguards(fit: Fitted) -> Review:
    covariates = covariates_in(fit.data.designs.values())
    heeded = [*fit.definition.heeded(fit), *covariates]
    found = review_ignored(fit.data.frame, heeded, fit.definition.tables, fit.data.as_read.roles)
    if fit.source.estimand.stage == "total":
        found.notes.append("Mortality is the total: 1 - (1 - at-vessel) * (1 - post-release).")
    if _clusters(fit) == []:
        found.notes.append("Fish are taken to be independent, unchecked, as was asked.")
    for scores in fit.scores():
        found += _review_scores(fit, scores)
    # A check that was made of several stages or sources stands once, at its worst.
    worst = {
        check.name: check for check in sorted(found.checks, key=lambda check: not check.passed)
    }
    by_size = sorted(found.widenings, key=lambda one: (one.factor, one.sd))
    widest = {one.finding if one.misfit else one.name: one for one in by_size}
    return Review(
        checks=[*worst.values()],
        notes=[*dict.fromkeys(found.notes)],
        widenings=[_from_the_reference(fit, one) for one in widest.values()],
    )
