"""Calendar months, quarters and years as consecutive whole numbers."""

from datetime import date, timedelta

import polars as pl

MONTHS_IN = {"month": 1, "quarter": 3, "year": 12}


def number(day: date, period: str) -> int:
    return (day.year * 12 + day.month - 1) // MONTHS_IN[period]


def numbers(days: pl.Expr, period: str) -> pl.Expr:
    return (days.dt.year().cast(pl.Int64) * 12 + days.dt.month() - 1) // MONTHS_IN[period]


def first_day(index: int, period: str) -> date:
    year, month = divmod(index * MONTHS_IN[period], 12)
    return date(year, month + 1, 1)


def last_day(index: int, period: str) -> date:
    return first_day(index + 1, period) - timedelta(days=1)


def fraction_left(days: pl.Expr, period: str) -> pl.Expr:
    """The share of its period from the start of each day on, by calendar days."""
    step = f"{MONTHS_IN[period]}mo"
    start = days.dt.truncate(step)
    end = start.dt.offset_by(step)
    return (end - days).dt.total_days() / (end - start).dt.total_days()


def longest_starting_on(days: pl.Series) -> str:
    months = days.dt.month() - 1
    return next(p for p in ("year", "quarter", "month") if (months % MONTHS_IN[p] == 0).all())
