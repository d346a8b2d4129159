"""Since when a tag has been heard from one place."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from discard_data.telemetry.tracks import Array, Track

# Its last days show which stations hear it from where it ended, and how often.
_LAST_H = 72
# The least share of its detections that a near station, and a far one, could have by chance.
_NEAR_SHARE, _FAR_SHARE = 0.05, 0.0005
_CHANCE = 1e-6
_LONGEST_SILENCE_H = 72


@dataclass(frozen=True)
class Stay:
    """A tag's last stay. `start` is its first detection there.

    Attributes:
        far_start: the same, counting only moves between stations too far apart to hear one tag.
        hours_detected, days_detected: the shares of the stay in which it was detected.
    """

    station: int
    start: int
    far_start: int
    hours_detected: float
    days_detected: float


def _after(track: Track, hours: np.ndarray, stations: np.ndarray) -> int:
    """The detection after the last one in any of these hours, at that hour's station."""
    if not hours.size:
        return 0
    last = hours.max()
    first, stop = np.searchsorted(track.hours, [last, last + 1])
    return int(
        first + np.flatnonzero(np.isin(track.station[first:stop], stations[hours == last]))[-1] + 1
    )


def last_stay(track: Track, array: Array, range_m: float) -> Stay:
    """A fish has moved if another station heard it, and its last hardly did, beyond chance.

    Receivers overlap, so a mere change of station proves nothing.
    """
    count = len(array.names)
    cells = track.hours.astype(np.int64) * count + track.station
    if cells[-1] < 20 * len(cells):
        detections = np.bincount(cells, track.count)
        cells = np.flatnonzero(detections)
        detections = detections[cells]
    else:
        cells, which = np.unique(cells, return_inverse=True)
        detections = np.bincount(which, track.count)
    hour, station = np.divmod(cells, count)
    lately = np.bincount(station, detections * (hour >= hour[-1] - _LAST_H), count)
    home = int(lately.argmax())
    is_home = station == home
    at_home = np.bincount(hour[is_home], detections[is_home], hour[-1] + 1)[hour]
    # Stations that hear it in the same hours as that one overlap with it, wherever they are.
    together = np.bincount(
        station, detections * ((hour >= hour[-1] - _LAST_H) & (at_home > 0)), count
    )
    is_far = array.metres_from(home) > 2 * range_m
    share = np.maximum(
        together / (together + lately[home]), np.where(is_far, _FAR_SHARE, _NEAR_SHARE)
    )
    moved = np.flatnonzero(at_home <= detections / 10)
    here, both = detections[moved].astype(int), (detections + at_home)[moved].astype(int)
    moved = moved[bdtrc(here - 1, both, share[station[moved]]) < _CHANCE]
    start = _after(track, hour[moved], station[moved])
    far = moved[is_far[station[moved]]]
    silences = np.flatnonzero(np.diff(track.hours[start:]) > _LONGEST_SILENCE_H)
    start += int(silences.max(initial=-1)) + 1
    hours = np.unique(hour[hour >= track.hours[min(start, len(track.hours) - 1)] // 1])
    span = hours[-1] - hours[0] + 1
    days = len(np.unique((hours - hours[0]) // 24)) / np.ceil(span / 24)
    return Stay(home, start, _after(track, hour[far], station[far]), len(hours) / span, days)


def hours_detected(hours: np.ndarray) -> tuple[float, float]:
    """The hours in which a tag was heard, and all those from its first detection to its last."""
    if not hours.size:
        return 0, 0
    edges = np.arange(np.floor(hours[0]), np.floor(hours[-1]) + 2)
    return int(np.count_nonzero(np.diff(hours.searchsorted(edges)))), len(edges) - 1


def longest_stay_left_h(track: Track, near: Callable[[int], np.ndarray]) -> float:
    """The longest that it was heard steadily at one station, before it was heard far from there."""
    first = np.flatnonzero(np.diff(np.floor(track.hours), prepend=-1))
    hours = np.floor(track.hours[first])
    stations, longest, begun = track.station[first], 0.0, 0
    is_near = np.zeros(0, bool)
    for at in np.flatnonzero(
        (np.diff(stations, prepend=-1) != 0) | (np.diff(hours, prepend=0) > _LONGEST_SILENCE_H)
    ):
        if at and is_near[stations[at]] and hours[at] - hours[at - 1] <= _LONGEST_SILENCE_H:
            continue
        if at and not is_near[stations[at]]:
            longest = max(longest, hours[at - 1] - hours[begun])
        begun, is_near = int(at), near(int(stations[at]))
    return float(longest)
