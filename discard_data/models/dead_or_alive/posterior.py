"""The data that stan/dead_or_alive.stan takes, and its output under the user's names."""

from collections.abc import Mapping

import numpy as np
import polars as pl

from discard_data.draws import Draws, unstack
from discard_data.engines.stan import StanValues, program
from discard_data.fitting.priors import as_rows
from discard_data.fitting.sampling import Posterior
from discard_data.formulas.random_effects import numbered
from discard_data.formulas.standardising import whitening
from discard_data.formulas.steering import nested_effects
from discard_data.models.dead_or_alive import risks
from discard_data.models.dead_or_alive.settings import AT_VESSEL, CONTROL, MAIN, OutcomeData


def _groups(data: OutcomeData, kinds: pl.DataFrame, terms: np.ndarray) -> dict[str, object]:
    """`kinds` are the fished ones."""
    random = data.state.random
    sizes = np.array([len(term["levels"]) for term in random], dtype=int)
    numbers = numbered(list(map(risks.groups_of, random)), kinds)
    deaths, fish = kinds["_deaths", "_fish"].to_numpy().T
    controls = data.frame.filter(_part=CONTROL)["_died"]
    captivity = (kinds["_part"] == MAIN).to_numpy() * controls.sum() / max(controls.len(), 1)
    return {
        "n_groupings": len(random),
        "n_groups": sizes.sum(),
        "grouping_of": np.repeat(np.arange(len(random)) + 1, sizes),
        "group_of": numbers + 1,
        "prior_sd": np.array([data.priors[term["sd"]].numbers[0] for term in random]),
        **nested_effects(numbers, sizes.sum(), deaths, fish, terms, captivity),
    }


def stan_data(data: OutcomeData) -> StanValues:
    has_controls = CONTROL in data.designs
    run = pl.col("_part").replace_strict({AT_VESSEL: 0, MAIN: int(has_controls), CONTROL: 2})
    is_single = (run == 0) & (pl.col("_fish") == 1) & pl.col("_deaths").is_in([0.0, 1.0])
    kinds = risks.kinds_of_fish(data).with_columns(_run=run, _is_single=is_single)
    kinds = kinds.sort("_run", ~pl.col("_is_single"), maintain_order=True)
    found, scale = risks.Matrices.of(data, kinds), np.linalg.inv(risks.terms_prior_map(data))
    fishing = found.fishing[found.is_fished] @ scale
    captivity = found.captivity[found.is_held] @ scale
    prior = as_rows(data.priors, risks.all_terms(data))
    return {
        **dict(zip(("n_plain", "n_both", "n_controls"), np.bincount(kinds["_run"], minlength=3))),
        "n_single": kinds["_is_single"].sum(),
        "deaths": kinds["_deaths"].to_numpy(),
        "fish": kinds["_fish"].to_numpy(),
        "n_terms": len(prior),
        "fishing": fishing,
        "captivity": captivity,
        "basis": whitening(np.vstack([fishing, captivity]), prior[:, 1]),
        **_groups(data, kinds.filter(found.is_fished), fishing),
        "prior_beta": prior,
    }


def starting_point(
    data: OutcomeData, stan: Mapping[str, np.ndarray], rng: np.random.Generator
) -> StanValues:
    return {
        "beta_raw": rng.uniform(-0.5, 0.5, stan["n_terms"]),
        "group_sd": rng.uniform(0.3, 1, stan["n_groupings"]),
        "group_raw": rng.uniform(-1, 1, stan["n_groups"]),
    }


def name_draws(data: OutcomeData, raw: Draws) -> Draws:
    beta = raw["beta"] @ np.linalg.inv(risks.terms_prior_map(data)).T
    named = unstack({"beta": beta}, "beta", risks.all_terms(data))
    named |= unstack(raw, "group_sd", [term["sd"] for term in data.state.random])
    rates = risks.derived(data, {name: values.ravel() for name, values in named.items()})
    named |= {name: values.reshape(beta.shape[:2]) for name, values in rates.items()}
    effects = [name for term in data.state.random for name in risks.groups_of(term).names()]
    return named | unstack(raw, "effect", effects)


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
