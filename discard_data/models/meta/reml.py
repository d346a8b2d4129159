"""The REML fit, which is metafor's."""

from typing import TypedDict, cast

import numpy as np
import polars as pl
from scipy.special import expit, ndtri, stdtr, stdtrit

from discard_data.engines import rbridge
from discard_data.errors import FitError, InputError
from discard_data.fitting.checks import Check
from discard_data.fitting.estimate import Estimate, around
from discard_data.fitting.prepared import Prepared
from discard_data.formulas.design import INTERCEPT
from discard_data.formulas.standardising import whitening
from discard_data.models.meta.settings import MetaFitted, MetaSettings
from discard_data.models.meta.variances import RestrictedLikelihood
from discard_data.prediction.summaries import tails
from discard_data.remedies import Option
from discard_data.text import counted, listed

_WORST_CONDITION = 1e5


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


def arguments(
    model: MetaSettings, frame: pl.DataFrame, matrix: np.ndarray, names: list[str]
) -> dict[str, object]:
    """What `metafor_model` in bridges/R/metafor.R takes."""
    spelling = pl.col("study").cast(pl.String).first().over("_study")
    return {
        "deaths": frame["_deaths"].to_numpy(),
        "n": frame["n"].to_numpy(),
        "moderators": matrix,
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
    design, frame = fit.designs[0], fit.data.frame
    return arguments(fit.model, frame, design.matrix(frame), design.names)


def observed_logits(model: MetaSettings, frame: pl.DataFrame) -> tuple[np.ndarray, np.ndarray]:
    """Each estimate's logit and its variance, as metafor's escalc gives them."""
    deaths, n = frame["_deaths"].to_numpy(), frame["n"].to_numpy()
    added = np.where((deaths == 0) | (deaths == n), model.correction, 0)
    dead, alive = deaths + added, n - deaths + added
    return np.log(dead / alive), 1 / dead + 1 / alive


def numbers(
    model: MetaSettings,
    frame: pl.DataFrame,
    matrix: np.ndarray,
    names: list[str],
    with_limits: bool,
) -> dict[str, np.ndarray]:
    """metafor's results. Moderators on very unlike scales, which it would refuse, are evened."""
    basis = np.eye(len(names))
    if is_evened := np.linalg.cond(matrix) > _WORST_CONDITION:
        basis = whitening(matrix)
        basis /= basis[0, 0] if names[0] == INTERCEPT else 1
    given = arguments(model, frame, matrix @ basis, names)
    try:
        found = rbridge.call("metafor", "metafor_numbers", with_limits=with_limits, **given)
    except FitError as error:
        raise FitError(f"{error} Where deaths are few, use {Option('method', 'nuts')}.") from error
    found["coefficients"] = basis @ found["coefficients"]
    found["covariance"] = basis @ found["covariance"].reshape(len(names), -1) @ basis.T
    if is_evened:
        ratios = np.abs(found["coefficients"]) / np.sqrt(np.diag(found["covariance"]))
        freedom = np.nan_to_num(found["degrees_of_freedom"][0], nan=np.inf, posinf=np.inf)
        found["p_values"] = 2 * stdtr(freedom, -ratios)
    return found


def critical_value(degrees_of_freedom: float | None, interval: float) -> float:
    upper = tails(interval)[1]
    known = degrees_of_freedom is not None and np.isfinite(degrees_of_freedom)
    return float(stdtrit(degrees_of_freedom, upper) if known else ndtri(upper))


def _report_corrections(model: MetaSettings, data: Prepared) -> None:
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


def estimate(model: MetaSettings, data: Prepared, seed: int, draws: int) -> Estimate:
    names, rows = data.designs["formula"].names, data.frame.height
    if rows <= len(names):
        raise InputError(
            f"{counted(rows, 'estimate')} cannot support {counted(len(names), 'coefficient')} and "
            "a variance. Drop terms."
        )
    if model.study_level and not 1 < data.frame["_study"].n_unique() < rows:
        raise InputError(
            "A study level needs several studies, one at least with several estimates. Drop "
            "study_level."
        )
    _report_corrections(model, data)
    nested = is_nested(model, data.frame)
    if nested and model.study_level is None:
        data.notes.append(
            "Studies repeat, so estimates are nested in them. "
            f"{Option('set', 'study_level', 'false')} takes each for a study of its own."
        )
    matrix = data.designs["formula"].matrix(data.frame)
    found = numbers(model, data.frame, matrix, names, with_limits=not nested)
    log_likelihood = float(found.pop("log_likelihood")[0])
    coefficients, covariance = found.pop("coefficients"), found.pop("covariance")
    if nested:
        study = data.frame["_study"].rank("dense").to_numpy() - 1
        likelihood = RestrictedLikelihood(*observed_logits(model, data.frame), matrix, study)
        found["variance_limits"] = likelihood.limits(found["variances"], 0.95)
    details = {
        name: values.tolist()
        if name in ("p_values", "variances", "variance_limits")
        else float(values[0])
        for name, values in found.items()
    }
    details["covariance"] = covariance.tolist()
    rng, freedom = np.random.default_rng(seed), float(found["degrees_of_freedom"][0])
    sampled = dict(zip(names, around(coefficients, covariance, freedom, rng, draws)[:, None]))
    if names == [INTERCEPT]:
        sampled["mortality"] = expit(sampled[INTERCEPT])
    errors = np.sqrt(np.diag(covariance))
    sound = bool(np.isfinite(errors).all() and (errors > 0).all())
    check = Check(
        "standard_errors",
        sound,
        None,
        f"metafor converged {'with' if sound else 'without'} usable standard errors.",
        f"Drop terms, or use {Option('method', 'nuts')}.",
    )
    best = dict(zip(names, coefficients.tolist()))
    return Estimate(
        sampled,
        [check],
        best,
        log_likelihood,
        "metafor",
        details=details,
        versions=rbridge.versions("metafor"),
    )


def summary(estimate: Estimate, names: list[str], interval: float) -> pl.DataFrame:
    details, best = details_of(estimate), estimate.best or {}
    reach = critical_value(details["degrees_of_freedom"], interval)
    rows: list[tuple[object, ...]] = [
        (name, best[name], best[name] - reach * se, best[name] + reach * se, se, p)
        for name, se, p in zip(names, np.sqrt(np.diag(details["covariance"])), details["p_values"])
    ]
    if names == [INTERCEPT]:
        rows.append(("mortality", *expit(rows[0][1:4]), None, None))
    variances = details["variances"]
    # The variances' limits were found at 95% only.
    limits = details["variance_limits"] if interval == 0.95 else [None] * 4
    if len(variances) == 1:
        rows.append(("tau2", variances[0], *limits[:2], None, None))
    else:
        rows += [
            ("tau2", sum(variances), None, None, None, None),
            ("tau2_study", variances[0], *limits[:2], None, None),
            ("tau2_estimate", variances[1], *limits[2:], None, None),
        ]
    rows.append(("i2", details["i2"], None, None, None, None))
    rows.append(("q_e", details["q_e"], None, None, None, details["q_e_p"]))
    if names != [INTERCEPT]:
        rows.append(("q_m", details["q_m"], None, None, None, details["q_m_p"]))
    schema = {"parameter": pl.String} | dict.fromkeys(
        ("estimate", "lower", "upper", "se", "p_value"), pl.Float64
    )
    return pl.DataFrame(rows, schema=schema, orient="row").fill_nan(None)
