"""Watches and holds of unequal length, against a plain transcription and simulated truths."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

import discard_data as dd
from benchmarks.plain import follow_up
from benchmarks.studies import STUDIES
from discard_data.fitting.simulation import one_draw
from discard_data.fitting.tallies import fish_in
from discard_data.store.tables import Tables
from tests.helpers import failed, interval, prepared, stan_log_likelihood


def test_outcomes_have_the_plain_density():
    rows = pl.DataFrame(
        {
            "deaths": [2, 9, 7, 3, 4],
            "n": [20, 25, 30, 40, 30],
            "held_h": [6.0, 48, 240, 24, 94],
            "control": [0, 0, 0, 1, 1],
        }
    )
    model = dd.DeadOrAlive(natural="~ 1")
    data = prepared(model, Tables({"outcomes": rows}))
    density, v = stan_log_likelihood(model, data)
    total, shape, steady = 0.0, v["death_shape"], v["steady_captivity"]
    for deaths, fish, hours, is_control in rows.rows():
        seen = 1 - (1 - (hours / 240) ** shape) ** (np.exp(v["death_log_rate"]) * 240) ** shape
        lives = expit(-v["control_intercept"]) ** (1 - steady + steady * hours / 54)
        lives *= np.exp(-np.exp(v["natural_intercept"]) * hours / 8760)
        lives *= 1 if is_control else 1 - seen * expit(v["intercept"])
        total += deaths * np.log(1 - lives) + (fish - deaths) * np.log(lives)
    constant = np.linalg.slogdet(model.definition.posterior.data(data)["basis"])[1]
    assert density + constant == pytest.approx(total, abs=1e-5)
    pointwise = model.definition.posterior.log_likelihood(data, one_draw(v), slice(None))
    assert pointwise[0] @ fish_in(data.frame) == pytest.approx(total)


@pytest.mark.parametrize(
    ("hours", "formula", "has_times"),
    [
        ([90.0, 96], "~ 1", False),
        ([None, 96], "~ 1", False),
        ([6.0, 96], "~ held_h", False),
        ([6.0, 96], "~ 1", True),
        ([0.0, None], "~ 1", True),
    ],
)
def test_only_short_watches_get_a_time_course(hours, formula, has_times):
    rows = pl.DataFrame({"deaths": [5, 9], "n": 50, "held_h": hours})
    priors = dd.DeadOrAlive(formula=formula).priors_for(Tables({"outcomes": rows}))
    assert ("death_log_rate" in priors) == has_times


@pytest.mark.samples
@pytest.mark.parametrize(
    "name",
    [
        "dead-or-alive: misleading 4: controls held briefly, steady captivity",
        "dead-or-alive: misleading 7: held fish watched for 6 h or 240 h",
        "meta: misleading 7: published estimates watched for 6 h or 240 h",
        "dead-or-alive: fish counted after six months, with a prior on M",
    ],
)
def test_the_interval_holds_the_truth(name):
    verdict = STUDIES[name].verdict(1)
    assert verdict.covers
    assert not verdict.stopped


@pytest.mark.samples
def test_stating_that_captivity_is_steady_lowers_the_whole_interval():
    tables = Tables(follow_up.controls(1).tables)
    either, steady, early = (
        interval(dd.DeadOrAlive(priors=priors).fit(tables).predict({"depth_m": [30]}))
        for priors in ({}, {"steady_captivity": "beta(99, 1)"}, {"steady_captivity": "beta(1, 99)"})
    )
    assert either[1] < steady[0] < either[0] < early[0] < either[2]
    assert steady[1] < 0.2 < early[1]


def test_a_likelihood_fit_stops_where_it_cannot_allow_for_a_hold():
    glances = pl.DataFrame({"deaths": [5, 20], "n": 50, "held_h": [0.0, None]})
    for tables in (follow_up.controls(1).tables, {"outcomes": glances}):
        fit = dd.DeadOrAlive().fit(Tables(tables), method="ml", draws=20)
        assert "nuts" in failed(fit)["follow_up"]
    with pytest.raises(dd.InputError, match="rest on a prior"):
        dd.DeadOrAlive(natural="~ 1").fit(Tables(follow_up.controls(1).tables), method="ml")
