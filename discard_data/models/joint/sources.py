"""Each source on one footing: `_deaths` out of `_fish`, of a `_part`."""

from dataclasses import fields

import polars as pl

from discard_data.errors import InputError
from discard_data.fitting.checks.dropped_rows import Outcome, omission_checks
from discard_data.fitting.rows import Rows
from discard_data.fitting.tallies import fish_in
from discard_data.formulas.columns import formula_columns
from discard_data.formulas.syntax import groupings, joined, spelled_grouping
from discard_data.ingest.roles import fish_id_among
from discard_data.models.dead_or_alive import detection
from discard_data.models.dead_or_alive import preparation as outcomes
from discard_data.models.dead_or_alive.definition import OutcomeDefinition
from discard_data.models.dead_or_alive.settings import OutcomeSettings
from discard_data.models.joint import terms
from discard_data.models.joint.settings import (
    AT_VESSEL,
    CONTROL,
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
from discard_data.models.survival_mixture.fates import ALIVE, DEAD_BY, DIED_WITHIN
from discard_data.models.survival_mixture.settings import MixtureSettings
from discard_data.models.tag_return import preparation as tags
from discard_data.models.tag_return.settings import ReturnSettings, TagSettings
from discard_data.prediction.estimand import is_control, stages_in
from discard_data.remedies import Option
from discard_data.store.calendar import calendar_names, names_in, with_calendar
from discard_data.store.columns import folded
from discard_data.store.tables import Tables
from discard_data.text import counted, listed, squash

_DIED_AT_ONCE = pl.col("censoring").cast(pl.String).is_in(["none", "left"]) & (
    pl.col("time_h") == 0
)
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


def formulas_of_stages(model: JointSettings) -> dict[str, str]:
    """`capture` is the survival mixture's name for `at_vessel`."""
    given = [formula for formula in (model.at_vessel, model.capture) if formula]
    if len(given) > 1:
        random = dict.fromkeys(spelled_grouping(g) for text in given for g in groupings(text))
        given = [" + ".join([joined(*given), *random])]
    early = given[0] if given else outcomes.usual_at_vessel(model.formula)
    return {MAIN: model.formula, AT_VESSEL: early}


def _require_covariates(model: JointSettings, rows: Rows, table: str) -> None:
    for part, formula in formulas_of_stages(model).items():
        if rows.frame.filter(terms.faces(part)).is_empty():
            continue
        slopes = " + ".join(map(spelled_grouping, groupings(formula, "slopes"))) or "1"
        try:
            columns = formula_columns(f"{joined(formula)} + {slopes}", rows.frame, table)
        except InputError as error:
            raise InputError(
                f"{error} Every source needs the formula's columns; {Option('set', 'sources')} "
                "leaves one out."
            ) from error
        rows.frame = with_calendar(rows.frame, columns, for_formula=True)
        if table == TIMED and part == MAIN and columns:  # a fish that came aboard dead needs none
            is_blank = _DIED_AT_ONCE & pl.any_horizontal(pl.col(columns).is_null())
            rows.frame = rows.frame.with_columns(
                _part=pl.when(is_blank).then(pl.lit(AT_VESSEL)).otherwise("_part")
            )
        rows.require_values(columns, model.missing, terms.faces(part))
        named = {squash(name) for grouping in groupings(formula) for name in grouping.columns}
        rows.frame = with_calendar(rows.frame, named & set(calendar_names(rows.frame)))


def _from_outcomes(model: JointSettings, rows: Rows) -> Rows:
    outcomes.assign_parts(rows)
    is_early = pl.lit(stages_in(rows.frame) == AT_VESSEL) & (pl.col("_part") != CONTROL)
    rows.frame = rows.frame.with_columns(
        _part=pl.when(is_early).then(pl.lit(AT_VESSEL)).otherwise("_part")
    )
    outcomes.number_rows(rows)
    _require_covariates(model, rows, OUTCOMES)
    rows.refuse(
        (pl.col("_part") == CONTROL) & ~(pl.col("_part") == MAIN).any().over("_study"),
        "is a control of a study that held no fished fish",
        "Give the controls the study of the fish that they were held with.",
    )
    detection.assign(OutcomeSettings(detection=model.detection), rows)
    outcomes.tally_by_fate(rows)
    fish = fish_in(rows.frame).astype(float)
    rows.frame = rows.frame.with_columns(_deaths=pl.col("_died") * fish, _fish=fish)
    return rows


def _to_the_horizon(rows: Rows, horizon: float) -> None:
    kind, time = pl.col("_kind"), pl.col("_time")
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


def _from_timed(model: JointSettings, rows: Rows) -> Rows:
    """Where a study recorded deaths at time zero, each of its fish was also tried at the vessel."""
    has_both = _DIED_AT_ONCE.any().over("_study") | bool(model.capture)
    fished = pl.when(has_both).then(pl.lit(TOTAL)).otherwise(pl.lit(MAIN))
    part = pl.when(is_control(rows.frame)).then(pl.lit(CONTROL)).otherwise(fished)
    rows.frame = rows.frame.with_columns(_part=part)
    _require_covariates(model, rows, TIMED)
    own = MixtureSettings(
        capture="~ 1", natural=model.natural, missing=model.missing, reference=model.reference
    )
    data = timed.prepare(own, rows)
    if model.horizon_h is not None:
        _to_the_horizon(data, model.horizon_h)
    died = (pl.col("_kind") != ALIVE).cast(pl.Float64)
    data.frame = data.frame.with_columns(_deaths=died, _fish=1.0)
    return data


def _from_published(model: JointSettings, rows: Rows) -> Rows:
    stated = rows.frame.with_columns(stage=_labels(rows, "stage", "post_release"))
    rows.frame = rows.frame.with_columns(
        _part=stages_in(stated).replace("post_release", MAIN),
        _deaths=deaths_in(rows.frame).clip(upper_bound=pl.col("n")),
        _fish=pl.col("n").cast(pl.Float64),
    )
    rows.refuse(
        pl.col("_part").is_null(),
        "has an unknown stage",
        "Write post_release, at_vessel or total, or rename the column.",
    )
    _require_covariates(model, rows, PUBLISHED)
    return rows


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
        _require_covariates(model, rows, SOURCES[name])
        rows = tags.prepare(_as_tag_return(model, tables, rows), tables, rows)
    else:
        readers = {OUTCOMES: _from_outcomes, TIMED: _from_timed, PUBLISHED: _from_published}
        rows = readers[name](model, rows)
    if outcome := _OUTCOMES[name]:
        rows.checks += omission_checks(
            tables, SOURCES[name], rows, outcome, model.thresholds.level("rows_left_out")
        )
    return rows
