"""Mortality under random intercepts: of a group that was seen, of a new one, or over all groups."""

import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import ndtri

from discard_data.draws import Values, stack
from discard_data.formulas.groups import Groups, mean_over_groups, mean_share
from discard_data.formulas.levels import lasts
from discard_data.store.columns import labels_of

_NODES = 61
# A column that marks rows as the study's own fish, which keep the effects of their hauls and cages.
IN_OWN_GROUPS = "_in_own_groups"


class Term(NamedTuple):
    """`sd` names its SD among the draws, and `columns` are those that label its groups."""

    sd: str
    groups: Groups
    columns: Sequence[str] = ()


def seen_groups(terms: Sequence[Term], drawn: Values) -> dict[str, list[str]]:
    return {
        term.columns[0]: term.groups.levels
        for term in terms
        if term.columns and lasts(":".join(term.columns)) and term.groups.names()[0] in drawn
    }


def _new_effects(sd: np.ndarray, label: str) -> np.ndarray:
    """Normal, and fixed by the label and the draw, in whatever blocks the draws are taken."""
    mixed = sd.astype(float).view(np.uint64) + np.uint64(zlib.crc32(label.encode()))
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0x9E3779B97F4A7C15):  # of SplitMix64
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(factor)
    return np.asarray(sd * ndtri(((mixed >> np.uint64(12)) + 0.5) / 2.0**52))


def _labelled_by(term: Term, values: Values, rows: pl.DataFrame) -> str | None:
    """The column of `rows` that names their groups, if those are to have their own effects."""
    if {IN_OWN_GROUPS, term.groups.column} <= set(rows.columns):
        return term.groups.column if term.groups.names()[0] in values else None
    return next((name for name in seen_groups([term], values) if name in rows.columns), None)


def _effects_and_spread(
    values: Values, terms: Sequence[Term], rows: pl.DataFrame
) -> tuple[np.ndarray, np.ndarray]:
    """By draw and row: the sum of the effects that are known, and the SD of the others."""
    sds = stack(values, [term.sd for term in terms])
    effects, variance = np.zeros((2, len(sds), rows.height))
    for term, sd in zip(terms, sds.T):
        is_open = np.ones(rows.height, dtype=bool)
        if column := _labelled_by(term, values, rows):
            labels = labels_of(rows[column])
            for label in labels.drop_nulls().unique():
                own = (labels == label).fill_null(False).to_numpy()
                (name,) = term.groups.names([label])
                if name in values or len(sd) > 1:  # a new group's best value is the mean
                    effects[:, own] += (
                        values[name] if name in values else _new_effects(sd, label)
                    )[:, None]
                    is_open &= ~own
        variance += sd[:, None] ** 2 * is_open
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
    effects, spread = _effects_and_spread(values, terms, rows)
    if not spread.any():
        return at(effects)
    return mean_over_groups(lambda z: at(effects + z * spread), _NODES)


def share_over_groups(
    logits: np.ndarray, values: Values, terms: Sequence[Term], rows: pl.DataFrame
) -> np.ndarray:
    """As `over_groups` for a share, which is most of the cost of a fleet's mean."""
    if not any(_labelled_by(term, values, rows) for term in terms):
        variance = (stack(values, [term.sd for term in terms]) ** 2).sum(axis=1)
        return mean_share(logits, np.sqrt(variance)[:, None])
    effects, spread = _effects_and_spread(values, terms, rows)
    return mean_share(logits + effects, spread)


def numbered(groupings: Sequence[Groups], rows: pl.DataFrame) -> np.ndarray:
    """From 0, through all the groups end to end. One past the last stands for none."""
    starts = np.cumsum([0, *map(len, groupings)])
    numbers = np.zeros((len(groupings), rows.height), dtype=int)
    for at, groups in enumerate(groupings):
        places = {level: int(starts[at]) + k for k, level in enumerate(groups.levels)}
        numbers[at] = rows[groups.column].replace_strict(places, default=int(starts[-1]))
    return numbers
