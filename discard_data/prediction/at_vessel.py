"""What observers saw become of a fish at the vessel: it came aboard dead, or was kept."""

import re
from collections.abc import Sequence

import polars as pl

from discard_data.errors import FitWarning, InputError, warn
from discard_data.ingest.cells import YES_NO
from discard_data.prediction.source import Mortality
from discard_data.progress import say
from discard_data.remedies import Option
from discard_data.store.columns import levels_of, mapped, text_levels
from discard_data.store.views import is_one_of
from discard_data.text import fold, listed, snake, squash

_FATES = YES_NO | {"dead": 1, "died": 1, "alive": 0, "live": 0}
_EXPLICIT = (
    "dead_at_vessel",
    "at_vessel_dead",
    "dead_at_capture",
    "dead_on_arrival",
    "doa",
    "at_vessel_mortality",
)
# In a study's own rows these are its outcome, so only an observer table's are taken.
_IN_AN_OBSERVER_TABLE = ("dead", "is_dead", "died", "deaths", "n_dead", "alive")
DEATH_COLUMNS = (*_EXPLICIT, *_IN_AN_OBSERVER_TABLE)
_STATUS = re.compile(
    "status|cond|disp|fate|vital|viab|outcome|mort|surviv|health|dead|alive|^(state|released?)$"
)
_OF_DEATH = re.compile("(^|_)(dead|died|deaths?|doa|mort|mortality|survived)(_|$)")
_DEAD, _ALIVE = {"dead", "died", "doa"}, {"alive", "live"}
_NOT_QUITE = {"not", "non", "near", "nearly", "almost", "half", "bait", *_ALIVE}
_KEPT = ("kept", "retained", "landed", "harvested")
_NOT_SEEN = ("unknown", "unk", "not_recorded", "not_observed", "undetermined")
_DERIVE = Option("derive", "dead_at_vessel", "SQL")


def _named(records: pl.DataFrame, names: Sequence[str]) -> list[str]:
    """Those that have values, as the records spell them."""
    own = {squash(name): name for name in records.columns if not name.startswith("_")}
    found = (own[squash(name)] for name in names if squash(name) in own)
    return [name for name in found if records[name].count()]


def _shares(records: pl.DataFrame, name: str) -> pl.Series | None:
    """None unless the column is of yes and no, of shares, or of numbers out of `count`."""
    values = records[name]
    if not values.dtype.is_numeric():
        words = YES_NO | {"alive": 1, "live": 1, "dead": 0} if squash(name) == "alive" else _FATES
        values = mapped(values, lambda value: words.get(fold(value)), pl.Int64)
    share = values.cast(pl.Float64)
    if values.count() < records[name].count() or set(share.drop_nulls()) == {1, 2}:
        return None
    if (share > 1).any() and "count" in records.columns:
        share = (share / records["count"]).fill_nan(0)
    return share if share.is_between(0, 1).all() else None


def _is_dead(status: str) -> bool | None:
    words = set(snake(status).split("_"))
    return None if snake(status) in _NOT_SEEN else bool(words & _DEAD and not words & _NOT_QUITE)


def _rates_the_dead(source: Mortality | None, name: str) -> bool:
    """Whether "dead" is a class of the fit's own, as in an agency's table of viability."""
    if source is None or name not in source.covariates:
        return False
    return name not in source.studied.columns or any(map(_is_dead, levels_of(source.studied[name])))


def _may_count_deaths(name: str, source: Mortality | None) -> bool:
    is_a_covariate = source is not None and name in source.covariates
    return bool(_OF_DEATH.search(snake(name))) and "bait" not in name.lower() and not is_a_covariate


def _dead_by_status(
    records: pl.DataFrame, source: Mortality | None, is_needed: bool
) -> pl.Series | None:
    """From words such as "Released dead". A fish that any column calls dead was not alive to go."""
    found, unclear = [], [name for name in records.columns if _may_count_deaths(name, source)]
    for name, levels in text_levels(records).items():
        if "bait" in name.lower() or _rates_the_dead(source, name):
            continue
        words, is_a_status = set(map(snake, levels)), _STATUS.search(name.lower())
        has_dead = any(map(_is_dead, levels))
        are_all_alive = all(_ALIVE & set(word.split("_")) for word in words)
        if is_a_status and (has_dead or are_all_alive):
            found.append(mapped(records[name], _is_dead, pl.Boolean))
        elif has_dead or (is_a_status and "d" in words and words <= {*"adlu"}):
            unclear.append(name)
    if unclear and is_needed and not found:
        warn(
            f"The records' {listed(dict.fromkeys(unclear))} may say which fish came aboard dead, "
            f"and none is counted. If so, import them with {_DERIVE}.",
            FitWarning,
        )
    if not found:
        return None
    names = listed(values.name for values in found)
    if is_needed:
        say(f"The fish that were dead before release are read from {names}.")
    return pl.DataFrame(found).max_horizontal().cast(pl.Float64).alias(names)


def warn_of_kept_fish(records: pl.DataFrame) -> None:
    """A record of the whole catch has them. They are bigger than the discards, and often deeper."""
    marks = {
        name: [level for level in levels if snake(level).partition("_")[0] in _KEPT]
        for name, levels in text_levels(records).items()
    }
    for name in _named(records, _KEPT):
        if {fold(level) for level in levels_of(records[name])} <= YES_NO.keys():
            marks[name] = [level for level in levels_of(records[name]) if YES_NO[fold(level)]]
    for name, kept in marks.items():
        if kept:
            others = f"({is_one_of(name, kept)}) IS NOT TRUE"
            warn(
                f"Records whose {name} is {listed(kept)} are counted as discards. If those fish "
                f"were kept, add {Option('where', others)}.",
                FitWarning,
            )


def with_deaths_at_vessel(
    records: pl.DataFrame, source: Mortality | None, are_observed: bool
) -> pl.DataFrame:
    """With `_dead`, the share of each record's fish that came aboard dead, if the records say.

    Only a `source` of fish released alive needs to know.
    """
    if "_dead" in records.columns:
        return records
    is_needed = source is not None and source.estimand.stage == "post_release"
    names = DEATH_COLUMNS if are_observed else _EXPLICIT
    if name := next(iter(_named(records, names)), ""):
        share = _shares(records, name)
    else:
        share = _dead_by_status(records, source, is_needed) if are_observed else None
    if name and share is None and is_needed:
        raise InputError(
            f"The records' {name} ({listed(levels_of(records[name]))}) does not say which fish "
            "came aboard dead, and the fit counts only later deaths. Make it 0 or 1, or a number "
            f"out of count, as with {_DERIVE} on import."
        )
    if share is None:
        return records
    if share.has_nulls():
        blanks = f"{share.null_count():,} records"
        warn(f"{name or share.name} is blank in {blanks}, which take the others' share.")
    share = share.fill_null(strategy="mean")
    return records.with_columns(_dead=1 - share if squash(name) == "alive" else share)
