"""Moments as receivers and people write them, in UTC."""

import re

import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.cells import as_text, clean
from discard_data.ingest.values import dates
from discard_data.remedies import Option

_CLOCK = (
    r"(?i)(?:^|[T\s,]+)(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d+)?))?\s*"
    r"(?P<half>[ap]m)?\s*(?P<zone>(?:Z|UTC|GMT)?[+-]\d\d?(?::?\d\d)?|Z|UTC|GMT)?"
)
_OFFSET = r"(?i)(?:utc|gmt|z)?\s*(?:([+−-])(\d\d?)(?::?(\d\d))?)?"
_PLAIN = {19: "%Y-%m-%d{}%H:%M:%S", 20: "%Y-%m-%d{}%H:%M:%SZ"}


def offset_minutes(zone: str) -> int | None:
    """Of such as "UTC", "Z", "+02:00" or "UTC-8". None for the name of a place."""
    found = re.fullmatch(_OFFSET, zone.strip())
    if not found:
        return None
    return (1 if found[1] == "+" else -1) * (60 * int(found[2] or 0) + int(found[3] or 0))


def zone_in(header: str) -> str | None:
    found = re.search(r"(?i)(utc|gmt)(\s*[+−-]\d\d?(:?\d\d)?)?", header)
    return found[0] if found else None


def days_of(cells: pl.Series) -> pl.Series:
    """The dates alone, for the evidence that they hold on the order of day and month."""
    if cells.dtype != pl.String or cells.str.contains(r"^\d{4}-").all():
        return cells.clear().cast(pl.String)
    return cells.str.replace(_CLOCK, " ").str.strip_chars()


def _plain(cells: pl.Series) -> tuple[pl.Series, bool] | None:
    """The quick way, for a column of nothing but ISO times. With whether they end in Z."""
    first = cells.head(50).drop_nulls().first()
    if not isinstance(first, str) or len(first) not in _PLAIN or first[4] != "-":
        return None
    form = _PLAIN[len(first)].format(first[10].replace("%", "%%"))
    clocks = cells.str.to_datetime(form, time_unit="us", strict=False, cache=False)
    if clocks.null_count() > cells.null_count():
        return None
    return clocks.dt.replace_time_zone(None), len(first) == max(_PLAIN)


def _written(text: pl.Series, order: str) -> tuple[pl.Series, pl.Series]:
    """What the clock showed, and its minutes ahead of UTC where the text says."""
    days = text.str.replace(_CLOCK, " ").str.strip_chars()
    known = {day: dates.readings(day).get(order) for day in days.drop_nulls().unique()}
    parts = text.str.extract_groups(_CLOCK).struct.unnest()
    hour, minute, half = pl.col("hour").cast(int), pl.col("minute").cast(int), pl.col("half")
    second = pl.col("second").str.replace(",", ".").cast(float).fill_null(0)
    is_a_clock = (
        (hour <= pl.when(half.is_null()).then(24).otherwise(12)) & (minute < 60) & (second < 61)
    )
    hour = (
        pl.when(half.is_null())
        .then(hour)
        .otherwise(hour % 12 + 12 * half.str.contains("[pP]").cast(int))
    )
    day = pl.lit(days.replace_strict(known, default=None, return_dtype=pl.Date)).cast(pl.Datetime)
    # A spreadsheet's day number has the time of day as its fraction.
    fraction = text.str.extract(r"^\d{5}([.,]\d+)$").str.replace(",", ".").cast(float)
    serial = (pl.lit(fraction) * 86400).round().fill_null(0)
    micro = ((3600 * hour + 60 * minute + second).fill_null(serial) * 1e6).round().cast(int)
    clocks = parts.select(
        pl.when(is_a_clock.fill_null(True)).then(day + pl.duration(microseconds=micro))
    )
    offsets = {zone: offset_minutes(zone) for zone in parts["zone"].drop_nulls().unique()}
    return clocks.to_series(), parts["zone"].replace_strict(
        offsets, default=None, return_dtype=pl.Int64
    )


def _from_zone(clocks: pl.Series, zone: str) -> pl.Series:
    minutes = offset_minutes(zone)
    if minutes is not None:
        return clocks.dt.offset_by(f"{-minutes}m") if minutes else clocks
    # In the hour that autumn repeats, a clock cannot say which it was.
    local = clocks.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    return local.dt.convert_time_zone("UTC").dt.replace_time_zone(None)


def in_utc(
    cells: pl.Series, header: str, order: str, zone: str | None
) -> tuple[pl.Series, pl.Series | None]:
    """With which cells could not be read. A value's own zone comes first, and then its header's."""
    if getattr(cells.dtype, "time_zone", None):
        return cells.dt.convert_time_zone("UTC").dt.replace_time_zone(None).dt.cast_time_unit(
            "us"
        ), None
    text, offsets = cells, None
    if cells.dtype == pl.Datetime:
        clocks = cells.dt.cast_time_unit("us")
    elif cells.dtype == pl.String and (plain := _plain(cells)):
        clocks, is_utc = plain
        if is_utc:
            return clocks, None
    else:
        text = clean(as_text(cells))
        clocks, offsets = _written(text, order)
    zone = zone_in(header) or zone
    bare = cells.filter(clocks.is_not_null() & (True if offsets is None else offsets.is_null()))
    if zone is None and bare.len():
        raise InputError(
            f'Column "{header}" has times with no zone, such as {bare[0]}. Say which with '
            f"{Option('time-zone', 'ZONE')}, as in UTC, UTC-8 or Europe/Madrid."
        )
    moments = _from_zone(clocks, zone or "UTC")
    if offsets is not None:
        own = pl.select(pl.lit(clocks) - pl.duration(minutes=pl.lit(offsets))).to_series()
        moments = own.zip_with(offsets.is_not_null(), moments)
    unreadable = text.is_not_null() & moments.is_null()
    return moments, unreadable if unreadable.any() else None
