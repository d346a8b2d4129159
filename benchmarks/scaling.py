"""How time and memory grow with the number of fish and of observer records."""

from collections.abc import Iterator
from dataclasses import replace
from tempfile import TemporaryDirectory

import numpy as np
import polars as pl

import discard_data as dd
from benchmarks import tag_return
from benchmarks.designs import as_outcomes, caged
from benchmarks.measuring import SCRATCH, Result, in_new_process, reference_data, timed, triggerfish
from benchmarks.plain import fishery
from benchmarks.studies.joined import JOINT
from discard_data.reproductions import hyman2026
from discard_data.store.store import read_tables


def gradient_with(store: str, times: int) -> float:
    """Each copy of the fish is jittered, so that no two share any arithmetic: the worst case."""
    data, rng = tag_return.prepared(store), np.random.default_rng(1)
    fish = pl.concat([data.frame] * times)
    fish = fish.with_columns(
        pl.col(name) * rng.uniform(0.999, 1, fish.height)
        for name in ("depth_m", "sst_c", "_selectivity")
    )
    timer = tag_return.on_stanli(
        *tag_return.our_problem(replace(data, frame=fish)), max(2, 60 // times)
    )
    return float(np.median([timer() for _ in range(5)]))


def loo_with(folder: str, times: int) -> float:
    fit = dd.load_fit(folder)
    fit.internals.data.frame = pl.concat([fit.internals.data.frame] * times)
    return timed(lambda: dd.loo(fit))[0]


def predict_a_million(folder: str) -> float:
    fit, rng, rows = dd.load_fit(folder), np.random.default_rng(1), 10**6
    days = np.datetime64("2015-01-01") + rng.integers(0, 3650, rows)
    records = pl.DataFrame(
        {
            "date": days,
            "depth_m": rng.uniform(17, 67, rows).round(1),
            "sst_c": rng.uniform(16, 31, rows).round(2),
        }
    )
    return timed(lambda: fit.mortality(records, by=["year", "month"]))[0]


def cases() -> Iterator[Result]:
    """Here the baseline is linear growth from the real data's size, or the memory budget."""
    time_1, _ = in_new_process(__name__, "gradient_with", triggerfish().path, 1)
    for times in (10, 100):
        milliseconds, memory = in_new_process(__name__, "gradient_with", triggerfish().path, times)
        yield Result(f"gradient_{times}x_fish_against_linear", times * time_1, milliseconds, "ms")
        yield Result(f"gradient_{times}x_fish_memory_against_budget", 1, memory, "GB")
    folder = (
        hyman2026.model()
        .fit(triggerfish(), where=hyman2026.NOT_DEEP_HOOKED, engine="stanli")
        .save(SCRATCH / "g2", report=False)
    )
    (time_1, _), (seconds, memory) = (
        in_new_process(__name__, "loo_with", folder, times) for times in (1, 10)
    )
    yield Result("loo_10x_fish_against_linear", 10 * time_1, seconds, "s")
    yield Result("loo_10x_fish_memory_against_budget", 2, memory, "GB")
    yield Result(
        "predict_1m_records_memory_against_budget",
        2,
        in_new_process(__name__, "predict_a_million", folder)[1],
        "GB",
    )


def fit_with(name: str, times: int) -> float:
    """A default fit, less the joint model's refits. More fish are in more cages."""
    model: dd.Joint | dd.DeadOrAlive = dd.DeadOrAlive(formula="~ depth_m + sst_c + (1 | cage)")
    tables = as_outcomes(caged(500 * times, 50 * times))
    if name == "joint":
        model = JOINT.replace(refits=False)
        tables = fishery.tags_and_tracks(1, fish=2000 * times, tracked=100 * times).tables
    validated = read_tables(tables, list(tables))
    return timed(lambda: model.fit(validated))[0]


def fit_cases() -> Iterator[Result]:
    for name in ("dead_or_alive", "joint"):
        (time_1, memory_1), (seconds, memory) = (
            in_new_process(__name__, "fit_with", name, times) for times in (1, 10)
        )
        yield Result(f"{name}_10x_fish_against_linear", 10 * time_1, seconds, "s")
        yield Result(f"{name}_10x_fish_memory_against_linear", 10 * memory_1, memory, "GB")


def reproduce() -> None:
    with TemporaryDirectory() as folder:
        dd.reproduce(
            "hyman2026", out=folder, data=reference_data("gray-triggerfish"), engine="stanli"
        )


def reproduction_cases() -> Iterator[Result]:
    seconds, (_, memory) = timed(lambda: in_new_process(__name__, "reproduce"))
    yield Result("reproduce_hyman2026_against_budget", 120, seconds, "s")
    yield Result("reproduce_hyman2026_memory_against_budget", 2, memory, "GB")
