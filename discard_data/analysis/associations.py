"""Whether a column's values matter, judged before any model is fitted and whatever it is called.

A ridge logistic regression stands in for the model. Columns are then tried against it by the score
test of the shared checks, which allows for hauls and trips.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import polars as pl
from scipy.special import expit

from discard_data.fitting.checks.bends import spline_of
from discard_data.fitting.checks.scores import Scores, score_test, variance_of
from discard_data.formulas.design import Design
from discard_data.ingest.roles import Roles, level_of
from discard_data.prediction.trips import trip_numbers
from discard_data.store.columns import labels_of, levels_of
from discard_data.text import shortened

FEW_CLASSES = 12
_MOST_CLASSES, _LEAST_LABELS, _LEAST_ROWS_TO_SPREAD = 60, 3, 12
# What is enough to matter: this much mortality, or this share of a low one.
_NOTABLE, _NOTABLE_SHARE = 0.02, 0.1
_USUAL_CLASS = 0.1


def is_measured(values: pl.Series) -> bool:
    return (values.dtype.is_numeric() or values.dtype == pl.Date) and (
        values.n_unique() > FEW_CLASSES
    )


def could_be_labels(values: pl.Series) -> bool:
    """As those of hauls are: serial numbers, codes with digits, single letters, or many words."""
    known = values.drop_nulls()
    if known.n_unique() < _LEAST_LABELS or known.dtype == pl.Date:
        return False
    if not known.dtype.is_numeric():
        labels = levels_of(known)
        are_codes = all(len(label) == 1 or any(map(str.isdigit, label)) for label in labels)
        return are_codes or len(labels) > FEW_CLASSES
    numbers = known.unique(maintain_order=True).to_numpy()
    is_dense = (numbers == numbers.round()).all() and len(numbers) > np.ptp(numbers) / 2
    return bool(is_dense and (0 <= numbers.min() <= 1 or (np.diff(numbers) > 0).all()))


def is_whole(values: pl.Series) -> bool:
    return values.dtype.is_numeric() and bool(((values >= 0) & (values % 1 == 0)).all())


def is_no_measure(values: pl.Series) -> bool:
    """Whether it could be labels, or counts of fish, of which the commonest is 1."""
    known = values.drop_nulls()
    could_be_counts = is_whole(known) and 1 in known.mode() and (known > 2).any()
    return could_be_counts or could_be_labels(values)


def _classes(values: pl.Series) -> np.ndarray:
    """A column for each of the commonest, a blank among them."""
    labels = labels_of(values).fill_null("")
    names, sizes = labels.unique(maintain_order=True), labels.unique_counts().to_numpy()
    commonest = names.to_numpy()[np.argsort(-sizes.astype(int), kind="stable")[:_MOST_CLASSES]]
    return np.asarray(labels.to_numpy()[:, None] == commonest, dtype=float)


def _curve(values: pl.Series) -> np.ndarray:
    columns = spline_of(values.cast(pl.Float64).fill_null(strategy="mean").to_numpy())
    return np.asarray((columns - columns.mean(axis=0)) / np.maximum(columns.std(axis=0), 1e-12))


def _matrix(rows: pl.DataFrame, names: Sequence[str]) -> np.ndarray:
    """A blank is the mean, so that fish which lack every covariate can still stand out."""
    parts = [np.ones((rows.height, 1))]
    for values in (rows[name] for name in names if rows[name].drop_nulls().n_unique() > 1):
        if is_measured(values):
            parts.append(_curve(values))
        else:
            is_known, columns = values.is_not_null().to_numpy(), _classes(values)
            parts.append(np.where(is_known[:, None], columns, columns[is_known].mean(axis=0)))
    return np.hstack(parts)


def _ridge_logistic(matrix: np.ndarray, died: np.ndarray, fish: np.ndarray) -> np.ndarray:
    penalty, found = np.diag([1e-3] + [0.1] * (matrix.shape[1] - 1)), np.zeros(matrix.shape[1])
    for _ in range(50):
        chance = expit(matrix @ found)
        curvature = matrix.T * (fish * chance * (1 - chance)) @ matrix + penalty
        step = np.linalg.solve(curvature, matrix.T @ (fish * (died - chance)) - penalty @ found)
        found += step / max(np.abs(matrix @ step).max() / 3, 1)
        if np.abs(step).max() < 1e-6:
            break
    return found


def _notable(mean: float) -> float:
    return min(_NOTABLE, _NOTABLE_SHARE * mean)


@dataclass(frozen=True, eq=False)
class Fates:
    """A study's rows, each with its share that `died` (or came back) and its number of `fish`."""

    rows: pl.DataFrame
    died: np.ndarray
    fish: np.ndarray
    roles: Roles
    by_recapture: bool = False

    @cached_property
    def _further_groups(self) -> dict[str, pl.Series]:
        """Rows that are tallies differ beyond chance, and a haul can act on each stage apart."""
        rows, found = self.rows, {}
        if ((self.died % 1) > 0).sum() >= _LEAST_ROWS_TO_SPREAD:
            found["_row"] = pl.Series(range(rows.height))
        if "stage" in rows.columns and rows["stage"].n_unique() > 1:
            for name in (name for name in rows.columns if level_of(name, self.roles)):
                found[f"_{name}"] = rows.select("stage", name).hash_rows()
        return found

    def scores(self, allowing_for: Sequence[str]) -> Scores:
        """With a row for the dead and one for the living of each of its own."""
        counts = np.concatenate([self.died * self.fish, (1 - self.died) * self.fish])
        row = np.tile(np.arange(self.rows.height), 2)[counts > 0]
        fates = np.repeat([1.0, 0.0], self.rows.height)[counts > 0]
        matrix, counts = _matrix(self.rows, allowing_for), counts[counts > 0]
        chance = expit(matrix @ _ridge_logistic(matrix, self.died, self.fish))[row]
        return Scores(
            self.rows[row],
            Design.build("~ 1", self.rows, {}),
            counts * (fates - chance),
            counts * chance * (1 - chance),
            fates,
            {name: labels[row] for name, labels in self._further_groups.items()},
            others=matrix[row],
            counts=counts,
            roles=self.roles,
        )

    def goes_with(self, scores: Scores, name: str, level: float) -> bool:
        """Beyond chance, and with a spread in mortality that is enough to matter."""
        values = scores.rows[name]
        tried = [_curve(values)] if is_measured(values) else []
        if not tried or could_be_labels(values):
            tried.append(_classes(values))
        for columns in tried:
            if columns.shape[1] > self.rows.height / 2 + 1 or (
                score_test(scores, columns) >= level / len(tried)
            ):
                continue
            added = scores.beyond_the_fit(columns)
            logits = added @ (added.T @ (scores.values / scores.root)) / scores.root
            spread = variance_of(logits * scores.variances / scores.fish, scores.fish) ** 0.5
            if spread >= _notable(float(np.average(self.died, weights=self.fish))):
                return True
        return False

    def restates(self, name: str) -> bool:
        """Whether it is the fate again, in other codes."""
        pairs = pl.DataFrame({"value": self.rows[name], "died": self.died}).unique()
        return pairs.height == pairs["value"].n_unique() == 2 and set(pairs["died"]) == {0, 1}

    def is_known_of_one_fate(self, name: str) -> bool:
        """As a day of death is, or of recapture."""
        known = self.died[self.rows[name].is_not_null().to_numpy()]
        return len(known) > 2 * FEW_CLASSES and (known == 1).mean() > 0.95

    def by_class(self, name: str) -> str:
        """The classes, or the halves, that fared best and worst."""
        values = self.rows[name]
        if is_measured(values) and not could_be_labels(values):
            middle = values.drop_nulls().sort()[values.count() // 2]
            shown = f"{middle:.4g}" if values.dtype.is_numeric() else middle
            values = (values >= middle).replace_strict({True: f"{shown} or more", False: "less"})
        table = (
            pl.DataFrame({"label": labels_of(values).fill_null("blank"), "fish": self.fish})
            .with_columns(dead=self.died * self.fish)
            .group_by("label", maintain_order=True)
            .sum()
            .sort((pl.col("dead") + 2) / (pl.col("fish") + 4), maintain_order=True)
        )
        low, high = (
            f"{dead:,.0f} of {fish:,.0f} where it is {shortened(label)}"
            for label, fish, dead in (table.row(0), table.row(-1))
        )
        return f"{'Tags came back from' if self.by_recapture else 'Deaths are'} {low}, and {high}."


@dataclass(frozen=True, eq=False)
class Fleet:
    """Observer `rows`, and a rough mortality for each from the `covariates` of a `study`."""

    rows: pl.DataFrame
    fish: np.ndarray
    study: Fates
    covariates: Sequence[str]

    @cached_property
    def mortality(self) -> np.ndarray:
        size = self.study.rows.height
        frames = [
            pl.DataFrame(
                [
                    pl.Series("_row", range(rows.height)),
                    *(
                        rows[n] if is_measured(self.study.rows[n]) else labels_of(rows[n])
                        for n in self.covariates
                    ),
                ]
            )
            for rows in (self.study.rows, self.rows)
        ]
        matrix = _matrix(pl.concat(frames, how="vertical_relaxed"), self.covariates)
        chance = expit(matrix @ _ridge_logistic(matrix[:size], self.study.died, self.study.fish))
        if self.study.by_recapture:
            return np.asarray(1 - chance[size:] / np.quantile(chance[:size], 0.98))
        return np.asarray(chance[size:])

    @cached_property
    def mean(self) -> float:
        return float(np.average(self.mortality, weights=self.fish))

    def _is_beyond_chance(self, response: np.ndarray, columns: np.ndarray, level: float) -> bool:
        """Fish of one trip are alike, and so are those with the same measurements."""
        if not response.std():
            return False
        trip = trip_numbers(self.rows)
        measured = [self.rows[name] for name in ("depth_m", "sst_c") if name in self.covariates]
        groups = {} if trip is None else {"_trip": trip}
        if trip is not None and measured:
            groups["_haul"] = pl.DataFrame([trip.alias("_trip"), *measured]).hash_rows()
        scores = Scores(
            self.rows,
            Design.build("~ 1", self.rows, {}),
            (response - response.mean()) / response.std(),
            np.ones(self.rows.height),
            response,
            groups,
            has_scale=True,
        )
        return score_test(scores, columns) < level

    def weighted_by(self, name: str, level: float) -> float | None:
        """The mortality if the column counts the fish, where that is another."""
        values = self.rows[name]
        if not values.dtype.is_numeric() or "count" in self.rows.columns:
            return None
        weights = values.cast(pl.Float64).fill_null(1).to_numpy()
        if weights.min() < 0 or not weights.sum():
            return None
        moved = float(np.average(self.mortality, weights=weights))
        is_notable = abs(moved - self.mean) >= _notable(self.mean) / 2
        if is_notable and self._is_beyond_chance(self.mortality, weights[:, None], level):
            return moved
        return None

    def filtered_by(self, name: str, level: float) -> tuple[str, float] | None:
        """Some of the fish, in words, and their mortality, where that is another."""
        values = self.rows[name]
        if not 1 < values.n_unique() <= FEW_CLASSES:
            return None
        labels, parts = labels_of(values).fill_null("blank").to_numpy(), dict[str, np.ndarray]()
        for label in dict.fromkeys(labels):
            parts |= {f"without {label}": labels != label, f"for {label} alone": labels == label}
        means = {
            words: float(np.average(self.mortality[own], weights=self.fish[own]))
            for words, own in parts.items()
            if self.fish[own].sum() >= _USUAL_CLASS * self.fish.sum()
        }
        words = max(means, key=lambda words: abs(means[words] - self.mean))
        is_notable = abs(means[words] - self.mean) >= _notable(self.mean) / 2
        if is_notable and self._is_beyond_chance(self.mortality, _classes(values), level):
            return words, means[words]
        return None

    def marks_the_unscored(self, name: str) -> bool:
        """Fish that were dead or kept are often given no vitality."""
        values = self.rows[name]
        if "vitality" not in self.rows.columns or not 1 < values.n_unique() <= FEW_CLASSES:
            return False
        is_blank, classes = self.rows["vitality"].is_null().to_numpy(), _classes(values)
        sizes = classes.sum(axis=0)
        is_unscored = (is_blank @ classes >= 0.95 * sizes) & (sizes >= FEW_CLASSES)
        return bool(is_unscored.any() and is_blank.mean() < 0.7)
