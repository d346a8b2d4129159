"""The survival table as one row per fish, with its strata, its groups and the time to count to."""

from typing import cast

import polars as pl

from discard_data.errors import InputError
from discard_data.fitting.prepared import Prepared
from discard_data.fitting.priors import coefficient_priors
from discard_data.fitting.rows import Rows
from discard_data.formulas.design import INTERCEPT, Design
from discard_data.formulas.groups import group_labels, require_several
from discard_data.formulas.syntax import groupings, spelled_grouping
from discard_data.formulas.terms import SHAPED
from discard_data.models.cox.settings import MAIN, STRATA, CoxData, CoxSettings, DeathState
from discard_data.models.shared.cox import add_groups
from discard_data.models.survival_mixture.fates import ALIVE, DIED_AT
from discard_data.models.survival_mixture.preparation import one_row_per_fish
from discard_data.remedies import Option, Phrase
from discard_data.store.columns import levels_of
from discard_data.text import listed

_MOST_GROUPS = 500
_FRAILTIES = {"frailty": "gamma", "random": "gaussian"}


def _add_frailty(model: CoxSettings, data: CoxData) -> None:
    found = [grouping for grouping in groupings(model.formula) if grouping.kind != "strata"]
    if not (frailties := [grouping for grouping in found if grouping.kind in _FRAILTIES]):
        return
    if len(found) > 1:
        raise InputError(
            f"cox takes one of {listed(map(spelled_grouping, found))}. Keep the widest level, or "
            f"use {Phrase('model', 'joint')}, which takes several."
        )
    name, labels = group_labels(data.frame, frailties[0])
    require_several(name, labels, "a frailty")
    if labels.n_unique() > _MOST_GROUPS:
        raise InputError(
            f"{name} has {labels.n_unique():,} groups, and a frailty takes {_MOST_GROUPS}. Write "
            "cluster() in its place."
        )
    data.state.frailty, data.state.groups = (
        _FRAILTIES[frailties[0].kind],
        labels.unique().sort().to_list(),
    )
    data.state.grouped_by["frailty"] = name.split(":")
    data.frame = data.frame.with_columns(_group=labels, _cluster=labels.rank("dense"))


def known_until(fish: pl.DataFrame) -> pl.DataFrame:
    """For each stratum, the end of its watch: `_end`, which is infinite if no fish outlived it."""
    last = pl.col("_time") == pl.col("_time").max()
    end = (
        pl.when(pl.col("_event").filter(last).all())
        .then(float("inf"))
        .otherwise(pl.col("_time").max())
    )
    return fish.group_by("_strata").agg(_end=end).sort("_strata")


def _horizon(model: CoxSettings, data: CoxData) -> float:
    end = cast(float, known_until(data.frame)["_end"].min())
    where = " in one stratum" if data.state.grouped_by[STRATA] else ""
    if model.horizon_h is None:
        end = min(end, cast(float, data.frame["_time"].max()))
        data.notes.append(
            f"Mortality is by {end:.4g} h, when the watch ended{where}. For another time, add "
            f"{Option('set', 'horizon_h', 'HOURS')}."
        )
    elif model.horizon_h > end:
        raise InputError(
            f"No fish{where} was watched beyond {end:.4g} h, and a Cox model says nothing of later "
            f"deaths. Lower horizon_h, or use {Phrase('model', 'survival-mixture')}."
        )
    return float(model.horizon_h or end)


def prepare(model: CoxSettings, rows: Rows) -> CoxData:
    rows.require_covariates([model.formula], "survival", model.missing)
    one_row_per_fish(rows)
    rows.refuse(
        ~pl.col("_kind").is_in([ALIVE, DIED_AT]) & (pl.col("_time") > 0),
        "is a death with no exact time, which a Cox model needs",
        f"Use {Phrase('model', 'survival-mixture')}.",
    )
    rows.frame = rows.frame.with_columns(_entry=0, _exit="_time", _event=pl.col("_kind") != ALIVE)
    if not rows.frame["_event"].any():
        raise InputError(
            f"No fish died. For an upper limit, use {Phrase('model', 'survival-mixture')} "
            f"{Option('method', 'nuts')}."
        )
    data = Prepared.of(rows, DeathState(), ["_time", "_event", "_strata"])
    takes = [*SHAPED, STRATA, "cluster", *_FRAILTIES]
    design = Design.build(
        model.formula, data.frame, model.reference, takes=takes, taken=["mortality"]
    )
    if INTERCEPT not in design.names:
        raise InputError(f'"{model.formula}" has the baseline for its intercept. Drop the 0 or -1.')
    data.designs[MAIN] = design
    data.priors = coefficient_priors(
        design, data.frame, design.names, 0, 1
    )  # they mark s() and mo()
    del data.priors[INTERCEPT]
    add_groups(model.formula, data, "survival")
    if columns := data.state.grouped_by[STRATA]:
        data.designs[STRATA] = Design(
            [], [], {c: levels_of(data.frame[c]) for c in columns}, {}, []
        )
    _add_frailty(model, data)
    data.state.horizon_h = _horizon(model, data)
    return data
