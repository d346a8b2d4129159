"""Values, dates and headers that can be read, but may not mean what they seem to."""

import difflib
import re
from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass, field
from typing import cast

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.cells import MISSING_UNLESS_TEXT, as_text, clean
from discard_data.ingest.columns import units
from discard_data.ingest.columns.names import Field, counts_fish, scale_in, to_whole_fish
from discard_data.ingest.columns.split_dates import PARTS
from discard_data.ingest.grid import LINE, Doubt, Grid
from discard_data.ingest.layout import Layout
from discard_data.ingest.values import dates
from discard_data.ingest.values.numbers import SCIENTIFIC
from discard_data.remedies import Option
from discard_data.schema import Column, Table
from discard_data.text import snake, squash

DOUBTS = (
    "survivors_as_deaths",
    "codes_in_header",
    "unit_in_header",
    "same_fish",
    "missing_code",
    "near_header",
    "percent_in_doubt",
    "year_differs",
    "unit_in_note",
    "rounded_code",
    "part_of_a_year",
    "type_differs",
    "code_or_number",
    "time_zone",
    "sign_in_doubt",
    "dates_swapped",
    "scale_in_note",
    "lowestoft_code",
    "rows_past_header",
    "sampled_strata",
)
# If one of these is right, most of a column is wrong, so they stop an import until answered.
_MUST_BE_ANSWERED = (
    "dates_swapped",
    "scale_in_note",
    "survivors_as_deaths",
    "codes_in_header",
    "unit_in_header",
    "lowestoft_code",
    "sampled_strata",
)
_CODES = [
    sign * size
    for size in (9, 99, 999, 9999, 99999, 999999, 9.9, 99.9, 999.9, 99.99, 999.99, 888, 8888)
    for sign in (-1, 1)
    if sign * size not in (9, 9.9)
]
_IS_A_NAME = re.compile(
    r"(^|_)(id|no|num|number|code|tag|pit|rect|rectangle|station|haul|trip)(_|$)"
)
# Words that make a header the depth, length or temperature of something else.
_OF_SOMETHING_ELSE = re.compile(
    "air|deck|tank|hook|line|leader|mesh|net|tow|haul|trip|soak|vessel|boat|study|recap|bottom_temp|original"
)
_YEAR_LAST = re.compile(r"\s*(\d\d?)[-/.](\d\d?)[-/.]\d{2,4}")
_SWAPPED = (
    "is a true date, like every one here whose day is up to 12, and those with later days are "
    "text. A spreadsheet does that when it has swapped day and month. Open the original file with "
    "that column as text."
)
_ZONE = (
    "is held in UTC, and is stored under its date there, which can be a day from the local one. "
    f"Say where it was with {Option('time-zone', 'ZONE')}, as in Australia/Sydney or UTC."
)


def require_answers(source: str, doubts: list[Doubt], allowed: Collection[str]) -> None:
    for doubt in doubts:
        if doubt.rule in _MUST_BE_ANSWERED and doubt.rule not in allowed:
            raise InputError(
                f'{source}, row {doubt.line}, column "{doubt.header}": {doubt.value} '
                f"{doubt.message} If the file is right as it is, add {Option('allow', doubt.rule)}."
            )


def _words(header: str) -> str:
    return snake(re.sub(r"(?<=[a-z])(?=[A-Z])", " ", header))


def _resembles(header: str, column: Column) -> bool:
    words = _words(header)
    is_a_label = words.endswith("_id") and column.type in ("number", "integer")
    if is_a_label or _OF_SOMETHING_ELSE.search(words):
        return False
    stems = [
        stem
        for stem in (column.name.removesuffix(f"_{column.unit}"), *column.aliases)
        if len(stem) > 4
    ]
    is_misspelt = any(
        difflib.get_close_matches(word, stems, 1, 0.8)
        for word in (words, words.partition("_")[0])
        if word not in stems
    )
    return bool(column.near) and (is_misspelt or bool(re.search(column.near, words)))


def _could_hold(grid: Grid, column: Field, ours: Column) -> bool:
    """Words, or classes such as 10-20 m, are no measurement."""
    cells = next(grid.batches()).get_column(column.position, default=None)
    if cells is None or ours.type not in ("number", "integer"):
        return True
    text = clean(as_text(cells.head(5000))).drop_nulls()
    is_a_number = text.str.contains(r"^[<>~+-]?\s*[\d.,]+\s*°?[A-Za-z]{0,7}$")
    return bool(2 * is_a_number.sum() >= max(text.len(), 1))


def near_headers(
    grid: Grid, table: Table, fields: list[Field], named: Collection[str]
) -> Iterator[Doubt]:
    """Further columns that look like one of ours that the file lacks. Those `named` are meant."""
    absent = [c for c in table.stored_columns if c.name not in {f.name for f in fields}]
    for column in (f for f in fields if not f.column and f.name not in named):
        alike = [ours for ours in absent if _resembles(column.header, ours)]
        for ours in [ours for ours in alike if _could_hold(grid, column, ours)][:1]:
            message = (
                f"is kept as a further column, and the file has no {ours.name}. If it is that, "
                f"add {Option('column', ours.name, column.header)}; if not, "
                f"{Option('allow', 'near_header')}."
            )
            yield Doubt("near_header", grid.header_line, column.header, column.header, message)


def units_in_remarks(grid: Grid, fields: list[Field]) -> Iterator[Doubt]:
    """A title or a footnote such as "Depths in feet", where the header gives no unit."""
    for column in fields:
        if not (column.column and column.column.unit and column.unit is None):
            continue
        if column.column.unit == units.FISH:
            continue
        stem, stored = column.name.partition("_")[0], column.column.unit
        subject = f"{stem}|{re.escape(column.header)}{'|temp' if stem == 'sst' else ''}"
        pattern = rf"(?i)\b(?:{subject})[^.;,]{{0,30}}?(?:\bin |\(|=\s*)(?:degrees )?°?(\w+)"
        for line, remark in grid.remarks.items():
            for unit in filter(
                None, (units.find_unit(w, stored) for w in re.findall(pattern, remark))
            ):
                if unit != stored:
                    message = (
                        "gives a unit that was not applied. Add "
                        f"{Option('unit', column.name, unit)}."
                    )
                    yield Doubt("unit_in_note", line, column.header, f'"{remark}"', message)


def scales_in_remarks(grid: Grid, fields: list[Field], derived: Collection[str]) -> Iterator[Doubt]:
    """A title, a footnote or a sheet's name such as "Discards in thousands"."""
    remarks = grid.remarks | {grid.header_line: grid.sheet or ""}
    has_units = any(f.column and f.name == "unit" for f in fields)
    for column in (f for f in fields if counts_fish(f.column) and f.name not in derived):
        is_a_total = column.column is not None and column.column.unit == units.FISH
        if is_a_total and (column.unit or has_units):
            continue
        for line, remark in remarks.items():
            if is_a_total and (unit := scale_in(remark) or _weight_in(remark)):
                fix = f"Add {Option('unit', column.name, unit)}."
            elif unit := scale_in(remark):
                fix = to_whole_fish(column.name, column.header, unit)
            else:
                continue
            message = f"says that the numbers are in {unit}. {fix}"
            yield Doubt("scale_in_note", line, column.header, f'"{remark}"', message)


def _weight_in(remark: str) -> str | None:
    words = re.findall(r"(?i)(?:\bin |\()(metric \w+|\w+)", remark)
    return next(filter(None, (units.find_unit(word, "kg") for word in words)), None)


@dataclass
class _Range:
    """Of one column's ordinary values, and the first line of each value that may be a code."""

    low: float = np.inf
    high: float = -np.inf
    codes: dict[float, tuple[int, str]] = field(default_factory=dict)

    def is_far(self, value: float) -> bool:
        if self.low > self.high:
            return abs(value) >= 999
        if value < 0 <= self.low:
            return True
        reach = max(self.high - self.low, abs(self.high), abs(self.low))
        return value > self.high + reach or value < self.low - reach


class DateWatch:
    """Looks over each typed batch. `_cleared` holds the doubts that some value has ruled out."""

    def __init__(self, fields: list[Field], grid: Grid, layout: Layout) -> None:
        self._fields, self._grid, self._layout = fields, grid, layout
        self._first: dict[tuple[str, str], Doubt] = {}
        self._cleared: set[tuple[str, str]] = set()
        self._has_text_dates: set[str] = set()

    def _note(self, rule: str, batch: pl.DataFrame, column: Field, at: int, message: str) -> None:
        value = as_text(batch[column.position][at : at + 1])[0]
        doubt = Doubt(rule, batch[LINE][at], column.header, value, message)
        self._first.setdefault((rule, column.name), doubt)

    def _swaps(self, batch: pl.DataFrame, column: Field, text: pl.Series) -> None:
        """A spreadsheet makes a date of each text that it can read in its own order."""
        for value in text:
            written, day = _YEAR_LAST.match(value), dates.readings(value).get("ymd")
            if written and max(map(int, written.groups())) > 12:
                self._has_text_dates.add(column.name)
            elif written or (day and day.day > 12):
                self._cleared.add(("dates_swapped", column.name))
                return
            elif day and day.day != day.month and ("dates_swapped", column.name) not in self._first:
                at = batch[column.position].index_of(value) or 0
                self._note("dates_swapped", batch, column, at, _SWAPPED)

    def _zones(self, batch: pl.DataFrame, column: Field, text: pl.Series) -> None:
        """Local midnights are one time of day in UTC, or two with summer time."""
        clocks = text.str.extract(dates.IN_UTC).drop_nulls().str.slice(11, 5).unique()
        are_midnights = 0 < clocks.len() <= 2 and (clocks >= "10:00").all()
        if self._grid.is_zone_unknown and (clocks != "00:00").any():
            are_midnights = True
        if are_midnights and not self._layout.time_zone:
            at = batch[column.position].is_not_null().arg_max() or 0
            self._note("time_zone", batch, column, at, _ZONE)
        else:
            self._cleared.add(("time_zone", column.name))

    def _part(self, batch: pl.DataFrame, column: Field, part: str, days: pl.Series) -> None:
        written = clean(as_text(batch[column.position])).str.to_lowercase()
        numbers = written.replace({name: str(at) for name, at in dates.MONTHS.items()})
        own = numbers.cast(pl.Int64, strict=False)
        derived = getattr(days.dt, part)().cast(pl.Int64)
        for at in ((own != derived) & (own != derived % 100)).fill_null(False).arg_true().head(1):
            message = (
                f"is not the {part} of this row's date, {days[at]}, which is the one used. Correct "
                f"one of them or, for a fishing year, add {Option('allow', 'year_differs')}."
            )
            self._note("year_differs", batch, column, at, message)

    def look_at(self, batch: pl.DataFrame, typed: pl.DataFrame) -> None:
        days = typed.get_column("date", default=None)
        for column in self._fields:
            cells, name = batch[column.position], squash(column.header)
            part = next((part for part in ("year", "month") if name in PARTS[part]), None)
            if part and not column.column and days is not None and days.dtype == pl.Date:
                self._part(batch, column, part, days)
            if typed.schema.get(column.name) != pl.Date or cells.dtype == pl.Date:
                continue
            open_doubts = {(r, column.name) for r in ("dates_swapped", "time_zone")} - self._cleared
            if open_doubts:
                text = as_text(cells.unique(maintain_order=True)).drop_nulls()
                self._zones(batch, column, text)
                if cells.dtype == pl.String:
                    self._swaps(batch, column, text)

    def doubts(self) -> Iterator[Doubt]:
        for (rule, name), doubt in self._first.items():
            is_possible = rule != "dates_swapped" or name in self._has_text_dates
            if is_possible and (rule, name) not in self._cleared:
                yield doubt


class Watch:
    """Looks over each typed batch, and says at the end what is in doubt."""

    def __init__(self, fields: list[Field], grid: Grid, layout: Layout) -> None:
        self._fields, self._dates = fields, DateWatch(fields, grid, layout)
        self._ranges: dict[str, _Range] = {}
        self._first: dict[tuple[str, str], Doubt] = {}
        self._percents_are_small: dict[str, bool] = {}

    def _note(
        self, rule: str, batch: pl.DataFrame, column: Field, faulty: pl.Series, message: str
    ) -> None:
        for at in faulty.fill_null(False).arg_true().head(1):
            value = as_text(batch[column.position][at : at + 1])[0]
            self._first.setdefault(
                (rule, column.name), Doubt(rule, batch[LINE][at], column.header, value, message)
            )

    def _numbers(self, batch: pl.DataFrame, column: Field, values: pl.Series) -> None:
        seen = self._ranges.setdefault(column.name, _Range())
        codes = pl.Series(_CODES, dtype=pl.Float64)
        if column.column and column.column.unit and column.unit:
            codes = units.convert(codes, column.unit, column.column.unit)
        ends = [float(cast(float, end)) for end in (values.min(), values.max())]
        if set(ends) & set(codes):
            is_code = values.cast(pl.Float64).is_in(codes.implode())
            for at in (is_code & values.is_first_distinct()).fill_null(False).arg_true():
                written = as_text(batch[column.position][at : at + 1])[0].strip()
                seen.codes.setdefault(values[at], (batch[LINE][at], written))
            others = values.filter(~is_code).to_numpy()
            ends = [others.min(), others.max()] if others.size else []
        seen.low, seen.high = min([seen.low, *ends]), max([seen.high, *ends])

    def _percents(self, batch: pl.DataFrame, column: Field, values: pl.Series) -> None:
        has_sign = as_text(batch[column.position]).str.contains("%").any()
        are_small = not has_sign and not (values > 0.01).any()
        self._percents_are_small[column.name] = (
            self._percents_are_small.get(column.name, True) and are_small
        )
        message = (
            "is read as a percentage, as the header says, but no value is above 1. If they are "
            f"proportions, add {Option('unit', column.name, 'proportion')}."
        )
        self._note("percent_in_doubt", batch, column, values > 0, message)

    def _signs(self, batch: pl.DataFrame, column: Field) -> None:
        is_signed = as_text(batch[column.position]).str.contains(r"^\s*[-−]")
        if is_signed.any() and not is_signed.all():
            message = (
                "has a sign and other values have none, under a header that names the hemisphere. "
                "All are stored as negative. If some are not, sign each and rename the column."
            )
            self._note("sign_in_doubt", batch, column, is_signed, message)

    def look_at(self, batch: pl.DataFrame, typed: pl.DataFrame) -> None:
        self._dates.look_at(batch, typed)
        for column in self._fields:
            values = typed.get_column(column.name, default=None)
            if values is None or not values.count():
                continue
            is_a_name = not column.column and bool(_IS_A_NAME.search(column.name))
            if values.dtype.is_numeric() and not is_a_name:
                self._numbers(batch, column, values)
            if column.unit == "percent":
                self._percents(batch, column, values)
            if column.hemisphere in ("w", "s"):
                self._signs(batch, column)
            if column.column:
                continue
            cells = batch[column.position]
            if (
                cells.dtype == pl.String
                and (is_a_name or values.dtype == pl.String)
                and cells.str.contains("E+", literal=True).any()
            ):
                message = "may be a code that a spreadsheet put into scientific notation. Check it."
                self._note("rounded_code", batch, column, cells.str.contains(SCIENTIFIC), message)

    def doubts(self, spellings: Callable[[Field], list[str]], header_line: int) -> Iterator[Doubt]:
        yield from self._dates.doubts()
        for (rule, name), doubt in self._first.items():
            if rule != "percent_in_doubt" or self._percents_are_small[name]:
                yield doubt
        for column in self._fields:
            seen = self._ranges.get(column.name, _Range())
            codes = [example for value, example in seen.codes.items() if seen.is_far(value)]
            if not column.column and column.name not in self._ranges:
                words = spellings(column)
                unknown = [*MISSING_UNLESS_TEXT, "-9", "-99", "-999", "-9999", "999", "9999"]
                is_category = "+" not in words and any(map(str.isalpha, "".join(words)))
                codes = [(header_line, word) for word in words if word in unknown and is_category]
            for line, written in codes:
                message = (
                    "may be a code for a missing value, and is stored as a value. Add "
                    f"{Option('missing', column.header, written)}, or "
                    f"{Option('allow', 'missing_code')}."
                )
                yield Doubt("missing_code", line, column.header, written, message)
