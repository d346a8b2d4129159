"""Whether the rows that a fit left out differ in outcome from those that it kept."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import polars as pl
import scipy

from discard_data.errors import InputError
from discard_data.fitting.checks import Check
from discard_data.fitting.rows import Rows
from discard_data.ingest.roles import fish_id_among
from discard_data.store.calendar import names_in
from discard_data.store.columns import folded
from discard_data.store.tables import Tables, filter_rows
from discard_data.text import listed

KEY = ["_import", "_row"]
# An omission matters once putting it back would move the outcome by this many standard errors.
LEAST_SHIFT = 0.5


class Outcomes(NamedTuple):
    """Each row's outcome from 0 to 1 (NaN if unknown), and how many units it stands for."""

    values: np.ndarray
    counts: np.ndarray

    def known(self) -> "Outcomes":
        usable = np.isfinite(self.values) & (self.counts > 0)
        return Outcomes(self.values[usable], self.counts[usable])

    @property
    def size(self) -> float:
        return float(self.counts.sum())

    @property
    def mean(self) -> float:
        return float(self.values @ self.counts / self.size)


@dataclass(frozen=True)
class Outcome:
    """What befell a fish, as in "died"; the columns that say so; and its value in stored rows."""

    wording: str
    columns: tuple[str, ...]
    of: Callable[[Tables, pl.DataFrame], Outcomes]


def _differ(kept: Outcomes, omitted: Outcomes, level: float) -> bool:
    if not (kept.size and omitted.size):
        return False
    if np.isin(np.r_[kept.values, omitted.values], (0, 1)).all():
        table = [[round(o.mean * o.size), round((1 - o.mean) * o.size)] for o in (kept, omitted)]
        p_value = scipy.stats.fisher_exact(table).pvalue
    else:
        p_value = scipy.stats.mannwhitneyu(kept.values, omitted.values).pvalue
    variance = max((kept.values - kept.mean) ** 2 @ kept.counts, 0.25) / kept.size**2
    shift = abs(omitted.mean - kept.mean) * omitted.size / (omitted.size + kept.size)
    return bool(p_value < level and shift > LEAST_SHIFT * variance**0.5)


def _checks(
    kept: pl.DataFrame,
    omitted: dict[str, pl.DataFrame],
    outcomes_of: Callable[[pl.DataFrame], Outcomes],
    outcome: str,
    level: float,
) -> list[Check]:
    """`omitted` holds rows by the reason that they were left out; `outcome` is as in "died"."""
    used = outcomes_of(kept).known()
    groups = {reason: outcomes_of(rows).known() for reason, rows in omitted.items()}
    if len(groups) > 1:
        groups[listed(omitted)] = Outcomes(*map(np.concatenate, zip(*groups.values())))
    for reason, group in groups.items():
        if _differ(used, group, level):
            finding = (
                f"The rows left out ({reason}) differ in outcome: {group.mean:.0%} of their fish "
                f"{outcome}, against {used.mean:.0%} in the rows kept."
            )
            remedy = "Leaving them out biases mortality. Complete or correct them, and fit again."
            return [Check("rows_left_out", False, group.mean - used.mean, finding, remedy)]
    finding = "The rows left out are too few, or too like the rest in outcome, to matter."
    return [Check("rows_left_out", True, None, finding, "")]


def _without_repeats(rows: pl.DataFrame, kept: pl.DataFrame) -> pl.DataFrame:
    """A second record of a fish that is in the fit leaves out no fish."""
    name = fish_id_among({*rows.columns} & {*kept.columns})
    if name is None:
        return rows
    ids = folded(kept[name]).drop_nulls()
    own = ids.filter(ids.is_unique())  # a number that several fitted fish have names none of them
    return rows.filter(~folded(rows[name]).is_in(own.implode()).fill_null(False))


def omission_checks(
    tables: Tables, table: str, data: Rows, outcome: Outcome, level: float
) -> list[Check]:
    stored = tables.require(table)
    omitted = {why: stored.join(rows, on=KEY, how="semi") for why, rows in data.dropped.items()}
    with suppress(KeyError, InputError):  # the condition may need a column that they lack
        omitted["set aside at import"] = filter_rows(tables.set_aside[table], data.where)
    # A condition chooses the fish to speak for, unless it is about outcomes or gaps.
    if data.where and {*outcome.columns, "null"} & set(names_in(data.where)):
        meeting = filter_rows(stored, data.where)
        omitted[f"not meeting {data.where}"] = stored.join(meeting, on=KEY, how="anti")
    kept = stored.join(data.frame, on=KEY, how="semi")
    omitted = {why: _without_repeats(rows, kept) for why, rows in omitted.items()}
    if not (omitted := {why: rows for why, rows in omitted.items() if rows.height}):
        return []
    return _checks(
        kept,
        omitted,
        lambda rows: outcome.of(tables, rows),
        outcome.wording,
        level,
    )
