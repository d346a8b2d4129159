"""The fish that observers saw come aboard dead."""

import polars as pl

from discard_data.errors import InputError, warn
from discard_data.ingest.cells import YES_NO
from discard_data.remedies import Option
from discard_data.store.columns import levels_of, mapped
from discard_data.text import fold, listed

_FATES = YES_NO | {"dead": 1, "died": 1, "alive": 0, "live": 0}
_EXPLICIT = ("dead_at_vessel", "at_vessel_dead", "dead_at_capture", "dead_on_arrival")
# In a study's own rows these are its outcome, so only an observer table's are taken.
_IN_AN_OBSERVER_TABLE = ("dead", "is_dead", "died", "deaths", "n_dead", "alive")
DEATH_COLUMNS = (*_EXPLICIT, *_IN_AN_OBSERVER_TABLE)


def _shares(records: pl.DataFrame, name: str) -> pl.Series | None:
    """None unless the column is of yes and no, of shares, or of numbers out of `count`."""
    values = records[name]
    if not values.dtype.is_numeric():
        words = YES_NO | {"alive": 1, "live": 1, "dead": 0} if name == "alive" else _FATES
        values = mapped(values, lambda value: words.get(fold(value)), pl.Int64)
    share = values.cast(pl.Float64)
    if values.count() < records[name].count() or set(share.drop_nulls()) == {1, 2}:
        return None
    if (share > 1).any() and "count" in records.columns:
        share = (share / records["count"]).fill_nan(0)
    return share if share.is_between(0, 1).all() else None


def with_deaths_at_vessel(records: pl.DataFrame, stage: str, are_observed: bool) -> pl.DataFrame:
    """With `_dead`, the share of each record's fish that came aboard dead, if the records say.

    `stage` is that of the fit. Only one of fish released alive needs to know.
    """
    names = DEATH_COLUMNS if are_observed else _EXPLICIT
    name = next((n for n in names if n in records.columns and records[n].count()), None)
    if name is None or "_dead" in records.columns:
        return records
    share = _shares(records, name)
    if share is None and stage == "post_release":
        raise InputError(
            f"The records' {name} ({listed(levels_of(records[name]))}) does not say which fish "
            "came aboard dead, and the fit counts only later deaths. Make it 0 or 1, or a number "
            f"out of count, as with {Option('derive', 'dead_at_vessel', 'SQL')} on import."
        )
    if share is None:
        return records
    if share.has_nulls():
        warn(f"{name} is blank in {share.null_count():,} records, which take the others' share.")
    share = share.fill_null(strategy="mean")
    return records.with_columns(_dead=1 - share if name == "alive" else share)
