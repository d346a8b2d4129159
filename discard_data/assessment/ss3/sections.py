"""A control file's block patterns and selectivity section, and the lines that each setting reads.

The sections are found by the shape of their lines. The counts are those of Stock Synthesis 3.30.22.
"""

import math
from itertools import pairwise, takewhile
from typing import NamedTuple

from discard_data.assessment.ss3.fleets import LAST_FORECAST_YEAR, LAST_YEAR, Block
from discard_data.assessment.ss3.lines import Line, Text

LONG, SHORT = 14, 7
_MOST_HEADING_LINES = 300
# By pattern, for those whose count is fixed.
_FIXED = {
    **dict.fromkeys((0, 4, 10, 15, 29), 0),
    **dict.fromkeys((1, 5, 11, 12, 16), 2),
    **dict.fromkeys((25, 26), 3),
    22: 4,
    **dict.fromkeys((2, 3, 9, 19, 20, 23, 24), 6),
    **dict.fromkeys((7, 8, 13, 18), 8),
}
# By discard option.
RETENTION_LINES = {1: 4, 2: 4, 4: 7}
WITH_MORTALITY = (2, 4)


class Setting(NamedTuple):
    """A fleet's line in the table of patterns, by length or by age."""

    pattern: int
    discard: int
    male: int
    special: int

    def selectivity_lines(self, oldest_age: int, sexes: int) -> int | None:
        pattern, special = self.pattern % 100, self.special  # hundreds give a least age
        walk = abs(special) + 1 if special else oldest_age + 1
        varying = {
            6: 2 + special,
            14: oldest_age + 1,
            17: walk,
            21: 2 * special,
            27: 3 + 2 * special,
            41: walk + 2 * (not special),
            42: 5 + 2 * special,
            43: 4 + special,
            44: 2 + sexes + sexes * special,
            45: 2 + sexes + sexes * special,
        }
        return (_FIXED | varying).get(pattern)

    @property
    def male_lines(self) -> int:
        return 0 if self.male < 1 else 4 if self.male < 3 else 3 if self.pattern == 1 else 5


def short_lines(long_line: list[float], blocks: int) -> int:
    """Those that a parameter reads: for its blocks or trend, then its link, then its deviations."""
    link, deviations, pattern = abs(long_line[7]) // 100, long_line[8], long_line[12]
    by_year = blocks if pattern > 0 else 3 * (-3 <= pattern < 0)
    return by_year + {1: 1, 2: 1, 3: 1, 4: 2}.get(int(link), 0) + 2 * (deviations > 0)


class Heading(NamedTuple):
    """`autogen` is that of selectivity: 0 reads no short line, 1 reads them, and 2 may replace."""

    patterns: list[list[Block]]
    adjustment: int = 1
    autogen: int = 1


class Selectivity(NamedTuple):
    """`table` has each fleet's setting by length, and then by age."""

    table: list[Line]
    long: list[Line]
    short: list[Line]
    following: Line | None

    @property
    def settings(self) -> list[Setting]:
        return [Setting(*map(int, line.numbers)) for line in self.table]


def block_patterns(numbers: list[float]) -> tuple[list[list[Block]], int] | None:
    """The patterns that `numbers` begin with, and how many numbers they take."""
    whole = [int(n) for n in takewhile(float.is_integer, numbers)]
    sizes = whole[1 : 1 + whole[0]] if whole else []
    if not whole or len(sizes) != whole[0] or min(sizes, default=0) < 0:
        return None
    used = 1 + len(sizes) + 2 * sum(sizes)
    if used > len(whole):
        return None
    years = iter(whole[1 + len(sizes) :])
    patterns = [[Block(next(years), next(years)) for _ in range(size)] for size in sizes]
    ends = (LAST_YEAR, LAST_FORECAST_YEAR)
    is_sound = all(b.first <= b.last or b.last in ends for blocks in patterns for b in blocks)
    return (patterns, used) if is_sound else None


def heading(text: Text) -> Heading | None:
    """The patterns end just before the adjustment method and the five autogen switches."""
    lines = text.lines[:_MOST_HEADING_LINES]
    for at, (method, autogen) in enumerate(pairwise(lines)):
        is_autogen = autogen.is_whole(5) and all(0 <= n <= 3 for n in autogen.numbers)
        if not (is_autogen and method.is_whole(1) and 1 <= method.numbers[0] <= 3):
            continue
        for start in reversed(range(at)):
            numbers = [number for line in lines[start:at] for number in line.numbers]
            if (found := block_patterns(numbers)) and found[1] == len(numbers):
                return Heading(found[0], int(method.numbers[0]), int(autogen.numbers[4]))
    return None


def _holds(line: Line, count: int) -> bool:
    return len(line.numbers) == count and not any(map(math.isnan, line.numbers))


def selectivity(text: Text) -> Selectivity | None:
    """The table of patterns is the run of lines of four whole numbers just before long lines."""
    lines = text.lines
    starts = [
        at
        for at in range(1, len(lines))
        if lines[at - 1].is_whole(4) and len(lines[at].words) > SHORT
    ]
    if not starts:
        return None
    # The last list of a file is that of the lambdas. The vectors after it can look like this table.
    ends = [at for at, line in enumerate(lines) if line.numbers[0] == -9999]
    start = ([at for at in starts if ends and at < ends[-1]] or starts)[-1]
    table = list(takewhile(lambda line: line.is_whole(4), reversed(lines[:start])))[::-1]
    long = list(takewhile(lambda line: _holds(line, LONG), lines[start:]))
    short = list(takewhile(lambda line: _holds(line, SHORT), lines[start + len(long) :]))
    end = start + len(long) + len(short)
    return Selectivity(table, long, short, lines[end] if end < len(lines) else None)


def is_finished(text: Text, after: int) -> bool:
    return any(line.numbers[0] == 999 for line in text.lines if line.at > after)
