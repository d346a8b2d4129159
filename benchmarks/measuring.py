"""Timing, peak memory, and the data that several benchmarks use."""

import json
import os
import subprocess
import sys
import time
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import discard_data as dd

HERE = Path(__file__).parent
_SCRATCH = TemporaryDirectory()
SCRATCH = Path(_SCRATCH.name)
OURS = (sys.executable, "-m", "discard_data")


@dataclass(frozen=True)
class Result:
    case: str
    baseline: float
    ours: float
    unit: str

    def row(self) -> dict[str, Any]:
        """`speedup` is above 1 where ours is the better, whichever way the unit runs."""
        speedup = (
            self.ours / self.baseline if self.unit.endswith("/s") else self.baseline / self.ours
        )
        numbers = {
            "baseline": self.baseline,
            "ours": self.ours,
            "unit": self.unit,
            "speedup": speedup,
        }
        return {"case": self.case} | {
            k: v if isinstance(v, str) else float(f"{v:.4g}") for k, v in numbers.items()
        }


def timed(work: Callable[[], Any]) -> tuple[float, Any]:
    start = time.perf_counter()
    result = work()
    return time.perf_counter() - start, result


def best_time(work: Callable[[], Any], repeats: int) -> float:
    return min(timed(work)[0] for _ in range(repeats))


def command_time(*words: object, exits: Collection[int] = (0, 3)) -> float:
    command = list(map(str, words))
    seconds, done = timed(lambda: subprocess.run(command, check=False, capture_output=True))
    if done.returncode not in exits:
        raise RuntimeError(done.stderr.decode())
    return seconds


def best_of_turns(*commands: Sequence[object]) -> list[float]:
    """They alternate, so that a busy moment favours none."""
    turns = [[command_time(*command) for command in commands] for _ in range(3)]
    return list(map(min, zip(*turns)))


def in_new_process(module: str, function: str, *arguments: Any) -> tuple[Any, float]:
    """A function's result, and the peak memory in GB of a process that ran only it."""
    code = (
        f"import json, re, sys, warnings; from {module} import {function} as f; "
        "warnings.simplefilter('ignore');result = f(*json.loads(sys.argv[1]));"
        # getrusage would report the parent's peak, which a child inherits.
        r"print(json.dumps([result, int(re.search(r'VmHWM:\s*(\d+)', "
        r"open('/proc/self/status').read())[1])]))"
    )
    output = subprocess.run(
        [sys.executable, "-c", code, json.dumps(arguments, default=str)],
        check=True,
        stdout=subprocess.PIPE,
        text=True,
    )
    result, kilobytes = json.loads(output.stdout.splitlines()[-1])
    return result, kilobytes * 1024 / 1e9


def plain_copy_seconds(path: object) -> float:
    """A whole process in which DuckDB copies a CSV to Parquet."""
    code = (
        "import duckdb, sys; duckdb.sql('SET enable_progress_bar = false'); "
        "duckdb.read_csv(sys.argv[1]).write_parquet(sys.argv[2])"
    )
    with TemporaryDirectory() as folder:
        command = [sys.executable, "-c", code, str(path), f"{folder}/rows.parquet"]
        return timed(lambda: subprocess.run(command, check=True))[0]


def run_r(script: str, *arguments: Any) -> Any:
    """The JSON that a script in this folder prints."""
    command = ["Rscript", str(HERE / script), *map(str, arguments)]
    return json.loads(
        subprocess.run(command, check=True, stdout=subprocess.PIPE, text=True).stdout.splitlines()[
            -1
        ]
    )


def reference_data(name: str) -> Path | None:
    """The authors' files if they are at hand; None has them downloaded."""
    folder = Path(os.environ.get("DISCARD_DATA_REFERENCE_DIR", HERE / "../../shared/data")) / name
    return folder if folder.is_dir() else None


@cache
def triggerfish() -> Any:
    store = dd.Store(SCRATCH / "triggerfish")
    store.add_dataset("gray_triggerfish", folder=reference_data("gray-triggerfish"))
    return store
