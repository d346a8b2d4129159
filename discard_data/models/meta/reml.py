"""The REML fit, which is metafor's."""

from typing import TypedDict, cast

import numpy as np
import polars as pl
from scipy.special import expit, ndtri, stdtr, stdtrit

from discard_data.advice import NUTS, Advice
from discard_data.engines import rbridge
from discard_data.engines.smoothing import loosened
from discard_data.errors import FitError, InputError
from discard_data.fitting.checks import Check
from discard_data.fitting.estimate import Estimate, around
from discard_data.fitting.shapes import say_how_curved
from discard_data.formulas.design import INTERCEPT
from discard_data.formulas.random_effects import effect_names, numbered
from discard_data.formulas.standardising import whitening
from discard_data.models.meta.settings import MetaData, MetaFitted, MetaSettings
from discard_data.models.meta.variances import RestrictedLikelihood
from discard_data.prediction.summaries import tails
from discard_data.progress import say
from discard_data.remedies import Option
from discard_data.text import counted, listed

_STATISTICS = ("degrees_of_freedom", "i2", "q_e", "q_e_p", "q_m", "q_m_p")
_WORST_CONDITION = 1e5
# Seconds for each cubed row of a covariance matrix, as measured on the shark literature.
_RMA_COST, _RMA_MV_COST = 4e-9, 6e-8
SLOW_SECONDS, _MOST_SECONDS = 5, 60


class Details(TypedDict):
    """What metafor found. A number that is not finite is None once it has been saved."""

    covariance: list[list[float]]
    p_values: list[float]
    degrees_of_freedom: float | None
    variances: list[float]
    variance_limits: list[float | None]
    i2: float
    q_e: float
    q_e_p: float
    q_m: float
    q_m_p: float


def details_of(estimate: Estimate) -> Details:
    return cast(Details, estimate.details)


def is_nested(model: MetaSettings, frame: pl.DataFrame) -> bool:
    """Estimates are nested in studies wherever a study repeats, unless that is turned off."""
    return model.study_level is not False and 1 < frame["_study"].n_unique() < frame.height


def metafor_seconds(studies: pl.Series, *, nested: bool, has_random_terms: bool = False) -> float:
    """Roughly. It inverts a matrix for each study, or one of all rows if a term joins them."""
    if nested and not has_random_terms:
        return _RMA_MV_COST * float((studies.unique_counts().cast(pl.Float64) ** 3).sum())
    return (_RMA_MV_COST if has_random_terms else _RMA_COST) * len(studies) ** 3


def _smooth_numbers(data: MetaData) -> np.ndarray:
    """Each column's smooth from 0, or -1. Fits of old formats have no priors to read them from."""
    smooth_of = data.designs["formula"].smooth_of
    smooths = [name for name in dict.fromkeys(smooth_of) if name]
    return np.array([smooths.index(name) if name else -1 for name in smooth_of])


def _has_random_terms(data: MetaData) -> bool:
    """Beyond those of studies and estimates."""
    return bool(data.state.further or data.designs["formula"].is_penalised.any())


def arguments(
    model: MetaSettings, data: MetaData, basis: np.ndarray | None = None
) -> dict[str, object]:
    """What `metafor_model` in bridges/R/metafor.R takes. To metafor a smooth is a random term."""
    frame, design, further = data.frame, data.designs["formula"], data.state.further
    whole, is_wiggle = design.matrix(frame), design.is_penalised
    matrix, names = whole[:, ~is_wiggle], design.without(is_wiggle).names
    spelling = pl.col("study").cast(pl.String).first().over("_study")
    optional: dict[str, object] = {}
    if further:
        optional["groups"] = numbered([term.groups for term in data.state.terms], frame).T
        optional["group_names"] = [term["name"] for term in further]
    if is_wiggle.any():
        optional["wiggles"] = whole[:, is_wiggle]
        optional["smooth_of"] = _smooth_numbers(data)[is_wiggle] + 1
    return optional | {
        "deaths": frame["_deaths"].to_numpy(),
        "n": frame["n"].to_numpy(),
        "moderators": matrix if basis is None else matrix @ basis,
        "names": names,
        "study": frame.select(spelling).to_series().to_list(),
        "test": model.test,
        "nested": is_nested(model, frame),
        "correction": model.correction,
    }


def metafor_arguments(fit: MetaFitted) -> dict[str, object]:
    if fit.method != "reml":
        raise InputError(
            f"Only a REML fit has a metafor object. Refit with {Option('method', 'reml')}."
        )
    return arguments(fit.model, fit.data)


def empirical_logits(
    deaths: np.ndarray, n: np.ndarray, correction: float
) -> tuple[np.ndarray, np.ndarray]:
    """With their variances, as metafor's escalc gives them."""
    added = np.where((deaths == 0) | (deaths == n), correction, 0)
    dead, alive = deaths + added, n - deaths + added
    return np.log(dead / alive), 1 / dead + 1 / alive


def observed_logits(model: MetaSettings, frame: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    return empirical_logits(frame["_deaths"].to_numpy(), frame["n"].to_numpy(), model.correction)


def _from_metafor(model: MetaSettings, data: MetaData) -> dict[str, np.ndarray]:
    """Moderators on very unlike scales, which it would refuse, are rescaled."""
    design = data.designs["formula"].without(data.designs["formula"].is_penalised)
    matrix, names = design.matrix(data.frame), design.names
    basis = np.eye(len(names))
    if is_rescaled := np.linalg.cond(matrix) > _WORST_CONDITION:
        basis = whitening(matrix)
        basis /= basis[0, 0] if names[0] == INTERCEPT else 1
    try:
        found = rbridge.call("metafor", "metafor_numbers", **arguments(model, data, basis))
    except FitError as error:
        raise FitError(f"{error} Where deaths are few, use {Option('method', 'nuts')}.") from error
    found["coefficients"] = basis @ found["coefficients"]
    found["covariance"] = basis @ found["covariance"].reshape(len(names), -1) @ basis.T
    if is_rescaled:
        ratios = np.abs(found["coefficients"]) / np.sqrt(np.diag(found["covariance"]))
        freedom = np.nan_to_num(found["degrees_of_freedom"][0], nan=np.inf, posinf=np.inf)
        found["p_values"] = 2 * stdtr(freedom, -ratios)
    return found


def _likelihood(model: MetaSettings, data: MetaData) -> RestrictedLikelihood:
    """Its columns are the design's, and then the groups'. Its variances are in metafor's order."""
    frame, terms, smooth_of = data.frame, data.state.terms, _smooth_numbers(data)
    columns = [data.designs["formula"].matrix(frame), *(t.groups.indicators(frame) for t in terms)]
    term_of = np.r_[
        np.where(smooth_of < 0, -1, len(terms) + smooth_of),
        np.repeat(np.arange(len(terms)), [len(term.groups) for term in terms]),
    ]
    study = frame["_study"].rank("dense").to_numpy() - 1 if is_nested(model, frame) else None
    return RestrictedLikelihood(*observed_logits(model, frame), study, np.hstack(columns), term_of)


def refit(model: MetaSettings, data: MetaData, interval: float) -> tuple[np.ndarray, np.ndarray]:
    """The coefficients that metafor would give, and half the widths of their intervals."""
    frame, design, likelihood = data.frame, data.designs["formula"], _likelihood(model, data)
    variances, size = likelihood.maximum(), len(design.names)
    estimates, covariance = likelihood.solved(variances)
    errors = np.sqrt(np.diag(covariance)[:size])
    freedom = None if model.test == "wald" else frame.height - int((~design.is_penalised).sum())
    if freedom and len(variances) == 1:  # Knapp and Hartung's adjustment, which only rma has
        logits, sampling = observed_logits(model, frame)
        residuals = logits - design.matrix(frame) @ estimates
        errors *= np.sqrt((residuals**2 / (sampling + variances)).sum() / freedom)
    return estimates[:size], critical_value(freedom, interval) * errors


def critical_value(degrees_of_freedom: float | None, interval: float) -> float:
    upper = tails(interval)[1]
    known = degrees_of_freedom is not None and np.isfinite(degrees_of_freedom)
    return float(stdtrit(degrees_of_freedom, upper) if known else ndtri(upper))


def _report_corrections(model: MetaSettings, data: MetaData) -> None:
    corrected = data.frame.filter((pl.col("_deaths") == 0) | (pl.col("_deaths") == pl.col("n")))
    if corrected.height:
        rows = listed(
            f"{file} row {line}" for file, line in corrected["_file", "_line"].iter_rows()
        )
        data.caution(
            f"Continuity correction: {model.correction:g} was added to the deaths and the "
            f"survivors of {counted(corrected.height, 'estimate')} with none of one or the other "
            f"({rows}). {Option('method', 'nuts')} needs no correction."
        )


def _require_a_fit_in_reach(model: MetaSettings, data: MetaData) -> None:
    rows, studies = data.frame.height, data.frame["_study"]
    if rows <= (size := int((~data.designs["formula"].is_penalised).sum())):
        raise InputError(
            f"{counted(rows, 'estimate')} cannot support {counted(size, 'coefficient')} and "
            "a variance. Drop terms."
        )
    if model.study_level and not 1 < studies.n_unique() < rows:
        raise InputError(
            "A study level needs several studies, one at least with several estimates. Drop "
            "study_level."
        )
    seconds = metafor_seconds(
        studies, nested=is_nested(model, data.frame), has_random_terms=_has_random_terms(data)
    )
    if seconds > _MOST_SECONDS:
        raise InputError(
            f"REML would take metafor minutes on these {rows:,} estimates, of which the largest "
            f"study has {max(studies.unique_counts()):,}. Use {Option('method', 'nuts')}, which "
            "is far quicker on so many, and whose binomial likelihood is exact."
        )
    if seconds > SLOW_SECONDS:
        say(f"Fitting {rows:,} estimates with metafor, which may take {seconds:.0f} seconds.")


def _note_smooths(data: MetaData, variances: np.ndarray, covariance: np.ndarray) -> None:
    smooth_of = _smooth_numbers(data)
    prior = np.maximum(variances[smooth_of], 1e-300)
    say_how_curved(data, smooth_of, np.where(prior > 1e-200, 1 - np.diag(covariance) / prior, 0))


def estimate(model: MetaSettings, data: MetaData, seed: int, draws: int) -> Estimate:
    _require_a_fit_in_reach(model, data)
    _report_corrections(model, data)
    design, terms, nested = data.designs["formula"], data.state.terms, is_nested(model, data.frame)
    if nested and model.study_level is None:
        data.notes.append(
            "Studies repeat, so estimates are nested in them. "
            f"{Option('set', 'study_level', 'false')} takes each for a study of its own."
        )
    found, names = _from_metafor(model, data), design.names
    variances, limits = found["variances"], found["variance_limits"]
    levels, further, smooths = np.split(variances, np.cumsum([1 + nested, len(terms)]))
    estimates, covariance = centre, spread = found["coefficients"], found["covariance"]
    if len(variances) > 1:
        likelihood = _likelihood(model, data)
        limits = likelihood.limits(variances, 0.95)
        if _has_random_terms(data):
            estimates, covariance = likelihood.solved(variances)
            covariance = covariance[: len(names), : len(names)]
            undersmoothed = np.r_[levels, further, loosened(np.sqrt(smooths)) ** 2]
            centre, spread = likelihood.solved(undersmoothed)
    if smooths.size:
        _note_smooths(data, smooths, covariance)
    p_values = np.full(len(names), np.nan)
    p_values[~design.is_penalised] = found["p_values"]
    details = {name: found[name].item() for name in _STATISTICS} | {
        "covariance": covariance.tolist(),
        "p_values": p_values.tolist(),
        "variances": levels.tolist(),
        "variance_limits": limits.tolist(),
    }
    rng, freedom = np.random.default_rng(seed), details["degrees_of_freedom"]
    drawn = [*names, *effect_names(terms)]
    sds = {term.sd: float(np.sqrt(variance)) for term, variance in zip(terms, further)}
    sampled = dict(zip(drawn, around(centre, spread, freedom, rng, draws)[:, None]))
    sampled |= {name: np.full((1, draws), sd) for name, sd in sds.items()}
    if names == [INTERCEPT]:
        sampled["mortality"] = expit(sampled[INTERCEPT])
    errors = np.sqrt(np.diag(covariance))[~design.is_penalised]
    sound = bool(np.isfinite(errors).all() and (errors > 0).all())
    check = Check(
        "standard_errors",
        sound,
        None,
        f"metafor converged {'with' if sound else 'without'} usable standard errors.",
        Advice("Drop terms, or use ", NUTS, "."),
    )
    best = dict(zip(drawn, estimates.tolist())) | sds
    return Estimate(
        sampled,
        [check],
        best,
        found["log_likelihood"].item(),
        "metafor",
        details=details,
        versions=rbridge.versions("metafor"),
    )


def summary(fit: MetaFitted, interval: float) -> pl.DataFrame:
    details, best, names = details_of(fit.estimate), fit.estimate.best or {}, fit.designs[0].names
    reach = critical_value(details["degrees_of_freedom"], interval)
    rows: list[tuple[object, ...]] = [
        (name, best[name], best[name] - reach * se, best[name] + reach * se, se, p)
        for name, se, p in zip(names, np.sqrt(np.diag(details["covariance"])), details["p_values"])
    ]
    if names == [INTERCEPT]:
        rows.append(("mortality", *expit(rows[0][1:4]), None, None))
    levels = ("study", "estimate")[-len(details["variances"]) :]
    variances = {f"tau2_{level}": value for level, value in zip(levels, details["variances"])}
    variances |= {
        term.sd.replace("tau", "tau2", 1): best[term.sd] ** 2 for term in fit.data.state.terms
    }
    if len(variances) == 1:
        variances = {"tau2": details["variances"][0]}
    else:
        rows.append(("tau2", sum(variances.values()), None, None, None, None))
    for at, (name, value) in enumerate(variances.items()):
        # The variances' limits were found at 95% only.
        limits = details["variance_limits"][2 * at : 2 * at + 2] if interval == 0.95 else [None] * 2
        rows.append((name, value, *limits, None, None))
    rows.append(("i2", details["i2"], None, None, None, None))
    rows.append(("q_e", details["q_e"], None, None, None, details["q_e_p"]))
    # metafor tests the fixed terms, which leave out a smooth's curve.
    if names != [INTERCEPT] and not fit.designs[0].is_penalised.any():
        rows.append(("q_m", details["q_m"], None, None, None, details["q_m_p"]))
    schema = {"parameter": pl.String} | dict.fromkeys(
        ("estimate", "lower", "upper", "se", "p_value"), pl.Float64
    )
    return pl.DataFrame(rows, schema=schema, orient="row").fill_nan(None)
