"""What each source observed, beside what the joint model expects of it."""

from dataclasses import replace
from functools import partial

import numpy as np
import polars as pl

from discard_data.fitting.response import Response, share_of
from discard_data.fitting.tallies import fish_in
from discard_data.models.joint import siblings
from discard_data.models.joint.settings import AT_VESSEL, OUTCOMES, TAGS, TIMED, JointData
from discard_data.models.shared.follow_up import deaths_in_time
from discard_data.models.tag_return.likelihood import returns


def _response(data: JointData, rows: pl.DataFrame, seed: int) -> Response:
    if rows["_source"][0] == TAGS and (tags := siblings.tags(data)):
        own = returns(tags)
        return share_of(
            own.outcome, own.observed, lambda v: own.expected(siblings.tag_values(tags, v))
        )
    lives = partial(siblings.log_lives, data)
    if rows["_is_timed"][0]:
        return deaths_in_time(rows, lambda t: partial(lives, rows=rows.with_columns(_time=t)), seed)
    outcome = "died at the vessel" if rows["_part"][0] == AT_VESSEL else "died"
    deaths, fish = rows["_deaths", "_fish"].to_numpy().T
    if rows["_source"][0] == OUTCOMES:  # whose tallies may have been parted into fish
        deaths, fish = (deaths > 0) * fish_in(rows), fish_in(rows)
    return share_of(outcome, deaths, lambda v: -np.expm1(lives(v, rows)), fish)


def by_source(data: JointData, seed: int) -> list[Response]:
    rows = data.frame.with_row_index("_at").with_columns(_is_timed=siblings.is_read_as(data, TIMED))
    is_early, found = (pl.col("_part") == AT_VESSEL) & ~pl.col("_is_timed"), []
    for (source, _), own in rows.group_by("_source", is_early, maintain_order=True):
        response = _response(data, own, seed)
        places = own["_at"].cast(pl.Int64).to_numpy()
        found.append(replace(response, outcome=f"{source}: {response.outcome}", rows=places))
    return found
