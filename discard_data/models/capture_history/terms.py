"""The three formulas, as standardised terms and the probabilities that they give."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import expit, log_expit

from discard_data.inference.design import Design
from discard_data.inference.model import Values, stack
from discard_data.inference.prepared import Prepared
from discard_data.inference.scales import tamed
from discard_data.models.capture_history.histories import LENGTH

PREFIXES = {"stay": "beta", "release": "gamma", "capture": "p"}


def slope_names(data: Prepared, part: str) -> list[str]:
    """The paper's one slope, of staying on length, keeps its name."""
    names = [f"{PREFIXES[part]}_{name}" for name in data.designs[part].names[1:]]
    return ["beta" if name == f"beta_{LENGTH}" else name for name in names]


def by_step(data: Prepared, fish: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    """A row for every fish and step, fish by fish."""
    rows = fish.select("_steps", *columns)[np.repeat(np.arange(fish.height), data.state["steps"])]
    return (
        rows.with_columns(pl.Series(LENGTH, fish["_lengths"].to_numpy().ravel()))
        if LENGTH in columns
        else rows
    )


def _centre_and_unit(values: np.ndarray) -> tuple[float, float]:
    if len(np.unique(values)) <= 2:
        return float(values.min()), float(np.ptp(values))
    return float(tamed(values).mean()), float(tamed(values).std(ddof=1))


def standardise(
    design: Design, rows: pl.DataFrame, length_scale: Sequence[float] | None
) -> tuple[Design, list[tuple[float, float]]]:
    """The design with its covariates centred, and a centre and a unit for each of its slopes."""
    stated = dict(design.centres)
    centres = {name: _centre_and_unit(design.values(rows, name))[0] for name in design.ranges}
    design = design.centred(rows, centres | stated)
    scaling = dict(zip(design.names[1:], map(_centre_and_unit, design.matrix(rows).T[1:])))
    if length_scale is not None and LENGTH in scaling:
        scaling[LENGTH] = (length_scale[0] - design.centres.get(LENGTH, 0), length_scale[1])
    scaling |= {name: (0.0, scaling[name][1]) for name in stated if name in scaling}
    return design, list(scaling.values())


def standardised(data: Prepared, part: str, rows: pl.DataFrame) -> np.ndarray:
    centres, scales = data.state["standardisation"][part]
    return np.asarray(
        (data.designs[part].matrix(rows)[:, 1:] - np.array(centres)) / np.array(scales)
    )


@dataclass(frozen=True)
class Terms:
    """Standardised terms for some rows. Each probability is shaped (draws, rows)."""

    data: Prepared
    matrices: dict[str, np.ndarray]

    @classmethod
    def of(
        cls, data: Prepared, rows: pl.DataFrame, parts: tuple[str, ...] = tuple(PREFIXES)
    ) -> "Terms":
        return cls(data, {part: standardised(data, part, rows) for part in parts})

    @classmethod
    def of_fish(cls, data: Prepared, fish: pl.DataFrame) -> "Terms":
        columns = list(
            dict.fromkeys(name for design in data.designs.values() for name in design.covariates)
        )
        return cls.of(data, by_step(data, fish, columns))

    def at_step(self, step: int) -> "Terms":
        return Terms(
            self.data,
            {
                part: matrix[step :: self.data.state["steps"]]
                for part, matrix in self.matrices.items()
            },
        )

    def _effect(self, part: str, values: Values) -> np.ndarray:
        return np.asarray(stack(values, slope_names(self.data, part)) @ self.matrices[part].T)

    def logit_stays(self, values: Values, released: np.ndarray | bool) -> np.ndarray:
        penalty = values["gamma"][:, None] * np.exp(self._effect("release", values))
        return np.asarray(
            values["alpha"][:, None] + self._effect("stay", values) + released * penalty
        )

    def catches(self, values: Values) -> np.ndarray:
        p = values["p"][:, None]
        return np.asarray(expit(np.log(p) - np.log1p(-p) + self._effect("capture", values)))

    def mortality(self, values: Values) -> np.ndarray:
        return np.asarray(
            -np.expm1(
                log_expit(self.logit_stays(values, True))
                - log_expit(self.logit_stays(values, False))
            )
        )
