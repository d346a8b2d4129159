"""The assumptions of dead-or-alive, tested against a fit."""

import numpy as np
from scipy import optimize

from discard_data.draws import blocks
from discard_data.fitting.checks import Check, Review
from discard_data.fitting.clustering import review_clustering
from discard_data.fitting.curvature import review_curvature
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
from discard_data.text import listed

_LEAST_GROUPS = {"ml": 10, "nuts": 5}
_SICKLY_CONTROLS = 0.2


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
        return Review(cautions=[f"{finding} The other is the prior's."] * bool(found))
    finding = finding if found else "Nothing separates the dead from the living."
    return Review(
        [
            Check(
                "separation",
                not found,
                len(found),
                finding,
                f"Merge levels, or use {Option('method', 'nuts')}.",
            )
        ]
    )


def _cautions(fit: OutcomeFitted) -> list[str]:
    data, cautions = fit.data, []
    for term in data.state.random:
        if len(term["levels"]) < _LEAST_GROUPS[fit.method]:
            advice = (
                f"Use {Option('method', 'nuts')}."
                if fit.method == "ml"
                else "Its prior matters: run sensitivity."
            )
            cautions.append(
                f"With only {len(term['levels'])} groups of {':'.join(term['columns'])}, the "
                f"spread between them is poorly known. {advice}"
            )
    controls = data.frame.filter(_part=CONTROL)["_died"].to_numpy()
    if controls.size and controls.mean() > _SICKLY_CONTROLS:
        cautions.append(
            f"{controls.mean():.0%} of the controls died. The correction takes captivity and "
            "fishing to kill independently, which matters more the more controls die."
        )
    if "held_h" in data.frame.columns and "held_h" not in fit.covariates:
        hours = data.frame.filter(_part=MAIN)["held_h"].drop_nulls().to_numpy()
        if hours.size and hours.max() > 2 * hours.min():
            cautions.append(
                f"Fish were held for {hours.min():.4g} to {hours.max():.4g} h, and short holds "
                "miss later deaths. Add held_h to the formula, or use survival-mixture."
            )
    return cautions


def review(fit: OutcomeFitted) -> Review:
    data, values = fit.data, fit.estimate.typical(100)
    chances = np.concatenate(
        [
            -np.expm1(risks.log_survival(data, values, data.frame[block])).mean(axis=0)
            for block in blocks(data.frame.height, 100)
        ]
    )
    died = data.frame["_died"].to_numpy()
    residuals, main = died - chances, (data.frame["_part"] == MAIN).to_numpy()
    found = _review_separation(fit) + Review(cautions=_cautions(fit))
    found += review_curvature(
        data.designs[MAIN],
        data.frame.filter(main),
        residuals[main],
        (chances * (1 - chances))[main],
    )
    if data.state.random:
        found.notes.append("Mortality is the mean over new groups, and not the median group's.")
    if CONTROL in data.designs:
        found.notes.append("Mortality is corrected for controls: 1 - survival / control survival.")
    if AT_VESSEL in data.designs:
        found.notes.append("Mortality is the total: 1 - (1 - at-vessel) * (1 - post-release).")
    exempt = ["dead", "stage", "control", *(term["columns"][-1] for term in data.state.random)]
    return found + review_clustering(
        data,
        fit.model.clusters,
        residuals,
        died,
        lambda column: (
            f"Add (1 | {column}) to the formula or, if it is a condition and not a grouping, "
            f"{column} itself."
        ),
        exempt,
    )
