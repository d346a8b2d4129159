"""One fishery, studied in every way that a model reads, with at most one assumption broken."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from benchmarks.plain import START, Played, logistic, logit, table

SHALLOWEST_M, END, STEPS = 10, "2022-12-31", 10
_HELD_H = 96.0


@dataclass(frozen=True)
class World:
    """The defaults break nothing."""

    bends: bool = False
    trips: int = 60
    trip_sd: float = 0.0
    at_vessel: float = 0.0
    controls: float = 0.0
    short_holds: bool = False
    deep_cells: bool = False
    vitality: bool = False
    is_log_linear: bool = False  # in depth, as a relative model has it, and not on the logit

    def survival(self, depth: np.ndarray, is_weak: np.ndarray | float) -> np.ndarray:
        """Of a fish released alive in the median trip."""
        if self.bends:
            usual = 0.85 * np.exp(-0.09 * np.maximum(depth - 40, 0))
        elif self.is_log_linear:
            usual = 0.85 * np.exp(-0.008 * (depth - SHALLOWEST_M))
        else:
            usual = logistic(logit(0.85) - 0.03 * (depth - SHALLOWEST_M))
        return np.asarray(usual * (1 - 0.7 * self.vitality * is_weak))

    def _fish(self, rng: np.random.Generator, size: int, trip: np.ndarray) -> pl.DataFrame:
        depths = rng.permutation(5 * np.linspace(2, 12, self.trips).round())
        depth, is_weak = depths[trip], rng.random(size) < 0.5
        effect = rng.normal(0, self.trip_sd, self.trips)[trip]
        usual = self.survival(depth, is_weak)
        is_control = rng.random(size) < self.controls
        return table(
            trip_id=trip,
            depth_m=depth,
            vitality=np.where(is_weak, "weak", "lively"),
            control=is_control.astype(int),
            lives=np.where(is_control, 1, logistic(np.log(usual / (1 - usual)) + effect)),
            held_h=np.where(self.short_holds & (trip % 2 == 0), 6.0, _HELD_H),
            stage=["post_release"] * size,
        )

    def _watched(self, rng: np.random.Generator, size: int) -> pl.DataFrame:
        fish = self._fish(rng, size, rng.integers(0, self.trips, size))
        death = np.where(
            rng.random(size) < fish["lives"].to_numpy(), np.inf, 15 * rng.weibull(1.2, size)
        )
        return fish.drop("lives").with_columns(death=death)

    def _with_the_vessel(self, rng: np.random.Generator, rows: pl.DataFrame) -> pl.DataFrame:
        if not self.at_vessel:
            return rows
        name, fish = ("deaths", rows["n"]) if "n" in rows.columns else ("dead", [1] * rows.height)
        early = rows.with_columns(
            pl.Series(name, rng.binomial(fish, self.at_vessel)), stage=pl.lit("at_vessel")
        )
        return pl.concat([rows, early], how="vertical_relaxed")

    def _outcomes(self, rng: np.random.Generator) -> pl.DataFrame:
        rows = self._watched(rng, 1200)
        dead = (pl.col("death") < pl.col("held_h")).cast(pl.Int64)
        return self._with_the_vessel(rng, rows.with_columns(dead=dead).drop("death"))

    def _survival(self, rng: np.random.Generator) -> pl.DataFrame:
        died = pl.col("death") < pl.col("held_h")
        return (
            self._watched(rng, 800)
            .with_columns(
                time_h=(pl.min_horizontal("death", "held_h") + 0.005).round(2),
                censoring=pl.when(died).then(pl.lit("none")).otherwise(pl.lit("right")),
            )
            .drop("death", "held_h")
        )

    def _estimates(self, rng: np.random.Generator) -> pl.DataFrame:
        """Each trip is a study, with an estimate for each kind of fish."""
        kinds = ["trip_id", "depth_m", "vitality", "control", "held_h", "stage", "dataset"]
        deaths = (pl.col("death") < pl.col("held_h")).sum().cast(pl.Float64)
        rows = self._watched(rng, 200 * self.trips).group_by(kinds).agg(n=pl.len(), deaths=deaths)
        study = pl.format("Simulated {}", "trip_id")
        return self._with_the_vessel(
            rng, rows.sort(kinds).with_columns(study=study).drop("trip_id")
        )

    def _tags(self, rng: np.random.Generator, repeats: bool) -> dict[str, pl.DataFrame]:
        """With `repeats`, fish are often caught and released again, and the smaller stay longer."""
        size = 1000 if repeats else 12_000
        trip = rng.integers(0, self.trips, size)
        fish, day = self._fish(rng, size, trip), rng.integers(0, 365, self.trips)[trip]
        cell = rng.integers(0, 3, size)
        if self.deep_cells:
            cell = np.searchsorted([28, 42], fish["depth_m"].to_numpy() + rng.normal(0, 8, size))
        length = rng.binomial(4, 0.5, size) - 2.0
        staying = logistic(logit(0.9) - length * repeats)
        once_released = 0.9 * fish["lives"].to_numpy()
        once_released = logistic(np.log(once_released / (1 - once_released)) - length * repeats)
        catching = (0.3 if repeats else 0.02) / (2.0**cell if self.deep_cells else 1)
        present, released = np.ones((2, size), bool)
        who, when = [], []
        for step in range(1, STEPS if repeats else 25):
            present &= rng.random(size) < np.where(released, once_released, staying)
            now = day + 30 * step - (0 if repeats else rng.integers(0, 30, size))
            released = present & (rng.random(size) < catching) & (now < 730)
            present &= repeats | ~released
            who.append(np.flatnonzero(released))
            when.append(now[released])
        releases = fish.drop("lives", "held_h").with_columns(
            tag_id=pl.format("T{}", pl.int_range(size)),
            date=START + day,
            cell=cell.astype(str),
            length_mm=700 + 120 * length,
        )
        caught = releases[np.concatenate(who)].select("tag_id", "depth_m", "length_mm", "dataset")
        fate = pl.lit("released" if repeats else "kept")
        caught = caught.with_columns(date=START + np.concatenate(when), fate=fate)
        quarters = np.arange("2021-01", "2023-01", 3, dtype="datetime64[M]").astype("datetime64[D]")
        effort = table(period_start=quarters, fleet=["private"] * 8, effort=[500.0] * 8)
        return {"tag_releases": releases, "tag_recaptures": caught, "effort": effort}

    def play(self, seed: int, repeats: bool = False) -> Played:
        """The fleet fishes at 38 m if depth bends, and at 50 m if not. Few of its fish are weak."""
        rng = np.random.default_rng(seed)
        tables = {
            "outcomes": self._outcomes(rng),
            "survival": self._survival(rng),
            "meta_estimates": self._estimates(rng),
            **self._tags(rng, repeats),
        }
        depth, is_weak = np.full(100, 38.0 if self.bends else 50.0), np.arange(100) % 10 == 0
        fleet = table(
            depth_m=depth,
            length_mm=[700.0] * 100,
            vitality=np.where(is_weak, "weak", "lively"),
            dead_at_vessel=(np.arange(100) < 100 * self.at_vessel).astype(int),
        )
        usual, effects = self.survival(depth, is_weak), rng.normal(0, self.trip_sd, (2000, 1))
        lives = logistic(np.log(usual / (1 - usual)) + effects).mean()
        return Played(tables, fleet, float(1 - (1 - self.at_vessel) * lives))
