"""The data that stan/joint.stan takes, and its output under the user's names."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from discard_data.draws import Draws, evenly, unstack
from discard_data.engines.stan import StanValues, program
from discard_data.fitting.coefficients import (
    INFORMATION_A_FISH,
    coefficient_data,
    named_smooths,
    starting_smooths,
)
from discard_data.fitting.priors import as_rows
from discard_data.fitting.sampling import Posterior
from discard_data.formulas.design import covariates_in
from discard_data.formulas.random_effects import numbered
from discard_data.formulas.steering import rough_effects
from discard_data.models.joint import likelihood, terms
from discard_data.models.joint.preparation import timed_deaths
from discard_data.models.joint.settings import (
    AT_VESSEL,
    ESTIMATE_SD,
    MAIN,
    REPORTING_RATE,
    STUDY_SD,
    TAGS,
    TIMES,
    JointData,
)
from discard_data.models.survival_mixture.fates import DIED_AT, DIED_WITHIN
from discard_data.models.tag_return import encounter, returns_block
from discard_data.models.tag_return import terms as tag_terms
from discard_data.models.tag_return.preparation import NEVER
from discard_data.models.tag_return.stan_input import as_sampled
from discard_data.store.columns import distinct_rows

_TYPICAL_FISH, _MOST_DENSE = 16, 60
# A guess at the variance within a study, which only steers the sampler.
_WITHIN_STUDY = 0.3


def _keys(data: JointData) -> list[str]:
    designs = (data.designs[part] for part in (MAIN, AT_VESSEL) if part in data.designs)
    groups = [terms.groups_of(term).column for term in data.state.random]
    return ["_source", "_part", "_study", "_method", *covariates_in(designs), *groups]


def kinds_of_counts(data: JointData) -> pl.DataFrame:
    """The fish whose fate was seen, with those that are alike as one row."""
    rows, keys = data.frame.filter(pl.col("_source") != TAGS), [*_keys(data), "_watched"]
    if not data.state.has_times:
        rows = rows.with_columns(_watched=pl.lit(None, pl.Float64))
    return rows.group_by(keys).agg(pl.col("_deaths", "_fish").sum()).sort(keys)


def _group_numbers(data: JointData, rows: pl.DataFrame) -> np.ndarray:
    return numbered(list(map(terms.groups_of, data.state.random)), rows)


def _effects(data: JointData, kinds: pl.DataFrame, matrix: np.ndarray) -> dict[str, object]:
    random, numbers = data.state.random, _group_numbers(data, kinds)
    sizes = np.array([len(term["levels"]) for term in random], dtype=int)
    total, deaths, fish = sizes.sum(), kinds["_deaths"].to_numpy(), kinds["_fish"].to_numpy()
    studies = sizes[0] if random and random[0]["sd"] == STUDY_SD else 0
    rough = rough_effects(numbers, total, fish - deaths, fish, matrix)
    within = terms.within_study_sds(data)
    finest = max(within, key=lambda sd: kinds[f"_{sd}"].n_unique(), default="")
    is_partly_centred = [term["sd"] in (STUDY_SD, ESTIMATE_SD, finest) for term in random]
    information = rough["information"] * np.repeat(is_partly_centred, sizes)
    study_of = np.full(total + 1, total)
    if studies:
        study_of[numbers[1:]] = numbers[0]
        inside = np.bincount(study_of[:total], information > 0, total + 1)[:studies]
        spread = np.where(inside, _WITHIN_STUDY / np.maximum(inside, 1), 0)
        information[:studies] /= 1 + information[:studies] * spread
    return {
        "n_groupings": len(random),
        "n_effects": total,
        "n_studies": studies,
        "grouping_of": np.repeat(np.arange(len(random)) + 1, sizes),
        "prior_sd": np.array([data.priors[term["sd"]].numbers[0] for term in random]),
        "has_lacking": int(terms.lacking(data, data.frame).any()),
        **rough,
        "information": information,
        "study_of": study_of[:total] + 1,
        "count_group": numbers + 1,
        "count_lacks": terms.lacking(data, kinds),
    }


def _times(data: JointData, kinds: pl.DataFrame) -> dict[str, object]:
    timed = data.frame if data.state.has_times else data.frame.clear()
    deaths = timed_deaths(timed).sort("_time", "_start")
    exact, within = deaths.filter(_kind=DIED_AT), deaths.filter(_kind=DIED_WITHIN)
    is_short, hours = terms.cut_short(kinds)
    return {
        "has_times": int(data.state.has_times),
        "was_cut_short": is_short.astype(float),
        "watched_h": hours,
        "n_exact": exact.height,
        "died_at": exact["_time"].to_numpy(),
        "n_within": within.height,
        "died_after": within["_start"].to_numpy(),
        "died_by": within["_time"].to_numpy(),
        "prior_times": as_rows(data.priors, TIMES if data.state.has_times else []),
    }


def _tags(data: JointData, scale: np.ndarray) -> dict[str, object]:
    tags, batches, typical = terms.tag_data(data), data.frame.clear(), data.frame.clear()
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
        keys = list(dict.fromkeys([*_keys(data), *tags.designs["reporting"].covariates]))
        batches, batch = distinct_rows(tags.frame, [*keys, "_fraction"])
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
    studies = np.full(typical.height, sum(len(term["levels"]) for term in data.state.random))
    if any(term["sd"] == STUDY_SD for term in data.state.random):
        studies = _group_numbers(data, typical)[0]
    return own | {
        "has_tags": int(bool(tags)),
        "tag_terms": terms.matrices(data, batches)[0] @ scale,
        "tag_group": _group_numbers(data, batches) + 1,
        "tag_lacks": terms.lacking(data, batches),
        "n_typical": typical.height,
        "typical_terms": terms.matrices(data, typical)[0] @ scale,
        "typical_study": studies + 1,
    }


def stan_data(data: JointData) -> StanValues:
    kinds, scale = kinds_of_counts(data), terms.from_prior_scale(data)
    own, second = (matrix @ scale for matrix in terms.matrices(data, kinds))
    tags = _tags(data, scale)
    matrix = np.vstack([own, second, np.asarray(tags["tag_terms"])])
    fish = np.r_[kinds["_fish"], kinds["_fish"], np.asarray(tags["caught_by_batch"])]
    return {
        **coefficient_data(data.priors, terms.all_names(data), matrix, INFORMATION_A_FISH * fish),
        "n_counts": kinds.height,
        "deaths": kinds["_deaths"].to_numpy(),
        "fish": kinds["_fish"].to_numpy(),
        "count_terms": own,
        "has_second_risk": int(second.any()),
        "faces_second": second.any(axis=1).astype(float),
        "second_terms": second,
        **_effects(data, kinds, own),
        **_times(data, kinds),
        **tags,
    }


def starting_point(
    data: JointData, stan: Mapping[str, np.ndarray], rng: np.random.Generator
) -> StanValues:
    mean, sd = stan["prior_times"].T
    return {
        "beta_raw": rng.uniform(-0.5, 0.5, stan["n_terms"]),
        **starting_smooths(stan, rng),
        "effect_sd": rng.uniform(0.3, 1, stan["n_groupings"]),
        "effect_raw": rng.uniform(-1, 1, stan["n_effects"]),
        "times": mean + rng.uniform(-0.2, 0.2, len(mean)) * sd,
        "leaving": returns_block.starting_rates(stan, rng) if stan["has_tags"] else np.zeros(0),
        **returns_block.starting_point(stan, rng),
        "reporting_raw": rng.uniform(-0.1, 0.1, stan["n_reporting"]),
    }


def name_draws(data: JointData, raw: Draws) -> Draws:
    beta, random = raw["beta"] @ terms.from_prior_scale(data).T, data.state.random
    named = unstack({"beta": beta}, "beta", terms.all_names(data)) | named_smooths(data.priors, raw)
    if not any(data.designs[p].covariates for p in (MAIN, AT_VESSEL) if p in data.designs):
        values = named | unstack(raw, "effect_sd", [term["sd"] for term in random])
        rate = terms.mortality(data, pl.DataFrame({"_all": [0]}))
        named["mortality"] = rate({k: v.ravel() for k, v in values.items()}).reshape(beta.shape[:2])
    named |= unstack(raw, "effect_sd", [term["sd"] for term in random])
    if data.state.has_times:
        named |= {TIMES[0]: raw["times"][..., 0], TIMES[1]: np.exp(raw["times"][..., 1])}
    if tags := terms.tag_data(data):
        named[REPORTING_RATE] = np.exp(raw["log_reporting"])
        if slopes := tag_terms.linear_names(tags):
            moved = raw["reporting"] @ np.linalg.inv(tag_terms.linear_prior_map(tags)).T
            named |= unstack({"slopes": moved}, "slopes", slopes)
        named |= returns_block.name_draws(tags, raw)
    return named | unstack(raw, "effect", [n for t in random for n in terms.groups_of(t).names()])


def _is_large(data: JointData) -> bool:
    tags = terms.tag_data(data)
    effects = sum(len(term["levels"]) for term in data.state.random)
    return (
        len(data.priors) + effects + (len(encounter.grouping(tags)[0]) if tags else 0) > _MOST_DENSE
    )


POSTERIOR = Posterior(
    code=program("joint"),
    data=stan_data,
    start=starting_point,
    names=name_draws,
    log_likelihood=likelihood.log_likelihood,
    warmup=500,
    target_accept=0.95,
    is_large=_is_large,
)
