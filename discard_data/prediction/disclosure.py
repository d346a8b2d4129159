"""Which groups of records may have their numbers shown: those of three trips and three vessels.

A small group can also be had by subtracting some that are shown from another. So further groups
are hidden until no sum or difference of the rest is of too few trips or vessels, which is known
as complementary suppression.

A placeholder or a misspelling looks like a third vessel. So a group of observer records counts as
of two vessels if they made 85% of its trips: the (n, k) dominance rule, at the defaults of the R
package sdcLog.
"""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations, product

import numpy as np
import polars as pl
from scipy import linalg

from discard_data.prediction.records import fish_counts
from discard_data.prediction.trips import trip_numbers
from discard_data.schema import vessel_columns
from discard_data.store.columns import folded, mapped
from discard_data.text import snake, squash

LEAST = 3
_DOMINANT, _ROUNDING = 0.85, 1e-8
# The columns that make a group, and its value of each, as `folded` gives it.
Group = tuple[tuple[str, ...], tuple[str, ...]]
EVERYTHING: Group = ((), ())


def _as_vessels(names: pl.Series) -> pl.Series:
    """A name that holds another's words, as "F/V Ann" holds "Ann", is taken for that vessel."""
    texts = mapped(names, snake, pl.String).drop_nulls().unique().sort(descending=True)
    words = {squash(text): text.split("_") for text in texts if text}

    def shortest_within(own: list[str]) -> str:
        runs = ("".join(own[start:end]) for start, end in combinations(range(len(own) + 1), 2))
        return min((run for run in runs if run in words), key=len)

    vessels = {name: shortest_within(own) for name, own in words.items()}
    return mapped(names, lambda text: vessels.get(squash(text)), pl.String)


def vessels_of(rows: pl.DataFrame) -> pl.Series | None:
    """None if they are not known. Of several columns, the one that tells fewest apart counts."""
    found = [_as_vessels(rows[name]) for name in vessel_columns(rows.columns) if rows[name].count()]
    found.sort(key=lambda series: (-series.count(), series.n_unique()))
    return pl.select(pl.coalesce(found)).to_series() if found else None


def sources_of(rows: pl.DataFrame, *, are_observed: bool = True) -> pl.DataFrame:
    """Each record's `_trip` and `_vessel`, as far as they are known.

    An observed record stands for its own trip where there is nothing else to go by.
    """
    trips = trip_numbers(rows)
    if trips is None and are_observed:
        trips = pl.int_range(rows.height, eager=True)
    known = {"_trip": trips, "_vessel": vessels_of(rows)}
    return pl.DataFrame({name: series for name, series in known.items() if series is not None})


def behind_a_rate(rows: pl.DataFrame, covariates: Collection[str]) -> pl.DataFrame:
    """A record that adds nothing to a rate does not help to hide the others."""
    return rows.filter(fish_counts(rows) > 0).drop_nulls(
        [n for n in covariates if n in rows.columns]
    )


def is_enough(rows: pl.DataFrame, covariates: Collection[str]) -> bool:
    """Whether observer records may have their mean shown."""
    return EVERYTHING in showable(behind_a_rate(rows, covariates), [])


def _is_incidental(records: pl.DataFrame, keys: list[str]) -> pl.Series:
    """Whether each record's vessel only adds to a group that one or two others dominate."""
    group, trips = ["all", *keys], pl.col("trips")
    larger = trips.cum_sum() - trips
    is_dominated = trips.head(LEAST - 1).sum() > (_DOMINANT - _ROUNDING) * trips.sum()
    is_beyond = larger > (_DOMINANT - _ROUNDING) * trips.sum()
    vessels = (
        records.drop_nulls([*group, "_vessel"])
        .with_columns(trips=1 / pl.len().over(*group, "_trip"))
        .group_by(*group, "_vessel")
        .agg(trips.sum().round(6))
        .sort("trips", "_vessel", descending=True)
        .with_columns(incidental=(is_dominated & is_beyond).over(group))
    )
    found = records.join(vessels, on=[*group, "_vessel"], how="left", maintain_order="left")
    return found["incidental"].fill_null(False)


def _too_few(
    sources: list[frozenset[object]], least: int, reach: np.ndarray
) -> Iterator[list[int]]:
    """Sets of cells that have too few sources between them, and enough `reach` to be worked out."""
    cells: dict[frozenset[object], list[int]] = {frozenset(): []}
    for at, own in enumerate(sources):
        if len(own) < least:
            cells.setdefault(own, []).append(at)
    alone = {own: reach[at].sum() for own, at in cells.items() if len(own) == 1}
    unknown = reach[cells[frozenset()]].sum()
    heavy = [own for own, total in alone.items() if 2 * total + unknown > 1 - _ROUNDING]
    for few in dict.fromkeys([*cells, *(a | b for a, b in product(heavy, alone))]):
        parts = dict.fromkeys([frozenset(), *(frozenset([one]) for one in few), few])
        within = sorted(at for part in parts for at in cells.get(part, []))
        if len(few) < least and reach[within].sum() > 1 - _ROUNDING:
            yield within


def _exposure(members: np.ndarray, cells: pl.DataFrame, least: dict[str, int]) -> np.ndarray | None:
    """Multiples of the groups whose sum is of too few sources, if there are any."""
    basis = linalg.orth(members.T)
    reach = (basis**2).sum(axis=1)
    for name, count in least.items():
        for within in _too_few(list(map(frozenset, cells[name].to_list())), count, reach):
            _, lengths, directions = np.linalg.svd(basis[within], full_matrices=False)
            if lengths[0] > 1 - _ROUNDING:  # a direction of the span lies wholly within them
                return np.asarray(np.linalg.lstsq(members.T, basis @ directions[0])[0])
    return None


def showable(
    rows: pl.DataFrame,
    groupings: Collection[Sequence[str]],
    *,
    are_observed: bool = True,
    are_summed: bool = True,
) -> set[Group]:
    """The groups that may be shown together, with `EVERYTHING` if it may be.

    A study's result is shown however few vessels were used, so its groups need no more than it has.
    Groups that are only named, and not `are_summed`, give nothing away by subtraction.
    """
    keys = list(dict.fromkeys(key for grouping in groupings for key in grouping))
    sources = sources_of(rows, are_observed=are_observed)
    least = {
        series.name: LEAST if are_observed else min(LEAST, series.drop_nulls().n_unique())
        for series in sources
    }
    labels = [folded(rows[key]).alias(f"key {key}") for key in keys]
    records = pl.DataFrame([pl.zeros(rows.height, eager=True).alias("all"), *labels, *sources])
    groupings = dict.fromkeys([(), *map(tuple, groupings)])
    if are_observed and "_vessel" in least:
        # As of no known vessel, such records cannot cover for the group in any difference either.
        incidental = (_is_incidental(records, [f"key {key}" for key in by]) for by in groupings)
        records = records.with_columns(
            _vessel=pl.when(~pl.any_horizontal(incidental)).then("_vessel")
        )
    cells = records.group_by(pl.exclude(sources.columns), maintain_order=True).agg(
        *(pl.col(name).drop_nulls().unique().head(LEAST) for name in least), size=pl.len()
    )
    own = {name: cells[name].to_list() for name in least}
    groups: dict[Group, list[int]] = {}
    for at, cell in enumerate(cells.iter_rows(named=True)):
        for grouping in groupings:
            if None not in (values := tuple(cell[f"key {key}"] for key in grouping)):
                groups.setdefault((tuple(grouping), values), []).append(at)
    shown = [
        group
        for group, within in groups.items()
        if all(len({one for at in within for one in own[n][at]}) >= least[n] for n in least)
    ]
    if not are_summed or all(len(few) >= least[n] for n in least for few in own[n]):
        return set(shown)
    # The first to go are the finest, and then the smallest.
    sizes = cells["size"].to_numpy()
    shown.sort(key=lambda group: (-len(group[0]), sizes[groups[group]].sum(), group))
    members = np.zeros((len(shown), cells.height))
    for at, group in enumerate(shown):
        members[at, groups[group]] = 1
    while len(shown) > 1 and (multiples := _exposure(members, cells, least)) is not None:
        part = np.abs(multiples[:-1])
        first = int(np.argmax(part >= part.max() / 2))
        del shown[first]
        members = np.delete(members, first, axis=0)
    return set(shown)


def only_shown(table: pl.DataFrame, keys: Sequence[str], shown: Collection[Group]) -> pl.DataFrame:
    values = zip(*(folded(table[key]) for key in keys)) if keys else [()] * table.height
    return table.filter(
        pl.Series([(tuple(keys), own) in shown for own in values], dtype=pl.Boolean)
    )
