"""The survival mixture's assumptions, tested against a fit."""

import numpy as np
import polars as pl

from discard_data.fitting.checks import Check, Review
from discard_data.fitting.clustering import review_clustering
from discard_data.formulas.standardising import constant_coefficients
from discard_data.models.survival_mixture import outputs
from discard_data.models.survival_mixture.fates import ALIVE, DIED_AT
from discard_data.models.survival_mixture.likelihood import Likelihood
from discard_data.models.survival_mixture.parts import coefficients, fitted_classes, shapes
from discard_data.models.survival_mixture.settings import MixtureFitted, grouping_of
from discard_data.remedies import Option
from discard_data.store.columns import distinct_rows, find_column
from discard_data.text import counted

_LEVELLED_OFF, _LATE_SHARE = 0.95, 0.03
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
    """Unlike the fitted curve, a count of late deaths owes nothing to the Weibull."""
    frame = fit.data.frame
    survivors, deaths = (frame.filter((pl.col("_kind") == ALIVE) == k) for k in (True, False))
    if fit.model.natural is not None or survivors.is_empty():
        return []
    start = np.quantile(survivors["_time"], 0.75) * 2 / 3
    earliest = pl.when(_kind=DIED_AT).then("_time").otherwise("_start")
    late, after_release = (deaths.filter(earliest > time).height for time in (start, 0))
    if late < max(3, _LATE_SHARE * after_release):
        return []
    return [
        f"Fish were still dying in the last third of the study ({late:,} after {start:.4g} h). "
        "Either release deaths go on, and mortality is too low, or deaths from captivity count as "
        f"release deaths. Monitor for longer, or add {Option('formula', 'natural', '~ 1')}."
    ]


def _delay(fit: MixtureFitted) -> list[str]:
    design = fit.data.designs.get("delay")
    deaths = int((fit.data.frame["_kind"] != ALIVE).sum())
    if design is None or (
        fit.method == "nuts" and deaths >= _DEATHS_FOR_A_DELAY * len(design.names)
    ):
        return []
    advice = f" Use {Option('method', 'nuts')} for it." * (fit.method == "ml")
    return [
        f"A delay rests on the first few of the {deaths:,} deaths, and tends to come out late. Its "
        f"intervals, and those of the rate and shape, can be too narrow.{advice}"
    ]


def _deaths_at_the_end(fit: MixtureFitted) -> Check:
    frame = fit.data.frame
    end, timed = frame["_time"].to_numpy().max(), frame.filter(_kind=DIED_AT)["_time"]
    heaped = int((timed == end).sum())
    passed = heaped < max(5, timed.len() / 4)
    finding = (
        "Timed deaths are not heaped at the study's end."
        if passed
        else f"{counted(heaped, 'death')} of {timed.len():,} are timed at exactly {end:.4g} h, the "
        "study's end. They look like survivors, or like fish only found dead by then."
    )
    remedy = "Check the censoring: the living are right-censored, and the others left-censored."
    return Check("deaths_at_end", passed, heaped, finding, remedy)


def _residuals(fit: MixtureFitted) -> np.ndarray:
    """Each fish's score for a rise in mortality: about 1 if it died, less its expected risk."""
    data, values = fit.data, fit.estimate.typical(20)
    likelihood, beta = Likelihood(data, data.frame), coefficients(data, values)
    signs = {"affected": 1, "capture": -1}
    direction = np.zeros(beta.shape[1])
    for name in [name for name in signs if name in data.designs] or ["rate"]:
        part = likelihood.parts[name]
        direction += signs.get(name, 1) * constant_coefficients(part.matrix[part.free])
    shift = data.state.grouping.effects(values, likelihood.classes)
    ahead, behind = (
        likelihood.pointwise(beta + step * direction, shapes(data, values), shift)
        for step in (1e-4, -1e-4)
    )
    return np.asarray(np.nan_to_num((ahead - behind).mean(axis=0) / 2e-4)[likelihood.row_of])


def review(fit: MixtureFitted) -> Review:
    data, model, grouping = fit.data, fit.model, grouping_of(fit.model)
    clustering = review_clustering(
        data,
        model.clusters,
        _residuals(fit),
        (data.frame["_kind"] != ALIVE).to_numpy(),
        lambda column: (
            f"Add {Option('set', 'random', column)} {Option('method', 'nuts')} or, if {column} is "
            "a condition and not a grouping, put it in a formula."
        ),
        [
            find_column(data.frame, name, "survival")
            for name in (grouping.columns if grouping else ())
        ],
    )
    return (
        Review([_deaths_at_the_end(fit)], (_levelling_off(fit) or _still_dying(fit)) + _delay(fit))
        + clustering
    )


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
