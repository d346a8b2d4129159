"""What the two tagging models share."""

from datetime import date, datetime

import polars as pl

from discard_data.errors import InputError
from discard_data.inference.prepared import Prepared
from discard_data.store.tables import Tables


def as_date(value: object, name: str) -> date:
    if isinstance(value, datetime):
        return value.date()
    try:
        return value if isinstance(value, date) else date.fromisoformat(str(value))
    except ValueError as error:
        raise InputError(f'{name} must be a date such as 2024-12-31, not "{value}".') from error


def recaptures_of(tables: Tables, data: Prepared) -> pl.DataFrame:
    """The recaptures of the releases being fitted, under their release's _import and _row."""
    linked = tables.linked_recaptures().drop("_import", "_row")
    keys = {"release_import": "_import", "release_row": "_row"}
    return linked.rename(keys).join(
        data.frame, on=list(keys.values()), how="semi", maintain_order="left"
    )
