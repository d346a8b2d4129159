"""A column of fates is named in one way for every table, and each stores it in its own."""

from dataclasses import replace

from discard_data.ingest.layout import Layout
from discard_data.ingest.roles import DEAD_AT_VESSEL, FATE
from discard_data.schema import Table
from discard_data.text import squash

_FLAGS = {FATE: "none", "dead": "none", "alive": "right"}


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
