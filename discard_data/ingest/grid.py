"""A source's cells before they have meaning: a header, and batches of rows beneath it."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

LINE = "_line"
HEADER_SEARCH_ROWS = 50
Recogniser = Callable[[str], bool]


@dataclass
class Grid:
    """Batches have one column per header, named by position, and `LINE`."""

    name: str
    checksum: str
    header: list[str]
    batches: Callable[[], Iterator[pl.DataFrame]]
    delimiter: str | None = None
    sheet: str | None = None
    notes: list[str] = field(default_factory=list)


class HeaderRow(NamedTuple):
    strength: tuple[int, int]
    position: int


def find_header(rows: Sequence[Sequence[str | None]], recognise: Recogniser) -> HeaderRow:
    """The first row with the most known names, and then the most words: titles have few."""
    best = HeaderRow((0, 0), 0)
    for index, row in enumerate(rows[:HEADER_SEARCH_ROWS]):
        cells = [cell for cell in row if cell and cell.strip()]
        words = sum(any(character.isalpha() for character in cell) for cell in cells)
        strength = (sum(recognise(cell) for cell in cells), words)
        if strength > best.strength:
            best = HeaderRow(strength, index)
    return best
