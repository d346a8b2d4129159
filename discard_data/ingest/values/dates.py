"""Dates as people and spreadsheets write them."""

import re
from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

import polars as pl

ORDERS = ("mdy", "dmy", "ymd")
_MONTH_NAMES = (
    "january february march april may june july august september october november december"
)
MONTHS = {
    spelling: number
    for number, name in enumerate(_MONTH_NAMES.split(), start=1)
    for spelling in (name, name[:3], name[:4])
}
_TIME = re.compile(
    r"(?:[t\s,]+|(?<=[a-z]\d{4}):|(?<=[a-z]\d\d):)"
    r"(\d{1,2}:\d\d(?::\d\d(?:\.\d+)?)?\s*(?:[ap]m)?)\s*(?:z|utc|[+-]\d\d:?\d\d)?$"
)
_WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*[\s,.]+")
_EPOCHS = {"excel": date(1899, 12, 30), "sas": date(1960, 1, 1), "r": date(1970, 1, 1)}
FISCAL = (
    "could be a fiscal or fishing year, whose first day is not known. Write each period's first "
    "day, as in 2009-07-01."
)
IN_UTC = r"(?i)^(\d{4}-\d\d-\d\d[T ]\d\d:\d\d[:\d.]*)\s*(?:Z|UTC|\+00:?00)$"
DAY_NUMBER = r"^\d{3,5}([.,]\d+)?$"
SPLIT_YEAR = r"(?i)^(fy\W*\d+(\W\d+)?|\d{4}\s*[-/–]\s*(\d\d|\d{4}))$"


def hour_of_day(text: str) -> float | None:
    """The clock time in a date, or None. Midnight is how a bare date is often written."""
    found = _TIME.search(text.lower().strip())
    if not found:
        return None
    hour, minute = map(int, re.findall(r"\d+", found[1])[:2])
    if found[1].endswith("m"):
        hour = hour % 12 + 12 * found[1].endswith("pm")
    return hour + minute / 60 or None


def in_zone(text: str, zone: str | None) -> str:
    """A moment that is marked as UTC, as the clock in `zone` showed it."""
    if not (zone and (found := re.fullmatch(IN_UTC, text))):
        return text
    try:
        moment = datetime.fromisoformat(f"{found[1]}+00:00")
    except ValueError:
        return text
    return f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M:%S}"


def _build(year: str, month: int | str, day: int | str) -> date | None:
    if len(year) not in (2, 4):
        return None
    full = int(year)
    if len(year) == 2:
        full += 2000 if 2000 + full <= date.today().year + 5 else 1900
    try:
        return date(full, int(month), int(day))
    except (ValueError, OverflowError):
        return None


def _day_of_year(year: str, day: int) -> date | None:
    first = _build(year, 1, 1)
    found = first and first + timedelta(days=day - 1)
    return found if first and found and found.year == first.year else None


def numbered_day(text: str, counting: str) -> date | None:
    """A date written as one number, under one of `Layout.day_numbers`."""
    if not re.fullmatch(r"\d{1,5}([.,]\d+)?", text):
        return None
    number = int(re.split("[.,]", text)[0])
    if counting == "yyddd":
        return _day_of_year(f"{number // 1000:02d}", number % 1000)
    if counting == "yyyyq":
        return _period(f"{number // 10} q{number % 10}")
    return _EPOCHS[counting] + timedelta(days=number)


def spans_two_years(text: str) -> bool:
    """Whether a period such as 2009/10 could be a fiscal year."""
    found = re.fullmatch(r"(\d{4})[-/](\d\d)", text)
    return bool(found and (int(found[1]) + 1) % 100 == int(found[2]))


def wave_numbers(text: pl.Series) -> pl.Series:
    """MRIP's pairs of months as 1 to 6, with nothing for its whole year."""
    names = _MONTH_NAMES.split()
    pairs = {
        f"{names[2 * at][:size]}/{names[2 * at + 1][:size]}": str(at + 1)
        for at in range(6)
        for size in (3, 9)
    }
    plain = text.str.to_lowercase().str.replace_all(r"^wave|\s", "").str.replace("-", "/")
    return plain.replace(pairs | {"7": None, "annual": None})


def _period(text: str) -> date | None:
    """2022, 2022-04, 2022 Q2, Q2 2022 or April 2022."""
    if found := re.fullmatch(r"(\d{4})\W*q([1-4])|q([1-4])\W*(\d{4})", text):
        return _build(found[1] or found[4], 3 * int(found[2] or found[3]) - 2, 1)
    if found := re.fullmatch(r"(\d{4})(?:[-/](\d\d))?", text):
        return _build(found[1], found[2] or 1, 1)
    if (found := re.fullmatch(r"([a-z]+)\W*(\d{4})", text)) and found[1] in MONTHS:
        return _build(found[2], MONTHS[found[1]], 1)
    return None


def _whatever_the_order(text: str) -> date | None:
    if found := re.fullmatch(r"(\d{4})[-/. ]\s*(\d\d?)[-/. ]\s*(\d\d?)", text) or re.fullmatch(
        r"(\d{4})(\d\d)(\d\d)", text
    ):
        return _build(found[1], found[2], found[3])
    if found := re.fullmatch(r"((?:19|20)\d\d)-?(\d{3})", text):
        return _day_of_year(found[1], int(found[2]))
    # A lower number could also be a day of SAS or R, or a two-digit year and its day.
    if re.fullmatch(r"\d{5}([.,]\d+)?", text) and date.today().year % 100 + 1 < int(text[:2]) < 70:
        return numbered_day(text, "excel")
    parts = re.findall(r"[a-z]+|\d+", re.sub(r"(?<=\d)(st|nd|rd|th)\b", "", text))
    named = [part for part in parts if part in MONTHS]
    numbers = [part for part in parts if part.isdecimal()]
    if (len(parts), len(named), len(numbers)) != (3, 1, 2):
        return None
    day, year = reversed(numbers) if len(numbers[0]) == 4 else numbers
    return _build(year, MONTHS[named[0]], day)


@lru_cache(maxsize=1 << 17)
def readings(text: str, periods: bool = False) -> dict[str, date]:
    """The date that `text` is under each order of day, month and year that allows it."""
    text = _WEEKDAY.sub("", _TIME.sub("", text.lower().strip()))
    if certain := (periods and _period(text)) or _whatever_the_order(text):
        return dict.fromkeys(ORDERS, certain)
    found = re.fullmatch(r"(\d\d?)([-/. ])\s*(\d\d?)\2\s*(\d{2,4})", text)
    if not found:
        return {}
    first, _, second, third = found.groups()
    built = {
        "mdy": _build(third, first, second),
        "dmy": _build(third, second, first),
        "ymd": _build(first, second, third) if len(third) == 2 else None,
    }
    return {order: day for order, day in built.items() if day}


def likely_orders(text: str, periods: bool = False) -> set[str]:
    """The orders worth considering unasked: 25/03/22 is not taken for the year 2025."""
    found = readings(text, periods)
    if "-" not in text and len(set(found.values())) > 1 and len(found) > 1:
        return set(found) - {"ymd"}
    return set(found)
