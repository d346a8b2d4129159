"""From a CSV of simulated detections to fates, against DuckDB's plain CSV-to-Parquet copy."""

from collections.abc import Iterator
from functools import partial
from tempfile import TemporaryDirectory

import duckdb
import polars as pl

from benchmarks.measuring import SCRATCH, Result, in_new_process, plain_copy_seconds, timed
from discard_data.store.views import literal

# Each fish pings every two minutes. Three in ten die on the first day; the rest roam 20 receivers.
_DETECTIONS = """
SELECT 'A69-9002-' || fish AS transmitter,
    TIMESTAMP '2024-01-01' + to_seconds(ping * 120 + fish % 120) AS time,
    'VR2W-' || (100000 + (fish + CASE WHEN is_dead THEN 0 ELSE ping // 200 END) % 20) receiver,
    round(30 + sin(ping / 59.3) + random() * CASE WHEN is_dead THEN 0.5 ELSE 12 END, 1) AS depth_m
FROM (SELECT range % {fish} AS fish, range // {fish} AS ping,
        fish % 10 < 3 AND ping > 500 AS is_dead
    FROM range({fish} * 100000))"""


def ours(path: str, fish: int) -> int:
    import discard_data as dd

    tags = {"tag_id": range(fish), "transmitter": range(fish), "release_time": "2024-01-01"}
    with TemporaryDirectory() as folder:
        store = dd.Store(folder)
        store.add(
            "transmitters", pl.DataFrame(tags), time_zone="UTC", values={"dataset": "simulated"}
        )
        store.add("detections", path, time_zone="UTC")
        return dd.fates(store).table.filter(fate="dead").height


def cases() -> Iterator[Result]:
    """Both times are of a whole process, with its start-up."""
    measured = []
    for fish in (20, 200):
        path = str(SCRATCH / "detections.csv")
        duckdb.sql("SET enable_progress_bar = false")
        duckdb.sql(f"COPY ({_DETECTIONS.format(fish=fish)}) TO {literal(path)}")
        baseline = min(plain_copy_seconds(path) for _ in range(2))
        seconds, (dead, peak) = timed(partial(in_new_process, __name__, "ours", path, fish))
        assert dead == 0.3 * fish
        measured.append((seconds, peak))
        yield Result(f"fates_{fish // 10}m_detections", baseline, seconds, "s")
    yield Result("fates_20m_memory_against_budget", 2, peak, "GB")
    yield Result("fates_20m_memory_against_ten_of_2m", 10 * measured[0][1], peak, "GB")
    yield Result("fates_20m_against_ten_of_2m", 10 * measured[0][0], seconds, "s")
