"""Importing and validating observer records, against DuckDB's plain copy. Start-up counts."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb

from benchmarks.measuring import SCRATCH, Result, in_new_process, plain_copy_seconds, timed
from discard_data.store.views import literal

_SIMULATED_ROWS = """
SELECT DATE '2015-01-01' + (random() * 3650)::INTEGER AS date,
    ['charter', 'headboat', 'private'][1 + floor(random() * 3)::INTEGER] AS fleet,
    round(5 + random() * 90, 1) AS depth_m,
    CASE WHEN random() > 0.02 THEN round(14 + random() * 18, 3) END AS sst_c,
    round(200 + random() * 400)::INTEGER AS length_mm,
    1 + floor(random() * 4)::INTEGER AS vitality,
    round(25 + random() * 5, 4) AS latitude, round(-90 + random() * 7, 4) AS longitude,
    'simulated' AS dataset
FROM range({rows})"""


def ours(path: str) -> None:
    import discard_data as dd

    with TemporaryDirectory() as folder:
        dd.Store(f"{folder}/store").add("observer", path)


def _command_seconds(path: Path) -> float:
    with TemporaryDirectory() as folder:
        words = ["-m", "discard_data", "import", "observer", str(path), "--store", f"{folder}/s"]
        command = [sys.executable, *words]
        return timed(lambda: subprocess.run(command, check=True, capture_output=True))[0]


def cases() -> Iterator[Result]:
    per_million = {}
    for millions in (1, 3, 10):
        path = SCRATCH / "observer.csv"
        with duckdb.connect() as connection:
            connection.execute(
                "SET enable_progress_bar = false; SET threads = 1; SELECT setseed(0.5)"
            )
            connection.execute(
                f"COPY ({_SIMULATED_ROWS.format(rows=millions * 10**6)}) TO {literal(path)}"
            )
        baseline = min(plain_copy_seconds(path) for _ in range(2))
        seconds = min(_command_seconds(path) for _ in range(2))
        per_million[millions] = seconds / millions
        yield Result(f"import_{millions}m_rows", baseline, seconds, "s")
    _, peak = in_new_process(__name__, "ours", path)
    yield Result("import_10m_rows_memory_against_budget", 2, peak, "GB")
    yield Result("import_per_million_10m_against_1m", per_million[1], per_million[10], "s")
