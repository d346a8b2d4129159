"""What a parameter line's comment says it is. The program ignores these, so they only check."""

import re
from typing import NamedTuple

_NUMBERS = {"infl": 1, "width": 2, "slope": 2, "level": 3, "male": 4}
_MORTALITY = re.compile(
    r"DiscMort_(?:(?:[LA]|age)_)?(?:(?P<name>infl|width|slope|level|male)(?:_old|_?offset)?|P(?P<p>[1-4]))"
    r"|(?:Size|Age)Sel_PDis_(?P<number>[1-4])",
    re.I,
)
_OTHER = re.compile(
    r"Retain|(?:Size|Sz|Age)_?(?:Sel|Spline|DblN|inflection|95%)|ln\((?:DM|Eff)", re.I
)


class Label(NamedTuple):
    """`number` is 1 to 4 for a mortality parameter, 0 for another kind, and None if unknown."""

    number: int | None
    fleet: int | None
    name: str | None
    block_year: int | None


def label_of(comment: str) -> Label:
    text = next(iter(comment.lstrip("#_ \t").split()), "")
    mortality, index = _MORTALITY.match(text), re.search(r"\((\d+)\)", text)
    year = re.search(r"\)_.*_(\d+)$", text)
    number, name = (0 if _OTHER.match(text) else None), None
    if mortality:
        stated = mortality["p"] or mortality["number"]
        number = int(stated) if stated else _NUMBERS[mortality["name"].lower()]
        name = text[mortality.end() : index.start()].strip("_") if index else None
    return Label(
        number, int(index[1]) if index else None, name or None, int(year[1]) if year else None
    )


def fleet_name_in(comment: str, number: int) -> str | None:
    """From the comment of a line in the table of patterns, such as "3 REC"."""
    found = re.match(rf"[_\s]*{number}[_\s]+(\S+)", comment)
    return found[1] if found else None
