"""Whether tags come back when and where a fit expects them to."""

from typing import NamedTuple

import numpy as np
from scipy import stats

from discard_data.advice import Advice, Remedy
from discard_data.draws import Values, blocks
from discard_data.fitting.checks import Check, Review
from discard_data.fitting.checks.counts import pearson_p_value
from discard_data.formulas.design import Design
from discard_data.models.tag_return.likelihood import Survival, recapture_chances
from discard_data.models.tag_return.preparation import NEVER
from discard_data.models.tag_return.settings import TagData

DRAWS = 60


class Expected(NamedTuple):
    """Posterior means: each fish's chance of recapture, its period if so, and each period's sum."""

    ever: np.ndarray
    period: np.ndarray
    by_period: np.ndarray


def expected_returns(data: TagData, values: Values, survival: Survival | None = None) -> Expected:
    frame = data.frame
    (ever, timed), by_period = np.zeros((2, frame.height)), np.zeros(data.state.periods)
    for block in blocks(frame.height, DRAWS):
        for period, chances in enumerate(recapture_chances(data, values, frame[block], survival)):
            chance = chances.mean(axis=0)
            ever[block] += chance
            timed[block] += period * chance
            by_period[period] += chance.sum()
    return Expected(np.clip(ever, 1e-12, 1 - 1e-6), timed / np.maximum(ever, 1e-300), by_period)


def were_caught(data: TagData) -> np.ndarray:
    return np.asarray(data.frame["_caught"].to_numpy() != NEVER)


def review_timing(data: TagData, design: Design, expected: Expected, level: float) -> Review:
    """Death on release changes how many tags come back, but not when."""
    caught = were_caught(data)
    periods = data.frame["_caught"].to_numpy()[caught]
    found = Review()
    late = periods - expected.period[caught]
    p_values = {}
    for name in design.covariates:
        if name in design.levels:
            groups = data.frame.filter(caught).select(name, _late=late).partition_by(name)
            samples = [group["_late"].to_numpy() for group in groups if group.height >= 10]
            p_values[name] = stats.alexandergovern(*samples).pvalue if len(samples) > 1 else 1.0
        else:
            ranks = stats.rankdata(design.values(data.frame, name)[caught])
            scores = (ranks - ranks.mean()) * (late - late.mean())
            p_values[name] = 2 * stats.norm.sf(abs(scores.sum()) / (np.linalg.norm(scores) + 1e-12))
    if p_values:
        name = min(p_values, key=lambda name: np.nan_to_num(p_values[name], nan=1))
        passed = not p_values[name] < level / len(p_values)
        finding = (
            "The survival covariates do not change how soon tags come back."
            if passed
            else f"{name} changes how soon tags come back (p = {p_values[name]:.1g}), so it acts "
            "on capture, tag loss or later death, and not only on release."
        )
        remedy = (
            "Use finer cells of effort, state the share let go unreported, or fit alike fish apart."
        )
        found.checks.append(Check("timing", passed, float(p_values[name]), finding, remedy))
    observed = np.bincount(periods, minlength=len(expected.by_period))
    if (p_value := pearson_p_value(observed, expected.by_period, 2)) < level:
        found.cautions.append(
            Advice(
                "Recaptures rise and fall over the study in a way that effort does not explain "
                f"(p = {p_value:.1g}), which can pass for the effect of a seasonal covariate. "
                "Check the effort table and study_end, or add ",
                Remedy(formula="(1 | period)", part="encounter"),
                ".",
            )
        )
    return found
