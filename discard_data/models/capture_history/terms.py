"""The three formulas, as standardised terms and the probabilities that they give."""

import itertools
from dataclasses import dataclass, field, replace

import numpy as np
import polars as pl
from scipy.special import expit, log_expit

from discard_data.draws import Values, stack
from discard_data.formulas.design import covariates_in
from discard_data.formulas.standardising import standardised
from discard_data.models.capture_history.settings import INTERVAL, LENGTH, OCCASION, HistoryData

PREFIXES = {"stay": "beta", "release": "gamma", "capture": "p"}
MORTALITY_PARTS = ("stay", "release")
_MOST_CLASSES = 60


def slope_names(data: HistoryData, part: str) -> list[str]:
    """The paper's one slope, of staying on length, keeps its name."""
    names = [f"{PREFIXES[part]}_{name}" for name in data.designs[part].names[1:]]
    return ["beta" if name == f"beta_{LENGTH}" else name for name in names]


def _occasions(data: HistoryData, fish: pl.DataFrame) -> np.ndarray:
    """From 0, shaped (fish, steps). They run on past the last."""
    return np.asarray(fish["_first"].to_numpy()[:, None] + np.arange(data.state.steps))


def spans_of(data: HistoryData, fish: pl.DataFrame) -> np.ndarray:
    """The gap after each of a fish's occasions, in steps, shaped (fish, steps)."""
    spans = data.state.spans
    if not spans:
        return np.ones((fish.height, data.state.steps))
    return np.asarray(np.r_[spans, 1][np.minimum(_occasions(data, fish), len(spans))])


def times_in_steps(data: HistoryData, fish: pl.DataFrame) -> np.ndarray:
    spans = spans_of(data, fish)
    return np.asarray(spans.cumsum(axis=1) - spans)


def by_step(data: HistoryData, fish: pl.DataFrame, columns: list[str]) -> pl.DataFrame:
    """A row for every fish and step, fish by fish."""
    changing = [pl.Series(LENGTH, fish["_lengths"].to_numpy().ravel())] if LENGTH in columns else []
    if gaps := len(data.state.spans):
        # No recapture is on the first occasion and no gap follows the last, so neither is a level.
        numbers = _occasions(data, fish).ravel() + 1
        for name, low, high in ((OCCASION, 2, gaps + 1), (INTERVAL, 1, gaps)):
            levels = pl.Enum(list(map(str, range(low, high + 1))))
            changing.append(pl.Series(name, numbers.clip(low, high)).cast(pl.String).cast(levels))
    own = [name for name in columns if name not in [series.name for series in changing]]
    rows = fish.select("_steps", *own)[np.repeat(np.arange(fish.height), data.state.steps)]
    return rows.with_columns(changing)


@dataclass(frozen=True)
class Terms:
    """Standardised terms for some rows. Each probability is shaped (draws, rows)."""

    data: HistoryData
    matrices: dict[str, np.ndarray]
    spans: np.ndarray = field(default_factory=lambda: np.ones(1))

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
        terms = cls.of(data, by_step(data, fish, columns))
        return replace(terms, spans=spans_of(data, fish).ravel())

    def at_step(self, step: int) -> "Terms":
        return Terms(
            self.data,
            {part: matrix[step :: self.data.state.steps] for part, matrix in self.matrices.items()},
            self.spans[step :: self.data.state.steps],
        )

    def _effect(self, part: str, values: Values) -> np.ndarray:
        return np.asarray(stack(values, slope_names(self.data, part)) @ self.matrices[part].T)

    def logit_stays(self, values: Values, released: np.ndarray | bool) -> np.ndarray:
        usual = values["alpha"][:, None] + self._effect("stay", values)
        if released is False or "gamma" not in values:
            return np.asarray(usual)
        return np.asarray(
            usual + released * values["gamma"][:, None] * np.exp(self._effect("release", values))
        )

    def stays(self, values: Values, released: np.ndarray | bool) -> np.ndarray:
        """Through the whole gap. A release takes its toll once, however long that is."""
        first_step = expit(self.logit_stays(values, released))
        if (self.spans == 1).all():
            return np.asarray(first_step)
        return np.asarray(first_step * expit(self.logit_stays(values, False)) ** (self.spans - 1))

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


def probabilities(data: HistoryData, values: Values) -> dict[str, np.ndarray]:
    """Of staying for a step (phi) and of recapture (p): by class, if a formula has only those."""
    found = {"phi": expit(values["alpha"])}
    for part, symbol in (("stay", "phi"), ("capture", "p")):
        levels = data.designs[part].levels
        classes = list(itertools.islice(itertools.product(*levels.values()), _MOST_CLASSES + 1))
        if data.designs[part].ranges or not levels or len(classes) > _MOST_CLASSES:
            continue
        terms = Terms.of(data, pl.DataFrame(classes, list(levels), orient="row"), (part,))
        chances = (
            terms.catches(values) if part == "capture" else expit(terms.logit_stays(values, False))
        )
        labels = (",".join(f"{k}={v}" for k, v in zip(levels, one)) for one in classes)
        found.pop(symbol, None)
        found |= {f"{symbol}[{label}]": own for label, own in zip(labels, chances.T)}
    return found
