"""Each fish's chance of death, and a fleet's mortality, from parameter values."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from discard_data.draws import Values, stack
from discard_data.fitting.definition import Predictor
from discard_data.fitting.tallies import fish_in
from discard_data.formulas.design import covariates_in
from discard_data.formulas.links import LINKS, Link
from discard_data.formulas.random_effects import share_over_groups
from discard_data.models.dead_or_alive import detection, holds, natural
from discard_data.models.dead_or_alive.settings import AT_VESSEL, CONTROL, MAIN, OutcomeData
from discard_data.models.dead_or_alive.terms import (
    all_terms,
    members,
    rows_of,
    term_names,
    terms_of,
)
from discard_data.models.shared import watches
from discard_data.prediction.estimand import both_stages


@dataclass(frozen=True)
class Matrices:
    """A column for every term. A fish dies of being fished, of captivity, or of either."""

    fishing: np.ndarray
    captivity: np.ndarray
    is_fished: np.ndarray
    is_held: np.ndarray  # in a study with controls
    offsets: np.ndarray  # a row for each of the two risks
    link: Link

    @classmethod
    def of(cls, data: OutcomeData, fish: pl.DataFrame) -> "Matrices":
        terms = all_terms(data)
        risks, offsets = np.zeros((2, fish.height, len(terms))), np.zeros((2, fish.height))
        is_held = np.zeros(fish.height, dtype=bool)
        for part, design in data.designs.items():
            own, risk = fish.select(rows_of(part)).to_series().to_numpy(), int(part == CONTROL)
            if own.any():
                columns = np.isin(terms, term_names(data, part))
                risks[risk][np.ix_(own, columns)] = design.matrix(fish.filter(own))
                offsets[risk, own] = design.offset(fish.filter(own))
            is_held |= own & (part == CONTROL)
        is_fished = (fish["_part"] != CONTROL).to_numpy()
        return cls(risks[0], risks[1], is_fished, is_held, offsets, LINKS[data.state.link])

    def of_fishing(self, beta: np.ndarray) -> np.ndarray:
        return np.asarray(beta @ self.fishing.T + self.offsets[0])

    def of_captivity(self, beta: np.ndarray) -> np.ndarray:
        return np.asarray(beta @ self.captivity.T + self.offsets[1])

    def log_survival(self, beta: np.ndarray, shift: np.ndarray | float = 0) -> np.ndarray:
        total = self.is_fished * self.link.log_survival(self.of_fishing(beta) + shift)
        if self.is_held.any():
            total += self.is_held * self.link.log_survival(self.of_captivity(beta))
        return np.asarray(np.minimum(total, -1e-300))


def group_shifts(data: OutcomeData, values: Values, fish: pl.DataFrame) -> np.ndarray:
    shift = np.zeros((len(stack(values, [])), fish.height))
    for term in terms_of(data):
        if (own := members(term, fish)).any():
            shift[:, own] += term.shifts(values, fish.filter(own))
    return shift


def log_counted_alive(
    data: OutcomeData, values: Values, fish: pl.DataFrame, fished: np.ndarray, held: np.ndarray
) -> np.ndarray:
    """From the log chances of surviving being `fished`, and being `held` as the controls were."""
    lives = watches.log_lives(values, fish, fished) + held * holds.exposure(values, fish)
    lives += natural.log_survival(values, fish)
    return np.asarray(np.minimum(lives, -1e-300) + detection.log_detected(data, values, fish))


def log_survival(data: OutcomeData, values: Values, fish: pl.DataFrame) -> np.ndarray:
    """Of being counted alive, given the effects of each fish's groups, shaped (draws, fish)."""
    beta, shift = stack(values, all_terms(data)), group_shifts(data, values, fish)
    rows = Matrices.of(data, fish)
    fished = rows.is_fished * rows.link.log_survival(rows.of_fishing(beta) + shift)
    held = rows.is_held * rows.link.log_survival(rows.of_captivity(beta))
    return log_counted_alive(data, values, fish, fished, held)


def log_fates(died: np.ndarray, log_lives: np.ndarray) -> np.ndarray:
    return np.where(died, np.log(-np.expm1(log_lives)), log_lives)


def log_likelihood(data: OutcomeData, values: Values, rows: slice) -> np.ndarray:
    fish = data.frame[rows]
    return log_fates(fish["_died"].to_numpy(), log_survival(data, values, fish))


def part_mortality(data: OutcomeData, part: str, conditions: pl.DataFrame) -> Predictor:
    design, names, link = data.designs[part], term_names(data, part), LINKS[data.state.link]
    matrix, offset = design.matrix(conditions), design.offset(conditions)

    def evaluate(values: Values) -> np.ndarray:
        predictors = stack(values, names) @ matrix.T + offset
        return share_over_groups(predictors, values, terms_of(data, part), conditions, link)

    return evaluate


def mortality(data: OutcomeData, conditions: pl.DataFrame) -> Predictor:
    later = part_mortality(data, MAIN, conditions)
    if AT_VESSEL not in data.designs:
        return later
    return both_stages(part_mortality(data, AT_VESSEL, conditions), later)


def derived(data: OutcomeData, values: Values) -> dict[str, np.ndarray]:
    """The rates that depend on no covariate, for a summary."""
    one = pl.DataFrame({"_all": [0]})
    constant = [p for p, d in data.designs.items() if not d.covariates]
    labels = {CONTROL: "control_mortality"}
    if AT_VESSEL in data.designs:
        labels |= {AT_VESSEL: "at_vessel_mortality", MAIN: "post_release_mortality"}
    rates = {labels[part]: part_mortality(data, part, one) for part in constant if part in labels}
    if set(data.designs) - {CONTROL} <= set(constant):
        rates["mortality"] = mortality(data, one)
    return {name: rate(values)[:, 0] for name, rate in rates.items()}


def kinds_of_fish(data: OutcomeData, *further: str) -> pl.DataFrame:
    """Fish that are alike as one row, with their `_deaths` and `_fish`, in a fixed order."""
    optional = (
        detection.CLASS,
        detection.CHANCE,
        watches.WATCHED,
        watches.UNTIL,
        holds.LONGER,
        natural.YEARS,
    )
    keys = [
        "_part",
        *covariates_in(data.designs.values()),
        *dict.fromkeys(term.groups.column for term in terms_of(data)),
        *(name for name in optional if name in data.frame.columns),
        *further,
    ]
    fish = pl.lit(fish_in(data.frame))
    counted = data.frame.select(*keys, _deaths=pl.col("_died") * fish, _fish=fish)
    tallies = counted.group_by(keys).agg(pl.col("_deaths", "_fish").sum().cast(pl.Float64))
    return tallies.sort(keys)
