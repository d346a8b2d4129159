"""Records to predict over, read as an import would read them, whatever way they arrive."""

from collections.abc import Collection
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.as_read import AsRead
from discard_data.ingest.columns.names import Field, HeaderMatcher
from discard_data.ingest.columns.split_dates import PART_HEADERS
from discard_data.ingest.in_memory import read_whole
from discard_data.ingest.layout import Layout
from discard_data.ingest.reader import Reader
from discard_data.ingest.rows.arranging import first_look
from discard_data.ingest.sources import DescribedFrame, Source, as_frame
from discard_data.schema import Table, records_schema
from discard_data.text import snake, squash

# With it no row of a frame is blank, so none is skipped uncounted.
_PLACE = "place_in_frame"


def _require_known_units(source: str, fields: list[Field], rows: pl.DataFrame) -> None:
    """Where the header gave no unit, the values must be plausible in ours."""
    for field in fields:
        if field.column and field.column.unit and not field.unit:
            low, high = field.column.typical or field.column.range
            at_fault = rows.filter(~pl.col(field.name).is_between(low, high))[field.name]
            if len(at_fault):
                value = at_fault[0]
                raise InputError(
                    f'{source}, column "{field.header}": {value:g} is outside {low:g} to {high:g}. '
                    f'Put the unit in the header, as in "{field.name}".'
                )


def _read(table: Table, source: Source, layout: Layout) -> tuple[pl.DataFrame, list[Field]]:
    """A column matched by an alias stays under its own name too, as a fit may know it by that."""
    with TemporaryDirectory() as scratch:
        reader = Reader(
            table, source, layout, Path(scratch), keep_sums=not isinstance(source, str | Path)
        )
        taken = {field.name for field in reader.fields}
        reader.fields += [
            Field(field.position, field.header, snake(field.header))
            for field in reader.fields
            if snake(field.header) not in taken and field.column
        ]
        rows = read_whole(reader)
    _require_known_units(reader.grid.name, reader.fields, rows)
    fields = sorted(reader.fields, key=lambda field: int(field.position))
    return rows, [field for field in fields if field.name in rows.columns]


def _read_frame(table: Table, source: Source, layout: Layout) -> pl.DataFrame:
    """Further columns of numbers or factors are taken as they are, under their own names."""
    frame, matcher = as_frame(source), HeaderMatcher(table, layout)
    described = source.described if isinstance(source, DescribedFrame) else {}

    def needs_reading(series: pl.Series) -> bool:
        known = matcher.recognises(series.name) is not None or squash(series.name) in PART_HEADERS
        is_text = series.dtype in (pl.String, pl.Boolean, pl.Date, pl.Datetime)
        return bool(known or is_text or layout.derive) and not series.name.startswith("_")

    unread = [series.name for series in frame if not needs_reading(series)]
    if frame.is_empty() or len(unread) == frame.width:
        return frame
    written = source.frame if isinstance(source, DescribedFrame) else frame
    placed = written.drop(unread).with_columns(pl.row_index(_PLACE))
    rows, fields = _read(table, DescribedFrame(placed, described), layout)
    columns = []
    for field in fields:
        is_ours = field.column or field.name != snake(field.header) or field.name in PART_HEADERS
        name = field.name if is_ours else field.header
        columns.append((field.header, rows[field.name].alias(name)))
    columns += [(name, frame[name]) for name in unread]
    place = {name.strip(): at for at, name in enumerate(frame.columns)}
    columns.sort(key=lambda column: place.get(column[0].strip(), len(place)))
    return pl.DataFrame([series for _, series in columns if series.name != _PLACE])


def read_loose(
    source: Source, as_read: AsRead, covariates: Collection[str], only: Collection[str] | None
) -> pl.DataFrame:
    """A file or data frame, with the observer table's columns (or `only` some) recognised.

    The `covariates` are read as the fitted data's were.
    """
    columns = {n: c for n, c in records_schema().columns.items() if only is None or n in only}
    for name in covariates:
        if (own := as_read.declared(name)) and own.unit:
            columns.setdefault(name, replace(own, required=False))
    table, layout = replace(records_schema(), columns=columns), Layout()
    if as_read.headers and covariates:
        with first_look(table, source, layout) as grid:
            layout = as_read.layout_for(grid, covariates)
    if isinstance(source, str | Path):
        rows, fields = _read(table, source, layout)
        return rows.select(field.name for field in fields)
    return _read_frame(table, source, layout)
