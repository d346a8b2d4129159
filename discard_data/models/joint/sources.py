"""Each source on one footing: `_deaths` out of `_fish`, of a `_part`, by `_watched` hours."""

from dataclasses import fields

import polars as pl

from discard_data.errors import InputError
from discard_data.fitting.checks.dropped_rows import Outcome, omission_checks
from discard_data.fitting.rows import Rows
from discard_data.formulas.columns import formula_columns
from discard_data.formulas.syntax import joined
from discard_data.ingest.roles import fish_id_among
from discard_data.models.dead_or_alive import preparation as outcomes
from discard_data.models.dead_or_alive.definition import OutcomeDefinition
from discard_data.models.joint.settings import (
    AT_VESSEL,
    MAIN,
    OUTCOMES,
    PUBLISHED,
    SOURCES,
    TAGS,
    TIMED,
    TOTAL,
    JointSettings,
    named_sources,
)
from discard_data.models.meta.definition import MetaDefinition, deaths_in
from discard_data.models.shared.tagging import RECAPTURED
from discard_data.models.survival_mixture import preparation as timed
from discard_data.models.survival_mixture.definition import MixtureDefinition
from discard_data.models.survival_mixture.fates import ALIVE, DEAD_BY, DIED_AT, DIED_WITHIN
from discard_data.models.tag_return import preparation as tags
from discard_data.models.tag_return.settings import ReturnSettings, TagSettings
from discard_data.prediction.estimand import is_control, stages_in
from discard_data.remedies import Option
from discard_data.store.calendar import calendar_names, names_in, with_calendar
from discard_data.store.columns import folded
from discard_data.store.tables import Tables
from discard_data.text import counted, listed

_OUTCOMES: dict[str, Outcome | None] = {
    TAGS: RECAPTURED,
    OUTCOMES: OutcomeDefinition.outcome,
    TIMED: MixtureDefinition.outcome,
    PUBLISHED: MetaDefinition.outcome,
}


def chosen_sources(model: JointSettings, tables: Tables) -> list[str]:
    present = [name for name, table in SOURCES.items() if tables.get(table) is not None]
    names = named_sources(model) or present
    if not set(names) - {TAGS}:
        raise InputError(
            "Tags alone cannot tell survival from the reporting rate. An absolute mortality needs "
            "fish whose fate was seen: import outcomes, survival or meta_estimates, and name it in "
            "any sources. With tags alone, fit tag-return and state a baseline."
        )
    return names


def started(names: list[str], tables: Tables, where: str | None) -> dict[str, Rows]:
    """A condition applies to the sources that have its columns."""
    frames = {name: tables.require(SOURCES[name]) for name in names}
    named = {
        name: set(names_in(where or "")) & {*frame.columns, *calendar_names(frame)}
        for name, frame in frames.items()
    }
    needed, found = set().union(*named.values()), {}
    if where and needed not in named.values():
        raise InputError(f'No one source has all the columns of "{where}". Simplify it.')
    for name in names:
        used = [
            SOURCES[name],
            *(["tag_recaptures", "effort", "selectivity"] if name == TAGS else []),
        ]
        lacking = needed - named[name]
        found[name] = Rows.start(tables, used, None if lacking else where)
        if lacking:
            found[name].caution(
                f"All of {SOURCES[name]} is used: it has no {listed(sorted(lacking))}, so "
                f'"{where}" '
                "does not apply to it."
            )
    return found


def count_each_fish_once(started: dict[str, Rows]) -> None:
    """A held fish may be in survival with its time, and in outcomes again with its fate."""
    if not {OUTCOMES, TIMED} <= started.keys():
        return
    counted_again, timed_fish = started[OUTCOMES], started[TIMED].frame
    shared = set(counted_again.frame.columns) & set(timed_fish.columns)
    if (tag := fish_id_among(shared)) is None:
        return
    keys = [tag, "study"] if "study" in shared else [tag]

    def identities(rows: pl.DataFrame) -> pl.Series:
        labels = pl.DataFrame([folded(rows[key]) for key in keys])
        return labels.select(pl.concat_str(pl.all(), separator=":")).to_series()

    fates = dict(zip(identities(timed_fish), timed_fish["censoring"] != "right"))
    fates.pop(None, None)
    frame = counted_again.frame
    there = pl.Series([fates.get(one) for one in identities(frame)], dtype=pl.Boolean)
    is_twice = there.is_not_null() & stages_in(frame).ne_missing(AT_VESSEL)
    agrees = (there == (outcomes.deaths_and_fish(frame)["_deaths"] > 0)).filter(is_twice)
    # Two studies may both number their fish from 1, and then fates agree only by chance.
    if agrees.len() and agrees.sum() >= 0.9 * agrees.len():
        if is_twice.all():
            started[TIMED].caution(
                f"outcomes holds only fish that are in survival too, by {tag}. Each counts once."
            )
            del started[OUTCOMES]
        else:
            counted_again.drop(
                pl.lit(is_twice), f"is in survival too, by its {tag}", by_design=True
            )


def _labels(rows: Rows, column: str, otherwise: str) -> pl.Series:
    if column not in rows.frame.columns:
        return pl.Series([otherwise] * rows.frame.height)
    return folded(rows.frame[column]).fill_null(otherwise)


def _held(rows: Rows) -> pl.Expr:
    if "held_h" not in rows.frame.columns:
        return pl.lit(None, pl.Float64)
    if not (rows.frame["held_h"].dtype.is_numeric() or not rows.frame["held_h"].count()):
        raise InputError("held_h must be a number of hours. Correct it, or rename the column.")
    return pl.col("held_h").cast(pl.Float64)


def _from_outcomes(rows: Rows) -> None:
    outcomes.assign_parts(rows)
    outcomes.one_row_per_fish(rows)
    stage = pl.col("stage") if "stage" in rows.frame.columns else pl.lit("")
    rows.frame = rows.frame.with_columns(
        _part=pl.when(stage == AT_VESSEL).then(pl.lit(AT_VESSEL)).otherwise("_part"),
        _deaths=pl.col("_died").cast(pl.Float64),
        _fish=1.0,
        _watched=_held(rows),
    )


def _from_timed(rows: Rows, horizon: float | None) -> None:
    """Where a study recorded deaths at time zero, each of its fish was also tried at the vessel."""
    controls = rows.frame.filter(is_control(rows.frame))
    if controls.height and (controls["censoring"] == "right").all():
        rows.drop(
            pl.lit(is_control(rows.frame)), "is a control, none of which died", by_design=True
        )
    timed.one_row_per_fish(rows)
    kind, time = pl.col("_kind"), pl.col("_time")
    if horizon is not None:
        rows.refuse(
            kind.is_in([DEAD_BY, DIED_WITHIN]) & (time > horizon) & (pl.col("_start") < horizon),
            f"died before or after the horizon of {horizon:g} h, and the record cannot tell which",
            "Put horizon_h at the time of a check.",
        )
        if late := rows.frame.filter(time > horizon, kind != ALIVE).height:
            rows.caution(f"{counted(late, 'death')} after {horizon:g} h counted as survival.")
        rows.frame = rows.frame.with_columns(
            _kind=pl.when(time > horizon).then(ALIVE).otherwise(kind), _time=time.clip(0, horizon)
        )
    at_once = (kind == DEAD_BY) & (time == 0)
    fish = rows.frame.with_columns(_fish=1.0)
    early = fish.filter(at_once.any().over("_study")).with_columns(
        _part=pl.lit(AT_VESSEL), _deaths=at_once.cast(pl.Float64), _kind=None
    )
    rows.frame = fish.filter(~at_once).with_columns(
        _part=pl.lit(MAIN),
        _deaths=(kind != ALIVE).cast(pl.Float64),
        _watched=pl.when(~kind.is_in([DIED_AT, DIED_WITHIN])).then(time),
    )
    if rows.frame.height:
        rows.drop(time == 0, "was alive at time zero and never seen again", by_design=True)
    rows.frame = pl.concat([rows.frame, early], how="diagonal_relaxed")


def _from_published(rows: Rows) -> None:
    stated = rows.frame.with_columns(stage=_labels(rows, "stage", "post_release"))
    stages = stages_in(stated).replace("post_release", MAIN)
    rows.frame = rows.frame.with_columns(
        _part=stages,
        _deaths=deaths_in(rows.frame).clip(upper_bound=pl.col("n")),
        _fish=pl.col("n").cast(pl.Float64),
        _watched=_held(rows),
    )
    rows.refuse(
        pl.col("_part").is_null(),
        "has an unknown stage",
        "Write post_release, at_vessel or total, or rename the column.",
    )


def _require_covariates(model: JointSettings, rows: Rows, table: str) -> None:
    for formula, parts in ((model.formula, [MAIN, TOTAL]), (model.at_vessel, [AT_VESSEL, TOTAL])):
        own = pl.col("_part").is_in(parts)
        if formula is None or rows.frame.filter(own).is_empty():
            continue
        try:
            columns = formula_columns(joined(formula), rows.frame, table)
        except InputError as error:
            raise InputError(
                f"{error} Every source needs the formula's columns; {Option('set', 'sources')} "
                "leaves one out."
            ) from error
        rows.frame = with_calendar(rows.frame, columns)
        rows.require_values(columns, model.missing, own)


def _as_tag_return(model: JointSettings, tables: Tables, rows: Rows) -> TagSettings:
    """With no effort table, each cell has an encounter effect (Hyman et al. 2026)."""
    shared = {setting.name: getattr(model, setting.name) for setting in fields(ReturnSettings)}
    has_effort = tables.get("effort") is not None and model.fleets != []
    if model.encounter is None and not has_effort:
        has_cells = "cell" in rows.frame.columns and rows.frame["cell"].drop_nulls().n_unique() > 1
        shared["encounter"] = "~ (1 | cell)" if has_cells or model.cell_degrees else "~ 1"
        rows.notes.append(f"With no effort, the encounter formula is {shared['encounter']}.")
    return TagSettings(**shared)


def read(model: JointSettings, tables: Tables, name: str, rows: Rows) -> Rows:
    rows.frame = rows.frame.with_columns(
        _source=pl.lit(name),
        _study=_labels(rows, "study", name),
        _method=_labels(rows, "method", name) if name != TAGS else pl.lit(TAGS),
    )
    if name == TAGS:
        rows.frame = rows.frame.with_columns(_part=pl.lit(MAIN))
    elif name == TIMED:
        _from_timed(rows, model.horizon_h)
    else:
        (_from_outcomes if name == OUTCOMES else _from_published)(rows)
    _require_covariates(model, rows, SOURCES[name])
    if name == TAGS:
        rows = tags.prepare(_as_tag_return(model, tables, rows), tables, rows)
    if outcome := _OUTCOMES[name]:
        rows.checks += omission_checks(
            tables, SOURCES[name], rows, outcome, model.thresholds.level("rows_left_out")
        )
    return rows
