"""A table of stated rates: read, checked, and turned into what each row applies to."""

import re
from dataclasses import replace
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.in_memory import read_whole
from discard_data.ingest.layout import Layout
from discard_data.ingest.reader import Reader
from discard_data.ingest.sources import Source
from discard_data.models.stated.bins import IN_DOUBT
from discard_data.models.stated.keys import Keys
from discard_data.models.stated.rate import CYCLES, Rate
from discard_data.prediction.estimand import stages_in
from discard_data.remedies import Option
from discard_data.schema import Column, Table, table_schema
from discard_data.text import choose_from, listed

_REMARKS = re.compile(
    r"(notes?|comments?|remarks?|description|sources?|references?|citation|read_from|dataset)"
)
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


def _settle_ends(rates: list[Rate]) -> None:
    """In 0-30 and 30-60 a 30 is in the second. In 0-30 and 31-60, it is in the first."""
    for rate in rates:
        for column, ends in rate.bins.items():
            if rate.wraps(column) and column not in CYCLES:
                raise InputError(
                    f"The bin {ends[0]:g}-{ends[1]:g} of {column} ends before it begins. Correct "
                    "it, or give a row to each of its two parts."
                )
            if ends[3] == IN_DOUBT:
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
    with TemporaryDirectory() as scratch:
        reader = Reader(_schema(), source, replace(layout, units=own), Path(scratch))
        frame = read_whole(reader)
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
    keys, fields = Keys(reader.grid, layout), {field.name: field for field in reader.fields}
    for values in frame.drop(*_schema().columns, "stage", strict=False):
        is_one_species = keys.name_of(values.name) == "species" and values.n_unique() == 1
        if not (_REMARKS.fullmatch(values.name) or is_one_species):
            keys.add_to(rates, fields[values.name], values)
    binned = {column for rate in rates for column in rate.bins}
    if name := min(layout.units.keys() - own.keys() - binned, default=None):
        raise InputError(
            f'A unit is given for "{name}", which has no bins. {choose_from(name, sorted(binned))}'
        )
    _settle_ends(rates)
    for row, rate in enumerate(rates, 1):
        _require_sound(rate, row)
        for before in (at for at in range(1, row) if rate.overlaps(rates[at - 1])):
            raise InputError(f"Rates number {before} and {row} apply to the same fish. Keep one.")
    return frame, rates
