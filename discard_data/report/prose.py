"""Our columns as a review panel would say them."""

import re

_IN_PROSE = {
    "depth_m": r"a depth of \1 m",
    "sst_c": r"a sea surface temperature of \1 °C",
    "length_mm": r"a length of \1 mm",
}


def plainly(conditions: str) -> str:
    for column, words in _IN_PROSE.items():
        conditions = re.sub(rf"\b{column} (?:= )?(-?\d+(?:\.\d+)?)(?![\w.+-])", words, conditions)
    return conditions
