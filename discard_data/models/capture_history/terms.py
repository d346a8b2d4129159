"""The three formulas, as standardised terms and the probabilities that they give."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import expit, log_expit

from discard_data.draws import Values, stack
from discard_data.formulas.design import covariates_in
from discard_data.formulas.standardising import standardised
from discard_data.models.capture_history.settings import LENGTH, HistoryData

PREFIXES = {"stay": "beta", "release": "gamma", "capture": "p"}
MORTALITY_PARTS = ("stay", "release")


def slope_names(data: HistoryData, part: str) -> list[str]:
    """The paper's one slope, of staying on length, keeps its name."""
    names = [f"{PREFIXES[part]}_{name}" for name in data.designs[part].names[1:]]
    return ["beta" if name == f"beta_{LENGTH}" else name for name in names]


def by_step(data: HistoryData, fish: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    """A row for every fish and step, fish by fish."""
    rows = fish.select("_steps", *columns)[np.repeat(np.arange(fish.height), data.state.steps)]
    return (
        rows.with_columns(pl.Series(LENGTH, fish["_lengths"].to_numpy().ravel()))
        if LENGTH in columns
        else rows
    )


@dataclass(frozen=True)
class Terms:
    """Standardised terms for some rows. Each probability is shaped (draws, rows)."""

    data: HistoryData
    matrices: dict[str, np.ndarray]

    @classmethod
    def of(
        cls, data: HistoryData, rows: pl.DataFrame, parts: tuple[str, ...] = tuple(PREFIXES)
    ) -> "Terms":
        return cls(
            data,
            {p: standardised(data.designs[p], data.state.standardisation[p], rows) for p in parts},
        )

    @classmethod
    def of_fish(cls, data: HistoryData, fish: pl.DataFrame) -> "Terms":
        columns = covariates_in(data.designs.values())
        return cls.of(data, by_step(data, fish, columns))

    def at_step(self, step: int) -> "Terms":
        return Terms(
            self.data,
            {part: matrix[step :: self.data.state.steps] for part, matrix in self.matrices.items()},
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
