"""Opening any source as a grid: a data frame, or a file in the format that its first bytes show."""

import hashlib
import os
from collections.abc import Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol, cast

import pandas as pd
import polars as pl
import pyarrow as pa

from discard_data.errors import InputError
from discard_data.files import PathLike
from discard_data.ingest import limits
from discard_data.ingest.cells import clean
from discard_data.ingest.formats import compressed, lowestoft, mark, r_data, statistical, workbook
from discard_data.ingest.formats.delimited import open_text
from discard_data.ingest.formats.encoding import as_utf8
from discard_data.ingest.formats.parquet import open_parquet
from discard_data.ingest.grid import BATCH_ROWS, Grid, Recogniser, typed_grid
from discard_data.ingest.layout import Layout
from discard_data.ingest.ss3.discards import Run
from discard_data.ingest.ss3.report import is_a_report
from discard_data.inputs import note_input

_DEEPEST_NESTING = 3


class ArrowTable(Protocol):
    """A pandas or Arrow table, or anything else that streams as one."""

    def __arrow_c_stream__(self) -> object: ...


@dataclass(frozen=True)
class DescribedFrame:
    """A frame from R, with what the attributes of its columns say.

    `outcome` names those that hold a formula's left side, by the column that each fills.
    """

    frame: pl.DataFrame
    described: Mapping[str, statistical.Described]
    outcome: Mapping[str, str] = field(default_factory=dict)

    def __arrow_c_stream__(self, requested_schema: object = None) -> object:
        """With no table to say which are measures, any column that is all labelled is a factor."""
        said = typed_grid("", self.frame)
        columns = statistical.as_described(self.frame, self.described, lambda _: None, said)
        return columns.__arrow_c_stream__(requested_schema)


Frame = (
    pl.DataFrame | pl.LazyFrame | ArrowTable | Mapping[str, object] | Sequence[Mapping[str, object]]
)
Source = PathLike | Frame
FRAME_NAME = "data frame"


def open_grid(source: Source, layout: Layout, recognise: Recogniser, scratch: Path) -> Grid:
    if isinstance(source, str | os.PathLike):
        grid = _file_grid(Path(source).expanduser(), layout, recognise, scratch)
    elif isinstance(source, DescribedFrame):
        plain = _frame_grid(source.frame)
        grid = statistical.described_grid(plain.name, source.frame, source.described, recognise)
        grid = replace(grid, checksum=plain.checksum)
    else:
        grid = _frame_grid(frame := as_frame(source))
        if isinstance(source, dict | list):
            grid.text -= _raw_cells(frame, isinstance(source, list))
    limits.require_within(grid.name, "columns", len(grid.header), limits.COLUMNS, "Remove some.")
    return grid


def _raw_cells(frame: pl.DataFrame, is_by_row: bool) -> set[str]:
    """Plain lists have no types. Text in rows, or with padding or an NA, is as a file holds it."""
    return {
        cells.name.strip()
        for cells in frame.select(pl.col(pl.String))
        if is_by_row or not clean(cells, free_text=True).equals(cells)
    }


def as_frame(source: Source) -> pl.DataFrame:
    """A polars, pandas or Arrow table, or a dict of columns, as a polars frame."""
    if isinstance(source, pl.DataFrame):
        return source
    if isinstance(source, pl.LazyFrame):
        return source.collect()
    try:
        if isinstance(source, pd.DataFrame):
            table = source.reset_index() if any(source.index.names) else source
            return pl.DataFrame([_from_pandas(str(name), data) for name, data in table.items()])
        if isinstance(source, dict | list) or hasattr(source, "__arrow_c_stream__"):
            return pl.DataFrame(cast("list[object]", source), strict=False)
    except (pl.exceptions.PolarsError, pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"The data frame cannot be read: {error}") from error
    raise InputError(
        f"Cannot read a {type(source).__name__}. Give a path, or a polars, pandas or Arrow table."
    )


def _from_pandas(name: str, column: pd.Series) -> pl.Series:
    if str(column.dtype) == "category":
        levels = pl.Enum([str(level) for level in column.cat.categories])
        return _from_pandas(name, column.astype("string")).cast(levels)
    try:
        return pl.Series(name, pa.array(column, from_pandas=True))
    except pa.ArrowException:  # a spreadsheet column of numbers and words
        return pl.Series(name, pa.array(column.astype("string"), from_pandas=True))


def _frame_grid(frame: pl.DataFrame) -> Grid:
    grid, digest = typed_grid(FRAME_NAME, frame), hashlib.sha256()
    for part in frame.with_columns(pl.col(pl.Duration).to_physical()).iter_slices(BATCH_ROWS):
        digest.update(part.write_csv().encode())
    grid.checksum = digest.hexdigest()
    return grid


def _file_grid(path: Path, layout: Layout, recognise: Recogniser, scratch: Path) -> Grid:
    try:
        size = note_input(path).stat().st_size
        limits.require_within(path.name, "bytes", size, limits.FILE_BYTES, "Split it.")
        if not path.is_file():
            raise InputError(f"{path} is not a file. Name one that holds a table.")
        with path.open("rb") as file, ThreadPoolExecutor(1) as meanwhile:
            digest = meanwhile.submit(hashlib.file_digest, file, "sha256")
            grid = _opened(path, path.name, layout, recognise, scratch, 0)
            grid.checksum = digest.result().hexdigest()
    except (FileNotFoundError, PermissionError, NotADirectoryError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    return grid


def _opened(
    path: Path, name: str, layout: Layout, recognise: Recogniser, scratch: Path, depth: int
) -> Grid:
    with path.open("rb") as file:
        head = file.read(4096)
    if name.startswith(("~$", ".~lock.")) and not head.startswith((b"PK", workbook.OLD_EXCEL)):
        raise InputError(
            f"{name} is the lock file that a spreadsheet program keeps beside an open workbook. "
            "Name the workbook itself."
        )
    if head.startswith(b"PAR1"):
        return open_parquet(path, name)
    if head.startswith(workbook.OLD_EXCEL) or workbook.is_zipped_workbook(path, head):
        return workbook.open_workbook(path, name, layout, recognise)
    if compressed.is_compressed(head):
        fix = "Unpack it first."
        limits.require_within(name, "archives within archives", depth + 1, _DEEPEST_NESTING, fix)
        inner, member = compressed.unpack(path, name, head, layout.sheet, scratch / str(depth))
        within = replace(layout, sheet=None) if member and member == layout.sheet else layout
        grid = _opened(inner, name, within, recognise, scratch, depth + 1)
        if member:
            grid.sheet = grid.sheet or member
            grid.notes.insert(0, f'Read "{member}" from the archive.')
        return grid
    if is_a_report(head):
        return Run(path, name).as_totals(name)
    if r_data.is_r_data(head):
        return r_data.open_r_data(path, name, layout, recognise)
    if kind := statistical.kind_of(head):
        return statistical.open_statistical(path, name, kind, recognise)
    notes: list[str] = []
    text = as_utf8(path, name, layout.encoding, scratch, notes)
    if path.suffix.lower() == ".inp" or mark.looks_like_histories(head):
        grid = mark.open_mark(text, name, layout.groups)
    elif lowestoft.is_lowestoft(text):
        grid = lowestoft.open_lowestoft(text, name, layout)
    else:
        grid = open_text(text, name, recognise, layout.header_row)
    grid.notes[:0] = notes
    return grid
