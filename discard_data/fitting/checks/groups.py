"""What a random term takes for granted: enough groups, alike whatever their size or conditions."""

from dataclasses import replace

import numpy as np

from discard_data.advice import NUTS, Advice
from discard_data.fitting.checks import Check, Note, Review, Widening
from discard_data.fitting.checks.clustering import clustering_test, t_over_normal
from discard_data.fitting.checks.misfit import Misfit
from discard_data.fitting.checks.scores import (
    Covariance,
    Scores,
    group_means,
    group_numbers,
    score_test,
    variance_of,
)
from discard_data.ingest.roles import is_one_off

_LEAST_FOR_A_ROBUST_VARIANCE = 1.5  # times those for a random term
_LEAST_FACTOR = 1.01
_LEAST_SHIFT = 0.1  # on the logit


def review_few_groups(scores: Scores, method: str, least: float) -> Review:
    """A sampler's intervals hold the doubt about a spread. A likelihood's need some help."""
    found = Review()
    for name, labels in scores.groups.items():
        count = labels.drop_nulls().n_unique()
        finding = f"With only {count} groups of {name}, the spread between them is poorly known"
        if method == "nuts":
            if count < least / 2:
                finding += ". The intervals allow for that, and its prior matters: run sensitivity."
                found.notes.append(Note("few_groups", finding))
        elif count < least * (_LEAST_FOR_A_ROBUST_VARIANCE if scores.is_robust else 1):
            spare = min(scores.spare(group_numbers(labels)), max(count - 1, 1))
            factor = t_over_normal(spare)
            if method != "reml":  # whose draws are from a t already
                factor /= t_over_normal(count - 1)
            if method != "reml" and not scores.is_robust:  # whose variance is biased low
                factor *= (count / spare) ** 0.5
            if factor < _LEAST_FACTOR:
                found.notes.append(Note("few_groups", f"{finding}. The intervals allow for that."))
                continue
            finding += f", so intervals of mortality are made {factor:.2f} times as wide."
            if not scores.is_robust:
                finding = Advice(finding, " Or use ", NUTS, ".")
            found.widenings.append(Widening("few_groups", finding, factor))
    return found


def review_confounding(scores: Scores, level: float) -> Review:
    """A covariate should act alike between groups and within them (Mundlak 1978)."""
    design, p_values = scores.design, {}
    for name, group in scores.modelled.items():
        for covariate in design.ranges:
            values = design.values(scores.rows, covariate)
            means = group_means(values, group, scores.fish)
            if variance_of(values - means, scores.fish) > 0.01 * variance_of(values, scores.fish):
                p_values[name, covariate] = score_test(scores, means[:, None])
    if not p_values:
        return Review()
    (name, covariate), p_value = min(p_values.items(), key=lambda item: item[1])
    passed = not p_value < level / len(p_values)
    finding = "The groups' effects do not go with any covariate."
    if not passed:
        finding = (
            f"The effects of {name} go with {covariate} (p = {p_value:.1g}), so they are not "
            f"random. Whatever else differs by {name}, such as effort, is taken for {covariate}."
        )
    remedy = f"Compare only within each {name}: write factor({name}) for (1 | {name})."
    return Review([Check("confounded_groups", passed, p_value, finding, remedy)])


def review_slopes(scores: Scores, level: float) -> Review:
    """Whether a covariate acts alike in each group, by the score test of a random slope."""
    design, tests = scores.design, []
    varying = design.covariates_of(name for own in design.slopes.values() for name in own)
    left = scores.residuals
    for name, group in scores.modelled.items():
        weights = np.bincount(group, scores.variances)[group] + 1e-300
        own = left - scores.variances * np.bincount(group, left)[group] / weights
        for covariate in (c for c in design.ranges if c not in varying):
            values = design.values(scores.rows, covariate)
            within = values - np.bincount(group, values * scores.variances)[group] / weights
            if variance_of(within, scores.fish) > 0.1 * variance_of(values, scores.fish):
                test = clustering_test(name, own * within, group, scores.fish)
                tests.append((test, covariate, scores.variances @ within**2))
    if not tests:
        return Review()
    test, covariate, information = min(tests, key=lambda one: one[0].p_value)
    if test.p_value * len(tests) >= level:
        return Review()
    name, values = test.column, design.values(scores.rows, covariate)
    count = scores.modelled[name].max() + 1
    factor = test.factor(count, max(count - 1, 1))
    centred = values - np.average(values, weights=scores.root**2)
    errors = centred[:, None] * np.sqrt((factor**2 - 1) / information)
    line = replace(design, names=[covariate], parts=[[("value", covariate, 1)]])
    finding = (
        f"The effect of {covariate} differs by {name} (p = {test.p_value:.1g}), so intervals of "
        f"mortality are widened at its extremes. In dead-or-alive, write ({covariate} | {name}) "
        f"for (1 | {name})."
    )
    misfit = Misfit(line).through(scores.rows, errors, scores.root)
    return Review(widenings=[Widening("slopes", finding, misfit=misfit)])


def review_group_size(scores: Scores, level: float) -> Review:
    """Where big groups fare differently, the mean fish is not the mean group's."""
    shift = float(scores.values.sum() / scores.variances.sum())
    # A group that a fleet shares has its own effect.
    groups = {name: own for name, own in scores.modelled.items() if is_one_off(name, scores.roles)}
    if not groups or abs(shift) < _LEAST_SHIFT:
        return Review()
    p_values = {
        name: score_test(scores, np.log(np.bincount(group, scores.fish))[group][:, None])
        for name, group in groups.items()
    }
    name = min(p_values, key=lambda name: p_values[name])
    if p_values[name] >= level / len(p_values):
        return Review()
    finding = (
        f"Fish fare differently where their {name} is bigger (p = {p_values[name]:.1g}), so the "
        f"mean over fish is not the mean over groups."
    )
    shares = np.bincount(groups[name], scores.fish) / scores.fish.sum()
    (variance,) = Covariance(scores, [groups[name]], scores.fitted).variances
    sd = float(np.sqrt(variance * max(shares @ shares - 1 / len(shares), 0)))
    if not scores.is_logit:  # so that the shift is only roughly known
        finding += (
            " Intervals of mortality are widened to cover both. Add the size of the "
            f"{name} as a covariate."
        )
        return Review(widenings=[Widening("group_size", finding, sd=float(np.hypot(shift, sd)))])
    finding += (
        f" Mortality is moved to the mean fish of this study, which holds if each {name}'s size "
        "here follows its catch. The coefficients are the groups'."
    )
    return Review(widenings=[Widening("group_size", finding, shift=shift, sd=sd)])
