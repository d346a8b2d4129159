"""A study whose very design is drawn at random, with a fleet that differs from it."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import polars as pl

from benchmarks.plain import START, logistic, logit, table

_VITALITIES = (["1", "2", "3", "4"], ["good", "fair", "poor"], ["excellent", "good", "moribund"])
_SHALLOWEST, _DEEPEST = 10.0, 70.0


@dataclass
class RandomStudy:
    """`mortality` is the whole fleet's, of which the observer table is a sample.

    Attributes:
        flags: what the analyst knows, and the files cannot say.
        true_model: the name, settings and held covariates of the model nearest the truth.
    """

    kind: str
    tables: dict[str, pl.DataFrame]
    mortality: float
    true_model: tuple[str, dict[str, Any], dict[str, Any]]
    true_at: dict[str, float] = field(default_factory=dict)
    flags: dict[str, Any] = field(default_factory=dict)


class Fishery:
    """What kills fish here, and how its trips, hauls and cages differ."""

    def __init__(self, rng: np.random.Generator) -> None:
        self.rng = rng
        self.shape = rng.choice(["flat", "line", "threshold", "ceiling"], p=[0.15, 0.4, 0.25, 0.2])
        self.rise, self.knee = rng.uniform(1, 3), rng.uniform(25, 50)
        self.by_warmth = rng.choice([0, rng.uniform(0.05, 0.15)])
        self.classes = _VITALITIES[rng.integers(3)] if self.chance(0.6) else []
        self.by_vitality = np.linspace(-1, 1, max(len(self.classes), 1)) * rng.uniform(0.6, 1.6)
        self.usual = logit(rng.uniform(0.15, 0.5))
        self.first = logit(rng.uniform(0.05, 0.35)), rng.choice([0, rng.uniform(0.01, 0.03)])
        self.sds = {name: self.chance(0.7) * rng.uniform(0.2, 0.7) for name in ("trip_id", "haul")}
        self.sds["cage"] = self.chance(0.5) * rng.uniform(0.2, 0.6)
        self.idle = [name for name in ("length_mm", "hook", "deck_min") if self.chance(0.4)]
        self.has_sst = bool(self.by_warmth) or self.chance(0.3)

    def chance(self, share: float) -> bool:
        return bool(self.rng.random() < share)

    def by_depth(self, depth: np.ndarray) -> np.ndarray:
        """From nothing in the shallows to 1 at the deepest."""
        if self.shape == "threshold":
            return np.maximum(depth - self.knee, 0) / (_DEEPEST - self.knee)
        if self.shape == "ceiling":
            return np.asarray(1 - np.exp(-(depth - _SHALLOWEST) / 12))
        return (depth - _SHALLOWEST) / (_DEEPEST - _SHALLOWEST) * (self.shape == "line")

    def catch(
        self,
        trips: int | np.integer,
        most_hauls: int | np.integer,
        fish: float,
        lean: tuple[float, float],
    ) -> pl.DataFrame:
        """About `fish` a haul. `lean` is how much deeper and warmer than the study it fishes."""
        rng = self.rng
        trip = np.repeat(np.arange(trips), rng.integers(1, most_hauls + 1, trips))
        depth = rng.beta(1.5 * np.exp(lean[0]), 1.5 * np.exp(-lean[0]), len(trip))
        depth = (_SHALLOWEST + (_DEEPEST - _SHALLOWEST) * depth).round()
        warmth = (20 + 2 * lean[1] + 3 * rng.normal(size=trips)).round(1)
        sizes = 2 + rng.negative_binomial(3, 3 / (3 + fish), len(trip))
        haul = np.repeat(np.arange(len(trip)), sizes)
        size = len(haul)
        harm = rng.logistic(size=size) + (depth[haul] - 40) / 30 + 1
        cuts = np.linspace(0, 3.5, len(self.classes) + 1)[1:-1] + 0.3
        return pl.DataFrame(
            {
                "date": START + rng.integers(0, 730, trips)[trip[haul]],
                "trip_id": trip[haul] + 1,
                "haul": haul + 1,
                "depth_m": depth[haul],
                "sst_c": warmth[trip[haul]],
                "vitality": np.searchsorted(cuts, harm),
                "length_mm": 10 * rng.normal(35 + lean[1], 5, size).round(),
                "hook": np.where(rng.random(size) < logistic(lean[0]), "circle", "j"),
                "deck_min": rng.integers(2, 30, len(trip))[haul],
            }
        )

    def effects(self, fish: pl.DataFrame, levels: list[str]) -> np.ndarray:
        groups = {name: fish[name].to_numpy() for name in levels}
        drawn = (self.rng.normal(0, self.sds[n], g.max() + 1)[g] for n, g in groups.items())
        return np.asarray(sum(drawn, np.zeros(fish.height)))

    def later(self, fish: pl.DataFrame, effects: np.ndarray) -> np.ndarray:
        depth, warmth, vitality = (fish[n].to_numpy() for n in ("depth_m", "sst_c", "vitality"))
        own = self.rise * (self.by_depth(depth) - 0.4) + self.by_warmth * (warmth - 20)
        return np.asarray(
            logistic(self.usual + own + self.by_vitality[vitality] * bool(self.classes) + effects)
        )

    def at_vessel(self, fish: pl.DataFrame) -> np.ndarray:
        own = self.first[0] + self.first[1] * (fish["depth_m"].to_numpy() - 40)
        return np.asarray(logistic(own + self.effects(fish, ["haul"])))

    def recorded(self, fish: pl.DataFrame, *others: str) -> pl.DataFrame:
        names = [*others, "depth_m", *["sst_c"] * self.has_sst, *self.idle]
        rows = table(**fish.select(names).to_dict())
        if not self.classes:
            return rows
        return rows.with_columns(vitality=np.array(self.classes)[fish["vitality"].to_numpy()])

    def true_terms(self) -> list[str]:
        depth = {"flat": [], "line": ["depth_m"]}.get(self.shape, ["ns(depth_m, 3)"])
        return [*depth, *["sst_c"] * bool(self.by_warmth), *["vitality"] * bool(self.classes)]

    def with_blanks(self, rows: pl.DataFrame) -> pl.DataFrame:
        for name in (n for n in ("vitality", "depth_m", "length_mm") if n in rows.columns):
            if self.chance(0.3):
                is_kept = self.rng.random(rows.height) > self.rng.uniform(0.002, 0.1)
                rows = rows.with_columns(pl.when(pl.Series(is_kept)).then(name))
        return rows


def _formula(terms: list[str]) -> str:
    return "~ " + (" + ".join(terms) or "1")


def _held(fishery: Fishery, catch: pl.DataFrame, has_cages: bool) -> pl.DataFrame:
    """A sample of the living, which may favour the rare classes of vitality."""
    rng, weights = fishery.rng, np.ones(catch.height)
    if fishery.classes and fishery.chance(0.6):
        weights = 1 / np.bincount(catch["vitality"])[catch["vitality"].to_numpy()]
    size = min(int(rng.integers(200, 800)), catch.height // 2)
    fish = catch[np.sort(rng.choice(catch.height, size, False, weights / weights.sum()))]
    cages = rng.integers(1, 4, catch["haul"].to_numpy().max() + 1)[fish["haul"].to_numpy()]
    within = rng.integers(0, cages) * has_cages
    return fish.with_columns(cage=3 * pl.col("haul") + within, cage_in_haul=within + 1)


def _holding_study(fishery: Fishery, lean: tuple[float, float], is_timed: bool) -> RandomStudy:
    rng = fishery.rng
    levels = [["haul"], ["trip_id", "haul"], ["trip_id", "haul", "cage"]][
        rng.integers(2 if is_timed else 3)
    ]
    stages = rng.choice(["later", "observed"] if is_timed else ["later", "both", "observed"])
    catch = fishery.catch(rng.integers(6, 21), rng.integers(3, 6), rng.uniform(25, 60), (0, 0))
    early = rng.random(catch.height) < fishery.at_vessel(catch) * (stages != "later")
    fish = _held(fishery, catch.filter(~early), "cage" in levels)
    is_doomed = rng.random(fish.height) < fishery.later(fish, fishery.effects(fish, levels))
    death = np.where(is_doomed, rng.uniform(8, 20) * rng.weibull(1.2, fish.height), np.inf)
    is_uneven = fishery.chance(0.3)
    holds = rng.choice([12.0, 48, 96] if is_uneven else [96.0], fish["cage"].to_numpy().max() + 1)
    held_h = holds[fish["cage"].to_numpy()]
    if fishery.chance(0.5):
        fish = fish.with_columns(cage="cage_in_haul")
    rows = fishery.with_blanks(fishery.recorded(fish, *levels))
    groups = [
        f"(1 | {':'.join(levels[: at + 1])})" for at, name in enumerate(levels) if fishery.sds[name]
    ]
    settings: dict[str, Any] = {"missing": "drop"}
    options: dict[str, Any] = {}
    if is_timed:
        rows = rows.with_columns(
            hours=np.minimum(death + 0.05, held_h).round(1), censored=(death > held_h) * 1
        )
        name, tables, at = "survival-mixture", {"survival": rows}, {}
        name = "joint" if len(groups) > 1 else name
        settings["formula" if name == "joint" else "affected"] = _formula(
            fishery.true_terms() + groups
        )
        options["method"] = "nuts"
    else:
        captivity = rng.uniform(0.02, 0.12) * fishery.chance(0.4)
        is_dead = (death < held_h) | (rng.random(fish.height) < captivity)
        parts = [rows.with_columns(dead=is_dead * 1, held_h=held_h, control=0)]
        if captivity:
            died = rng.random(rng.integers(50, 200)) < captivity
            parts.append(table(dead=died * 1).with_columns(held_h=96.0, control=1))
        parts = [part.with_columns(stage=pl.lit("post_release")) for part in parts]
        if stages == "both":
            seen = fishery.recorded(catch, *levels[:2]).drop("vitality", strict=False)
            parts.append(seen.with_columns(dead=early * 1, control=0, stage=pl.lit("at_vessel")))
            terms = ["depth_m"] * bool(fishery.first[1]) + ["(1 | haul)"] * bool(
                fishery.sds["haul"]
            )
            settings["at_vessel"] = _formula(terms)
        rows = pl.concat(parts, how="diagonal_relaxed")
        name, tables = (
            "dead-or-alive",
            {"outcomes": rows.drop("stage") if stages == "later" else rows},
        )
        at = {"held_h": 96.0} if is_uneven else {}
        settings["formula"] = _formula(
            fishery.true_terms() + ["factor(held_h)"] * is_uneven + groups
        )

    whole = fishery.catch(6000, 4, 5, lean)
    whole = whole.with_columns(cage=pl.int_range(pl.len()))
    first = fishery.at_vessel(whole) * (stages != "later")
    mortality = 1 - (1 - first) * (1 - fishery.later(whole, fishery.effects(whole, levels)))
    is_seen = whole["trip_id"].to_numpy() <= rng.integers(30, 90)
    observer = fishery.recorded(whole.filter(is_seen), "date", "trip_id")
    if stages == "observed":
        is_dead = pl.Series((rng.random(whole.height) < first)[is_seen])
        observer = observer.with_columns(dead_at_vessel=is_dead.cast(pl.Int64))
        if fishery.classes:
            observer = observer.with_columns(pl.when(~is_dead).then("vitality"))
    tables["observer"] = fishery.with_blanks(observer)
    kind = "times of death" if is_timed else "held fish"
    return RandomStudy(kind, tables, float(mortality.mean()), (name, settings, options), at)


def _tagging_study(fishery: Fishery, lean: tuple[float, float]) -> RandomStudy:
    """The baseline is the survival of lively fish at 10 m. Deep cells may be fished less."""
    rng, cells = fishery.rng, fishery.rng.integers(3, 7)
    fishery.by_warmth, fishery.shape = 0, "line" if fishery.shape == "flat" else fishery.shape
    baseline, harm = round(rng.uniform(0.85, 0.98), 2), rng.uniform(0.4, 1)

    def lives(fish: pl.DataFrame) -> np.ndarray:
        weakness = fish["vitality"].to_numpy() / max(len(fishery.classes) - 1, 1)
        return np.asarray(
            baseline * np.exp(-harm * (fishery.by_depth(fish["depth_m"].to_numpy()) + weakness))
        )

    fish = fishery.catch(rng.integers(100, 200), 3, rng.uniform(8, 14), (0, 0))
    depth, day = fish["depth_m"].to_numpy(), (fish["date"].to_numpy() - START).astype(int)
    place = (depth - _SHALLOWEST) / 60 + rng.normal(0, 0.3, fish["haul"].len() + 1)[
        fish["haul"].to_numpy()
    ]
    cell = np.clip(place * cells, 0, cells - 1).astype(int)
    by_cell = rng.normal(0, 0.3, cells) - fishery.chance(0.5) * np.linspace(0, 0.8, cells)
    effort = np.exp(by_cell + np.repeat(rng.normal(0, 0.3, (3, cells)), 4, axis=0))
    starts = np.arange("2021-01", "2024-02", 3, dtype="datetime64[M]").astype("datetime64[D]")
    edges = (starts - START).astype(int)
    gone = day + rng.exponential(400, fish.height) * (rng.random(fish.height) < lives(fish))
    caught = np.full(fish.height, np.inf)
    for quarter in range(12):
        wait = rng.exponential(2000 / effort[quarter, cell])
        when = np.maximum(edges[quarter], day) + wait
        caught = np.minimum(
            caught, np.where(when < np.minimum(edges[quarter + 1], gone), when, np.inf)
        )
    fish = fish.with_columns(
        tag_id=pl.format("T{}", pl.int_range(pl.len())), cell=pl.Series([f"c{c}" for c in cell])
    )
    is_back = np.isfinite(caught)
    whole = fishery.catch(6000, 4, 5, lean)
    tables = {
        "tag_releases": fishery.with_blanks(
            fishery.recorded(fish, "tag_id", "date", "cell", "trip_id")
        ),
        "tag_recaptures": table(
            tag_id=fish["tag_id"].filter(is_back), date=START + caught[is_back].astype(int)
        ),
        "observer": fishery.recorded(whole.filter(pl.col("trip_id") <= 60), "date", "trip_id"),
    }
    terms = _formula(fishery.true_terms())
    reference = {"depth_m": _SHALLOWEST} | (
        {"vitality": fishery.classes[0]} if fishery.classes else {}
    )
    settings = {"reference": reference, "missing": "drop"}
    model = (
        "relative-risk",
        settings | {"formula": f"{terms} + strata(cell, year)"},
        dict[str, Any](),
    )
    if fishery.chance(0.4):
        tables["effort"] = table(
            period_start=np.repeat(starts[:12], cells),
            cell=[f"c{c}" for c in range(cells)] * 12,
            effort=(1000 * effort).round().ravel(),
            fleet=["private"] * effort.size,
        )
        model = ("tag-return", settings | {"survival": terms}, {})
    return RandomStudy(
        "tags", tables, float(1 - lives(whole).mean()), model, flags={"baseline_survival": baseline}
    )


def random_study(seed: int) -> RandomStudy:
    rng = np.random.default_rng(seed)
    fishery, lean = Fishery(rng), (rng.uniform(-0.6, 0.6), rng.uniform(-1, 1))
    kind = rng.choice(["held", "timed", "tagged"], p=[0.74, 0.12, 0.14])
    if kind == "tagged":
        return _tagging_study(fishery, lean)
    return _holding_study(fishery, lean, kind == "timed")
