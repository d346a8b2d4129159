"""How far a term that a formula lacks would move the linear predictor, under any conditions."""

from dataclasses import dataclass, field, replace
from typing import Self

import numpy as np
import polars as pl

from discard_data.formulas.bases import natural_spline
from discard_data.formulas.columns import level_finder
from discard_data.formulas.design import Design, coordinates
from discard_data.store.columns import mapped


def spline_at(values: np.ndarray, knots: np.ndarray) -> np.ndarray:
    """A natural spline that is flat beyond its outer knots, so that no wild value counts."""
    inside = np.clip(values, knots[0], knots[-1])
    return natural_spline(inside, list(knots)) if len(knots) > 2 else inside[:, None]


@dataclass(frozen=True)
class Misfit:
    """The error is its columns, times `loadings`, times independent standard normals.

    The columns are ones, those of `design`, and a spline of each covariate that has `knots`.
    """

    design: Design
    knots: dict[str, list[float]] = field(default_factory=dict)
    loadings: list[list[float]] = field(default_factory=list)

    def _columns(self, rows: pl.DataFrame) -> np.ndarray:
        splines = [
            spline_at(self.design.values(rows, name), np.array(knots))
            for name, knots in self.knots.items()
        ]
        return np.column_stack([np.ones(rows.height), self.design.matrix(rows), *splines])

    def through(self, rows: pl.DataFrame, errors: np.ndarray, root: np.ndarray) -> Self:
        """With the loadings that come nearest to the `errors` of `rows`, weighted by `root`."""
        found = coordinates(errors * root[:, None], self._columns(rows) * root[:, None])
        return replace(self, loadings=found.tolist())

    def counted_from(self, reference: pl.DataFrame) -> Self:
        """A relative mortality has no error at its reference, and so shares that one elsewhere."""
        loadings = np.array(self.loadings)
        loadings[0] -= self.at(reference)[0]
        return replace(self, loadings=loadings.tolist())

    def _has_a_place(self, conditions: pl.DataFrame) -> np.ndarray:
        if not set(self.design.covariates) <= set(conditions.columns):
            return np.zeros(conditions.height, dtype=bool)
        values = [conditions[name] for name in self.design.ranges]
        for name, levels in self.design.levels.items():
            values.append(mapped(conditions[name], level_finder(levels), pl.Int64))
        return np.asarray(np.all([one.is_not_null().to_numpy() for one in values], axis=0))

    def at(self, conditions: pl.DataFrame) -> np.ndarray:
        """Shaped (conditions, normals). A class that is fixed is in no formula, and has none."""
        loadings, known = np.array(self.loadings), self._has_a_place(conditions)
        errors = np.zeros((conditions.height, loadings.shape[1]))
        if known.any():
            errors[known] = self._columns(conditions.filter(known)) @ loadings
        return errors
