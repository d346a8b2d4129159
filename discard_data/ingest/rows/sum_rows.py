"""Rows that are sums or means of other rows, and would count twice."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import polars as pl

from discard_data.ingest.cells import as_text, clean
from discard_data.ingest.grid import LINE, Doubt, Grid, Recogniser
from discard_data.ingest.values.numbers import parse_numbers
from discard_data.remedies import Option
from discard_data.text import counted, listed

# What the user allows to keep such rows, and the rule that its findings go under.
KEEP, _RULE = "summary_row", "sum_of_rows"
_PLAINLY = r"((grand|sub|annual|yearly)[ -]?)?(totals?|sum|average|mean)"
_LABEL = rf"(?i)^\W*({_PLAINLY}|overall|all|combined)\b.{{0,30}}$|^.{{1,30}}\b(sub)?totals?\W*$"
_MOST_LABELS = 2000
_KEEP = f"To keep it, add {Option('allow', KEEP)}."


def _amounts(cells: pl.Series) -> np.ndarray:
    return np.nan_to_num(parse_numbers(clean(as_text(cells)), ".").to_numpy())


def _is_the_sum(amounts: np.ndarray, at: int, parts: np.ndarray, least: int = 2) -> bool:
    """Each part may have been rounded."""
    total, count = amounts[at], int(parts.sum())
    return (
        count >= least
        and total > 0
        and abs(amounts[parts].sum() - total) <= min(count / 2, total / 1000)
    )


class _Rows:
    def __init__(self, grid: Grid, recognise: Recogniser) -> None:
        self.grid, self.cells = grid, grid.whole()
        self.known = {
            str(at): column for at, name in enumerate(grid.header) if (column := recognise(name))
        }
        self.summed = next((at for at, column in self.known.items() if column.adds_up), None)

    def text(self, position: str, at: int) -> str:
        return (as_text(self.cells[position][at : at + 1])[0] or "").strip()

    def doubt(self, position: str, at: int, message: str) -> Doubt:
        header = self.grid.header[int(position)]
        return Doubt(_RULE, self.cells[LINE][at], header, self.text(position, at), message)

    def lacks_a_required_value(self, at: int) -> bool:
        """Whether the row could not be stored anyway."""
        return any(
            not re.search(
                r"\d" if column.type in ("date", "number", "integer") else ".",
                self.text(position, at),
            )
            for position, column in self.known.items()
            if column.required
        )

    def parts_of(self, at: int, labelled: np.ndarray, label: str) -> Iterator[np.ndarray]:
        """What it could be the sum of: all rows, those above, those below, or those like it."""
        block = np.cumsum(labelled)
        yield from (
            ~labelled,
            ~labelled & (block == block[at] - 1),
            ~labelled & (block == block[at]),
        )
        alike = ~labelled
        for position, column in self.known.items():
            is_key = column.type != "number" and not column.adds_up and position != label
            if is_key and self.text(position, at):
                alike = alike & self.cells[position].eq_missing(self.cells[position][at]).to_numpy()
        yield alike


def _labelled(rows: _Rows, position: str) -> tuple[list[int], list[int]]:
    """The rows that this column's labels show to be sums, and those that they only suggest are."""
    text = rows.cells[position].cast(pl.String)
    distinct = text.unique()
    labelled = text.is_in(distinct.filter(distinct.str.contains(_LABEL)).implode())
    marks = labelled.fill_null(False).to_numpy()
    found = np.flatnonzero(marks).tolist()
    if not 0 < len(found) <= min(_MOST_LABELS, len(marks) / 2):
        return [], []
    plain = [at for at in found if re.search(rf"(?i)\b{_PLAINLY}\b", text[at])]
    if rows.summed:
        amounts = _amounts(rows.cells[rows.summed])
        if all(
            any(_is_the_sum(amounts, at, p) for p in rows.parts_of(at, marks, position))
            for at in found
        ):
            return found, []
    column = rows.known.get(position)
    is_free = column is None or column.name not in (
        "fleet",
        "study",
    )  # those have a rule of their own
    is_last = is_free and found == plain == [len(marks) - 1] and len(text[-1]) < 20
    sure = [at for at in plain if len(text[at]) < 20 and rows.lacks_a_required_value(at)]
    return sure, found if is_last and not sure else []


def _unlabelled(rows: _Rows, summed: str) -> tuple[list[int], list[int]]:
    amounts, count = _amounts(rows.cells[summed]), rows.cells.height
    for at in (count - 1, 0):
        others = np.arange(count) != at
        if _is_the_sum(amounts, at, others):
            lacks_a_name = any(
                not rows.text(series.name, at)
                and not _amounts(series).any()
                and clean(as_text(series)).count() == count - 1
                for series in rows.cells.drop(LINE)
            )
            if rows.lacks_a_required_value(at) or (lacks_a_name and count > 3):
                return [at], []
            return [], ([at] if count > 4 and amounts[at] >= 20 else [])
    return [], []


def without_sums(grid: Grid, recognise: Recogniser) -> Grid:
    """Only a small file is searched: sums are added by hand."""
    if not grid.is_small:
        return grid
    rows = _Rows(grid, recognise)
    sums: dict[int, str] = {}
    suspects: dict[int, str] = {}
    for position in rows.cells.select(pl.col(pl.String, pl.Enum, pl.Categorical)).columns:
        sure, unsure = _labelled(rows, position)
        sums = dict.fromkeys(sure, position) | sums
        suspects = dict.fromkeys(unsure, position) | suspects
    if rows.summed and not sums:
        sure, unsure = _unlabelled(rows, rows.summed)
        sums = dict.fromkeys(sure, rows.summed)
        suspects = dict.fromkeys(unsure, rows.summed) | suspects
    for at, position in sorted(sums.items()):
        grid.doubts.append(
            rows.doubt(
                position,
                at,
                f"is on a row that is a sum or summary of others, so it is left out. {_KEEP}",
            )
        )
    for at in suspects.keys() - sums.keys():
        message = "is on a row that may be a sum of others. If so, remove it, or it counts twice."
        grid.doubts.append(rows.doubt(suspects[at], at, message))
    if sums:
        lines = listed(rows.cells[LINE].gather(sorted(sums)))
        grid.notes.append(f"Left out {counted(len(sums), 'row')} of sums (row {lines}).")
    kept = rows.cells.filter(~pl.int_range(pl.len()).is_in(list(sums)))
    return replace(grid, batches=lambda: iter([kept]))
