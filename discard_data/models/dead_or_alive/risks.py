"""Each fish's chance of death, and a fleet's mortality, from parameter values."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.linalg import block_diag
from scipy.special import log_expit

from discard_data.draws import Values, stack
from discard_data.fitting.definition import Predictor
from discard_data.fitting.priors import prior_map
from discard_data.formulas.design import covariates_in
from discard_data.formulas.groups import Groups
from discard_data.formulas.random_effects import Term, share_over_groups
from discard_data.models.dead_or_alive.preparation import rows_of, term_names
from discard_data.models.dead_or_alive.settings import (
    AT_VESSEL,
    CONTROL,
    MAIN,
    OutcomeData,
    RandomTerm,
)
from discard_data.prediction.estimand import both_stages


def all_terms(data: OutcomeData) -> list[str]:
    return [name for part in data.designs for name in term_names(data, part)]


def groups_of(term: RandomTerm) -> Groups:
    return Groups(f"_{term['sd']}", term["levels"])


def terms_of(data: OutcomeData, *parts: str) -> list[Term]:
    return [
        Term(t["sd"], groups_of(t), t["columns"]) for t in data.state.random if t["part"] in parts
    ]


def terms_prior_map(data: OutcomeData) -> np.ndarray:
    maps = [
        prior_map(design, data.frame.filter(_part=part), term_names(data, part), data.priors)
        for part, design in data.designs.items()
    ]
    return np.asarray(block_diag(*maps))


@dataclass(frozen=True)
class Matrices:
    """A column for every term. A fish dies of being fished, of captivity, or of either."""

    fishing: np.ndarray
    captivity: np.ndarray
    is_fished: np.ndarray
    is_held: np.ndarray  # in a study with controls

    @classmethod
    def of(cls, data: OutcomeData, fish: pl.DataFrame) -> "Matrices":
        terms = all_terms(data)
        fishing, captivity = np.zeros((2, fish.height, len(terms)))
        is_held = np.zeros(fish.height, dtype=bool)
        for part, design in data.designs.items():
            own = fish.select(rows_of(part)).to_series().to_numpy()
            first = terms.index(term_names(data, part)[0])
            if own.any():
                target = captivity if part == CONTROL else fishing
                target[own, first : first + len(design.names)] = design.matrix(fish.filter(own))
            is_held |= own & (part == CONTROL)
        return cls(fishing, captivity, (fish["_part"] != CONTROL).to_numpy(), is_held)

    def log_survival(self, beta: np.ndarray, shift: np.ndarray | float = 0) -> np.ndarray:
        total = self.is_fished * log_expit(-(beta @ self.fishing.T + shift))
        if self.is_held.any():
            total += self.is_held * log_expit(-(beta @ self.captivity.T))
        return np.asarray(np.minimum(total, -1e-300))


def log_survival(data: OutcomeData, values: Values, fish: pl.DataFrame) -> np.ndarray:
    """Given the effects of each fish's own groups, shaped (draws, fish)."""
    beta = stack(values, all_terms(data))
    shift = np.zeros((len(beta), fish.height))
    for term in data.state.random:
        own = (fish["_part"] == term["part"]).to_numpy()
        if own.any():
            shift[:, own] += groups_of(term).effects(values, fish.filter(own))
    return Matrices.of(data, fish).log_survival(beta, shift)


def log_likelihood(data: OutcomeData, values: Values, rows: slice) -> np.ndarray:
    fish = data.frame[rows]
    lives = log_survival(data, values, fish)
    return np.where(fish["_died"].to_numpy(), np.log(-np.expm1(lives)), lives)


def part_mortality(data: OutcomeData, part: str, conditions: pl.DataFrame) -> Predictor:
    matrix, names = data.designs[part].matrix(conditions), term_names(data, part)

    def evaluate(values: Values) -> np.ndarray:
        logits = stack(values, names) @ matrix.T
        return share_over_groups(logits, values, terms_of(data, part), conditions)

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


def kinds_of_fish(data: OutcomeData) -> pl.DataFrame:
    """Fish that are alike as one row, with their `_deaths` and `_fish`, in a fixed order."""
    keys = [
        "_part",
        *covariates_in(data.designs.values()),
        *(groups_of(term).column for term in data.state.random),
    ]
    tallies = data.frame.group_by(keys).agg(
        _deaths=pl.col("_died").sum().cast(pl.Float64), _fish=pl.len().cast(pl.Float64)
    )
    return tallies.sort(keys)
