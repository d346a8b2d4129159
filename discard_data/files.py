"""Paths, writes that reach the disk, and values as CSV and JSON hold them."""

import math
import os
from pathlib import Path

import polars as pl

from discard_data.errors import StoreError

PathLike = str | os.PathLike[str]
# Text that begins so gets an apostrophe in CSV, which an import takes off again.
FORMULA_START = r"'*(?:\s*[=+\-@]|[\t\r])"


def sync(path: Path) -> None:
    """Force a file, or a folder's entries, onto the disk."""
    if os.name == "nt" and path.is_dir():
        return
    descriptor = os.open(path, os.O_RDWR if os.name == "nt" else os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


def write_synced(path: Path, content: bytes) -> Path:
    path.write_bytes(content)
    sync(path)
    return path


def cannot_write(path: PathLike, error: Exception) -> StoreError:
    cause = getattr(error, "strerror", None) or str(error)
    return StoreError(
        f"Cannot write {path}: {cause}. Nothing was changed. "
        "Check the path, its permissions and the free space."
    )


def csv_text(frame: pl.DataFrame) -> str:
    """CSV in which no text can act as a spreadsheet formula."""

    def defused(text: pl.Expr) -> pl.Expr:
        risky = text.str.contains(f"^(?:{FORMULA_START})")
        is_number = text.str.contains(r"^[+-]?\d+(\.\d+)?$")
        return pl.when(risky & ~is_number).then("'" + text).otherwise(text)

    columns = []
    headers = pl.DataFrame({"name": frame.columns}, schema={"name": pl.String})
    for series, header in zip(frame, headers.select(defused(pl.col("name"))).to_series()):
        if series.dtype.is_nested() or series.dtype in (pl.Binary, pl.Duration, pl.Object):
            series = pl.Series([None if v is None else str(v) for v in series.to_list()])
        if series.dtype in (pl.String, pl.Categorical, pl.Enum):
            series = pl.select(defused(pl.lit(series.cast(pl.String)))).to_series()
        columns.append(series.alias(header))
    return pl.DataFrame(columns).write_csv()


def plain_json(value: object) -> object:
    """`value` with NumPy's types as Python's, and what JSON cannot hold as null."""
    if isinstance(value, dict):
        return {str(key): plain_json(item) for key, item in value.items()}
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
