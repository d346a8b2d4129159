"""The assumptions of dead-or-alive, tested against a fit."""

import numpy as np
import polars as pl
from scipy import optimize

from discard_data.advice import NUTS, Advice
from discard_data.draws import Values, stack
from discard_data.fitting.checks import Check, Note, Review
from discard_data.fitting.checks.controls import review_controls
from discard_data.fitting.checks.scores import FISH_IN_A_LARGE_GROUP, Scores
from discard_data.fitting.tallies import ENOUGH_FOR_A_TEST, fish_in, like_the_fish
from discard_data.formulas.design import covariates_in
from discard_data.formulas.links import LINKS
from discard_data.formulas.random_effects import share_over_groups
from discard_data.formulas.standardising import whitening
from discard_data.models.dead_or_alive import detection, holds, natural, risks
from discard_data.models.dead_or_alive.running_totals import repeated_counts
from discard_data.models.dead_or_alive.settings import (
    AT_VESSEL,
    CONTROL,
    MAIN,
    OutcomeData,
    OutcomeFitted,
)
from discard_data.models.dead_or_alive.terms import term_names, terms_of
from discard_data.models.shared import watches
from discard_data.store.columns import distinct_rows
from discard_data.text import listed

_NEARLY_ONE = 0.98


def _separation(data: OutcomeData, part: str) -> str | None:
    """What parts the dead from the living, if anything does (Konis 2007, by linear programming)."""
    design, fish = data.designs[part], data.frame.filter(_part=part)
    whose = {MAIN: "fish", AT_VESSEL: "fish at the vessel", CONTROL: "control"}[part]
    if fish["_died"].n_unique() == 1:
        return f"{'Every' if fish['_died'][0] else 'No'} {whose} died"
    rows = fish.select("_died", *design.covariates).unique()
    is_free = ~design.is_penalised
    matrix = design.matrix(rows)[:, is_free]
    signed = np.where(rows["_died"], 1, -1)[:, None] * matrix @ whitening(matrix)
    found = optimize.linprog(-signed.sum(axis=0), -signed, np.zeros(len(signed)), bounds=(-1, 1))
    if not found.success or found.fun > -1e-5:
        return None
    sizes = np.abs(whitening(matrix) @ found.x) * np.maximum(matrix.std(axis=0), 1e-12)
    names = np.array(term_names(data, part))[is_free][sizes > sizes.max() / 20].tolist()
    return f"The dead are separated from the living by {listed(names)}"


def _review_separation(fit: OutcomeFitted) -> Review:
    found = {part: cause for part in fit.data.designs if (cause := _separation(fit.data, part))}
    # That no control died is the best of news, and leaves mortality well defined.
    if not fit.data.frame.filter(_part=CONTROL)["_died"].any():
        found.pop(CONTROL, None)
    finding = f"{'. '.join(found.values())} (separation), so the data set a limit on one side only."
    if fit.method == "nuts":
        note = Note("separation", f"{finding} The other is the prior's.")
        return Review(notes=[note] if found else [])
    finding = finding if found else "Nothing separates the dead from the living."
    remedy = Advice("Merge levels, or use ", NUTS, ".")
    return Review([Check("separation", not found, len(found), finding, remedy)])


def _in_large_groups(
    data: OutcomeData, part: str, values: Values, fish: pl.DataFrame
) -> tuple[np.ndarray, np.ndarray] | None:
    """Each row's mortality given the effects of its large groups, and the sum of those effects.

    Scores at the mean over groups take an effect to act in a straight line. Large groups show that
    it does not, and would fail every test. So theirs are taken at their own effects, as in the
    penalised quasi-likelihood of Breslow and Clayton (1993).
    """
    terms, most = terms_of(data, part), fish_in(fish).sum() / FISH_IN_A_LARGE_GROUP
    large = [t for t in terms if len(t.groups) <= most and t.effects[0].names()[0] in values]
    if not large:
        return None
    shifts, design = sum(term.shifts(values, fish) for term in large), data.designs[part]
    predictors = stack(values, term_names(data, part)) @ design.matrix(fish).T + design.offset(fish)
    small = [term for term in terms if term not in large]
    link, unlabelled = LINKS[data.state.link], fish.select("_part", *design.covariates)
    killed = share_over_groups(predictors + shifts, values, small, unlabelled, link)
    return killed.mean(axis=0), np.mean(shifts, axis=0)


def _scores_of(fit: OutcomeFitted, part: str) -> Scores:
    data, values = fit.data, fit.estimate.typical(20)
    fish, terms = data.frame.filter(_part=part), terms_of(data, part)
    counts = fish_in(fish)
    held = [CONTROL] if part == MAIN and CONTROL in data.designs else []
    kinds, kind = distinct_rows(fish, covariates_in(data.designs[p] for p in (part, *held)))
    killed, *by_captivity = (
        risks.part_mortality(data, p, kinds)(values).mean(axis=0)[kind] for p in (part, *held)
    )
    killed, effects = _in_large_groups(data, part, values, fish) or (killed, 0)
    seen, link = (
        np.exp(detection.log_detected(data, values, fish)).mean(axis=0),
        LINKS[data.state.link],
    )
    killed, watched = np.clip(killed, 1e-15, 1 - 1e-15), watches.seen(values, fish).mean(axis=0)
    spared = (1 - sum(by_captivity)) ** holds.exposure(values, fish).mean(axis=0)
    spared *= np.exp(natural.log_survival(values, fish)).mean(axis=0)
    chance = np.clip(1 - (1 - killed * watched) * spared * seen, 1e-12, 1)
    hazard = link.hazard(link.of_share(killed)) * watched * (1 - killed) / (1 - killed * watched)
    died, pull = fish["_died"].to_numpy(), hazard / chance
    variances = counts * pull**2 * chance * (1 - chance)
    return Scores(
        fish,
        data.designs[part],
        counts * pull * (died - chance) + variances * effects,
        variances,
        died,
        {":".join(term.columns): fish[term.groups.column] for term in terms},
        stage="" if part == MAIN else part,
        is_logit=AT_VESSEL not in data.designs and data.state.link == "logit",
        counts=counts,
    )


def scores(fit: OutcomeFitted) -> list[Scores]:
    return [_scores_of(fit, part) for part in (MAIN, AT_VESSEL) if part in fit.data.designs]


def _extreme_correlations(fit: OutcomeFitted) -> list[str]:
    values = fit.estimate.typical(400)
    return [
        Note(
            "slopes",
            f"{name} is {value:.3f}, at or near its limit, so groups differ in one way and not "
            "two. If a slope's covariate lies far from 0, that alone can do it: write scale() "
            "around it. Otherwise write || for |, or drop the slope.",
        )
        for term in terms_of(fit.data)
        for name in term.correlations
        if abs(value := np.median(values[name])) > _NEARLY_ONE
    ]


def review(fit: OutcomeFitted) -> Review:
    data, found = fit.data, _review_separation(fit) + detection.review(fit)
    found.notes += _extreme_correlations(fit)
    found.checks += repeated_counts(data.frame, covariates_in(fit.designs), data.as_read.roles)
    if CONTROL in data.designs:
        fished, controls = (
            like_the_fish(data.frame.filter(_part=part), ENOUGH_FOR_A_TEST)
            for part in (MAIN, CONTROL)
        )
        died, controls_died = fished["_died"].to_numpy(), controls["_died"].to_numpy()
        found += review_controls(fit, fished, died, controls, controls_died, CONTROL)
    if data.state.random:
        found.notes.append("Mortality is the mean over new groups, and not the median group's.")
    if CONTROL in data.designs:
        found.notes.append("Mortality is corrected for controls: 1 - survival / control survival.")
    return found
