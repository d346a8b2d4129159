"""What a tag's reading measures. It is a depth only where its unit or its sensor says so."""

from collections.abc import Callable

import polars as pl

from discard_data.ingest.columns import units
from discard_data.ingest.vendors import words
from discard_data.text import snake, squash

DEPTH, OTHER, UNCLEAR = 1, 2, 3
# A sensor at either end of its scale gives no depth.
SCALE_ENDS = (0, 255)
_NUMBERS = ("sensor_value", "sensor_raw", "sensor2_value", "sensor_slope", "sensor_intercept")
_LABELS = ("sensor_unit", "sensor2_unit", "sensor_type")
VALUES, SENSOR_COLUMNS = _NUMBERS[:3], (*_NUMBERS, *_LABELS)


def measure_of_sensor(name: str | None) -> int | None:
    known, own = words("sensors"), set(snake(name or "").split("_")) - {""}
    if own <= set(known["unsaid"]):
        return None
    kinds = [kind for kind in ("depth", "other", "both") if own & set(known[kind])]
    if kinds == ["depth"]:
        return DEPTH
    return OTHER if kinds == ["other"] else UNCLEAR


def metres_in(unit: str | None) -> float | None:
    length = units.find_unit(unit or "", "m")
    return units.convert(pl.Series([1.0]), length, "m").item() if length else None


def measure_of_unit(unit: str | None) -> int | None:
    """None for that of a raw reading, which says nothing."""
    known = words("units")
    if unit is None or squash(unit) in known["raw"]:
        return None
    if metres_in(unit):
        return DEPTH
    is_other = units.find_unit(unit, "c") or squash(unit) in map(squash, known["other"])
    return OTHER if is_other else UNCLEAR


def _each(labels: pl.Series, meaning: Callable[[str | None], float | None]) -> pl.Expr:
    known = {label: meaning(label) for label in labels.drop_nulls().unique()}
    known = {label: float(value) for label, value in known.items() if value}
    if not known:
        return pl.lit(None, pl.Float64)
    return pl.lit(labels.replace_strict(known, default=None, return_dtype=pl.Float64))


def _padded(rows: pl.DataFrame) -> pl.DataFrame:
    types = dict.fromkeys(("depth_m", *_NUMBERS), pl.Float64) | dict.fromkeys(_LABELS, pl.String)
    return rows.with_columns(
        (pl.col(name) if name in rows.columns else pl.lit(None))
        .cast(dtype, strict=False)
        .alias(name)
        for name, dtype in types.items()
    )


def readings(rows: pl.DataFrame) -> pl.DataFrame:
    """All that detections say by themselves: `depth_m`, the `raw` count, and their `measure`."""
    rows = _padded(rows)
    value, second = pl.col("sensor_value"), pl.col("sensor2_value")
    by_unit = _each(rows["sensor_unit"], measure_of_unit)
    by_sensor = _each(rows["sensor_type"], measure_of_sensor)
    second_measure = pl.when(second.is_not_null()).then(
        _each(rows["sensor2_unit"], measure_of_unit).fill_null(UNCLEAR)
    )
    raw = pl.coalesce("sensor_raw", pl.when(by_unit.is_null()).then(value))
    measure = (
        pl.when(value.is_not_null() & (by_unit == DEPTH))
        .then(DEPTH)
        .when(second_measure == UNCLEAR)
        .then(UNCLEAR)
        .when(value.is_null() & raw.is_null())
        .then(None)
        .when((by_unit == UNCLEAR) & ((by_sensor == OTHER) | raw.is_not_null()))
        .then(by_sensor)
        .otherwise(by_unit.fill_null(by_sensor))
    )
    scaled = pl.col("sensor_intercept").fill_null(0) + pl.col("sensor_slope") * raw
    depth = pl.coalesce(
        "depth_m",
        value * _each(rows["sensor_unit"], metres_in),
        second * _each(rows["sensor2_unit"], metres_in),
        pl.when((measure == DEPTH) & ~raw.is_in(list(map(float, SCALE_ENDS)))).then(scaled),
    )
    is_first = second_measure.ne_missing(DEPTH)
    return rows.with_columns(
        depth_m=depth, raw=pl.when(is_first).then(raw), measure=measure
    ).select("depth_m", "raw", "measure")


def with_depths(rows: pl.DataFrame) -> pl.DataFrame:
    """Detections as they are stored. A raw count stands in for a value that the file lacks."""
    if "sensor_raw" in rows.columns:
        full = _padded(rows)
        is_raw = pl.col("sensor_value").is_null() & pl.col("sensor_raw").is_not_null()
        measure = _each(full["sensor_unit"], measure_of_unit)
        named = pl.when(measure == DEPTH).then(pl.lit("depth")).when(measure == OTHER)
        rows = rows.with_columns(
            full.with_columns(
                sensor_value=pl.coalesce("sensor_value", "sensor_raw"),
                sensor_unit=pl.when(is_raw).then(pl.lit("adc")).otherwise("sensor_unit"),
                sensor_type=pl.coalesce(
                    pl.when(is_raw).then(named.then(pl.lit("other"))), "sensor_type"
                ),
            ).select("sensor_value", "sensor_unit", "sensor_type")
        )
    if {*VALUES} & {*rows.columns} and {*_LABELS} & {*rows.columns}:
        return rows.with_columns(readings(rows)["depth_m"])
    return rows
