"""Mortality under random terms: of a group that was seen, of a new one, or over all groups."""

from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl

from discard_data.draws import DRAW, Values, stack
from discard_data.formulas.design import INTERCEPT, Design
from discard_data.formulas.groups import Groups, mean_over_groups, mean_share
from discard_data.formulas.links import LOGIT, Link
from discard_data.ingest.roles import is_one_off
from discard_data.store.columns import labels_of

_NODES = 61
# A column that marks rows as the study's own fish, which keep the effects of their hauls and cages.
IN_OWN_GROUPS = "_in_own_groups"


class Term(NamedTuple):
    """Each of its groups has a normal effect on each of the `varying` columns, and those correlate.

    `sd` names the SD of an intercept among the draws, and `columns` label the groups.
    """

    sd: str
    groups: Groups
    columns: Sequence[str] = ()
    varying: Sequence[str] = (INTERCEPT,)
    design: Design | None = None

    @property
    def sds(self) -> list[str]:
        return [self.sd if name == INTERCEPT else f"{self.sd}[{name}]" for name in self.varying]

    @property
    def correlations(self) -> dict[str, tuple[int, int]]:
        """Each with the places of its later and its earlier column."""
        stem = self.sd.replace("sd_", "cor_", 1)
        return {
            f"{stem}[{self.varying[early]},{self.varying[late]}]": (late, early)
            for late, early in zip(*map(np.ndarray.tolist, np.tril_indices(len(self.varying), -1)))
        }

    @property
    def effects(self) -> list[Groups]:
        """What names the effects on each column."""
        if self.design is None:
            return [self.groups]
        return [Groups(f"_{sd}", self.groups.levels) for sd in self.sds]

    def loadings(self, rows: pl.DataFrame) -> np.ndarray:
        if self.design is None or list(self.varying) == [INTERCEPT]:
            return np.ones((rows.height, 1))
        return self.design.varying(rows, self.varying)

    def shifts(self, values: Values, rows: pl.DataFrame) -> np.ndarray:
        """What fitted rows have from their own groups, shaped (draws, rows)."""
        labels = rows[self.groups.column]
        own = (stack(values, groups.names(labels)) for groups in self.effects)
        return np.asarray(sum(effect * z for effect, z in zip(own, self.loadings(rows).T)))

    def root(self, values: Values) -> np.ndarray:
        """Each draw's Cholesky factor of the covariance of a group's effects."""
        sds = stack(values, self.sds)
        matrix = np.tile(np.eye(sds.shape[1]), (len(sds), 1, 1))
        for name, (late, early) in self.correlations.items():
            matrix[:, late, early] = matrix[:, early, late] = values[name] * (1 - 1e-12)
        return np.asarray(sds[:, :, None] * np.linalg.cholesky(matrix))

    def named(self, roots: np.ndarray) -> dict[str, np.ndarray]:
        """The SDs and correlations, from any square roots of the covariance."""
        sds = np.linalg.norm(roots, axis=-1)
        units = roots / np.maximum(sds, 1e-150)[..., None]
        return dict(zip(self.sds, np.moveaxis(sds, -1, 0))) | {
            name: (units[..., late, :] * units[..., early, :]).sum(axis=-1)
            for name, (late, early) in self.correlations.items()
        }

    def from_means(self, rows: pl.DataFrame) -> np.ndarray:
        """From effects with the intercept at the slopes' means, where they correlate least."""
        moves = np.eye(len(self.varying))
        if self.varying[0] == INTERCEPT:
            moves[0, 1:] = -self.loadings(rows).mean(axis=0)[1:]
        return moves


def effect_names(terms: Iterable[Term]) -> list[str]:
    return [name for term in terms for groups in term.effects for name in groups.names()]


def seen_groups(terms: Sequence[Term], drawn: Values) -> dict[str, list[str]]:
    return {
        term.columns[0]: term.groups.levels
        for term in terms
        if term.columns
        and not is_one_off(":".join(term.columns), {})
        and term.effects[0].names()[0] in drawn
    }


def _standard_normals(draws: np.ndarray, effect: str) -> np.ndarray:
    """Fixed by the effect's name and the draw's number, in whatever blocks the draws are taken."""
    return np.random.default_rng(list(effect.encode())).standard_normal(draws.max() + 1)[draws]


def _labelled_by(term: Term, values: Values, rows: pl.DataFrame) -> str | None:
    """The column of `rows` that names their groups, if those are to have their own effects."""
    if {IN_OWN_GROUPS, term.groups.column} <= set(rows.columns):
        return term.groups.column if term.effects[0].names()[0] in values else None
    return next((name for name in seen_groups([term], values) if name in rows.columns), None)


def _effects_of(term: Term, values: Values, label: str) -> np.ndarray | None:
    """Shaped (draws, varying). A new group has none among best values, as the mean serves there."""
    names = [groups.names([label])[0] for groups in term.effects]
    if names[0] in values:
        return stack(values, names)
    sd = values[term.sds[0]]
    if len(sd) == 1:
        return None
    normals = [_standard_normals(values.get(DRAW, np.arange(len(sd))), name) for name in names]
    return np.asarray(np.einsum("dij,jd->di", term.root(values), normals))


def effects_and_spread(
    values: Values, terms: Sequence[Term], rows: pl.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """By draw and row: the sum of the effects that are known, and the SD of the others."""
    effects, variance = np.zeros((2, len(stack(values, [])), rows.height))
    for term in terms:
        loadings, is_open = term.loadings(rows), np.ones(rows.height, dtype=bool)
        if column := _labelled_by(term, values, rows):
            groups = labels_of(rows[column]).alias("label").to_frame().with_row_index("row")
            for label, own in groups.drop_nulls().group_by("label").agg("row").iter_rows():
                if (drawn := _effects_of(term, values, label)) is not None:
                    effects[:, own] += drawn @ loadings[own].T
                    is_open[own] = False
        for factor in term.root(values).transpose(2, 0, 1):
            variance += (factor @ loadings.T) ** 2 * is_open
    return effects, np.sqrt(variance)


def over_groups(
    at: Callable[[np.ndarray | float], np.ndarray],
    values: Values,
    terms: Sequence[Term],
    rows: pl.DataFrame,
) -> np.ndarray:
    """From a function of the summed effects, to its value in each draw and row."""
    if not terms:
        return at(0.0)
    effects, spread = effects_and_spread(values, terms, rows)
    if not spread.any():
        return at(effects)
    return mean_over_groups(lambda z: at(effects + z * spread), _NODES)


def share_over_groups(
    logits: np.ndarray,
    values: Values,
    terms: Sequence[Term],
    rows: pl.DataFrame,
    link: Link = LOGIT,
) -> np.ndarray:
    """As `over_groups` for a share, which is most of the cost of a fleet's mean."""
    if link is not LOGIT:
        return over_groups(lambda effect: link.share(logits + effect), values, terms, rows)
    if not any(_labelled_by(term, values, rows) or term.sds != [term.sd] for term in terms):
        variance = (stack(values, [term.sd for term in terms]) ** 2).sum(axis=1)
        return mean_share(logits, np.sqrt(variance)[:, None])
    effects, spread = effects_and_spread(values, terms, rows)
    return mean_share(logits + effects, spread)


def numbered(groupings: Sequence[Groups], rows: pl.DataFrame) -> np.ndarray:
    """From 0, through all the groups end to end. One past the last stands for none."""
    starts = np.cumsum([0, *map(len, groupings)])
    numbers = np.zeros((len(groupings), rows.height), dtype=int)
    for at, groups in enumerate(groupings):
        places = {level: int(starts[at]) + k for k, level in enumerate(groups.levels)}
        numbers[at] = rows[groups.column].replace_strict(places, default=int(starts[-1]))
    return numbers
