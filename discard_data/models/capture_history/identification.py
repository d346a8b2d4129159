"""What the histories can say of the release effect, which their two products do not fix.

The data give phi2 * p and phi1 * (1 - p). Every p between two limits fits those equally well, with
mortality from 0 to 1 - phi2 * p / (1 - phi1 * (1 - p)). Only covariates or priors can choose.
"""

from dataclasses import replace

import numpy as np
import polars as pl
from scipy import stats
from scipy.special import expit

from discard_data.advice import Advice, Remedy
from discard_data.draws import stack
from discard_data.engines.stan import Sampling, choose
from discard_data.errors import InputError
from discard_data.fitting.checks import Check, Note, Review
from discard_data.formulas.design import covariates_in
from discard_data.formulas.syntax import joined
from discard_data.models.capture_history import maximum
from discard_data.models.capture_history.designs import specify
from discard_data.models.capture_history.posterior import POSTERIOR
from discard_data.models.capture_history.settings import INTERVAL, LENGTH, HistoryFitted
from discard_data.models.capture_history.terms import Terms, slope_names
from discard_data.progress import quiet, say
from discard_data.remedies import Option
from discard_data.text import listed

_LEVEL, _TAUGHT_LITTLE, _RIVAL_DRAWS = 0.01, 0.5, 400
# A prior pins p if its SD is this share of the ridge's length, and alpha if its SD is below this.
_PINNING_SHARE, _PINNING_SD = 0.2, 0.3
_WHAT_HELPS = (
    "More tags will not help. Tracked fish would, or known catchability, given as a prior such as "
    f"{Option('prior', 'p', 'beta(a, b)')}."
)


def as_first_released(fit: HistoryFitted) -> pl.DataFrame:
    """Some 200 of the fish, spread evenly over their covariates."""
    fish = fit.data.frame
    if "_lengths" in fish.columns:
        fish = fish.with_columns(pl.col("_lengths").arr.first().alias(LENGTH))
    stride = max(fish.height // 200, 1)
    return fish.sort(fit.covariates or "tag_id").gather_every(stride, stride // 2)


def prior_and_posterior(fit: HistoryFitted) -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Draws of the release effect, and of the mean mortality of the fish as first released."""
    rng = np.random.default_rng([fit.seed, 5])
    prior = {name: prior.sample(rng, 4000) for name, prior in fit.data.priors.items()}
    mortality = fit.predictor(as_first_released(fit))
    posterior = fit.estimate.values()
    return {
        "gamma": (prior["gamma"], posterior["gamma"]),
        "release mortality": (mortality(prior).mean(axis=1), mortality(posterior).mean(axis=1)),
    }


def learning(fit: HistoryFitted) -> pl.DataFrame:
    if obstacle := fit.source.obstacle:
        raise InputError(obstacle)
    if fit.method != "nuts":
        raise InputError(f"Only a posterior has priors. Fit with {Option('method', 'nuts')}.")
    rows = []
    for name, draws in prior_and_posterior(fit).items():
        prior, posterior = (np.quantile(values, [0.025, 0.975]) for values in draws)
        rows.append((name, *prior, *posterior, np.ptp(posterior) / np.ptp(prior)))
    columns = ["quantity", "prior_lower", "prior_upper", "lower", "upper", "width_ratio"]
    return fit.source.labelled(pl.DataFrame(rows, schema=columns, orient="row"))


def _mean_mortality(fit: HistoryFitted) -> str:
    means = fit.predictor(as_first_released(fit))(fit.estimate.values()).mean(axis=1)
    return "{:.2f} ({:.2f} to {:.2f})".format(*np.quantile(means, [0.5, 0.025, 0.975]))


def _ridge(fit: HistoryFitted) -> tuple[float, float]:
    """The greatest mean mortality along the ridge, and the ridge's length in p."""
    terms, values = Terms.of(fit.data, as_first_released(fit)), fit.estimate.thinned(200)
    p = terms.catches(values)
    at_once = expit(terms.logit_stays(values, True)) * p
    unseen = expit(terms.logit_stays(values, False)) * (1 - p)
    length = 1 - unseen - at_once / (at_once + unseen)
    return float(np.median((1 - at_once / (1 - unseen)).mean(axis=1))), float(np.median(length))


def _slopes_of_its_own(
    fit: HistoryFitted, part: str, other: str, source: HistoryFitted
) -> list[str]:
    """A part's slopes in `fit` whose covariates the `other` part of `source` lacks."""
    theirs = set(source.data.designs[other].covariates)
    return [
        name
        for name, product in zip(slope_names(fit.data, part), fit.data.designs[part].parts[1:])
        if not {column for _, column, _ in product} <= theirs
    ]


def _p_of_no_effect(fit: HistoryFitted, names: list[str]) -> float:
    if not names:
        return 1.0
    draws = stack(fit.estimate.values(), names)
    mean = draws.mean(axis=0)
    return float(
        stats.chi2.sf(mean @ np.linalg.pinv(np.atleast_2d(np.cov(draws.T))) @ mean, len(mean))
    )


def _identified(fit: HistoryFitted, ridge: str, length: float) -> Check:
    priors = fit.data.priors
    pinned = fit.method == "nuts" and (
        stats.beta.std(*priors["p"].numbers) < _PINNING_SHARE * length
        or priors["alpha"].numbers[1] < _PINNING_SD
    )
    slopes = _slopes_of_its_own(fit, "stay", "capture", fit)
    slopes += _slopes_of_its_own(fit, "capture", "stay", fit)
    if pinned or _p_of_no_effect(fit, slopes) < _LEVEL:
        source = "a prior" if pinned else f"the assumed straight line in {listed(slopes)}"
        return Check("identified", True, None, f"The release effect is identified by {source}.", "")
    finding = (
        "The release effect is not identified: no covariate is seen to move staying or recapture "
        f"alone, so the data cannot tell a death from a missed capture. {ridge} The estimate is "
        + ("the prior's." if fit.method == "nuts" else "arbitrary.")
    )
    return Check("identified", False, None, finding, _WHAT_HELPS)


def _fit_rival(fit: HistoryFitted) -> HistoryFitted | None:
    """A short fit in which recapture depends on whatever staying does."""
    own = fit.data
    staying = set(own.designs["stay"].covariates)
    if INTERVAL in staying or staying <= set(own.designs["capture"].covariates):
        return None
    model = fit.model.replace(capture=joined(fit.model.capture, fit.model.stay))
    data = replace(own, designs={}, state=replace(own.state, standardisation={}), notes=[])
    specify(model, data, covariates_in(own.designs.values()))
    if fit.method == "ml":
        return replace(
            fit,
            model=model,
            data=data,
            estimate=maximum.estimate(model, data, fit.seed, _RIVAL_DRAWS),
        )
    data.priors |= {name: own.priors[name] for name in data.priors.keys() & own.priors.keys()}
    settings = Sampling(
        fit.seed, 2, POSTERIOR.warmup, _RIVAL_DRAWS, POSTERIOR.target_accept, POSTERIOR.metric
    )
    say("Fitting the rival, in which recapture depends on the same covariates.")
    with quiet():
        engine = choose(fit.estimate.engine or "auto")
        estimate = POSTERIOR.sample(model, data, engine, settings)
    return replace(fit, model=model, data=data, estimate=estimate)


def _rival(fit: HistoryFitted, rival: HistoryFitted) -> Review:
    covariates = listed(rival.data.designs["capture"].covariates)
    p_value = _p_of_no_effect(rival, _slopes_of_its_own(rival, "capture", "capture", fit))
    shown = (
        f"The rival model, in which recapture depends on {covariates}, gives the tagged fish a "
        f"mean mortality of {_mean_mortality(rival)}, against {_mean_mortality(fit)} here."
    )
    if p_value >= fit.model.thresholds.level("refits"):
        finding = f"Recapture is not seen to depend on {covariates} (p = {p_value:.2g})."
        return Review([Check("rival", True, p_value, finding, "")], notes=[shown])
    finding = (
        f"The chance of recapture depends on {covariates} (p = {p_value:.1g}), and this fit takes "
        f"that for release mortality. {shown}"
    )
    capture = str(rival.model.capture).removeprefix("~").strip()
    remedy = Advice("Fit ", Remedy(formula=capture, part="capture"), f". {_WHAT_HELPS}")
    return Review([Check("rival", False, p_value, finding, remedy)])


def review(fit: HistoryFitted) -> Review:
    greatest, length = _ridge(fit)
    ridge = f"Along the flat ridge of the likelihood, mean mortality runs from 0 to {greatest:.2f}."
    identified = _identified(fit, ridge, length)
    found = Review([identified])
    if identified.passed:
        found.notes.append(
            f"{identified.finding} {ridge} Tracked fish or known catchability would test it."
        )
    learnt = learning(fit)["quantity", "width_ratio"].rows() if fit.method == "nuts" else []
    found.notes += [
        Note(
            "identified",
            f"The data have taught little about {name}: its 95% interval is {kept:.0%} as wide as "
            "the prior's. Run sensitivity to see how far the prior matters.",
        )
        for name, kept in learnt
        if kept > _TAUGHT_LITTLE
    ]
    rival = _fit_rival(fit)
    return found + _rival(fit, rival) if rival else found
