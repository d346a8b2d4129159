"""Our fits against those that an R user would pick. Both sides must reach the same answer."""

from collections.abc import Iterator
from functools import cache
from typing import Any

import numpy as np
import polars as pl

import discard_data as dd
from benchmarks.designs import as_outcomes, as_survival, caged
from benchmarks.measuring import SCRATCH, Result, best_time, run_r, timed
from discard_data.engines.threads import cores
from discard_data.store.store import read_tables
from discard_data.store.tables import Tables

_CAGES = "~ depth_m + sst_c + (1 | cage)"
_THREE = "~ depth_m + sst_c + length_mm"


def _validated(tables: dict[str, pl.DataFrame]) -> Tables:
    return read_tables(tables, list(tables))


def _in_r(rival: str, rows: pl.DataFrame, repeats: int) -> Any:
    rows.write_csv(SCRATCH / "rival.csv")
    return run_r("rivals.R", rival, SCRATCH / "rival.csv", repeats, cores())


def _require_same(fit: Any, theirs: Any, errors: float) -> None:
    """To within so many standard errors."""
    count = len(theirs["coefficients"])
    ours, spread = fit.summary()["estimate"][:count], np.diag(fit.vcov().drop("parameter"))[:count]
    if (np.abs(ours.to_numpy() - theirs["coefficients"]) > errors * np.sqrt(spread)).any():
        raise RuntimeError(f"The two sides differ: {theirs['coefficients']}, against\n{fit}")


def _against(
    case: str, theirs: Any, model: Any, tables: Tables, repeats: int, **options: Any
) -> Result:
    _require_same(model.fit(tables, **options), theirs, 0.02)
    seconds = best_time(lambda: model.fit(tables, **options), repeats)
    return Result(case, theirs["seconds"], seconds, "s")


def likelihood_cases() -> Iterator[Result]:
    fish = caged(5000, 500)
    model: Any = dd.DeadOrAlive(formula=_CAGES)
    tables = _validated(as_outcomes(fish))
    fit = model.fit(tables, method="ml")
    seconds = best_time(lambda: model.fit(tables, method="ml"), 3)
    # Ours integrates on 25 points. The defaults use Laplace's one, which is quicker and rougher.
    for rival, errors in {"glmer": 0.25, "glmmTMB": 0.25, "glmer_25_points": 0.02}.items():
        _require_same(fit, theirs := _in_r(rival, fish, 3), errors)
        yield Result(f"dead_or_alive_ml_against_{rival}", theirs["seconds"], seconds, "s")
    model = dd.RelativeRisk(formula="~ depth_m + sst_c + strata(cell)")
    study = model.simulate(fish=20_000).tables
    tables = _validated({name: study[name] for name in model.definition.tables})
    rows = model.fit(tables).internals.data.frame.select(
        "depth_m", "sst_c", "cell", days="_days", back=pl.col("_event") * 1
    )
    yield _against("relative_risk_fit", _in_r("coxph", rows, 10), model, tables, 10)
    model = dd.Meta(formula="~ depth_m")
    rows = model.simulate(studies=110, estimates=5).tables["meta_estimates"]
    yield _against(
        "meta_nested_reml", _in_r("rma.mv", rows, 5), model, _validated({"meta_estimates": rows}), 5
    )


def _ess_per_second(model: Any, tables: Tables) -> tuple[float, Any]:
    seconds, fit = timed(lambda: model.fit(tables, method="nuts"))
    if not fit.ok:
        raise RuntimeError(f"Our fit failed its checks, so its speed does not count.\n{fit}")
    return fit.summary()["ess_bulk"].min() / seconds, fit


@cache
def by_rstanarm() -> Any:
    return _in_r("stan_glmer", caged(5000, 500), 1)


def cage_cases() -> Iterator[Result]:
    tables, theirs = _validated(as_outcomes(caged(5000, 500))), by_rstanarm()
    ours, fit = _ess_per_second(dd.DeadOrAlive(formula=_CAGES), tables)
    _require_same(fit, theirs, 0.25)
    rate, seconds = theirs["ess"] / theirs["seconds"], fit.summary()["ess_bulk"].min() / ours
    yield Result("dead_or_alive_ess_per_second", rate, ours, "ESS/s")
    yield Result("dead_or_alive_nuts", theirs["seconds"], seconds, "s")
    fish, terms = caged(4600, 500), f"{_THREE} + (1 | cage)"
    plain, first = _ess_per_second(dd.DeadOrAlive(formula=terms), _validated(as_outcomes(fish)))
    ours, second = _ess_per_second(
        dd.SurvivalMixture(affected=terms), _validated(as_survival(fish))
    )
    _require_same(second, {"coefficients": first.summary()["estimate"][:4].to_list()}, 0.25)
    yield Result("mixture_random_ess_per_second", plain, ours, "ESS/s")
