"""Since when a tag has lain at one depth, apart from the tide."""

from collections.abc import Callable, Iterable, Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

# The periods of the M2, K1, S2, N2 and O1 tides, in hours. One day can tell only the first two.
_PERIODS_H = np.array([12.4206, 23.9345, 12.0, 12.6583, 25.8193])
_WINDOW_H, _OVERLAP_H = 25.0, 3.0
LEAST_READINGS, _MANY_READINGS = 10, 100
_LEAST_HOURS_FOR_A_TIDE = 12
_GREATEST_TIDE_M, _SPIKE_M = 10.0, 4.0
# Two waves describe the tide for no longer.
_LONGEST_WINDOW_H = 4 * _WINDOW_H
# Readings so close in time are one ping, heard by several receivers.
_ONE_PING_H = 10 / 3600
_LEAST_PINGS, _MOST_CORRELATION, _SAMPLED = 30, 0.25, 2000
# Deep sensors read in coarser steps.
_SHARE_OF_DEPTH = 0.01
Tide = Callable[[np.ndarray], np.ndarray]


def _waves(hours: np.ndarray, count: int) -> np.ndarray:
    cycles = hours / _PERIODS_H[:count, None]
    angles = (2 * np.pi * (cycles - np.floor(cycles))).astype(np.float32)  # whose sines are quicker
    return np.concatenate([np.sin(angles), np.cos(angles)]).T


def _fitted_tide(waves: np.ndarray, heights: np.ndarray) -> np.ndarray:
    """A slight ridge keeps apart the waves that a short record cannot."""
    return np.linalg.solve(waves.T @ waves + 0.1 * np.eye(waves.shape[1]), waves.T @ heights)


def shared_tide(records: Iterable[tuple[np.ndarray, np.ndarray]]) -> Tide | None:
    """From the hours and depths of tags that lay still, for those too seldom heard to show it."""
    waves, heights = [], []
    for hours, depths in records:
        step = 1 + len(hours) // 2000
        own = _waves(hours[::step], len(_PERIODS_H))
        waves.append(own - own.mean(axis=0))
        heights.append(depths[::step] - depths[::step].mean())
    if sum(map(len, heights)) < 200:
        return None
    sizes = _fitted_tide(np.concatenate(waves), np.concatenate(heights))
    return lambda hours: _waves(hours, len(_PERIODS_H)) @ sizes


def _spread(depths: np.ndarray) -> float:
    """The middle 95% of the readings; or more, if some in a row stray far, as in one short swim."""
    ordered, spare = np.sort(depths), len(depths) // 40
    away = np.abs(depths - ordered[len(depths) // 2])
    stray = np.minimum(away[1:], away[:-1])
    if len(depths) > _MANY_READINGS:  # among so many, two false detections can meet by chance
        stray = np.minimum(stray[1:], stray[:-1])
    return float(max(ordered[-1 - spare] - ordered[spare], stray.max(initial=0) * 2 / 3))


class Ending(NamedTuple):
    """A tag's last readings, less the tide. They are noise if one says nothing of the next."""

    spread_m: float
    is_noise: bool


class Depths:
    """One tag's readings. `hours` count from `origin_h`, which counts from 1970."""

    def __init__(self, hours: np.ndarray, depths: np.ndarray, origin_h: float) -> None:
        self.hours, self.depths, self._origin_h = hours, depths, origin_h
        self._plain = cache(lambda start, stop: _spread(self._readings(start, stop)[1]))
        self._without_own_tide = cache(self._less_own_tide)
        self.still_from = cache(self._still_from)

    def _readings(self, start: int, stop: int) -> tuple[np.ndarray, np.ndarray]:
        """Less a lone spike, where readings are so few that a false one would pass for life."""
        hours, depths = self.hours[start:stop], self.depths[start:stop]
        if LEAST_READINGS < len(depths) < _MANY_READINGS:
            jumps = np.abs(np.diff(depths)) > _SPIKE_M
            spikes = np.flatnonzero(jumps[1:] & jumps[:-1]) + 1
            if len(spikes) == 1:
                return np.delete(hours, spikes), np.delete(depths, spikes)
        return hours, depths

    def _less_own_tide(self, start: int, stop: int) -> float:
        hours, depths = self._readings(start, stop)
        if (
            np.count_nonzero(np.diff(np.floor(hours))) < _LEAST_HOURS_FOR_A_TIDE
            or hours[-1] - hours[0] > _LONGEST_WINDOW_H
        ):
            return np.inf
        waves = _waves(hours, 2)
        waves -= waves.sum(axis=0) / len(waves)
        tide = waves @ _fitted_tide(waves, depths - depths.mean())
        return _spread(depths - tide) if np.ptp(tide) <= _GREATEST_TIDE_M else np.inf

    def _spreads(self, start: int, stop: int, tide: Tide | None) -> Iterator[float]:
        yield self._plain(start, stop)
        yield self._without_own_tide(start, stop)
        if tide:
            hours, depths = self._readings(start, stop)
            yield _spread(depths - tide(hours + self._origin_h))

    def _long_enough_for_a_tide(self, start: int, stop: int) -> int:
        """A tag that is seldom heard needs more than a day to show the tide."""
        if np.count_nonzero(np.diff(np.floor(self.hours[start:stop]))) >= _LEAST_HOURS_FOR_A_TIDE:
            return start
        first = int(self.hours.searchsorted(self.hours[stop - 1] - _LONGEST_WINDOW_H))
        changes = np.flatnonzero(np.diff(np.floor(self.hours[first:stop])))
        if len(changes) < _LEAST_HOURS_FOR_A_TIDE:
            return start
        return first + int(changes[-_LEAST_HOURS_FOR_A_TIDE])

    def _windows(self, stop: int) -> Iterator[tuple[int, int]]:
        """A day at a time, from the last. They overlap, so that no step falls between two."""
        while True:
            start = int(self.hours.searchsorted(self.hours[stop - 1] - _WINDOW_H))
            start = max(min(self._long_enough_for_a_tide(start, stop), stop - LEAST_READINGS), 0)
            yield start, stop
            if start == 0:
                return
            shared = int(self.hours.searchsorted(self.hours[start] + _OVERLAP_H))
            stop = min(max(shared, start + 3), stop - 1)

    def daily_spreads(self) -> list[float]:
        return [min(self._spreads(*window, None)) for window in self._windows(len(self.hours))]

    def ending(self, span_h: float) -> Ending | None:
        """Of the last `span_h` hours, or more if they have few pings. None for a short record."""
        if len(self.hours) < _LEAST_PINGS or self.hours[-1] - self.hours[0] < span_h:
            return None
        first = int(self.hours.searchsorted(self.hours[-1] - span_h))
        first = min(first, len(self.hours) - _LEAST_PINGS)
        pings = first + np.flatnonzero(np.diff(self.hours[first:], prepend=-1) > _ONE_PING_H)
        waves = _waves(self.hours[pings], len(_PERIODS_H))
        waves -= waves.mean(axis=0)
        heights = self.depths[pings] - self.depths[pings].mean()
        rest = heights - waves @ _fitted_tide(waves, heights)
        sides = np.sign(rest - np.median(rest))  # which a false detection cannot sway
        is_noise = (
            len(pings) >= _LEAST_PINGS and np.mean(sides[1:] * sides[:-1]) < _MOST_CORRELATION
        )
        return Ending(_spread(rest), bool(is_noise))

    def step_m(self) -> float | None:
        """The least difference that the sensor reports. None if it has shown too few depths."""
        pings = np.flatnonzero(np.diff(self.hours[:_SAMPLED], prepend=-1) > _ONE_PING_H)
        seen, times = np.unique(self.depths[pings], return_counts=True)
        steps = np.diff(seen[times >= 3])
        return float(steps.min()) if len(steps) >= 4 else None

    def _still_from(self, still_m: float, tide: Tide | None = None, stop: int | None = None) -> int:
        """The first reading of the stillness that lasts up to `stop`, or to the last."""
        stop = stop or len(self.hours)
        allowed = max(still_m, _SHARE_OF_DEPTH * self.depths[stop - 1])

        def is_still(first: int, end: int) -> bool:
            return any(spread <= allowed for spread in self._spreads(first, end, tide))

        since = stop - 1
        for start, end in self._windows(stop):
            if not is_still(start, end):
                break
            since = start
        else:
            return 0
        # Stillness began in this window. A day of later readings shows what the tide was doing.
        end = min(
            max(end, int(np.searchsorted(self.hours, self.hours[since] + _WINDOW_H / 2))), stop
        )
        while since - start > 1:
            middle = (start + since) // 2
            start, since = (start, middle) if is_still(middle, end) else (middle, since)
        return self._settled(since, end, allowed)

    def _settled(self, since: int, stop: int, allowed: float) -> int:
        """The middle 95% forgives a few last readings of the living fish, which this takes out."""
        count = max((stop - since) // 20, 3)
        if stop - since < 2 * count + LEAST_READINGS:
            return since
        hours, depths = self.hours[since:stop], self.depths[since:stop]
        strays = np.abs(depths[:count] - np.median(depths[count:])) > allowed * 2 / 3
        if self._without_own_tide(since, stop) < self._plain(since, stop):
            waves = _waves(hours, 2) - _waves(hours[count:], 2).mean(axis=0)
            level = depths[count:].mean()
            tide = level + waves[:count] @ _fitted_tide(waves[count:], depths[count:] - level)
            strays = np.abs(depths[:count] - tide) > allowed * 2 / 3
        return since + int(np.flatnonzero(strays).max(initial=-1)) + 1
