"""From fates to the rows of a survival study, and to a first estimate of mortality."""

from collections.abc import Mapping
from dataclasses import asdict

import numpy as np
import polars as pl
from scipy.special import betaincinv

from discard_data.telemetry.calls import Call
from discard_data.telemetry.tracks import Track

_TYPES = {"tag_id": pl.String, "fate": pl.String, "time_h": pl.Float64, "time_end_h": pl.Float64}
_FIRST_DAYS_H = 72.0
_IS_DEAD, _END = pl.col("fate") == "dead", pl.col("time_end_h")


def table_of(
    calls: Mapping[str, Call], tracks: Mapping[str, Track], has_gaps: bool
) -> pl.DataFrame:
    """An array `has_gaps` if a fish could lie dead within it, and not be heard."""
    rows = [
        {
            "tag_id": name,
            **asdict(call),
            "listened_h": tracks[name].end_h,
            "detections": len(tracks[name].hours),
        }
        for name, call in calls.items()
    ]
    table = pl.DataFrame(rows, schema_overrides=_TYPES, infer_schema_length=None)
    censoring = (
        pl.when(fate="alive")
        .then(pl.lit("right"))
        .when(_IS_DEAD & _END.is_null())
        .then(pl.lit("none"))
        .when(_IS_DEAD)
        .then(pl.lit("interval"))
    )
    # A fish that fell silent while others were still dying may have died out of hearing.
    dying_until = pl.col("time_h").filter(_IS_DEAD).median()
    if has_gaps:
        dying_until = pl.max_horizontal(_END.filter(_IS_DEAD).quantile(0.9), _FIRST_DAYS_H)
    left_early = pl.col("left_array") & (pl.col("time_h") < dying_until)
    doubtful = pl.col("doubtful") | (left_early.fill_null(False) & (pl.col("called_by") == "rule"))
    return table.with_columns(doubtful=doubtful).select(
        *_TYPES, censoring.alias("censoring"), pl.exclude(_TYPES)
    )


def as_survivors(fates: pl.DataFrame) -> pl.DataFrame:
    """Only living fish leave an array, so censoring them overstates the deaths among the rest."""
    followed = pl.when("left_array").then(pl.max_horizontal("time_h", "listened_h"))
    return fates.with_columns(time_h=followed.otherwise("time_h"))


def watched_h(fates: pl.DataFrame) -> float:
    """The longest that a fish of known fate was listened for, to the next whole hour."""
    longest = fates.filter(pl.col("fate") != "unknown").select(pl.max("listened_h").ceil()).item()
    return float(longest or np.inf)


def deaths_by(fates: pl.DataFrame, horizon_h: float) -> np.ndarray:
    """A death is taken to fall in the middle of its interval."""
    is_early = pl.mean_horizontal("time_h", "time_end_h") <= horizon_h
    return fates.select((_IS_DEAD & is_early).fill_null(False)).to_series().to_numpy()


def _by_kaplan_meier(fates: pl.DataFrame, horizon_h: float) -> tuple[float, float, float]:
    """With Jeffreys' interval for the number of fish that would give as many deaths."""
    known = fates.filter(pl.col("fate") != "unknown")
    hours = known.select(pl.mean_horizontal("time_h", "time_end_h")).to_series().to_numpy()
    is_death = deaths_by(known, horizon_h)
    order = np.lexsort((~is_death, hours))
    share = 1 - np.prod(1 - is_death[order] / np.arange(len(order), 0, -1))
    dead = is_death.sum()
    alive = dead / share - dead if dead else np.minimum(hours / horizon_h, 1).sum()
    lower, upper = betaincinv(dead + 0.5, alive + 0.5, [0.025, 0.975])
    return float(share), lower if dead else 0.0, upper if alive else 1.0


def mortality_by(fates: pl.DataFrame, horizon_h: float, leavers: str) -> dict[str, object]:
    """Whether the doomed ever leave cannot be seen, so the interval holds both answers."""
    by_rule = {"survive": as_survivors(fates), "censored": fates}
    found = {name: _by_kaplan_meier(rows, horizon_h) for name, rows in by_rule.items()}
    return {
        "estimate": found[leavers][0],
        "lower": found["survive"][1],
        "upper": found["censored"][2],
        **{fate: (fates["fate"] == fate).sum() for fate in ("dead", "alive", "unknown")},
    }


def with_doubtful(fates: pl.DataFrame, fate: str) -> pl.DataFrame:
    start = pl.col("time_h").fill_null(0) if fate == "dead" else pl.col("listened_h")
    changes = {"fate": pl.lit(fate), "time_h": start, "left_array": pl.lit(False)}
    changes |= {"time_end_h": pl.lit(None)} if fate == "alive" else {}
    return fates.with_columns(
        pl.when("doubtful").then(value).otherwise(name).alias(name)
        for name, value in changes.items()
    )
