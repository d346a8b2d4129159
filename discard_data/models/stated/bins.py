"""Bins as people write them: "0-30 min", "30+", ">= 60 m", "(0, 30]" and "Nov-Apr"."""

import re
from typing import NamedTuple

from discard_data.ingest.values.dates import MONTHS
from discard_data.text import fold

# As whether an upper end is in its bin: it is, unless another bin begins there.
IN_DOUBT = 2
_PLAIN = str.maketrans({"≥": ">=", "≤": "<=", "–": "-", "—": "-", "−": "-"})
_UNIT = r"(?: ?(?!to\b)((?:[°%]|[^\W\d_])+)\.?)?"
_END = rf"(-?inf|-?\d+(?:[.,]\d+)?){_UNIT}"
_END_IN_BRACKETS = rf"(-?inf|-?\d+(?:\.\d+)?){_UNIT}"


class End(NamedTuple):
    value: float
    unit: str | None
    is_in: int


class Bin(NamedTuple):
    """None is no end."""

    low: End | None
    high: End | None


def _end(number: str, unit: str | None, is_in: int) -> End | None:
    return None if "inf" in number else End(float(number.replace(",", ".")), unit, int(is_in))


def _plain(text: str, column: str) -> str:
    plain = fold(text).translate(_PLAIN)
    if column == "month":
        return re.sub(r"([a-z]+)\.?", lambda word: str(MONTHS.get(word[1], word[0])), plain)
    return re.sub(r"q(?=\d)", "", plain) if column == "quarter" else plain


def point_in(text: str, column: str) -> Bin | None:
    """The bin of one value, such as "30 m" or "July"."""
    if found := re.fullmatch(_END, _plain(text, column)):
        return Bin(*[_end(found[1], found[2], True)] * 2)
    return None


def bin_in(text: str, column: str) -> Bin | None:
    """An end with no unit has the one that follows it."""
    plain = _plain(text, column)
    if found := re.fullmatch(rf"(>?) ?{_END} ?(?:-|to) ?(<?) ?{_END}", plain):
        above, low, low_unit, below, high, unit = found.groups()
        return Bin(
            _end(low, low_unit or unit, not above), _end(high, unit, 0 if below else IN_DOUBT)
        )
    if found := re.fullmatch(
        rf"([(\[]){_END_IN_BRACKETS}, ?{_END_IN_BRACKETS}([)\]]){_UNIT}", plain
    ):
        opens, low, low_unit, high, high_unit, closes, unit = found.groups()
        unit = high_unit or unit
        return Bin(_end(low, low_unit or unit, opens == "["), _end(high, unit, closes == "]"))
    if found := re.fullmatch(rf"{_END} ?\+{_UNIT}", plain):
        return Bin(_end(found[1], found[2] or found[3], True), None)
    if found := re.fullmatch(rf"(>=|>|over) ?{_END}", plain):
        return Bin(_end(found[2], found[3], found[1] == ">="), None)
    if found := re.fullmatch(rf"(<=|<|under) ?{_END}", plain):
        return Bin(None, _end(found[2], found[3], found[1] == "<="))
    return None
