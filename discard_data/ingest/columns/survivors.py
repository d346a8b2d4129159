"""Headers that tell of the fish that lived, where we ask for those that died."""

import re
from collections.abc import Iterable, Iterator

from discard_data.ingest.columns.names import Field
from discard_data.ingest.grid import Doubt, Grid
from discard_data.remedies import Option
from discard_data.text import snake

OF_DEATHS = ("dead", "deaths", "mortality")
_LIVED = re.compile(r"surviv|alive|(^|_)lived?($|_)")
_NOT_THAT = re.compile(r"mort|dead|died|death|time|hour|day|(^|_)(not?|non|minus|1)(_|$|surviv)")


def _is_of_survivors(header: str) -> bool:
    return bool(_LIVED.search(snake(header)) and not _NOT_THAT.search(snake(header)))


def _turning(header: str, has_mortality: bool) -> Option:
    name = snake(header)
    if not has_mortality:
        return Option("column", "alive", header)
    if re.search("survivors|survived|alive|live|(^|_)(n|number)(_|$)", name):
        return Option("derive", "mortality", f"1 - {name} / n")
    is_percent = re.search("%|percent|pct", header, re.IGNORECASE)
    return Option("derive", "mortality", f"1 - {name} / 100" if is_percent else f"1 - {name}")


def turning_advice(headers: Iterable[str], has_mortality: bool) -> str | None:
    """For a file with no deaths, where naming its survivors as those would turn the answer over."""
    header = next(filter(_is_of_survivors, headers), None)
    return header and f'"{header}" tells of survivors, so add {_turning(header, has_mortality)}.'


def survivors_as_deaths(grid: Grid, fields: list[Field], has_mortality: bool) -> Iterator[Doubt]:
    for column in fields:
        if column.column and column.name in OF_DEATHS and _is_of_survivors(column.header):
            message = (
                f"is taken for {column.name}, though it sounds like survivors. If it is those, "
                f"give {_turning(column.header, has_mortality)} instead."
            )
            yield Doubt(
                "survivors_as_deaths", grid.header_line, column.header, column.header, message
            )
