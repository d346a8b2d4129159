"""Headers that cast doubt on which way a column of fates runs, or on the unit of a time."""

import re
from collections.abc import Iterable, Iterator

from discard_data.ingest.columns.names import CENSORING_FLAG, Field
from discard_data.ingest.grid import Doubt, Grid
from discard_data.ingest.layout import Layout
from discard_data.ingest.roles import DEAD_AT_VESSEL
from discard_data.ingest.suggestions import may_be_survivors, may_count_survivors, may_not_be_hours
from discard_data.remedies import Option
from discard_data.text import snake, squash

OF_DEATHS = ("dead", "deaths", "mortality")
# In any language, a header with a lone 0, or a 1 beside an equals sign, explains its own codes.
_LEGEND = re.compile(r"(?<![\d.,])(0(?![\d.,]\d|\d)|1\s*[=:])|[=:]\s*1(?!\d)")


def _turning(header: str, has_mortality: bool) -> Option:
    name = snake(header)
    if not has_mortality:
        return Option("column", "alive", header)
    if may_count_survivors(header):
        return Option("derive", "mortality", f"1 - {name} / n")
    return Option(
        "derive",
        "mortality",
        f"1 - {name} / 100" if re.search("percent|pct", name) else f"1 - {name}",
    )


def turning_advice(headers: Iterable[str], has_mortality: bool) -> str | None:
    """For a file with no deaths, where naming its survivors as those would turn the answer over."""
    header = next(filter(may_be_survivors, headers), None)
    return header and f'"{header}" tells of survivors, so add {_turning(header, has_mortality)}.'


def doubts_of_fates(
    grid: Grid, fields: list[Field], layout: Layout, has_mortality: bool
) -> Iterator[Doubt]:
    """There are none of a column whose codes the user has given."""
    coded = set(map(squash, layout.recode))
    for column in (f for f in fields if not coded & {squash(f.header), squash(f.name)}):
        header = column.header
        is_of_deaths = bool(column.column) and column.name in OF_DEATHS
        is_a_flag = column.name in ("dead", "alive", *DEAD_AT_VESSEL) or column.name.startswith(
            CENSORING_FLAG
        )
        if is_a_flag and _LEGEND.search(header):
            message = (
                "explains its own codes. Say what each means, as in "
                f"{Option('recode', f'{header}:CODE=dead,CODE=alive')}."
            )
            yield Doubt("codes_in_header", grid.header_line, header, header, message)
        elif is_of_deaths and may_be_survivors(header):
            message = (
                f"is taken for {column.name}, though it sounds like survivors. If it is those, "
                f"give {_turning(header, has_mortality)} instead."
            )
            yield Doubt("survivors_as_deaths", grid.header_line, header, header, message)


def doubts_of_times(grid: Grid, fields: list[Field]) -> Iterator[Doubt]:
    for column in fields:
        is_assumed = column.column and column.column.unit == "h" and column.unit is None
        if is_assumed and column.header not in grid.units and may_not_be_hours(column.header):
            message = (
                f"is taken to be in hours, and sounds otherwise. Add "
                f"{Option('unit', column.name, 'UNIT')}."
            )
            yield Doubt("unit_in_header", grid.header_line, column.header, column.header, message)
