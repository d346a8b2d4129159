"""Simulation-based calibration of the Stan programs (Talts et al. 2018, arXiv:1804.06788).

Parameters are drawn from the priors, a study is simulated from them and refitted. If program and
simulator agree, the truth's rank among the draws is uniform, and intervals cover as stated.
"""

import sys
from pathlib import Path
from typing import Any

import polars as pl

import discard_data as dd
from discard_data.cli.options import Format
from discard_data.cli.printing import show
from discard_data.fitting.model import FitOptions

# Priors that depend on the outcomes are replaced: calibration needs them fixed beforehand.
_MIXTURE_PRIORS = {
    "affected_intercept": "normal(0, 1)",
    "affected_vented": "normal(0, 1)",
    "rate_intercept": "normal(-3, 0.5)",
    "capture_intercept": "normal(1.5, 0.7)",
    "delay_intercept": "normal(1.5, 0.5)",
    "shape": "lognormal(0.6, 0.25)",
}
STUDIES: dict[str, tuple[Any, dict[str, Any]]] = {
    "tag-return": (
        dd.TagReturn(survival="~ threshold(depth_m) + vented"),
        {"fish": 600, "years": 2, "cells": 3},
    ),
    "capture-history": (
        dd.CaptureHistory(
            growth_mm_per_day=0.49,
            max_length_mm=1029,
            priors={"alpha": "normal(2, 1)", "beta": "normal(0, 1)", "p": "beta(2, 6)"},
        ),
        {"fish": 100, "steps": 10},
    ),
    "survival-mixture": (
        dd.SurvivalMixture(affected="~ vented", capture="~ 1", delay="~ 1", priors=_MIXTURE_PRIORS),
        {"fish": 40},
    ),
    "dead-or-alive": (
        dd.DeadOrAlive(formula="~ vented + (1 | haul)"),
        {"fish": 150, "groups": 10, "controls": 40},
    ),
    "joint": (
        dd.Joint(
            formula="~ vented",
            fleets=[],
            refits=False,
            priors={"intercept": "normal(0, 1)", "death_log_rate": "normal(-3, 0.5)"},
        ),
        {"fish": 300, "tracked": 100, "years": 2, "cells": 1},
    ),
    "meta": (dd.Meta(formula="~ vented"), {"studies": 8, "estimates": 3, "fish": 40}),
}


def main(replicates: int, seed: int, names: list[str]) -> None:
    tables = []
    for name in names or STUDIES:
        model, design = STUDIES[name]
        print(f"Calibrating {name}", file=sys.stderr)
        options: FitOptions = {"method": "nuts", "chains": 2, "draws": 500, "target_accept": 0.95}
        study = dd.design_study(
            model, [design], truth="prior", replicates=replicates, seed=seed, **options
        )
        tables.append(
            study.summary.select(
                pl.lit(name).alias("model"),
                "quantity",
                "coverage",
                "uniform_p",
                "fitted",
                "failed_checks",
                "data",
            )
        )
    table = pl.concat(tables)
    Path("build").mkdir(exist_ok=True)
    table.write_csv("build/calibration.csv")
    show(table, Format.table)
    if (table["uniform_p"] < 0.01 / table.height).any():
        sys.exit("Some ranks are not uniform, at 1% over all the quantities.")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
