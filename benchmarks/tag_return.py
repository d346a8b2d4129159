"""The triggerfish model g2, against the paper's equations as a per-fish loop on CmdStan."""

import re
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np
import stanli

from benchmarks.measuring import HERE, Result, timed, triggerfish
from discard_data.engines import stan as engines
from discard_data.engines.convergence import convergence
from discard_data.engines.stan import StanValues
from discard_data.fitting.pipeline import prepared_for
from discard_data.models.tag_return.definition import TagDefinition
from discard_data.models.tag_return.settings import TagData
from discard_data.reproductions import hyman2026

# Milliseconds a gradient inside the sampler, at a step so small that every tree is full.
Timer = Callable[[], float]
_BASELINE = (HERE / "tag_return_per_fish.stan").read_text()
_NEAR_THE_MODE = {
    "gamma": -1.3,
    "alpha_0": -0.85,
    "alpha_private": 0.9,
    "alpha_for_hire": 0.6,
    "rho_0": 0.1,
    "rho_depth": -2.7,
    "rho_sst": -2.2,
    "theta_depth": 31,
    "theta_sst": 23,
}


def prepared(store: str | None = None) -> TagData:
    model = hyman2026.model()
    return prepared_for(model.definition, model, store or triggerfish(), hyman2026.NOT_DEEP_HOOKED)


def _baseline_data(data: TagData) -> StanValues:
    fish, effort = data.frame, dict(zip(data.state.fleets, data.state.effort))
    columns = {
        "fraction": "_fraction",
        "selectivity": "_selectivity",
        "depth": "depth_m",
        "sst": "sst_c",
    }
    numbered = {"cell": "_cell", "released": "_released", "recaptured": "_caught"}
    return {
        "n_fish": fish.height,
        "n_periods": data.state.periods,
        "n_cells": len(data.state.cells),
        "private_effort": effort["private"],
        "for_hire_effort": effort["for_hire"],
        **{name: fish[column].to_numpy() for name, column in columns.items()},
        **{name: fish[column].to_numpy() + 1 for name, column in numbered.items()},
    }


def on_cmdstan(code: str, data: StanValues, start: StanValues, iterations: int) -> Timer:
    model = engines.choose("cmdstan").compiled(code)  # type: ignore[attr-defined]
    fixed = {
        "chains": 1,
        "iter_warmup": 0,
        "adapt_engaged": False,
        "step_size": 1e-5,
        "max_treedepth": 5,
        "show_progress": False,
    }

    def measure() -> float:
        run = model.sample(data, inits=start, iter_sampling=iterations, seed=1, **fixed)
        (seconds,) = re.findall(r"(\S+) seconds \(Sampling\)", Path(run.csv_files[0]).read_text())
        return 1000 * float(seconds) / (run.method_variables()["n_leapfrog__"] + 1).sum()

    return measure


def on_stanli(code: str, data: StanValues, start: StanValues, iterations: int) -> Timer:
    model = stanli.Model(stan_code=code, data=data)
    fixed = {
        "chains": 1,
        "warmup": 0,
        "adapt_engaged": False,
        "step_size": 1e-5,
        "max_depth": 5,
        "refresh": 0,
    }

    def measure() -> float:
        seconds, run = timed(
            lambda: model.sample(inits=model.unconstrain(start), samples=iterations, **fixed)
        )
        return 1000 * seconds / (run["n_leapfrog__"] + 1).sum()

    return measure


def our_problem(data: TagData) -> tuple[str, StanValues, StanValues]:
    posterior = TagDefinition.posterior
    given, (start,) = posterior.problem(data, seed=1, chains=1)
    return posterior.code, given, start


def gradient_cases() -> Iterator[Result]:
    data = prepared()
    timers = [
        on_cmdstan(_BASELINE, _baseline_data(data), _NEAR_THE_MODE, 1),
        on_stanli(*our_problem(data), 50),
        on_cmdstan(*our_problem(data), 20),
    ]
    # The best of turns of equal length, so that a busy moment favours none of the three.
    baseline, *ours = np.min([[timer() for timer in timers] for _ in range(30)], axis=0)
    times = dict(zip(("stanli", "cmdstan"), ours))
    yield Result("tag_return_gradient", baseline, min(times.values()), "ms")
    for engine, milliseconds in times.items():
        yield Result(f"tag_return_gradient_{engine}", baseline, milliseconds, "ms")


def ess_cases() -> Iterator[Result]:
    """The baseline runs Stan's default sampler as the paper did, but for 2 chains of 300 + 300."""
    model = engines.choose("cmdstan").compiled(_BASELINE)  # type: ignore[attr-defined]
    data = _baseline_data(prepared())
    seconds, run = timed(
        lambda: model.sample(
            data,
            chains=2,
            iter_warmup=300,
            iter_sampling=300,
            inits=_NEAR_THE_MODE,
            seed=1,
            show_progress=False,
        )
    )
    mixing = convergence(
        {name: values.reshape(2, -1) for name, values in run.stan_variables().items()}
    )
    baseline = min(row["ess_bulk"] for row in mixing.values()) / seconds
    seconds, fit = timed(
        lambda: hyman2026.model().fit(
            triggerfish(), where=hyman2026.NOT_DEEP_HOOKED, engine="stanli"
        )
    )
    if not fit.ok:
        raise RuntimeError(f"Our fit failed its checks, so its speed does not count.\n{fit}")
    yield Result(
        "tag_return_ess_per_second", baseline, fit.summary()["ess_bulk"].min() / seconds, "ESS/s"
    )
