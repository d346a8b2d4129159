"""What a report leaves out, so that no fisher's records can be read from it."""

import polars as pl

from discard_data.prediction.trips import trip_numbers
from discard_data.text import squash

LEAST = 3
_VESSEL = ("vessel", "vesselid", "vesselname", "boat", "boatid")


def with_sources(rows: pl.DataFrame) -> tuple[pl.DataFrame, list[str]]:
    """With the columns that tell trips and vessels apart, as far as they are known."""
    names = [
        name for name in rows.columns if squash(name) in (*_VESSEL, "trip") and rows[name].count()
    ]
    trips = trip_numbers(rows)
    return (rows, names) if trips is None else (rows.with_columns(_trip=trips), [*names, "_trip"])


def large_enough(table: pl.DataFrame, rows: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """The rows of `table` whose records are from enough trips and vessels."""
    if not keys:
        return table
    rows, sources = with_sources(rows)
    enough = [pl.col(name).drop_nulls().n_unique() >= LEAST for name in sources]
    groups = rows.group_by(keys).agg(_shown=pl.all_horizontal(pl.len() >= LEAST, *enough))
    kept = groups.filter("_shown").select(pl.col(key).cast(table.schema[key]) for key in keys)
    return table.join(kept, on=keys, how="semi", maintain_order="left")
