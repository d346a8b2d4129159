"""Runs the studies: the interval covers the truth, or a warning names the cause."""

import sys
from pathlib import Path

import numpy as np
import polars as pl
from joblib import Parallel, delayed

from benchmarks.studies import STUDIES
from benchmarks.verdicts import Verdict
from discard_data.cli.options import Format
from discard_data.cli.printing import show
from discard_data.engines.threads import cores

_LEAST_SAFE, _MOST_FLAGGED, _LEAST_COVERED = 0.9, 0.1, 0.93
# Studies that need no sampler get this many times the replicates.
_QUICK = 4


def _verdict(name: str, seed: int) -> Verdict:
    return STUDIES[name].verdict(seed)


def measure(name: str, replicates: int, seed: int, workers: int) -> dict[str, str | float]:
    study = STUDIES[name]
    seeds = range(1000 * seed, 1000 * seed + replicates)
    errors, covers, flagged = np.array(
        Parallel(workers)(delayed(_verdict)(name, one) for one in seeds)
    ).T
    fitted = ~np.isnan(errors)
    coverage, safe = covers[fitted].sum() / max(fitted.sum(), 1), np.maximum(covers, flagged).mean()
    margin = 2 * np.sqrt(_LEAST_COVERED * (1 - _LEAST_COVERED) / replicates)
    meets = safe >= _LEAST_SAFE
    if study.cause is None:
        meets = flagged.mean() <= _MOST_FLAGGED and coverage >= _LEAST_COVERED - margin
    return {
        "study": name,
        "design": "broken" if study.cause else "sound",
        "fits": replicates,
        "bias": errors[fitted].mean() if fitted.any() else np.nan,
        "coverage": coverage,
        "flagged": flagged.mean(),
        "covered_or_flagged": safe,
        "meets": bool(meets),
        "data": "simulated",
    }


def main(replicates: int, seed: int, words: list[str]) -> None:
    rows = []
    for name, study in STUDIES.items():
        if not words or any(word in name for word in words):
            print(f"Simulating {name}", file=sys.stderr)
            rows.append(measure(name, replicates * (1 if study.samples else _QUICK), seed, cores()))
    table = pl.DataFrame(rows)
    Path("build").mkdir(exist_ok=True)
    table.write_csv("build/assumptions.csv")
    show(table, Format.table)
    if not table["meets"].all():
        sys.exit("Some studies fall short: see the column meets.")


if __name__ == "__main__":
    main(int(sys.argv[1]), int(sys.argv[2]), sys.argv[3:])
