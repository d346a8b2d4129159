"""Mortality under random intercepts: of a group that was seen, of a new one, or over all groups."""

import zlib
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import polars as pl
from scipy.special import ndtri

from discard_data.draws import Values, stack
from discard_data.formulas.groups import Groups, mean_over_groups
from discard_data.store.columns import labels_of

_NODES = 61
# A study's haul 3 is not a fleet's haul 3, so these are never matched by their labels.
_ONE_OFF = {"haul", "tow", "set", "trip", "tank", "cage", "pen", "batch", "replicate", "row"}


class Term(NamedTuple):
    """`sd` names its SD among the draws, and `columns` are those that label its groups."""

    sd: str
    groups: Groups
    columns: Sequence[str] = ()

    @property
    def lasts(self) -> bool:
        """Whether a fleet can have the very groups of the study, as with years or vessels."""
        words = (
            word.removesuffix("s").removesuffix("id") for c in self.columns for word in c.split("_")
        )
        return len(self.columns) == 1 and not _ONE_OFF.intersection(words)


def seen_groups(terms: Sequence[Term], drawn: Values) -> dict[str, list[str]]:
    return {
        t.columns[0]: t.groups.levels for t in terms if t.lasts and t.groups.names()[0] in drawn
    }


def _new_effects(sd: np.ndarray, label: str) -> np.ndarray:
    """Normal, and fixed by the label and the draw, in whatever blocks the draws are taken."""
    mixed = sd.astype(float).view(np.uint64) + np.uint64(zlib.crc32(label.encode()))
    for factor in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB, 0x9E3779B97F4A7C15):  # of SplitMix64
        mixed = (mixed ^ (mixed >> np.uint64(31))) * np.uint64(factor)
    return np.asarray(sd * ndtri(((mixed >> np.uint64(12)) + 0.5) / 2.0**52))


def over_groups(
    at: Callable[[np.ndarray | float], np.ndarray],
    values: Values,
    terms: Sequence[Term],
    rows: pl.DataFrame,
) -> np.ndarray:
    """From a function of the summed effects, to its value in each draw and row."""
    if not terms:
        return at(0.0)
    sds = stack(values, [term.sd for term in terms])
    effects, variance = np.zeros((2, len(sds), rows.height))
    for term, sd in zip(terms, sds.T):
        is_open = np.ones(rows.height, dtype=bool)
        if seen_groups([term], values).keys() & set(rows.columns):
            labels = labels_of(rows[term.columns[0]])
            for label in labels.drop_nulls().unique():
                own = (labels == label).fill_null(False).to_numpy()
                (name,) = term.groups.names([label])
                if name in values or len(sd) > 1:  # a new group's best value is the mean
                    effects[:, own] += (
                        values[name] if name in values else _new_effects(sd, label)
                    )[:, None]
                    is_open &= ~own
        variance += sd[:, None] ** 2 * is_open
    spread = np.sqrt(variance)
    return (
        mean_over_groups(lambda z: at(effects + z * spread), _NODES)
        if spread.any()
        else at(effects)
    )


def numbered(groupings: Sequence[Groups], rows: pl.DataFrame) -> np.ndarray:
    """From 0, through all the groups end to end. One past the last stands for none."""
    starts = np.cumsum([0, *map(len, groupings)])
    numbers = np.zeros((len(groupings), rows.height), dtype=int)
    for at, groups in enumerate(groupings):
        places = {level: int(starts[at]) + k for k, level in enumerate(groups.levels)}
        numbers[at] = rows[groups.column].replace_strict(places, default=int(starts[-1]))
    return numbers


def rough_effects(
    numbers: np.ndarray, total: int, events: np.ndarray, fish: np.ndarray, terms: np.ndarray
) -> dict[str, np.ndarray]:
    """What each group's own fish say of its logit, for `partly_centred` in Stan."""

    def by_group(values: np.ndarray) -> np.ndarray:
        return np.bincount(numbers.ravel(), np.tile(values, len(numbers)), total + 1)[:total]

    some, others, sizes = by_group(events) + 0.5, by_group(fish - events) + 0.5, by_group(fish)
    means = [by_group(fish * column) / np.maximum(sizes, 1e-9) for column in terms.T]
    return {
        "rough_logit": np.log(some / others),
        "information": (sizes > 0) / (1 / some + 1 / others),
        "group_terms": np.column_stack(means),
    }
