"""Whether every release is followed by its next recapture as the model expects."""

from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats
from scipy.special import expit, logit

from discard_data.advice import Advice, Remedy
from discard_data.draws import Values
from discard_data.fitting.checks import Check, Review
from discard_data.fitting.checks.counts import pearson_p_value
from discard_data.fitting.checks.scores import Scores
from discard_data.fitting.safeguards import CHECKS
from discard_data.models.capture_history.identification import as_first_released
from discard_data.models.capture_history.likelihood import history_matrix
from discard_data.models.capture_history.settings import HistoryFitted
from discard_data.models.capture_history.terms import Terms
from discard_data.models.shared.tagging import remedy_for_clustering

_DRAWS = 20
# The gaps between captures fix two products of the three parameters, and so lose two degrees.
_FITTED_TO_GAPS = 2


class Releases(NamedTuple):
    """A row for each release, first or later. Column k is the k + 1st step after it."""

    fish: np.ndarray
    step: np.ndarray
    observed: np.ndarray  # whether the next recapture was then
    expected: np.ndarray


def _releases(fit: HistoryFitted, drawn: Values | None = None) -> Releases:
    data = fit.data
    terms, (caught, _, end) = Terms.of_fish(data, data.frame), history_matrix(data, data.frame)
    fish, step = np.nonzero(caught & (np.arange(caught.shape[1]) < end[:, None]))
    later = step[:, None] + np.arange(1, caught.shape[1])
    followed, later = later <= end[fish, None], np.minimum(later, caught.shape[1] - 1)
    seen = caught[fish[:, None], later] & followed
    expected, thinned = np.zeros(later.shape), drawn or fit.estimate.typical(_DRAWS)
    for draw in range(len(thinned["p"])):
        values = {name: column[draw : draw + 1] for name, column in thinned.items()}
        phi1, phi2 = (terms.stays(values, k).reshape(caught.shape) for k in (False, True))
        catches = terms.catches(values).reshape(caught.shape)[fish[:, None], later]
        onward = phi1[fish[:, None], later] * (1 - catches)
        present = np.column_stack([phi2[fish, step], onward[:, :-1]]).cumprod(axis=1)
        expected += present * catches * followed / len(thinned["p"])
    return Releases(fish, step, seen & (seen.cumsum(axis=1) == 1), expected)


def _first_release(fit: HistoryFitted, releases: Releases) -> Check:
    chance, is_first = releases.expected.sum(axis=1), releases.step == 0
    gaps, variances = (
        np.bincount(is_first, values, 2)
        for values in (releases.observed.sum(axis=1) - chance, chance * (1 - chance))
    )
    z = (gaps[1] / variances[1] - gaps[0] / variances[0]) if variances.all() else 0.0
    z /= np.sqrt((1 / np.maximum(variances, 1e-12)).sum())
    return Check.of_test(
        "first_release",
        float(2 * stats.norm.sf(abs(z))),
        fit.model.thresholds.level(),
        "Fish are seen again as often after their first release as after later ones.",
        f"Fish are seen again {'less' if z < 0 else 'more'} often after their first release than "
        "after later ones, as with tagging deaths, shed tags, passing fish or unequal catchability",
        "The model takes all releases and fish alike. Add what differs to a formula.",
    )


def _alike_occasions(fit: HistoryFitted, releases: Releases, lags: np.ndarray) -> Check:
    at = (fit.data.frame["_first"].to_numpy()[releases.fish, None] + lags).ravel()
    counts = [np.bincount(at, values.ravel()) for values in (releases.observed, releases.expected)]
    return Check.of_test(
        "steady_capture",
        pearson_p_value(counts[0], counts[1], 1),
        fit.model.thresholds.level(),
        "Recaptures on each occasion are as the model expects.",
        "Recaptures rise and fall with the occasion, as when fishing effort varies",
        Advice("Add ", Remedy(formula="occasion", part="capture"), "."),
    )


def _steady_capture(fit: HistoryFitted, releases: Releases) -> Check:
    lags = releases.step[:, None] + np.arange(1, releases.observed.shape[1] + 1)
    if fit.data.state.spans:
        return _alike_occasions(fit, releases, lags)
    days = (lags * fit.model.step_days).astype("timedelta64[D]")
    dates = fit.data.frame["date"].to_numpy()[releases.fish, None] + days
    # Mid-month keeps a yearly occasion on the 1st from straddling two months.
    months = (dates + np.timedelta64(15, "D")).astype("datetime64[M]").astype(int).ravel()
    observed, expected = releases.observed.ravel(), releases.expected.ravel()
    p_values = [
        pearson_p_value(np.bincount(bins, observed), np.bincount(bins, expected), 1)
        for bins in (months % 12, (months - months.min()) // 12)
    ]
    return Check.of_test(
        "steady_capture",
        min(1.0, 2 * min(p_values)),
        fit.model.thresholds.level(),
        "Recaptures do not rise and fall with the season or year.",
        "Recaptures rise and fall with the season or year, as when fishing effort varies",
        "The model takes recapture to be steady. Use tag-return, which takes effort, or steps of "
        "a year.",
    )


def review(fit: HistoryFitted) -> Review:
    releases = _releases(fit)
    gaps = Check.of_test(
        "time_at_large",
        pearson_p_value(
            releases.observed.sum(axis=0), releases.expected.sum(axis=0), _FITTED_TO_GAPS
        ),
        fit.model.thresholds.level(),
        "The times between captures are as the model expects.",
        "The times between captures are not as the model expects, as with deaths that take over "
        "a step or unequal catchability",
        "Try a longer step_days.",
    )
    return Review([_first_release(fit, releases), gaps, _steady_capture(fit, releases)])


def _logit_hazards(releases: Releases) -> np.ndarray:
    """Of a recapture at each step after a release, given none before."""
    unseen = 1 - releases.expected.cumsum(axis=1) + releases.expected
    return np.asarray(logit(np.clip(releases.expected / unseen, 1e-12, 1 - 1e-9)))


def _scores_of_the_release_effect(fit: HistoryFitted) -> Scores:
    """Its terms act through an exponential, so a bend shows only against the exact slopes.

    There is a row for each step that a released fish went unseen into. Those gaps fix staying and
    recapture, which could otherwise pass for the bend.
    """
    drawn, names = fit.estimate.typical(200), fit.definition.coefficients(fit)
    centre = {name: np.median(drawn[name], keepdims=True) for name in names}
    lowered = {name: centre | {name: centre[name] - 1e-5} for name in names}
    releases = _releases(fit, centre)
    is_open = (releases.expected > 0) & (releases.observed.cumsum(axis=1) == releases.observed)
    here, seen = _logit_hazards(releases)[is_open], releases.observed[is_open]
    slopes = {
        name: (here - _logit_hazards(_releases(fit, values))[is_open]) / 1e-5
        for name, values in lowered.items()
    }
    # In units that move the logit of the fish's mean mortality by 1.
    mortality = fit.predictor(as_first_released(fit))
    now, worse = (logit(max(mortality(at).mean(), 1e-12)) for at in (centre, lowered["gamma"]))
    slope, chance = np.maximum(slopes["gamma"] * 1e-5 / max(worse - now, 1e-12), 1e-6), expit(here)
    return Scores(
        fit.data.frame[releases.fish[np.nonzero(is_open)[0]]],
        fit.data.designs["release"],
        slope * (chance - seen),
        slope**2 * chance * (1 - chance),
        seen,
        others=np.column_stack(list(slopes.values())) / slope[:, None],
        stage="release",
        only=["bends"],
        is_weak=True,
    )


def scores(fit: HistoryFitted) -> list[Scores]:
    """For the log of each fish's chance of being seen again after a release."""
    releases, frame = _releases(fit), fit.data.frame
    chance = np.clip(releases.expected.sum(axis=1), 1e-9, 1 - 1e-6)
    values, variances = (
        np.bincount(releases.fish, each, frame.height)
        for each in (releases.observed.sum(axis=1) - chance, chance * (1 - chance))
    )
    designs = [d for d in fit.data.designs.values() if set(d.covariates) <= set(frame.columns)]
    terms = np.column_stack([np.ones(frame.height), *(design.matrix(frame) for design in designs)])
    # A term's effect on the chance changes with the chance itself.
    first = np.zeros(frame.height)
    first[releases.fish[releases.step == 0]] = chance[releases.step == 0]
    others = np.column_stack([terms, terms * first[:, None]])
    seen = (frame["_caught"].list.len() > 0).to_numpy()
    release = fit.data.designs["release"]
    bends = [_scores_of_the_release_effect(fit)] if release.ranges and release in designs else []
    found = [
        Scores(
            frame,
            design,
            values,
            variances,
            seen,
            {},
            others,
            remedy=partial(remedy_for_clustering, "capture"),
            exempt=fit.covariates,
            by_recapture=True,
            only=[check for check in CHECKS if check != "bends"],
        )
        for design in designs
        if design is fit.data.designs["stay"] or (design in fit.designs and design.covariates)
    ]
    # Those effects can span a curve but for the lengths at recapture, which would pass for a bend.
    bends += [
        replace(one, others=terms, only=["bends"]) for one in found if one.design is not release
    ]
    return bends + found
