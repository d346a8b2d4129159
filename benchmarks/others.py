"""The mixture against R's optim, capture histories against JAGS, and REML against metafor."""

import gzip
import json
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, cast

import numpy as np

import discard_data as dd
from benchmarks.measuring import HERE, SCRATCH, Result, best_time, reference_data, run_r, timed
from discard_data.datasets.downloads import locate
from discard_data.datasets.entries import FOLDER, entry_of
from discard_data.engines.convergence import convergence
from discard_data.models.capture_history.likelihood import history_matrix
from discard_data.reproductions import campbell2014
from discard_data.store.store import read_tables


def mixture_cases() -> Iterator[Result]:
    """Both start with the fish in memory, and end with the optimum and its Hessian."""
    path = locate(entry_of("gulf_cod").files[0], reference_data("ices-survival"))
    store, model = (
        dd.Store(SCRATCH / "cod"),
        dd.SurvivalMixture(affected="~ vitality", intervals="wald"),
    )
    store.add("survival", path, censoring={"right": "censored"})
    tables, baseline = (
        read_tables(store, ["survival"]),
        run_r("mixture_optim.R", path, model.starts),
    )
    if abs(model.fit(tables).log_likelihood - baseline["log_likelihood"]) > 0.01:
        raise RuntimeError("optim and discard-data found different optima.")
    yield Result(
        "mixture_ml_fit", baseline["seconds"], best_time(lambda: model.fit(tables), 5), "s"
    )


def run_jags(
    fit: Any, folder: Path, burn_in: int, iterations: int
) -> tuple[float, dict[str, np.ndarray]]:
    """One chain of the paper's latent-state form, on the histories and lengths of `fit`."""
    data = fit.internals.data
    caught, last, end = history_matrix(data, data.frame)
    (mean,), (sd,) = data.state.standardisation["stay"]
    mean += data.designs["stay"].centres["length_mm"]
    kept = np.arange(caught.shape[1]) >= end[:, None]  # as is a fish at the study's end
    given = {
        "caught": caught.astype(int),
        "kept": kept.astype(int),
        "last": last + 1,
        "length": (data.frame["_lengths"].to_numpy() - mean) / sd,
    }
    (folder / "histories.json").write_text(
        json.dumps({name: values.tolist() for name, values in given.items()})
    )
    result = run_r(
        "capture_history_jags.R",
        HERE / "capture_history.jags",
        folder / "histories.json",
        burn_in,
        iterations,
    )
    return result["seconds"], {name: np.array([values]) for name, values in result["draws"].items()}


def capture_history_cases() -> Iterator[Result]:
    """One chain each, on a simulated study. JAGS burns in for a fifth, as in the paper."""
    model = dd.CaptureHistory(steps=20)
    study = model.simulate(seed=1)
    model.fit(study, chains=1, engine="stanli")  # start-up, untimed
    ours, fit = timed(lambda: model.fit(study, chains=1, engine="stanli"))
    seconds, draws = run_jags(fit, SCRATCH, 5_000, 20_000)
    baseline = min(row["ess_bulk"] for row in convergence(draws).values()) / seconds
    yield Result(
        "capture_history_ess_per_second", baseline, fit.summary()["ess_bulk"].min() / ours, "ESS/s"
    )


def report_cases() -> Iterator[Result]:
    """A real Report.sso, grown to 3 MB by splitting its discards at age among many rows."""
    folder = cast(Path, reference_data("ss3"))
    text = gzip.decompress((folder / "runs/by-length/Report.sso.gz").read_bytes()).decode()
    start, stop = (
        text.index("\n1 1 1 XX XX dead", text.index("\nDISCARD_AT_AGE")),
        text.index("\n\nBIOLOGY"),
    )
    path = SCRATCH / "Report.sso"
    copies = 1_800_000 // (stop - start) + 2
    rows = [line.split() for line in text[start + 1 : stop].splitlines()]
    shares = "".join(
        "\n" + " ".join([*row[:11], *(f"{float(fish) / copies:g}" for fish in row[11:])])
        for row in rows
    )
    path.write_text(text[:start] + shares * copies + text[stop:])
    for table in ("catch", "length"):
        seconds = best_time(partial(dd.ss3_report, path, table), 3)
        yield Result(f"report_3mb_{table}_against_budget", 1, seconds, "s")


def meta_cases() -> Iterator[Result]:
    """Both start with the table in memory, and end with the fit and the interval of tau squared."""
    tables, model = (
        read_tables(campbell2014.snapper_store(SCRATCH / "snapper"), ["meta_estimates"]),
        campbell2014.model(),
    )
    baseline = run_r("meta_metafor.R", FOLDER / "red_snapper.csv")
    yield Result("meta_reml", baseline["seconds"], best_time(lambda: model.fit(tables), 20), "s")
