"""A Cox regression by R's survival package, of deaths or of recaptures.

Each fish has `_entry`, `_exit`, `_event`, `_strata` and `_cluster`, the last two numbered from 1.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple, NotRequired, cast

import numpy as np
import polars as pl
from scipy.special import stdtr, stdtrit

from discard_data.engines import rbridge
from discard_data.engines.smoothing import Mode, best_sds, loosened, penalties
from discard_data.errors import InputError, gathered_warnings
from discard_data.fitting.checks import Check, Note, Review
from discard_data.fitting.coefficients import smooth_numbers
from discard_data.fitting.definition import Fitted
from discard_data.fitting.estimate import Maximised, maximised, wald_summary
from discard_data.fitting.prepared import Prepared, State
from discard_data.fitting.shapes import note_smooths
from discard_data.formulas.groups import group_labels, require_several
from discard_data.formulas.syntax import Grouping, groupings
from discard_data.models.shared import jackknife
from discard_data.prediction.summaries import tails
from discard_data.store.columns import find_column
from discard_data.text import listed

# A coefficient has run off if it is this uncertain, for each SD of its term.
_WIDEST = 10.0


@dataclass
class CoxState(State):
    """`grouped_by` has the columns of strata() and of cluster()."""

    grouped_by: dict[str, list[str]] = field(default_factory=dict)


class Details(Maximised):
    """`errors` are survival's. With clusters, intervals rest on the `jackknife`'s."""

    errors: dict[str, float | None]
    jackknife: NotRequired[dict[str, float]]
    proportional_p: dict[str, float | None]
    covariance: list[list[float]]


class Cox(NamedTuple):
    """A coefficient that the strata leave nothing to estimate from is NaN.

    Attributes:
        covariance: robust, if there are clusters.
        residuals: martingale residuals. A penalised fit has them only `with_checks`.
        influence: how each cluster moves the coefficients.
        frailty: its variance and degrees of freedom, if there is one; `effects` are its logs.
    """

    coefficients: np.ndarray
    covariance: np.ndarray
    log_likelihood: float
    residuals: np.ndarray
    proportional_p: np.ndarray
    converged: bool
    warnings: list[str]
    influence: np.ndarray
    effects: np.ndarray
    frailty: np.ndarray

    @property
    def errors(self) -> np.ndarray:
        return np.asarray(np.sqrt(np.diag(self.covariance)))


class Spread(NamedTuple):
    """What draws are made from: a fit with less `penalty`, and with the clusters' jackknife."""

    fit: Cox
    penalty: np.ndarray


def add_groups(formula: str, data: Prepared[CoxState], table: str) -> None:
    for kind in ("strata", "cluster"):
        named = [name for g in groupings(formula, kind) for name in g.columns]
        columns = data.state.grouped_by[kind] = [
            find_column(data.frame, name, table) for name in named
        ]
        data.frame = data.frame.with_columns(pl.lit(0).alias(f"_{kind}"))
        if columns:
            name, labels = group_labels(data.frame, Grouping(kind, tuple(columns)))
            data.frame = data.frame.with_columns(labels.rank("dense").alias(f"_{kind}"))
            if kind == "cluster":
                require_several(name, labels, "cluster()")


@np.errstate(invalid="ignore")  # R's NA is a signalling NaN
def cox(
    fish: pl.DataFrame,
    matrix: np.ndarray,
    penalty: np.ndarray | float = 0,
    *,
    frailty: str = "",
    is_clustered: bool = False,
    with_checks: bool = False,
) -> Cox:
    """`frailty` is "gamma" or "gaussian", and its groups are those of `_cluster`."""
    penalty = np.broadcast_to(penalty, matrix.shape[1])
    free, spreads = penalty == 0, np.where(np.ptp(matrix, axis=0) > 0, matrix.std(axis=0), 1.0)
    scale = np.where(free, spreads, np.sqrt(penalty))
    scaled = (matrix - matrix.mean(axis=0)) / scale
    with gathered_warnings() as said:
        found = rbridge.call(
            "survival",
            "cox_numbers",
            **{name: fish[f"_{name}"].to_numpy() for name in ("entry", "exit", "event")},
            terms=scaled[:, free],
            wiggles=scaled[:, ~free],
            stratum=fish["_strata"].to_numpy(),
            group=fish["_cluster"].to_numpy(),
            frailty=frailty,
            is_clustered=is_clustered,
            with_checks=with_checks,
        )
    order, size = np.argsort(~free, kind="stable").argsort(), len(free)
    covariance = found["covariance"].reshape(size, size)[np.ix_(order, order)]
    influence, p_values = np.zeros((fish["_cluster"].n_unique(), size)), np.full(size, np.nan)
    if "scores" in found:  # a penalty's own share of the variance stays, as the clusters lack it
        influence = found["scores"].reshape(size, -1)[order].T @ covariance
        covariance = influence.T @ influence + covariance[:, ~free] @ covariance[~free]
    p_values[free] = found["proportional_p"]
    return Cox(
        found["coefficients"][order] / scale,
        covariance / np.outer(scale, scale),
        float(found["log_likelihood"][0]),
        found["residuals"],
        p_values,
        bool(found["converged"][0]),
        [warning.message for warning in said],
        influence / scale,
        found["effects"],
        found["frailty"],
    )


def _penalty(
    data: Prepared[CoxState], matrix: np.ndarray, names: list[str]
) -> tuple[np.ndarray, np.ndarray, float]:
    """That of any smooths, that for their intervals, and the degrees of freedom taken away."""
    smooth_of = smooth_numbers(data.priors, names)
    if smooth_of.max(initial=-1) < 0:
        return np.zeros(len(names)), np.zeros(len(names)), 0

    def mode_at(penalty: np.ndarray) -> Mode:
        found = cox(data.frame, matrix, penalty)
        sizes = np.outer(*[np.where(found.errors > 0, found.errors, 1)] * 2)
        information = np.linalg.pinv(found.covariance / sizes) / sizes - np.diag(penalty)
        return Mode(np.nan_to_num(found.coefficients), found.log_likelihood, information)

    sds = best_sds(mode_at, smooth_of)
    penalty = penalties(sds, smooth_of)
    shrinkage = note_smooths(data, sds, smooth_of, mode_at(penalty).information)
    return penalty, penalties(loosened(sds), smooth_of), shrinkage


def _jackknifed(fish: pl.DataFrame, matrix: np.ndarray, penalty: np.ndarray, found: Cox) -> Cox:
    influence = jackknife.left_out(fish, matrix, penalty, found.influence)
    added = influence.T @ influence - found.influence.T @ found.influence
    return found._replace(covariance=found.covariance + added, influence=influence)


def fitted_cox(
    data: Prepared[CoxState], matrix: np.ndarray, names: list[str], frailty: str = ""
) -> tuple[Cox, Spread, Details, Check]:
    """The fit, its spread, its details and whether it converged. The frame gains `_residual`."""
    penalty, looser, shrinkage = _penalty(data, matrix, names)
    is_clustered = bool(data.state.grouped_by["cluster"])
    found = cox(
        data.frame, matrix, penalty, frailty=frailty, is_clustered=is_clustered, with_checks=True
    )
    if lost := [name for name, value in zip(names, found.coefficients) if np.isnan(value)]:
        raise InputError(
            f"{listed(lost)} never differs among the fish at risk in a stratum, so it has no "
            "effect to estimate. Drop it, or the strata."
        )
    data.frame = data.frame.with_columns(_residual=found.residuals)
    # R also warns that a coefficient near zero may be infinite, so its words are only noted.
    data.notes += found.warnings
    parameters = len(names) - shrinkage + (float(found.frailty[1]) if frailty else 0)
    details: Details = {
        **maximised(found.log_likelihood, parameters, int(data.frame["_event"].sum())),
        "errors": dict(zip(names, found.errors.tolist())),
        "proportional_p": dict(zip(names, found.proportional_p.tolist())),
        "covariance": found.covariance.tolist(),
    }
    wider = found
    if looser.any():
        wider = cox(data.frame, matrix, looser, frailty=frailty, is_clustered=is_clustered)
    if is_clustered and names:
        wider = _jackknifed(data.frame, matrix, looser, wider)
        details["jackknife"] = dict(zip(names, wider.errors.tolist()))
    remedy = "Merge levels that have few events, or drop a term."
    converged = Check.converged(found.converged and wider.converged, "The Cox fit", remedy)
    return found, Spread(wider, looser), details, converged


def summary(fit: Fitted, interval: float, others: Collection[str] = ()) -> pl.DataFrame:
    """`others` have an error, and are no coefficients."""
    details = cast(Details, fit.estimate.details)
    table = wald_summary(fit.estimate.best or {}, details["errors"], interval)
    if "jackknife" in details:
        errors = np.array([details["jackknife"][name] for name in table["parameter"]], dtype=float)
        freedom, best = fit.data.frame["_cluster"].n_unique() - 1, table["estimate"].to_numpy()
        reach, p_values = (
            stdtrit(freedom, tails(interval)[1]) * errors,
            2 * stdtr(freedom, -np.abs(best / errors)),
        )
        table = table.with_columns(lower=best - reach, upper=best + reach, p_value=p_values)
    is_a_term = ~pl.col("parameter").is_in(list(others))
    return table.with_columns(hazard_ratio=pl.when(is_a_term).then(pl.col("estimate").exp()))


def degrees(fit: Fitted) -> tuple[float, int]:
    return cast(Details, fit.estimate.details)["parameters"], int(fit.data.frame["_event"].sum())


def finite(fit: Fitted, spreads: Mapping[str, float], event: str, remedy: str) -> Check:
    errors = cast(Details, fit.estimate.details)["errors"]
    lost = [name for name, sd in spreads.items() if not (errors[name] or np.inf) * sd < _WIDEST]
    if not lost:
        return Check("finite", True, 0, "Every coefficient is finite.", "")
    finding = f"The effect of {listed(lost)} runs to infinity, as when a level has no {event}."
    return Check("finite", False, len(lost), finding, remedy)


def proportional(fit: Fitted, names: list[str], consequence: str, remedy: str) -> Review:
    given = cast(Details, fit.estimate.details)["proportional_p"]
    p_values = {name: p for name in names if (p := given[name]) is not None and np.isfinite(p)}
    if not p_values:
        finding = "Proportional hazards could not be tested on these fish."
        return Review(notes=[Note("proportional_hazards", finding)])
    name = min(p_values, key=lambda name: p_values[name])
    level = fit.model.thresholds.level("proportional_hazards") / len(p_values)
    fault = f"Hazards are not proportional: the effect of {name} changes with time, {consequence}"
    words = "Hazards are proportional.", fault, remedy
    return Review([Check.of_test("proportional_hazards", p_values[name], level, *words)])
