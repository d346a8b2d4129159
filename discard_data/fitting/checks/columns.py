"""Columns that a fit passed over, though they have a meaning of their own or predict death."""

from collections.abc import Collection

import numpy as np
import polars as pl

from discard_data.fitting.checks import Check, Review
from discard_data.fitting.checks.bends import spline_of
from discard_data.fitting.checks.scores import Scores, score_test
from discard_data.fitting.checks.unmarked import unmarked
from discard_data.fitting.tallies import fish_in
from discard_data.ingest.roles import Roles
from discard_data.prediction.estimand import Omitted, is_control, stages_in
from discard_data.remedies import Option
from discard_data.store.columns import labels_of
from discard_data.text import listed

_MOST_LEVELS, _MOST_SPECIES, _LEVEL, _POINTS = 12, 500, 0.01, 21
_NO_CONDITIONS = {
    *("dead", "alive", "deaths", "n", "count", "mortality", "stage", "control", "held_h"),
    *("time_h", "time_end_h", "censoring", "study_length_h", "recaptured", "tag_id", "dataset"),
}


def review_ignored(
    rows: pl.DataFrame, heeded: Collection[str], tables: Collection[str], roles: Roles
) -> Review:
    """`heeded` are the columns that the fit used, as parts of the study or as covariates."""
    found, faults = Review([*unmarked(rows, heeded, tables, roles)]), []
    stages = stages_in(rows).drop_nulls().unique().sort()
    if "stage" not in heeded and stages.len() > 1:
        faults.append(
            f"The rows are of several stages ({listed(stages)}), and are averaged as one."
        )
    if "control" not in heeded and (controls := int(fish_in(rows) @ is_control(rows).to_numpy())):
        faults.append(f"{controls:,} rows are marked as control, and are counted as discards.")
    if faults:
        remedy = f"Fit one kind at a time, with {Option('where')}."
        found.checks.append(Check("ignored_columns", False, len(faults), " ".join(faults), remedy))
    return found


def _omitted(scores: Scores, values: pl.Series) -> Omitted | None:
    is_known = values.is_not_null().to_numpy()
    is_measured = values.dtype.is_numeric() and values.n_unique() > _MOST_LEVELS
    if is_measured:
        numbers = values.cast(pl.Float64).fill_null(strategy="mean").to_numpy()
        columns = spline_of(numbers, scores.fish)
    else:
        labels = labels_of(values).fill_null("").to_numpy()
        columns = (labels[:, None] == np.unique(labels)).astype(float)
    # Species are known to differ, so only a fit that tells them apart already is let off.
    is_pooled = values.name == "species" and scores.beyond_the_fit(columns).shape[1] > 0
    if not is_pooled and score_test(scores, columns) >= _LEVEL:
        return None
    basis = np.column_stack([np.ones(len(columns)), columns]) * scores.root[:, None]
    effects = (
        basis
        @ np.linalg.lstsq(basis, scores.residuals_after(scores.fitted) / scores.root)[0]
        / scores.root
    )
    effects -= np.average(effects[is_known], weights=scores.fish[is_known])
    if is_measured:
        order, places = np.argsort(numbers), np.linspace(0, scores.fish.sum() - 1, _POINTS)
        at = order[scores.fish[order].cumsum().searchsorted(places.astype(int), "right")]
        return Omitted(values.name, scores.stage, numbers[at].tolist(), effects[at].tolist())
    levels, at = np.unique(labels, return_index=True)
    return Omitted(values.name, scores.stage, levels.tolist(), effects[at].tolist())


def _most_values(values: pl.Series) -> int:
    if values.name == "species":
        return _MOST_SPECIES
    return values.len() if values.dtype.is_numeric() else _MOST_LEVELS


def omitted_columns(scores: Scores) -> list[Omitted]:
    """The columns that predict death and are in no formula. They matter only if a fleet differs."""
    grouped = {column for name in scores.groups for column in name.split(":")}
    passed_over = {*_NO_CONDITIONS, *scores.design.covariates, *grouped, *scores.passed_over}
    found = [
        _omitted(scores, values)
        for values in scores.rows
        if not (values.name in passed_over or values.name.startswith("_"))
        and not (scores.is_a_grouping(values.name) or values.dtype.is_nested())
        and scores.fish[values.is_null().to_numpy()].sum() < scores.fish.sum() / 2
        and 1 < values.n_unique() <= _most_values(values)
    ]
    return [one for one in found if one and not scores.restate(one.column)]
