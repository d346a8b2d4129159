"""Comparing fits of the same data: PSIS-LOO for posteriors, AICc for maximum likelihood."""

from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np
import polars as pl

from discard_data.arguments import explained
from discard_data.engines import psis
from discard_data.errors import FitWarning, InputError, warn
from discard_data.files import PathLike
from discard_data.fitting.estimate import Maximised
from discard_data.fitting.fit import Fit
from discard_data.fitting.pointwise import log_likelihood_blocks
from discard_data.remedies import Option, Phrase
from discard_data.text import counted

# Within this of the best ELPD, the simplest model is chosen (Hyman et al. 2026).
ELPD_MARGIN = 4.0
_AICC_MARGIN = 2.0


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
    return rows.hstack(table).with_columns(computed_by=pl.lit(psis.computed_by()))


def _by_loo(fits: Mapping[str, Fit], cautions: list[str]) -> pl.DataFrame:
    pointwise = {name: loo(fit) for name, fit in fits.items()}
    best = max((table["elpd"].to_numpy() for table in pointwise.values()), key=np.sum)
    rows = []
    for name, table in pointwise.items():
        elpd, k = table["elpd"].to_numpy(), table["pareto_k"].to_numpy()
        limit = psis.pareto_k_limit(fits[name].draws_kept)
        if high := int((k > limit).sum()):
            cautions.append(
                f"{name}: Pareto k is above {limit:.2g} for {counted(high, 'row')}, so its ELPD "
                f"is unreliable. {Phrase('loo')} names them."
            )
        rows.append(
            {
                "model": name,
                "elpd": elpd.sum(),
                "se": np.sqrt(len(elpd)) * elpd.std(ddof=1),
                "delta_elpd": (elpd - best).sum(),
                "se_delta": np.sqrt(len(elpd)) * (elpd - best).std(ddof=1),
                "looic": -2 * elpd.sum(),
                "p_loo": table["p_loo"].sum(),
                "max_pareto_k": k.max(),
                "high_pareto_k": high,
                "parameters": len(fits[name].priors),
            }
        )
    ranked = pl.DataFrame(rows).sort("elpd", descending=True)
    chosen = choose_simplest(ranked, pl.col("delta_elpd") >= -ELPD_MARGIN)
    return chosen.with_columns(computed_by=pl.lit(psis.computed_by()))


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
    BIC and Akaike `weight` too. `out` names an HTML file to write the comparison to.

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
            raise InputError(
                f"{first_name} ({first.data.height:,} rows) and {name} ({fit.data.height:,} rows) "
                "are fits of different data, so they cannot be compared. Refit with the same "
                f"rows, using {Option('where')}."
            )
    methods = {fit.method for fit in named.values()}
    if methods not in ({"nuts"}, {"ml"}):
        raise InputError(
            f"Fits by {' and '.join(sorted(methods))} cannot be compared. Refit them all with "
            f"{Option('method', 'nuts')}."
        )
    cautions = [
        f"{name} failed its checks, so its place in the ranking may be wrong."
        for name, fit in named.items()
        if not fit.ok
    ]
    table = first.mortality_source().labelled(
        _by_loo(named, cautions) if methods == {"nuts"} else _by_aicc(named)
    )
    for caution in cautions:
        warn(caution, FitWarning)
    if out is not None:
        from discard_data.fitting.report.ranking import ranking_page

        ranking_page({name: fit.internals for name, fit in named.items()}, table, cautions).write(
            out
        )
    return table
