"""Whether rows of counts are the same fish at one check after another."""

from collections.abc import Collection

import numpy as np
import polars as pl
from scipy.special import gammaln

from discard_data.fitting.checks import Check
from discard_data.fitting.tallies import fish_in
from discard_data.ingest.roles import CONDITIONS, Roles, level_of
from discard_data.text import listed

_BY_CHANCE = 1e-4
_LEAST_STEPS = 4


def _chance_of_the_order(counts: pl.DataFrame, alike: list[str]) -> float:
    """That shuffled rows would come with their deaths in order, in every group."""
    sizes, ties = (counts.group_by(keys).len()["len"] for keys in (alike, [*alike, "_deaths"]))
    return float(np.exp(gammaln(ties.to_numpy() + 1).sum() - gammaln(sizes.to_numpy() + 1).sum()))


def _are_running_totals(counts: pl.DataFrame, alike: list[str]) -> bool:
    alike = [*alike, "_fish"]
    falls = counts.select((pl.col("_deaths").diff().over(alike) < 0).any()).item()
    return not falls and _chance_of_the_order(counts, alike) < _BY_CHANCE


def _are_the_survivors(counts: pl.DataFrame, alike: list[str]) -> bool:
    """Each row's fish are those that the row before left alive."""
    left = (pl.col("_fish") - pl.col("_deaths")).shift().over(alike)
    steps = counts.select(
        follows=pl.col("_fish") == left, died=pl.col("_deaths").shift().over(alike)
    )
    return steps["follows"].all() and (steps["died"] > 0).sum() >= _LEAST_STEPS


def repeated_counts(fish: pl.DataFrame, covariates: Collection[str], roles: Roles) -> list[Check]:
    """Rows are of the same fish only if they share a tank or haul, and all that describes them."""
    groupings = [name for name in fish.columns if level_of(name, roles) not in (None, "lasting")]
    if not groupings or "row" not in fish.columns:
        return []
    alike = [
        name
        for name, kind in fish.schema.items()
        if not name.startswith("_")
        and name not in ("held_h", "row")
        and (
            name in (*covariates, *CONDITIONS, "control")
            or level_of(name, roles)
            or kind in (pl.String, pl.Enum, pl.Categorical, pl.Boolean)
        )
    ]
    rows = fish.with_columns(_fish=fish_in(fish)).group_by("row", maintain_order=True)
    counts = rows.agg(
        pl.first(*alike), pl.sum("_fish"), _deaths=pl.col("_fish").filter("_died").sum()
    )
    if _are_running_totals(counts, alike):
        seen, fix = "deaths never fall, so they look like running totals", "keep only its last row"
    elif _are_the_survivors(counts, alike):
        seen, fix = "n is the survivors of the row before", "give its first n and all its deaths"
    else:
        return []
    finding = (
        f"From row to row of one {listed(groupings)}, {seen}. The same fish are then counted at "
        "every check."
    )
    remedy = (
        f"For each group of fish, {fix}. If the rows are different fish, put what tells them apart "
        "in the formula."
    )
    return [Check("repeated_fish", False, None, finding, remedy)]
