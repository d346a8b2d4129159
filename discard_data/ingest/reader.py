"""Reading a source into typed batches, with a record of everything that was decided."""

from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Protocol

import polars as pl

from discard_data.errors import InputError, warn
from discard_data.ingest.cells import as_text
from discard_data.ingest.columns.amounts import in_stored_units, with_kind_from_header
from discard_data.ingest.columns.fates import (
    OF_DEATHS,
    advice_on_survivors,
    doubts_of_fates,
    doubts_of_times,
    with_fate_placed,
)
from discard_data.ingest.columns.names import Field, HeaderMatcher, column_notes
from discard_data.ingest.columns.rival_dates import RivalDates
from discard_data.ingest.columns.sensors import with_depths
from discard_data.ingest.columns.split_dates import with_joined_date
from discard_data.ingest.columns.units import FISH
from discard_data.ingest.grid import LINE, Doubt, read_ahead
from discard_data.ingest.layout import Layout
from discard_data.ingest.roles import by_stored_name, require_headers, with_conditions
from discard_data.ingest.rows import captures, shapes
from discard_data.ingest.rows.arranging import arranged
from discard_data.ingest.rows.shapes import ROW
from discard_data.ingest.sources import Source
from discard_data.ingest.values.conventions import Conventions, Reading
from discard_data.ingest.values.convert import convert, explained
from discard_data.ingest.values.dates import hour_of_day
from discard_data.ingest.values.suspect_values import (
    Watch,
    near_headers,
    scales_in_remarks,
    units_in_remarks,
)
from discard_data.remedies import Option
from discard_data.schema import Column, Table
from discard_data.text import counted, listed, snake, squash

UNREADABLE = {ROW: pl.UInt32, LINE: pl.UInt32} | dict.fromkeys(
    ("field", "column", "value", "message"), pl.String
)


_ANY_DATE = ("date", "tripdate", "sampledate", "eventdate")


class LacksColumnsError(InputError):
    """A file is not this table, or names its columns in another way."""


class Sink(Protocol):
    """Where typed batches go. `clear` is called if the file has to be read again."""

    splits_recaptures: bool

    def add(self, table: str, batch: pl.DataFrame) -> None: ...

    def clear(self) -> None: ...


@dataclass
class Outcome:
    rows: int
    unreadable: pl.DataFrame
    levels: dict[str, list[str]]
    notes: list[str]
    date_dispute: str | None = None
    header_line: int = 1
    doubts: list[Doubt] = field(default_factory=list)
    units: dict[str, str] = field(default_factory=dict)
    flags: list[str] = field(default_factory=list)


class Reader:
    def __init__(
        self,
        table: Table,
        source: Source,
        layout: Layout,
        scratch: Path,
        *,
        hours: bool = False,
        keep_sums: bool = False,
    ) -> None:
        """With `hours`, the date's time of day is kept as a column `hour`, if there is none."""
        table, layout = with_conditions(table, layout.columns), with_fate_placed(table, layout)
        shapes.require_censoring_kinds(table, list(layout.censoring))
        if layout.wide and table.name != "effort":
            raise InputError(f"{Option('wide')} applies to the effort table only. Drop it.")
        self.grid, layout = arranged(table, source, layout, scratch, keep_sums)
        self.table, self._layout = table, layout
        matcher = HeaderMatcher(table, layout)
        dated = table.columns.get("date") or table.columns.get("period_start")
        self._written = self.grid
        if dated and dated.name not in layout.columns | layout.values:
            self.grid = with_joined_date(self.grid, dated)
        if layout.is_by_capture:
            self.grid = captures.as_one_batch(self.grid, table, layout, matcher.recognises)
        self.fields = matcher.match(self.grid)
        self._constants = self._constant_fields()
        self._wide: list[Field] = []
        if layout.wide:
            effort = table.columns["effort"]
            self._wide = [
                replace(f, column=effort) for f in self.fields if not (f.column or f.unnamed)
            ]
            self.fields = [f for f in self.fields if f.column or f.unnamed] + self._wide
            shapes.require_wide_headers(self.grid.name, self._wide, layout.wide)
        self.fields += self._constants
        self._require_columns()
        require_headers(layout.roles, self.headers, self.grid.name)
        self._hours = hours and all(column.name != "hour" for column in self.fields)

    def _constant_fields(self) -> list[Field]:
        fields = []
        for name in self._layout.values:
            column: Column | None = self.table.columns.get(name)
            unit = HeaderMatcher(self.table, self._layout).stated_unit(column) if column else None
            unit = unit or (column.unit if column else None)
            fields.append(Field(f"value {name}", name, snake(name), column, unit))
        return fields

    def _require_columns(self) -> None:
        table, layout = self.table, self._layout
        present = {column.name for column in self.fields}
        if layout.wide in present:
            raise InputError(
                f"{self.grid.name} has a {layout.wide} column already. Drop {Option('wide')}."
            )
        present |= {"effort", layout.wide} if layout.wide else set()
        present |= {"censoring"} if layout.censoring else set()
        wanted = [c.name for c in table.columns.values() if c.required and c.name not in present]
        if table.one_of and not present & set(table.one_of):
            wanted.append(" or ".join(table.one_of))
        moved = [f for f in self.fields if f.column and f.column.moves_to]
        if layout.is_by_capture:
            if "recapture_date" in present:
                raise InputError(
                    f"{self.grid.name} has recaptures on their releases' rows, so a row is no one "
                    f"capture. Drop {Option('rows' if layout.rows else 'occasions')}."
                )
            moved = [f for f in moved if f.name != "recapture_fate"]
        if moved and "recapture_date" not in present:
            for column in moved:  # with no recapture on the row it is an ordinary column
                self.fields[self.fields.index(column)] = Field(
                    column.position, column.header, snake(column.header)
                )
        if not wanted:
            return
        name = wanted[0].split()[0]
        fixes = {
            "effort": (
                f" If there is a column for each cell or fleet, add {Option('wide', 'cell')} or "
                f"{Option('wide', 'fleet')}."
            ),
            "fleet": f" If the file is all one fleet, add {Option('value', 'fleet', 'NAME')}.",
            "censoring": f" {table.columns[name].hint}",
        }
        of_survivors = name in OF_DEATHS and advice_on_survivors(
            self.grid.header, "mortality" in table.columns
        )
        raise LacksColumnsError(
            f"{self.grid.name} has no column for {' or for '.join(wanted)}. Its columns are: "
            f"{listed(filter(None, self.grid.header), 25)}. "
            + (of_survivors or f"Add {Option('column', name, 'HEADER')}.")
            + "".join(fixes[name] for name in wanted if name in fixes)
        )

    def _batches(self) -> Iterator[pl.DataFrame]:
        for batch in self.grid.batches():
            if batch.height:
                yield batch.with_columns(
                    pl.lit(str(self._layout.values[f.header])).alias(f.position)
                    for f in self._constants
                )

    def read_into(self, sink: Sink) -> Outcome:
        """Read by the first batch's evidence; read again if later batches overturn it."""
        conventions = Conventions(self.grid, self.fields, self._layout)
        used: list[dict[str, Reading]] = []
        with ThreadPoolExecutor() as pool:

            def so_far(batch: pl.DataFrame) -> dict[str, Reading]:
                list(pool.map(lambda column: conventions.look_at(batch, column), self.fields))
                used.append(conventions.readings(final=False))
                return used[-1]

            watch = Watch(self.fields, self.grid, self._layout)
            outcome = self._read(sink, so_far, pool, watch)
            final = conventions.readings(final=True)
            if any(readings != final for readings in used):
                sink.clear()
                watch = Watch(self.fields, self.grid, self._layout)
                outcome = self._read(sink, lambda _: final, pool, watch)
        if not outcome.rows:
            raise InputError(
                f"{self.grid.name} has a header but no rows of values. Check the file."
            )
        if outcome.date_dispute:
            self._require_one_date(outcome.date_dispute)
        grid, own = self.grid, [f for f in self.fields if f not in self._wide]
        roles = by_stored_name(self._layout.roles, self.headers)
        outcome.header_line = grid.header_line
        outcome.doubts = [
            *grid.doubts,
            *near_headers(grid, self.table, own, [*self._layout.columns, *roles]),
            *doubts_of_fates(grid, own, self._layout, "mortality" in self.table.columns),
            *doubts_of_times(grid, own),
            *units_in_remarks(grid, own),
            *scales_in_remarks(grid, own, self._layout.derive),
            *conventions.doubts(final),
            *watch.doubts(conventions.spellings, grid.header_line),
        ]
        outcome.levels |= conventions.levels(final)
        outcome.flags = [f.name for f in own if not f.column and final[f.name].type == "flag"]
        outcome.units = {
            f.name: unit for f in own if (unit := f.unit or self.grid.units.get(f.header))
        }
        decided = [
            *grid.notes,
            *column_notes(own, grid.units),
            *conventions.notes(final),
            *outcome.notes,
        ]
        outcome.notes = list(dict.fromkeys(decided))
        return outcome

    def _read(
        self,
        sink: Sink,
        decide: Callable[[pl.DataFrame], dict[str, Reading]],
        pool: ThreadPoolExecutor,
        watch: Watch,
    ) -> Outcome:
        outcome = Outcome(0, pl.DataFrame(schema=UNREADABLE), {}, [])
        tally = {"gaps": 0, "survivors": 0}
        kinds: Counter[str] = Counter()
        in_sql = squash(" ".join(self._layout.derive.values()))  # such a column has its meaning
        others = [column for column in self.fields if squash(column.header) not in in_sql]
        rivals = RivalDates(others) if self._date_is_open() else None
        splitter = shapes.RecaptureSplitter(self.table)
        has_recaptures = any(f.column and f.column.moves_to for f in self.fields)
        for batch in self._batches() if self.grid.is_small else read_ahead(self._batches()):
            readings = decide(batch)
            frame, faults = self._typed(batch, readings, pool)
            watch.look_at(batch, frame)
            if self.table.name == "detections":
                frame = with_depths(frame)
            for column in self.fields:
                if column.column and column.column.unit == FISH:
                    frame = in_stored_units(frame, column.name, column.unit)
                    frame = with_kind_from_header(frame, column.header)
                if (
                    readings[column.name].type == "factor"
                    and batch[column.position].dtype == pl.Enum
                ):
                    outcome.levels[column.name] = batch[column.position].dtype.categories.to_list()  # type: ignore[attr-defined]
            if self._layout.censoring:
                frame = shapes.censoring_from_flags(
                    frame, list(self._layout.censoring), self.grid.name
                )
                kinds.update(dict(frame["censoring"].drop_nulls().value_counts().iter_rows()))
            if "study_length_h" in self.table.columns and "study_length_h" in frame.columns:
                unreadable = faults.filter(field="time_h")[LINE].implode()
                blank = frame["time_h"].is_null() & ~frame[LINE].is_in(unreadable)
                frame, timed = shapes.with_survivors_timed(frame, blank)
                tally["survivors"] += timed
            if rivals:
                rivals.look_at(batch, frame["date"], readings["date"].order)
            if self._layout.wide:
                frame = shapes.lengthen(frame, self._wide, self._layout.wide)
                gaps = frame["effort"].is_null() & ~frame[LINE].is_in(faults[LINE].implode())
                tally["gaps"] += int(gaps.sum())
                frame = frame.filter(~gaps)
            frame = frame.with_row_index(ROW, offset=outcome.rows)
            outcome.rows += frame.height
            if has_recaptures and sink.splits_recaptures and not self._layout.is_by_capture:
                faults = pl.concat([faults, self._contradictions(frame, faults)])
                frame, recaptures = splitter.split(frame)
                sink.add("tag_recaptures", recaptures)
            if self.grid.recaptures is not None and sink.splits_recaptures:
                sink.add("tag_recaptures", shapes.of_releases(self.grid.recaptures, frame))
            if faults.height:
                rows = (
                    frame.filter(pl.col("effort").is_null())
                    if self._wide and set(faults["field"]) == {"effort"}
                    else frame
                )
                faults = faults.join(rows.select(LINE, ROW), on=LINE).select(list(UNREADABLE))
                outcome.unreadable = pl.concat([outcome.unreadable, faults])
            if self._layout.is_by_capture and sink.splits_recaptures:
                frame, recaptures, notes = captures.split(frame, self._layout)
                outcome.notes += notes
                sink.add("tag_recaptures", recaptures)
            sink.add(self.table.name, frame)
        if tally["gaps"]:
            outcome.notes.append(
                f"{counted(tally['gaps'], 'blank cell')} of effort: stored as unknown, not as zero."
            )
        if kinds:
            shares = (f"{count:,} {shapes.FATES.get(k, k)}" for k, count in sorted(kinds.items()))
            outcome.notes.append(f"Rows by censoring: {listed(shares)}.")
        if tally["survivors"]:
            outcome.notes.append(
                f"Gave the study's length to {counted(tally['survivors'], 'row')} of survivors "
                "with no time."
            )
        if rivals:
            outcome.date_dispute = rivals.disagreement(self.headers["date"])
        return outcome

    def _date_is_open(self) -> bool:
        """Whether neither the user nor the header says what the date is the date of."""
        stated = "date" in self._layout.columns | self._layout.values
        if stated or not any(f.name == "date" and f.column for f in self.fields):
            return False
        return squash(self.headers["date"]) in _ANY_DATE

    def _require_one_date(self, disagreement: str) -> None:
        """A typed column under our own name, or a date made from parts, is taken as chosen."""
        (chosen,) = (f for f in self.fields if f.name == "date")
        is_typed = chosen.header == "date" and self._date_arrived_typed(chosen)
        if not (is_typed or self.grid is not self._written):
            raise InputError(
                f"{self.grid.name}: {disagreement} Choose one with "
                f"{Option('column', 'date', 'HEADER')}, or remove the other."
            )
        warn(f"{self.grid.name}: {disagreement} The first is used.")

    def _date_arrived_typed(self, column: Field) -> bool:
        return next(self.grid.batches())[column.position].dtype == pl.Date

    def _typed(
        self, batch: pl.DataFrame, readings: dict[str, Reading], pool: ThreadPoolExecutor
    ) -> tuple[pl.DataFrame, pl.DataFrame]:
        used = [column for column in self.fields if readings[column.name].type != "unused"]
        results = pool.map(lambda f: convert(batch[f.position], f, readings[f.name]), used)
        columns, faults = [batch[LINE]], [pl.DataFrame(schema=UNREADABLE).drop(ROW)]
        for column, (values, unreadable) in zip(used, results):
            columns.append(values.alias(column.name))
            if self._hours and column.name == "date":
                hours = [hour_of_day(text or "") for text in as_text(batch[column.position])]
                columns.append(pl.Series("hour", hours, dtype=pl.Float64))
            if unreadable is not None:
                cells = batch.filter(unreadable)
                name = "effort" if column in self._wide else column.name
                text = as_text(cells[column.position])
                message = explained(text, column, readings[column.name])
                faults.append(_faults(cells[LINE], name, column.header, text, message))
        return pl.DataFrame(columns), pl.concat(faults)

    def _contradictions(self, frame: pl.DataFrame, known: pl.DataFrame) -> pl.DataFrame:
        rows = shapes.RecaptureSplitter.contradictions(frame).join(known, on=LINE, how="anti")
        if rows.is_empty():
            return known.clear()
        message = "disagrees with the recapture date on this row. Correct one of them."
        return _faults(
            rows[LINE],
            "recaptured",
            self.headers["recaptured"],
            as_text(rows["recaptured"]),
            message,
        )

    @property
    def headers(self) -> dict[str, str]:
        """The file's header for each of our column names."""
        places = {header.strip(): at for at, header in enumerate(self.grid.header)}
        in_order = sorted(self.fields, key=lambda column: places.get(column.header, len(places)))
        names = {column.name: column.header for column in in_order if column not in self._wide}
        if self._layout.censoring:
            names["censoring"] = " and ".join(self._layout.censoring.values())
        return names


def _faults(
    lines: pl.Series, name: str, header: str, values: pl.Series, message: pl.Series | str
) -> pl.DataFrame:
    return lines.to_frame().with_columns(
        field=pl.lit(name), column=pl.lit(header), value=values, message=pl.lit(message)
    )
