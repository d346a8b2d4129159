"""A simulated acoustic array, with tides, overlapping receivers, rests, emigration and noise.

It shares no code with the rules that it tests. Each seed draws its own array and animal.
"""

from dataclasses import dataclass
from datetime import UTC, datetime

import numpy as np
import polars as pl
from scipy.signal import lfilter

_START = datetime(2024, 5, 1, tzinfo=UTC)
_METRES_A_DEGREE = 111_195


@dataclass(frozen=True)
class SimulatedArray:
    """`truth` has each fish's `death_h`, null if it lived. `mortality` is the population's."""

    tables: dict[str, pl.DataFrame]
    truth: pl.DataFrame
    mortality: float


def _wander(rng: np.random.Generator, steps: int, memory: float) -> np.ndarray:
    """With an SD of 1, forgetting its past over `memory` steps."""
    keep = np.exp(-1 / memory)
    shocks = rng.normal(0, np.sqrt(1 - keep**2), steps)
    return np.asarray(lfilter([1], [1, -keep], shocks))


def _moment(hours: np.ndarray) -> pl.Series:
    micro = (np.round(_START.timestamp() + 3600 * hours) * 1e6).astype(np.int64)
    return pl.Series(micro).cast(pl.Datetime("us", "UTC"))


def acoustic_array(
    seed: int,
    *,
    fish: int = 60,
    days: int = 35,
    has_depths: bool = True,
    doomed_leave: bool = False,
    controls: int = 0,
    ping_s: float = 300,
    noise_m: float | None = None,
    step_m: float = 0.3,
    hearing: float = 1,
) -> SimulatedArray:
    """With `doomed_leave`, a fish that is going to die emigrates as readily as any other.

    `hearing` is the share of its usual range that a receiver has. A small one leaves gaps.
    """
    rng = np.random.default_rng([seed, 29])
    reach, side = rng.uniform(300, 700), int(rng.integers(4, 6))
    grid = (np.arange(side) - (side - 1) / 2) * reach * rng.uniform(0.9, 1.6)
    east, north = (values.ravel() for values in np.meshgrid(grid, grid))
    mortality, death_scale_h = rng.uniform(0.1, 0.5), rng.uniform(6, 48)
    tide_m, noise_m = rng.uniform(0, 2), noise_m or rng.uniform(0.05, 0.3)
    rest_h, stay_h, roam = rng.uniform(4, 24), rng.uniform(100, 1000), rng.uniform(0.8, 2) * reach
    weather = np.clip(1 + 0.15 * _wander(rng, 24 * (days + 4), 24), 0.4, 1.3)
    logs, rows = [], []
    for number in range(fish + controls):
        release = rng.uniform(0, 72)
        hours = np.cumsum(rng.uniform(0.5, 1.5, int(86400 * days / ping_s))) * ping_s / 3600
        hours = hours[hours + release < 24 * days]
        is_control, is_doomed = number >= fish, rng.random() < mortality
        death = 0 if is_control else rng.exponential(death_scale_h) if is_doomed else np.inf
        leaves = rng.exponential(stay_h) if doomed_leave or death == np.inf else np.inf
        bouts = np.cumsum(rng.exponential([30, rest_h], (200, 2)).ravel())
        is_active = (np.searchsorted(bouts, hours) % 2 == 0) & (hours < death)
        swum, an_hour = np.cumsum(is_active), 3600 / ping_s
        x, y = (
            np.clip(
                rng.uniform(-1, 1) * grid[-2] + roam * _wander(rng, len(hours) + 1, 12 * an_hour),
                1.2 * grid[0],
                1.2 * grid[-1],
            )[swum]
            for _ in range(2)
        )
        bottom = 30 + 8 * x / grid[-1]
        lift = (
            np.abs(rng.uniform(2, 6) * _wander(rng, len(hours) + 1, an_hour / 2))[swum] * is_active
        )
        clock = hours + release
        tide = tide_m * sum(
            size * np.sin(2 * np.pi * clock / period + phase)
            for size, period, phase in (
                (1, 12.42, 0),
                (0.3, 12, 1),
                (0.2, 23.93, 2),
                (0.1, 25.82, 3),
                (0.04, 6.21, 4),
            )
        )
        depth = bottom - lift + tide + rng.normal(0, noise_m, len(hours))
        depth = np.round(depth / step_m) * step_m
        distance = (
            np.hypot(x[:, None] - east, y[:, None] - north) / weather[clock.astype(int), None]
        ) / hearing
        chance = 0.85 / (1 + np.exp(np.minimum((distance - reach) / (0.12 * reach), 50)))
        is_here = (hours < leaves) | (death < leaves)
        ping, receiver = np.nonzero((rng.random(chance.shape) < chance) & is_here[:, None])
        false = rng.poisson(15)
        logs.append(
            pl.DataFrame(
                {
                    "transmitter": f"A69-9002-{1000 + number}",
                    "time": _moment(np.append(clock[ping], rng.uniform(0, 24 * days, false))),
                    "receiver": np.append(receiver, rng.integers(0, side**2, false)) + 100,
                    "depth_m": np.append(depth[ping], rng.uniform(0, 70, false)).round(1),
                }
            )
        )
        rows.append((f"fish {number}", str(1000 + number), release, int(is_control), death))
    animals = pl.DataFrame(
        rows,
        ["tag_id", "transmitter", "at", "dead_control", "death_h"],
        orient="row",
        strict=False,
        infer_schema_length=None,
    )
    detections = (
        pl.concat(logs).sort("time").with_columns(receiver=pl.format("VR2W-{}", "receiver"))
    )
    receivers = {
        "receiver": np.arange(side**2) + 100,
        "station": [f"S{at}" for at in range(side**2)],
        "start": _moment(np.zeros(side**2)),
        "end": _moment(np.full(side**2, 24.0 * days)),
        "latitude": north / _METRES_A_DEGREE,
        "longitude": 20 + east / _METRES_A_DEGREE,
    }
    tables = {
        "receivers": pl.DataFrame(receivers),
        "transmitters": animals.select(
            "tag_id", "transmitter", "dead_control", release_time=_moment(animals["at"].to_numpy())
        ),
        "detections": detections if has_depths else detections.drop("depth_m"),
    }
    tables = {
        name: table.with_columns(dataset=pl.lit("simulated")) for name, table in tables.items()
    }
    truth = animals.filter(dead_control=0).select("tag_id", pl.col("death_h").replace(np.inf, None))
    return SimulatedArray(tables, truth, mortality)
