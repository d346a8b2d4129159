"""How like each row is to the rows beneath it, by the shape of its cells and in any language."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

Row = Sequence[str | None]
_STARTS_AS_A_VALUE = re.compile(r"\s*[-+.,]?\d")
_DIGIT = re.compile(r"\d")


def is_a_value(cell: str) -> bool:
    """A number, a date or a time."""
    return bool(_STARTS_AS_A_VALUE.match(cell))


def _kind(cell: str) -> str:
    """A code is such as A17."""
    if is_a_value(cell):
        return "value"
    return "code" if _DIGIT.search(cell) else "word"


@dataclass(frozen=True)
class Likeness:
    """Of a row's filled cells.

    Attributes:
        width: how many different cells it has.
        alike: how many are values, codes among codes, or words that their column has again.
        unlike: the others.
        over_values: how many of those stand over a column of values or codes.
        over_classes: how many stand over a column whose words repeat.
    """

    width: int
    alike: int
    unlike: list[str]
    over_values: int
    over_classes: int

    @property
    def filled(self) -> int:
        return self.alike + len(self.unlike)

    @property
    def is_a_record(self) -> bool:
        return self.alike > self.over_values + self.over_classes

    @property
    def is_names(self) -> bool:
        """Whether its shape alone shows that it is no record."""
        return self.over_values > 0 and not self.alike


class _Column:
    """The cells seen so far, from the bottom up."""

    def __init__(self) -> None:
        self.cells: Counter[str] = Counter()
        self._kinds: Counter[str] = Counter()

    def add(self, cell: str) -> None:
        self.cells[cell] += 1
        self._kinds[_kind(cell)] += 1

    @property
    def kind(self) -> str:
        return max(("word", "code", "value"), key=self._kinds.__getitem__)

    @property
    def repeats(self) -> bool:
        return 0 < 2 * len(self.cells) <= self._kinds.total()


def _likeness(cells: dict[int, str], columns: dict[int, _Column], copies: int) -> Likeness:
    kinds = {at: (_kind(cell), columns[at].kind) for at, cell in cells.items()}
    odd = {at for at, (own, usual) in kinds.items() if "value" != own != usual != "word"}
    # A header is printed again on each page, and its copies are no sign of a record.
    unlike = [
        at
        for at, (own, usual) in kinds.items()
        if not (own == "value" or own == usual == "code")
        and columns[at].cells[cells[at]] <= (copies if odd else 0)
    ]
    return Likeness(
        len(set(cells.values())),
        len(cells) - len(unlike),
        [cells[at] for at in unlike],
        sum(at in odd for at in unlike),
        sum(at not in odd and columns[at].repeats for at in unlike),
    )


def likenesses(rows: Sequence[Row]) -> dict[int, Likeness]:
    """By the place of each row that is not blank, from the top."""
    columns = {at: _Column() for at in range(max(map(len, rows), default=0))}
    found, seen = {}, Counter[tuple[tuple[int, str], ...]]()
    for place in reversed(range(len(rows))):
        cells = {at: cell.strip() for at, cell in enumerate(rows[place]) if cell and cell.strip()}
        if cells:
            found[place] = _likeness(cells, columns, seen[tuple(cells.items())])
            seen[tuple(cells.items())] += 1
            for at, cell in cells.items():
                columns[at].add(cell)
    return dict(reversed(found.items()))
