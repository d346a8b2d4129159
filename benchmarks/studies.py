"""Studies that keep or break each model's assumptions."""

from functools import partial
from typing import Any

import numpy as np
import polars as pl

import discard_data as dd
from benchmarks.plain import Played, counts, logistic, logit, tags
from benchmarks.verdicts import SHORT, Answer, Study
from discard_data.store.tables import Tables


def _median_study(fit: Any, played: Played, seed: int) -> Answer:
    return fit.predict(), played.mortality


def _a_new_fleet(fit: Any, played: Played, seed: int) -> Answer:
    effect = np.random.default_rng([seed, 1]).normal(0, 0.5)
    return fit.mortality({"count": [1]}), logistic(logit(played.mortality) + effect)


def _delay_in_days(fit: Any, played: Played, seed: int) -> Answer:
    hours = fit.summary().filter(parameter="delay_h")
    return hours.select(pl.col("estimate", "lower", "upper") / 24), 0.5


def _january(fit: Any, played: Played, seed: int) -> Answer:
    totals = Tables(played.tables)
    dead = dd.dead_discards(fit, played.tables["observer"], totals).head(1)
    return dead.select(pl.col("estimate", "lower", "upper") / pl.col("discards")), played.mortality


def _by_depth(slope: float, start: float) -> tags.ByFish:
    return lambda fish: np.exp(slope * (fish["depth_m"].to_numpy() - start))


def longer_fish_are_reported(fish: pl.DataFrame) -> np.ndarray:
    return np.asarray(logistic((fish["length_mm"].to_numpy() - 320) / 40))


def _without_some(table: str, column: str, which: pl.Expr, played: Played) -> Played:
    blank = pl.when(~(which & (pl.int_range(pl.len()) % 2 == 0))).then(column)
    tables = played.tables | {table: played.tables[table].with_columns(blank)}
    return Played(tables, played.fish, played.mortality)


def _unrecorded_survivors(seed: int) -> Played:
    return _without_some(
        "survival", "deck_minutes", pl.col("censoring") == "right", counts.tanks(seed)
    )


def _unrecorded_deep_returns(seed: int) -> Played:
    played = tags.returns(seed)
    back = pl.col("tag_id").is_in(played.tables["tag_recaptures"]["tag_id"].implode())
    return _without_some("tag_releases", "depth_m", back & (pl.col("depth_m") > 35), played)


DEPTH = "~ threshold(depth_m)"
HISTORY = dd.CaptureHistory(growth_mm_per_day=0, steps=10)
_TAG_RETURN = [
    Study("a depth threshold", dd.TagReturn(survival=DEPTH), tags.returns),
    Study(
        "linear depth from a stated 15 m, and reporting by length",
        dd.TagReturn(survival="~ depth_m", reporting="~ length_mm", reference={"depth_m": 15}),
        partial(tags.returns, survival=_by_depth(-0.02, 15), reporting=longer_fish_are_reported),
    ),
    Study(
        "no effort table, and a random effect of period",
        dd.TagReturn(survival=DEPTH, fleets=[], encounter="~ (1 | period)"),
        partial(tags.returns, summer_effort=3),
    ),
    Study(
        "a length term with no effect",
        dd.TagReturn(survival=f"{DEPTH} + length_mm"),
        tags.returns,
        "length_mm also changes",
        SHORT,
    ),
    Study(
        "a threshold in random numbers",
        dd.TagReturn(survival=f"{DEPTH} + threshold(noise)"),
        tags.returns,
        r"threshold\(noise\) adds",
        SHORT,
    ),
    Study(
        "reporting by length, fitted as death",
        dd.TagReturn(survival=f"{DEPTH} + length_mm", reference={"length_mm": 400}),
        partial(tags.returns, reporting=longer_fish_are_reported),
        "length_mm also changes",
        SHORT,
    ),
    Study(
        "trips that differ in reporting",
        dd.TagReturn(survival=DEPTH),
        partial(tags.returns, trip_sd=1.0),
        "same trip_id",
        SHORT,
    ),
    Study(
        "tag loss that rises with depth",
        dd.TagReturn(survival=DEPTH),
        partial(tags.returns, loss_per_year=_by_depth(0.07, 30)),
        "depth_m changes how soon",
        SHORT,
    ),
    Study(
        "seasonal effort left out, with an SST term",
        dd.TagReturn(survival=f"{DEPTH} + sst_c", fleets=[], reference={"sst_c": 17}),
        partial(tags.returns, summer_effort=3),
        "effort does not explain|sst_c changes how soon",
        SHORT,
    ),
    Study(
        "deep recaptures with no depth, dropped",
        dd.TagReturn(survival=DEPTH, missing="drop"),
        _unrecorded_deep_returns,
        "differ in outcome",
        SHORT,
    ),
]
_CAPTURE_HISTORY = [
    Study(
        "2,000 fish whose staying falls with length", HISTORY, partial(tags.histories, fish=2000)
    ),
    Study("only 500 of them", HISTORY, tags.histories, "taught little"),
    Study(
        "no deaths, and recapture that rises with length",
        HISTORY.replace(steps=12),
        partial(
            tags.histories,
            fish=1000,
            steps=12,
            release_effect=0,
            stay_slope=0,
            recapture=0.119,
            capture_slope=0.5,
        ),
        "recapture depends on length_mm|not identified",
        SHORT,
    ),
    Study(
        "releases up to the end, with no study_end",
        HISTORY,
        partial(tags.histories, release_days=600, end_day=630),
        "end",
        SHORT,
    ),
    Study(
        "no covariate",
        HISTORY.replace(stay="~ 1"),
        partial(tags.histories, stay_slope=0),
        "not identified",
        SHORT,
    ),
    Study(
        "recapture that peaks in summer",
        HISTORY,
        partial(tags.histories, summer_capture=1.0),
        "rise and fall with the season",
        SHORT,
    ),
    Study(
        "deaths from tagging itself",
        HISTORY,
        partial(tags.histories, tagging_deaths=0.3),
        "tagging deaths",
        SHORT,
    ),
    Study(
        "unequal catchability",
        HISTORY,
        partial(tags.histories, capture_sd=1.0),
        "unequal catchability",
        SHORT,
    ),
]
_SURVIVAL_MIXTURE = [
    Study("300 fish from 20 like hauls", dd.SurvivalMixture(), counts.tanks),
    Study(
        "hauls that differ, with a random intercept",
        dd.SurvivalMixture(random="haul"),
        partial(counts.tanks, haul_sd=1.0),
        options={"method": "nuts"},
    ),
    Study(
        "dead discards from 12 trips a month",
        dd.SurvivalMixture(affected="~ vitality", intervals="wald", starts=4),
        partial(counts.fleet, trips=[12] * 4),
        answer=_january,
    ),
    Study(
        "hauls that differ, with none",
        dd.SurvivalMixture(),
        partial(counts.tanks, haul_sd=1.0),
        "same haul",
    ),
    Study(
        "about 2 deaths in 60",
        dd.SurvivalMixture(),
        partial(counts.tanks, fish=60, mortality=0.035),
        "No fish died",
    ),
    Study(
        "half the survivors dropped",
        dd.SurvivalMixture(affected="~ deck_minutes", missing="drop", intervals="wald"),
        _unrecorded_survivors,
        "differ in outcome",
    ),
    Study(
        "a study that ends too soon",
        dd.SurvivalMixture(),
        partial(counts.tanks, typical_h=110),
        "levelled off",
    ),
    Study(
        "deaths in captivity, with no natural part",
        dd.SurvivalMixture(),
        partial(counts.tanks, background_per_h=0.0015),
        "levelled off|still dying",
    ),
    Study(
        "lognormal times of death",
        dd.SurvivalMixture(),
        partial(counts.tanks, lognormal=True),
        "levelled off|still dying",
    ),
    Study(
        "a delay of half a day, in 60 fish (the delay)",
        dd.SurvivalMixture(delay="~ 1", intervals="wald"),
        partial(counts.tanks, fish=60, delay_h=12),
        "A delay rests",
        answer=_delay_in_days,
    ),
    Study(
        "dead discards from one trip",
        dd.SurvivalMixture(affected="~ vitality", intervals="wald", starts=4),
        partial(counts.fleet, trips=[1, 6, 6, 6]),
        "Only one trip",
        answer=_january,
    ),
]
_RARE = partial(counts.literature, studies=20, fish=20, mortality=0.03, study_sd=0.3)
_META = [
    Study("30 studies", dd.Meta(), counts.literature, answer=_median_study),
    Study("a new fleet, from 30 studies", dd.Meta(), counts.literature, answer=_a_new_fleet),
    Study("rare deaths, by nuts", dd.Meta(), _RARE, None, {"method": "nuts"}, _median_study),
    Study("rare deaths, by reml", dd.Meta(), _RARE, "too few deaths", answer=_median_study),
    Study(
        "11 studies of 7 estimates",
        dd.Meta(),
        partial(counts.literature, studies=11, estimates=7, estimate_sd=0.3),
        "independent",
        answer=_median_study,
    ),
    Study(
        "4 studies",
        dd.Meta(),
        partial(counts.literature, studies=4),
        "only 4 studies",
        answer=_median_study,
    ),
    Study(
        "skewed study effects",
        dd.Meta(),
        partial(counts.literature, skewed=True),
        "skew",
        answer=_median_study,
    ),
]
BY_DEPTH, BY_HAUL = (dd.DeadOrAlive(formula=f"~ depth_m{term}") for term in ("", " + (1 | haul)"))
_ML, _HAULS = {"method": "ml"}, partial(counts.cages, haul_sd=1.0)


def _deep_fish(fit: Any, played: Played, seed: int) -> Answer:
    return fit.predict({"depth_m": [58]}), logistic(logit(0.1) + 0.25 * 16)


_DEAD_OR_ALIVE = [
    Study("500 fish from 25 hauls that differ", BY_HAUL, _HAULS),
    Study("the same, by lme4", BY_HAUL, _HAULS, None, _ML),
    Study(
        "controls and both stages", BY_DEPTH, partial(counts.cages, captivity=0.08, at_vessel=0.15)
    ),
    Study("like hauls, by ml", BY_DEPTH, counts.cages, None, _ML),
    Study("hauls that differ, with no random term", BY_DEPTH, _HAULS, "same haul", _ML),
    Study("4 hauls, by lme4", BY_HAUL, partial(_HAULS, hauls=4), "only 4 groups", _ML),
    Study(
        "about 1 death in 60",
        dd.DeadOrAlive(),
        partial(counts.cages, fish=60, mortality=0.015),
        "No fish died",
        _ML,
    ),
    Study(
        "a threshold in depth, fitted as a line (deep fish)",
        BY_DEPTH,
        partial(
            counts.cages, mortality=0.1, by_depth=lambda depth: 0.25 * np.maximum(depth - 42, 0)
        ),
        "depth_m bends",
        _ML,
        _deep_fish,
    ),
    Study(
        "half the fish held 6 hours",
        BY_DEPTH,
        partial(counts.cages, short_holds=True),
        "short holds",
        _ML,
    ),
]
COX = dd.RelativeRisk(formula="~ depth_m", reference={"depth_m": 15}, study_end="2022-12-31")
_RARELY_BACK = partial(
    tags.returns,
    fish=4000,
    survival=_by_depth(-0.02, 15),
    reporting=lambda fish: np.full(fish.height, 0.2),
)
_RELATIVE_RISK = [
    Study("4,000 fish, of which 8% come back", COX, _RARELY_BACK),
    Study(
        "trips that differ, with cluster()",
        COX.replace(formula="~ depth_m + cluster(trip_id)"),
        partial(_RARELY_BACK, trip_sd=0.7),
    ),
    Study("trips that differ, with none", COX, partial(_RARELY_BACK, trip_sd=0.7), "same trip_id"),
    Study(
        "deep cells that are fished less",
        COX,
        partial(_RARELY_BACK, deep_cells=True),
        "comparing places|not proportional|same cell",
    ),
    Study(
        "common recapture",
        COX,
        partial(
            _RARELY_BACK,
            reporting=lambda fish: np.full(fish.height, 0.95),
            loss_per_year=lambda fish: np.full(fish.height, 0.1),
        ),
        "Recapture is common",
    ),
    Study(
        "tag loss that rises with depth",
        COX,
        partial(_RARELY_BACK, loss_per_year=_by_depth(0.07, 30)),
        "not proportional",
    ),
    Study(
        "a threshold in depth, fitted as a line",
        COX,
        partial(_RARELY_BACK, survival=tags.deep_water_kills),
        "depth_m bends",
    ),
]
STUDIES = {
    f"{study.model.name}: {study.name}": study
    for study in (
        *_TAG_RETURN,
        *_CAPTURE_HISTORY,
        *_SURVIVAL_MIXTURE,
        *_META,
        *_DEAD_OR_ALIVE,
        *_RELATIVE_RISK,
    )
}
