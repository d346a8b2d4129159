"""A table given to joint alone has its own model's answer and findings."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import discard_data as dd
from benchmarks.plain import follow_up
from discard_data.fitting.simulation import one_draw
from discard_data.store.tables import Tables
from tests.helpers import interval, prepared, stan_log_likelihood, stan_model

TERMS = st.sampled_from(["1", "depth_m", "depth_m + hook"])
SEEDS = st.integers(0, 10_000)
FLEET = pl.DataFrame({"depth_m": [20.0, 45], "hook": ["j", "circle"], "year": [2021, 2030]})


def fish(rng, size):
    return pl.DataFrame(
        {
            "depth_m": rng.uniform(10, 50, size).round(1),
            "hook": rng.permutation(np.resize(["j", "circle"], size)),
            "haul": np.arange(size) % 3,
            "year": 2021 + rng.permutation(size) % 2,
        }
    )


def as_the_siblings(name, value):
    """joint's parameter, which is of survival, with the siblings' name and sign."""
    if name.startswith(("sd_", "cor_", "at_vessel_sd_", "tau_", "death_", "steady_", "detection")):
        return name, value
    if name.startswith(("natural_", "capture_")):
        return name, value
    return name.replace("control[outcomes]", "control_intercept"), -value


def assert_alike(joint, own, tables, rename=lambda name: name):
    """The same priors; and at any values the same likelihood, in Stan too, and the same answer."""
    ours, theirs = (prepared(model, Tables(tables)) for model in (joint, own))
    priors = {rename(as_the_siblings(name, 0)[0]): prior for name, prior in ours.priors.items()}
    assert priors == theirs.priors
    # The helper knows only priors that are on the coefficients as printed.
    ours.priors = {name: type(p)(p.family, p.numbers) for name, p in ours.priors.items()}
    in_stan, values = stan_log_likelihood(joint, ours)
    same = {rename(k): v for k, v in (as_the_siblings(*pair) for pair in values.items())}
    pointwise = [
        model.definition.posterior.log_likelihood(data, one_draw(v), slice(None))[0]
        for model, data, v in ((joint, ours, values), (own, theirs, same))
    ]
    assert pointwise[0] == pytest.approx(pointwise[1], abs=1e-6)
    assert joint.definition.predictor(ours, FLEET[:1])(one_draw(values)) == pytest.approx(
        own.definition.predictor(theirs, FLEET[:1])(one_draw(same)), abs=1e-6
    )
    constant = np.linalg.slogdet(stan_model(joint, ours)[1]["basis"])[1]
    return in_stan + constant, pointwise[1].sum()


@pytest.mark.samples
@settings(max_examples=4, deadline=None)
@given(SEEDS, TERMS, st.sampled_from(["", " + (1 | haul)", " + (1 | year) + (depth_m || haul)"]))
def test_outcomes_have_the_density_of_dead_or_alive(seed, terms, random):
    rng = np.random.default_rng(seed)
    rows = fish(rng, 40).with_columns(
        dead=rng.integers(0, 2, 40),
        stage=pl.Series(["at_vessel"] * 12 + ["post_release"] * 28),
        control=(np.arange(40) >= 34) * 1,
        held_h=rng.choice([12.0, 48, 96], 40),
    )
    both = {"formula": f"~ {terms}{random}", "detection": [None, "beta(9, 1)"][seed % 2]}
    both["natural"] = "~ 1" if seed % 3 == 0 else None
    in_stan, own = assert_alike(dd.Joint(**both), dd.DeadOrAlive(**both), {"outcomes": rows})
    assert in_stan == pytest.approx(own, abs=1e-3)


@settings(max_examples=5, deadline=None)
@given(SEEDS, TERMS, st.booleans(), st.sampled_from([None, "~ 1", "~ depth_m"]))
def test_times_have_the_density_of_the_survival_mixture(seed, terms, by_haul, capture):
    rng = np.random.default_rng(seed)
    kinds = rng.choice(["none", "right", "left", "interval"][: 2 + seed % 3], 30)
    hours = rng.uniform(1, 90, 30).round(1)
    rows = fish(rng, 30).with_columns(
        time_h=hours,
        time_end_h=pl.Series(np.where(kinds == "interval", hours + 9, np.nan), nan_to_null=True),
        censoring=pl.Series(kinds),
        control=(np.arange(30) >= 26) * (seed % 2),
    )
    formula = f"~ {terms}" + " + (1 | haul)" * by_haul
    names = {"death_log_rate": "rate_intercept", "death_shape": "shape", "sd_haul": "group_sd"}

    def rename(name):
        if name.startswith(("intercept", "depth_m", "hook")):
            return f"affected_{name}"
        return names.get(name, name.replace("_sd_haul[", "_group["))

    joint, own = dd.Joint(formula=formula), dd.SurvivalMixture(affected=formula)
    joint, own = (model.replace(capture=capture) for model in (joint, own))
    in_stan, own = assert_alike(joint, own, {"survival": rows}, rename)
    assert in_stan == pytest.approx(own, abs=1e-3)


@pytest.mark.samples
@settings(max_examples=4, deadline=None)
@given(SEEDS, TERMS, st.booleans())
def test_estimates_have_the_density_of_meta(seed, terms, by_year):
    rng = np.random.default_rng(seed)
    rows = fish(rng, 9).with_columns(
        study=pl.format("s{}", "haul"),
        n=60,
        mortality=rng.uniform(0.05, 0.6, 9).round(2),
        held_h=rng.choice([0.0, 48, 96], 9),
    )
    formula = f"~ {terms}" + " + (1 | year)" * by_year

    def rename(name):
        return name.replace("sd_year", "tau_year").replace("_tau_study[", "_study[")

    assert_alike(
        dd.Joint(formula=formula), dd.Meta(formula=formula), {"meta_estimates": rows}, rename
    )


def _controls_that_die(seed):
    rows = follow_up.controls(seed).tables["outcomes"]
    return {"outcomes": rows.with_columns(dead=pl.col("dead") | pl.col("control"), held_h=96.0)}


def _stopped_early(seed):
    hours = np.random.default_rng(seed).exponential(150, 200).round(1) + 0.1
    kinds = np.where(hours < 48, "none", "right")
    return {"survival": pl.DataFrame({"time_h": np.minimum(hours, 48), "censoring": kinds})}


@pytest.mark.samples
@pytest.mark.parametrize(
    ("own", "tables", "fault"),
    [
        (dd.DeadOrAlive(), follow_up.hauls(1).tables, "clustering"),
        (dd.DeadOrAlive(), _controls_that_die(1), "controls"),
        (dd.SurvivalMixture(), _stopped_early(1), "levelling_off"),
        (dd.Meta(), follow_up.literature(1).tables, None),
    ],
    ids=lambda case: case if isinstance(case, str) else "",
)
def test_a_table_has_its_own_models_findings(own, tables, fault):
    ours, theirs = (
        model.fit(Tables(tables), method="nuts", chains=2, warmup=200, draws=300, target_accept=0.9)
        for model in (dd.Joint(), own)
    )
    of_the_sampler = {"r_hat", "ess_bulk", "ess_tail", "divergences"}
    findings = [
        {check.name: check.passed for check in fit.checks if check.name not in of_the_sampler}
        for fit in (ours, theirs)
    ]
    assert findings[0] == findings[1]
    assert [name for name, passed in findings[0].items() if not passed] == [fault] * bool(fault)
    if fault != "levelling_off":  # whose interval has a long tail
        assert interval(ours.predict(FLEET[:1])) == pytest.approx(
            interval(theirs.predict(FLEET[:1])), abs=0.03
        )
