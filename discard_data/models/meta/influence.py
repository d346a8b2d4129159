"""How much the result leans on single studies."""

from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
import polars as pl

from discard_data.draws import stack
from discard_data.engines.executor import Executor
from discard_data.engines.stan import Sampling, choose
from discard_data.errors import FitWarning, warn
from discard_data.fitting.checks import Note
from discard_data.fitting.estimate import Sampled
from discard_data.fitting.prepared import Prepared
from discard_data.models.meta import reml
from discard_data.models.meta.hierarchical import POSTERIOR
from discard_data.models.meta.settings import MetaFitted
from discard_data.prediction.summaries import summarise
from discard_data.text import listed


def estimable(matrix: np.ndarray) -> np.ndarray:
    """Which coefficients these rows determine on their own."""
    sizes = np.linalg.norm(matrix, axis=0)
    scaled = matrix / np.where(sizes > 0, sizes, 1)
    return np.asarray(np.diag(np.linalg.pinv(scaled, rtol=1e-8) @ scaled) > 1 - 1e-6)


def _studies(data: Prepared) -> list[tuple[str, np.ndarray]]:
    """Each study's name, with the rows that are not its own."""
    keys = data.frame["_study"].to_numpy()
    firsts = data.frame.unique("_study", keep="first", maintain_order=True)
    return [(str(name), keys != key) for name, key in firsts["study", "_study"].iter_rows()]


def single_study_notes(data: Prepared) -> list[str]:
    design = data.designs["formula"].without(data.designs["formula"].is_penalised)
    matrix, notes = design.matrix(data.frame), list[str]()
    for study, others in _studies(data):
        lost = np.array(design.names)[~estimable(matrix[others])] if others.any() else design.names
        if len(lost):
            finding = (
                f"The estimate of {listed(lost)} rests on one study, {study}. Its interval holds "
                "the spread between studies, from which it cannot be told."
            )
            notes.append(Note("few_groups", finding))
    return notes


def _by_reml(
    fit: MetaFitted, frame: pl.DataFrame, matrix: np.ndarray, interval: float
) -> pl.DataFrame:
    design = fit.data.designs["formula"]
    kept = ~np.isin(design.names, design.aliased(matrix))
    data = replace(fit.data, frame=frame, designs={"formula": design.without(~kept)})
    estimate, reach = np.full((2, len(kept)), np.nan)
    estimate[kept], reach[kept] = reml.refit(fit.model, data, interval)
    return pl.DataFrame(
        {"estimate": estimate, "lower": estimate - reach, "upper": estimate + reach}
    )


def _by_nuts(fit: MetaFitted, frame: pl.DataFrame, study: str, interval: float) -> pl.DataFrame:
    settings = Sampling(**cast(Sampled, fit.estimate.details)["sampling"])
    data = replace(fit.data, frame=frame, notes=[])
    refit = POSTERIOR.sample(fit.model, data, choose("auto"), settings)
    if refit.failures:
        warn(f"The refit without {study} failed its checks.", FitWarning)
    return summarise(stack(refit.values(), fit.data.designs["formula"].names), interval)


def _without(fit: MetaFitted, study: str, others: np.ndarray, interval: float) -> pl.DataFrame:
    design, frame = fit.data.designs["formula"], fit.data.frame.filter(others)
    matrix, known = design.matrix(frame), np.zeros(len(design.names), dtype=bool)
    table = pl.DataFrame(dict.fromkeys(("estimate", "lower", "upper"), np.full(len(known), np.nan)))
    if frame.height and frame.height > np.linalg.matrix_rank(matrix * ~design.is_penalised):
        known = estimable(matrix * ~design.is_penalised) | design.is_penalised
        table = (
            _by_reml(fit, frame, matrix, interval)
            if fit.method == "reml"
            else _by_nuts(fit, frame, study, interval)
        )
    numbers = [pl.when(pl.Series(known)).then(pl.col(name)).alias(name) for name in table.columns]
    return table.select(
        pl.lit(study).alias("left_out"), pl.Series("parameter", design.names), *numbers
    )


def leave_one_study_out(fit: MetaFitted, interval: float, executor: Executor) -> pl.DataFrame:
    refits = [partial(_without, fit, *study, interval) for study in _studies(fit.data)]
    return pl.concat(executor.results(refits, "leaving out studies"))
