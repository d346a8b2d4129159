"""A table of stated rates: read, checked, and turned into what each row applies to."""

import math
import re
from dataclasses import dataclass, field, replace
from functools import cache

import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.as_read import columns_named
from discard_data.ingest.cells import as_text
from discard_data.ingest.columns import units
from discard_data.ingest.in_memory import read_frame
from discard_data.ingest.layout import Layout
from discard_data.ingest.sources import Source
from discard_data.prediction.estimand import stages_in
from discard_data.remedies import Option
from discard_data.schema import Column, Table, table_schema
from discard_data.text import fold, listed

_LOW, _HIGH = (
    ("min", "minimum", "from", "start", "lower", "low"),
    ("max", "maximum", "to", "end", "upper", "high"),
)
_REMARKS = re.compile(
    r"(notes?|comments?|remarks?|description|sources?|references?|citation|read_from|dataset)"
)
_ANY = ("all", "any", "*")
_NUMBER = r"(-?\d+(?:[.,]\d+)?)"
_MOST_ROWS = 2000


@cache
def _schema() -> Table:
    rate = table_schema("meta_estimates").columns["mortality"]
    columns = [replace(rate, required=True, aliases=[*rate.aliases, "rate", "dmr", "estimate"])]
    for name, aliases in {
        "se": ["sd", "standard_error", "std_error", "mortality_se"],
        "lower": ["lcl", "lo", "low", "ci_lower", "lower_ci", "ci_low", "lower_95", "lower_bound"],
        "upper": [
            "ucl",
            "hi",
            "high",
            "ci_upper",
            "upper_ci",
            "ci_high",
            "upper_95",
            "upper_bound",
        ],
    }.items():
        columns.append(replace(rate, name=name, aliases=aliases, unit_like="mortality"))
    columns.append(Column("cv", "number", "The SE over the rate"))
    columns.append(Column("n", "number", "Fish behind the rate", aliases=["sample_size", "n_fish"]))
    return Table("stated rates", "a rate", {column.name: column for column in columns}, [])


@dataclass
class Rate:
    """A fish takes it if it is in each of the `classes` and `bins`, which are by column.

    A bin is its lower end, its upper end, and whether each is in it. None is no end.
    """

    mortality: float
    stage: str
    se: float | None = None
    lower: float | None = None
    upper: float | None = None
    n: float | None = None
    classes: dict[str, str] = field(default_factory=dict)
    bins: dict[str, list[float | None]] = field(default_factory=dict)

    def span(self, column: str) -> tuple[float, float]:
        """From the least value in the bin, to the least above it."""
        low, high, has_low, has_high = self.bins.get(column, (None, None, 1, 1))
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        return (
            low if has_low else math.nextafter(low, math.inf),
            math.nextafter(high, math.inf) if has_high else high,
        )

    def overlaps(self, other: "Rate") -> bool:
        spans = [(self.span(column), other.span(column)) for column in self.bins]
        return (
            self.stage == other.stage
            and all(other.classes.get(name, own) == own for name, own in self.classes.items())
            and all(max(one[0], two[0]) < min(one[1], two[1]) for one, two in spans)
        )


def _measured(name: str, unit: str | None = None) -> tuple[str, float, float]:
    """The observer column that a header means, with the zero and the size of the header's unit."""
    observer = table_schema("observer").columns
    for column, own in columns_named(name):
        if column.name in observer and column.unit:
            written = units.find_unit(unit, column.unit) if unit else own or column.unit
            if written is None or own not in (None, written):
                raise InputError(
                    f'A bin of {name} is in "{unit}". Put its unit in the header only.'
                )
            zero, one = units.convert(pl.Series([0.0, 1.0]), written, column.unit)
            return column.name, zero, one - zero
    return next((c.name for c, _ in columns_named(name) if c.name in observer), name), 0, 1


def _bin_in(text: str) -> tuple[list[float | None], str] | None:
    """From such as "0-30", "30+", ">= 60 m" or "(0, 30]", with any unit. A 2 is an end in doubt."""
    plain = fold(text).replace("≥", ">=").replace("≤", "<=").replace("–", "-").replace("—", "-")
    plain, unit = re.fullmatch(r"(.*?) ?((?<=[\d +])[a-z°]*)", plain + " ").groups()  # type: ignore[union-attr]
    if found := re.fullmatch(r"(.*\d\+?) ?([a-z°]+)(\+?)", plain):
        plain, unit = found[1] + found[3], found[2]

    def number(written: str) -> float | None:
        return None if "inf" in written else float(written.replace(",", "."))

    if found := re.fullmatch(rf"(>?) ?{_NUMBER} ?(?:-|to) ?(<?) ?{_NUMBER}", plain):
        return [number(found[2]), number(found[4]), not found[1], 0 if found[3] else 2], unit
    if found := re.fullmatch(r"([(\[])(-?inf|-?[\d.]+), ?(inf|-?[\d.]+)([)\]])", plain):
        return [number(found[2]), number(found[3]), found[1] == "[", found[4] == "]"], unit
    if found := re.fullmatch(rf"(>=|>|over) ?{_NUMBER}|{_NUMBER} ?\+", plain):
        return [number(found[2] or found[3]), None, found[1] not in (">", "over"), 0], unit
    if found := re.fullmatch(rf"(<=|<|under) ?{_NUMBER}", plain):
        return [None, number(found[2]), 0, found[1] == "<="], unit
    return None


def _add_bin(rate: Rate, name: str, ends: list[float | None], unit: str, layout: Layout) -> None:
    column, zero, size = _measured(name, unit or layout.units.get(_measured(name)[0]))
    known = rate.bins.setdefault(column, [None, None, 1, 2])
    for at in (at for at in (0, 1) if ends[at] is not None):
        known[at], known[at + 2] = round(zero + size * (ends[at] or 0), 10), int(ends[at + 2] or 0)


def _add_key(rates: list[Rate], values: pl.Series, layout: Layout) -> None:
    words, name = values.name.split("_"), values.name
    texts = [None if text is None or fold(text) in _ANY else text for text in as_text(values)]
    unsure = [t for t in texts if t and re.search(r"^[^(\[]*\b[1-9]\d{0,2},\d{3}\b", t)]
    if unsure:
        raise InputError(f'In "{unsure[0]}", the comma could mark decimals or thousands. Drop it.')
    side = next((word for word in words if word in (*_LOW, *_HIGH)), None)
    if side and len(words) > 1:
        name = "_".join(word for word in words if word != side)
        for rate, text in zip(rates, texts):
            if text is not None and "inf" not in fold(text):
                if not re.fullmatch(_NUMBER, text):
                    raise InputError(f'{values.name} must be a number, and "{text}" is not.')
                end = float(text.replace(",", "."))
                ends = [end, None, 1, 2] if side in _LOW else [None, end, 1, 2]
                _add_bin(rate, name, ends, "", layout)
        return
    stem = "_".join(word for word in words if word not in ("bin", "range", "band", "class", "zone"))
    is_measured = any(column.unit for column, _ in columns_named(stem))
    bins = [_bin_in(text) for text in texts if text is not None]
    if is_measured and not all(bins):
        text = next(text for text in texts if text is not None and not _bin_in(text))
        if stem == name:
            raise InputError(f'"{text}" is no bin of {name}. Write it like 0-30, or 60+.')
    is_binned = all(bins) and (is_measured or not columns_named(name) or name == "year")
    for rate, text in zip(rates, texts):
        if text is not None and is_binned:
            _add_bin(rate, stem, *_bin_in(text) or ([], ""), layout)
        elif text is not None:
            rate.classes[_measured(name)[0]] = fold(text)


def _settle_ends(rates: list[Rate]) -> None:
    """In 0-30 and 30-60 a 30 is in the second. In 0-30 and 31-60, it is in the first."""
    for rate in rates:
        for column, ends in rate.bins.items():
            if None not in ends[:2] and ends[0] > ends[1]:  # type: ignore[operator]
                raise InputError(f"A bin of {column} ends before it begins. Correct it.")
            if ends[3] == 2:
                ends[3] = int(
                    not any(
                        other.bins[column][0] == ends[1] and rate.overlaps(other)
                        for other in rates
                        if other is not rate and column in other.bins
                    )
                )


def _require_sound(rate: Rate, row: int) -> None:
    numbers = (rate.mortality, rate.se, rate.lower, rate.upper)
    variance = rate.mortality * (1 - rate.mortality)
    percent = Option("unit", "mortality", "percent")
    faults = {
        f"is not from 0 to 1. If these are percentages, add {percent}": any(
            number is not None and not 0 <= number <= 1 for number in numbers
        ),
        "has one end of an interval. Give both": (rate.lower is None) != (rate.upper is None),
        "lies outside its interval. Correct it": not (
            (rate.lower or 0) <= rate.mortality <= (1 if rate.upper is None else rate.upper)
        ),
        "has an se that no share with that mean can have. Correct it, or give n": bool(
            rate.se and rate.se**2 >= variance
        ),
        "has an n under 1. Correct it, or leave it blank": rate.n is not None and rate.n < 1,
    }
    if fault := next((text for text, is_so in faults.items() if is_so), None):
        raise InputError(f"Rate number {row} {fault}.")


def read_rates(source: Source, layout: Layout) -> tuple[pl.DataFrame, list[Rate]]:
    """The table as read, and a `Rate` for each row."""
    own = {name: unit for name, unit in layout.units.items() if name in _schema().columns}
    frame = read_frame(_schema(), source, replace(layout, units=own))
    if not 0 < frame.height <= _MOST_ROWS:
        raise InputError(f"Give from 1 to {_MOST_ROWS:,} rates.")
    if blanks := frame["mortality"].is_null().arg_true().to_list():
        raise InputError(f"Rate number {blanks[0] + 1} has no mortality. Fill it in, or remove it.")
    stages = stages_in(frame)
    if "stage" in frame.columns and stages.has_nulls():
        odd = listed(frame["stage"].filter(stages.is_null()).unique().fill_null("a blank"))
        raise InputError(f"A stage is at_vessel, post_release or total, and not {odd}.")
    if "total" in stages and stages.n_unique() > 1:
        raise InputError("The rates have a total beside its stages. Keep one or the other.")
    numbers = frame.select(pl.selectors.by_name(_schema().columns, require_all=False))
    if "cv" in numbers.columns:
        given = numbers.get_column("se", default=None)
        se = pl.coalesce(pl.lit(given), pl.col("cv") * pl.col("mortality"))
        numbers = numbers.with_columns(se=se).drop("cv")
    rates = [Rate(**row, stage=s or "unstated") for row, s in zip(numbers.to_dicts(), stages)]
    for values in frame.drop(*_schema().columns, "stage", strict=False):
        is_one_species = _measured(values.name)[0] == "species" and values.n_unique() == 1
        if not (_REMARKS.fullmatch(values.name) or is_one_species):
            _add_key(rates, values, layout)
    _settle_ends(rates)
    for row, rate in enumerate(rates, 1):
        _require_sound(rate, row)
        for before in (at for at in range(1, row) if rate.overlaps(rates[at - 1])):
            raise InputError(f"Rates number {before} and {row} apply to the same fish. Keep one.")
    return frame, rates
