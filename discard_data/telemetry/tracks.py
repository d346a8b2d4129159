"""A store's detections, screened and gathered by fish.

The flags are those of the SQL view detection_flags, which takes several times as long to make them.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path
from typing import cast

import numpy as np
import polars as pl
import pyarrow as pa
from pyarrow import compute, parquet

from discard_data.engines.threads import in_threads
from discard_data.progress import Progress
from discard_data.store import views
from discard_data.store.manifest import Manifest
from discard_data.store.reading import stored_frame
from discard_data.telemetry import depths
from discard_data.telemetry.depths import Columns, Tag
from discard_data.telemetry.tags import (
    matched,
    require_one_code,
    require_recaptures_read,
)

_US_AN_HOUR = 3.6e9
_LONGEST_LAG_S, _DELAYS_IN_A_LAG = 3600, 30
_NEVER = np.iinfo(np.int64).max
_NUMBERS = ("depth_m", "count")


@dataclass
class Track:
    """One fish's unflagged detections, in order. Times are hours from its release.

    `depth` is NaN where there is no reading, and infinite where the sensor gave nonsense.
    """

    hours: np.ndarray
    station: np.ndarray
    depth: np.ndarray
    count: np.ndarray
    release_h: float  # from 1970, for the tide
    end_h: float  # when it could last have been heard
    recapture_h: float | None
    is_recovered: bool = False  # its tag, from a fish that may have been dead


@dataclass
class Array:
    """By station: its name, its place (NaN if unknown), and when it last listened (h from 1970)."""

    names: list[str]
    latitude: np.ndarray
    longitude: np.ndarray
    end_h: np.ndarray

    def near(self, station: int, range_m: float) -> np.ndarray:
        """The stations that could hear one tag with this one. With no place, only itself."""
        return (self.metres_from(station) <= 2 * range_m) | (np.arange(len(self.names)) == station)

    def metres_from(self, station: int) -> np.ndarray:
        north, east = np.radians(self.latitude), np.radians(self.longitude)
        across = np.cos(north) * np.cos(north[station]) * np.sin((east - east[station]) / 2) ** 2
        return np.asarray(
            2 * 6.371e6 * np.arcsin(np.sqrt(np.sin((north - north[station]) / 2) ** 2 + across))
        )


@dataclass
class Study:
    fish: pl.DataFrame
    tracks: dict[str, Track]
    array: Array
    flags: Counter[str]


class _Log:
    """Every detection as compact arrays, in pieces by transmitter, with a number for each text."""

    def __init__(self, paths: list[Path], has_receivers: bool) -> None:
        names = (
            ["transmitter", "receiver"] if has_receivers else ["transmitter", "receiver", "place"]
        )
        self.texts: dict[str, dict[str, int]] = {name: {} for name in names}
        self.places: list[pl.DataFrame] = []
        self.last_us = 0
        self._pieces: dict[int, list[Columns]] = {}
        progress = Progress("loading detections", len(paths))
        for done, (columns, texts, places) in enumerate(in_threads(self._read, paths), 1):
            self.places += places
            self._add(columns, texts)
            progress.reach(done)

    def _read(self, path: Path) -> tuple[Columns, dict[str, list[str]], list[pl.DataFrame]]:
        """One file's rows in the order of their transmitters, and the texts behind their codes."""
        with path.open("rb") as file:
            present = parquet.read_schema(file).names
            has_places = "place" in self.texts and "station" in present
            coded = ["transmitter", "receiver", *(["station"] if has_places else [])]
            degrees = [
                n for n in ("latitude", "longitude") if n in present and "place" in self.texts
            ]
            numbers = [name for name in _NUMBERS if name in present]
            sensed = depths.sensor_columns(present)
            reader = parquet.ParquetFile(file, read_dictionary=coded)
            table = reader.read([*coded, "time", *numbers, *degrees, *sensed], use_threads=False)
        if "place" in self.texts:
            own = table["receiver"]
            if has_places and table["station"].null_count < len(table):
                named = (table[name].cast(pa.large_string()) for name in ("station", "receiver"))
                own = compute.coalesce(*named).dictionary_encode()
            table = table.append_column("place", own)
        places = []
        if len(degrees) == 2:
            rows = pl.DataFrame(table.select(["place", *degrees])).cast({"place": pl.String})
            rows = rows.filter((pl.col("latitude") != 0) | (pl.col("longitude") != 0))
            places.append(rows.group_by("place").agg(pl.median(*degrees)))
        columns, texts = (
            {"time": table["time"].to_numpy().astype("datetime64[us]").view(np.int64)},
            {},
        )
        for name in (name for name in numbers if table[name].null_count < len(table)):
            columns[name] = table[name].to_numpy().astype(np.float32)
        if any(table[name].null_count < len(table) for name in sensed):
            readings = pl.DataFrame(table.select([*numbers, *sensed])).rename(sensed)
            columns |= depths.as_arrays(readings)
        for name in self.texts:
            values = table[name].unify_dictionaries().combine_chunks()
            columns[name], texts[name] = values.indices.to_numpy(), values.dictionary.to_pylist()
        order = _sort_order(columns["transmitter"])
        return {name: values[order] for name, values in columns.items()}, texts, places

    def _add(self, columns: Columns, texts: dict[str, list[str]]) -> None:
        for name, known in self.texts.items():
            codes = np.array([known.setdefault(text, len(known)) for text in texts[name]])
            columns[name] = codes.astype(np.min_scalar_type(-len(known) - 1))[columns[name]]
        self.last_us = columns["time"].max(initial=self.last_us)
        transmitters = columns.pop("transmitter")
        for first, stop in _runs(transmitters):
            piece = {name: values[first:stop].copy() for name, values in columns.items()}
            self._pieces.setdefault(int(transmitters[first]), []).append(piece)

    @property
    def transmitters(self) -> list[int]:
        return sorted(self._pieces)

    def take(self, transmitter: int) -> Columns:
        """Its rows, in order of time."""
        pieces = self._pieces.pop(transmitter)
        columns = {
            name: np.concatenate(
                [
                    p[name] if name in p else np.full(len(p["time"]), np.nan, np.float32)
                    for p in pieces
                ]
            )
            for name in {name for piece in pieces for name in piece}
        }
        return _by_time(columns)


def _by_time(columns: Columns) -> Columns:
    if (np.diff(columns["time"]) >= 0).all():
        return columns
    order = np.argsort(columns["time"], kind="stable")
    return {name: values[order] for name, values in columns.items()}


def _runs(codes: np.ndarray) -> list[tuple[int, int]]:
    """Where each run of one code starts and stops."""
    return (
        list(pairwise([0, *np.flatnonzero(np.diff(codes)) + 1, len(codes)])) if len(codes) else []
    )


def _sort_order(codes: np.ndarray) -> np.ndarray:
    """NumPy sorts the smallest integers in one pass."""
    return np.argsort(codes.astype(np.min_scalar_type(codes.max(initial=0))), kind="stable")


def _padded(root: Path, manifest: Manifest, name: str) -> pl.DataFrame:
    with views.connect(root, manifest) as connection:
        return connection.sql(f"FROM padded.{name} ORDER BY _import, _row").pl()


def _array_of(log: _Log, receivers: pl.DataFrame) -> Array:
    if receivers.height:
        ends = (pl.col("end").dt.epoch("us") / _US_AN_HOUR).fill_null(np.inf)
        stations = receivers.group_by("station", maintain_order=True).agg(
            pl.median("latitude", "longitude"), end_h=ends.max()
        )
        stations = pl.concat(
            [stations, pl.DataFrame({"station": "pop-up", "end_h": np.inf})], how="diagonal"
        )
    else:
        stations = pl.DataFrame({"place": list(log.texts["place"]), "end_h": np.inf})
        nowhere = pl.DataFrame(schema={"place": pl.String, "latitude": float, "longitude": float})
        places = pl.concat([nowhere, *log.places]).unique("place", keep="first")
        stations = stations.join(places, "place", "left", maintain_order="left").rename(
            {"place": "station"}
        )
    numbers = (stations[name].to_numpy() for name in ("latitude", "longitude", "end_h"))
    return Array(stations["station"].to_list(), *numbers)


def _stations_at(
    times: np.ndarray, receivers: np.ndarray, deployments: dict[int, np.ndarray]
) -> np.ndarray:
    """-1 outside every deployment. A receiver's are rows of start, end and station, in order."""
    found = np.full(len(times), -1, dtype=np.int32)
    for first, stop in _runs(receivers):
        if (own := deployments.get(receivers[first])) is not None:
            at = np.searchsorted(own[:, 0], times[first:stop], side="right") - 1
            found[first:stop] = np.where(
                (at >= 0) & (times[first:stop] <= own[at, 1]), own[at, 2], -1
            )
    return found


@dataclass(frozen=True)
class _Screen:
    """`tags` has the releases of each transmitter's `code`. `deployments` may be unknown.

    `asked` gathers the transmitters whose readings raise each question.
    """

    log: _Log
    tags: pl.DataFrame
    deployments: dict[int, np.ndarray] | None
    asked: dict[str, set[str]]

    def __call__(self, transmitter: int) -> tuple[list[tuple[str, Columns]], Counter[str]]:
        """Its unflagged detections, for each fish that bore it; and how many had each flag."""
        detections, releases = self.log.take(transmitter), self.tags.filter(code=transmitter)
        order = _sort_order(detections["receiver"])
        times, receivers = detections["time"][order], detections["receiver"][order]
        places = (
            None if self.deployments is None else _stations_at(times, receivers, self.deployments)
        )
        starts = releases["release_time"].unique(maintain_order=True).dt.epoch("us").to_numpy()
        is_release = np.array([name.lower() == "release" for name in self.log.texts["receiver"]])
        flags, is_kept = Counter[str](), np.ones(len(times), bool)
        for flag, applies in {
            "release_record": is_release[receivers],
            "repeat": np.append(
                False, (times[1:] == times[:-1]) & (receivers[1:] == receivers[:-1])
            ),
            "outside_deployment": np.False_ if places is None else places < 0,
            "unknown_id": np.bool_(releases.is_empty()),
            "before_release": times < starts.min(initial=_NEVER),
        }.items():
            flags[flag] = int(np.count_nonzero(is_kept & applies))
            is_kept &= ~applies
        if not is_kept.any():
            return [], flags
        if places is not None:
            detections["place"] = np.empty_like(places)
            detections["place"][order] = places
        order, times, receivers = order[is_kept], times[is_kept], receivers[is_kept]
        gaps = np.where(receivers[1:] == receivers[:-1], np.diff(times), _NEVER)
        lags = np.full(len(detections["time"]), -1)
        lags[order] = np.minimum(np.append(gaps, _NEVER), np.append(_NEVER, gaps))
        bounds, found = np.append(np.searchsorted(detections["time"], starts), len(lags)), []
        for rows, (first, stop) in zip(releases.partition_by("release_time"), pairwise(bounds)):
            tag = rows.row(0, named=True)
            own = {name: values[first:stop] for name, values in detections.items()}
            longest = (
                _DELAYS_IN_A_LAG * tag["mean_delay_s"] if tag["mean_delay_s"] else _LONGEST_LAG_S
            )
            counts = own.get("count", np.full(stop - first, np.nan, np.float32))
            is_true = (lags[first:stop] >= 0) & ((lags[first:stop] <= 1e6 * longest) | (counts > 0))
            flags["used"] += int(np.count_nonzero(is_true))
            depth, questions = depths.depths_of(own, cast("list[Tag]", rows.to_dicts()))
            for question in (q for q, raised in questions.items() if raised[is_true].any()):
                self.asked[question].add(tag["logged_id"])
            columns = {"time": own["time"], "place": own["place"], "depth": depth}
            columns["count"] = np.fmax(counts, 1).clip(max=65535).astype(np.uint16)
            found.append(
                (tag["tag_id"], {name: values[is_true] for name, values in columns.items()})
            )
        flags["likely_false"] = len(order) - flags["used"]
        return found, flags


def _track(parts: list[Columns], fish: dict[str, float], last: float) -> Track:
    names, nothing = ("time", "place", "depth", "count"), [np.zeros(0, np.int32)]
    if len(parts) == 1:
        rows = parts[0]
    else:
        rows = _by_time({n: np.concatenate([p[n] for p in parts] or nothing) for n in names})
    release = fish["release_time"]
    recapture = None if fish["recapture_time"] is None else fish["recapture_time"] - release
    hours = np.divide(rows["time"], _US_AN_HOUR, out=rows["time"].view(float) if parts else None)
    np.maximum(hours - release, 0, out=hours)  # in the times' own memory
    returned = min(fish["recapture_time"] or np.inf, fish["recovery_time"] or np.inf)
    own = slice(np.searchsorted(hours, returned - release, "right"))
    listened_until = min(last, fish["battery_end"] or last, fish["recovery_time"] or last)
    end = max(listened_until - release, hours[own].max(initial=0))
    return Track(
        hours[own],
        rows["place"][own],
        rows["depth"][own],
        rows["count"][own],
        release,
        end,
        recapture,
        fish["recovery_time"] is not None,
    )


def read_study(root: Path, manifest: Manifest) -> Study:
    transmitters, receivers = (
        _padded(root, manifest, name) for name in ("transmitters", "receivers")
    )
    require_recaptures_read(manifest, transmitters)
    paths = [root / path for entry in manifest.of("detections") for path in entry.files]
    log = _Log(paths, receivers.height > 0)
    array, last = _array_of(log, receivers), log.last_us / _US_AN_HOUR
    tags = matched(list(log.texts["transmitter"]), transmitters, "transmitter").sort("release_time")
    require_one_code(list(log.texts["transmitter"]), transmitters, tags)
    spans = matched(list(log.texts["receiver"]), receivers, "receiver").sort("start")
    spans = spans.select(
        "code",
        pl.col("start", "end").dt.epoch("us").fill_null(_NEVER),
        pl.col("station").cast(pl.Enum(array.names)).to_physical().cast(pl.Int64),
    )
    deployments = {code: own.drop("code").to_numpy() for (code,), own in spans.group_by("code")}
    if "pop-up" in log.texts["receiver"]:
        deployments[log.texts["receiver"]["pop-up"]] = np.array([[0, _NEVER, len(array.names) - 1]])
    flags: Counter[str] = Counter()
    parts: dict[str, list[Columns]] = {}
    progress = Progress("screening detections", len(log.transmitters))
    screen = _Screen(log, tags, deployments if receivers.height else None, defaultdict(set))
    for done, (found, counts) in enumerate(in_threads(screen, log.transmitters), 1):
        flags += counts
        for tag_id, columns in found:
            parts.setdefault(tag_id, []).append(columns)
        progress.reach(done)
    depths.require_answers(screen.asked)
    due = pl.col("release_time") + pl.duration(hours=24 * pl.col("battery_life_days"))
    transmitters = transmitters.with_columns(pl.col("battery_end").fill_null(due))
    firsts = ("release_time", "recapture_time", "recovery_time")
    times = pl.col(*firsts, "battery_end").dt.epoch("us") / _US_AN_HOUR
    each = transmitters.select("tag_id", times).group_by("tag_id", maintain_order=True)
    each_fish = each.agg(pl.min(*firsts), pl.max("battery_end"))
    tracks = {
        fish["tag_id"]: _track(parts.pop(fish["tag_id"], []), fish, last)
        for fish in each_fish.iter_rows(named=True)
    }
    return Study(stored_frame(root, manifest, "transmitters"), tracks, array, flags)
