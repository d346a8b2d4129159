"""The five parts of the mixture: where each is free or fixed, and its value in each class."""

import re
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl
from scipy.linalg import block_diag
from scipy.special import expit

from discard_data.errors import InputError
from discard_data.inference.coefficients import prior_map
from discard_data.inference.design import folded
from discard_data.inference.model import Values, stack
from discard_data.inference.prepared import Prepared
from discard_data.text import fold, listed

PARTS = ("affected", "rate", "capture", "natural", "delay")
SHARES = ("affected", "capture")  # logit link; the others have a log link
WHEN_OFF = {"capture": 1.0, "natural": 0.0, "delay": 0.0}
HOURS_PER_YEAR = 365 * 24
SHAPE, GROUP_SD = "shape", "group_sd"


def parse_fixed(text: str) -> dict[str, Any]:
    """Read "capture=1" or "capture=1 for vitality=1,2,3"."""
    found = re.fullmatch(
        r"\s*(\w+)\s*=\s*(\d*\.?\d+(?:[eE][+-]?\d+)?)\s*(?:\bfor\b([^=]+)=(.+))?", text
    )
    if not found or found[1] not in PARTS:
        raise InputError(
            f'Cannot read "{text}". Write it like "capture=1 for vitality=1,2,3"; the parts are '
            f"{listed(PARTS)}."
        )
    part, value = found[1], float(found[2])
    if (part in SHARES and value > 1) or (part in ("rate", "capture") and value == 0):
        raise InputError(
            f'In "{text}", {part} cannot be {value:g}. affected and capture are at most 1; rate '
            "and capture are above 0."
        )
    levels = [fold(level) for level in found[4].split(",")] if found[4] else []
    return {"part": part, "value": value, "column": (found[3] or "").strip(), "levels": levels}


def fixed_values(rules: list[dict[str, Any]], part: str, frame: pl.DataFrame) -> np.ndarray:
    """The part's fixed value in each row, and NaN where it is estimated."""
    values = np.full(frame.height, np.nan)
    for rule in rules:
        if rule["part"] == part:
            chosen = (
                folded(frame[rule["column"]]).is_in(rule["levels"]).to_numpy()
                if rule["column"]
                else slice(None)
            )
            values[chosen] = rule["value"]
    return values


def term_names(data: Prepared, part: str) -> list[str]:
    return [f"{part}_{name}" for name in data.designs[part].names] if part in data.designs else []


def all_terms(data: Prepared) -> list[str]:
    return [name for part in PARTS for name in term_names(data, part)]


def terms_prior_map(data: Prepared) -> np.ndarray:
    """From every part's coefficients to the values that their priors are on."""
    maps = []
    for part in (part for part in PARTS if part in data.designs):
        free = data.frame.filter(np.isnan(fixed_values(data.state["fixed"], part, data.frame)))
        maps.append(prior_map(data.designs[part], free, term_names(data, part), data.priors))
    return np.asarray(block_diag(*maps))


def covariates_of(data: Prepared, *parts: str) -> list[str]:
    designs = [
        design for key, design in data.designs.items() if key.removesuffix("_classes") in parts
    ]
    return list(dict.fromkeys(name for design in designs for name in design.covariates))


@dataclass(frozen=True)
class Part:
    """`matrix` has a column for every term of the model, and zeros in the fixed rows."""

    matrix: np.ndarray
    fixed: np.ndarray
    is_share: bool

    @classmethod
    def of(cls, data: Prepared, part: str, classes: pl.DataFrame) -> "Part":
        terms, own = all_terms(data), term_names(data, part)
        if f"{part}_classes" in data.designs:
            data.designs[f"{part}_classes"].matrix(
                classes
            )  # refuses a class that the fit never saw
        fixed = fixed_values(data.state["fixed"], part, classes)
        matrix, free = np.zeros((classes.height, len(terms))), np.isnan(fixed)
        if own and free.any():
            first = terms.index(own[0])
            matrix[free, first : first + len(own)] = data.designs[part].matrix(classes.filter(free))
        return cls(matrix, fixed, part in SHARES)

    @property
    def free(self) -> np.ndarray:
        return np.isnan(self.fixed)

    def value(self, beta: np.ndarray, shift: Any = 0) -> np.ndarray:
        linear = beta @ self.matrix.T + shift
        return np.where(self.free, expit(linear) if self.is_share else np.exp(linear), self.fixed)


def coefficients(data: Prepared, values: Values) -> np.ndarray:
    return stack(values, all_terms(data))


def shapes(data: Prepared, values: Values) -> np.ndarray:
    count = len(next(iter(values.values())))
    return np.broadcast_to(values.get(SHAPE, data.state[SHAPE]), count)[:, None]
