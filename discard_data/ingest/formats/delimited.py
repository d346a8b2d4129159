"""CSV and TSV files as batches of text cells, each row with its line number."""

import codecs
import csv
import re
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import polars as pl
import pyarrow as pa
from pyarrow import csv as arrow_csv

from discard_data.errors import InputError
from discard_data.files import FORMULA_START
from discard_data.ingest import limits
from discard_data.ingest.cells import is_remark
from discard_data.ingest.formats.mixed_records import open_records
from discard_data.ingest.grid import LINE, Grid, Recogniser
from discard_data.ingest.rows.header_row import SEARCH_ROWS, find_header_row
from discard_data.progress import Progress
from discard_data.text import counted, listed

BATCH_BYTES = 1 << 25
# The allocator reuses a block of under 32 MB, and asks the system anew for each larger one.
_SHARE_IN_A_BLOCK = 0.75
_DELIMITERS = (",", ";", "\t", "|")
_DITTO = '"'


def _undefused(text: str) -> str:
    return re.sub(f"^'({FORMULA_START})", r"\1", text)


class DelimitedFile:
    def __init__(
        self, path: Path, name: str, recognise: Recogniser, header_row: int | None = None
    ) -> None:
        self._path, self._name = path, name
        self.short_lines: list[int] = []
        with path.open("rb") as file:
            lines = [self._read_line(file) for _ in range(max(SEARCH_ROWS, header_row or 0) + 40)]
        text = [line.removeprefix(codecs.BOM_UTF8).decode() for line in lines if line]
        readings = {mark: self._first_rows(text, mark) for mark in _DELIMITERS}
        found = {
            mark: find_header_row([r for r, _ in rows], recognise, header_row)
            for mark, rows in readings.items()
        }
        self.delimiter = max(_DELIMITERS, key=lambda mark: found[mark].strength)
        rows, at = readings[self.delimiter], found[self.delimiter].end - 1
        if not any(cell.strip() for row, _ in rows for cell in row):
            raise InputError(f"{name} is empty. Give a file with a header and rows.")
        self.header_row, self.first_rows = found[self.delimiter], [row for row, _ in rows]
        self.header, self._header_end = list(map(_undefused, self.header_row.names)), rows[at][1]
        self._start = sum(len(line) for line in lines[: self._header_end])
        body = [row for row, _ in rows[at + 1 : -1] or rows[at + 1 :] if row]
        if body and all(len(row) == len(self.header) + 1 and row[0].isdigit() for row in body):
            numbers = [int(row[0]) for row in body]
            if numbers == list(range(1, len(body) + 1)) and any(row[-1] for row in body):
                self.header = ["", *self.header]  # R's write.table gives row numbers no header

    def _read_line(self, file: BinaryIO) -> bytes:
        line = file.readline(limits.LINE_BYTES + 1)
        fix = "Check that it is a table with one row on each line."
        limits.require_within(self._name, "bytes on a line", len(line), limits.LINE_BYTES, fix)
        return line

    @staticmethod
    def _first_rows(lines: list[str], delimiter: str) -> list[tuple[list[str], int]]:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        rows = []
        try:
            for row in reader:
                rows.append((row, reader.line_num))
        except csv.Error:
            pass  # the full read names the line
        return rows

    def batches(self) -> Iterator[pl.DataFrame]:
        self.short_lines = []
        size = self._path.stat().st_size
        most = size if size <= BATCH_BYTES else int(_SHARE_IN_A_BLOCK * BATCH_BYTES)
        progress = Progress(f"reading {self._name}", size)
        with self._path.open("rb") as file:
            file.seek(self._start)
            lines_done = self._header_end
            while True:
                start = file.tell()
                file.seek(min(start + most, size))
                length = file.tell() - start + len(self._read_line(file))
                file.seek(start)
                block = file.read(length)  # in one piece, since joining two would copy it
                if not block:
                    return
                batch = self._read_regular(block, lines_done)
                if batch is None:
                    file.seek(start)
                    batch, lines_done = self._read_irregular(file, start + len(block), lines_done)
                else:
                    lines_done += batch.height
                progress.reach(file.tell())
                if b"'" in block:  # as our own CSV has, before text that could pass for a formula
                    bare = pl.col(pl.String).str.replace(f"^'({FORMULA_START})", "${1}")
                    batch = batch.with_columns(bare)
                yield batch

    def _read_regular(self, block: bytes, lines_done: int) -> pl.DataFrame | None:
        """The quick way, for a block in which every line is one full row."""
        if b'"' in block and (block.count(b'"') % 2 or f'{self.delimiter} "'.encode() in block):
            return None
        names = [str(position) for position in range(len(self.header))]
        lines = block.count(b"\n") + (not block.endswith(b"\n"))
        rows = self._split(block, names, lines)
        rows = self._parsed(block, names) if rows is None else rows
        if rows is None or rows.height != lines:
            return None
        return rows.with_row_index(LINE, offset=lines_done + 1)

    def _split(self, block: bytes, names: list[str], lines: int) -> pl.DataFrame | None:
        """Twice as quick, with no quotation mark to heed. polars would pad a short row unsaid."""
        if (
            len(names) < 2
            or b'"' in block
            or not block.endswith(b"\n")  # where it would forgive a long last row
            or block.count(self.delimiter.encode()) != lines * (len(names) - 1)
            or (b"\r" in block and block.count(b"\r") != block.count(b"\r\n"))
        ):
            return None
        try:
            schema = dict.fromkeys(names, pl.String)
            return pl.read_csv(
                block, has_header=False, separator=self.delimiter, quote_char=None, schema=schema
            )
        except (pl.exceptions.PolarsError, OSError):  # a long row
            return None

    def _parsed(self, block: bytes, names: list[str]) -> pl.DataFrame | None:
        try:
            table = arrow_csv.read_csv(
                pa.BufferReader(block),
                arrow_csv.ReadOptions(column_names=names, block_size=limits.LINE_BYTES),
                arrow_csv.ParseOptions(delimiter=self.delimiter),
                arrow_csv.ConvertOptions(
                    column_types=dict.fromkeys(names, pa.string()),
                    null_values=[""],
                    strings_can_be_null=True,
                    check_utf8=False,
                ),
            )
        except pa.ArrowInvalid:
            return None
        return pl.DataFrame(table)

    def _with_dittos_quoted(self, line: str, file: BinaryIO) -> str:
        """A bare ditto mark would open a quotation, and swallow the rows up to the next one."""

        def cells_of(text: str) -> list[str] | None:
            mark = re.escape(self.delimiter)
            cell = rf' *(?:"(?:[^"]|"")*" *(?={mark})|" *(?={mark})|[^"{mark}][^{mark}]*|){mark}'
            ended = text.rstrip("\r\n") + self.delimiter
            plain = ended.split(self.delimiter)[:-1]
            if len(plain) == len(self.header) and all(
                re.fullmatch(cell, c + self.delimiter) for c in plain
            ):
                return plain
            quoted = re.findall(cell, ended)
            is_whole = "".join(quoted) == ended and len(quoted) == len(self.header)
            return [one[:-1] for one in quoted] if is_whole else None

        cells = cells_of(line)
        if not cells or _DITTO not in map(str.strip, cells):
            return line
        start = file.tell()
        following = self._read_line(file).decode()
        file.seek(start)
        if _DITTO in following and not cells_of(following):
            return line  # a quoted cell that begins with a new line
        quoted = ['""""' if cell.strip() == _DITTO else cell for cell in cells]
        return self.delimiter.join(quoted) + "\n"

    def _read_irregular(
        self, file: BinaryIO, end: int, lines_done: int
    ) -> tuple[pl.DataFrame, int]:
        """Row by row, for blank lines, ragged rows and cells that span lines."""
        ran_out, starts_a_row = False, True

        def lines() -> Iterator[str]:
            nonlocal ran_out, starts_a_row
            while line := self._read_line(file):
                text = line.decode().replace("\r\n", "\n").rstrip("\x1a")
                if starts_a_row and _DITTO in text:
                    text = self._with_dittos_quoted(text, file)
                starts_a_row = False
                yield text
            ran_out = True

        width = len(self.header)
        reader = csv.reader(lines(), delimiter=self.delimiter, skipinitialspace=True)
        rows: list[list[str]] = []
        numbers = []
        while file.tell() < end:
            line, starts_a_row = lines_done + reader.line_num + 1, True
            try:
                row = next(reader)
                if ran_out:
                    raise csv.Error("a quotation mark is never closed")
            except csv.Error as error:
                raise InputError(
                    f"{self._name}, row {line}: {error}. Check the quotation marks; a cell "
                    f"holds at most {limits.CELL_CHARACTERS:,} characters."
                ) from error
            after_a_gap = bool(rows) and not any(rows[-1])
            if len(row) != width and is_remark(row, after_a_gap):
                row = [self.delimiter.join(row).rstrip(self.delimiter), *[""] * (width - 1)]
            if any(cell.strip() for cell in row[width:]):
                raise InputError(
                    f"{self._name}, row {line} has {len(row)} cells but the header has {width}. "
                    f"Put quotation marks around any value that holds {self.delimiter!r}."
                )
            if len(row) < width and any(cell.strip() for cell in row):
                self.short_lines.append(line)
            rows.append((row + [""] * width)[:width])
            numbers.append(line)
        schema = {str(position): pl.String for position in range(width)}
        frame = pl.DataFrame(rows, schema=schema, orient="row")
        numbered = frame.with_columns(pl.Series(LINE, numbers, dtype=pl.UInt32))
        return numbered, lines_done + reader.line_num


def open_text(path: Path, name: str, recognise: Recogniser, header_row: int | None) -> Grid:
    file = DelimitedFile(path, name, recognise, header_row)
    if log := open_records(path, name, file.first_rows, file.delimiter):
        return log

    def batches() -> Iterator[pl.DataFrame]:
        yield from file.batches()
        if file.short_lines:
            grid.notes.append(
                f"{counted(len(file.short_lines), 'row')} had fewer cells than the header "
                f"(row {listed(file.short_lines)}); the last columns there are read as missing."
            )

    is_small = path.stat().st_size <= BATCH_BYTES
    grid = Grid(name, file.header, batches, "text", is_small, delimiter=file.delimiter)
    file.header_row.describe(grid, file.first_rows)
    return grid
