"""A transmitter's readings as depths, from what they say and what its row says."""

from collections.abc import Mapping, Sequence
from typing import TypedDict

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.columns import sensors
from discard_data.ingest.columns.sensors import DEPTH, OTHER, SCALE_ENDS, UNCLEAR
from discard_data.remedies import Option
from discard_data.schema import table_schema
from discard_data.text import listed, squash

Columns = dict[str, np.ndarray]
_ABOVE_THE_WATER_M = -1.0
_QUESTIONS = {
    "unit": (
        "The readings of {} are in a unit or of a sensor that is not known, or come two to a row, "
        "so they may be depths. Import the detections again with one sensor_value, whose "
        "sensor_unit is m, ADC or °C. Or give those transmitters the sensor other."
    ),
    "sensor": (
        "Nothing says whether the readings of {} are depths. Import the transmitters again with "
        f"{Option('replace')}, a row for each code, and a column sensor: depth, temperature, "
        "acceleration or other. A depth also needs a sensor_slope and a sensor_intercept."
    ),
    "slope": (
        "The depths of {} are raw counts. Give those transmitters a sensor_slope and a "
        "sensor_intercept: 1 and 0 if they are in metres. To go by stations alone, give them the "
        "sensor none, and no slope."
    ),
    "converted": (
        "The readings of {} are not whole, as raw counts are, so their slope may have been applied "
        "already. If they are in metres, import the detections again with "
        f"{Option('value', 'sensor_unit', 'm')}. If not, derive their depth_m."
    ),
}


class Tag(TypedDict):
    sensor: str | None
    sensor_unit: str | None
    sensor_slope: float | None
    sensor_intercept: float | None


def sensor_columns(present: Sequence[str]) -> dict[str, str]:
    """A stored file's, with our name for each. Earlier releases kept some as further columns."""
    stored, columns = {squash(name): name for name in present}, table_schema("detections").columns
    found = {}
    for ours in sensors.SENSOR_COLUMNS:
        if spellings := [s for s in map(squash, (ours, *columns[ours].aliases)) if s in stored]:
            found[stored[spellings[0]]] = ours
    return found if {*sensors.VALUES} & {*found.values()} else {}


def _measures(tag: Tag) -> set[int]:
    """What a transmitter's row says that it measures. With two answers, it settles nothing."""
    by_sensor = sensors.measure_of_sensor(tag["sensor"])
    by_unit = sensors.measure_of_unit(tag["sensor_unit"])
    if by_sensor == UNCLEAR and by_unit:
        return {by_unit}
    if by_sensor == OTHER and by_unit == UNCLEAR:
        return {OTHER}
    return {measure for measure in (by_sensor, by_unit) if measure}


def _calibration(tags: Sequence[Tag]) -> tuple[float, float]:
    """The slope and intercept that give metres. A slope of 0 is none."""
    for tag in tags:
        if tag["sensor_slope"] and OTHER not in _measures(tag):
            metres = sensors.metres_in(tag["sensor_unit"]) or 1
            return metres * tag["sensor_slope"], metres * (tag["sensor_intercept"] or 0)
    return 0, 0


def _sensed(detections: Columns, tags: Sequence[Tag]) -> tuple[np.ndarray, Columns]:
    blank = np.full(len(detections["time"]), np.nan, np.float32)
    depth, raw, own = (detections.get(name, blank) for name in ("depth_m", "raw", "measure"))
    stated = {measure for tag in tags for measure in _measures(tag)}
    # A reading that says nothing is what its tag and the code's other readings agree on.
    known = stated | {one for one in (DEPTH, OTHER) if (own == one).any()}
    measure = np.where(np.isnan(own), min(known) if len(known) == 1 else np.nan, own)
    is_depth, is_open, has_raw = measure == DEPTH, np.isnan(depth), ~np.isnan(raw)
    is_off = is_depth & np.isin(raw, SCALE_ENDS)
    slope, intercept = _calibration(tags)
    if slope not in (0, 1):
        # A program that converted the readings has converted the top of the scale too.
        counts = np.round((depth - intercept) / slope)
        if not (counts > SCALE_ENDS[1]).any():
            is_off |= is_depth & (counts == SCALE_ENDS[1])
    if slope:
        depth = np.where(is_open & is_depth, intercept + slope * raw, depth)
    is_open &= ~is_off & (stated != {OTHER})
    questions = {
        "unit": is_open & (own == UNCLEAR),
        "sensor": is_open & has_raw & ~is_depth & (measure != OTHER),
        "slope": is_open & has_raw & is_depth & (not slope),
        "converted": is_open & is_depth & (raw % 1 > 0) & (slope != 1),
    }
    return np.where(is_off, np.inf, depth), questions


def depths_of(detections: Columns, tags: Sequence[Tag]) -> tuple[np.ndarray, Columns]:
    """NaN for no depth, and infinite for a sensor's nonsense; and which readings raise a question.

    `tags` are the rows of one code on one fish. It has two if two sensors share the code.
    """
    if "raw" in detections or "measure" in detections:
        depth, questions = _sensed(detections, tags)
    else:
        blank = np.full(len(detections["time"]), np.nan, np.float32)
        depth, questions = detections.get("depth_m", blank), {}
    return np.where(depth <= _ABOVE_THE_WATER_M, np.inf, depth), questions


def require_answers(asked: Mapping[str, set[str]]) -> None:
    """`asked` has the transmitters that raised each question."""
    for question, words in _QUESTIONS.items():
        if asked.get(question):
            raise InputError(words.format(listed(sorted(asked[question]))))


def as_arrays(rows: pl.DataFrame) -> Columns:
    """Those of a file's readings that hold anything."""
    found = sensors.readings(rows).cast(pl.Float32)
    return {series.name: series.to_numpy() for series in found if series.count()}
