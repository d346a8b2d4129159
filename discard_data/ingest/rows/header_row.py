"""Finding the header among a file's first rows: under titles, in two tiers, or beside units.

The first row is the header until a lower one shows by its shape that it is a better. A row of
values never does, whatever words it holds. Our own names only choose between rows of names.
"""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, field

from discard_data.ingest.cells import is_remark
from discard_data.ingest.columns import units
from discard_data.ingest.grid import Grid, Recogniser
from discard_data.ingest.rows.likeness import Row, is_a_value, likenesses
from discard_data.remedies import Option
from discard_data.text import counted, listed, squash

SEARCH_ROWS = 200
_ROWS_SAMPLED, _ROWS_SHOWN, _CHARACTERS_SHOWN = 30, 3, 60
_MOST_IN_A_TITLE = 2
_BEYOND_CHANCE = 2  # of our names in a row: one, such as "dead" or "N", can be a value


def _quoted(row: Row) -> str:
    text = ", ".join(" ".join(cell.split()) for cell in row if cell and cell.strip())
    return f'"{text[:_CHARACTERS_SHOWN]}{"…" if len(text) > _CHARACTERS_SHOWN else ""}"'


@dataclass
class HeaderRow:
    """The header takes the rows from `first` up to `end`, where the values begin.

    `doubt` says why it may be another row, and how to settle that.
    """

    strength: tuple[int, int]
    first: int
    end: int
    names: list[str]
    units: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    doubt: str | None = None

    def describe(self, grid: Grid, rows: Sequence[Row]) -> None:
        grid.units, grid.header_line, grid.header_doubt = self.units, self.first + 1, self.doubt
        for at, row in enumerate(rows[: self.first], start=1):
            grid.remarks[at] = " ".join(filter(None, row))
        if above := [_quoted(row) for row in rows[: self.first] if any(_cells(row, len(row)))]:
            grid.notes.append(
                f"Skipped {counted(len(above), 'row')} above the header, which is row "
                f"{self.first + 1}: {listed(above, _ROWS_SHOWN)}."
            )
        grid.notes += self.notes


def _cells(row: Row, width: int) -> list[str]:
    return [(cell or "").strip() for cell in [*row, *[None] * width][:width]]


def _is_all_words(cells: list[str]) -> bool:
    return any(cells) and not any(map(is_a_value, cells))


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
        if cell and 2 * sum(map(is_a_value, values)) > len(values):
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


def _names_a_blank(upper: list[str], lower: list[str], below: Sequence[Row]) -> bool:
    """As when a name is merged over both tiers. Over row numbers or nothing, it is a title."""
    columns = zip(*(_cells(row, len(upper)) for row in below[:_ROWS_SAMPLED] if any(row)))
    for top, own, cells in zip(upper, lower, columns):
        are_numbered = any(
            all(cell == str(number) for number, cell in enumerate(cells, first)) for first in (0, 1)
        )
        if top and not own and any(cells) and not are_numbered:
            return True
    return False


def _merit(names: list[str], recognise: Recogniser) -> tuple[int, int]:
    known = [column.name for name in names if (column := recognise(name))]
    written = [squash(name) for name in names if name]
    return len(set(known)), len(set(written)) - len(written)


class _Search:
    def __init__(self, rows: Sequence[Row], recognise: Recogniser) -> None:
        self.rows, self.recognise, self.shapes = rows, recognise, likenesses(rows)
        self.rows_below = {at: count for count, at in enumerate(reversed(self.shapes))}

    def known(self, at: int) -> int:
        """Our names in a row, but for those that are also values of their column."""
        return sum(self.recognise(cell) is not None for cell in self.shapes[at].unlike)

    def _is_units(self, at: int, body: int) -> bool:
        return bool(_units_in(self.rows[at], self.rows[body:], len(self.rows[at])))

    def _lacks_only_its_corner(self, upper: int, lower: int) -> bool:
        """R and pandas give row names a blank header, or none."""
        top, own = self.rows[upper], self.rows[lower]
        if self._follows_a_gap(lower) or self.shapes[upper].filled != len(own) - 1:
            return False
        return not top[0] or own[0] == "1"

    def _is_a_title(self, upper: int, lower: int) -> bool:
        if self._lacks_only_its_corner(upper, lower):
            return False
        is_narrow = 2 * self.shapes[upper].width <= self.shapes[lower].width
        return is_narrow or (not self.known(upper) and is_remark(self.rows[upper], False))

    def _follows_a_gap(self, at: int) -> bool:
        return at - 1 not in self.shapes

    def _has_more_names(self, upper: int, lower: int) -> bool:
        least = max(self.known(upper) + 1, _BEYOND_CHANCE)
        return not self.shapes[lower].is_a_record and self.known(lower) >= least

    def _of_two_alike(self, upper: int, lower: int) -> bool | None:
        """Of about one width, with no table between them."""
        top, own = self.shapes[upper], self.shapes[lower]
        if own.alike and not own.over_values:
            return False
        theirs, known = self.known(upper), self.known(lower)
        is_wider = own.width > top.width and not self._lacks_only_its_corner(upper, lower)
        stands_out = self._follows_a_gap(lower) or is_wider
        if self._has_more_names(upper, lower) and (own.is_names or stands_out):
            return True
        if not own.is_names:
            return None if known > theirs else False
        if self._is_units(lower, lower + 1) or (theirs > known and theirs >= _BEYOND_CHANCE):
            return False
        if stands_out or top.alike or self._is_units(upper, lower + 1):
            return True
        if own.width == 1 and known > theirs:  # one column can have only one of our names
            return True
        return False if theirs > known else None

    def _is_better(self, upper: int, lower: int, records: list[int]) -> bool | None:
        """None if it cannot be told. `records` are the widths of those above `lower`."""
        own, widest = self.shapes[lower], max(records, default=0)
        left = self.rows_below[lower]
        # A few short rows, such as "Year, 2022", are part of a title.
        is_long = sum(width > 1 for width in records) > _MOST_IN_A_TITLE
        is_a_table = is_long and (2 * widest > own.filled or len(records) > left)
        if is_a_table or widest >= own.filled:
            heads_more = left > len(records) and (own.over_values or not own.alike)
            could_be = own.is_names or heads_more
            return None if could_be and self._has_more_names(upper, lower) else False
        if not self._is_a_title(upper, lower):
            return self._of_two_alike(upper, lower)
        if widest <= 1:  # a header may have numbers in it, as when there is a column for each year
            return not own.is_a_record or own.over_values > 0
        is_apart = self._follows_a_gap(lower) and not own.is_a_record
        return own.is_names or is_apart or self._has_more_names(upper, lower)

    def header(self) -> tuple[int, int | None]:
        """Its place, and that of any rival."""
        upper, *others = (at for at in self.shapes if at < SEARCH_ROWS)
        rival, records = None, list[int]()
        for lower in others:
            is_a_copy = self.rows[lower] == self.rows[upper]
            is_better = not is_a_copy and self._is_better(upper, lower, records)
            if is_better:
                upper, rival = lower, None
            elif is_better is None and rival is None:
                rival = lower
            elif self.shapes[lower].is_a_record and not is_a_copy:
                records.append(self.shapes[lower].filled)
        return upper, rival

    def is_only_values(self, at: int) -> bool:
        """Though numbers alone can be names, and so can words that are all ours."""
        cells = [cell for cell in self.rows[at] if cell and cell.strip()]
        if self.shapes[at].unlike or len(cells) < 2:
            return False
        return not (all(map(is_a_value, cells)) or all(map(self.recognise, cells)))


def _join_tiers(found: HeaderRow, search: _Search, fill: bool) -> None:
    rows, recognise, below = search.rows, search.recognise, search.shapes.get(found.end)
    for top in (found.first - 1, found.first):
        if not 0 <= top < len(rows) - 2 or (top == found.first and not (below and below.is_names)):
            continue
        width = max(len(rows[top]), len(rows[top + 1]))
        upper, lower = (_cells(rows[at], width) for at in (top, top + 1))
        spans = len(set(filter(None, upper))) < width and any(upper[1:])
        if not (spans and _is_all_words(lower)) or _units_in(lower, rows[top + 2 :], width):
            continue
        names = _in_tiers(upper, lower, recognise, fill)
        own = _cells(found.names, width)
        names_a_recapture = top < found.first and any("recap" in squash(cell) for cell in upper)
        names_a_blank = top < found.first and _names_a_blank(upper, lower, rows[top + 2 :])
        if names != own and (
            names_a_recapture or names_a_blank or _merit(names, recognise) > _merit(own, recognise)
        ):
            found.first, found.end, found.names = top, top + 2, names
            found.strength = max(found.strength, _strength(names, recognise))
            found.notes.append(f"The header is joined from rows {top + 1} and {top + 2}.")
            return


def _join_units(found: HeaderRow, search: _Search) -> None:
    for line, body in ((found.end, found.end + 1), (found.first - 1, found.end)):
        if line not in search.shapes or (line == found.end and search.shapes[line].alike):
            continue
        if stated := _units_in(search.rows[line], search.rows[body:], len(found.names)):
            found.units = {found.names[at].strip(): unit for at, unit in stated.items()}
            found.first, found.end = min(found.first, line), max(found.end, line + 1)
            found.notes.append(f"Units are read from row {line + 1}.")
            return


def _at(at: int, search: _Search, fill: bool) -> HeaderRow:
    row = search.rows[at]
    found = HeaderRow(_strength(row, search.recognise), at, at + 1, [cell or "" for cell in row])
    _join_tiers(found, search, fill)
    _join_units(found, search)
    return found


def find_header_row(
    rows: Sequence[Row], recognise: Recogniser, stated: int | None = None, *, fill: bool = True
) -> HeaderRow:
    """`stated` is the user's word, from 1. With `fill`, a group's name runs on over blank cells."""
    search = _Search(rows, recognise)
    if min(search.shapes, default=SEARCH_ROWS) >= SEARCH_ROWS:
        return HeaderRow((0, 0), 0, 0, [])
    if stated:
        if stated - 1 in search.shapes:
            return _at(stated - 1, search, fill)
        found = _at(search.header()[0], search, fill)
        found.doubt = f"row {stated} is blank or beyond the end. Correct {Option('header-row')}."
        return found
    at, rival = search.header()
    found = _at(at, search, fill)
    if rival is not None and rival >= found.end:
        # Until the user has said, the one with more of our names shows what table this may be.
        found = max(found, _at(rival, search, fill), key=lambda one: one.strength[0])
        found.doubt = (
            f"the header could be row {at + 1} ({_quoted(rows[at])}) or row {rival + 1} "
            f"({_quoted(rows[rival])}). Add {Option('header-row', at + 1)} to read every row below "
            f"the first, or {Option('header-row', rival + 1)} to leave out all above the second."
        )
    elif search.is_only_values(at):
        found.doubt = (
            f"row {at + 1} ({_quoted(rows[at])}) is like the rows of values below it. Put a header "
            f"above it or, if it is one, add {Option('header-row', at + 1)}."
        )
    return found
