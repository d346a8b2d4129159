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
from discard_data.formulas.design import INTERCEPT, Design
from discard_data.formulas.groups import group_labels, require_several
from discard_data.formulas.standardising import measured_from_means
from discard_data.formulas.syntax import groupings, names_in
from discard_data.formulas.terms import SHAPED
from discard_data.ingest.cells import as_text
from discard_data.models.joint import sources, terms
from discard_data.models.joint.settings import (
    AT_VESSEL,
    CONTROL,
    ESTIMATE_SD,
    MAIN,
    PUBLISHED,
    REPORTING_RATE,
    STUDY_SD,
    TAGS,
    TIMES,
    TOTAL,
    Effects,
    JointData,
    JointSettings,
    JointState,
)
from discard_data.models.survival_mixture.fates import DIED_AT, DIED_WITHIN
from discard_data.models.tag_return.priors import default_priors
from discard_data.models.tag_return.settings import TagData
from discard_data.store.columns import levels_of
from discard_data.store.tables import Tables
from discard_data.text import choose_from, fold, listed, squash

_LEAST_TIMES = 4
_COLUMNS = {
    **dict.fromkeys(("_deaths", "_fish", "_watched", "_start", "_time"), pl.Float64),
    **dict.fromkeys(("_kind", "_caught"), pl.Int64),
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
    if len(rows.species) > max(len(one.species) for one in found):
        rows.caution(f"The sources are of different species ({listed(rows.species)}).")
    outcomes = ["_source", "_part", "_deaths", "_fish", "_time", "_caught"]
    return Prepared.of(rows, JointState(list(parts)), outcomes)


_OTHER_PARAMETERS = re.compile(
    r"gamma|mortality|(alpha|at_vessel|bias|control|death|encounter|reporting|sd|tau)_.+"
)


def _add_designs(model: JointSettings, data: JointData) -> None:
    frame, part = data.frame, pl.col("_part")
    if frame.filter(part.is_in([MAIN, TOTAL]), pl.col("_source") != TAGS).is_empty():
        raise InputError(
            "No fish was watched after its release, so nothing fixes the level of post-release "
            "mortality. Import such fish, or fit dead-or-alive."
        )
    formulas, maps = {MAIN: model.formula}, []
    if frame["_part"].is_in([AT_VESSEL, TOTAL]).any():
        formulas[AT_VESSEL] = model.at_vessel or "~ 1"
    elif model.at_vessel:
        raise InputError("The at_vessel formula needs fish seen at the vessel. Drop it.")
    for name, formula in formulas.items():
        own = frame.filter(part.is_in([name, TOTAL]))
        takes = [*SHAPED, "random"] if name == MAIN else [*SHAPED]
        taken = list(filter(_OTHER_PARAMETERS.fullmatch, names_in(formula)))
        design = data.designs[name] = Design.build(
            formula, own, model.reference, takes=takes, taken=taken
        )
        if INTERCEPT not in design.names and not design.levels:
            raise InputError(f'"{formula}" needs its intercept. Drop the 0 or -1.')
        data.priors |= coefficient_priors(
            design, own, terms.part_names(data, name), 0, 2.5, of_survival=True
        )
        maps.append(measured_from_means(design, own)[1])
    data.priors |= dict.fromkeys(terms.bias_names(data), Prior.of("normal", 0, 1))
    data.priors |= dict.fromkeys(terms.control_names(data), Prior.of("normal", 0, 2.5))
    others = np.eye(len(data.state.biased) + len(data.state.controlled))
    data.state.from_means = block_diag(*maps, others).tolist()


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


def timed_deaths(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.filter(pl.col("_kind").is_in([DIED_AT, DIED_WITHIN]))


def _label_groups(model: JointSettings, data: JointData) -> list[str]:
    """The SD of each random term that there could be, the studies' first."""
    is_fished = pl.col("_part") != CONTROL
    is_published = pl.col("_source") == PUBLISHED
    labels = {
        STUDY_SD: pl.when(is_fished).then("_study"),
        ESTIMATE_SD: pl.when(is_published).then(pl.format("{}:{}", "_import", "_row")),
    }
    for grouping in groupings(model.formula, "random"):
        if list(map(squash, grouping.columns)) != ["study"]:
            name, own = group_labels(data.frame, grouping)
            within = pl.concat_str("_study", pl.lit(own), separator=":")
            labels[f"sd_{name}"] = pl.when(pl.col("_part").is_in([MAIN, TOTAL])).then(within)
    data.frame = data.frame.with_columns(label.alias(f"_{sd}") for sd, label in labels.items())
    for sd in list(labels)[2:]:
        require_several(sd[3:], data.frame[f"_{sd}"])
    return list(labels)


def random_terms(model: JointSettings, frame: pl.DataFrame, sds: list[str]) -> list[Effects]:
    """Studies have effects once two of them see deaths, as only those can show a spread."""
    studies = terms.seen_after_release(frame)["_study"].n_unique()
    by_study = studies > 1 if model.study_level is None else model.study_level
    levels = {sd: frame[f"_{sd}"].drop_nulls().unique().sort().to_list() for sd in sds}
    return [
        Effects(sd=sd, levels=levels[sd])
        for sd in sds
        if levels[sd] and (by_study or sd != STUDY_SD)
    ]


def _add_time_course(data: JointData) -> None:
    times = timed_deaths(data.frame)["_time"]
    data.state.has_times = times.n_unique() >= _LEAST_TIMES
    if data.state.has_times:
        typical = float(np.median(times))
        data.priors[TIMES[0]] = Prior.of("normal", -np.log(typical), 2)
        data.priors[TIMES[1]] = Prior.of("lognormal", 0.2, 0.7)
        data.refuse(
            (pl.col("_watched") == 0) & pl.col("_part").is_in([MAIN, TOTAL]),
            "has a held_h of 0, in which no fish can die of its release",
            "Leave held_h blank, or set its stage to at_vessel.",
        )


def prepare(model: JointSettings, tables: Tables, rows: Rows) -> JointData:
    started = sources.started(sources.chosen_sources(model, tables), tables, rows.where)
    sources.count_each_fish_once(started)
    parts = {name: sources.read(model, tables, name, rows) for name, rows in started.items()}
    data = _merged(parts, rows)
    data.state.biased = _biased_methods(model, data.frame)
    data.state.controlled = data.frame.filter(_part=CONTROL)["_study"].unique().sort().to_list()
    _add_designs(model, data)
    sds = _label_groups(model, data)
    data.state.random = random_terms(model, data.frame, sds)
    for term in data.state.random:
        data.priors[term["sd"]] = Prior.of("halfnormal", 1 if term["sd"][:3] == "tau" else 2)
    _add_time_course(data)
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
        data.caution("No tags are used, so the settings of tag returns have no effect.")
    return data
