"""The data that stan/joint.stan takes, and its output under the user's names."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from discard_data.draws import Draws, evenly, unstack
from discard_data.engines.stan import StanValues, program
from discard_data.fitting.coefficients import INFORMATION_A_FISH, coefficient_data, named_smooths
from discard_data.fitting.priors import as_rows
from discard_data.fitting.sampling import Posterior
from discard_data.formulas.random_effects import effect_names, numbered
from discard_data.formulas.standardising import constant_coefficients
from discard_data.formulas.steering import rough_effects
from discard_data.models.dead_or_alive import posterior as outcomes
from discard_data.models.dead_or_alive import random_terms, risks
from discard_data.models.dead_or_alive.terms import terms_of
from discard_data.models.joint import siblings, terms
from discard_data.models.joint.settings import (
    AT_VESSEL,
    CONTROL,
    MAIN,
    NATURAL,
    OUTCOMES,
    PUBLISHED,
    REPORTING_RATE,
    STUDY_SD,
    TIMED,
    TOTAL,
    JointData,
)
from discard_data.models.meta import hierarchical
from discard_data.models.shared import watches
from discard_data.models.survival_mixture import posterior as mixture
from discard_data.models.survival_mixture.fates import ALIVE, DEAD_BY
from discard_data.models.tag_return import encounter, returns_block
from discard_data.models.tag_return import terms as tag_terms
from discard_data.models.tag_return.preparation import NEVER
from discard_data.models.tag_return.stan_input import as_sampled
from discard_data.store.columns import distinct_rows

_TYPICAL_FISH = 16
# Warm-up first estimates its metric from 25 draws. A dense one of more parameters is then nearly
# singular, and the next 50 iterations can cost more than all the others.
_MOST_DENSE = 25
_NONE = -1


class _Units:
    """Rows of one stage each, which have a linear predictor. Their fates only steer the sampler."""

    def __init__(self, data: JointData) -> None:
        self._data, self._columns = data, [*siblings.keys(data), "_deaths", "_fish", "_others"]
        self._columns += [watches.WATCHED] * (watches.WATCHED in data.frame.columns)
        self.frame = data.frame.clear().with_columns(_others=0.0).select(self._columns)

    def add(self, rows: pl.DataFrame, part: str = MAIN) -> np.ndarray:
        """Returns their numbers in Stan."""
        own, before = terms.totals_as(self._data, rows, part), self.frame.height
        own = own.select(name for name in self._columns if name in own.columns)
        self.frame = pl.concat([self.frame, own], how="diagonal_relaxed")
        return before + 1 + np.arange(rows.height)

    def add_at_vessel(self, rows: pl.DataFrame, faces_it: pl.Series) -> np.ndarray:
        numbers = np.full(rows.height, _NONE)
        numbers[faces_it.to_numpy()] = self.add(rows.filter(faces_it), AT_VESSEL)
        return numbers


def kinds_of_outcomes(data: JointData) -> pl.DataFrame:
    own = replace(data, frame=siblings.rows_of(data, OUTCOMES), designs=siblings.stages(data))
    return risks.kinds_of_fish(own, "_source", "_study", "_method")


def _outcomes(data: JointData, units: _Units, scale: np.ndarray) -> dict[str, object]:
    kinds = kinds_of_outcomes(data)
    kinds = outcomes.in_runs(kinds, siblings.captivity(data, kinds).sum(axis=1) > 0, "logit")
    others = outcomes.other_causes(data, kinds)
    units.add(kinds.with_columns(_others=others).filter(pl.col("_part") != CONTROL))
    captivity = siblings.captivity(data, kinds) @ terms.placed(data, terms.control_names(data))
    own = outcomes.block_data(data, kinds, -captivity @ scale, np.zeros(kinds.height))
    last = [len(scale)] if own["has_natural"] else []  # a constant, and the last coefficient
    return own | {"natural_term": np.array(last, dtype=int)}


def _timed(data: JointData, units: _Units, scale: np.ndarray) -> dict[str, object]:
    fish = siblings.rows_of(data, TIMED)
    if fish.is_empty():
        none = np.zeros(0, dtype=int)
        return mixture.no_fish(len(scale)) | {"class_unit": none, "class_vessel_unit": none}
    timed = siblings.Timed.of(data, fish)
    likelihood, classes = timed.likelihood, timed.classes
    faces_it = classes.select(terms.faces(AT_VESSEL)).to_series()
    is_early = (likelihood.kind == DEAD_BY) & faces_it.to_numpy()[likelihood.class_of]
    every, dead, early = (
        np.bincount(likelihood.class_of, likelihood.count * which)
        for which in (1.0, likelihood.kind != ALIVE, is_early)
    )
    later = classes.with_columns(_deaths=dead - early, _fish=every - early)
    first = classes.with_columns(_deaths=early, _fish=every)
    natural = [name if name.startswith("natural_") else "" for name in timed.names]
    return mixture.block_data(likelihood, terms.placed(data, natural) @ scale) | {
        "class_unit": units.add(later),
        "class_vessel_unit": units.add_at_vessel(first, faces_it),
    }


def _estimates(data: JointData, units: _Units) -> dict[str, object]:
    rows = siblings.rows_of(data, PUBLISHED).with_columns(n="_fish")
    unsteered = rows.with_columns(_deaths=0.0, _fish=0.0)
    return hierarchical.block_data(data, rows) | {
        "estimate_unit": units.add(rows),
        "estimate_vessel_unit": units.add_at_vessel(unsteered, rows["_part"] == TOTAL),
    }


def _tags(data: JointData, units: _Units, scale: np.ndarray) -> dict[str, object]:
    tags, typical = siblings.tags(data), data.frame.clear()
    own: dict[str, object] = {
        **returns_block.no_tags(),
        "n_reporting": 0,
        "reporting_terms": np.zeros((0, 0)),
        "typical_reporting": np.zeros(0),
        "prior_base": np.ones((2, 2)),
        "prior_reporting_rate": [1, 1],
        "prior_reporting": np.zeros((0, 2)),
    }
    if tags:
        keys = list(dict.fromkeys([*siblings.keys(data), *tags.designs["reporting"].covariates]))
        batches, batch = distinct_rows(tags.frame, [*keys, "_fraction"])
        units.add(batches.with_columns(_deaths=0.0, _fish=0.0))
        caught = np.sort(batch[(tags.frame["_caught"] != NEVER).to_numpy()])
        typical = batches[caught[evenly(len(caught), _TYPICAL_FISH)]]
        reporting = as_sampled(tags, tag_terms.linear_matrix(tags, batches))
        own = {
            **returns_block.stan_data(tags, batch),
            "n_reporting": reporting.shape[1],
            "reporting_terms": reporting,
            "typical_reporting": reporting[caught].mean(axis=0),
            "prior_base": as_rows(data.priors, ["gamma", "alpha_0"]),
            "prior_reporting_rate": data.priors[REPORTING_RATE].numbers,
            "prior_reporting": as_rows(data.priors, tag_terms.linear_names(tags)),
        }
    studies = numbered([t.groups for t in terms_of(data) if t.sd == STUDY_SD], typical).ravel()
    return own | {
        "has_tags": int(bool(tags)),
        "n_typical": typical.height,
        "typical_terms": -terms.matrix(data, typical) @ scale,
        "n_typical_studies": len(studies),
        "typical_study": studies + 1,
    }


def _level(data: JointData, units: pl.DataFrame, matrix: np.ndarray) -> dict[str, object]:
    """The mean study's, of released fish. Natural deaths would put a rough one far out."""
    fish = (
        watches.roughly_whole(units, units["_fish"].to_numpy())
        * (units["_part"] == MAIN).to_numpy()
    )
    has_studies = any(term.sd == STUDY_SD for term in terms_of(data))
    if not (has_studies and fish.any()) or NATURAL in data.designs:
        nothing = dict.fromkeys(("level_terms", "level_direction"), np.zeros(matrix.shape[1]))
        return {"n_studies": 0, "rough_level": 0.0, **nothing}
    priors = [data.priors[name] for name in terms.all_names(data)]
    is_free = np.array([prior.family == "normal" and not prior.scaled_by for prior in priors])
    direction = constant_coefficients(matrix[matrix.any(axis=1)] * is_free)
    own, study = (
        units.filter(fish > 0),
        units["_study"].filter(fish > 0).rank("dense").to_numpy() - 1,
    )
    deaths = np.maximum(own["_deaths"] - own["_others"].fill_null(0) * own["_fish"], 0)
    rough = rough_effects(
        study[None], study.max() + 1, np.asarray(deaths), fish[fish > 0], matrix[fish > 0]
    )
    mean_row = rough["group_terms"].mean(axis=0)
    return {
        "n_studies": study.max() + 1,
        "level_terms": mean_row,
        "level_direction": direction / (mean_row @ direction),
        "rough_level": rough["rough_logit"].mean(),
    }


def stan_data(data: JointData) -> StanValues:
    units, scale = _Units(data), terms.from_prior_scale(data)
    given = _outcomes(data, units, scale) | _timed(data, units, scale) | _estimates(data, units)
    given |= _tags(data, units, scale)
    rows = units.frame
    for name in ("class_vessel_unit", "estimate_vessel_unit"):
        given[name] = np.where(given[name] == _NONE, rows.height + 1, np.asarray(given[name]))
    matrix, lacks = -terms.matrix(data, rows) @ scale, terms.lacking(data, rows)
    # Each row says about as much as its fish do, and a batch of tags as much as its recaptures.
    returns, fish = np.asarray(given["caught_by_batch"]), rows["_fish"].to_numpy().copy()
    fish[rows.height - len(returns) :] = returns
    others = np.vstack([np.asarray(given[name]) for name in ("captivity", "natural_terms")])
    others = np.r_[
        others[others.any(axis=1)], np.eye(len(scale))[np.asarray(given["natural_term"]) - 1]
    ]
    information = INFORMATION_A_FISH * np.r_[fish, np.ones(len(others))]
    studies = sum(term.sd == STUDY_SD for term in terms_of(data))
    return {
        **coefficient_data(data.priors, terms.all_names(data), np.r_[matrix, others], information),
        **random_terms.stan_data(
            data, rows, matrix, rows["_others"].fill_null(0).to_numpy(), outermost=studies
        ),
        **watches.stan_data(data),
        **_level(data, rows, matrix),
        **given,
        "unit_terms": matrix,
        "has_lacking": int(lacks.any()),
        "lacks": lacks,
    }


def starting_point(
    data: JointData, stan: Mapping[str, np.ndarray], rng: np.random.Generator
) -> StanValues:
    is_natural = [name.startswith("natural_") for name in terms.all_names(data)]
    centre = np.linalg.solve(stan["basis"], stan["prior_beta"][:, 0] * is_natural)
    return {
        "beta_raw": centre + rng.uniform(-0.5, 0.5, stan["n_terms"]),
        **outcomes.block_start(stan, rng),
        "leaving": returns_block.starting_rates(stan, rng) if stan["has_tags"] else np.zeros(0),
        **returns_block.starting_point(stan, rng),
        "reporting_raw": rng.uniform(-0.1, 0.1, stan["n_reporting"]),
    }


def name_draws(data: JointData, raw: Draws) -> Draws:
    beta = raw["beta"] @ terms.from_prior_scale(data).T
    named = unstack({"beta": beta}, "beta", terms.all_names(data)) | named_smooths(data.priors, raw)
    spreads, effects = random_terms.name_draws(data, raw)
    if not any(design.covariates for design in siblings.stages(data).values()):
        values = {name: draws.ravel() for name, draws in (named | spreads).items()}
        rate = terms.mortality(data, pl.DataFrame({"_all": [0]}))
        named["mortality"] = rate(values).reshape(beta.shape[:2])
    named |= spreads | outcomes.block_draws(data, raw)
    if tags := siblings.tags(data):
        named[REPORTING_RATE] = np.exp(raw["log_reporting"])
        if slopes := tag_terms.linear_names(tags):
            moved = raw["reporting"] @ np.linalg.inv(tag_terms.linear_prior_map(tags)).T
            named |= unstack({"slopes": moved}, "slopes", slopes)
        named |= returns_block.name_draws(tags, raw)
    return named | {name: -effect for name, effect in effects.items()}  # Stan's are of mortality


def _is_large(data: JointData) -> bool:
    tags, effects = siblings.tags(data), len(effect_names(terms_of(data)))
    cells = len(encounter.grouping(tags)[0]) if tags else 0
    return len(data.priors) + effects + cells > _MOST_DENSE


POSTERIOR = Posterior(
    code=program("joint"),
    data=stan_data,
    start=starting_point,
    names=name_draws,
    log_likelihood=siblings.log_likelihood,
    warmup=500,
    target_accept=0.95,
    is_large=_is_large,
)
