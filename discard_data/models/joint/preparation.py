"""The sources as one frame, with the designs, random terms and default priors that join them."""

import re
from dataclasses import replace
from typing import cast

import numpy as np
import polars as pl
from scipy.linalg import block_diag

from discard_data.distributions import Prior
from discard_data.errors import InputError
from discard_data.fitting.prepared import Prepared
from discard_data.fitting.priors import coefficient_priors
from discard_data.fitting.rows import Rows
from discard_data.fitting.tallies import like_the_fish
from discard_data.formulas.design import INTERCEPT, Design
from discard_data.formulas.groups import group_labels
from discard_data.formulas.links import LOGIT
from discard_data.formulas.standardising import measured_from_means
from discard_data.formulas.syntax import Grouping, groupings, names_in, spelled_grouping
from discard_data.formulas.terms import SHAPED
from discard_data.ingest.cells import as_text
from discard_data.ingest.roles import is_lasting
from discard_data.models.dead_or_alive import detection, holds, natural
from discard_data.models.dead_or_alive.settings import PREFIXES, OutcomeSettings, RandomTerm
from discard_data.models.dead_or_alive.terms import add_random_terms
from discard_data.models.joint import sources, terms
from discard_data.models.joint.settings import (
    AT_VESSEL,
    CONTROL,
    ESTIMATE_SD,
    MAIN,
    NATURAL,
    OUTCOMES,
    PUBLISHED,
    REPORTING_RATE,
    STUDY_SD,
    TAGS,
    TIMED,
    JointData,
    JointSettings,
    JointState,
)
from discard_data.models.joint.siblings import CONSTANT
from discard_data.models.meta.preparation import PRIOR_SCALE
from discard_data.models.shared import watches
from discard_data.models.survival_mixture.parts import NATURAL_PRIOR, SHAPE
from discard_data.models.survival_mixture.settings import MixtureData
from discard_data.models.tag_return.priors import default_priors
from discard_data.models.tag_return.settings import TagData
from discard_data.store.columns import levels_of
from discard_data.store.tables import Tables
from discard_data.text import choose_from, fold, squash

_SD_OF_GROUPS = Prior.of("halfnormal", 1)  # as in meta and survival-mixture
_COLUMNS = {
    **dict.fromkeys(("_deaths", "_fish", "_start", "_time"), pl.Float64),
    **dict.fromkeys(("_kind", "_caught"), pl.Int64),
    "_died": pl.Boolean,
}


def _stacked(frames: list[pl.DataFrame]) -> pl.DataFrame:
    """A column whose kind differs between tables becomes text; a factor keeps its order."""
    frames = [pl.DataFrame(schema=_COLUMNS), *frames]
    kinds: dict[str, list[pl.DataType]] = {}
    for frame in frames:
        for name, kind in frame.schema.items():
            kinds.setdefault(name, []).append(kind)
    mixed = [name for name, found in kinds.items() if any(kind != found[0] for kind in found)]
    wordy = [n for n in mixed if not all(k.is_numeric() or k == pl.Null for k in kinds[n])]
    evened = [
        frame.with_columns(as_text(frame[name]) for name in wordy if name in frame.columns)
        for frame in frames
    ]
    return pl.concat(evened, how="diagonal_relaxed")


def _merged(parts: dict[str, Rows], shared: Rows) -> JointData:
    found = list(parts.values())
    checks = sorted((check for rows in found for check in rows.checks), key=lambda c: not c.passed)
    rows = replace(
        shared,
        frame=_stacked([rows.frame for rows in found]),
        notes=[note for rows in found for note in rows.notes],
        left_out=pl.concat(rows.left_out for rows in found),
        simulated=any(rows.simulated for rows in found),
        species=levels_of(pl.Series([s for rows in found for s in rows.species], dtype=pl.String)),
        checks=list({check.name: check for check in checks}.values()),
    )
    outcomes = ["_source", "_part", "_deaths", "_fish", "_time", "_caught"]
    return Prepared.of(rows, JointState(sources=list(parts)), outcomes)


_OTHER_PARAMETERS = re.compile(
    r"gamma|mortality|detection|(alpha|at_vessel|bias|capture|control|death|encounter|natural|reporting|sd|tau)_.+"
)


def _formulas(model: JointSettings, frame: pl.DataFrame) -> dict[str, str]:
    if terms.seen_after_release(frame).is_empty():
        raise InputError(
            "No fish was watched after its release, so nothing fixes the level of post-release "
            "mortality. Import such fish, or fit dead-or-alive."
        )
    formulas = sources.formulas_of_stages(model)
    if frame.filter(terms.faces(AT_VESSEL)).is_empty():
        if model.at_vessel or model.capture:
            name = "at_vessel" if model.at_vessel else "capture"
            raise InputError(f"The {name} formula needs fish seen at the vessel. Drop it.")
        del formulas[AT_VESSEL]
    return formulas


def _add_designs(
    model: JointSettings, data: JointData, formulas: dict[str, str], timed: MixtureData | None
) -> None:
    scale, maps = PRIOR_SCALE if data.state.sources == [PUBLISHED] else LOGIT.prior[1], []
    for name, formula in formulas.items():
        own = like_the_fish(data.frame.filter(terms.faces(name)))
        takes = [*SHAPED, "random", "slopes"]
        taken = list(filter(_OTHER_PARAMETERS.fullmatch, names_in(formula)))
        design = data.designs[name] = Design.build(
            formula, own, model.reference, takes=takes, taken=taken
        )
        if INTERCEPT not in design.names and not design.levels:
            raise InputError(f'"{formula}" needs its intercept. Drop the 0 or -1.')
        data.priors |= coefficient_priors(
            design, own, terms.part_names(data, name), 0, scale, of_survival=True
        )
        maps.append(measured_from_means(design, own)[1])
    data.priors |= dict.fromkeys(terms.bias_names(data), Prior.of("normal", 0, 1))
    data.priors |= dict.fromkeys(terms.control_names(data), Prior.of("normal", *LOGIT.prior))
    maps.append(np.eye(len(data.state.biased) + len(data.state.controlled)))
    if timed and NATURAL in timed.designs:
        data.designs[NATURAL] = timed.designs[NATURAL]
        data.priors |= {n: p for n, p in timed.priors.items() if n.startswith(f"{NATURAL}_")}
        maps.append(measured_from_means(timed.designs[NATURAL], timed.frame)[1])
    elif model.natural:
        OutcomeSettings(natural=model.natural)  # which refuses all but a constant
        data.designs[NATURAL], data.priors[natural.LOG_M] = CONSTANT, NATURAL_PRIOR
        maps.append(np.eye(1))
    data.state.from_means = block_diag(*maps).tolist()


def _biased_methods(model: JointSettings, frame: pl.DataFrame) -> list[str]:
    """Tags see every death, but cannot be the standard, as they fix no level."""
    methods = terms.seen_after_release(frame)["_method"].unique().sort().to_list()
    if model.standard is None:
        return []
    if fold(model.standard) not in methods:
        raise InputError(
            f'No fish was watched by the method "{model.standard}", so it cannot be the standard. '
            f"{choose_from(model.standard, methods)}"
        )
    return [method for method in methods if method != fold(model.standard)]


def between_studies(model: JointSettings, frame: pl.DataFrame) -> list[RandomTerm]:
    """Studies have effects once two of them see deaths, or as in meta if any is published."""
    seen = terms.seen_after_release(frame)
    is_usual = seen["_study"].n_unique() > 1 or PUBLISHED in seen["_source"]
    by_study = is_usual if model.study_level is None else model.study_level
    return [
        RandomTerm(part=MAIN, sd=sd, columns=[], levels=levels)
        for sd in (STUDY_SD, ESTIMATE_SD)
        if (levels := sorted(frame[f"_{sd}"].drop_nulls().unique()))
        and (by_study or sd != STUDY_SD)
    ]


def _add_random_term(data: JointData, part: str, grouping: Grouping) -> None:
    """A haul is of one study. A year or a species is the same in all that name it."""
    name, labels = group_labels(data.frame, grouping)
    frame = data.frame.with_columns(_label=pl.when(terms.faces(part)).then(labels))
    is_shared = frame.drop_nulls("_label")["_study"].n_unique() > 1
    is_own = is_shared and not is_lasting(name, data.as_read.roles)
    label = pl.concat_str("_study", "_label", separator=":") if is_own else pl.col("_label")
    data.frame = frame.with_columns(label.alias(f"_{PREFIXES[part]}sd_{name}")).drop("_label")
    before = len(data.state.random)
    add_random_terms(data, part, f"~ {spelled_grouping(grouping)}")
    for term in data.state.random[before:]:
        term["columns"] = ["study"] * is_own + term["columns"]
        if OUTCOMES not in data.state.sources and grouping.kind == "random":
            data.priors[term["sd"]] = _SD_OF_GROUPS


def _add_random_terms(model: JointSettings, data: JointData, formulas: dict[str, str]) -> None:
    estimate = pl.when(_source=PUBLISHED).then(pl.format("{}:{}", "_import", "_row"))
    study = pl.when(pl.col("_part") != CONTROL).then("_study")
    data.frame = data.frame.with_columns(
        study.alias(f"_{STUDY_SD}"), estimate.alias(f"_{ESTIMATE_SD}")
    )
    data.state.random = between_studies(model, data.frame)
    data.priors |= {term["sd"]: _SD_OF_GROUPS for term in data.state.random}
    for part, formula in formulas.items():
        is_usual = part == AT_VESSEL and not (model.at_vessel or model.capture)
        for grouping in groupings(formula):
            labels = (
                group_labels(data.frame.filter(terms.faces(part)), grouping)[1]
                if is_usual
                else None
            )
            if labels is not None and labels.drop_nulls().n_unique() < 2:
                continue
            if grouping.kind == "slopes" or list(map(squash, grouping.columns)) != ["study"]:
                _add_random_term(data, part, grouping)


def _add_follow_up(model: JointSettings, data: JointData, timed: MixtureData | None) -> None:
    """Times of death, if there are any, say what every other watch missed."""
    if "held_h" in data.frame.columns and data.frame["held_h"].dtype == pl.String:
        raise InputError("held_h must be a number of hours. Correct it, or rename the column.")
    is_counted = terms.IS_RELEASED & pl.col("_source").is_in([OUTCOMES, PUBLISHED])
    is_counted &= "held_h" not in data.designs[MAIN].covariates
    if timed:
        data.state.has_times = True
        if "held_h" in data.frame.columns:
            data.refuse(
                is_counted & (pl.col("held_h") == 0),
                "has a held_h of 0, in which no fish can die of its release",
                "Leave held_h blank, or set its stage to at_vessel.",
            )
        data.priors |= dict(
            zip(watches.TIMES, (timed.priors[n] for n in ("rate_intercept", SHAPE)))
        )
        hours = pl.when(is_counted).then(watches.hours_held(data.frame))
        data.frame = data.frame.with_columns(hours.alias(watches.WATCHED))
    else:
        watches.add(data, is_counted, pl.col("_fish"))
    if model.natural and not data.designs[NATURAL].covariates:
        natural.add(data, pl.col("_source") == OUTCOMES)
    if data.state.controlled:
        holds.add(data, pl.col("_source") == OUTCOMES, "_study")


def prepare(model: JointSettings, tables: Tables, rows: Rows) -> JointData:
    started = sources.started(sources.chosen_sources(model, tables), tables, rows.where)
    sources.count_each_fish_once(started)
    parts = {name: sources.read(model, tables, name, rows) for name, rows in started.items()}
    data, timed = _merged(parts, rows), cast("MixtureData | None", parts.get(TIMED))
    controls = data.frame.filter(_part=CONTROL, _source=OUTCOMES)
    data.state.controlled = controls["_study"].unique().sort().to_list()
    data.state.biased = _biased_methods(model, data.frame)
    data.state.first_stage = "capture" if model.capture else AT_VESSEL
    data.state.observer_error = list(parts) != [PUBLISHED]
    formulas = _formulas(model, data.frame)
    _add_designs(model, data, formulas, timed)
    _add_random_terms(model, data, formulas)
    _add_follow_up(model, data, timed)
    detection.add_priors(data)
    if model.detection is not None and OUTCOMES not in parts:
        raise InputError("detection is of the fish in outcomes, and none are used. Drop it.")
    if TAGS in parts:
        tags = cast(TagData, parts[TAGS])
        data.state.tags = tags.state
        data.designs |= tags.designs
        own = default_priors(tags) | {REPORTING_RATE: Prior.of("beta", 2, 2)}
        if refused := own.keys() & data.priors.keys():
            name = min(refused)
            raise InputError(f'"{name}" is a parameter of the model. Rename that column.')
        data.priors |= {name: prior for name, prior in own.items() if name != "beta_0"}
    elif model.unreported or model.encounter or model.reporting != "~ 1":
        data.notes.append("No tags are used, so the settings of tag returns have no effect.")
    return data
