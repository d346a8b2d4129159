"""The data that stan/dead_or_alive.stan takes, and its output under the user's names."""

from collections.abc import Mapping

import numpy as np
import polars as pl
from scipy.special import expit

from discard_data.draws import Draws, unstack
from discard_data.engines.stan import StanValues, program
from discard_data.fitting.coefficients import (
    INFORMATION_A_FISH,
    coefficient_data,
    named_smooths,
    starting_smooths,
)
from discard_data.fitting.priors import as_rows
from discard_data.fitting.sampling import Posterior
from discard_data.fitting.simulation import one_draw
from discard_data.formulas.links import LOGIT
from discard_data.formulas.random_effects import numbered
from discard_data.formulas.steering import nested_effects
from discard_data.models.dead_or_alive import detection, risks, slopes
from discard_data.models.dead_or_alive.settings import AT_VESSEL, CONTROL, MAIN, OutcomeData
from discard_data.models.dead_or_alive.terms import all_terms, terms_prior_map


def _intercepts(data: OutcomeData, kinds: pl.DataFrame, terms: np.ndarray) -> dict[str, object]:
    """`kinds` are the fished ones."""
    random, rows = slopes.with_intercepts(data), risks.Matrices.of(data, kinds)
    sizes = np.array([len(term.groups) for term in random], dtype=int)
    numbers = numbered([term.groups for term in random], kinds)
    deaths, fish = kinds["_deaths", "_fish"].to_numpy().T
    controls = data.frame.filter(_part=CONTROL)["_died"]
    other_causes = (kinds["_part"] == MAIN).to_numpy() * controls.sum() / max(controls.len(), 1)
    if controls.is_empty():
        usual = one_draw({"": 0, **detection.means(data)})
        other_causes = -np.expm1(detection.log_detected(data, usual, kinds)[0])
    rough = nested_effects(
        numbers, sizes.sum(), deaths, fish, np.c_[terms, rows.offsets[0]], other_causes
    )
    level, information, means = (
        np.asarray(rough[key]) for key in ("rough_logit", "information", "group_terms")
    )
    if rows.link is not LOGIT:
        share = expit(level)
        level = rows.link.of_share(share)
        information = information * (rows.link.hazard(level) / share) ** 2
    return {
        "n_groupings": len(random),
        "n_groups": sizes.sum(),
        "grouping_of": np.repeat(np.arange(len(random)) + 1, sizes),
        "group_of": numbers + 1,
        "prior_sd": as_rows(data.priors, [term.sd for term in random])[:, 1],
        **rough,
        "rough_logit": level - means[:, -1],
        "information": information,
        "group_terms": means[:, :-1],
    }


def stan_data(data: OutcomeData) -> StanValues:
    has_detection = detection.CLASS in data.frame.columns
    is_plain = data.state.link == "logit"
    runs = {AT_VESSEL: is_plain, MAIN: is_plain and not (CONTROL in data.designs or has_detection)}
    run = pl.col("_part").replace_strict(
        {part: int(not plain) for part, plain in runs.items()} | {CONTROL: 2}
    )
    is_single = (run == 0) & (pl.col("_fish") == 1) & pl.col("_deaths").is_in([0.0, 1.0])
    kinds = risks.kinds_of_fish(data).with_columns(_run=run, _is_single=is_single)
    kinds = kinds.sort("_run", ~pl.col("_is_single"), maintain_order=True)
    found, scale = risks.Matrices.of(data, kinds), np.linalg.inv(terms_prior_map(data))
    fishing, captivity = found.fishing[found.is_fished] @ scale, found.captivity @ scale
    fish, is_other = kinds["_fish"].to_numpy(), (kinds["_run"] > 0).to_numpy()
    return {
        **dict(zip(("n_plain", "n_other", "n_controls"), np.bincount(kinds["_run"], minlength=3))),
        "n_single": kinds["_is_single"].sum(),
        "deaths": kinds["_deaths"].to_numpy(),
        "fish": fish,
        "link": found.link.number,
        **coefficient_data(
            data.priors,
            all_terms(data),
            np.vstack([fishing, captivity[found.is_held]]),
            INFORMATION_A_FISH * np.r_[fish[found.is_fished], fish[found.is_held]],
        ),
        "fishing": fishing,
        "captivity": captivity[is_other],
        "is_held": found.is_held[is_other].astype(float),
        "has_offset": int(found.offsets[0].any()),
        "fishing_offset": found.offsets[0, found.is_fished],
        "captivity_offset": found.offsets[1, is_other],
        "log_detected": np.log(detection.known_chances(kinds))[is_other],
        "n_detections": len(data.state.detections),
        "detected_by": detection.classes(data).indicators(kinds)[is_other],
        "prior_detection": as_rows(data.priors, data.state.detections),
        **_intercepts(data, kinds.filter(found.is_fished), fishing),
        **slopes.stan_data(data, kinds.filter(found.is_fished)),
    }


def starting_point(
    data: OutcomeData, stan: Mapping[str, np.ndarray], rng: np.random.Generator
) -> StanValues:
    centre = np.zeros(stan["n_terms"])
    if stan["link"] != LOGIT.number or stan["has_offset"]:
        centre = np.linalg.solve(stan["basis"], stan["prior_beta"][:, 0])
    return {
        "beta_raw": centre + rng.uniform(-0.5, 0.5, stan["n_terms"]),
        **starting_smooths(stan, rng),
        "group_sd": rng.uniform(0.3, 1, stan["n_groupings"]),
        "group_raw": rng.uniform(-1, 1, stan["n_groups"]),
        **slopes.starting_point(stan, rng),
        "detection": rng.beta(*(stan["prior_detection"].T + 2)),
    }


def name_draws(data: OutcomeData, raw: Draws) -> Draws:
    beta = raw["beta"] @ np.linalg.inv(terms_prior_map(data)).T
    named = unstack({"beta": beta}, "beta", all_terms(data)) | named_smooths(data.priors, raw)
    spreads, effects = slopes.name_draws(data, raw)
    named |= spreads | unstack(raw, "detection", data.state.detections)
    rates = risks.derived(data, {name: values.ravel() for name, values in named.items()})
    return (
        named | {name: values.reshape(beta.shape[:2]) for name, values in rates.items()} | effects
    )


POSTERIOR = Posterior(
    code=program("dead_or_alive"),
    data=stan_data,
    start=starting_point,
    names=name_draws,
    log_likelihood=risks.log_likelihood,
    warmup=500,
    target_accept=0.85,
    metric="diag_e",
)
