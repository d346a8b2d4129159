"""Fates seen imperfectly: a living fish counts as alive only if it is detected."""

import re
from collections.abc import Sequence

import numpy as np
import polars as pl
from scipy.special import bdtrc, betaincinv

from discard_data.distributions import Prior
from discard_data.draws import Values, stack
from discard_data.errors import InputError
from discard_data.fitting.checks import Check, Review
from discard_data.fitting.rows import Rows
from discard_data.fitting.tallies import fish_in
from discard_data.formulas.groups import Groups
from discard_data.ingest.suggestions import may_be_a_detection
from discard_data.models.dead_or_alive.settings import (
    AT_VESSEL,
    OutcomeData,
    OutcomeFitted,
    OutcomeSettings,
)
from discard_data.prediction.estimand import stage_of
from discard_data.remedies import Option
from discard_data.store.columns import folded, levels_of
from discard_data.text import choose_from, fold

# Each fish's class of detection, and that class's chance as it was written.
CLASS, CHANCE = "_detection", "_detection_as_given"
_IS_LATER = pl.col("_part") != AT_VESSEL


def _chance(text: str) -> float | Prior:
    try:
        chance: float | Prior = float(text)
    except ValueError:
        chance = Prior.parse(text) if "(" in text else np.nan
    if not (chance.family == "beta" if isinstance(chance, Prior) else 0 < chance <= 1):
        raise InputError(
            f'A chance of detection cannot be "{text}". Give a number above 0 and up to 1, or '
            "beta(a, b)."
        )
    return chance


def _by_rule(rows: Rows, rule: str) -> tuple[pl.Expr, str, str]:
    """Read "0.8", or "beta(8, 2) for array=north,south": its fish, its name and its chance."""
    chance, column, wanted = re.split(r"\s+for\s+([^=]+)=(.+)|$", rule.strip(), maxsplit=1)[:3]
    if not column:
        return pl.lit(True), "detection", chance
    column = rows.column(column.strip(), "outcomes")
    levels, known = (
        list(map(fold, wanted.split(","))),
        list(map(fold, levels_of(rows.frame[column]))),
    )
    if refused := set(levels) - set(known):
        raise InputError(
            f'No fish has {column} "{min(refused)}". {choose_from(min(refused), known)}'
        )
    applies = pl.lit(folded(rows.frame[column]).is_in(levels).fill_null(False))
    return applies, f"detection[{column}={','.join(levels)}]", chance


def assign(model: OutcomeSettings, rows: Rows) -> None:
    """A later rule wins. A column's distinct values are each a class."""
    given = model.detection
    if given is None:
        return
    if stage_of(rows.frame) == AT_VESSEL:
        raise InputError("No fish was released, so none can have been missed. Drop detection.")
    if isinstance(given, str) and not re.match(r"\s*([\d.-]|\w+\s*\()", given):
        texts = folded(rows.frame[rows.column(given, "outcomes")])
        rules = [
            (pl.lit(texts == t), f"detection[{t}]", t) for t in texts.drop_nulls().unique().sort()
        ]
    else:
        several = given if isinstance(given, Sequence) and not isinstance(given, str) else [given]
        rules = [_by_rule(rows, str(rule)) for rule in several]
    rows.frame = rows.frame.with_columns(pl.lit(None, pl.String).alias(c) for c in (CLASS, CHANCE))
    for applies, name, chance in rules:
        _chance(chance)
        rows.frame = rows.frame.with_columns(
            pl.when(applies & _IS_LATER).then(pl.lit(value)).otherwise(column).alias(column)
            for column, value in ((CLASS, name), (CHANCE, chance))
        )
    rows.refuse(
        _IS_LATER & pl.col(CLASS).is_null(),
        "has no chance of detection",
        "Give one for every class of fish, with 1 where none can be missed.",
    )


def chances(fish: pl.DataFrame) -> dict[str, float | Prior]:
    if CLASS not in fish.columns:
        return {}
    pairs = fish.select(CLASS, CHANCE).drop_nulls().unique().sort(CLASS)
    return {name: _chance(text) for name, text in pairs.iter_rows()}


def add_priors(data: OutcomeData) -> None:
    uncertain = {name: c for name, c in chances(data.frame).items() if isinstance(c, Prior)}
    data.priors |= uncertain
    data.state.detections = list(uncertain)


def known_chances(fish: pl.DataFrame) -> np.ndarray:
    """Each fish's, or 1 where it has none or a distribution."""
    if CHANCE not in fish.columns:
        return np.ones(fish.height)
    return fish[CHANCE].cast(pl.Float64, strict=False).fill_null(1).to_numpy()


def classes(data: OutcomeData) -> Groups:
    return Groups(CLASS, data.state.detections)


def log_detected(data: OutcomeData, values: Values, fish: pl.DataFrame) -> np.ndarray:
    uncertain = np.log(stack(values, data.state.detections)) @ classes(data).indicators(fish).T
    return np.asarray(np.log(known_chances(fish)) + uncertain)


def means(data: OutcomeData) -> dict[str, float]:
    shapes = {name: data.priors[name].numbers for name in data.state.detections}
    return {name: a / (a + b) for name, (a, b) in shapes.items()}


def review(fit: OutcomeFitted) -> Review:
    frame, given = fit.data.frame, chances(fit.data.frame)
    if not given:
        headers = (fit.data.as_read.headers.get(name, "") for name in ("alive", "dead"))
        header = next(filter(may_be_a_detection, headers), None)
        if header is None:
            return Review()
        finding = f'"{header}" sounds like a detection, and a fish that was missed counts as dead.'
        remedy = (
            f"Give the chance that a living fish is seen, with "
            f"{Option('set', 'detection', 'CHANCE')}. It is 1 if none can be missed."
        )
        return Review([Check("detection", False, None, finding, remedy)])
    p_values = {}
    for name, chance in given.items():
        own = frame.filter(pl.col(CLASS) == name)
        lived, fish = fish_in(own.filter(~pl.col("_died"))).sum(), fish_in(own).sum()
        likely = (np.arange(200) + 0.5) / 200
        each = betaincinv(*chance.numbers, likely) if isinstance(chance, Prior) else chance
        p_values[name] = float(np.mean(bdtrc(lived - 1, fish, each)))
    name = min(p_values, key=lambda name: p_values[name])
    check = Check.of_test(
        "detection",
        p_values[name],
        fit.model.thresholds.level() / len(p_values),
        "No more fish were detected than the chance of detection allows.",
        f"More fish were detected than {name} allows, even if none died",
        "That chance is too low. Correct it.",
    )
    return Review([check], notes=["Mortality allows for living fish that were not detected."])
