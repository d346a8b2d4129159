"""The thresholds that the user left open, from dead controls or from the study's own tags."""

from collections.abc import Collection, Iterable
from dataclasses import replace
from functools import cache, partial

import numpy as np

from discard_data.errors import warn
from discard_data.remedies import Option
from discard_data.telemetry.calls import Rules
from discard_data.telemetry.movement import longest_stay_left_h
from discard_data.telemetry.stillness import LEAST_READINGS, Depths
from discard_data.telemetry.tracks import Array, Track
from discard_data.text import counted

_STILL_M, _LEAST_STILL_M = 1.5, 0.5
# A threshold lies this far above what a still tag shows.
_MARGIN = 1.5
# No sensor is taken to be worse than this.
_MOST_NOISE_M = 5.0
_STUCK_M, _LEAST_QUIET = 0.01, 3


def _from_noise(tags: Collection[Depths], still_h: float) -> tuple[float, str]:
    """The quietest tags stand in for dead controls, if they show only noise and stand apart."""
    ends = [end for tag in tags if (end := tag.ending(still_h))]
    stuck = sum(end.spread_m < _STUCK_M for end in ends)
    least = min((end.spread_m for end in ends if end.spread_m >= _STUCK_M), default=np.inf)
    quiet = [
        end.spread_m for end in ends if end.is_noise and least <= end.spread_m <= _MARGIN * least
    ]
    if len(quiet) <= stuck or least > _MOST_NOISE_M or _MARGIN * np.median(quiet) <= _STILL_M:
        return 0.0, ""
    noise, still_m = np.median(quiet), round(_MARGIN * float(np.median(quiet)), 2)
    seen = (
        f"The depths of the {counted(len(quiet), 'quietest tag')} end by varying at random over "
        f"{noise:.1f} m, as a noisy sensor's would."
    )
    louder = [end.spread_m for end in ends if end.spread_m > _MARGIN * least]
    if len(quiet) < _LEAST_QUIET or not louder or np.quantile(louder, 0.25) < 2 * noise:
        warn(f"{seen} If those fish are dead, add {Option('still-m', still_m)}.")
        return 0.0, ""
    warn(
        f"{seen} So a depth within {still_m:g} m counts as still. If those fish are alive, add "
        f"{Option('still-m', _STILL_M)}."
    )
    return still_m, "from the quietest tags"


def stillness_m(
    controls: Collection[Depths], tags: Collection[Depths], still_h: float
) -> tuple[float, str]:
    """How far a still tag's depth may vary, and where that figure comes from."""
    spreads = [
        float(np.quantile(one.daily_spreads(), 0.9))
        for one in controls
        if len(one.hours) >= LEAST_READINGS
    ]
    if spreads:
        still_m = round(max(_MARGIN * max(spreads), _LEAST_STILL_M), 2)
        return still_m, f"from {counted(len(spreads), 'dead control')}"
    steps = [step for tag in tags if (step := tag.step_m()) and step <= _MOST_NOISE_M]
    return max(
        (_STILL_M, "the default"),
        (round(_MARGIN * float(np.median(steps or [0])), 2), "from the sensors' steps"),
        _from_noise(tags, still_h),
        key=lambda found: found[0],
    )


def longest_stay_h(tracks: Iterable[Track], array: Array, range_m: float) -> float:
    """Of the fish that moved on, all but one in twenty had stayed no longer."""
    near = cache(partial(array.near, range_m=range_m))
    stays = [longest_stay_left_h(track, near) for track in tracks if track.hours.size]
    return float(np.quantile([hours for hours in stays if hours] or [0], 0.95, method="lower"))


def halved_and_doubled(rules: Rules) -> dict[str, Rules]:
    by_metres = {
        f"still_m {rules.still_m * k:g}": replace(rules, still_m=rules.still_m * k)
        for k in (0.5, 2)
    }
    return by_metres | {
        f"still_h {rules.still_h * k:g}, stay_h {rules.stay_h * k:g}": replace(
            rules, still_h=rules.still_h * k, stay_h=rules.stay_h * k
        )
        for k in (0.5, 2)
    }
