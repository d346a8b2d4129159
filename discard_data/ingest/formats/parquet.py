"""Parquet files, a batch at a time."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import polars as pl
import pyarrow as pa
from pyarrow import parquet

from discard_data.errors import InputError
from discard_data.ingest.grid import BATCH_ROWS, Grid, by_position, typed_grid


def open_parquet(path: Path, name: str) -> Grid:
    def damaged(error: Exception) -> InputError:
        return InputError(f"{name} is a damaged Parquet file ({error}). Export it again.")

    try:
        file = parquet.ParquetFile(path)
        # Read by polars, which alone restores the order of an Enum's levels.
        scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        empty = typed_grid(name, scan.head(0).collect())
    except (pa.ArrowException, pl.exceptions.PolarsError, OSError) as error:
        raise damaged(error) from error

    def batches() -> Iterator[pl.DataFrame]:
        try:
            for start in range(0, file.metadata.num_rows, BATCH_ROWS):
                yield by_position(scan.slice(start, BATCH_ROWS).collect(), start + 1)
        except pl.exceptions.PolarsError as error:
            raise damaged(error) from error

    return replace(empty, batches=batches, is_small=file.metadata.num_rows <= BATCH_ROWS)
