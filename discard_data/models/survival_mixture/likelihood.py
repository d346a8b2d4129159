"""The mixture's log-likelihood and its analytic gradient, for many parameter vectors at once.

A fish's likelihood is a sum of up to three terms: it was affected, it was immune, or it died on
capture. The gradient is each term's own, weighted by that term's share of the sum.
"""

from dataclasses import dataclass

import numpy as np
import polars as pl
from scipy import stats

from discard_data.models.survival_mixture.parts import HOURS_PER_YEAR, SHAPE, Part, covariates_of
from discard_data.models.survival_mixture.settings import PARTS, MixtureData
from discard_data.store.columns import distinct_rows

DIED_AT, ALIVE, DEAD_BY, DIED_WITHIN = 1, 2, 3, 4
Numbers = np.ndarray | float
Slopes = dict[str, Numbers]  # derivatives by log rate, log shape, log delay and log M


def _log_sum(first: Numbers, second: Numbers) -> np.ndarray:
    """As logaddexp, from functions that NumPy runs several times faster."""
    gap = np.fmin(-np.abs(first - second), 0)  # two impossible terms have no gap
    return np.asarray(np.maximum(first, second) + np.log1p(np.exp(gap)))


@dataclass(frozen=True)
class _Process:
    """The parameters of each row, shaped (vectors, rows), or 0 for a part that is off."""

    log_rate: np.ndarray
    shape: np.ndarray
    natural: Numbers
    delay: Numbers

    def weibull(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray, Slopes]:
        """The cumulative hazard and its log, the time since onset, and the hazard's slopes."""
        begun = time > self.delay
        since = np.where(begun, time - self.delay, 1.0)
        log_hazard = np.minimum(self.shape * (self.log_rate + np.log(since)), 300)
        hazard = np.exp(log_hazard) * begun
        slopes: Slopes = {"rate": self.shape * hazard, SHAPE: hazard * log_hazard}
        if np.ndim(self.delay):
            slopes["delay"] = -slopes["rate"] * self.delay / since
        return hazard, log_hazard, since, slopes


def _alive(
    process: _Process, start: np.ndarray, time: np.ndarray
) -> tuple[Numbers, Slopes, Numbers, Numbers]:
    """As each kind does: log-likelihood and slopes if affected, then if immune (by log M)."""
    hazard, _, _, slopes = process.weibull(time)
    background = process.natural * time
    return (
        -hazard - background,
        {k: -v for k, v in slopes.items()} | {"natural": -background},
        -background,
        -background,
    )


def _died_at(
    process: _Process, start: np.ndarray, time: np.ndarray
) -> tuple[Numbers, Slopes, Numbers, Numbers]:
    hazard, log_hazard, since, slopes = process.weibull(time)
    log_force = np.where(
        time > process.delay, np.log(process.shape) + log_hazard - np.log(since), -np.inf
    )
    background, log_natural, share = process.natural * time, np.log(process.natural), 1.0
    if np.ndim(process.natural):
        total = _log_sum(log_force, log_natural)
        share, log_force = np.exp(log_force - total), total
    own = {"rate": process.shape, SHAPE: 1 + log_hazard}
    if "delay" in slopes:
        own["delay"] = (1 - process.shape) * process.delay / since
    affected = {name: share * own[name] - slopes[name] for name in slopes} | {
        "natural": 1 - share - background
    }
    return log_force - hazard - background, affected, log_natural - background, 1 - background


def _died_within(
    process: _Process, start: np.ndarray, time: np.ndarray
) -> tuple[Numbers, Slopes, Numbers, Numbers]:
    (before, _, _, early), (by_end, _, _, late) = process.weibull(start), process.weibull(time)
    early["natural"], late["natural"] = process.natural * start, process.natural * time
    background = late["natural"] - early["natural"]
    within = by_end - before + background
    odds = np.where(within > 1e-300, 1 / np.expm1(within), 0)
    slopes: Slopes = {name: odds * (late[name] - early[name]) - early[name] for name in late}
    immune = np.log(-np.expm1(-background)) - early["natural"]
    immune_slope = np.where(background > 0, background / np.expm1(background), 0) - early["natural"]
    return np.log(-np.expm1(-within)) - before - early["natural"], slopes, immune, immune_slope


_BY_KIND = {DIED_AT: _died_at, ALIVE: _alive, DEAD_BY: _died_within, DIED_WITHIN: _died_within}


def _remoteness(data: MixtureData, part: str, classes: pl.DataFrame) -> np.ndarray:
    """How many SDs each class is from the middle of a part's numeric covariates, at most."""
    design, distances = data.designs.get(part), [np.zeros(classes.height)]
    for values in [design.values(classes, name) for name in design.ranges] if design else []:
        if len(np.unique(values)) > 2:
            sd = stats.iqr(np.unique(values), scale="normal")  # which no wild value can move
            distances.append(np.abs(values - np.median(values)) / sd)
    return np.asarray(np.max(distances, axis=0))


class Likelihood:
    """Fish with the same class and fate are one row, with a `count`; `row_of` maps fish to rows."""

    def __init__(self, data: MixtureData, fish: pl.DataFrame) -> None:
        columns = covariates_of(data, *PARTS) + ["_group"] * bool(data.state.groups)
        self.classes, class_of = distinct_rows(fish, columns)
        keys = np.column_stack([fish["_kind"], class_of, fish["_start"], fish["_time"]])
        rows, self.row_of, self.count = np.unique(
            keys, axis=0, return_inverse=True, return_counts=True
        )
        self.kind, self.class_of = rows[:, 0].astype(int), rows[:, 1].astype(int)
        self.start, self.time = rows[:, 2], rows[:, 3]
        self.parts = {part: Part.of(data, part, self.classes) for part in PARTS}
        self.remoteness = {part: _remoteness(data, part, self.classes) for part in PARTS}
        self._free = [part for part in PARTS if self.parts[part].free.any()]
        self._on = {
            part: bool((self.parts[part].fixed != 0).any()) for part in ("natural", "delay")
        }
        rates = np.column_stack(
            [self.parts["rate"].matrix, np.nan_to_num(self.parts["rate"].fixed)]
        )
        self._has_one_rate = bool((rates == rates[0]).all())
        edges = np.searchsorted(self.kind, [*_BY_KIND, len(_BY_KIND) + 1])
        self._blocks = {
            kind: slice(a, b) for kind, a, b in zip(_BY_KIND, edges, edges[1:]) if b > a
        }
        self._terms = {
            (kind, part): self.parts[part].matrix[self.class_of[rows]]
            for kind, rows in self._blocks.items()
            for part in self._free
        }

    def _log_shares(
        self, name: str, beta: np.ndarray, shift: np.ndarray | float = 0
    ) -> tuple[np.ndarray, np.ndarray]:
        part = self.parts[name]
        fixed = np.log(part.fixed)[None], np.log1p(-part.fixed)[None]
        if name not in self._free:
            return fixed
        linear = beta @ part.matrix.T + shift
        rest = np.log1p(np.exp(-np.abs(linear)))
        found = np.minimum(linear, 0) - rest, np.minimum(-linear, 0) - rest
        if part.free.all():
            return found
        return np.where(part.free, found[0], fixed[0]), np.where(part.free, found[1], fixed[1])

    @np.errstate(all="ignore")
    def evaluate(
        self,
        beta: np.ndarray,
        shape: np.ndarray,
        counts: np.ndarray | None = None,
        shift: np.ndarray | float = 0,
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each row's log-likelihood; with `counts`, the total's gradient by beta and log shape."""
        log_affected, log_immune = self._log_shares("affected", beta, shift)
        log_released, log_killed = self._log_shares("capture", beta)
        rate = self.parts["rate"]
        classes = slice(1 if self._has_one_rate else None)
        log_rate = np.where(
            rate.free[classes], beta @ rate.matrix[classes].T, np.log(rate.fixed[classes])
        )
        natural, delay = (
            self.parts[part].value(beta) if on else None for part, on in self._on.items()
        )
        pointwise, gradient = (
            np.empty((len(beta), len(self.kind))),
            np.zeros((len(beta), beta.shape[1] + 1)),
        )
        for kind, rows in self._blocks.items():
            of = self.class_of[rows]
            process = _Process(
                log_rate if self._has_one_rate else log_rate.take(of, 1),
                shape,
                0.0 if natural is None else natural[:, of] / HOURS_PER_YEAR,
                0.0 if delay is None else delay[:, of],
            )
            if_affected, slopes, if_immune, immune_slope = _BY_KIND[kind](
                process, self.start[rows], self.time[rows]
            )
            released, is_affected = log_released.take(of, 1), log_affected.take(of, 1)
            first = total = released + is_affected + if_affected
            affected: Numbers = 1.0
            immune: Numbers = 0.0
            if kind != DIED_AT or natural is not None:
                second = released + log_immune.take(of, 1) + if_immune
                total = _log_sum(first, second)
                if kind == DEAD_BY:
                    total = _log_sum(total, log_killed[:, of])
                affected, immune = np.exp(first - total), np.exp(second - total)
            pointwise[:, rows] = total
            if counts is None:
                continue
            slopes = {
                name: affected * slope
                for name, slope in slopes.items()
                if name == SHAPE or name in self._free
            }
            slopes["affected"] = affected - (affected + immune) * np.exp(is_affected)
            if "natural" in self._free:
                slopes["natural"] += immune * immune_slope
            if "capture" in self._free:
                slopes["capture"] = affected + immune - np.exp(released)
            gradient[:, -1] += (counts[:, rows] * slopes[SHAPE]).sum(axis=1)
            for part in self._free:
                gradient[:, :-1] += (counts[:, rows] * slopes[part]) @ self._terms[kind, part]
        return pointwise, gradient

    def latest_onset(self) -> np.ndarray:
        """For each class, the first death that nothing but the Weibull process can explain."""
        by_capture = (self.kind == DEAD_BY) & (self.parts["capture"].fixed != 1)[self.class_of]
        binding = (
            (self.kind != ALIVE) & ~by_capture & (self.parts["natural"].fixed == 0)[self.class_of]
        )
        latest = np.full(self.classes.height, np.inf)
        np.minimum.at(latest, self.class_of[binding], self.time[binding])
        return latest
