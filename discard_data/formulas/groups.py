"""Random intercepts: the groups of a column, and means over groups not yet seen."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy.special import expit

from discard_data.draws import Values, stack
from discard_data.errors import InputError
from discard_data.formulas.syntax import Grouping, groupings
from discard_data.store.columns import find_column, labels_of

_IN_CACHE, _WIDEST_SD = 16_000, 50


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


def mean_share(logits: np.ndarray, sds: np.ndarray) -> np.ndarray:
    """The mean of expit(logit + a normal effect), to about 1e-7. Each array has a row per draw.

    It is the trapezoid rule, with as few points as a draw's SD allows, on blocks that fit in cache.
    A fleet needs it for every fish and draw, and `mean_over_groups` takes 3.7 times as long even
    with 21 nodes.
    """
    if not sds.any():
        return np.asarray(expit(logits))
    means, sds = np.empty(logits.shape), np.minimum(sds, _WIDEST_SD)
    steps = 0.9 ** np.ceil(np.log(np.maximum(sds.max(axis=1), 1.2)) / -np.log(0.9))
    size = max(_IN_CACHE // max(logits.shape[1], 1), 1)
    for step in np.unique(steps):
        places = step * np.arange(-round(6 / step), round(6 / step) + 1)
        weights = np.exp(-(places**2) / 2) / np.exp(-(places**2) / 2).sum()
        alike = np.flatnonzero(steps == step)
        for draws in (alike[start : start + size] for start in range(0, len(alike), size)):
            odds, sd = np.exp(-np.clip(logits[draws], -300, 300)), sds[draws]
            total, share = np.zeros((2, *odds.shape))
            for place, weight in zip(places, weights):
                np.multiply(odds, np.exp(place * sd), out=share)
                share += 1
                total += np.divide(weight, share, out=share)
            means[draws] = total
    return np.minimum(means, 1)


def group_labels(frame: pl.DataFrame, grouping: Grouping) -> tuple[str, pl.Series]:
    """A grouping's name, and each row's label in it."""
    columns = [find_column(frame, name, "The table") for name in grouping.columns]
    labels = pl.DataFrame([labels_of(frame[name]) for name in columns])
    return ":".join(columns), labels.select(pl.concat_str(pl.all(), separator=":")).to_series()


def only_grouping(formula: str, model: str) -> Grouping | None:
    found = groupings(formula, "random")
    if len(found) > 1:
        raise InputError(
            f'"{formula}" has several random terms, and {model} takes one. dead-or-alive takes any.'
        )
    return found[0] if found else None


def require_several(name: str, labels: pl.Series, term: str = "a random intercept") -> None:
    if labels.drop_nulls().n_unique() < 2:
        raise InputError(f"{name} has one value, and {term} needs several. Drop it.")
