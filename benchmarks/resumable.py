"""Simulation results that are kept as they come, so that an interrupted study carries on."""

import hashlib
import json
from collections.abc import Callable, Iterable
from functools import cache
from pathlib import Path
from typing import Any

import polars as pl
from joblib import Parallel, delayed

from discard_data.engines.threads import cores
from discard_data.progress import Progress
from discard_data.text import snake

ROOT = Path(__file__).resolve().parents[1]
Row = dict[str, Any]


@cache
def folder() -> Path:
    """Named by the code, so that no result outlives a change to what made it."""
    digest = hashlib.sha256()
    for top in ("discard_data", "stan", "schemas", "bridges/R", "benchmarks"):
        for path in sorted((ROOT / top).rglob("*")):
            if path.suffix in (".py", ".stan", ".toml", ".R"):
                digest.update(path.read_bytes())
    return Path("build/simulations", digest.hexdigest()[:12])


def _with_seed(run: Callable[[int], Row], seed: int) -> Row:
    return {"seed": seed, **run(seed)}


def results(name: str, run: Callable[[int], Row], seeds: Iterable[int]) -> pl.DataFrame:
    path, seeds = folder() / f"{snake(name)}.jsonl", list(seeds)
    path.parent.mkdir(parents=True, exist_ok=True)
    lines = path.read_text().splitlines() if path.exists() else []
    rows = {row["seed"]: row for row in (json.loads(line) for line in lines if line.endswith("}"))}
    wanted = [seed for seed in seeds if seed not in rows]
    progress = Progress(name, len(seeds))
    jobs = Parallel(cores(), return_as="generator_unordered", batch_size=1)
    for done, row in enumerate(jobs(delayed(_with_seed)(run, seed) for seed in wanted), start=1):
        with path.open("a") as file:
            file.write(f"\n{json.dumps(row)}")
        rows[row["seed"]] = row
        progress.reach(len(seeds) - len(wanted) + done)
    return pl.DataFrame([rows[seed] for seed in seeds], infer_schema_length=None)


def seeds_of(seed: int, count: int) -> range:
    return range(1000 * seed, 1000 * seed + count)


def standard_error(flags: pl.Series) -> float:
    """The Monte Carlo error of a share, by Agresti and Coull, so that it is never nothing."""
    adjusted = (float(flags.sum()) + 2) / (flags.count() + 4)
    return float((adjusted * (1 - adjusted) / (flags.count() + 4)) ** 0.5)


def with_error(flags: pl.Series) -> str:
    share = flags.sum() / max(flags.count(), 1)
    return f"{share:.1%} ± {100 * standard_error(flags):.1f}" if flags.count() else ""
