"""A receiver's log of many kinds of record, in which each kind has a header of its own."""

from collections import Counter
from collections.abc import Iterator, Sequence
from functools import cached_property
from itertools import islice
from pathlib import Path

import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.formats.csv_blocks import read_blocks
from discard_data.ingest.grid import LINE, Grid
from discard_data.ingest.vendors import Records, vendor_layouts
from discard_data.text import counted, listed

_BATCH_ROWS, _BLOCK_BYTES = 100_000, 1 << 22
Row = Sequence[str]


class _Log:
    def __init__(
        self, path: Path, name: str, delimiter: str, records: Records, header: list[str]
    ) -> None:
        self._path, self._name, self._delimiter, self._records = path, name, delimiter, records
        self.header = header
        self.counts: Counter[str] = Counter()

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        with self._path.open("rb") as file:
            for block in read_blocks(file, self._name, self._delimiter, 1, 1, _BLOCK_BYTES):
                yield from ((line, row) for line, row in block.rows().items() if any(row))

    def _of(self, kinds: list[str]) -> Iterator[tuple[int, str, dict[str, str]]]:
        """Each record of these kinds, with its line. The others are counted."""
        self.counts.clear()
        fields: dict[str, list[str]] = {}
        for line, (first, *cells) in self._rows():
            kind = first.strip()
            if kind.endswith(self._records["suffix"]):
                fields[kind.removesuffix(self._records["suffix"])] = _names(cells)
                if kind.removesuffix(self._records["suffix"]) in kinds:
                    self._require_known(line, cells)
            elif kind in kinds:
                names = fields.get(kind, [])
                if any(map(str.strip, cells[len(names) :])):
                    raise InputError(
                        f"{self._name}, row {line} has more cells than the header of {kind}. "
                        "Export the log again."
                    )
                yield line, kind, dict(zip(names, cells))
            elif fields:
                self.counts[kind] += 1

    def _require_known(self, line: int, cells: Row) -> None:
        if not {*_names(cells)} <= {*self.header}:
            raise InputError(
                f"{self._name}, row {line} begins a log with other columns. Give each log a file."
            )

    def _key(self, record: dict[str, str]) -> tuple[str | None, ...]:
        return tuple(map(record.get, self._records["key"]))

    @cached_property
    def _in_full(self) -> set[tuple[str | None, ...]]:
        return {self._key(record) for _, _, record in self._of(self._records["kinds"][-1:])}

    def rows(self) -> Iterator[list[object]]:
        richest, in_full = self._records["kinds"][-1], self._in_full
        for line, kind, record in self._of(self._records["kinds"]):
            if in_full and kind != richest and self._key(record) in in_full:
                self.counts[f"{kind} that {richest} repeats"] += 1
            else:
                yield [*map(record.get, self.header), line]


def _names(cells: Row) -> list[str]:
    names = [cell.strip() for cell in cells]
    while names and not names[-1]:
        names.pop()
    return names


def open_records(path: Path, name: str, first_rows: Sequence[Row], delimiter: str) -> Grid | None:
    """The detections of such a log, or None if the file is not one."""
    for records in filter(None, (layout.records for layout in vendor_layouts())):
        leads = [kind + records["suffix"] for kind in records["kinds"]]
        if at := [at for at, row in enumerate(first_rows) if row and row[0].strip() in leads]:
            header = list(dict.fromkeys(n for line in at for n in _names(first_rows[line][1:])))
            return _grid(_Log(path, name, delimiter, records, header), name, at[0] + 1, delimiter)
    return None


def _grid(log: _Log, name: str, line: int, delimiter: str) -> Grid:
    schema = {**dict.fromkeys(map(str, range(len(log.header))), pl.String), LINE: pl.UInt32}

    def batches() -> Iterator[pl.DataFrame]:
        rows = log.rows()
        while batch := list(islice(rows, _BATCH_ROWS)):
            yield pl.DataFrame(batch, schema=schema, orient="row")
        if log.counts:
            kinds = listed((f"{n:,} {kind}" for kind, n in log.counts.most_common()), 30)
            grid.notes.append(f"Left out {counted(log.counts.total(), 'other record')}: {kinds}.")

    grid = Grid(name, log.header, batches, "text", False, header_line=line, delimiter=delimiter)
    return grid
