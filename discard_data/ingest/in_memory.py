"""A small table read whole, with no store and no validation."""

from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from discard_data.errors import InputError, warn
from discard_data.ingest.grid import LINE
from discard_data.ingest.layout import Layout
from discard_data.ingest.reader import Reader
from discard_data.ingest.rows.shapes import ROW
from discard_data.ingest.sources import Source
from discard_data.ingest.values.suspect_values import require_answers
from discard_data.schema import Table

# Without a store to keep them in, only the doubts that change an average are raised.
_WARNED_OF = ("sum_of_rows", "missing_code", "time_zone", "sign_in_doubt")


class _InMemory(list[pl.DataFrame]):
    splits_recaptures = False

    def add(self, table: str, batch: pl.DataFrame) -> None:
        self.append(batch)


def read_whole(reader: Reader) -> pl.DataFrame:
    """A small table in memory, unvalidated; an unreadable cell is an error."""
    batches = _InMemory()
    outcome = reader.read_into(batches)
    at_fault = outcome.unreadable
    if at_fault.height:
        fault = at_fault.row(0, named=True)
        raise InputError(
            f'{reader.grid.name}, row {fault[LINE]}, column "{fault["column"]}": '
            f"{fault['value']} {fault['message']}"
        )
    require_answers(reader.grid.name, outcome.doubts, ())
    for doubt in (doubt for doubt in outcome.doubts if doubt.rule in _WARNED_OF):
        warn(
            f'{reader.grid.name}, row {doubt.line}, column "{doubt.header}": {doubt.value} '
            f"{doubt.message}"
        )
    factors = [pl.col(name).cast(pl.Enum(levels)) for name, levels in outcome.levels.items()]
    return pl.concat(batches).drop(ROW, LINE).with_columns(factors)


def read_frame(
    table: Table, source: Source, layout: Layout | None = None, *, hours: bool = False
) -> pl.DataFrame:
    with TemporaryDirectory() as scratch:
        return read_whole(Reader(table, source, layout or Layout(), Path(scratch), hours=hours))
