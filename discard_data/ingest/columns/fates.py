"""A column of fates: where each table stores it, and headers that cast doubt on it or its times."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

from discard_data.ingest.columns.names import CENSORING_FLAG, Field
from discard_data.ingest.grid import Doubt, Grid
from discard_data.ingest.layout import Layout
from discard_data.ingest.roles import DEAD_AT_VESSEL, FATE
from discard_data.ingest.suggestions import may_be_survivors, may_count_survivors, may_not_be_hours
from discard_data.remedies import Option
from discard_data.schema import Table
from discard_data.text import snake, squash

_FLAGS = {FATE: "none", "dead": "none", "alive": "right"}
OF_DEATHS = ("dead", "deaths", "mortality")
# In any language, a header with a lone 0, or a 1 beside an equals sign, explains its own codes.
_LEGEND = re.compile(r"(?<![\d.,])(0(?![\d.,]\d|\d)|1\s*[=:])|[=:]\s*1(?!\d)")


def with_fate_placed(table: Table, layout: Layout) -> Layout:
    """Without its codes, a column that is called `fate` is only a further one."""
    columns = dict(layout.columns)
    named = [name for name in _FLAGS if name in columns]
    if FATE in named and squash(columns[FATE]) not in map(squash, layout.recode):
        named.remove(FATE)
    if table.name == "survival" and named:
        if "censoring" in columns or {"none", "right"} & layout.censoring.keys():
            return layout
        flags = {_FLAGS[name]: columns.pop(name) for name in named}
        return replace(layout, columns=columns, censoring=layout.censoring | flags)
    stored_as = {"outcomes": "dead", "observer": DEAD_AT_VESSEL[0]}
    if FATE in named and table.name in stored_as:
        columns[stored_as[table.name]] = columns.pop(FATE)
    return replace(layout, columns=columns)


def _as_deaths(header: str, has_mortality: bool) -> Option:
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


def advice_on_survivors(headers: Iterable[str], has_mortality: bool) -> str | None:
    """For a file with no deaths, where naming its survivors as those would turn the answer over."""
    header = next(filter(may_be_survivors, headers), None)
    return header and f'"{header}" tells of survivors, so add {_as_deaths(header, has_mortality)}.'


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
                f"give {_as_deaths(header, has_mortality)} instead."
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
