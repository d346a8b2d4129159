"""The tag-return model's assumptions, tested against a fit."""

from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import stats

from discard_data.draws import blocks
from discard_data.fitting.checks import Check, Review
from discard_data.fitting.clustering import restatements, review_clustering
from discard_data.models.relative import reference_cautions
from discard_data.models.tag_return import encounter, terms
from discard_data.models.tag_return.likelihood import recapture_chances
from discard_data.models.tag_return.preparation import NEVER
from discard_data.models.tag_return.settings import TagFitted
from discard_data.models.tagging import misfit, widen_for_clustering
from discard_data.prediction.summaries import summarise
from discard_data.text import listed

_DRAWS, _MOST_FISH = 60, 5000
_LEAST_SUPPORT, _NEGLIGIBLE = 2.0, 0.01
_PLATEAU_SHARE = 0.05
_LEVEL = 0.005


class Expected(NamedTuple):
    """Posterior means: each fish's chance of recapture, its period if so, and each period's sum."""

    ever: np.ndarray
    period: np.ndarray
    by_period: np.ndarray


def _expected(fit: TagFitted) -> Expected:
    frame, values = fit.data.frame, fit.estimate.thinned(_DRAWS)
    (ever, timed), by_period = np.zeros((2, frame.height)), np.zeros(fit.data.state.periods)
    for block in blocks(frame.height, _DRAWS):
        for period, chances in enumerate(recapture_chances(fit.data, values, frame[block])):
            chance = chances.mean(axis=0)
            ever[block] += chance
            timed[block] += period * chance
            by_period[period] += chance.sum()
    return Expected(np.clip(ever, 1e-12, 1 - 1e-6), timed / np.maximum(ever, 1e-300), by_period)


def _caught(fit: TagFitted) -> np.ndarray:
    return np.asarray(fit.data.frame["_caught"].to_numpy() != NEVER)


def _support(fit: TagFitted, ever: np.ndarray) -> dict[str, float]:
    """For each term, the standard errors by which the recaptures alone show its fitted effect.

    This is one scoring step of a binomial regression on the terms' mean effects, with no prior.
    """
    data, values = fit.data, fit.estimate.thinned(_DRAWS)
    parts = [
        {
            name: effect(values).mean(axis=0)
            for name, effect in terms.survival_effects(data, data.frame[block]).items()
        }
        for block in blocks(data.frame.height, _DRAWS)
    ]
    effects = {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}
    root, support = np.sqrt(ever / (1 - ever)), {}
    reporting = data.designs["reporting"].matrix(data.frame)
    for name, effect in effects.items():
        others = [values for other, values in effects.items() if other != name]
        basis = np.column_stack([reporting, *others]) * root[:, None]
        own = effect * root - basis @ np.linalg.lstsq(basis, effect * root)[0]
        working = (effect + (_caught(fit) - ever) / ever) * root
        support[name] = float(own @ working / max(np.linalg.norm(own), 1e-300))
    return support


def contributions(fit: TagFitted, expected: Expected | None = None) -> pl.DataFrame:
    """What each survival term adds to the tagged fish's mean mortality, and on what evidence."""
    frame, values = fit.data.frame.sort(fit.covariates), fit.estimate.thinned(400)
    fish = frame.gather_every(frame.height // _MOST_FISH + 1)
    effects = {name: f(values) for name, f in terms.survival_effects(fit.data, fish).items()}
    total = sum(effects.values())
    added = [(np.exp(total - effect) - np.exp(total)).mean(axis=1) for effect in effects.values()]
    support = list(_support(fit, (expected or _expected(fit)).ever).values())
    return summarise(np.column_stack(added), 0.95).select(
        pl.Series("term", list(effects)), pl.all(), pl.Series("support_z", support)
    )


def _review_terms(fit: TagFitted, expected: Expected) -> Review:
    found, unsupported = Review(), []
    thresholds = [f"threshold({column})" for column in fit.data.designs["survival"].thresholds]
    for term, added, lower, upper, support in contributions(fit, expected).iter_rows():
        source = "the data show it" if support >= _LEAST_SUPPORT else "the data do not show it"
        if term in thresholds and support < _LEAST_SUPPORT:
            source = "the prior put it there, not the data"
            unsupported += [f"{term} adds {added:.2f}"] * (abs(added) > _NEGLIGIBLE)
        found.notes.append(
            f"{term} adds {added:.3f} ({lower:.3f} to {upper:.3f}) to the mean mortality of the "
            f"tagged fish: {source} (z = {support:.1f})."
        )
    if thresholds:
        finding = (
            f"{listed(unsupported)} to mortality, and that comes from the prior: the recaptures "
            "show no such effect."
            if unsupported
            else "No threshold adds mortality that the recaptures do not show."
        )
        remedy = "A threshold can only add mortality. Drop the term, or make it a linear one."
        found.checks.append(Check("thresholds", not unsupported, len(unsupported), finding, remedy))
    return found


def _baseline_cautions(fit: TagFitted) -> list[str]:
    data, design = fit.data, fit.data.designs["survival"]
    cautions = reference_cautions(design, data.frame, data.state.reference, fit.model.reference)
    start = design.stated_numbers(data.state.reference)
    for name in design.thresholds:
        edge = np.quantile(design.values(data.frame, name), _PLATEAU_SHARE)
        theta = float(np.median(fit.estimate.values()[f"theta_{name}"]))
        if max(start.get(name, -np.inf), theta) < edge:
            cautions.append(
                f"Few fish were tagged below the threshold in {name} ({theta:.4g}), so the "
                "plateau that mortality counts from was hardly seen, and the prior sets its "
                f"level. Count from tagged conditions with --reference {name}=VALUE."
            )
    return cautions


def _review_timing(fit: TagFitted, expected: Expected) -> Review:
    """Death on release changes how many tags come back, but not when."""
    data, caught = fit.data, _caught(fit)
    periods = data.frame["_caught"].to_numpy()[caught]
    found, design = Review(), data.designs["survival"]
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
        passed = not p_values[name] < _LEVEL / len(p_values)
        finding = (
            "The survival covariates do not change how soon tags come back."
            if passed
            else f"{name} changes how soon tags come back (p = {p_values[name]:.1g}), so it acts "
            "on capture, tag loss or later death, and not only on release."
        )
        remedy = "Use finer cells of effort, or fit alike fish apart with --where."
        found.checks.append(Check("timing", passed, float(p_values[name]), finding, remedy))
    observed = np.bincount(periods, minlength=len(expected.by_period))
    if (p_value := misfit(observed, expected.by_period, 2)) < _LEVEL:
        found.cautions.append(
            f"Recaptures rise and fall over the study in a way that effort does not explain (p = "
            f"{p_value:.1g}), which can pass for the effect of a seasonal covariate. Check the "
            'effort table and study_end, or add --formula "encounter=~ (1 | period)".'
        )
    return found


def _remedy(column: str) -> str:
    if column == "cell":
        return 'Let the chance of an encounter differ, with --formula "encounter=~ (1 | cell)".'
    return widen_for_clustering(column)


def review(fit: TagFitted) -> Review:
    expected, caught = _expected(fit), _caught(fit)
    found = Review(
        cautions=_baseline_cautions(fit),
        notes=[f"Mortality is relative to the survival of: {terms.described(fit.data)}."],
    )
    design = fit.data.designs["survival"]
    found.notes += [
        f"The bend of threshold({name}) is {bend:.3g} wide." for name, bend in design.bends.items()
    ]
    if fit.covariates:
        found += _review_terms(fit, expected) + _review_timing(fit, expected)
    residuals = caught - expected.ever
    exempt = restatements(fit.data.frame, ["_released", "_caught"])
    exempt += ["cell"] * encounter.uses_cell(fit.model)
    return found + review_clustering(
        fit.data, fit.model.clusters, residuals, caught, _remedy, exempt
    )
