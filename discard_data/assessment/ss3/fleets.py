"""A control file's fleets, and the discard mortality that their parameters give."""

from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from scipy.special import expit

LO, HI, INIT, PRIOR, PRIOR_SD, PRIOR_TYPE, PHASE, LINK, DEVIATIONS = range(9)
PATTERN, FUNCTION = 12, 13
MULTIPLY, ADD, REPLACE, ADD_TO_LAST = range(4)
LEVEL = 2
# With autogen 2, a short line whose LO is this is generated anew.
REGENERATED = -12345
LAST_YEAR, LAST_FORECAST_YEAR = -1, -2
_SIZES = {"length": np.arange(5.0, 301), "age": np.arange(1.0, 41)}
_FLAT = 0.005


class Block(NamedTuple):
    """A `last` year below 0 is one of the model's ends."""

    first: int
    last: int

    def __str__(self) -> str:
        return f"{self.first}-{self.last}" if self.last >= 0 else f"{self.first} on"


class Curve(NamedTuple):
    inflection: float
    width: float
    level: float
    male_offset: float = 0.0

    def at(self, sizes: np.ndarray, male: bool = False) -> np.ndarray:
        beyond = sizes - self.inflection - self.male_offset * male
        return np.asarray(1 - (1 - self.level) * expit(beyond / (self.width or 1e-9)))

    def is_flat(self, by: str) -> bool:
        return bool(np.ptp([self.at(_SIZES[by], male) for male in (False, True)]) < _FLAT)

    def in_words(self, by: str) -> str:
        if self.is_flat(by):
            return f"{self.at(_SIZES[by])[-1]:.4g}"
        ends = [1, self.level][:: -1 if self.width < 0 else 1]
        unit = " cm" if by == "length" else ""
        return (
            f"{ends[0]:.4g} to {ends[1]:.4g} as {by} rises, with its inflection at "
            f"{self.inflection:.4g}{unit}"
        )


@dataclass
class Parameter:
    """`at` is its line, if it has one, and `index` its number among the selectivity parameters."""

    at: int | None
    index: int
    numbers: list[float]
    blocks: "dict[Block, Parameter]" = field(default_factory=dict)
    is_generated: bool = False

    def value_in(self, year: int | None) -> float:
        """The later of two blocks that overlap is the one that holds."""
        base = running = found = self.numbers[INIT]
        for block, own in self.blocks.items():
            function = self.numbers[FUNCTION]
            given = own.numbers[INIT] if not own.is_generated else base * (function == REPLACE)
            running += given
            if year is not None and block.first <= year and (block.last < 0 or year <= block.last):
                values = {MULTIPLY: base * np.exp(given), ADD: base + given, ADD_TO_LAST: running}
                found = values.get(int(function), given)
        return float(found)

    @property
    def varies_otherwise(self) -> bool:
        return bool(self.numbers[LINK] or self.numbers[DEVIATIONS] or self.numbers[PATTERN] < 0)


@dataclass
class Fleet:
    """`option` is its discard option: below 0, it mirrors that fleet."""

    number: int
    name: str
    option: int
    by: str = "length"
    mortality: list[Parameter] = field(default_factory=list)
    fault: str | None = None
    has_size_selectivity: bool = False
    last_year: int | None = None

    @property
    def blocks(self) -> list[Block]:
        return list(self.mortality[LEVEL].blocks)

    def curve_in(self, year: int | None) -> Curve:
        """None is any year outside the blocks."""
        return Curve(*(parameter.value_in(year) for parameter in self.mortality))


def described(blocks: list[Block]) -> str:
    return ", ".join(map(str, blocks)) or "no blocks"
