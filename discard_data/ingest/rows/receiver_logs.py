"""What telemetry exports keep in two columns, or leave to be understood."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import polars as pl

from discard_data.ingest.cells import as_text, clean
from discard_data.ingest.columns.names import HeaderMatcher
from discard_data.ingest.grid import Grid
from discard_data.ingest.layout import Layout
from discard_data.ingest.values.numbers import parse_numbers
from discard_data.schema import TELEMETRY_TABLES, Table
from discard_data.text import squash

_DAYS = ("date", "day", "dateutc", "releasedate", "tagdate")
_CODE_SPACES = ("transmittercodespace", "tagcodespace", "codespace", "protocol")
_METRES = ["m", "metres", "meters", "metre", "meter"]


class _Export:
    def __init__(self, grid: Grid, table: Table, layout: Layout) -> None:
        self.grid, self.table, self.layout = grid, table, layout
        self.first_rows = next(grid.batches(), pl.DataFrame()).head(5000)

    def find(self, *names: str) -> str | None:
        """The position of the first of these that is a header."""
        headers = list(map(squash, self.grid.header))
        return next((str(headers.index(name)) for name in names if name in headers), None)

    def position_of(self, name: str) -> str | None:
        fields = HeaderMatcher(self.table, self.layout).match(self.grid)
        return next(
            (field.position for field in fields if field.name == name and field.column), None
        )

    def first(self, position: str) -> pl.Series:
        return clean(as_text(self.first_rows[position])).drop_nulls()

    def set(
        self,
        name: str,
        header: str,
        make: Callable[[pl.DataFrame], pl.Series],
        at: str | None = None,
    ) -> None:
        """Fill our column `name`, in place of the file's at that position or as one more."""
        before, place = self.grid, at or str(len(self.grid.header))

        def batches() -> Iterator[pl.DataFrame]:
            return (batch.with_columns(make(batch).alias(place)) for batch in before.batches())

        headers = before.header if at else [*before.header, header]
        self.grid = replace(before, header=headers, batches=batches)
        self.name(name, header)

    def name(self, name: str, header: str) -> None:
        self.layout = replace(self.layout, columns=self.layout.columns | {name: header.strip()})

    def join(self, name: str, first: str, second: str, mark: str) -> None:
        def joined(batch: pl.DataFrame) -> pl.Series:
            head, tail = (clean(as_text(batch[at])) for at in (first, second))
            head = head.str.strip_suffix(" 00:00:00")
            return (head + mark + tail).fill_null(tail if mark == "-" else head)

        ahead, header = (self.grid.header[int(at)].strip() for at in (first, second))
        self.set(name, header, joined, second)
        self.grid.notes.append(f'"{ahead}" and "{header}" together are {name}.')


def _with_times_joined(export: _Export, name: str) -> None:
    day, clock = export.find(*_DAYS), export.position_of(name) or export.find("time", "timeutc")
    if clock is not None and clock == day:
        clock = export.find("time", "timeutc", "tagtime")
    if day and clock and export.first(clock).str.contains(r"^\d\d?:\d\d[\d:.\sAPMapm]*$").all():
        export.join(name, day, clock, " ")


def _with_fish_and_codes(export: _Export) -> None:
    """Where a table has both a fish_id and a tag_id, the tag is the transmitter."""
    fish, tag = export.find("fishid", "animalid", "fish"), export.find("tagid", "tag", "tagcode")
    if fish and tag and not {"tag_id", "transmitter"} & export.layout.columns.keys():
        has_codes = export.position_of("transmitter") is not None
        export.name("tag_id", export.grid.header[int(fish)])
        if not has_codes:
            export.name("transmitter", export.grid.header[int(tag)])


def _with_depths(export: _Export) -> None:
    value, unit = export.position_of("sensor_value"), export.position_of("sensor_unit")
    if not value or not unit or export.position_of("depth_m"):
        return
    kind, slope, intercept = (
        export.find(f"transmittersensor{n}") for n in ("type", "slope", "intercept")
    )

    def depths(batch: pl.DataFrame) -> pl.Series:
        def numbers(position: str) -> pl.Series:
            return parse_numbers(clean(as_text(batch[position])), export.layout.decimal or ".")

        is_metres = as_text(batch[unit]).str.to_lowercase().is_in(_METRES).fill_null(False)
        found = pl.when(pl.lit(is_metres)).then(pl.lit(numbers(value)))
        if kind and slope and intercept:
            is_pressure = as_text(batch[kind]).str.to_lowercase() == "pressure"
            raw = numbers(intercept) + numbers(slope) * numbers(value)
            return pl.select(found.when(pl.lit(is_pressure)).then(pl.lit(raw))).to_series()
        return pl.select(found).to_series()

    export.set("depth_m", "depth_m", depths)


def as_telemetry(grid: Grid, table: Table, layout: Layout) -> tuple[Grid, Layout]:
    if table.name not in TELEMETRY_TABLES:
        return grid, layout
    export = _Export(grid, table, layout)
    if export.first_rows.is_empty():
        return grid, layout
    zone, is_pop_up = export.find("timezone"), bool(export.find("ptt") and export.find("instr"))
    if is_pop_up or (zone and set(export.first(zone).str.to_uppercase()) == {"UTC"}):
        export.layout = replace(layout, time_zone="UTC")
    if table.name == "receivers":
        return export.grid, export.layout
    if table.name == "transmitters":
        _with_fish_and_codes(export)
    _with_times_joined(export, "time" if table.name == "detections" else "release_time")
    space, code = export.find(*_CODE_SPACES), export.position_of("transmitter")
    if space and code and export.first(code).str.contains(r"^\d+$").all():
        export.join("transmitter", space, code, "-")
    if table.name == "detections":
        if is_pop_up and not export.position_of("receiver"):
            export.layout = replace(export.layout, values={"receiver": "pop-up"} | layout.values)
        _with_depths(export)
    return export.grid, export.layout
