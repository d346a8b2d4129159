"""CSV and TSV files as batches of text cells, each row with its line number."""

import codecs
import csv
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import polars as pl
import pyarrow as pa
from pyarrow import csv as arrow_csv

from discard_data.errors import InputError
from discard_data.ingest import limits
from discard_data.ingest.grid import HEADER_SEARCH_ROWS, LINE, Recogniser, find_header
from discard_data.progress import Progress

BATCH_BYTES = 1 << 25
_DELIMITERS = (",", ";", "\t", "|")


class DelimitedFile:
    def __init__(self, path: Path, name: str, recognise: Recogniser) -> None:
        self._path, self._name = path, name
        self.short_lines: list[int] = []
        with path.open("rb") as file:
            lines = [self._read_line(file) for _ in range(HEADER_SEARCH_ROWS + 20)]
        text = [line.removeprefix(codecs.BOM_UTF8).decode() for line in lines if line]
        readings = {mark: self._first_rows(text, mark) for mark in _DELIMITERS}
        found = {
            mark: find_header([r for r, _ in rows], recognise) for mark, rows in readings.items()
        }
        self.delimiter = max(_DELIMITERS, key=lambda mark: found[mark].strength)
        rows, at = readings[self.delimiter], found[self.delimiter].position
        if not any(cell.strip() for row, _ in rows for cell in row):
            raise InputError(f"{name} is empty. Give a file with a header and rows.")
        self.header, self._header_end = rows[at]
        self.rows_above = at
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
        progress = Progress(f"reading {self._name}", self._path.stat().st_size)
        with self._path.open("rb") as file:
            file.seek(self._start)
            lines_done = self._header_end
            while True:
                start = file.tell()
                block = file.read(BATCH_BYTES) + self._read_line(file)
                if not block:
                    return
                batch = self._read_regular(block, lines_done)
                if batch is None:
                    file.seek(start)
                    batch, lines_done = self._read_irregular(file, start + len(block), lines_done)
                else:
                    lines_done += batch.height
                progress.reach(file.tell())
                yield batch

    def _read_regular(self, block: bytes, lines_done: int) -> pl.DataFrame | None:
        """The quick way, for a block in which every line is one full row."""
        if b'"' in block and (block.count(b'"') % 2 or f'{self.delimiter} "'.encode() in block):
            return None
        names = [str(position) for position in range(len(self.header))]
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
        if table.num_rows != block.count(b"\n") + (not block.endswith(b"\n")):
            return None
        return pl.DataFrame(table).with_row_index(LINE, offset=lines_done + 1)

    def _read_irregular(
        self, file: BinaryIO, end: int, lines_done: int
    ) -> tuple[pl.DataFrame, int]:
        """Row by row, for blank lines, ragged rows and cells that span lines."""
        ran_out = False

        def lines() -> Iterator[str]:
            nonlocal ran_out
            while line := self._read_line(file):
                yield line.decode().replace("\r\n", "\n").rstrip("\x1a")
            ran_out = True

        width = len(self.header)
        reader = csv.reader(lines(), delimiter=self.delimiter, skipinitialspace=True)
        rows, numbers = [], []
        while file.tell() < end:
            line = lines_done + reader.line_num + 1
            try:
                row = next(reader)
                if ran_out:
                    raise csv.Error("a quotation mark is never closed")
            except csv.Error as error:
                raise InputError(
                    f"{self._name}, row {line}: {error}. Check the quotation marks; a cell "
                    f"holds at most {limits.CELL_CHARACTERS:,} characters."
                ) from error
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
