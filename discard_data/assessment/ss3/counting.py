"""How many parameter lines each selectivity setting reads, as in Stock Synthesis 3.30.22."""

from typing import NamedTuple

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
