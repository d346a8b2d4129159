"""The joint density, and that of unreported releases, against plain transcriptions."""

import numpy as np
import polars as pl
import pytest
from scipy import stats
from scipy.special import expit

import discard_data as dd
from benchmarks.plain import fishery
from discard_data.fitting.simulation import one_draw
from discard_data.fitting.tallies import fish_in
from discard_data.store.tables import Tables
from tests.helpers import prepared, stan_log_likelihood


def plain_tag(fish, v, periods, survival, reported, unreported, log_hazard):
    """Each period holds any number of encounters, and all but the last must be survived."""
    at_risk, chances = survival * reported, {}
    for period in range(fish["_released"], periods):
        time = fish["_fraction"] if period == fish["_released"] else 1
        meetings = stats.poisson(np.exp(log_hazard) * time)
        spared = unreported * min(survival, 1)
        at_risk *= np.exp(-np.exp(v["gamma"]) * time)
        chances[period] = at_risk * sum(
            meetings.sf(k) * spared**k * (1 - unreported) for k in range(30)
        )
        at_risk *= sum(meetings.pmf(k) * spared**k for k in range(30))
    return np.log(chances.get(fish["_caught"], 1 - sum(chances.values())))


def every_source():
    rng = np.random.default_rng(2)
    tables = fishery.tags_and_tracks(1, 40, 10).tables
    tables["tag_releases"] = tables["tag_releases"].with_columns(reward=rng.integers(0, 2, 40))
    tables["survival"] = pl.DataFrame(
        [
            (0.0, None, "none"),
            *((hours, None, "none") for hours in (3.0, 8.0, 20.0, 41.0)),
            (5.0, 9.0, "interval"),
            (12.0, None, "left"),
            (6.0, None, "right"),
            (90.0, None, "right"),
        ],
        schema=["time_h", "time_end_h", "censoring"],
        orient="row",
    ).with_columns(depth_m=rng.uniform(15, 30, 9), method=pl.lit("telemetry"))
    tables["outcomes"] = pl.DataFrame(
        {
            "deaths": [2, 3, 1, 2],
            "n": [5, 4, 6, 9],
            "depth_m": [20.0, 35, None, None],
            "control": [0, 0, 1, 0],
            "stage": ["post_release"] * 3 + ["at_vessel"],
            "held_h": [60.0, None, 24, None],
            "haul": [1, 2, None, None],
            "method": "cage",
        }
    )
    tables["meta_estimates"] = pl.DataFrame(
        {
            "study": ["a", "a", "b"],
            "n": [20, 30, 50],
            "mortality": [0.21, 0.5, 0.33],
            "depth_m": [15.0, 50, 30],
            "stage": [None, None, "total"],
            "method": "surface",
        }
    )
    return tables


def plain_total(tables, data, v, unreported):
    def survival(depth, study, method="", effect=0.0, haul=None):
        logit = v["intercept"] + v["depth_m"] * depth + v[f"_tau_study[{study}]"]
        logit += v.get(f"bias[{method}]", 0) + effect
        if haul:
            return expit(logit + v[f"_sd_haul[{haul}]"])
        return expit(logit / np.sqrt(1 + 0.346 * v["sd_haul"] ** 2))

    def at_vessel(study):
        return expit(v["at_vessel_intercept"] + v[f"_tau_study[{study}]"])

    def binomial(deaths, n, lives):
        return deaths * np.log(1 - lives) + (n - deaths) * np.log(lives)

    timing = stats.weibull_min(v["death_shape"], scale=np.exp(-v["death_log_rate"]))
    total, fish = 0.0, data.frame.filter(_source="tags")
    for one in fish.iter_rows(named=True):
        reward = v["reporting_reward"] * (one["reward"] - fish["reward"].mean())
        total += plain_tag(
            one,
            v,
            data.state.tags.periods,
            survival(one["depth_m"], "tags"),
            min(v["reporting_rate"] * np.exp(reward), 1),
            unreported,
            v["alpha_0"] + v[f"_encounter[{one['cell']}]"],
        )
    for hours, end, censoring, depth, _ in tables["survival"].rows():
        dying = 1 - survival(depth, "survival")
        chances = {
            "none": dying * timing.pdf(hours),
            "left": dying * timing.cdf(hours),
            "right": 1 - dying * timing.cdf(hours),
            "interval": dying * (timing.cdf(end or 0) - timing.cdf(hours)),
        }
        aboard = at_vessel("survival")
        on_capture = (1 - aboard) * (censoring == "left" or not hours)
        total += np.log(on_capture + (aboard * chances[censoring] if hours else 0))
    for deaths, n, depth, _, stage, held, haul, method in tables["outcomes"].rows():
        lives = at_vessel("outcomes") if stage == "at_vessel" else expit(v["control[outcomes]"])
        if depth:
            seen = timing.cdf(held) if held else 1
            lives **= 1 + v["steady_captivity"] * ((held or 24) / 24 - 1)
            lives *= 1 - seen * (1 - survival(depth, "outcomes", method, haul=haul))
        total += binomial(deaths, n, lives)
    for at, (study, n, share, depth, stage, method) in enumerate(tables["meta_estimates"].rows()):
        lives = survival(depth, study, method, v[f"_tau_estimate[1:{at}]"])
        total += binomial(share * n, n, lives * (expit(v["at_vessel_intercept"]) if stage else 1))
    return total


@pytest.mark.samples
@pytest.mark.parametrize("unreported", [0, "beta(2, 3)"])
def test_every_source_gives_the_plain_density(unreported):
    model = dd.Joint(
        formula="~ depth_m + (1 | haul)",
        reporting="~ reward",
        standard="telemetry",
        unreported=unreported,
    )
    tables = every_source()
    data = prepared(model, Tables(tables))
    # The helper knows only a prior that is on the coefficient as printed.
    data.priors["intercept"] = data.priors["depth_m"]
    density, v = stan_log_likelihood(model, data)
    constant = np.linalg.slogdet(model.definition.posterior.data(data)["basis"])[1]
    assert density + constant == pytest.approx(
        plain_total(tables, data, v, v.get("unreported", 0)), abs=1e-4
    )
    pointwise = model.definition.posterior.log_likelihood(data, one_draw(v), slice(None))[0]
    tables["meta_estimates"] = tables["meta_estimates"].clear()
    assert pointwise[:-3] @ fish_in(data.frame)[:-3] == pytest.approx(
        plain_total(tables, data, v, v.get("unreported", 0))
    )


@pytest.mark.samples
@pytest.mark.parametrize("unreported", [0.4, "beta(2, 3)"])
def test_tag_return_with_unreported_releases(unreported):
    model = dd.TagReturn(
        survival="~ threshold(depth_m, bend=2) + vented",
        reference={"depth_m": 20, "vented": 1},
        encounter="~ cell",
        unreported=unreported,
    )
    tables = fishery.tags_and_tracks(1, 40, 1).tables
    tables["tag_releases"] = tables["tag_releases"].with_columns(vented=np.arange(40) % 2)
    data = prepared(model, Tables(tables))
    density, v = stan_log_likelihood(model, data)

    def effect(depth, vented):
        bend = 2 * np.logaddexp(0, (depth - v["theta_depth_m"]) / 2)
        return v["beta_depth_m"] * bend + v["beta_vented"] * (vented - 1)

    total = 0.0
    for fish in data.frame.iter_rows(named=True):
        total += plain_tag(
            fish,
            v,
            data.state.periods,
            np.exp(effect(fish["depth_m"], fish["vented"]) - effect(20, 1)),
            np.exp(v["beta_0"] - v["_best_linear"] + effect(20, 1)),
            v.get("unreported", unreported),
            v["alpha_0"] + v.get(f"encounter_cell[{fish['cell']}]", 0),
        )
    assert density == pytest.approx(total, abs=1e-4)
    pointwise = model.definition.posterior.log_likelihood(data, one_draw(v), slice(None))
    assert pointwise.sum() == pytest.approx(total)
