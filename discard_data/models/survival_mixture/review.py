"""The survival mixture's assumptions, tested against a fit."""

import numpy as np
import polars as pl

from discard_data.inference.averaging import distinct_rows
from discard_data.inference.clustering import review_clustering
from discard_data.inference.coefficients import constant_coefficients
from discard_data.inference.design import find_column
from discard_data.inference.diagnostics import Check, Review
from discard_data.inference.model import stack
from discard_data.models.survival_mixture import outputs
from discard_data.models.survival_mixture.fit import MixtureFit
from discard_data.models.survival_mixture.likelihood import ALIVE, DIED_AT, Likelihood
from discard_data.models.survival_mixture.parts import coefficients, shapes
from discard_data.text import counted

_LEVELLED_OFF, _LATE_SHARE = 0.95, 0.03
_DEATHS_FOR_A_DELAY = 100
_FEW = 10


def _levelling_off(fit: MixtureFit) -> list[str]:
    data, ended = fit._data, fit._data.frame["_time"].to_numpy().max()
    time_to = outputs.time_to(data, fit._classes(None), _LEVELLED_OFF)
    needed = np.median(time_to(fit._best or fit._thinned(200)), axis=0).max()
    if needed <= ended:
        return []
    return [
        f"The study ended at {ended:.4g} h, before the curve levelled off: "
        f"{_LEVELLED_OFF:.0%} of the deaths take {needed:.4g} h. Post-release mortality is an "
        "extrapolation; monitor the fish for longer."
    ]


def _still_dying(fit: MixtureFit) -> list[str]:
    """Unlike the fitted curve, a count of late deaths owes nothing to the Weibull."""
    frame = fit._data.frame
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
        'release deaths. Monitor for longer, or add --formula "natural=~ 1".'
    ]


def _delay(fit: MixtureFit) -> list[str]:
    design = fit._data.designs.get("delay")
    deaths = int((fit._data.frame["_kind"] != ALIVE).sum())
    if design is None or (
        fit.method == "nuts" and deaths >= _DEATHS_FOR_A_DELAY * len(design.names)
    ):
        return []
    advice = " Use --method nuts for it." * (fit.method == "ml")
    return [
        f"A delay rests on the first few of the {deaths:,} deaths, and tends to come out late. Its "
        f"intervals, and those of the rate and shape, can be too narrow.{advice}"
    ]


def _deaths_at_the_end(fit: MixtureFit) -> Check:
    frame = fit._data.frame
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


def _residuals(fit: MixtureFit) -> np.ndarray:
    """Each fish's score for a rise in mortality: about 1 if it died, less its expected risk."""
    data, values = fit._data, fit._best or fit._thinned(20)
    likelihood, beta = Likelihood(data, data.frame), coefficients(data, values)
    signs = {"affected": 1, "capture": -1}
    direction = np.zeros(beta.shape[1])
    for name in [name for name in signs if name in data.designs] or ["rate"]:
        part = likelihood.parts[name]
        direction += signs.get(name, 1) * constant_coefficients(part.matrix[part.free])
    groups: list[str] = likelihood.classes["_group"].to_list() if data.state["groups"] else []
    shift = stack(values, [f"_group[{group}]" for group in groups]) if groups else 0
    ahead, behind = (
        likelihood.evaluate(beta + step * direction, shapes(data, values), shift=shift)[0]
        for step in (1e-4, -1e-4)
    )
    return np.asarray(np.nan_to_num((ahead - behind).mean(axis=0) / 2e-4)[likelihood.row_of])


def review(fit: MixtureFit) -> Review:
    data, model = fit._data, fit.model
    clustering = review_clustering(
        data,
        model.clusters,
        _residuals(fit),
        (data.frame["_kind"] != ALIVE).to_numpy(),
        lambda column: (
            f"Add --set random={column} --method nuts or, if {column} is a condition and not a "
            "grouping, put it in a formula."
        ),
        [find_column(data.frame, model.random, "survival")] if model.random else [],
    )
    return (
        Review([_deaths_at_the_end(fit)], (_levelling_off(fit) or _still_dying(fit)) + _delay(fit))
        + clustering
    )


def of_version_1(fit: MixtureFit) -> Review:
    """Its bootstrap resampled the fish alone, and an extreme fish could cut a profile short."""
    data = fit._data
    categories = list({name: 0 for design in fit._designs for name in design.levels})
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
