"""Writing files so that an interrupt leaves the old state or the new, never a mixture."""

import math
import os
import shutil
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import polars as pl

from discard_data.errors import InputError, StoreError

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


def _beside(path: Path) -> Path:
    return path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")


def cannot_write(path: PathLike, error: Exception) -> StoreError:
    cause = getattr(error, "strerror", None) or str(error)
    return StoreError(
        f"Cannot write {path}: {cause}. Nothing was changed. "
        "Check the path, its permissions and the free space."
    )


def write_file(path: PathLike, content: str | bytes) -> Path:
    target = Path(path)
    partial = _beside(target.absolute())
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            partial.write_bytes(content.encode() if isinstance(content, str) else content)
            sync(partial)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise cannot_write(target, error) from error
    return target


def require_replaceable(folder: PathLike, marker: str) -> None:
    """Refuse to overwrite anything but an empty folder or one that holds `marker`."""
    target = Path(folder)
    if target.is_file():
        raise InputError(f"{target} is a file. Name a folder to write into.")
    if target.is_dir() and any(target.iterdir()) and not (target / marker).exists():
        raise InputError(f"{target} already holds other files. Name a new or empty folder.")


@contextmanager
def new_folder(folder: PathLike, marker: str, stale: tuple[str, ...] = ()) -> Iterator[Path]:
    """Yield a scratch folder that becomes `folder` if the block finishes.

    What an earlier folder held is carried over, unless it is written again or named in `stale`.
    """
    require_replaceable(folder, marker)
    target = Path(folder).resolve()
    partial, retired = _beside(target), _beside(target)
    try:
        partial.mkdir(parents=True)
        yield partial
        if target.exists():
            for entry in target.iterdir():
                if entry.name not in stale and not (partial / entry.name).exists():
                    copy = shutil.copytree if entry.is_dir() else shutil.copy2
                    copy(entry, partial / entry.name)
            target.rename(retired)
        partial.rename(target)
    except OSError as error:
        raise cannot_write(folder, error) from error
    finally:
        if retired.exists() and not target.exists():
            retired.rename(target)
        shutil.rmtree(partial, ignore_errors=True)
        shutil.rmtree(retired, ignore_errors=True)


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
