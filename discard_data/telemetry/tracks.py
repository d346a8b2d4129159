"""A store's detections, screened and gathered by fish.

The flags are those of the SQL view detection_flags, which takes several times as long to make them.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.progress import Progress
from discard_data.store import views
from discard_data.store.manifest import Manifest
from discard_data.store.reading import stored_frame
from discard_data.text import listed

_US_AN_HOUR = 3.6e9
_LONGEST_LAG_S, _DELAYS_IN_A_LAG = 3600, 30
_DEPTH_SENSORS = ("p", "pressure", "depth", "d")
# A sensor at either end of its scale, or one that is well above the water, gives no depth.
_SCALE_ENDS, _ABOVE_THE_WATER_M = (0, 255), -1.0
_NEVER = np.iinfo(np.int64).max
_NUMBERS = {"depth_m": pl.Float32, "sensor_value": pl.Float32, "count": pl.Float32}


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
    notes: list[str] = field(default_factory=list)


class _Log:
    """Every detection as compact arrays, with a number for each text."""

    def __init__(self, paths: list[Path], has_receivers: bool) -> None:
        self.texts: dict[str, dict[str, int]] = {"transmitter": {}, "receiver": {}}
        if not has_receivers:
            self.texts["place"] = {}
        self.places: list[pl.DataFrame] = []
        progress, parts = Progress("loading detections", len(paths)), []
        for path in paths:
            parts.append(self._read(path))
            progress.reach(len(parts))
        self.rows = pl.concat(parts, how="diagonal", rechunk=False)

    def _read(self, path: Path) -> pl.DataFrame:
        wanted = ["transmitter", "receiver", "time", *_NUMBERS]
        wanted += ["station", "latitude", "longitude"] if "place" in self.texts else []
        with path.open("rb") as file:
            present = [name for name in pl.read_parquet_schema(file) if name in wanted]
            file.seek(0)
            rows = pl.read_parquet(file, columns=present)
        if "place" in self.texts:
            rows = rows.with_columns(place=pl.coalesce(pl.col("^station$"), "receiver"))
            if {"latitude", "longitude"} <= set(present):
                is_placed = (pl.col("latitude") != 0) | (pl.col("longitude") != 0)
                self.places.append(
                    rows.filter(is_placed).group_by("place").agg(pl.median("latitude", "longitude"))
                )
        columns = [rows["time"].dt.epoch("us")]
        columns += [
            rows[n].cast(kind) for n, kind in _NUMBERS.items() if n in present and rows[n].count()
        ]
        for name, known in self.texts.items():
            for text in rows[name].unique().sort():
                known.setdefault(text, len(known))
            columns.append(rows[name].cast(pl.Enum(list(known))).to_physical().cast(pl.UInt32))
        return pl.DataFrame(columns)

    def by_transmitter(self) -> Iterator[tuple[int, dict[str, np.ndarray]]]:
        codes = self.rows.drop_in_place("transmitter").to_numpy()
        ends = np.cumsum(np.bincount(codes))
        order = _in_order(codes).astype(np.uint32)
        columns = {name: self.rows.drop_in_place(name).to_numpy() for name in self.rows.columns}
        for code, own in enumerate(np.split(order, ends[:-1])):
            own = own[np.argsort(columns["time"][own], kind="stable")]
            own = own[_in_order(columns["receiver"][own])]
            yield code, {name: values[own] for name, values in columns.items()}


def _in_order(codes: np.ndarray) -> np.ndarray:
    """NumPy sorts the smallest integers in one pass."""
    return np.argsort(codes.astype(np.min_scalar_type(codes.max())), kind="stable")


def _matched(heard: list[str], table: pl.DataFrame, name: str) -> pl.DataFrame:
    """The table's rows, each with the `code` of every id heard that it is."""
    with views.new_connection() as connection:
        connection.execute(views.script("telemetry.sql").partition("CREATE VIEW")[0])
        connection.register(
            "heard", pl.DataFrame({"heard": heard}).with_row_index("code").to_arrow()
        )
        connection.register("listed", table.select(pl.col(name).unique()).to_arrow())
        pairs = connection.sql(f"FROM heard JOIN listed ON is_same_id(heard, {name})").pl()
    return table.join(pairs, on=name, maintain_order="left")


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


def _stations_at(heard: dict[str, np.ndarray], deployments: dict[int, np.ndarray]) -> np.ndarray:
    """-1 outside every deployment. A receiver's are rows of start, end and station, in order."""
    found = np.full(len(heard["time"]), -1, dtype=np.int32)
    starts = np.flatnonzero(np.diff(heard["receiver"], prepend=-1))
    for first, stop in zip(starts, [*starts[1:], len(found)]):
        if (own := deployments.get(heard["receiver"][first])) is not None:
            times = heard["time"][first:stop]
            at = np.searchsorted(own[:, 0], times, side="right") - 1
            found[first:stop] = np.where((at >= 0) & (times <= own[at, 1]), own[at, 2], -1)
    return found


def _depths(heard: dict[str, np.ndarray], tag: dict[str, object]) -> np.ndarray:
    depth = heard.get("depth_m", np.full(len(heard["time"]), np.nan, np.float32))
    if "sensor_value" in heard and tag["sensor"] in (None, *_DEPTH_SENSORS) and tag["sensor_slope"]:
        raw = heard["sensor_value"]
        own = np.float32(tag["sensor_intercept"] or 0) + np.float32(tag["sensor_slope"]) * raw  # type: ignore[arg-type]
        depth = np.where(np.isnan(depth), np.where(np.isin(raw, _SCALE_ENDS), np.inf, own), depth)
    return np.where(depth <= _ABOVE_THE_WATER_M, np.inf, depth)


def _screened(
    heard: dict[str, np.ndarray],
    releases: pl.DataFrame,
    release_code: int | None,
    flags: Counter[str],
) -> Iterator[tuple[str, dict[str, np.ndarray]]]:
    """One transmitter's detections, by receiver and time, as those of each fish that bore it."""
    times, receivers = heard["time"], heard["receiver"]
    tag_at = np.searchsorted(releases["release_time"].dt.epoch("us").to_numpy(), times, "right") - 1
    is_kept = np.ones(len(times), bool)
    for flag, applies in {
        "release_record": receivers == release_code,
        "repeat": (np.diff(times, prepend=-1) == 0) & (np.diff(receivers, prepend=-1) == 0),
        "outside_deployment": heard["place"] < 0,
        "unknown_id": np.full(len(times), releases.is_empty()),
        "before_release": tag_at < 0,
    }.items():
        flags[flag] += int((is_kept & applies).sum())
        is_kept &= ~applies
    kept = np.flatnonzero(is_kept)
    if not kept.size:
        return
    gaps = np.where(np.diff(receivers[kept]) == 0, np.diff(times[kept]) / 1e6, np.inf)
    lags = np.minimum(np.append(gaps, np.inf), np.append(np.inf, gaps))
    delays = releases["mean_delay_s"]
    is_true = lags <= (_DELAYS_IN_A_LAG * delays).fill_null(_LONGEST_LAG_S).to_numpy()[tag_at[kept]]
    if "count" in heard:
        is_true |= ~np.isnan(heard["count"][kept])
    flags["likely_false"] += int((~is_true).sum())
    flags["used"] += int(is_true.sum())
    kept = kept[is_true]
    for at, tag in enumerate(releases.iter_rows(named=True)):
        own = kept[tag_at[kept] == at]
        found = {
            "time": times[own],
            "place": heard["place"][own],
            "depth": _depths(heard, tag)[own],
        }
        count = np.nan_to_num(heard["count"][own], nan=1) if "count" in heard else np.ones(len(own))
        yield tag["tag_id"], found | {"count": count.astype(np.uint16)}


def _track(parts: list[dict[str, np.ndarray]], fish: dict[str, float], last: float) -> Track:
    names = ("time", "place", "depth", "count")
    time, place, depth, count = (
        np.concatenate([p[n] for p in parts] or [np.zeros(0)]) for n in names
    )
    order, release = np.argsort(time, kind="stable"), fish["release_time"]
    recapture = None if fish["recapture_time"] is None else fish["recapture_time"] - release
    hours = time[order] / _US_AN_HOUR - release
    if recapture is not None:
        order, hours = order[hours <= recapture], hours[hours <= recapture]
    end = max(min(last, fish["battery_end"] or last) - release, hours[-1] if hours.size else 0)
    return Track(
        hours, place[order].astype(np.int32), depth[order], count[order], release, end, recapture
    )


def _require_one_code(tags: pl.DataFrame) -> None:
    several = tags.filter(pl.col("heard").str.to_lowercase().n_unique().over("transmitter") > 1)
    several = several.filter(pl.col("transmitter") == pl.col("transmitter").first())
    if several.height:
        raise InputError(
            f"Transmitter {several['transmitter'][0]} could be "
            f"{listed(several['heard'].unique().sort())}. "
            "Give its whole code in the transmitters table."
        )


def read_study(root: Path, manifest: Manifest) -> Study:
    transmitters, receivers = (
        _padded(root, manifest, name) for name in ("transmitters", "receivers")
    )
    paths = [root / path for entry in manifest.of("detections") for path in entry.files]
    log = _Log(paths, receivers.height > 0)
    array, last = _array_of(log, receivers), log.rows.select(pl.max("time") / _US_AN_HOUR).item()
    tags = _matched(list(log.texts["transmitter"]), transmitters, "transmitter").sort(
        "release_time"
    )
    _require_one_code(tags)
    spans = _matched(list(log.texts["receiver"]), receivers, "receiver").sort("start")
    spans = spans.select(
        "code",
        pl.col("start", "end").dt.epoch("us").fill_null(_NEVER),
        pl.col("station").cast(pl.Enum(array.names)).to_physical().cast(pl.Int64),
    )
    deployments = {code: own.drop("code").to_numpy() for (code,), own in spans.group_by("code")}
    if "pop-up" in log.texts["receiver"]:
        deployments[log.texts["receiver"]["pop-up"]] = np.array([[0, _NEVER, len(array.names) - 1]])
    release_code = next(
        (n for text, n in log.texts["receiver"].items() if text.lower() == "release"), None
    )
    flags: Counter[str] = Counter()
    parts: dict[str, list[dict[str, np.ndarray]]] = {}
    progress, raw_only = Progress("screening detections", len(log.texts["transmitter"])), set()
    for code, heard in log.by_transmitter():
        heard["receiver"] = heard["receiver"].astype(np.int32)
        if receivers.height:
            heard["place"] = _stations_at(heard, deployments)
        own = tags.filter(code=code)
        for tag_id, found in _screened(heard, own, release_code, flags):
            parts.setdefault(tag_id, []).append(found)
        if "sensor_value" in heard and not np.isnan(heard["sensor_value"]).all():
            is_unknown = pl.col("sensor_slope").is_null() & pl.col("sensor").is_in(
                _DEPTH_SENSORS
            ).fill_null(True)
            raw_only |= set(own.filter(is_unknown)["tag_id"])
        progress.reach(code)
    times = pl.col("release_time", "recapture_time", "battery_end").dt.epoch("us") / _US_AN_HOUR
    each = transmitters.select("tag_id", times).group_by("tag_id", maintain_order=True)
    each_fish = each.agg(pl.min("release_time", "recapture_time"), pl.max("battery_end"))
    tracks = {
        fish["tag_id"]: _track(parts.pop(fish["tag_id"], []), fish, last)
        for fish in each_fish.iter_rows(named=True)
    }
    study = Study(stored_frame(root, manifest, "transmitters"), tracks, array, flags)
    if lacking := sorted(name for name in raw_only if np.isnan(tracks[name].depth).all()):
        study.notes.append(
            f"The sensor values of {listed(lacking)} were not used. If they are depths, give the "
            "transmitters a sensor_slope: 1, if they are in metres."
        )
    return study
