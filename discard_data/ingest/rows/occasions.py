"""The dates of a capture study's occasions, which may be given as years or as numbers."""

from datetime import date
from itertools import pairwise

import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.layout import Layout
from discard_data.ingest.values import dates

_YEARS, _MOST_OCCASIONS = (1900, 2100), 500
_MADE_UP_START, _MADE_UP_STEP = date(2001, 1, 1), 30


def made_up_dates(labels: pl.Series) -> tuple[pl.Series, list[str]]:
    """For years or numbers, with a note that says so. Any other labels are left as they are."""
    numbers = labels.cast(pl.Float64, strict=False)
    if numbers.null_count() > labels.null_count() or (numbers != numbers.round()).any():
        return labels, []
    whole = pl.lit(numbers.cast(pl.Int64))
    if numbers.is_between(*_YEARS).all():
        note = "With no dates, each capture is put on 1 July of its year."
        return pl.select(pl.date(whole, 7, 1)).to_series(), [note]
    if not numbers.is_between(0, _MOST_OCCASIONS).all():
        return labels, []
    note = (
        f"With no dates, those of the occasions are made up: {_MADE_UP_STEP} days apart, from "
        f"{_MADE_UP_START}. Survival is then from one occasion to the next."
    )
    days = pl.duration(days=_MADE_UP_STEP * (whole - whole.min()))
    return pl.select(pl.lit(_MADE_UP_START) + days).to_series(), [note]


def _date_of(text: str, order: str | None) -> date:
    found = dates.readings(text)
    if len(set(found.values())) != 1 and order not in found:
        raise InputError(f'The occasion "{text}" is not a clear date. Write it like 2022-03-25.')
    return found.get(order or "") or next(iter(found.values()))


def occasion_dates(layout: Layout) -> list[date]:
    labels, notes = made_up_dates(pl.Series(layout.occasions, dtype=pl.String))
    days = labels.to_list() if notes else [_date_of(text, layout.date_order) for text in labels]
    if any(later <= earlier for earlier, later in pairwise(days)):
        raise InputError("The occasions' dates must be in order, with no repeat. Correct them.")
    return days
