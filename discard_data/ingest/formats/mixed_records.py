"""A receiver's log of many kinds of record, in which each kind has a header of its own."""

import csv
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path

import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.grid import LINE, Grid
from discard_data.ingest.vendors import Records, vendor_layouts
from discard_data.text import counted, listed

_BATCH_ROWS = 100_000
Row = Sequence[str]


class _Log:
    def __init__(self, path: Path, name: str, delimiter: str, records: Records) -> None:
        self._path, self._name, self._delimiter, self._records = path, name, delimiter, records
        self.counts: Counter[str] = Counter()

    def _rows(self) -> Iterator[tuple[int, list[str]]]:
        with self._path.open(encoding="utf-8-sig", newline="") as file:
            reader = csv.reader(file, delimiter=self._delimiter, skipinitialspace=True, strict=True)
            try:
                yield from ((reader.line_num, row) for row in reader if any(row))
            except csv.Error as error:
                raise InputError(
                    f"{self._name}, row {reader.line_num}: {error}. Check the quotation marks."
                ) from error

    def _wanted(self, header: list[str]) -> Iterator[tuple[int, str, dict[str, str]]]:
        """Each record of the kinds to read, with its line. The others are counted."""
        self.counts.clear()
        fields: dict[str, list[str]] = {}
        for line, (first, *cells) in self._rows():
            kind = first.strip()
            if kind.endswith(self._records["suffix"]):
                fields[kind.removesuffix(self._records["suffix"])] = _names(cells)
            elif kind in self._records["kinds"]:
                names = fields.get(kind, [])
                if any(map(str.strip, cells[len(names) :])) or not {*names} <= {*header}:
                    raise InputError(
                        f"{self._name}, row {line} has cells that the first header of {kind} does "
                        "not name. Export the log again, with a file for each download."
                    )
                yield line, kind, dict(zip(names, cells))
            elif fields:
                self.counts[kind] += 1

    def rows(self, header: list[str]) -> Iterator[list[object]]:
        def key(record: dict[str, str]) -> tuple[str | None, ...]:
            return tuple(map(record.get, self._records["key"]))

        richest = self._records["kinds"][-1]
        in_full = {key(record) for _, kind, record in self._wanted(header) if kind == richest}
        for line, kind, record in self._wanted(header):
            if in_full and kind != richest and key(record) in in_full:
                self.counts[f"{kind} that {richest} repeats"] += 1
            else:
                yield [*(record.get(name) or None for name in header), line]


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
            return _grid(_Log(path, name, delimiter, records), name, header, at[0] + 1, delimiter)
    return None


def _grid(log: _Log, name: str, header: list[str], line: int, delimiter: str) -> Grid:
    schema = {**dict.fromkeys(map(str, range(len(header))), pl.String), LINE: pl.UInt32}

    def batches() -> Iterator[pl.DataFrame]:
        rows = log.rows(header)
        while batch := list(islice(rows, _BATCH_ROWS)):
            yield pl.DataFrame(batch, schema=schema, orient="row")
        if log.counts:
            kinds = listed((f"{n:,} {kind}" for kind, n in log.counts.most_common()), 30)
            grid.notes.append(f"Left out {counted(log.counts.total(), 'other record')}: {kinds}.")

    grid = Grid(name, header, batches, "text", False, header_line=line, delimiter=delimiter)
    return grid
