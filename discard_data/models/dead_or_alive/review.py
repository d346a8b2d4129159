"""The assumptions of dead-or-alive, tested against a fit."""

import numpy as np
from scipy import optimize

from discard_data.fitting.checks import Check, Review
from discard_data.fitting.checks.controls import review_controls
from discard_data.fitting.checks.scores import Scores
from discard_data.formulas.design import covariates_in
from discard_data.formulas.standardising import whitening
from discard_data.models.dead_or_alive import risks
from discard_data.models.dead_or_alive.preparation import term_names
from discard_data.models.dead_or_alive.settings import (
    AT_VESSEL,
    CONTROL,
    MAIN,
    OutcomeData,
    OutcomeFitted,
)
from discard_data.remedies import Option
from discard_data.store.columns import distinct_rows
from discard_data.text import listed


def _separation(data: OutcomeData, part: str) -> str | None:
    """What parts the dead from the living, if anything does (Konis 2007, by linear programming)."""
    design, fish = data.designs[part], data.frame.filter(_part=part)
    whose = {MAIN: "fish", AT_VESSEL: "fish at the vessel", CONTROL: "control"}[part]
    if fish["_died"].n_unique() == 1:
        return f"{'Every' if fish['_died'][0] else 'No'} {whose} died"
    rows = fish.select("_died", *design.covariates).unique()
    matrix = design.matrix(rows)
    signed = np.where(rows["_died"], 1, -1)[:, None] * matrix @ whitening(matrix)
    found = optimize.linprog(-signed.sum(axis=0), -signed, np.zeros(len(signed)), bounds=(-1, 1))
    if not found.success or found.fun > -1e-5:
        return None
    sizes = np.abs(whitening(matrix) @ found.x) * np.maximum(matrix.std(axis=0), 1e-12)
    names = [name for name, size in zip(term_names(data, part), sizes) if size > sizes.max() / 20]
    return f"The dead are separated from the living by {listed(names)}"


def _review_separation(fit: OutcomeFitted) -> Review:
    found = {part: cause for part in fit.data.designs if (cause := _separation(fit.data, part))}
    # That no control died is the best of news, and leaves mortality well defined.
    if not fit.data.frame.filter(_part=CONTROL)["_died"].any():
        found.pop(CONTROL, None)
    finding = f"{'. '.join(found.values())} (separation), so the data set a limit on one side only."
    if fit.method == "nuts":
        return Review(cautions=([f"{finding} The other is the prior's."] if found else []))
    finding = finding if found else "Nothing separates the dead from the living."
    remedy = f"Merge levels, or use {Option('method', 'nuts')}."
    return Review([Check("separation", not found, len(found), finding, remedy)])


def _scores_of(fit: OutcomeFitted, part: str) -> Scores:
    data, values = fit.data, fit.estimate.typical(20)
    fish, terms = data.frame.filter(_part=part), risks.terms_of(data, part)
    held = [CONTROL] if part == MAIN and CONTROL in data.designs else []
    kinds, kind = distinct_rows(fish, covariates_in(data.designs[p] for p in (part, *held)))
    killed, *by_captivity = (
        risks.part_mortality(data, p, kinds)(values).mean(axis=0)[kind] for p in (part, *held)
    )
    chance = np.clip(1 - (1 - killed) * (1 - sum(by_captivity)), 1e-12, 1)
    died, pull = fish["_died"].to_numpy(), killed / chance
    return Scores(
        fish,
        data.designs[part],
        pull * (died - chance),
        pull**2 * chance * (1 - chance),
        died,
        {":".join(term.columns): fish[term.groups.column] for term in terms},
        stage="" if part == MAIN else part,
        is_logit=AT_VESSEL not in data.designs,
    )


def scores(fit: OutcomeFitted) -> list[Scores]:
    return [_scores_of(fit, part) for part in (MAIN, AT_VESSEL) if part in fit.data.designs]


def review(fit: OutcomeFitted) -> Review:
    data, found = fit.data, _review_separation(fit)
    fished, controls = (data.frame.filter(_part=part) for part in (MAIN, CONTROL))
    found += review_controls(fit, fished, fished["_died"].to_numpy(), controls["_died"].to_numpy())
    if data.state.random:
        found.notes.append("Mortality is the mean over new groups, and not the median group's.")
    if CONTROL in data.designs:
        found.notes.append("Mortality is corrected for controls: 1 - survival / control survival.")
    return found
