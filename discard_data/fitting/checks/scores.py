"""What a model hands to the shared checks, and the one test that they are all made of.

A row's score is the slope of its log-likelihood in the linear predictor of mortality, with random
effects integrated out. Any term that the model lacks can then be tested without a refit, by
generalised least squares on those scores (Pregibon 1982). docs/checks/score_tests.md has the
equations and the references; the steps named here are its steps.
"""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy import sparse
from scipy.optimize import nnls
from scipy.sparse.linalg import splu
from scipy.special import chdtrc, fdtrc

from discard_data.advice import Advice, Remedy
from discard_data.formulas.design import Design
from discard_data.ingest.roles import IGNORED, Roles, is_one_off, level_of
from discard_data.store.columns import labels_of

# A change in the linear predictor that is too great to leave to an interval. On the logit, and
# on the log of survival, it is about 0.05 of a middling mortality.
MATERIAL, _MATERIAL_FOR_TAGS = 0.25, 0.1
# So many show a group's effect far more exactly than a straight line can stand for it.
FISH_IN_A_LARGE_GROUP = 500


def group_numbers(values: pl.Series) -> np.ndarray:
    """Each row's group, from 0. A row with no value is a group of its own."""
    labels = values if values.dtype.is_integer() or values.dtype == pl.Date else labels_of(values)
    known = ~labels.is_null().to_numpy()
    ranks = labels.drop_nulls().rank("dense").to_numpy().astype(np.int64) - 1
    group = ranks.max(initial=-1) + np.cumsum(~known)
    group[known] = ranks
    return np.asarray(group)


def group_means(values: np.ndarray, group: np.ndarray, fish: np.ndarray) -> np.ndarray:
    """For each row, that of its group."""
    return np.asarray((np.bincount(group, values * fish) / np.bincount(group, fish))[group])


def variance_of(values: np.ndarray, fish: np.ndarray) -> float:
    return float(np.average((values - np.average(values, weights=fish)) ** 2, weights=fish))


def crossed(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.asarray(np.unique(first * (second.max() + 1) + second, return_inverse=True)[1])


def add_a_random_term(column: str, stage: str = "") -> str:
    return Advice(
        "Add ",
        Remedy(terms=(f"(1 | {column})",), part=stage),
        f" to the {f'{stage} formula'.strip()} or, if it is a condition and not a grouping, "
        f"{column} itself.",
    )


@dataclass(frozen=True)
class Scores:
    """Of one formula of a fit, with an entry for each of its `rows`.

    Attributes:
        fates: 1 where the fish died, or came back.
        groups: the labels of each grouping that the fit allows for, by its name.
        others: further columns that the fit has estimated, beside those of `design`.
        outcome: the columns that say what became of a fish.
        exempt: columns that are no grouping here, whatever they hold.
        stage: that of the formula, if it is not the model's main one.
        is_robust: whether `groups` are allowed for by a robust variance, with no effects.
        is_logit: whether the linear predictor is the logit of the whole mortality.
        has_scale: whether `variances` are right only up to a factor, as with a fitted spread.
        is_weak: whether mortality is so weakly identified that a slight bend moves it far.
        by_recapture: whether fates are known only from recaptures, which effort also moves.
        only: the checks that these scores are for, if not all.
        counts: the like fish that each row stands for. Its value and variance are their sums.
        roles: what the user says that further columns are for.
        is_relative: whether the linear predictor is the log of a relative survival.
    """

    rows: pl.DataFrame
    design: Design
    values: np.ndarray
    variances: np.ndarray
    fates: np.ndarray
    groups: Mapping[str, pl.Series] = field(default_factory=dict)
    others: np.ndarray | None = None
    outcome: Sequence[str] = ()
    exempt: Collection[str] = ()
    remedy: Callable[[str], str] = add_a_random_term
    stage: str = ""
    is_robust: bool = False
    is_logit: bool = False
    has_scale: bool = False
    is_weak: bool = False
    by_recapture: bool = False
    only: Collection[str] = ()
    counts: np.ndarray | None = None
    roles: Roles = field(default_factory=dict)
    is_relative: bool = False

    def is_a_grouping(self, column: str) -> bool:
        return level_of(column, self.roles) is not None

    @property
    def passed_over(self) -> set[str]:
        return {*self.exempt, *(name for name, role in self.roles.items() if role == IGNORED)}

    def with_columns(self, columns: np.ndarray) -> "Scores":
        """As if the fit had estimated these too."""
        others = columns if self.others is None else np.column_stack([self.others, columns])
        return replace(self, others=others)

    @cached_property
    def fish(self) -> np.ndarray:
        return np.ones(len(self.values), dtype=int) if self.counts is None else self.counts

    @cached_property
    def modelled(self) -> dict[str, np.ndarray]:
        return {name: group_numbers(labels) for name, labels in self.groups.items()}

    @cached_property
    def plausible(self) -> list[np.ndarray]:
        """The modelled groups, and others such as hauls whose fish may be alike."""
        named = [n for n in self.rows.columns if self.is_a_grouping(n)]
        if "date" in self.rows.columns and not any(is_one_off(n, self.roles) for n in named):
            named.append("date")  # which stands for the trip
        own = {column for name in self.groups for column in name.split(":")}
        found = [
            group_numbers(self.rows[name])
            for name in named
            if name not in {*own, *self.design.covariates} and not self.rows[name].dtype.is_float()
        ]
        return [g for g in (*self.modelled.values(), *found) if 0 < g.max() < self.fish.sum() - 1]

    @cached_property
    def root(self) -> np.ndarray:
        return np.asarray(np.sqrt(np.maximum(self.variances, 1e-12)))

    @cached_property
    def fitted(self) -> np.ndarray:
        """An orthonormal basis of all that was estimated, with the rows weighted."""
        others = [] if self.others is None else [self.others]
        columns = np.column_stack([np.ones(len(self.root)), self.design.matrix(self.rows), *others])
        return _orthonormal(columns * self.root[:, None])

    def restate(self, column: str) -> bool:
        """Whether a column follows from the `outcome` columns, as time at large does."""
        if not self.outcome or column == "date" or self.is_a_grouping(column):
            return False
        rows, fish = self.rows.with_columns(_fish=self.fish), pl.sum("_fish")
        is_usual = fish.over(*self.outcome, column) > fish.over(self.outcome) / 2
        return bool(rows.select(pl.col("_fish").filter(is_usual).sum() / fish).item() > 0.95)

    def residuals_after(self, basis: np.ndarray) -> np.ndarray:
        """The scores, once the weighted columns of an orthonormal `basis` have been fitted."""
        scaled = self.values / self.root
        return np.asarray((scaled - basis @ (basis.T @ scaled)) * self.root)

    @cached_property
    def residuals(self) -> np.ndarray:
        """Of all that was fitted. Large groups would drag a fit that took no account of them."""
        groups = list(self.modelled.values())
        if all(self.fish.sum() < FISH_IN_A_LARGE_GROUP * (group.max() + 1) for group in groups):
            return self.residuals_after(self.fitted)
        weights = Covariance(self, groups, self.fitted).divided(self.fitted)
        slopes = np.linalg.lstsq(weights.T @ self.fitted, weights.T @ (self.values / self.root))[0]
        return np.asarray(self.values - self.fitted @ slopes * self.root)

    def spare(self, group: np.ndarray) -> float:
        """The groups, less those that the fit has used up on differences between them."""
        sums = np.array([np.bincount(group, self.root * column) for column in self.fitted.T])
        used = (sums**2 / np.bincount(group, self.root**2)).sum()
        return float(max(group.max() + 1 - used, 1))

    def beyond_the_fit(self, columns: np.ndarray) -> np.ndarray:
        """An orthonormal basis of what `columns` would add."""
        weighted = columns * self.root[:, None]
        own = weighted - self.fitted @ (self.fitted.T @ weighted)
        return _orthonormal(own, np.linalg.norm(weighted, axis=0))


def _orthonormal(columns: np.ndarray, sizes: np.ndarray | None = None) -> np.ndarray:
    sizes = np.linalg.norm(columns, axis=0) if sizes is None else sizes
    scaled = columns / np.where(sizes > 0, sizes, 1)
    squares, directions = np.linalg.eigh(scaled.T @ scaled)
    kept = squares > 1e-10
    return np.asarray(scaled @ (directions[:, kept] / np.sqrt(squares[kept])))


class Covariance:
    """That of the weighted scores, with a variance between the groups of each grouping.

    Those are found by moments, from what is left once `basis` is fitted. A misfit that goes with
    the groups would otherwise pass for their spread. This is step 2: V is the working covariance of
    Breslow and Clayton (1993), and `freedom` is the d of step 5.
    """

    def __init__(self, scores: Scores, groups: Sequence[np.ndarray], basis: np.ndarray) -> None:
        self.variances, self.freedom = np.zeros(len(groups)), np.inf
        if not groups:
            return
        left, weights, rows = (
            scores.residuals_after(basis),
            scores.root**2,
            np.arange(len(scores.root)),
        )
        members = [sparse.csc_array((scores.root, (rows, group))) for group in groups]
        excess, spare = [], []
        for group, member in zip(groups, members):
            used = ((member.T @ basis) ** 2 / np.bincount(group, weights)[:, None]).sum()
            spare.append(max(member.shape[1] - used, 1))
            totals = (np.bincount(group, left) ** 2).sum() * member.shape[1] / spare[-1]
            excess.append(totals - (left**2 / scores.fish).sum())
        alone = (weights**2 / scores.fish).sum()
        pairs = [
            [(np.bincount(crossed(a, b), weights) ** 2).sum() - alone for b in groups]
            for a in groups
        ]
        sizes = np.sqrt(np.maximum(np.diag(pairs), 1e-300))
        self.variances = nnls(np.array(pairs) / sizes[:, None], excess / sizes)[0]
        if (kept := np.flatnonzero(self.variances > 1e-9)).size:
            self.freedom = min(spare[at] for at in kept)
            self._effects = sparse.hstack([members[at] * self.variances[at] ** 0.5 for at in kept])
            inner = self._effects.T @ self._effects + sparse.eye_array(self._effects.shape[1])
            self._solve = splu(inner.tocsc()).solve

    def divided(self, columns: np.ndarray) -> np.ndarray:
        """`columns` times the inverse. For scores, that leaves each without its groups' effects."""
        if np.isinf(self.freedom):
            return columns
        return np.asarray(columns - self._effects @ self._solve(self._effects.T @ columns))


class Added(NamedTuple):
    """What further columns would do to each row's linear predictor, by one scoring step.

    The first column of `errors` is the change, and the rest are a root of its covariance.
    """

    p_value: float
    errors: np.ndarray

    def is_material(self, scores: Scores) -> bool:
        least = _MATERIAL_FOR_TAGS if scores.is_relative else MATERIAL
        return bool(np.average(self.errors[:, 0] ** 2, weights=scores.root**2) > least**2)


def score_test(scores: Scores, columns: np.ndarray) -> float:
    return added_by(scores, columns).p_value


def added_by(scores: Scores, columns: np.ndarray) -> Added:
    """Rao's score test of adding `columns` to the linear predictor.

    In steps 1 to 5, `fitted`, `added` and `both` are F, A and B; `own` is D; `weights`, `within`
    and `seen` are q, w and s; and `freedom` is that of Satterthwaite (1946).
    """
    fitted, added = scores.fitted, scores.beyond_the_fit(columns)
    nothing = Added(1.0, np.zeros((len(columns), 1)))
    if not added.shape[1]:
        return nothing
    both, spare = np.hstack([fitted, added]), np.inf
    if scores.has_scale:  # a misfit would have widened the fitted spread, and so hidden itself
        spare = len(both) - both.shape[1]
        if spare < 2:
            return nothing
        scale = max(((scores.residuals_after(both) / scores.root) ** 2).sum() / spare, 1e-6)
        scores = replace(scores, values=scores.values / scale, variances=scores.variances / scale)
    covariance = Covariance(scores, scores.plausible, both)
    by_fitted = covariance.divided(fitted)
    own = added - fitted @ np.linalg.lstsq(fitted.T @ by_fitted, by_fitted.T @ added)[0]
    information, directions = np.linalg.eigh(own.T @ covariance.divided(own))
    own = own @ (directions / np.sqrt(np.maximum(information, 1e-12)))
    weights = covariance.divided(own)
    terms = weights * (scores.values / scores.root)[:, None]
    within = (weights**2).sum(axis=0)
    # The greater of two variances, so that one unlikely fish cannot fail a test.
    seen = (
        weights**2
        * (
            (scores.residuals_after(both if scores.has_scale else fitted) / scores.root) ** 2
            / scores.fish
        )[:, None]
    ).sum(axis=0)
    statistic = (terms.sum(axis=0) ** 2 / np.maximum(1 + seen - within, 1)).sum()
    freedom = min(covariance.freedom / max(1 - within.min(), 1e-3) ** 2, spare)
    count = own.shape[1]
    p_value = (
        chdtrc(count, statistic) if freedom > 1e4 else fdtrc(count, freedom, statistic / count)
    )
    steps = own / scores.root[:, None]
    return Added(float(p_value), np.column_stack([steps @ terms.sum(axis=0), steps]))
