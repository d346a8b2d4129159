"""Random intercepts: the groups of a column, and means over groups not yet seen."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl

from discard_data.draws import Values, stack


@dataclass(frozen=True)
class Groups:
    """A column of folded labels, and its `levels`. With none, there is no random intercept."""

    column: str
    levels: list[str]

    @classmethod
    def of(cls, frame: pl.DataFrame, column: str) -> "Groups":
        return cls(column, sorted(frame[column].unique()))

    def __len__(self) -> int:
        return len(self.levels)

    def names(self, levels: Iterable[str] | None = None) -> list[str]:
        """The effects' names among the draws."""
        return [f"{self.column}[{level}]" for level in (self.levels if levels is None else levels)]

    def indicators(self, rows: pl.DataFrame) -> np.ndarray:
        """Membership as 0 or 1, shaped (rows, groups)."""
        if not self.levels:
            return np.zeros((rows.height, 0))
        labels = rows[self.column].to_numpy()
        return np.asarray(labels[:, None] == np.array(self.levels, dtype=object), dtype=float)

    def effects(self, values: Values, rows: pl.DataFrame) -> np.ndarray | float:
        """Each row's own effect, shaped (draws, rows)."""
        return stack(values, self.names(rows[self.column])) if self.levels else 0.0


def mean_over_groups(at: Callable[[float], np.ndarray], nodes: int) -> np.ndarray:
    """The mean of a function of a standard normal effect, by Gauss-Hermite quadrature."""
    places, weights = np.polynomial.hermite_e.hermegauss(nodes)
    return np.asarray(sum(w * at(place) for place, w in zip(places, weights)) / weights.sum())
