"""What telemetry exports keep in two columns or in one cell, or leave to be understood."""

from collections.abc import Callable
from dataclasses import replace

import polars as pl

from discard_data.errors import InputError, warn
from discard_data.ingest.cells import as_text, clean
from discard_data.ingest.columns.names import HeaderMatcher
from discard_data.ingest.columns.sensors import metres_in
from discard_data.ingest.grid import Grid
from discard_data.ingest.layout import Layout
from discard_data.ingest.vendors import VendorLayout, vendor_layout, words
from discard_data.remedies import Option
from discard_data.schema import TELEMETRY_TABLES, Table
from discard_data.text import counted, squash

_CLOCK = r"^\d\d?:\d\d[\d:.\sAPMapm]*$"
_THOUSANDS = r"^\d{1,3}(,\d{3})+$"


def _text(batch: pl.DataFrame, position: str) -> pl.Series:
    return clean(as_text(batch[position]))


class _Export:
    def __init__(self, grid: Grid, table: Table, layout: Layout) -> None:
        self.grid, self.table, self.layout = grid, table, layout
        self.parts = words("parts")
        self.first_rows = next(grid.batches(), pl.DataFrame()).head(5000)

    def find(self, names: list[str]) -> str | None:
        """The position of the first of these that is a header."""
        headers = list(map(squash, self.grid.header))
        return next((str(headers.index(n)) for n in map(squash, names) if n in headers), None)

    def part(self, name: str) -> str | None:
        return self.find(self.parts[name])

    def position_of(self, name: str) -> str | None:
        fields = HeaderMatcher(self.table, self.layout).match(self.grid)
        return next(
            (field.position for field in fields if field.name == name and field.column), None
        )

    def header(self, position: str) -> str:
        return self.grid.header[int(position)].strip()

    def first(self, position: str) -> pl.Series:
        return _text(self.first_rows, position).drop_nulls()

    def change(self, changed: Callable[[pl.DataFrame], pl.DataFrame]) -> None:
        before = self.grid
        self.grid = replace(before, batches=lambda: map(changed, before.batches()))
        self.first_rows = changed(self.first_rows)

    def strip(self, at: str, pattern: str) -> None:
        self.change(
            lambda batch: batch.with_columns(as_text(batch[at]).str.replace(pattern, "").alias(at))
        )

    def name(self, name: str, position: str) -> None:
        columns = self.layout.columns | {name: self.header(position)}
        self.layout = replace(self.layout, columns=columns)

    def join(self, name: str, first: str, second: str, mark: str) -> None:
        def joined(batch: pl.DataFrame) -> pl.DataFrame:
            head, tail = _text(batch, first).str.strip_suffix(" 00:00:00"), _text(batch, second)
            whole = (head + mark + tail).fill_null(tail if mark == "-" else head)
            return batch.with_columns(whole.alias(second))

        self.change(joined)
        self.name(name, second)
        self.grid.notes.append(
            f'"{self.header(first)}" and "{self.header(second)}" together are {name}.'
        )

    def count(self, where: Callable[[pl.DataFrame], pl.Series]) -> int:
        return sum(int(where(batch).sum()) for batch in self.grid.batches())


def _with_blanks_filled(export: _Export, name: str, headers: list[str]) -> None:
    at, others = export.position_of(name), [p for h in headers if (p := export.find([h]))]
    if not at or len(others) < len(headers):
        return

    def filled(batch: pl.DataFrame) -> pl.DataFrame:
        made = pl.concat_str([pl.lit(_text(batch, other)) for other in others], separator=" ")
        return batch.with_columns(pl.lit(_text(batch, at)).fill_null(made).alias(at))

    if blanks := export.count(lambda batch: _text(batch, at).is_null()):
        export.change(filled)
        export.grid.notes.append(
            f"Made {name} from {' and '.join(headers)} in {counted(blanks, 'row')} with none."
        )


def _as_declared(export: _Export, vendor: VendorLayout) -> None:
    """What the user says of a column comes first."""
    export.grid.notes.append(f"Read as {vendor.name}.")
    stated = export.layout
    taken = set(map(squash, stated.columns.values()))
    for name, headers in vendor.columns.items():
        at = export.find([header for header in headers if squash(header) not in taken])
        if name in export.parts:
            export.parts[name] = headers
        elif at and name not in stated.columns | stated.values:
            export.name(name, at)
    for name, headers in vendor.if_blank.items():
        _with_blanks_filled(export, name, headers)
    lacking = {
        name: value
        for name, value in vendor.values.items()
        if name in export.table.columns and not export.position_of(name)
    }
    zone = vendor.time_zone or stated.time_zone
    if stated.time_zone not in (None, zone):
        warn(
            f"{export.grid.name} is {vendor.name}, whose times are in {zone}, so "
            f"{Option('time-zone')} is not used. If you changed them, write their offsets."
        )
    export.layout = replace(export.layout, values=lacking | stated.values, time_zone=zone)


def _with_times_joined(export: _Export, name: str) -> None:
    day, clock = export.part("day"), export.position_of(name)
    if clock in (None, day):
        clock = export.part("clock")
    if day and clock and export.first(clock).str.contains(_CLOCK).all():
        export.join(name, day, clock, " ")


def _with_fish_and_codes(export: _Export) -> None:
    """Where a table has both a fish_id and a tag_id, the tag is the transmitter."""
    fish, tag = export.part("fish"), export.part("tag")
    if fish and tag and not {"tag_id", "transmitter"} & export.layout.columns.keys():
        has_codes = export.position_of("transmitter") is not None
        export.name("tag_id", fish)
        if not has_codes:
            export.name("transmitter", tag)


def _with_a_row_for_each_code(export: _Export) -> None:
    if not (at := export.position_of("transmitter")):
        return
    of_one_code = list(filter(None, map(export.position_of, ("sensor", "sensor_unit"))))

    def is_a_list(batch: pl.DataFrame) -> pl.Series:
        cells = _text(batch, at)
        return (cells.str.contains("[,;|]") & ~cells.str.contains(_THOUSANDS)).fill_null(False)

    def apart(batch: pl.DataFrame) -> pl.DataFrame:
        cells, several = pl.lit(_text(batch, at)), pl.lit(is_a_list(batch))
        codes = cells.str.extract_all(r"[^,;|\s](?:[^,;|]*[^,;|\s])?")
        codes = codes.list.eval(pl.element().filter(pl.element() != "NA"))
        each = pl.when(several).then(codes.list.unique(maintain_order=True))
        return batch.with_columns(
            each.otherwise(pl.concat_list(cells)).alias(at),
            *(pl.when(~several).then(position).alias(position) for position in of_one_code),
        ).explode(at)

    if lists := export.count(is_a_list):
        export.change(apart)
        export.grid.notes.append(
            f'"{export.header(at)}" lists codes in {counted(lists, "row")}. Each code has a row.'
            + (" Its sensor is left blank, as it may be another code's." if of_one_code else "")
        )


def _with_sensors_named(export: _Export) -> None:
    """A column called sensor may hold readings, or say what they are."""
    at = export.part("sensor")
    if not at or export.position_of("sensor_type"):
        return
    is_free = squash(export.header(at)) not in map(squash, export.layout.columns.values())
    if is_free and len(cells := export.first(at)) and cells.str.contains(r"^\p{L}").all():
        export.name("sensor_type", at)


def _require_raw_or_metres(export: _Export) -> None:
    """The unit beside a raw count may be that of the depth which the count stands for."""
    value, unit = export.position_of("sensor_value"), export.position_of("sensor_unit")
    if not (value and unit) or "sensor_value" in export.layout.columns:
        return
    if "raw" not in squash(header := export.header(value)):
        return
    lengths = list(filter(metres_in, export.first(unit).unique()))
    cells = _text(export.first_rows, value).filter(_text(export.first_rows, unit).is_in(lengths))
    if cells.count() and cells.drop_nulls().str.contains(r"^\d+$").all():
        raise InputError(
            f'{export.grid.name}, column "{header}" has whole numbers, like raw counts, but their '
            f"unit is {lengths[0]}. If they are counts, add "
            f"{Option('column', 'sensor_raw', header)}; if depths, "
            f"{Option('column', 'sensor_value', header)}."
        )


def as_telemetry(grid: Grid, table: Table, layout: Layout) -> tuple[Grid, Layout]:
    if table.name not in TELEMETRY_TABLES:
        return grid, layout
    export = _Export(grid, table, layout)
    if vendor := vendor_layout(table.name, grid.header):
        _as_declared(export, vendor)
    if export.first_rows.is_empty():
        return export.grid, export.layout
    zone = export.part("zone")
    if zone and set(export.first(zone).str.to_uppercase()) == {"UTC"}:
        export.layout = replace(export.layout, time_zone="UTC")
    if table.name == "receivers":
        return export.grid, export.layout
    if table.name == "transmitters":
        _with_fish_and_codes(export)
        _with_a_row_for_each_code(export)
        if life := export.position_of("battery_life_days"):
            export.strip(life, r"(?i)\s*d(ays?)?\s*$")
    else:
        _with_sensors_named(export)
        _require_raw_or_metres(export)
    _with_times_joined(export, "time" if table.name == "detections" else "release_time")
    space, code = export.part("code_space"), export.position_of("transmitter")
    if space and code and export.first(code).str.contains(r"^\d+(\.0+)?$").all():
        export.strip(code, r"\.0+$")
        export.join("transmitter", space, code, "-")
    return export.grid, export.layout
