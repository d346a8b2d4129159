"""Studies of one fishery by several means."""

from functools import partial
from typing import Any

import numpy as np
import polars as pl

import discard_data as dd
from benchmarks.plain import Played, fishery, logistic, table
from benchmarks.verdicts import SHORT, Answer, Study

JOINT = dd.Joint(formula="~ depth_m", study_end="2023-12-31")


def _at_65_m(survival: fishery.ByDepth, fit: Any, played: Played, seed: int) -> Answer:
    return fit.predict({"depth_m": [65]}), float(1 - survival(np.array(65)))


def _plateau(depth: np.ndarray) -> np.ndarray:
    return np.asarray(logistic(1 - 0.15 * np.maximum(depth - 45, 0)))


def _with_surface_counts(seed: int) -> Played:
    """Watching from the surface sees only half of the deaths."""
    played, rng = fishery.tags_and_tracks(seed), np.random.default_rng([seed, 1])
    depth = rng.integers(15, 31, 1500).astype(float)
    dead = rng.random(1500) < (1 - fishery.usual_survival(depth)) / 2
    counted = table(depth_m=depth, dead=dead.astype(int)).with_columns(method=pl.lit("surface"))
    return Played(played.tables | {"outcomes": counted}, played.fish, played.mortality)


def _tracked(shift: float, slope: float = -0.07) -> Any:
    """The tracked fish's own curve, which passes `shift` logits from the true one at 22 m."""
    return partial(
        fishery.tags_and_tracks,
        tracked_survival=lambda depth: logistic(1.46 + shift + slope * (depth - 22)),
    )


STUDIES = [
    Study("12,000 tags and 400 tracked fish", JOINT, fishery.tags_and_tracks),
    Study(
        "tracked fish that die far more than the tags allow",
        JOINT,
        _tracked(-2),
        "sources conflict",
        SHORT,
    ),
    Study(
        "tracked fish whose survival rises with depth",
        JOINT,
        _tracked(0, 0.07),
        "sources conflict",
        SHORT,
    ),
    Study(
        "surface counts that miss half the deaths",
        JOINT.replace(study_level=False),
        _with_surface_counts,
        "sources conflict",
        SHORT,
    ),
    Study(
        "a threshold in depth, fitted as a line (65 m)",
        JOINT,
        partial(fishery.tags_and_tracks, survival=_plateau),
        "depth_m bends",
        SHORT,
        partial(_at_65_m, _plateau),
    ),
]
