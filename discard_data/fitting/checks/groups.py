"""What a random term takes for granted: enough groups, alike whatever their size or conditions."""

import re
from dataclasses import replace

import numpy as np

from discard_data.fitting.checks import Check, Review
from discard_data.fitting.checks.scores import Covariance, Scores, group_numbers, score_test
from discard_data.remedies import Option

_LEAST_FOR_A_ROBUST_VARIANCE = 1.5  # times those for a random term
_TRIPS = re.compile(r"(haul|tow|trip)(_?(id|no|number))?")
_LEAST_SHARE_BY_PLACE = 0.05  # of a covariate's variance
_LEAST_SHIFT = 0.1  # on the logit


def review_few_groups(scores: Scores, method: str, least: float) -> Review:
    found = Review()
    for name, labels in scores.groups.items():
        count = labels.drop_nulls().n_unique()
        if scores.is_robust and count < _LEAST_FOR_A_ROBUST_VARIANCE * least:
            found.cautions.append(f"With only {count} clusters, robust intervals are too narrow.")
        elif not scores.is_robust and count < (least / 2 if method == "nuts" else least):
            advice = "Its prior matters: run sensitivity."
            if method != "nuts":
                advice = f"Use {Option('method', 'nuts')}."
            found.cautions.append(
                f"With only {count} groups of {name}, the spread between them is poorly known. "
                f"{advice}"
            )
    allowed_for = {*scores.design.covariates, *scores.exempt, *":".join(scores.groups).split(":")}
    for values in scores.rows:
        is_a_trip = _TRIPS.fullmatch(values.name) and values.name not in allowed_for
        if is_a_trip and not scores.groups and 1 < (count := values.n_unique()) < least / 2:
            found.cautions.append(
                f"The fish come from only {count} values of {values.name}, too few to show how "
                "much those differ. The intervals are for these alone."
            )
    return found


def review_confounding(scores: Scores, level: float) -> Review:
    """A covariate should act alike between groups and within them (Mundlak 1978)."""
    design, p_values = scores.design, {}
    for name, group in scores.modelled.items():
        for covariate in design.ranges:
            values = design.values(scores.rows, covariate)
            means = (np.bincount(group, values) / np.bincount(group))[group]
            if np.var(values - means) > 0.01 * np.var(values):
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


def _cell_means(scores: Scores) -> dict[str, tuple[np.ndarray, float]]:
    """For each covariate: its mean in each row's cell, and the share of its variance in those."""
    design, rows, found = scores.design, scores.rows, {}
    cell = group_numbers(rows["cell"])
    for name in design.covariates:
        own = [any(name == part[1] for part in product) for product in design.parts]
        values = design.values(rows, name) if name in design.ranges else design.matrix(rows) @ own
        means = (np.bincount(cell, values) / np.bincount(cell))[cell]
        found[name] = means, float(np.var(means) / max(np.var(values), 1e-300))
    return found


def review_places(scores: Scores, level: float) -> Review:
    """Where deep cells are fished less, their fish seem to have died of the depth."""
    if "cell" not in scores.rows.columns or "cell" in scores.design.covariates:
        return Review()
    if "cell" in scores.groups:
        return Review(
            cautions=[
                f"{name} varies mostly between cells, so a random effect cannot tell it from a "
                f"difference in their effort. {scores.remedy('cell')}"
                for name, (_, share) in _cell_means(scores).items()
                if share > 0.5
            ]
        )
    alike = replace(scores, rows=scores.rows.drop("cell"))
    p_values = {
        name: score_test(alike, means[:, None])
        for name, (means, share) in _cell_means(scores).items()
        if share > _LEAST_SHARE_BY_PLACE and "cell" not in scores.exempt
    }
    if not p_values:
        return Review()
    name = min(p_values, key=lambda name: p_values[name])
    fault = f"The effects of cell go with {name}, so a difference in effort is taken for death"
    words = "Recapture does not differ by cell as a covariate does.", fault, scores.remedy("cell")
    return Review([Check.of_test("effort_by_place", p_values[name], level / len(p_values), *words)])


def review_group_size(scores: Scores, level: float) -> tuple[Review, tuple[float, float] | None]:
    """Where big groups fare differently, the mean fish is not the mean group's.

    Also returns the shift from one to the other on the logit, with its own SD, if it can be made.
    """
    shift = float(scores.values.sum() / scores.variances.sum())
    if not scores.modelled or abs(shift) < _LEAST_SHIFT:
        return Review(), None
    p_values = {
        name: score_test(scores, np.log(np.bincount(group))[group][:, None])
        for name, group in scores.modelled.items()
    }
    name = min(p_values, key=lambda name: p_values[name])
    if p_values[name] >= level / len(p_values):
        return Review(), None
    finding = (
        f"Fish fare differently where their {name} is bigger (p = {p_values[name]:.1g}), so the "
        f"mean over fish is not the mean over groups."
    )
    if not scores.is_logit:
        return Review(cautions=[f"{finding} Add the size of the {name} as a covariate."]), None
    group = scores.modelled[name]
    shares = np.bincount(group) / len(group)
    (variance,) = Covariance(scores, [group], scores.fitted).variances
    caution = (
        f"{finding} Predictions are moved to the mean fish of this study, which holds if each "
        f"{name}'s size here follows its catch. The summary's parameters are the groups'."
    )
    sd = float(np.sqrt(variance * (shares @ shares - 1 / len(shares))))
    return Review(cautions=[caution]), (shift, sd)
