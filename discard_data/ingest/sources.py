"""Opening each kind of source (text, workbook, Parquet, data frame) as a grid."""

import hashlib
import os
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Protocol, cast

import polars as pl
import pyarrow as pa
from pyarrow import parquet

from discard_data.errors import InputError
from discard_data.files import PathLike
from discard_data.ingest import limits
from discard_data.ingest.delimited import DelimitedFile
from discard_data.ingest.encoding import as_utf8
from discard_data.ingest.grid import HEADER_SEARCH_ROWS, LINE, Grid, Recogniser, find_header
from discard_data.ingest.layout import Layout
from discard_data.text import choose_from, counted, listed

if TYPE_CHECKING:
    import pandas as pd

_BATCH_ROWS = 500_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class ArrowTable(Protocol):
    """A pandas or Arrow table, or anything else that streams as one."""

    def __arrow_c_stream__(self) -> object: ...


Frame = (
    pl.DataFrame | pl.LazyFrame | ArrowTable | Mapping[str, object] | Sequence[Mapping[str, object]]
)
Source = PathLike | Frame


def open_grid(source: Source, layout: Layout, recognise: Recogniser, scratch: Path) -> Grid:
    if isinstance(source, str | os.PathLike):
        grid = _file_grid(Path(source).expanduser(), layout, recognise, scratch)
    else:
        grid = _frame_grid(as_frame(source))
    limits.require_within(grid.name, "columns", len(grid.header), limits.COLUMNS, "Remove some.")
    return grid


def as_frame(source: Source) -> pl.DataFrame:
    """A polars, pandas or Arrow table, or a dict of columns, as a polars frame."""
    if isinstance(source, pl.DataFrame):
        return source
    if isinstance(source, pl.LazyFrame):
        return source.collect()
    try:
        if type(source).__module__.startswith("pandas"):
            table = cast("pd.DataFrame", source)
            table = table.reset_index() if any(table.index.names) else table
            return pl.DataFrame([_from_pandas(str(name), data) for name, data in table.items()])
        if isinstance(source, dict | list) or hasattr(source, "__arrow_c_stream__"):
            return pl.DataFrame(cast("list[object]", source), strict=False)
    except (pl.exceptions.PolarsError, pa.ArrowException, TypeError, ValueError) as error:
        raise InputError(f"The data frame cannot be read: {error}") from error
    raise InputError(
        f"Cannot read a {type(source).__name__}. Give a path, or a polars, pandas or Arrow table."
    )


def _from_pandas(name: str, column: "pd.Series") -> pl.Series:
    if str(column.dtype) == "category":
        levels = pl.Enum([str(level) for level in column.cat.categories])
        return _from_pandas(name, column.astype("string")).cast(levels)
    try:
        return pl.Series(name, pa.array(column, from_pandas=True))
    except pa.ArrowException:  # a spreadsheet column of numbers and words
        return pl.Series(name, pa.array(column.astype("string"), from_pandas=True))


def _by_position(frame: pl.DataFrame, first_line: int) -> pl.DataFrame:
    renamed = pl.DataFrame([series.alias(str(at)) for at, series in enumerate(frame)])
    return renamed.with_row_index(LINE, offset=first_line)


def _frame_grid(frame: pl.DataFrame) -> Grid:
    def batches() -> Iterator[pl.DataFrame]:
        for start in range(0, frame.height, _BATCH_ROWS):
            yield _by_position(frame.slice(start, _BATCH_ROWS), start + 1)

    digest = hashlib.sha256()
    for series in frame:
        if series.dtype.is_nested() or series.dtype in (pl.Object, pl.Binary):
            raise InputError(f'Column "{series.name}" holds {series.dtype}. Give one value a cell.')
    for part in frame.with_columns(pl.col(pl.Duration).to_physical()).iter_slices(_BATCH_ROWS):
        digest.update(part.write_csv().encode())
    return Grid("data frame", digest.hexdigest(), frame.columns, batches)


def _file_grid(path: Path, layout: Layout, recognise: Recogniser, scratch: Path) -> Grid:
    try:
        size = path.stat().st_size
        limits.require_within(path.name, "bytes", size, limits.FILE_BYTES, "Split it.")
        if not path.is_file():
            raise InputError(f"{path} is not a file. Name a CSV, TSV, xlsx or Parquet file.")
        with path.open("rb") as file:
            magic = file.read(4)
        if magic == b"PAR1":
            grid = _parquet_grid(path)
        elif magic in (b"PK\x03\x04", _OLD_EXCEL):
            grid = _workbook_grid(path, layout.sheet, recognise)
        else:
            grid = _text_grid(path, layout.encoding, recognise, scratch)
        with path.open("rb") as file:
            grid.checksum = hashlib.file_digest(file, "sha256").hexdigest()
    except (FileNotFoundError, PermissionError, NotADirectoryError) as error:
        raise InputError(f"Cannot read {path}: {error.strerror}. Check the path.") from error
    return grid


def _note_title(grid: Grid, rows_above: int) -> None:
    if rows_above:
        grid.notes.append(f"Skipped {counted(rows_above, 'row')} above the header.")


def _text_grid(path: Path, encoding: str | None, recognise: Recogniser, scratch: Path) -> Grid:
    notes: list[str] = []
    file = DelimitedFile(as_utf8(path, encoding, scratch, notes), path.name, recognise)

    def batches() -> Iterator[pl.DataFrame]:
        yield from file.batches()
        if file.short_lines:
            notes.append(
                f"{counted(len(file.short_lines), 'row')} had fewer cells than the header "
                f"(row {listed(file.short_lines)}); the last columns there are read as missing."
            )

    grid = Grid(path.name, "", file.header, batches, file.delimiter, notes=notes)
    _note_title(grid, file.rows_above)
    return grid


def _parquet_grid(path: Path) -> Grid:
    def damaged(error: Exception) -> InputError:
        return InputError(f"{path.name} is a damaged Parquet file ({error}). Export it again.")

    try:
        file = parquet.ParquetFile(path)
        # Read by polars, which alone restores the order of an Enum's levels.
        scan = pl.scan_parquet(path, glob=False, hive_partitioning=False)
        header = _frame_grid(scan.head(0).collect()).header
    except (pa.ArrowException, pl.exceptions.PolarsError, OSError) as error:
        raise damaged(error) from error

    def batches() -> Iterator[pl.DataFrame]:
        try:
            for start in range(0, file.metadata.num_rows, _BATCH_ROWS):
                yield _by_position(scan.slice(start, _BATCH_ROWS).collect(), start + 1)
        except pl.exceptions.PolarsError as error:
            raise damaged(error) from error

    return Grid(path.name, "", header, batches)


def _workbook_grid(path: Path, sheet: str | None, recognise: Recogniser) -> Grid:
    import fastexcel

    def cells(
        name: str, dtype: Literal["string", "float"] | None, rows: int | None = None
    ) -> pl.DataFrame:
        return book.load_sheet(
            name, header_row=None, skip_rows=0, n_rows=rows, dtypes=dtype
        ).to_polars()

    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                size = sum(entry.file_size for entry in archive.infolist())
            fix = "Save it as CSV."
            limits.require_within(path.name, "bytes unzipped", size, limits.WORKBOOK_BYTES, fix)
        book = fastexcel.read_excel(path)
        if sheet is not None and sheet not in book.sheet_names:
            raise InputError(
                f'{path.name} has no sheet "{sheet}". {choose_from(sheet, book.sheet_names)}'
            )
        names = [sheet] if sheet else book.sheet_names
        found = {
            name: find_header(cells(name, "string", HEADER_SEARCH_ROWS).rows(), recognise)
            for name in names
        }
        most = max(header.strength[0] for header in found.values())
        likely = [name for name in names if found[name].strength[0] > most / 2] or names
        if len(likely) > 1:
            raise InputError(
                f"{path.name} has several sheets that could be the table "
                f"({listed(likely)}). Name one with --sheet."
            )
        whole = book.load_sheet(likely[0], header_row=None, skip_rows=0, dtypes="string")
        (rows, faults), numbers = whole.to_arrow_with_errors(), cells(likely[0], "float")
        text = pl.DataFrame(rows)
        for fault in faults.errors if faults else []:
            if "Error(NA)" not in fault.detail:  # #DIV/0! and its like are no blanks
                text[fault.offset_position] = "#ERROR"
    except (fastexcel.FastExcelError, zipfile.BadZipFile) as error:
        raise InputError(
            f"{path.name} cannot be read as a workbook. Save it again as xlsx or CSV, "
            "without a password."
        ) from error
    if text.is_empty():
        raise InputError(f"{path.name} is empty. Give a sheet with a header and rows.")
    text = pl.DataFrame([_unrounded(*pair) for pair in zip(text, numbers)])
    at = found[likely[0]].position
    header = [cell or "" for cell in text.row(at)]
    body = _by_position(text.slice(at + 1), at + 2)
    grid = Grid(path.name, "", header, lambda: iter([body]), sheet=likely[0])
    if len(book.sheet_names) > 1:
        grid.notes.append(f'Read the sheet "{likely[0]}".')
    _note_title(grid, at)
    return grid


def _unrounded(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """The workbook reader's text keeps nine decimals; put back the digits that it cut."""
    was_cut = (text.cast(pl.Float64, strict=False) != numbers).fill_null(False)
    return numbers.cast(pl.String).zip_with(was_cut, text).alias(text.name)
