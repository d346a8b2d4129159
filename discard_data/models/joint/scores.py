"""Each source's own scores, on the logit of the mortality that they share."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np
import polars as pl
from scipy.special import expit

from discard_data.fitting.checks.scores import Scores, add_a_random_term
from discard_data.fitting.safeguards import CHECKS
from discard_data.models.joint import sibling_fits, siblings, terms
from discard_data.models.joint.settings import (
    AT_VESSEL,
    MAIN,
    OUTCOMES,
    PUBLISHED,
    STUDY_SD,
    TIMED,
    JointFitted,
)
from discard_data.models.meta.definition import MetaDefinition
from discard_data.models.tag_return.definition import TagDefinition
from discard_data.models.tag_return.settings import TagData

_OF_THE_CURVE = ("bends", "interactions")


def _groups(fit: JointFitted, rows: pl.DataFrame, *parts: str) -> dict[str, pl.Series]:
    return {
        ":".join(term.columns): rows[term.groups.column]
        for term in terms.within_studies(fit.data, *parts)
        if rows[term.groups.column].count()
    }


def _pooled(fit: JointFitted, several: list[Scores], apart: bool) -> Scores:
    """As one set, in which each has its own level if they are `apart`."""
    first, rows = several[0], pl.concat([one.rows for one in several], how="diagonal_relaxed")
    if len(several) == 1:
        return first
    which = np.repeat(np.arange(len(several)), [one.rows.height for one in several])
    return replace(
        first,
        rows=rows,
        design=fit.data.designs[first.stage or MAIN],
        values=np.concatenate([one.values for one in several]),
        variances=np.concatenate([one.variances for one in several]),
        fates=np.concatenate([one.fates for one in several]),
        groups={},
        others=np.eye(len(several))[which] if apart else None,
        counts=np.concatenate([one.fish for one in several]),
    )


def _of_held_fish(fit: JointFitted, source: str, fish: pl.DataFrame) -> list[Scores]:
    as_its_own = sibling_fits.of_outcomes if source == OUTCOMES else sibling_fits.of_timed
    each = [
        scores
        for rows in sibling_fits.by_study_and_method(fish)
        if source == OUTCOMES or rows.select(terms.IS_RELEASED.any()).item()
        for scores in as_its_own(fit, rows).scores()
    ]
    found, apart = [], STUDY_SD in fit.estimate.draws or bool(fit.model.standard)
    for stage in dict.fromkeys(one.stage for one in each):
        own = _pooled(fit, [one for one in each if one.stage == stage], apart)
        parts = [AT_VESSEL, MAIN] if source == TIMED else [stage or MAIN]
        groups = {k: v for part in parts for k, v in _groups(fit, own.rows, part).items()}
        is_logit = own.is_logit and AT_VESSEL not in fit.data.designs
        found.append(replace(own, groups=groups, remedy=add_a_random_term, is_logit=is_logit))
    return found


def _of_tags(fit: JointFitted, tags: TagData) -> Scores:
    """Those of tag-return are for the log of survival, which falls by `slope` for each logit."""
    fish = terms.unlabelled(tags.frame, terms.within_studies(fit.data), pl.lit(True))
    (own,) = sibling_fits.of_tags(fit, replace(tags, frame=fish)).scores()
    slope = expit(-terms.logits(fit.data, fit.estimate.thinned(20), fish)).mean(axis=0)
    return replace(
        own,
        rows=tags.frame,
        design=fit.data.designs[MAIN],
        values=-slope * own.values,
        variances=slope**2 * own.variances,
        groups={**own.groups, **_groups(fit, tags.frame, MAIN)},
        others=None if own.others is None else own.others / slope[:, None],
        remedy=lambda column: (own.remedy if column == "cell" else add_a_random_term)(column),
    )


def _of_estimates(fit: JointFitted) -> list[Scores]:
    rows, found = siblings.rows_of(fit.data, PUBLISHED), []
    for part in (part for part in (MAIN, AT_VESSEL) if part in rows["_part"]):
        own = rows.filter(_part=part)
        methods = own.partition_by("_method") if fit.model.standard and part == MAIN else [own]
        each = [sibling_fits.of_estimates(fit, one, part).scores()[0] for one in methods]
        one = _pooled(fit, [replace(s, stage="" if part == MAIN else part) for s in each], True)
        further = _groups(fit, one.rows, part)
        one = replace(one, groups={"study": one.rows["_study"], **further})
        found += [
            _but(one, MetaDefinition.exempt),
            replace(one, groups=further, only=["few_groups"]),
        ]
    return found


def _but(scores: Scores, exempt: Collection[str]) -> Scores:
    return replace(scores, only=[name for name in scores.only or CHECKS if name not in exempt])


def of_single_fish(fit: JointFitted) -> list[Scores]:
    timed, at_vessel = siblings.by_stage(fit.data)
    found = _of_held_fish(fit, OUTCOMES, siblings.rows_of(fit.data, OUTCOMES))
    found += _of_held_fish(fit, TIMED, timed) + _of_held_fish(fit, OUTCOMES, at_vessel)
    if tags := siblings.tags(fit.data):
        found.append(_but(_of_tags(fit, tags), TagDefinition.exempt))
    return found


def after_release(fit: JointFitted, every: list[Scores], apart: bool) -> Scores:
    later = [one for one in every if not one.stage]
    both = _pooled(fit, later, apart)
    return replace(both, groups=both.groups or _groups(fit, both.rows, MAIN))


def scores(fit: JointFitted) -> list[Scores]:
    """A bend may lie between the ranges of two sources, so the curve is tested on them together."""
    found = of_single_fish(fit)
    if sum(not one.stage for one in found) > 1:
        together = replace(after_release(fit, found, True), only=_OF_THE_CURVE)
        found = [together, *(one if one.stage else _but(one, _OF_THE_CURVE) for one in found)]
    allowed_for = {"study": STUDY_SD in fit.estimate.draws, "method": fit.model.standard}
    exempt = [name for name, is_modelled in allowed_for.items() if is_modelled]
    return [
        replace(
            one,
            rows=one.rows.select(column for column in one.rows if column.count()),
            exempt=[*one.exempt, *exempt],
        )
        for one in found + _of_estimates(fit)
    ]
