"""Controls, stages and repeated fish that a table shows, though not in the columns for them."""

import math
from collections.abc import Collection, Iterator

import polars as pl

from discard_data.fitting.checks import Check
from discard_data.fitting.tallies import TALLY
from discard_data.ingest.roles import IGNORED, Roles, fish_id_among, level_of
from discard_data.ingest.suggestions import codes_like, may_be_timed_stages
from discard_data.prediction.estimand import stage_of, stages_in
from discard_data.remedies import Option
from discard_data.store.columns import levels_of, text_levels
from discard_data.store.views import is_one_of
from discard_data.text import listed

_OF_ONE_FISH = ("stage", "control", "species", "dataset", "length_mm", "depth_m")
_LEAST_DISTINCT = 0.9  # since a few tags are used again
_BY_CHANCE = 1e-6


def _unmarked_controls(name: str, levels: list[str]) -> Iterator[Check]:
    """We ask, since the control of a gear trial is fished, and that of a cage study is not."""
    controls = codes_like("control", levels)
    if 0 < len(controls) < len(levels):
        marked = f"({is_one_of(name, controls)}) IS TRUE"
        finding = f"Fish whose {name} is {listed(controls)} are counted as discards."
        remedy = (
            f"If they were not fished, import with {Option('derive', 'control', marked)}. If they "
            f"were, put {name} in the formula, or import with {Option('value', 'control', 0)}."
        )
        yield Check("ignored_columns", False, len(controls), finding, remedy)


def _unmarked_stages(name: str, levels: list[str], tables: Collection[str]) -> Iterator[Check]:
    # Among published estimates, these two mostly say how long a study watched.
    is_timed = may_be_timed_stages(levels) and "meta_estimates" not in tables
    if is_timed or codes_like("stage", levels):
        finding = f"{name} ({listed(levels)}) seems to give each row's stage, and was not used."
        remedy = f"Import with {Option('column', 'stage', name)}."
        yield Check("ignored_columns", False, len(levels), finding, remedy)


def _unknown_stages(rows: pl.DataFrame) -> Iterator[Check]:
    """An import takes any word for the stage of an estimate."""
    unknown = levels_of(rows["stage"].filter(stages_in(rows).is_null()))
    if unknown and len(levels_of(rows["stage"])) > 1:
        finding = f"The estimates differ in stage ({listed(unknown)}), and are averaged as one."
        remedy = (
            f"Import with {Option('recode')}, to make each at_vessel, post_release or total. If it "
            "is some other stage, put it in the formula."
        )
        yield Check("ignored_columns", False, len(unknown), finding, remedy)


def _repeated_fish(rows: pl.DataFrame, roles: Roles) -> Iterator[Check]:
    """Numbers may start again in each haul, so a fish is the same only where all else is too."""
    name = fish_id_among(set(rows.columns) - set(roles))
    if name is None:
        return
    alike = [n for n in rows.columns if n in _OF_ONE_FISH or level_of(n, roles)]
    rows = rows.filter(pl.col(name).is_not_null()).unique(["_import", "_row"])
    fish = rows.select(name, *alike).n_unique()
    if fish < _LEAST_DISTINCT * rows.height:
        finding = (
            f"{rows.height:,} rows are counted as a fish each, but {name} shows only {fish:,} fish."
        )
        remedy = (
            f"Keep each fish's last row. If they are different fish, rename the column, as with "
            f"{Option('column', 'label', name)} on import."
        )
        yield Check("repeated_fish", False, fish / rows.height, finding, remedy)


def _checked_until_death(rows: pl.DataFrame, heeded: Collection[str]) -> Iterator[Check]:
    """Under any header: a label's rows end at its one death, and go on longer if it has none."""
    if "_died" not in rows.columns:
        return
    if TALLY in rows.columns or rows.n_unique(["_import", "_row"]) < rows.height:  # counts
        return
    rows = rows.sort("_import", "_row").with_columns(pl.col("_died").cast(pl.Boolean))
    deaths = int(rows["_died"].sum())
    for values in rows.select(pl.exclude("^_.*$", "dead", *heeded)):
        if values.dtype.is_nested() or values.has_nulls():
            continue
        is_last = values.is_last_distinct()
        if not deaths or (rows["_died"] & ~is_last).any():
            continue
        labels = int(is_last.sum())
        by_chance = math.prod((labels - at) / (rows.height - at) for at in range(deaths))
        sizes = rows.select(pl.len().over(values.name)).to_series()
        of_dead, of_living = (sizes.filter(is_last & (rows["_died"] == d)) for d in (True, False))
        is_cut_short = of_living.len() and of_dead.to_numpy().mean() < of_living.to_numpy().mean()
        if by_chance < _BY_CHANCE and is_cut_short:
            finding = (
                f"{rows.height:,} rows are counted as a fish each, but {values.name} seems to name "
                f"{labels:,} fish that were checked until they died."
            )
            remedy = (
                "Keep each fish's last row. If they are different fish, add "
                f"{Option('role', values.name, IGNORED)}."
            )
            yield Check("repeated_fish", False, labels / rows.height, finding, remedy)
            return


def unmarked(
    rows: pl.DataFrame, heeded: Collection[str], tables: Collection[str], roles: Roles
) -> Iterator[Check]:
    if {*tables} <= {"outcomes", "survival"}:
        known = [name for name in rows.columns if name in roles or level_of(name, roles)]
        yield from list(_repeated_fish(rows, roles)) or _checked_until_death(
            rows, [*heeded, *known]
        )
    if "meta_estimates" in tables and "stage" in rows.columns and "stage" not in heeded:
        yield from _unknown_stages(rows)
    has_stages = "outcomes" in tables or "meta_estimates" in tables
    may_be_held = (has_stages or "survival" in tables) and stage_of(rows) != "at_vessel"
    for name, levels in text_levels(rows).items():
        if name in (*heeded, "study", "dataset") or roles.get(name) == IGNORED:
            continue
        if "control" not in rows.columns and may_be_held:
            yield from _unmarked_controls(name, levels)
        if "stage" not in rows.columns and has_stages:
            yield from _unmarked_stages(name, levels, tables)
