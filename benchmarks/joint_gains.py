"""What joining tags and tracked fish gains, and what unreported releases cost."""

import sys
import warnings
from itertools import product
from pathlib import Path

import numpy as np
import polars as pl
from joblib import Parallel, delayed

import discard_data as dd
from benchmarks.plain import fishery
from benchmarks.studies.joined import JOINT
from benchmarks.verdicts import SHORT, mean_mortality
from discard_data.cli.options import Format
from discard_data.cli.printing import show
from discard_data.engines.threads import cores
from discard_data.progress import quiet
from discard_data.store.tables import Tables

_SHARES = (0.0, 0.25, 0.5, 0.75)
_RELATIVE = dd.TagReturn(
    survival="~ depth_m", encounter="~ cell", reference={"depth_m": 10}, study_end="2023-12-31"
)
_COVERS = pl.col("truth").is_between("lower", "upper").mean()
_BIAS = (pl.col("estimate") - pl.col("truth")).mean()


def _from_10_m(depth: np.ndarray) -> np.ndarray:
    return np.asarray(np.exp(-0.02 * (depth - 10)))


def _gains(seed: int) -> pl.DataFrame:
    depths = np.array([20, 65])
    with warnings.catch_warnings(action="ignore"), quiet():
        tables = Tables(fishery.tags_and_tracks(seed).tables)
        fit = JOINT.fit(tables, engine="stanli", seed=seed, **SHORT)
        table = fit.contributions({"depth_m": depths})
    return table.with_columns(truth=np.tile(1 - fishery.usual_survival(depths), 3))


def _unreported(name: str, share: float, is_stated: bool, seed: int) -> pl.DataFrame:
    model: dd.Joint | dd.TagReturn = JOINT.replace(refits=False) if name == "joint" else _RELATIVE
    survival = fishery.usual_survival if name == "joint" else _from_10_m
    played = fishery.tags_and_tracks(seed, survival=survival, unreported=share)
    with warnings.catch_warnings(action="ignore"), quiet():
        stated = model.replace(unreported=share * is_stated)
        fit = stated.fit(Tables(played.tables), engine="stanli", seed=seed, **SHORT)
        table, truth = mean_mortality(fit, played, seed)
    return table["estimate", "lower", "upper"].with_columns(
        model=pl.lit(name), share=share, stated=is_stated, truth=truth
    )


def main(replicates: int, seed: int) -> None:
    seeds, pool = range(1000 * seed, 1000 * seed + replicates), Parallel(cores(), verbose=1)
    gains = pl.concat(pool(delayed(_gains)(one) for one in seeds))
    cases = product(("tag-return", "joint"), _SHARES, (False, True), seeds[: replicates // 2])
    costs = pl.concat(pool(delayed(_unreported)(*case) for case in cases if case[1] or not case[2]))
    tables = {
        "joint_gains": gains.group_by("depth_m", "without", maintain_order=True).agg(
            bias=_BIAS, coverage=_COVERS, width_ratio=pl.col("width_ratio").median(), fits=pl.len()
        ),
        "unreported": costs.group_by("model", "share", "stated", maintain_order=True).agg(
            bias=_BIAS, coverage=_COVERS, fits=pl.len()
        ),
    }
    Path("build").mkdir(exist_ok=True)
    for name, table in tables.items():
        labelled = table.with_columns(data=pl.lit("simulated"))
        labelled.write_csv(f"build/{name}.csv")
        show(labelled, Format.table)


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]))
