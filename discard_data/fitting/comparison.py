"""Comparing fits of the same data: PSIS-LOO for posteriors, AICc for maximum likelihood."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
import polars as pl

from discard_data.arguments import explained
from discard_data.engines import psis
from discard_data.errors import InputError, note
from discard_data.files import PathLike
from discard_data.fitting.estimate import Maximised
from discard_data.fitting.fit import Fit
from discard_data.fitting.pointwise import log_likelihood_blocks
from discard_data.fitting.tallies import fish_in, repeated
from discard_data.prediction.stops import stop
from discard_data.remedies import Option, Phrase
from discard_data.text import counted, listed

# Within this of the best ELPD, the simplest model is chosen (Hyman et al. 2026).
ELPD_MARGIN = 4.0
_AICC_MARGIN = 2.0
_CONVERGENCE = ("r_hat", "divergences", "converged")


@explained
def loo(fit: Fit) -> pl.DataFrame:
    """PSIS-LOO by fish or estimate: `elpd`, `p_loo`, `pareto_k`, and what it was `computed_by`.

    >>> fit = DeadOrAlive().fit({"deaths": [3, 5, 4, 6], "n": [20, 20, 20, 20]})
    >>> loo(fit).height  # one row for each fish
    80
    """
    chains = fit.internals.estimate.chains
    table = pl.concat(
        pl.DataFrame(psis.pointwise(block, chains))
        for block in log_likelihood_blocks(fit.internals)
    )
    rows = fit.internals.data.frame.select(file="_file", row="_line")
    table = rows.hstack(table).with_columns(computed_by=pl.lit(psis.computed_by()))
    return repeated(table, fish_in(fit.internals.data.frame))


def _ranked(elpds: Mapping[str, np.ndarray], fits: Mapping[str, Fit]) -> pl.DataFrame:
    best = max(elpds.values(), key=np.sum)
    rows = [
        {
            "model": name,
            "elpd": elpd.sum(),
            "se": np.sqrt(len(elpd)) * elpd.std(ddof=1),
            "delta_elpd": (elpd - best).sum(),
            "se_delta": np.sqrt(len(elpd)) * (elpd - best).std(ddof=1),
            "looic": -2 * elpd.sum(),
            "parameters": len(fits[name].priors),
        }
        for name, elpd in elpds.items()
    ]
    ranked = pl.DataFrame(rows).sort("elpd", descending=True)
    return choose_simplest(ranked, pl.col("delta_elpd") >= -ELPD_MARGIN)


def _chosen(ranked: pl.DataFrame) -> str:
    return str(ranked.filter("chosen")["model"].item())


def _by_loo(fits: Mapping[str, Fit], notes: list[str]) -> pl.DataFrame:
    """Rows whose Pareto k is too high (Vehtari et al. 2017) must not decide the choice."""
    pointwise = {name: loo(fit) for name, fit in fits.items()}
    elpds = {name: table["elpd"].to_numpy() for name, table in pointwise.items()}
    is_high = {
        name: table["pareto_k"].to_numpy() > psis.pareto_k_limit(fits[name].draws_kept)
        for name, table in pointwise.items()
    }
    ranked, doubtful = _ranked(elpds, fits), np.any(list(is_high.values()), axis=0)
    if doubtful.any():
        found = f"Pareto k is too high to trust the ELPD of {counted(doubtful.sum(), 'row')}"
        others = _ranked({name: np.where(doubtful, 0, elpd) for name, elpd in elpds.items()}, fits)
        if len(fits) > 1 and (doubtful.all() or _chosen(others) != _chosen(ranked)):
            stop(
                "pareto_k",
                f"{found}, and the choice of fit turns on them. {Phrase('loo')} names them. Check "
                f"those rows, or refit with {Option('method', 'ml')} to compare by AICc.",
            )
        else:
            notes.append(f"{found}. The same fit is chosen without them.")
    details = pl.DataFrame(
        {
            "p_loo": pointwise[name]["p_loo"].sum(),
            "max_pareto_k": pointwise[name]["pareto_k"].max(),
            "high_pareto_k": int(is_high[name].sum()),
        }
        for name in ranked["model"]
    )
    last = ("parameters", "chosen")
    return ranked.select(pl.exclude(last), *details, *last, computed_by=pl.lit(psis.computed_by()))


def _failed_checks(fits: Mapping[str, Fit]) -> list[str]:
    """A score needs a fit that converged. A model that fits badly is scored all the same."""
    notes = []
    for name, fit in fits.items():
        failed = fit.internals.estimate.failures
        if unsettled := [check for check in failed if check.name in _CONVERGENCE]:
            stop("converged", f"{name} cannot be ranked. {unsettled[0].fault()}")
        elif failed:
            notes.append(
                f"{name} failed its checks ({listed(check.name for check in failed)}). Its place "
                "in the ranking stands, but do not use its mortality."
            )
    return notes


def _by_aicc(fits: Mapping[str, Fit]) -> pl.DataFrame:
    rows = [
        {
            "model": name,
            "log_likelihood": fit.log_likelihood,
            "aicc": cast(Maximised, fit.internals.estimate.details)["aicc"],
            "parameters": cast(Maximised, fit.internals.estimate.details)["parameters"],
        }
        for name, fit in fits.items()
    ]
    table = (
        pl.DataFrame(rows, schema_overrides={"aicc": pl.Float64})
        .sort("aicc", nulls_last=True)
        .with_columns(delta_aicc=pl.col("aicc") - pl.col("aicc").min())
    )
    support = (pl.col("delta_aicc") / -2).exp()
    criteria = pl.DataFrame([fits[name].internals.criteria() for name in table["model"]])
    chosen = choose_simplest(table, pl.col("delta_aicc") <= _AICC_MARGIN)
    return chosen.with_columns(*criteria, weight=support / support.sum())


def choose_simplest(ranked: pl.DataFrame, near_best: pl.Expr) -> pl.DataFrame:
    chosen = ranked.filter(near_best).sort("parameters", maintain_order=True)["model"].first()
    return ranked.with_columns(chosen=pl.col("model").eq_missing(chosen))


@explained
def compare(
    fits: Mapping[str, Fit] | Sequence[Fit], *, out: PathLike | None = None
) -> pl.DataFrame:
    """Rank fits of the same data. `chosen` marks the simplest within 4 of the best ELPD.

    Maximum-likelihood fits are ranked by AICc instead, with a margin of 2, and have their AIC,
    BIC and Akaike `weight` too. It stops if a fit did not converge, or if the choice turns on rows
    that PSIS-LOO cannot score.

    Args:
        fits: by name, or in a list.
        out: an HTML file to write the comparison to.

    Returns:
        A row for each fit, best first.

    >>> study = DeadOrAlive(formula="~ depth_m").simulate(seed=1)
    >>> fit = DeadOrAlive(formula="~ depth_m").fit(study, method="ml")
    >>> ranking = compare({"depth": fit, "constant": DeadOrAlive().fit(study, method="ml")})
    >>> ranking.height
    2
    """
    named = (
        dict(fits)
        if isinstance(fits, Mapping)
        else {f"fit {at}": fit for at, fit in enumerate(fits, start=1)}
    )
    if not named:
        raise InputError("There is nothing to compare. Give two or more fits.")
    (first_name, first), *others = named.items()
    for name, fit in others:
        same = (fit.model.name, fit.internals.data.digest(outcomes_only=True)) == (
            first.model.name,
            first.internals.data.digest(outcomes_only=True),
        )
        if not same:
            sizes = [one.internals.data.size for one in (first, fit)]
            raise InputError(
                f"{first_name} ({sizes[0]:,} rows) and {name} ({sizes[1]:,} rows) are fits of "
                "different data, so they cannot be compared. Refit with the same rows, using "
                f"{Option('where')}."
            )
    methods = {fit.method for fit in named.values()}
    if methods not in ({"nuts"}, {"ml"}):
        raise InputError(
            f"Fits by {' and '.join(sorted(methods))} cannot be compared. Refit them all with "
            f"{Option('method', 'nuts')}."
        )
    notes = _failed_checks(named)
    table = first.mortality_source().labelled(
        _by_loo(named, notes) if methods == {"nuts"} else _by_aicc(named)
    )
    for message in notes:
        note(message)
    if out is not None:
        from discard_data.fitting.report.ranking import ranking_page

        ranking_page({name: fit.internals for name, fit in named.items()}, table, notes).write(out)
    return table
