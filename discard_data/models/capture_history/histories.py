"""Dated releases and recaptures, as a capture history and a length at every step."""

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.fitting.prepared import Prepared
from discard_data.fitting.rows import Rows
from discard_data.models.capture_history.occasions import Clock, Schedule, with_first_occasion
from discard_data.models.capture_history.settings import (
    INTERVAL,
    LENGTH,
    HistoryData,
    HistorySettings,
    HistoryState,
)
from discard_data.models.capture_history.terms import times_in_steps
from discard_data.models.shared.tagging import lost_recaptures, recaptures_of, study_end
from discard_data.remedies import Option
from discard_data.store.columns import refuse
from discard_data.store.tables import Tables
from discard_data.text import counted

_FISH = ["_import", "_row"]
_MOST_CELLS = 20_000_000


def _events(model: HistorySettings, tables: Tables, data: Rows) -> pl.DataFrame:
    """Every capture after a fish's first release: _import, _row, day, length_mm, fate."""
    columns = [*_FISH, "date", LENGTH, "fate", "_file", "_line"]
    absent = pl.DataFrame(schema={LENGTH: pl.Float64, "fate": pl.String})
    events = pl.concat([recaptures_of(tables, data), absent], how="diagonal_relaxed").select(
        columns
    )
    releases = pl.concat([data.frame, absent.drop("fate")], how="diagonal_relaxed")
    # A release on the day of that tag's recapture is the same fish going back, not a new one.
    tagged = releases.select(
        *_FISH, "date", LENGTH, tag=pl.col("tag_id").cast(pl.String).str.to_uppercase()
    )
    recaught = events.join(tagged.select(*_FISH, "tag", released="date"), on=_FISH).filter(
        pl.col("date") > pl.col("released")
    )
    again = tagged.join(
        recaught.unique(["tag", "date"], keep="first").select(
            "tag", "date", earlier=pl.struct(_FISH)
        ),
        on=["tag", "date"],
    )
    parent = {
        (i, r): tuple(earlier.values()) for i, r, earlier in again[*_FISH, "earlier"].iter_rows()
    }
    if parent:
        returned = again.group_by(pl.col("earlier").struct.unnest(), "date").agg(
            released_length=pl.col(LENGTH).max(), back=pl.lit("released")
        )
        events = events.join(
            returned, on=[*_FISH, "date"], how="left", maintain_order="left"
        ).with_columns(pl.coalesce(LENGTH, "released_length"), pl.coalesce("fate", "back"))
        owners = events.select(_FISH).rows()
        while any(owner in parent for owner in owners):
            owners = [parent.get(owner, owner) for owner in owners]
        events = events.with_columns(
            pl.DataFrame(owners, schema=events.select(_FISH).schema, orient="row").get_columns()
        )
        releases = releases.join(again, on=_FISH, how="anti", maintain_order="left")
        data.caution(
            f"Joined {counted(len(parent), 'release')} on the day of a recapture to that fish's "
            "earlier history."
        )
    data.frame = releases
    events = events.join(releases.select(*_FISH, released="date"), on=_FISH).sort(
        *_FISH, "date", maintain_order=True
    )
    events = events.with_columns(day=(pl.col("date") - pl.col("released")).dt.total_days())
    kept_on = pl.col("date").filter(pl.col("fate") == "kept").min().over(_FISH)
    refuse(
        events,
        pl.col("day") < 0,
        "is a recapture before the fish's release",
        f"Correct it, or leave the fish out with {Option('where')}.",
    )
    refuse(
        events,
        pl.col("date") > kept_on,
        "is a recapture of a fish that had been kept",
        "Correct the fate or the tag number.",
    )
    return events


def _with_steps(model: HistorySettings, data: Rows, events: pl.DataFrame) -> pl.DataFrame:
    """Give each fish its number of occasions, and each event the occasion that it falls in."""
    clock = Clock.of(model.step_days, events["day"].to_numpy())
    if clock.slack:
        data.notes.append(
            f"Recaptures come on set occasions about {clock.days:.4g} days apart, so each counts "
            "at the nearest one."
        )
    events = events.with_columns(step=clock.step_of(pl.col("day")))
    last = max(pl.concat([events["date"], data.frame["date"]]))
    end = study_end(model.study_end, last, "capture", data)
    whole_steps = clock.whole_steps((pl.lit(end) - pl.col("date")).dt.total_days())
    data.drop(
        whole_steps < 1, "was released less than one step before the study's end", by_design=True
    )
    most = model.steps or int(events["step"].to_numpy().max(initial=0)) + 1
    steps = pl.min_horizontal(pl.lit(most, pl.Int64), whole_steps + 1)
    data.frame = data.frame.with_columns(_steps=steps)
    return events


def _on_occasions(schedule: Schedule, data: Rows, events: pl.DataFrame) -> pl.DataFrame:
    """The same, where the occasions have stated dates."""
    fix = f"Add its date to the occasions, or leave the fish out with {Option('where')}."
    count = len(schedule.days)
    first, is_far = schedule.nearest(data.frame["date"])
    data.refuse(pl.lit(is_far), "is a release that is near no occasion", fix)
    data.frame = with_first_occasion(data.frame, first, count)
    at, is_far = schedule.nearest(events["date"])
    is_late = events["date"] > schedule.days[-1].item()
    refuse(events, pl.lit(is_far & ~is_late), "is a recapture that is near no occasion", fix)
    exact = pl.Series(schedule.days).implode()
    moved = sum(
        int((~rows["date"].is_in(exact)).sum()) for rows in (data.frame, events.filter(~is_far))
    )
    if moved:
        data.notes.append(f"Counted {counted(moved, 'capture')} at the nearest occasion.")
    data.drop(pl.col("_steps") < 2, "was released on the last occasion", by_design=True)
    released = schedule.nearest(events["released"])[0]
    return events.with_columns(step=at + is_far.cast(pl.Int64) - released)


def _measurements(data: Rows, events: pl.DataFrame) -> pl.DataFrame:
    firsts = data.frame.select(*_FISH, LENGTH, day=pl.lit(0, pl.Int64), step=pl.lit(0, pl.Int64))
    return (
        pl.concat([firsts, events.select(firsts.columns)], how="vertical_relaxed")
        .drop_nulls(LENGTH)
        .sort(*_FISH, "day", maintain_order=True)
    )


def _lengths(model: HistorySettings, data: HistoryData, events: pl.DataFrame) -> np.ndarray:
    measured = _measurements(data, events)
    change = measured.group_by(_FISH, maintain_order=True).agg(
        rate=(pl.col(LENGTH).last() - pl.col(LENGTH).first())
        / (pl.col("day").last() - pl.col("day").first()),
        shrank=(pl.col(LENGTH).diff() < 0).any(),
    )
    rates = change["rate"].filter(change["rate"].is_finite()).to_numpy()
    growth = model.growth_mm_per_day
    if growth is None:
        if not rates.size or rates.mean() < 0:
            cause = "The fish shrank on average" if rates.size else "No fish was measured twice"
            raise InputError(
                f"{cause}, so the data give no growth rate. Give one with "
                f"{Option('set', 'growth_mm_per_day')}."
            )
        growth = float(rates.mean())
    greatest = model.max_length_mm or float(measured[LENGTH].to_numpy().max())
    at_release, later = (rows[LENGTH].null_count() for rows in (data.frame, events))
    data.tally(
        at_release, "fish", "had no length at release, which was worked back from a recapture"
    )
    data.tally(later, "recapture", "had no length, which was interpolated or grown")
    shrank = int(change["shrank"].sum())
    data.tally(shrank, "fish", "measured shorter than before; the lengths are used as recorded")
    data.notes.append(f"Unobserved lengths grow by {growth:.3g} mm a day, up to {greatest:g} mm.")
    data.state.growth_mm_per_day, data.state.max_length_mm = growth, greatest
    known = (
        measured.unique([*_FISH, "step"], keep="last", maintain_order=True)
        .group_by(_FISH)
        .agg("step", LENGTH)
    )
    lengths, step_days = [], data.state.step_days or model.step_days
    fish = data.frame.select(_FISH).join(known, on=_FISH, maintain_order="left")
    for (steps, length), grid in zip(
        fish["step", LENGTH].iter_rows(), times_in_steps(data, data.frame)
    ):
        # A capture after the fish's last step is taken to be a whole step later for each.
        at = [grid[step] if step < len(grid) else grid[-1] + step - len(grid) + 1 for step in steps]
        beyond = np.maximum(grid - at[-1], 0) + np.minimum(grid - at[0], 0)
        lengths.append(
            np.clip(
                np.interp(grid, at, length) + growth * step_days * beyond,
                1,
                max(greatest, *length),
            )
        )
    return np.array(lengths)


def build(model: HistorySettings, tables: Tables, data: Rows, needs_length: bool) -> HistoryData:
    """Add to each fish: _steps, _caught (the later steps at which it was), _kept, and _lengths."""
    data.checks += lost_recaptures(tables, data)
    events, schedule = _events(model, tables, data), Schedule.of(model) if model.occasions else None
    events = _on_occasions(schedule, data, events) if schedule else _with_steps(model, data, events)
    step_days = schedule.step_days if schedule else model.step_days
    if needs_length:
        measured = _measurements(data, events).select(pl.struct(_FISH)).to_series()
        never = ~pl.struct(_FISH).is_in(measured.implode())
        if model.missing == "drop":
            data.drop(never, "was never measured")
        data.refuse(
            never,
            f"has no {LENGTH} at any capture",
            f"Fill it in, or leave such fish out with {Option('set', 'missing', 'drop')}.",
        )
    events = events.join(data.frame.select(*_FISH, "_steps"), on=_FISH, maintain_order="left")
    inside = events.filter(pl.col("step") < pl.col("_steps"))
    unused = events.height - inside.height
    data.tally(unused, "recapture", "after the fish's last whole step went unused")
    fates = inside.group_by(_FISH).agg(
        _caught=pl.col("step").filter(pl.col("step") > 0).unique().sort(),
        _kept=(pl.col("fate") == "kept").any(),
    )
    distinct = int(fates["_caught"].list.len().sum())
    merged = f"merged with another capture in the same {step_days:g}-day step"
    data.tally(inside.height - distinct, "recapture", merged)
    data.tally(inside["fate"].null_count(), "recapture", "had no fate, and counted as released")
    if not distinct:
        raise InputError(
            "No fish was recaptured in a step after its release. Check tag_recaptures, step_days "
            "and study_end."
        )
    data.frame = data.frame.join(fates, on=_FISH, how="left", maintain_order="left").with_columns(
        pl.col("_caught").fill_null([]), pl.col("_kept").fill_null(False)
    )
    steps = int(data.frame["_steps"].to_numpy().max())
    if steps * data.frame.height > _MOST_CELLS:
        raise InputError(
            f"{steps:,} steps for {data.frame.height:,} fish is too many. Lengthen step_days."
        )
    state = HistoryState(steps, spans=schedule.spans if schedule else [], step_days=step_days)
    data.notes.append(
        f"The chance of staying is for a step of {step_days:g} days, and is compounded over each "
        "gap between occasions."
        if schedule
        else f"Histories have up to {steps} occasions, {step_days:g} days apart, counted from "
        "each fish's release."
    )
    if schedule:  # as each fish was first released
        data.frame = data.frame.with_columns((pl.col("_first") + 1).cast(pl.String).alias(INTERVAL))
    built = Prepared.of(data, state, ["tag_id", "date", "_steps", "_caught", "_kept"])
    if schedule:
        built.outcomes.append("_first")
    if needs_length:
        built.frame = built.frame.with_columns(_lengths=pl.Series(_lengths(model, built, events)))
    return built
