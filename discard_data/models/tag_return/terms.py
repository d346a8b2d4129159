"""The survival and reporting formulas: their terms' effects, and the conditions they count from."""

from collections.abc import Callable

import numpy as np
import polars as pl
from scipy.linalg import block_diag

from discard_data.draws import Values, stack
from discard_data.fitting.priors import prior_map
from discard_data.formulas.design import Design
from discard_data.formulas.scales import central_rows
from discard_data.models.shared.relative import from_reference, in_words, linear_covariates
from discard_data.models.tag_return.settings import TagData

PREFIXES = {"survival": "beta", "reporting": "reporting"}
BEST_LINEAR = "_best_linear"
_OUTLYING = 0.01
Effect = Callable[[Values], np.ndarray]


def part_names(data: TagData, part: str) -> list[str]:
    """A name for each column of a part's design. The intercept's stands for no parameter."""
    return [f"{PREFIXES[part]}_{name}" for name in data.designs[part].names]


def linear_names(data: TagData) -> list[str]:
    return [name for part in PREFIXES for name in part_names(data, part)[1:]]


def linear_matrix(data: TagData, fish: pl.DataFrame) -> np.ndarray:
    return np.hstack([data.designs[part].matrix(fish)[:, 1:] for part in PREFIXES])


def linear_prior_map(data: TagData) -> np.ndarray:
    maps = [
        prior_map(data.designs[part], data.frame, part_names(data, part), data.priors)[1:, 1:]
        for part in PREFIXES
    ]
    return np.asarray(block_diag(*maps))


def central_linear(data: TagData) -> np.ndarray:
    """The distinct rows of linear terms, less those of the few fish at a covariate's extremes."""
    matrix = linear_matrix(data, data.frame)
    if not matrix.size:
        return matrix[:0]
    plain = [
        design.values(data.frame, name)
        for design in (data.designs[part] for part in PREFIXES)
        for name in linear_covariates(design)
        if name in design.ranges
    ]
    is_level = np.isin(matrix, (0, 1)).all(axis=0)
    central = central_rows(np.column_stack([*plain, matrix[:, is_level]]), _OUTLYING)
    return np.unique(matrix[central] if central.mean() > 0.5 else matrix, axis=0)


def best_linear(data: TagData, values: Values) -> np.ndarray:
    """In each draw, the linear terms of the central fish that they favour most."""
    rows, slopes = central_linear(data), stack(values, linear_names(data))
    return np.array([max(rows @ draw, default=0.0) for draw in slopes])


def described(data: TagData) -> str:
    return in_words(data.designs["survival"], data.state.reference)


def hinge(design: Design, column: str, x: np.ndarray | float, values: Values) -> np.ndarray:
    """A threshold's effect on log survival, shaped (draws, x)."""
    bend, beyond = design.bends[column], x - values[f"theta_{column}"][:, None]
    return np.asarray(values[f"beta_{column}"][:, None] * bend * np.logaddexp(0, beyond / bend))


def _threshold(design: Design, column: str, rows: pl.DataFrame, start: float | None) -> Effect:
    distinct, which = np.unique(design.values(rows, column), return_inverse=True)

    def effect(values: Values) -> np.ndarray:
        at_start = 0 if start is None else hinge(design, column, start, values)
        return (hinge(design, column, distinct, values) - at_start)[:, which]

    return effect


def _linear(names: list[str], matrix: np.ndarray) -> Effect:
    return lambda values: stack(values, names) @ matrix.T


def survival_effects(data: TagData, rows: pl.DataFrame) -> dict[str, Effect]:
    """Each survival term's effect on log survival, from the reference, shaped (draws, rows)."""
    design, reference = data.designs["survival"], data.state.reference
    starts = design.stated_numbers(reference)
    effects = {
        f"threshold({column})": _threshold(design, column, rows, starts.get(column))
        for column in design.thresholds
    }
    if len(design.names) > 1:
        matrix = from_reference(design, reference, rows)
        names = np.array(part_names(data, "survival"))
        labels = np.array([":".join(part[1] for part in product) for product in design.parts])
        for label in dict.fromkeys(labels[1:].tolist()):
            own = labels == label
            effects[label] = _linear(names[own].tolist(), matrix[:, own])
    return effects


def mortality(data: TagData, conditions: pl.DataFrame) -> Effect:
    """Relative to the reference. Fish that do better than it are below zero, and stay so."""
    effects = survival_effects(data, conditions).values()

    def evaluate(values: Values) -> np.ndarray:
        total = np.zeros((len(values["beta_0"]), conditions.height))
        for effect in effects:
            total += effect(values)
        return -np.expm1(total) + 0.0

    return evaluate


def log_psi(data: TagData, fish: pl.DataFrame, values: Values) -> np.ndarray:
    """The log chance of surviving release and being reported if met, shaped (draws, fish)."""
    design = data.designs["survival"]
    total = _linear(linear_names(data), linear_matrix(data, fish))(values)
    total += (values["beta_0"] - values[BEST_LINEAR])[:, None]
    for column in design.thresholds:
        total += _threshold(design, column, fish, None)(values)
    return np.asarray(np.minimum(total, 0))
