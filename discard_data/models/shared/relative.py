"""What the models of relative mortality share: the conditions that it counts from."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import polars as pl

from discard_data.advice import Advice, Remedy
from discard_data.errors import InputError
from discard_data.fitting.definition import Fitted
from discard_data.fitting.prepared import Prepared
from discard_data.fitting.settings import Settings
from discard_data.formulas.columns import Reference, stated
from discard_data.formulas.design import INTERCEPT, Design
from discard_data.formulas.scales import spread
from discard_data.formulas.terms import SHAPED
from discard_data.ingest.suggestions import may_change_catchability
from discard_data.remedies import Option
from discard_data.text import listed


def linear_covariates(design: Design) -> list[str]:
    return list(dict.fromkeys(part[1] for product in design.parts for part in product))


def reference_conditions(
    design: Design, fish: pl.DataFrame, given: Reference
) -> dict[str, str | float]:
    """Those stated; else a category's first level and a number's mean. Fixed before any fit.

    A threshold that has no entry counts from its plateau.
    """
    usual: dict[str, str | float] = {
        name: design.levels[name][0]
        if name in design.levels
        else float(design.values(fish, name).mean())
        for name in linear_covariates(design)
    }
    return usual | design.stated_numbers(given)


def in_words(design: Design, reference: Reference) -> str:
    conditions = [
        f"{name} well below its threshold"
        if name not in reference
        else f"{name} = {reference[name]:{'.6g' if isinstance(reference[name], float) else ''}}"
        for name in design.covariates
    ]
    return ", ".join(conditions) or "all fish"


def from_reference(design: Design, reference: Reference, rows: pl.DataFrame) -> np.ndarray:
    """The design matrix, less its row at the reference."""
    start = pl.DataFrame({name: [value] for name, value in reference.items()} or {"_all": [0]})
    return np.asarray(design.matrix(rows) - design.matrix(start))


def _require_apart(survival: Design, reporting: Design, fish: pl.DataFrame) -> None:
    both = replace(survival, names=[*survival.names, *reporting.names[1:]])
    columns = np.hstack([survival.matrix(fish), reporting.matrix(fish)[:, 1:]])
    shared = [name for name in reporting.covariates if name in survival.covariates]
    if shared := shared or both.aliased(columns):
        raise InputError(
            f"Tag returns cannot tell the effect of {listed(shared)} on reporting from the "
            "survival terms. Keep it in one of the two formulas."
        )


def add_designs(
    model: Settings, data: Prepared, main: str, takes: list[str], taken: Sequence[str] = ()
) -> dict[str, str | float]:
    """Those of survival, which is `main`, and of reporting. Returns the reference conditions."""
    for part, special in ((main, [*takes, *SHAPED]), ("reporting", [])):
        formula = getattr(model, part)
        design = Design.build(formula, data.frame, model.reference, takes=special, taken=taken)
        if INTERCEPT not in design.names:
            raise InputError(f'"{formula}" needs its intercept. Drop the 0 or -1.')
        if set(design.thresholds) & set(design.names):
            raise InputError(f'"{formula}" cannot have both x and threshold(x). Drop one.')
        data.designs[part] = design
    _require_apart(data.designs[main], data.designs["reporting"], data.frame)
    return reference_conditions(data.designs[main], data.frame, model.reference)


def reference_cautions(
    design: Design, fish: pl.DataFrame, reference: Reference, given: Reference
) -> list[str]:
    linear, start, cautions = linear_covariates(design), design.stated_numbers(reference), []
    if unstated := [name for name in linear if stated(given, name) is None]:
        cautions.append(
            f"No reference was stated for {listed(unstated)}, so mortality counts from a number's "
            f"mean and a category's first level: {in_words(design, reference)}. Name the "
            "conditions of the baseline survival with "
            f"{Option('reference', unstated[0], 'VALUE')}."
        )
    for name, (low, high) in design.ranges.items():
        margin = spread(design.values(fish, name)) / 2
        if name in linear and not low - margin <= start[name] <= high + margin:
            cautions.append(
                f"The reference, {name} = {start[name]:g}, is well outside the tagged fish's "
                f"{low:.4g} to {high:.4g}, so part of every mortality is an extrapolation."
            )
    return cautions + catchability_cautions(design)


def catchability_cautions(design: Design) -> list[str]:
    return [
        Advice(
            f"{name} also changes whether a fish is caught and reported, which is not death, and "
            "tag returns cannot tell the two apart. Unless it is death, use ",
            Remedy(formula=name, part="reporting"),
            ".",
        )
        for name in design.covariates
        if may_change_catchability(name)
    ]


def better_classes(fit: Fitted, reference: Reference) -> list[str]:
    """A baseline survival is that of the best fish, so no vitality may do better than it."""
    levels = [level for design in fit.designs for level in design.levels.get("vitality", [])]
    if not levels:
        return []
    rows = pl.DataFrame({"vitality": levels}).with_columns(
        pl.lit(reference.get(name, fit.data.frame[name][0])).alias(name)
        for name in fit.covariates
        if name != "vitality"
    )
    lives = 1 - fit.predictor(rows)(fit.estimate.thinned(400))
    if not ((lives > lives[:, :1]).mean(axis=0) > 0.995).any():
        return []
    best = levels[int(lives.mean(axis=0).argmax())]
    return [
        f"Fish of vitality {best} do better than the reference, {levels[0]}, whose survival is "
        f"the baseline. If that is the best fish's, add {Option('reference', 'vitality', best)}."
    ]
