"""The survival mixture's assumptions, tested against a fit."""

from functools import partial

import numpy as np
import polars as pl
from scipy.special import pdtrc

from discard_data.advice import NUTS, Advice, Remedy
from discard_data.fitting.checks import Review
from discard_data.fitting.checks.controls import review_controls
from discard_data.fitting.checks.scores import Scores
from discard_data.formulas.random_effects import over_groups
from discard_data.formulas.standardising import constant_coefficients
from discard_data.models.shared.follow_up import deaths_at_the_end, late_deaths
from discard_data.models.survival_mixture import outputs
from discard_data.models.survival_mixture.fates import ALIVE
from discard_data.models.survival_mixture.likelihood import Likelihood
from discard_data.models.survival_mixture.parts import (
    HOURS_PER_YEAR,
    coefficients,
    fished,
    fitted_classes,
    shapes,
)
from discard_data.models.survival_mixture.settings import MixtureFitted
from discard_data.store.columns import distinct_rows

_LEVELLED_OFF = 0.95
_DEATHS_FOR_A_DELAY = 100
_FEW = 10


def _levelling_off(fit: MixtureFitted) -> list[str]:
    data, ended = fit.data, fit.data.frame["_time"].to_numpy().max()
    time_to = outputs.time_to(data, fitted_classes(fit.data), _LEVELLED_OFF)
    needed = np.median(time_to(fit.estimate.typical(200)), axis=0).max()
    if needed <= ended:
        return []
    return [
        f"The study ended at {ended:.4g} h, before the curve levelled off: "
        f"{_LEVELLED_OFF:.0%} of the deaths take {needed:.4g} h. Post-release mortality is an "
        "extrapolation; monitor the fish for longer."
    ]


def _still_dying(fit: MixtureFitted) -> list[str]:
    if (
        fit.model.natural is not None
        or "natural" in fit.data.designs
        or not (finding := late_deaths(fit.data.frame))
    ):
        return []
    return [
        Advice(
            f"{finding} Either release deaths go on, and mortality is too low, or deaths from "
            "captivity count as release deaths. Monitor for longer, or add ",
            Remedy(formula="1", part="natural"),
            ".",
        )
    ]


def _delay(fit: MixtureFitted) -> list[str]:
    design = fit.data.designs.get("delay")
    deaths = int((fit.data.frame["_kind"] != ALIVE).sum())
    if design is None or (
        fit.method == "nuts" and deaths >= _DEATHS_FOR_A_DELAY * len(design.names)
    ):
        return []
    advice = Advice(" Use ", NUTS, " for it.") if fit.method == "ml" else ""
    return [
        Advice(
            f"A delay rests on the first few of the {deaths:,} deaths, and tends to come out late. "
            "Its intervals, and those of the rate and shape, can be too narrow.",
            advice,
        )
    ]


def _remedy_for_clustering(has_groups: bool, column: str) -> str:
    advice = Advice("Add ", Remedy(random=column, method="nuts"))
    if has_groups:
        advice = Advice("Use ", Remedy(model="joint"), ", for several terms,")
    return Advice(
        advice, f" or, if {column} is a condition and not a grouping, put it in a formula."
    )


def scores(fit: MixtureFitted) -> list[Scores]:
    """By differences, for a rise in the share that dies, and as a mean over any groups."""
    data, values, fish = fit.data, fit.estimate.typical(20), fished(fit.data)
    likelihood, beta = Likelihood(data, fish), coefficients(data, values)
    signs, direction = {"affected": 1, "capture": -1}, np.zeros(beta.shape[1])
    names = [name for name in signs if name in data.designs] or ["rate"]
    for name in names:
        part = likelihood.parts[name]
        direction += signs.get(name, 1) * constant_coefficients(part.matrix[part.free])

    def log_chances(step: float) -> np.ndarray:
        moved, shape = beta + step * direction, shapes(data, values)
        chances = over_groups(
            lambda effect: np.exp(likelihood.pointwise(moved, shape, effect)),
            values,
            data.state.terms,
            likelihood.classes.select(_none=np.zeros(likelihood.classes.height)),
        )
        return np.asarray(np.log(np.maximum(chances, 1e-300)).mean(axis=0)[likelihood.row_of])

    class_of, design = likelihood.class_of[likelihood.row_of], data.designs[names[0]]
    free = likelihood.parts[names[0]].free[class_of]  # a fixed class has no formula to check
    behind, here, ahead = (log_chances(step)[free] for step in (-1e-2, 0, 1e-2))
    fish, information = fish.filter(free), (2 * here - ahead - behind).sum() / 1e-4
    risk = fit.predictor(fish.select("_kind", *fit.covariates))(values).mean(axis=0)
    seen = np.clip(information / max(risk @ (1 - risk), 1e-12), 0.05, 1)
    grouping = ":".join(data.state.grouped_by) or "the grouping"
    found = Scores(
        fish,
        design,
        (ahead - behind) / 2e-2,
        risk * (1 - risk) * seen,
        (fish["_kind"] != ALIVE).to_numpy(),
        {grouping: fish["_group"]} if data.state.groups else {},
        np.column_stack([likelihood.parts[name].matrix for name in names])[class_of[free]],
        exempt=[name for name in fit.covariates if name not in design.covariates],
        remedy=partial(_remedy_for_clustering, bool(data.state.groups)),
        is_logit=names == ["affected"],
    )
    return [found]


def _review_controls(fit: MixtureFitted) -> Review:
    """The natural part is a steady rate, which is all that corrects for the controls' deaths."""
    if "_control" not in fit.data.frame.columns:
        return Review()
    own, controls = fished(fit.data), fit.data.frame.filter("_control")
    died = [(rows["_kind"] != ALIVE).to_numpy() for rows in (own, controls)]
    found = review_controls(fit, own, *died)
    yearly = outputs.part_value(fit.data, "natural", controls)(fit.estimate.typical(50)).mean(
        axis=0
    )
    expected = float(yearly @ controls["_time"].to_numpy()) / HOURS_PER_YEAR
    if expected and pdtrc(died[1].sum() - 1, expected) < 4 * fit.model.thresholds.level():
        found.cautions.append(
            f"{died[1].sum():,} controls died, where a steady natural rate gives {expected:.0f}, "
            "so some deaths of captivity count as release deaths. Use dead-or-alive."
        )
    return found


def review(fit: MixtureFitted) -> Review:
    cautions = (_levelling_off(fit) or _still_dying(fit)) + _delay(fit)
    return Review([deaths_at_the_end(fit.data.frame)], cautions) + _review_controls(fit)


def of_version_1(fit: MixtureFitted) -> Review:
    """Its bootstrap resampled the fish alone, and an extreme fish could cut a profile short."""
    data = fit.data
    categories = list({name: 0 for design in fit.designs for name in design.levels})
    fates = data.frame.select(*categories, _died=pl.col("_kind") != ALIVE)
    rarest = np.bincount(distinct_rows(fates, fates.columns)[1]).min()
    has_numbers = any(design.ranges for design in data.designs.values())
    if fit.method != "ml" or not (has_numbers or rarest < _FEW):
        return Review()
    caution = (
        "This fit was saved when intervals could be too narrow with few deaths or survivors in a "
        "class, or with an extreme covariate. Fit it again."
    )
    return Review(cautions=[caution])
