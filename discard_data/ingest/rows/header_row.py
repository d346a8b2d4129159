"""Finding the header among a file's first rows: under titles, in two tiers, or beside units."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from discard_data.ingest.columns import units
from discard_data.ingest.grid import Grid, Recogniser
from discard_data.text import counted, squash

SEARCH_ROWS = 200
Row = Sequence[str | None]
_STARTS_AS_A_VALUE = re.compile(r"\s*[-+.,]?\d")
_ROWS_SAMPLED = 30


@dataclass
class HeaderRow:
    """The header takes the rows from `first` up to `end`, where the values begin."""

    strength: tuple[int, int]
    first: int
    end: int
    names: list[str]
    units: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)

    def describe(self, grid: Grid, rows: Sequence[Row]) -> None:
        grid.units, grid.header_line = self.units, self.first + 1
        if self.first:
            grid.notes.append(f"Skipped {counted(self.first, 'row')} above the header.")
        grid.notes += self.notes
        for at, row in enumerate(rows[: self.first], start=1):
            grid.remarks[at] = " ".join(filter(None, row))


def _cells(row: Row, width: int) -> list[str]:
    return [(cell or "").strip() for cell in [*row, *[None] * width][:width]]


def _is_all_words(cells: list[str]) -> bool:
    return any(cells) and not any(_STARTS_AS_A_VALUE.match(cell) for cell in cells)


def _strength(row: Row, recognise: Recogniser) -> tuple[int, int]:
    cells = [cell for cell in row if cell and cell.strip()]
    words = sum(any(character.isalpha() for character in cell) for cell in cells)
    return sum(recognise(cell) is not None for cell in cells), words


def _units_in(row: Row, below: Sequence[Row], width: int) -> dict[int, str]:
    """If this is a row of units, those of the columns of numbers."""
    cells, found = [cell.strip("()[] ") for cell in _cells(row, width)], {}
    body = [_cells(other, width) for other in below[:_ROWS_SAMPLED]]
    for at, cell in enumerate(cells if _is_all_words(cells) else []):
        values = [other[at] for other in body if other[at]]
        if cell and 2 * sum(bool(_STARTS_AS_A_VALUE.match(v)) for v in values) > len(values):
            found[at] = cell
    return found if any(map(units.is_a_unit, found.values())) else {}


def _in_tiers(upper: list[str], lower: list[str], recognise: Recogniser, fill: bool) -> list[str]:
    """A group's name joins a column's where the column needs it."""
    names, group, repeats = [], "", Counter(map(squash, lower))
    for top, own in zip(upper, lower):
        group = top or (group if fill else "")
        joined = f"{group} {own}".strip()
        if not own or top == own:
            names.append(top)
        elif recognise(joined) or repeats[squash(own)] > 1 or "recap" in squash(group):
            names.append(joined)
        else:
            names.append(own)
    return names


def _merit(names: list[str], recognise: Recogniser) -> tuple[int, int]:
    known = [column.name for name in names if (column := recognise(name))]
    written = [squash(name) for name in names if name]
    return len(set(known)), len(set(written)) - len(written)


def _join_tiers(found: HeaderRow, rows: Sequence[Row], recognise: Recogniser, fill: bool) -> None:
    for top in (found.first - 1, found.first):
        if not 0 <= top < len(rows) - 2:
            continue
        width = max(len(rows[top]), len(rows[top + 1]))
        upper, lower = (_cells(rows[at], width) for at in (top, top + 1))
        spans = len(set(filter(None, upper))) < width and any(upper[1:])
        if not (spans and _is_all_words(lower)) or _units_in(lower, rows[top + 2 :], width):
            continue
        names = _in_tiers(upper, lower, recognise, fill)
        own = _cells(found.names, width)
        names_a_recapture = top < found.first and any("recap" in squash(cell) for cell in upper)
        if names != own and (
            names_a_recapture or _merit(names, recognise) > _merit(own, recognise)
        ):
            found.first, found.end, found.names = top, top + 2, names
            found.strength = max(found.strength, _strength(names, recognise))
            found.notes.append(f"The header is joined from rows {top + 1} and {top + 2}.")
            return


def find_header_row(rows: Sequence[Row], recognise: Recogniser, *, fill: bool = True) -> HeaderRow:
    """The first row with the most known names, and then the most words: titles have few.

    With `fill`, a group's name runs on over the blank cells to its right.
    """
    strengths = [_strength(row, recognise) for row in rows[:SEARCH_ROWS]]
    if not strengths:
        return HeaderRow((0, 0), 0, 0, [])
    at = strengths.index(max(strengths))
    found = HeaderRow(strengths[at], at, at + 1, [cell or "" for cell in rows[at]])
    _join_tiers(found, rows, recognise, fill)
    width = len(found.names)
    for line, body in ((found.end, found.end + 1), (found.first - 1, found.end)):
        if 0 <= line < len(rows) and (stated := _units_in(rows[line], rows[body:], width)):
            found.units = {found.names[at].strip(): unit for at, unit in stated.items()}
            found.first, found.end = min(found.first, line), max(found.end, line + 1)
            found.notes.append(f"Units are read from row {line + 1}.")
            break
    return found
