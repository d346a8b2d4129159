"""Working out from a whole file how to read the values that one cell leaves open."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.cells import YES_NO, as_text, clean
from discard_data.ingest.columns.names import Field
from discard_data.ingest.grid import LINE, Doubt, Grid
from discard_data.ingest.layout import Layout
from discard_data.ingest.values import dates, numbers, times
from discard_data.remedies import Option
from discard_data.text import fold, squash

_MOST_CATEGORIES, _MOST_LEVELS, _MOST_DATES = 200, 50_000, 50_000
_TIMES_OF_DAY = ("time", "starttime", "timestart", "endtime", "timeend", "eventtime")
_CAN_BE_FACTORS = ("extra", "class", "label", "text")
_NAMES_OF_CODES = {
    *("id", "no", "num", "number", "code", "tag", "pit", "rect", "rectangle", "station", "haul"),
    *("trip", "cage", "tank", "pen", "tow", "set", "site", "batch", "group", "replicate"),
}
_ORDER_NAMES = {"mdy": "month first", "dmy": "day first", "ymd": "year first"}


@dataclass(frozen=True)
class Reading:
    """How one column is read."""

    type: str
    mark: str = "."
    order: str = "mdy"
    respell: dict[str, str] = field(default_factory=dict)
    day_numbers: str | None = None
    clock: bool = False  # whether 1:30 is a duration
    percents: bool = False
    zone: str | None = None


@dataclass
class _Evidence:
    """What the values of one column have shown so far."""

    types: set[str]
    empty: bool = True
    has_times: bool = False
    has_words: bool = False
    has_long_hours: bool = False
    percents: set[bool] = field(default_factory=set)
    # A period that may be a fiscal year; False once any other is seen.
    split_year: tuple[int, str] | bool = True
    marks: set[str] = field(default_factory=set)
    unsure_number: tuple[int, str] | None = None
    order_sets: dict[frozenset[str], tuple[int, str]] = field(default_factory=dict)
    dates: pl.Series = field(default_factory=lambda: pl.Series(dtype=pl.String))  # already read
    spellings: Counter[str] | None = field(default_factory=Counter)
    # The line and text of a number that another cell writes with other zeros, and that other.
    twins: tuple[int, str, str] | None = None


def _twins(values: pl.DataFrame) -> tuple[str, str] | None:
    """Two cells such as 1.10 and 1.1, which are one number but may be two codes."""
    decimals = values.filter(pl.col("text").str.contains(r"^\d+[.,]\d*[1-9]0*$")).unique("text")
    alike = decimals.group_by(pl.col("text").str.strip_chars_end("0").alias("number")).agg("raw")
    found = sorted(sorted(cells) for cells in alike["raw"].to_list() if len(cells) > 1)
    return (found[0][1], found[0][0]) if found else None


class Conventions:
    def __init__(self, grid: Grid, fields: list[Field], layout: Layout) -> None:
        self._grid, self._fields, self._layout = grid, fields, layout
        open_types = {
            "extra": {"integer", "number", "flag", "date", "text"},
            "class": {"integer", "label"},
            "time": {"date"},
        }
        self._seen = {f.name: _Evidence(set(open_types.get(f.type, [f.type]))) for f in fields}
        # Text that the source itself calls so is never made a number, and keeps its case.
        self._own_text = {f.name for f in fields if f.type == "extra" and f.header in grid.text}
        for name in self._own_text:
            self._seen[name].types -= {"integer", "number"}

    def look_at(self, batch: pl.DataFrame, column: Field) -> None:
        seen, cells = self._seen[column.name], batch[column.position]
        if column.type == "time" and (cells := times.days_of(cells)).is_empty():
            return
        is_factor = cells.dtype in (pl.Enum, pl.Categorical) and column.type in _CAN_BE_FACTORS
        if is_factor and column.name not in self._own_text:
            seen.types, seen.empty = {"factor"}, False
            return
        if is_factor:
            seen.types = {"text"}
        elif (
            cells.dtype.is_float()
            and column.type == "extra"
            and column.header not in self._grid.text
        ):
            seen.types &= {"integer", "number", "flag"}
        if column.type in ("id", "label", "choice", "flag") or self._is_settled(seen, cells):
            return
        raw = as_text(cells)
        tally = raw.to_frame("raw").group_by("raw", maintain_order=True).len()
        distinct = tally["raw"]
        text = clean(distinct, free_text=True)
        values = pl.DataFrame({"raw": distinct, "text": clean(distinct)}).drop_nulls()
        seen.empty &= text.null_count() == text.len()

        def first_line(value: str) -> int:
            return int(batch[LINE][raw.index_of(value) or 0])

        if seen.types & {"integer", "number"}:
            self._numbers(seen, values["text"], decide_type=len(seen.types) > 1)
            seen.has_long_hours |= bool(
                values["text"].str.contains(r"^(2[4-9]|[3-9]\d|\d{3,}):").any()
            )
            if column.type == "extra" and not seen.twins and (twins := _twins(values)):
                seen.twins = (first_line(twins[0]), *twins)
                if squash(column.name.rpartition("_")[2]) in _NAMES_OF_CODES:
                    seen.types -= {"integer", "number"}
            unsure = values.filter(pl.col("text").str.contains(numbers.AMBIGUOUS))
            if cells.dtype.is_numeric():
                seen.marks = {"typed"}
            elif unsure.height and seen.unsure_number is None:
                seen.unsure_number = (first_line(unsure["raw"][0]), unsure["text"][0])
        if "flag" in seen.types:
            words = values["text"].str.to_lowercase()
            seen.has_words |= bool(words.is_in(["yes", "no", "true", "false"]).any())
            if not words.is_in(list(YES_NO)).all():
                seen.types.discard("flag")
        if column.column and column.column.periods and seen.split_year and values.height:
            example = (first_line(values["raw"][0]), values["text"][0])
            seen.split_year = all(map(dates.spans_two_years, values["text"])) and example
        if "date" in seen.types:
            for orders, written, value in self._dates(seen, values, column):
                seen.order_sets[orders] = (first_line(written), value)
        if "text" in seen.types and seen.spellings is not None:
            if text.len() > (_MOST_LEVELS if column.name in self._own_text else _MOST_CATEGORIES):
                seen.spellings = None
            else:
                for value, count in zip(text, tally["len"]):
                    seen.spellings[value] += count

    @staticmethod
    def _is_settled(seen: _Evidence, cells: pl.Series) -> bool:
        """Whether this batch can teach nothing new, which spares large files most of the work."""
        if seen.types == {"text"}:
            return seen.spellings is None
        if seen.types not in ({"number"}, {"integer"}, {"number", "text"}):
            return False
        if cells.dtype != pl.String:
            return seen.marks == {"typed"} and "text" not in seen.types
        if "text" in seen.types:
            if (
                seen.marks != {"."}
                or True in seen.percents
                or cells.str.contains(numbers.CODE).any()
            ):
                return False
            parsed = cells.cast(pl.Float64, strict=False)
            return parsed.null_count() == cells.null_count() and bool(parsed.is_finite().all())
        if not seen.marks:
            if not cells.str.contains_any([",", ":", "."]).any():  # whole numbers show no mark
                return True
            seen.marks = numbers.marks_shown(cells.head(200).drop_nulls())
        others = [",", ":"] if seen.marks == {"."} else [",", ":", "."]
        return not cells.str.contains_any(others).any()

    @staticmethod
    def _numbers(seen: _Evidence, text: pl.Series, decide_type: bool) -> None:
        if decide_type and "text" not in seen.types and "label" not in seen.types:  # typed numbers
            parsed = text.cast(pl.Float64, strict=False)
            if not ((parsed == parsed.round()) & (parsed.abs() < 2.0**53)).all():
                seen.types.discard("integer")
        elif decide_type:
            is_open = "text" in seen.types
            seen.percents |= set(text.str.ends_with("%").unique()) if is_open else set()
            bare = text.str.strip_suffix("%").str.strip_chars() if is_open else text
            parsed = numbers.parse_numbers(bare, ".")
            if (
                parsed.null_count()
                or len(seen.percents) > 1
                or text.str.contains(numbers.CODE).any()
            ):
                seen.types -= {"integer", "number"}
                return
            if (
                True in seen.percents
                or not ((parsed == parsed.round()) & (parsed.abs() < 2.0**53)).all()
            ):
                seen.types.discard("integer")
        seen.marks |= numbers.marks_shown(text)

    @staticmethod
    def _dates(
        seen: _Evidence, values: pl.DataFrame, column: Field
    ) -> list[tuple[frozenset[str], str, str]]:
        """One example of each new set of orders that a date allows."""
        periods = bool(column.column and column.column.periods)
        examples: dict[frozenset[str], tuple[str, str]] = {}
        unseen = values.filter(~pl.col("text").is_in(seen.dates.implode()))
        seen.dates = pl.concat([seen.dates, unseen["text"]]).tail(_MOST_DATES)
        for written, value in unseen.iter_rows():
            found = dates.readings(value, periods)
            has_time = dates.hour_of_day(value) is not None
            is_number = value.replace(".", "", 1).isdigit()
            if column.type == "extra" and (not found or has_time or is_number):
                seen.types.discard("date")
                return []
            seen.has_times |= has_time
            orders = frozenset(dates.likely_orders(value, periods))
            if len({found[order] for order in orders}) > 1:
                orders |= {"unsure"}
            if orders and orders not in seen.order_sets:
                examples.setdefault(orders, (written, value))
        return [(orders, *example) for orders, example in examples.items()]

    def _type(self, column: Field) -> str:
        seen = self._seen[column.name]
        if column.unnamed and (seen.empty or (column.position == "0" and "integer" in seen.types)):
            return "unused"
        if seen.empty and len(seen.types) > 1:
            return "empty"
        possible = seen.types - (set() if seen.has_words or column.type == "flag" else {"flag"})
        preferred = ("integer", "number", "flag", "date", "text", "label")
        return next((name for name in preferred if name in possible), next(iter(possible)))

    def _where(self, column: Field, example: tuple[int, str]) -> str:
        return f'{self._grid.name}, row {example[0]}, column "{column.header}": {example[1]}'

    def _mark(self, column: Field, final: bool) -> str:
        seen = self._seen[column.name]
        if seen.unsure_number is None:
            return "."
        if self._layout.decimal:
            return self._layout.decimal
        written = "," if "," in seen.unsure_number[1] else "."
        numeric = [e for e in self._seen.values() if e.types & {"integer", "number"}]
        marks = seen.marks or {mark for other in numeric for mark in other.marks} - {"typed"}
        # A workbook's true numbers reach us with points, so its text's commas settle nothing.
        mixed = written == "." and self._grid.kind == "workbook" and "," in marks
        if len(marks) == 1 and not mixed:
            return next(iter(marks))
        # Where cells are parted by commas, the decimal mark is a point. Elsewhere it is trusted
        # only in measurements, which seldom reach a thousand.
        runs_large = column.column is not None and (
            column.column.adds_up or column.column.unit == "mm"
        )
        in_doubt = self._grid.delimiter == ";" or (
            self._grid.delimiter in ("\t", "|") and runs_large and column.unit in (None, "mm")
        )
        if not marks and written == "." and not in_doubt:
            return "."
        if not marks and written == "," and column.type == "integer":
            return "."
        if final:
            raise InputError(
                f"{self._where(column, seen.unsure_number)} could have a decimal mark or a "
                f"thousands separator. Name the decimal mark with {Option('decimal', '.')} or "
                f"{Option('decimal', ',')}."
            )
        return "."

    def _order(self, column: Field, final: bool) -> str | None:
        if final and isinstance(example := self._seen[column.name].split_year, tuple):
            raise InputError(f"{self._where(column, example)} {dates.FISCAL}")
        if self._layout.date_order:
            return self._layout.date_order
        shown = self._seen[column.name].order_sets
        orders = set(dates.ORDERS).intersection(*shown)
        unsure = [(key, example) for key, example in shown.items() if "unsure" in key]
        if len(orders) > 1 and unsure:
            others = [e.order_sets for e in self._seen.values() if "date" in e.types]
            orders = orders.intersection(*(key for sets in others for key in sets)) or orders
        if len(orders) == 1 or (orders and not unsure):
            return min(orders)
        if column.type == "extra" or not final:
            return None
        if orders:
            example = min(example for _, example in unsure)
            names = [order for order in dates.ORDERS if order in orders]
            raise InputError(
                f"{self._where(column, example)} could be "
                f"{' or '.join(_ORDER_NAMES[order] for order in names)}. "
                f"Add {' or '.join(str(Option('date-order', order)) for order in names)}."
            )
        one, other = sorted(shown, key=lambda key: len(key - {"unsure"}))[:2]
        raise InputError(
            f"{self._where(column, shown[one])} and row {shown[other][0]}'s {shown[other][1]} "
            "put the day and month in different orders. Write every date the same way."
        )

    def _respelling(self, column: Field) -> dict[str, str]:
        """Each variant of a category's case or spacing, to its commonest spelling."""
        counts = self._seen[column.name].spellings or Counter()
        if column.name in self._own_text:
            return {}
        keys = {value: fold(value) for value in filter(None, counts)}
        if {"yes", "no"} & set(keys.values()):
            keys = {value: {"y": "yes", "n": "no"}.get(key, key) for value, key in keys.items()}
        usual: dict[str, str] = {}
        for value in sorted(keys, key=lambda v: (keys[v] != fold(v), -counts[v], v)):
            usual.setdefault(keys[value], value)
        return {value: usual[key] for value, key in keys.items() if usual[key] != value}

    def _is_a_duration(self, column: Field) -> bool:
        """A header such as Time could as well hold times of day."""
        if not (column.column and column.column.unit == "h"):
            return False
        if column.unit is None:
            is_plain = squash(column.header) not in _TIMES_OF_DAY
            return is_plain or self._seen[column.name].has_long_hours
        return column.unit in ("h", "minutes") or (
            column.unit == "hhmm" and not re.search("start|end", column.header.lower())
        )

    def spellings(self, column: Field) -> list[str]:
        """The values of a column of text, unless they are too many to be categories."""
        return list(filter(None, self._seen[column.name].spellings or ()))

    def levels(self, readings: dict[str, Reading]) -> dict[str, list[str]]:
        """Text is compared without its case, so own text with A1 and a1 must become a factor."""
        spelled = {
            column.name: sorted(self.spellings(column), key=lambda v: (fold(v), v.swapcase()))
            for column in self._fields
            if column.name in self._own_text and readings[column.name].type == "text"
        }
        return {name: own for name, own in spelled.items() if len(set(map(fold, own))) < len(own)}

    def doubts(self, readings: dict[str, Reading]) -> Iterator[Doubt]:
        for column in self._fields:
            twins = self._seen[column.name].twins
            if twins and readings[column.name].type == "number":
                message = (
                    f"and {twins[2].strip()} are stored as one number. If they are two codes, end "
                    f"the header in id; if not, add {Option('allow', 'code_or_number')}."
                )
                yield Doubt("code_or_number", twins[0], column.header, twins[1].strip(), message)

    def readings(self, *, final: bool) -> dict[str, Reading]:
        """The reading of each column; if `final`, what is still ambiguous is refused."""
        decided = {}
        for column in self._fields:
            kind = self._type(column)
            order = self._order(column, final) if kind == "date" else None
            if kind == "date" and order is None and column.type == "extra":
                kind = "text"
            mark = self._mark(column, final) if kind in ("integer", "number") else "."
            respell = self._respelling(column) if kind == "text" else {}
            decided[column.name] = Reading(
                kind,
                mark,
                order or "mdy",
                respell,
                self._layout.day_numbers if column.column else None,
                self._is_a_duration(column),
                kind == "number" and True in self._seen[column.name].percents,
                self._layout.time_zone,
            )
        return decided

    def notes(self, readings: dict[str, Reading]) -> list[str]:
        notes = []
        for column in self._fields:
            reading, seen = readings[column.name], self._seen[column.name]
            if reading.type == "unused" and not seen.empty:
                notes.append("Left out the unnamed first column of row numbers.")
            if reading.type == "flag" and column.type == "extra":
                notes.append(f'"{column.header}": yes and no are stored as 1 and 0.')
            if seen.twins and reading.type == "text":
                notes.append(f'"{column.header}" has {" and ".join(seen.twins[1:])}, so is text.')
            if reading.type == "integer" and column.type == "class":
                notes.append(f'"{column.header}": each number is a class of its own.')
            if reading.percents:
                notes.append(f'"{column.header}": percentages are stored as proportions.')
            if column.type == "time" and not times.zone_in(column.header) and reading.zone:
                notes.append(f'"{column.header}": times with no zone are in {reading.zone}.')
            if reading.type == "date" and seen.has_times:
                notes.append(f'"{column.header}": dates are stored without their time of day.')
            for variant, usual in reading.respell.items():
                count = (seen.spellings or Counter())[variant]
                notes.append(f'"{column.header}": "{variant}" is stored as "{usual}" ({count:,}×).')
        return notes
