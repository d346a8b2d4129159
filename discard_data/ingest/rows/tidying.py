"""Rows as people type them: blank rows, ditto marks, codes for missing values, and footnotes."""

import itertools
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import replace

import polars as pl

from discard_data.errors import InputError
from discard_data.ingest import limits
from discard_data.ingest.cells import as_text, blank_rows, is_remark
from discard_data.ingest.columns.names import HeaderMatcher
from discard_data.ingest.grid import LINE, Grid, Recogniser
from discard_data.ingest.layout import EVERY_COLUMN
from discard_data.text import counted, squash

_DITTOS = ['"', "''", "〃", "”", "“", "″", '-"-', "ditto", "Ditto", "DITTO", "do.", "same as above"]
_MOST_FOOTNOTES = 100


def position_of(grid: Grid, wanted: str, recognise: Recogniser) -> int:
    """Of the header that is called so, or that fills our column of that name."""
    if squash(wanted) not in map(squash, grid.header):
        for at, header in enumerate(grid.header):
            if (column := recognise(header)) and column.name == wanted:
                return at
    return HeaderMatcher.position(grid.name, grid.header, wanted)


def keys_of(cells: pl.Series) -> pl.Series:
    """What is compared with a value that the user names: 1.0 is 1, and case does not count."""
    text = as_text(cells).str.strip_chars().str.to_lowercase().str.replace_all(r"\s+", " ")
    return text.str.replace(r"^([+-]?\d+)[.,]0+$", "${1}")


def _require_short_cells(name: str, batch: pl.DataFrame) -> None:
    longest = batch.select(pl.max_horizontal(0, pl.col(pl.String).str.len_bytes().max())).item()
    if longest > limits.CELL_CHARACTERS:
        longest = batch.select(pl.max_horizontal(pl.col(pl.String).str.len_chars().max())).item()
    limits.require_within(
        name, "characters in a cell", longest, limits.CELL_CHARACTERS, "Shorten it."
    )


def _without_footnotes(batch: pl.DataFrame, grid: Grid) -> pl.DataFrame:
    """Remarks at the end go, and with them whatever follows the first that is after a gap."""
    tail, named = batch.tail(_MOST_FOOTNOTES + 1), [bool(header.strip()) for header in grid.header]
    lines, rows, count = tail[LINE].to_list(), tail.drop(LINE).cast(pl.String).rows(), 0
    for at in range(len(rows) - 1, 0, -1):
        is_beside = not any(cell and is_named for cell, is_named in zip(rows[at], named))
        if is_beside or is_remark(rows[at], lines[at] > lines[at - 1] + 1):
            count = len(rows) - at
        elif sum(map(bool, rows[at])) > 1 or not any(
            map(str.isalpha, "".join(filter(None, rows[at])))
        ):
            break
    for line, row in zip(lines[len(rows) - count :], rows[len(rows) - count :]):
        grid.remarks[line] = " ".join(filter(None, row))
        grid.notes.append(
            f'Skipped row {line}, a note under the table: "{grid.remarks[line][:80]}"'
        )
    return batch.head(batch.height - count)


def _is_a_repeated_header(grid: Grid) -> pl.Expr:
    same = [pl.col(str(at)) == header for at, header in enumerate(grid.header) if header]
    return pl.all_horizontal(len(same) > 1, *same).fill_null(False)


class _Tidier:
    """One pass over a grid."""

    def __init__(self, grid: Grid, codes: dict[int, list[str]]) -> None:
        self._grid, self._codes = grid, codes
        self._above: pl.DataFrame | None = None
        self._counts: Counter[str] = Counter()

    def _with_dittos_filled(self, batch: pl.DataFrame) -> pl.DataFrame:
        # The first batch shows whether to look, which spares a large file the search.
        is_likely = self._above is None or self._counts["ditto"] > 0
        for series in batch.drop(LINE):
            if not (is_likely or series.index_of('"') is not None):
                continue
            marks = series.str.strip_chars().is_in(_DITTOS).fill_null(False)
            if not marks.any():
                continue
            before = None if self._above is None else self._above[series.name][0]
            source = pl.when(~pl.lit(marks)).then(pl.int_range(1, len(series) + 1)).forward_fill()
            rows = pl.select(source.fill_null(0)).to_series()
            filled = pl.Series(series.name, [before], dtype=pl.String).append(series).gather(rows)
            at_fault = batch[LINE].filter(marks & (filled.fill_null("") == ""))
            if len(at_fault):
                line = at_fault[0]
                raise InputError(
                    f'{self._grid.name}, row {line}, column "{self._grid.header[int(series.name)]}"'
                    ": a ditto mark has no value above it. Write the value."
                )
            batch = batch.with_columns(filled)
            self._counts["ditto"] += int(marks.sum())
        self._above = batch.tail(1)
        return batch

    def _tidy(self, batch: pl.DataFrame, is_last: bool) -> pl.DataFrame:
        _require_short_cells(self._grid.name, batch)
        if self._grid.kind != "typed":
            batch = _without_footnotes(batch, self._grid) if is_last else batch
            if self._grid.is_small:
                rows, batch = batch.height, batch.filter(~_is_a_repeated_header(self._grid))
                self._counts["header"] += rows - batch.height
            batch = self._with_dittos_filled(batch) if batch.height else batch
        for at, codes in self._codes.items():
            cells = batch[str(at)]
            is_code = keys_of(cells).is_in(keys_of(pl.Series(codes)).implode()).fill_null(False)
            batch = batch.with_columns(pl.when(~pl.lit(is_code)).then(str(at)).alias(str(at)))
            self._counts[f"missing {at}"] += int(is_code.sum())
        return batch

    def _filled_batches(self) -> Iterator[pl.DataFrame]:
        for batch in self._grid.batches():
            if (blank := blank_rows(batch.drop(LINE))) is not None:
                self._counts["blank"] += int(blank.sum())
                batch = batch.filter(~blank)
            if batch.height:
                yield batch

    def batches(self) -> Iterator[pl.DataFrame]:
        for batch, following in itertools.pairwise(itertools.chain(self._filled_batches(), [None])):
            if batch is not None:
                yield self._tidy(batch, following is None)
        counts, header = self._counts, self._grid.header
        said = {
            "blank": f"Skipped {counted(counts['blank'], 'blank row')}.",
            "header": f"Skipped {counted(counts['header'], 'repeat')} of the header.",
            "ditto": f"Gave the value above to {counted(counts['ditto'], 'ditto mark')}.",
        } | {
            f"missing {at}": f'"{header[at]}": {counted(counts[f"missing {at}"], "cell")} of '
            f"{' or '.join(codes)} read as missing."
            for at, codes in self._codes.items()
        }
        self._grid.notes += [note for key, note in said.items() if counts[key]]


def tidied(grid: Grid, missing: Mapping[str, list[str]], recognise: Recogniser) -> Grid:
    codes: dict[int, list[str]] = {}
    for wanted, listed_codes in missing.items():
        everywhere = wanted == EVERY_COLUMN
        for at in range(len(grid.header)) if everywhere else [position_of(grid, wanted, recognise)]:
            codes[at] = codes.get(at, []) + listed_codes
    if not grid.is_small:
        return replace(grid, batches=lambda: _Tidier(grid, codes).batches())
    batches = list(_Tidier(grid, codes).batches())
    return replace(grid, batches=lambda: iter(batches))
