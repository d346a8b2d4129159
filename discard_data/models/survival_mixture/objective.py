"""The negative log-likelihood as the optimiser sees it: of class coordinates and log shape."""

import numpy as np
from scipy.special import logit

from discard_data.draws import blocks
from discard_data.engines.smoothing import with_penalty
from discard_data.models.survival_mixture.class_coordinates import SHAPED_TERM, ClassCoordinates
from discard_data.models.survival_mixture.fates import DIED_AT
from discard_data.models.survival_mixture.likelihood import Likelihood
from discard_data.models.survival_mixture.outputs import Derived, class_label
from discard_data.models.survival_mixture.parts import SHAPE, all_terms, covariates_of
from discard_data.models.survival_mixture.settings import PARTS, MixtureData

# Limits on the link scale, each far enough out to stand for 0, 1 or infinity.
_LIMITS = {
    "affected": (-15, 15),
    "capture": (-15, 15),
    "rate": (-16, 10),
    "natural": (-14, 9),
    "delay": (-12, 14),
    SHAPED_TERM: (-100, 100),
}
GREATEST_SHAPE = 50.0


class Objective:
    def __init__(self, data: MixtureData) -> None:
        self._data, self._terms = data, all_terms(data)
        self.likelihood = Likelihood(data, data.frame)
        designs = [data.designs[part] for part in PARTS if part in data.designs]
        is_shaped = np.concatenate([design.is_penalised | design.is_step for design in designs])
        self.coordinates = ClassCoordinates.of(self.likelihood, is_shaped)
        self.penalty = np.zeros((len(is_shaped) + 1, len(is_shaped) + 1))
        self._derived = Derived(data)
        lower, upper = np.array([_LIMITS[part] for part in self.coordinates.parts], dtype=float).T
        upper[self.coordinates.parts == "delay"] = np.log(self.likelihood.time.max())
        # With a shape below 1 the likelihood grows without limit as a delay nears a death.
        unbounded = "delay" in data.designs and (self.likelihood.kind == DIED_AT).any()
        shapes = (
            (data.state.shape,) * 2
            if data.state.shape
            else (1.0 if unbounded else 0.05, GREATEST_SHAPE)
        )
        self.lower = np.append(lower, np.log(shapes[0]))
        self.upper = np.append(
            np.minimum(upper, self.coordinates.ceiling - 1e-7), np.log(shapes[1])
        )
        self.estimated = self.lower < self.upper

    def widened(self, factor: float) -> tuple[np.ndarray, np.ndarray]:
        parts = np.append(self.coordinates.parts, SHAPE)
        return (
            np.where(parts != SHAPE, factor, 1) * self.lower,
            np.where(np.isin(parts, [SHAPE, "delay"]), 1, factor) * self.upper,
        )

    def __call__(
        self, points: np.ndarray, counts: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        rows = len(self.likelihood.count)
        counts = np.broadcast_to(
            self.likelihood.count if counts is None else counts, (len(points), rows)
        )
        values, gradients = np.empty(len(points)), np.empty(points.shape)
        for block in blocks(
            len(points), 25 * rows
        ):  # small enough to stay in the processor's cache
            beta, shape = points[block, :-1] @ self.coordinates.basis.T, np.exp(points[block, -1:])
            value, gradient = self.likelihood.total(beta, shape, counts[block])
            values[block] = -value
            with np.errstate(invalid="ignore"):
                gradients[block, :-1] = -gradient[:, :-1] @ self.coordinates.basis
            gradients[block, -1] = -gradient[:, -1]
        values, gradients = with_penalty((values, gradients), points, self.penalty)
        usable = np.isfinite(values) & np.isfinite(gradients).all(axis=1)
        return np.where(usable, values, np.inf), np.where(
            usable[:, None], gradients * self.estimated, 0
        )

    def starts(self, rng: np.random.Generator, count: int) -> np.ndarray:
        shapes = rng.uniform(np.log(0.5), np.log(4), (count, 1))
        return np.hstack([self.coordinates.scattered(self.likelihood, rng, count, 1.5), shapes])

    def named(self, points: np.ndarray) -> dict[str, np.ndarray]:
        values = dict(zip(self._terms, self.coordinates.basis @ points[:, :-1].T))
        if self.estimated[-1]:
            values[SHAPE] = np.exp(points[:, -1])
        return values | self._derived(values)

    def unbounded(self, name: str, values: np.ndarray) -> np.ndarray:
        stem = name.partition("[")[0]
        if stem.endswith("_mortality"):
            return np.asarray(logit(np.clip(values, 1e-15, 1 - 1e-15)))
        is_positive = stem in ("shape", "rate_per_h", "natural_mortality_per_year", "delay_h")
        return np.log(np.maximum(values, 1e-300)) if is_positive else values

    def is_endless(self, name: str, value: float) -> bool:
        return name == SHAPE and value > GREATEST_SHAPE - 1e-3

    def label(self, coordinate: int | np.integer) -> str:
        if coordinate == len(self.coordinates.parts):
            return SHAPE
        part = self.coordinates.parts[coordinate]
        if part == SHAPED_TERM:
            return self._terms[coordinate]
        row = self.likelihood.classes.row(int(self.coordinates.classes[coordinate]), named=True)
        label = class_label({name: row[name] for name in covariates_of(self._data, part)})
        return f"{part} for {label}" if label else str(part)
