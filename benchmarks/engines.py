"""Each model on both engines, which is what `--engine auto` goes by."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import discard_data as dd
from benchmarks.measuring import Result, timed
from discard_data.engines.stan import choose
from discard_data.store.tables import Tables

MODELS: list[Any] = [
    dd.DeadOrAlive(formula="~ depth_m + (1 | haul)"),
    dd.SurvivalMixture(affected="~ vitality", capture="~ 1"),
    dd.TagReturn(survival="~ threshold(depth_m)"),
    dd.CaptureHistory(),
    dd.Meta(formula="~ depth_m"),
    dd.Joint(formula="~ depth_m", refits=False),
]


def cases() -> Iterator[Result]:
    """Default fits of default simulations, with compiling left out. The baseline is CmdStan."""
    for model in MODELS:
        study, rates = Tables(model.simulate().tables), []
        choose("cmdstan").compiled(model.definition.posterior.code)  # type: ignore[attr-defined]
        model.fit(study, method="nuts", engine="stanli", warmup=20, draws=20)  # start-up, untimed
        for engine in ("cmdstan", "stanli"):
            seconds, fit = timed(partial(model.fit, study, method="nuts", engine=engine))
            rates.append(fit.summary()["ess_bulk"].min() / seconds)
        yield Result(
            f"{model.name.replace('-', '_')}_stanli_against_cmdstan", rates[0], rates[1], "ESS/s"
        )
