"""The negative log-likelihood as the optimiser sees it: a function of the anchors and log shape."""

import numpy as np

from discard_data.inference.averaging import blocks
from discard_data.inference.prepared import Prepared
from discard_data.models.survival_mixture.anchors import Anchors
from discard_data.models.survival_mixture.likelihood import DIED_AT, Likelihood
from discard_data.models.survival_mixture.outputs import Derived, class_label
from discard_data.models.survival_mixture.parts import SHAPE, all_terms, covariates_of

# Limits on the link scale, each far enough out to stand for 0, 1 or infinity.
_LIMITS = {
    "affected": (-15, 15),
    "capture": (-15, 15),
    "rate": (-16, 10),
    "natural": (-14, 9),
    "delay": (-12, 14),
}
GREATEST_SHAPE = 50.0


class Surface:
    def __init__(self, data: Prepared) -> None:
        self._data, self._terms = data, all_terms(data)
        self.likelihood = Likelihood(data, data.frame)
        self.anchors = Anchors.of(self.likelihood)
        self._derived = Derived(data)
        lower, upper = np.array([_LIMITS[part] for part in self.anchors.parts], dtype=float).T
        upper[self.anchors.parts == "delay"] = np.log(self.likelihood.time.max())
        # With a shape below 1 the likelihood grows without limit as a delay nears a death.
        unbounded = "delay" in data.designs and (self.likelihood.kind == DIED_AT).any()
        shapes = (
            (data.state[SHAPE],) * 2
            if data.state[SHAPE]
            else (1.0 if unbounded else 0.05, GREATEST_SHAPE)
        )
        self.lower = np.append(lower, np.log(shapes[0]))
        self.upper = np.append(np.minimum(upper, self.anchors.ceiling - 1e-7), np.log(shapes[1]))
        self.estimated = self.lower < self.upper

    def widened(self, factor: float) -> tuple[np.ndarray, np.ndarray]:
        """The bounds, with those that only stand for 0, 1 or infinity moved farther out."""
        parts = np.append(self.anchors.parts, SHAPE)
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
            len(points), 100 * rows
        ):  # small enough to stay in the processor's cache
            beta, shape = points[block, :-1] @ self.anchors.basis.T, np.exp(points[block, -1:])
            pointwise, gradient = self.likelihood.evaluate(beta, shape, counts[block])
            with np.errstate(invalid="ignore"):
                values[block] = -(pointwise * counts[block]).sum(axis=1)
                gradients[block] = -np.column_stack(
                    [gradient[:, :-1] @ self.anchors.basis, gradient[:, -1]]
                )
        usable = np.isfinite(values) & np.isfinite(gradients).all(axis=1)
        return np.where(usable, values, np.inf), np.where(
            usable[:, None], gradients * self.estimated, 0
        )

    def starts(self, rng: np.random.Generator, count: int) -> np.ndarray:
        shapes = rng.uniform(np.log(0.5), np.log(4), (count, 1))
        return np.hstack([self.anchors.scattered(self.likelihood, rng, count, 1.5), shapes])

    def hessian(self, point: np.ndarray, which: np.ndarray) -> np.ndarray:
        """Second derivatives among the coordinates in `which`, by differences of the gradient."""
        steps = 1e-5 * np.eye(len(point))[which]
        ahead, behind = np.split(self(np.vstack([point + steps, point - steps]))[1][:, which], 2)
        return np.asarray((ahead - behind + (ahead - behind).T) / 4e-5)

    def named(self, points: np.ndarray) -> dict[str, np.ndarray]:
        values = dict(zip(self._terms, self.anchors.basis @ points[:, :-1].T))
        if self.estimated[-1]:
            values[SHAPE] = np.exp(points[:, -1])
        return values | self._derived(values)

    def label(self, coordinate: int | np.integer) -> str:
        if coordinate == len(self.anchors.parts):
            return SHAPE
        part = self.anchors.parts[coordinate]
        row = self.likelihood.classes.row(int(self.anchors.classes[coordinate]), named=True)
        label = class_label({name: row[name] for name in covariates_of(self._data, part)})
        return f"{part} for {label}" if label else str(part)
