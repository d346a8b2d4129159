"""One fish's fate, from its depths and its stations."""

from dataclasses import dataclass, replace

import numpy as np

from discard_data.store.manifest import Fate
from discard_data.telemetry.movement import Stay
from discard_data.telemetry.stillness import LEAST_READINGS, Depths, Tide
from discard_data.telemetry.tracks import Array, Track

_SURFACE_M, _ASCENT_H = 2.0, 2.0
# Less than this is a rest. It is enough before a pop-up, which releases itself when it lies still.
_REST_H = 12.0
# A tag that is unheard for this long, while receivers listen, has gone.
_GONE_H = 72.0
_STEADY_DAYS, _STEADY_HOURS = 0.8, 0.8


@dataclass(frozen=True)
class Rules:
    """The thresholds. See `fates`."""

    still_m: float
    still_h: float
    stay_h: float


@dataclass(frozen=True)
class Call:
    """`time_h` is the last sign of life, and `time_end_h` the first of a death's stillness."""

    fate: Fate
    time_h: float | None
    time_end_h: float | None
    reason: str
    doubtful: bool = False
    left_array: bool = False
    called_by: str = "rule"


def _in_words(hours: float) -> str:
    return f"{hours:.0f} h" if hours < 96 else f"{hours / 24:.0f} days"


class Evidence:
    """What one track shows, whatever the thresholds."""

    def __init__(self, track: Track, array: Array, stay: Stay | None) -> None:
        self.track, self._array, self._stay = track, array, stay
        is_read, is_sound = ~np.isnan(track.depth), np.isfinite(track.depth)
        own = slice(None) if is_sound.all() else is_sound  # a slice copies nothing
        self.depths = Depths(track.hours[own], track.depth[own], track.release_h)
        lately = is_read & (track.hours > track.hours[is_read].max(initial=0) - _REST_H)
        self._has_failed = bool(lately.any() and is_sound[lately].mean() < 0.5)

    def _hours_at(self, reading: int) -> float:
        """Of a depth reading. Before the first is the release."""
        return float(self.depths.hours[reading]) if reading >= 0 else 0.0

    def _before(self, detection: int) -> float:
        return float(self.track.hours[detection - 1]) if detection else 0.0

    def _censored(self, hours: float, reason: str) -> Call:
        """Alive up to then, and in doubt after."""
        return (
            Call("alive", hours, None, reason, True)
            if hours
            else Call("unknown", None, None, reason, True)
        )

    def _alive(self, stay: Stay) -> Call:
        track, last = self.track, float(self.track.hours[-1])
        if self._array.names[stay.station] == "pop-up":
            return Call("alive", last, None, "Changing depth when its record ended.")
        if track.end_h - last > _GONE_H:
            return Call(
                "alive", last, None, "Moving when last heard, and then silent.", left_array=True
            )
        return Call("alive", last, None, "Moving up to the end of listening.")

    def _floating(self, since: int, rules: Rules) -> Call:
        surfaced = self.depths.hours[since]
        stop = int(np.searchsorted(self.depths.hours, surfaced - _ASCENT_H))
        if stop >= LEAST_READINGS:
            first = self.depths.still_from(rules.still_m, None, stop)
            lain, depth = (
                self._hours_at(stop - 1) - self._hours_at(first),
                self.depths.depths[stop - 1],
            )
            if lain >= _REST_H and depth > _SURFACE_M and stop - first >= LEAST_READINGS:
                reason = f"Still at {depth:.0f} m for {_in_words(lain)}, and then the tag floated."
                return Call("dead", self._hours_at(first - 1), self._hours_at(first), reason)
        return self._censored(
            self._hours_at(since - 1), "The tag floats at the surface: shed, or on a dead fish."
        )

    def _by_depth(self, stay: Stay, rules: Rules, tide: Tide | None) -> Call:
        since, last = self.depths.still_from(rules.still_m, tide), len(self.depths.hours) - 1
        moved, start = self._hours_at(since - 1), self._hours_at(since)
        lain, depth = self._hours_at(last) - start, float(np.median(self.depths.depths[since:]))
        if lain < _REST_H or last - since < LEAST_READINGS - 1:
            if not since:
                return self._censored(0, "Too few readings to show life or death.")
            if self._hours_at(last) - self._hours_at(last - LEAST_READINGS + 1) > rules.still_h:
                reason = "Heard too seldom at the end to show that it lay still."
                return replace(self._alive(stay), reason=reason, doubtful=True)
            return self._alive(stay)
        if self._before(stay.far_start) > start + _REST_H:
            reason = (
                "The depth sensor failed: it stuck while the fish moved between distant stations."
            )
            return self._censored(self._before(stay.far_start), reason)
        if depth <= _SURFACE_M:
            return self._floating(since, rules)
        reason = f"Still at {depth:.0f} m for {_in_words(lain)}"
        if lain < rules.still_h:
            return self._censored(moved, f"{reason}, too short to tell death from rest.")
        is_vague = lain < 2 * rules.still_h or start - moved > _GONE_H
        return Call(
            "dead",
            moved,
            max(start, moved + 1e-3),
            f"{reason}: dead, or the tag was shed.",
            is_vague,
        )

    def _by_stations(self, stay: Stay, rules: Rules) -> Call:
        track = self.track
        moved, last = self._before(stay.start), float(track.hours[-1])
        start = float(track.hours[min(stay.start, len(track.hours) - 1)])
        if last - start < rules.still_h or stay.days_detected < _STEADY_DAYS:
            if stay.start or track.end_h - last > _GONE_H or stay.days_detected < _STEADY_DAYS:
                return self._alive(stay)
            return self._censored(0, "Heard too briefly to show life or death.")
        listened = min(track.end_h, self._array.end_h[stay.station] - track.release_h)
        station = self._array.names[stay.station]
        reason = f"Heard at {station} for {_in_words(last - start)}, with no move"
        if listened - last > _GONE_H:
            return replace(self._alive(stay), reason=f"{reason}, and then silent.", doubtful=True)
        if last - start < rules.stay_h:
            return self._censored(moved, f"{reason}; living fish stayed as long.")
        is_vague = last - start < 2 * rules.stay_h or stay.hours_detected < _STEADY_HOURS
        reason += ": dead, shed, or a fish that stays put."
        return Call("dead", moved, max(start, moved + 1e-3), reason, is_vague)

    def call(self, rules: Rules, tide: Tide | None = None) -> Call:
        track, stay = self.track, self._stay
        if track.recapture_h is not None:
            return Call("alive", track.recapture_h, None, "Recaptured.")
        if stay is None:
            return Call("unknown", None, None, "Never heard.", True)
        has_depths = len(self.depths.hours) >= LEAST_READINGS
        if self._has_failed:
            since = self.depths.still_from(rules.still_m, tide) if has_depths else 0
            alive = max(self._hours_at(since - 1), self._before(stay.far_start))
            return self._censored(alive, "The depth sensor failed, or is off its scale.")
        if (
            has_depths
            and track.hours[-1] - self._hours_at(len(self.depths.hours) - 1) < rules.still_h
        ):
            return self._by_depth(stay, rules, tide)
        return self._by_stations(stay, rules)

    def still_record(self, call: Call) -> tuple[np.ndarray, np.ndarray] | None:
        """The readings of a tag that its depths show to be dead."""
        if call.fate != "dead" or call.doubtful or call.time_end_h is None:
            return None
        since = np.searchsorted(self.depths.hours, call.time_end_h)
        hours, depths = self.depths.hours[since:] + self.track.release_h, self.depths.depths[since:]
        return (
            (hours, depths) if len(hours) >= LEAST_READINGS and depths.min() > _SURFACE_M else None
        )
