"""Delimited text split into cells by Arrow, a block at a time, each row with its line number."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import groupby
from typing import BinaryIO

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow import csv

from discard_data.errors import InputError
from discard_data.ingest import limits
from discard_data.ingest.grid import LINE

_ONE_ROW_A_LINE = "Check that it is a table with one row on each line."
Cells = tuple[str | None, ...]


@dataclass
class Block:
    """Rows by the line that each starts on. An empty cell is null.

    Attributes:
        regular: the rows of the expected width, and empty lines, with their `LINE`.
        ragged: the other rows.
        next_line: the line after these rows.
        unclosed: the text from there on, if a quotation is still open at its end.
    """

    regular: pl.DataFrame
    ragged: dict[int, Cells]
    next_line: int
    unclosed: bytes
    has_apostrophes: bool

    def rows(self) -> dict[int, list[str]]:
        """All, in order."""
        rows = dict(zip(self.regular[LINE], self.regular.drop(LINE).rows())) | self.ragged
        return {line: [(cell or "").lstrip(" ") for cell in rows[line]] for line in sorted(rows)}


def _read_csv(
    text: bytes, delimiter: str, width: int, on_ragged: Callable[..., str] | None = None
) -> pl.DataFrame:
    names = [str(position) for position in range(width)]
    table = csv.read_csv(
        pa.BufferReader(text),
        # Arrow numbers the ragged rows only on one thread.
        csv.ReadOptions(column_names=names, block_size=len(text) + 1, use_threads=False),
        csv.ParseOptions(
            delimiter=delimiter, ignore_empty_lines=False, invalid_row_handler=on_ragged
        ),
        csv.ConvertOptions(
            column_types=dict.fromkeys(names, pa.large_string()),
            null_values=[""],
            strings_can_be_null=True,
            check_utf8=False,
        ),
    )
    return pl.DataFrame(table)


def parse(text: bytes, name: str, delimiter: str, width: int, first_line: int) -> Block:
    """`text` is whole lines."""
    text = text.rstrip(b"\x1a")  # DOS's end of file
    if has_quotes := b'"' in text:
        text = text.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in text else text
        if b' "' in text:  # Arrow takes a quotation mark after a space for part of the value
            quoted = rf'(?m)(^|[{delimiter}]) *("[^"]*(?:""[^"]*)*"?)'
            text = re.sub(quoted.encode(), rb"\1\2", text)
    ragged: list[csv.InvalidRow] = []

    def set_aside(row: csv.InvalidRow) -> str:
        ragged.append(row)
        return "skip"

    # Arrow closes an open quotation unasked. It shows by swallowing this extra row.
    ending = b"end" if text.endswith(b"\n") or not text else b"\nend"
    regular = _read_csv(text + ending, delimiter, width, set_aside)
    is_regular = np.ones(regular.height + len(ragged), dtype=bool)
    is_regular[[row.number - 1 for row in ragged]] = False
    breaks = np.zeros(len(is_regular), dtype=np.uint32)
    if has_quotes:
        in_cells = pl.sum_horizontal(pl.all().str.count_matches("\n", literal=True))
        breaks[is_regular] = regular.select(in_cells).to_series().to_numpy()
        breaks[~is_regular] = [row.text.count("\n") for row in ragged]
    lines = first_line + np.cumsum(breaks + 1, dtype=np.uint32) - breaks - 1
    next_line = int(lines[-1])
    regular = regular.with_columns(pl.Series(LINE, lines[is_regular]))
    regular, ragged = (regular[:-1], ragged) if is_regular[-1] else (regular, ragged[:-1])
    cells: dict[int, Cells] = {}
    ragged.sort(key=lambda row: row.actual_columns)
    for count, group in groupby(ragged, lambda row: row.actual_columns):
        limits.require_within(name, "cells on a line", count, limits.LINE_CELLS, _ONE_ROW_A_LINE)
        texts = {int(lines[row.number - 1]): row.text for row in group}
        cells |= zip(
            texts, _read_csv("\n".join([*texts.values(), ""]).encode(), delimiter, count).rows()
        )
    unclosed = text.split(b"\n", next_line - first_line)[-1] if breaks[-1] else b""
    return Block(regular, cells, next_line, unclosed, b"'" in text)


def read_line(file: BinaryIO, name: str) -> bytes:
    line = file.readline(limits.LINE_BYTES + 1)
    limits.require_within(name, "bytes on a line", len(line), limits.LINE_BYTES, _ONE_ROW_A_LINE)
    return line


def stray_quote(name: str, line: int) -> InputError:
    return InputError(
        f"{name}, row {line}: a quotation mark opens a cell and is never closed at that cell's "
        "end. Close it or remove it. If it is a ditto mark, write the value, or the word ditto."
    )


def _are_whole_rows(lines: list[bytes], delimiter: str, width: int) -> bool:
    """Whether the lines of one row are each as wide as the table. Prose can be two cells wide."""
    counts = {line.count(delimiter.encode()) for line in lines}
    return len(lines) > 1 and width > 2 and counts == {width - 1}


def _require_paired_quotes(
    block: Block, text: bytes, name: str, delimiter: str, first: int
) -> None:
    """A stray mark, such as a ditto, pairs with the next one and swallows the cells between."""
    suspect = rf"\n|^ *[{delimiter}]"
    rows = block.regular.filter(pl.any_horizontal(pl.col(pl.String).str.contains(suspect)))
    lines: list[bytes] = []
    width = rows.width - 1
    for line, row in sorted([*zip(rows[LINE], rows.drop(LINE).rows()), *block.ragged.items()]):
        for cell in (cell for cell in row if cell and re.search(suspect, cell)):
            lines = lines or text.splitlines()
            end = line + 1 + sum(other.count("\n") for other in row if other)
            written = b"\n".join(lines[line - first : end - first]).decode()
            runs_past_its_mark = '"' + cell.rstrip().replace('"', '""') not in written
            is_bare = cell.lstrip(" ")[0] in (delimiter, "\n") and delimiter in cell
            is_short = len(row) < width
            holds_rows = _are_whole_rows(lines[line - first : end - first], delimiter, width)
            if runs_past_its_mark or holds_rows or (is_bare and ("\n" in cell or is_short)):
                raise stray_quote(name, line)


def read_blocks(
    file: BinaryIO, name: str, delimiter: str, width: int, line: int, size: int
) -> Iterator[Block]:
    """The rest of a file from `line`, in blocks of about `size` bytes."""
    unclosed = b""
    while more := file.read(size):
        text = b"".join([unclosed, more, read_line(file, name)])
        block = parse(text, name, delimiter, width, line)
        if b'"' in text:
            _require_paired_quotes(block, text, name, delimiter, line)
        line, unclosed = block.next_line, block.unclosed
        if len(unclosed) > limits.LINE_BYTES:
            break
        yield block
    if unclosed:
        raise stray_quote(name, line)
