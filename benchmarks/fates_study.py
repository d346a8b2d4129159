"""How often simulated fish get the right fate, and how often the interval holds the truth."""

import sys
from tempfile import TemporaryDirectory
from typing import Any

import polars as pl
from joblib import Parallel, delayed

import discard_data as dd
from benchmarks.plain.acoustic_array import acoustic_array
from discard_data.errors import gathered_warnings
from discard_data.prediction.stops import stops_gathered
from discard_data.progress import Progress, quiet
from discard_data.report.page import as_text_table

DESIGNS: dict[str, dict[str, Any]] = {
    "depths": {},
    "no depths": {"has_depths": False},
    "depths, and doomed fish leave too": {"doomed_leave": True},
    "noisy depths, with dead controls": {"noise_m": 0.6, "controls": 3},
    "noisy depths, with none": {"noise_m": 0.6},
    "a ping an hour": {"ping_s": 3600},
}


def judged(seed: int, **design: Any) -> dict[str, Any]:
    study = acoustic_array(seed, **design)
    with TemporaryDirectory() as folder, quiet(), gathered_warnings():
        store = dd.Store(folder)
        for name, table in study.tables.items():
            store.add(name, table)
        found = dd.fates(store, save=True)
        with stops_gathered():
            fitted = dd.SurvivalMixture(clusters=[]).fit(store).predict()
    died, is_dead = pl.col("death_h").is_not_null(), pl.col("fate") == "dead"
    fish = found.table.join(study.truth, "tag_id")
    within = pl.col("death_h").is_between(pl.col("time_h") - 1, pl.col("time_end_h") + 1)
    estimate, lower, upper = found.mortality.row(0)[1:4]
    return fish.select(
        right=pl.when(died).then(is_dead).otherwise(pl.col("fate") == "alive").mean(),
        doubtful=pl.mean("doubtful"),
        time_within_an_hour=within.filter(died & is_dead).mean(),
    ).row(0, named=True) | {
        "bias": estimate - study.mortality,
        "covered": lower <= study.mortality <= upper,
        "covered_by_the_mixture": fitted["lower"].item()
        <= study.mortality
        <= fitted["upper"].item(),
    }


def main() -> None:
    studies, seed = map(int, sys.argv[1:3])
    progress, rows = Progress("simulating", studies * len(DESIGNS)), []
    for name, design in DESIGNS.items():
        tasks = (delayed(judged)(1000 * seed + at, **design) for at in range(studies))
        for row in Parallel(-1, return_as="generator")(tasks):
            rows.append({"design": name, **row})
            progress.reach(len(rows))
    table = pl.DataFrame(rows).group_by("design", maintain_order=True).mean()
    print(as_text_table(table.with_columns(data=pl.lit("simulated"))))
    sys.exit(
        not table.select(((pl.col("right") >= 0.95) & (pl.col("covered") >= 0.9)).all()).item()
    )


if __name__ == "__main__":
    main()
