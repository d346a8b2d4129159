"""CSV and TSV files as a header and batches of text cells."""

import re
from collections.abc import Iterator
from pathlib import Path

import polars as pl

from discard_data.errors import InputError
from discard_data.files import FORMULA_START
from discard_data.ingest.cells import is_remark
from discard_data.ingest.formats.csv_blocks import Block, parse, read_blocks, read_line, stray_quote
from discard_data.ingest.formats.mixed_records import open_records
from discard_data.ingest.grid import LINE, Grid, Recogniser
from discard_data.ingest.rows.header_row import SEARCH_ROWS, find_header_row
from discard_data.progress import Progress
from discard_data.text import counted, listed

BATCH_BYTES = 1 << 25
# The allocator reuses a block of under 32 MB, and asks the system anew for each larger one.
_SHARE_IN_A_BLOCK = 0.75
_DELIMITERS = (",", ";", "\t", "|")
# Our own CSV has an apostrophe before text that could pass for a formula.
_ESCAPED_FORMULA = f"^'({FORMULA_START})"


def _has_row_numbers(body: list[list[str]], width: int) -> bool:
    """R's write.table gives them no header."""
    rows = [row for row in body[:-1] or body if row != [""]]
    return any(row[-1] for row in rows) and all(
        len(row) == width + 1 and row[0] == str(number) for number, row in enumerate(rows, start=1)
    )


class DelimitedFile:
    def __init__(
        self, path: Path, name: str, recognise: Recogniser, header_row: int | None = None
    ) -> None:
        self._path, self._name = path, name
        self.short_lines: list[int] = []
        with path.open("rb") as file:
            lines = [read_line(file, name) for _ in range(max(SEARCH_ROWS, header_row or 0) + 40)]
        head = b"".join(lines)
        blocks = {mark: parse(head, name, mark, 1, 1) for mark in _DELIMITERS}
        rows = {mark: list(block.rows().values()) for mark, block in blocks.items()}
        found = {mark: find_header_row(rows[mark], recognise, header_row) for mark in rows}
        self.delimiter = max(_DELIMITERS, key=lambda mark: found[mark].strength)
        self.header_row, self.first_rows = found[self.delimiter], rows[self.delimiter]
        block, end = blocks[self.delimiter], self.header_row.end
        if not end and block.unclosed:
            raise stray_quote(name, block.next_line)
        if not end:
            raise InputError(f"{name} is empty. Give a file with a header and rows.")
        self.header = [re.sub(_ESCAPED_FORMULA, r"\1", cell) for cell in self.header_row.names]
        self._first_line = [*block.rows(), block.next_line][end]
        self._start = sum(map(len, head.splitlines(keepends=True)[: self._first_line - 1]))
        if _has_row_numbers(self.first_rows[end:], len(self.header)):
            self.header = ["", *self.header]

    def batches(self) -> Iterator[pl.DataFrame]:
        self.short_lines = []
        size = self._path.stat().st_size
        most = size if size <= BATCH_BYTES else int(_SHARE_IN_A_BLOCK * BATCH_BYTES)
        progress = Progress(f"reading {self._name}", size)
        with self._path.open("rb") as file:
            file.seek(self._start)
            width, line = len(self.header), self._first_line
            for block in read_blocks(file, self._name, self.delimiter, width, line, most):
                batch = self._with_ragged_rows(block) if block.ragged else block.regular
                progress.reach(file.tell())
                if block.has_apostrophes:
                    batch = batch.with_columns(
                        pl.col(pl.String).str.replace(_ESCAPED_FORMULA, "${1}")
                    )
                yield batch

    def _with_ragged_rows(self, block: Block) -> pl.DataFrame:
        """A short row is padded and counted. A long one is refused, unless it is a remark."""
        width, rows = len(self.header), []
        blank = set(block.regular.filter(pl.all_horizontal(pl.exclude(LINE).is_null()))[LINE])
        for line, row in sorted(block.ragged.items()):
            filled = [at for at, cell in enumerate(row) if cell and cell.strip()]
            if not filled:
                blank.add(line)
            elif is_remark(row, line - 1 in blank):
                row = (self.delimiter.join(cell or "" for cell in row[: filled[-1] + 1]),)
            elif filled[-1] >= width:
                raise InputError(
                    f"{self._name}, row {line} has {len(row)} cells but the header has {width}. "
                    f"Put quotation marks around any value that holds {self.delimiter!r}."
                )
            elif len(row) < width:
                self.short_lines.append(line)
            rows.append((*row[:width], *[None] * (width - len(row)), line))
        padded = pl.DataFrame(rows, schema=block.regular.schema, orient="row")
        return pl.concat([block.regular, padded]).sort(LINE)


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
