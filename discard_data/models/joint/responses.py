"""What each source observed, beside what the joint model expects of it."""

from dataclasses import replace

import numpy as np
import polars as pl

from discard_data.fitting.response import ByRow, Response, share_of
from discard_data.models.joint import terms
from discard_data.models.joint.settings import AT_VESSEL, TAGS, TIMED, JointData
from discard_data.models.shared.follow_up import deaths_in_time
from discard_data.models.tag_return.likelihood import returns


def _log_lives(data: JointData, rows: pl.DataFrame) -> ByRow:
    return lambda values: terms.log_lives(data, values, rows, terms.logits(data, values, rows))


def _response(data: JointData, rows: pl.DataFrame, seed: int) -> Response:
    source, tags = rows["_source"][0], terms.tag_data(data)
    if source == TAGS and tags:
        tagged = returns(tags, terms.tag_survival(data))
        return share_of(
            tagged.outcome, tagged.observed, lambda v: tagged.expected(terms.tag_values(tags, v))
        )
    at_vessel = rows["_part"][0] == AT_VESSEL
    if source == TIMED and data.state.has_times and not at_vessel:
        return deaths_in_time(
            rows, lambda hours: _log_lives(data, rows.with_columns(_watched=hours)), seed
        )
    lives, (deaths, fish) = _log_lives(data, rows), rows["_deaths", "_fish"].to_numpy().T
    return share_of(
        "died" + (" at the vessel" if at_vessel else ""),
        deaths,
        lambda v: -np.expm1(lives(v)),
        fish,
    )


def by_source(data: JointData, seed: int) -> list[Response]:
    rows, found = data.frame.with_row_index("_at"), []
    for (source, _), own in rows.group_by(
        "_source", pl.col("_part") == AT_VESSEL, maintain_order=True
    ):
        response = _response(data, own, seed)
        places = own["_at"].cast(pl.Int64).to_numpy()
        found.append(replace(response, outcome=f"{source}: {response.outcome}", rows=places))
    return found
