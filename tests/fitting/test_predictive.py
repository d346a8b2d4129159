"""Fitted values, residuals, covariances and predictive checks, for every model."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

import discard_data as dd
from benchmarks.verdicts import SHORT
from discard_data.store.tables import Tables
from tests.helpers import estimates

SOUND = [
    (dd.DeadOrAlive(formula="~ depth_m + (1 | haul)"), {}, "nuts"),
    (dd.DeadOrAlive(formula="~ depth_m + (1 | haul)"), {}, "ml"),
    (dd.SurvivalMixture(affected="~ vitality", capture="~ 1", intervals="wald"), {}, "ml"),
    (dd.SurvivalMixture(affected="~ vitality"), {}, "nuts"),
    (dd.Meta(formula="~ depth_m"), {}, "reml"),
    (dd.Meta(formula="~ depth_m"), {}, "nuts"),
    (dd.TagReturn(survival="~ depth_m"), {"fish": 800, "years": 2}, "nuts"),
    (dd.CaptureHistory(steps=8), {"fish": 300}, "nuts"),
    (dd.Joint(formula="~ depth_m", refits=False), {"fish": 600, "held": 100, "studies": 4}, "nuts"),
]


@pytest.mark.samples
@pytest.mark.parametrize(("model", "size", "method"), SOUND, ids=lambda v: getattr(v, "name", None))
def test_a_sound_model_expects_what_it_saw(model, size, method):
    options = SHORT | {"engine": "stanli"} if method == "nuts" else {}
    fit = model.fit(Tables(model.simulate(**size).tables), method=method, **options)
    rows, check = fit.residuals(), fit.predictive_check()
    assert rows.height == fit.replicates(2).height == fit.data.height
    for own in rows.partition_by("outcome"):
        assert abs(own["residual"].mean()) < 3 * own["residual"].std() / own.height**0.5
    assert check["p_value"].min() > 0.005
    assert set(fit.covariates) < set(check["covariate"])
    assert (check["data"] == "simulated").all()
    assert np.linalg.eigvalsh(fit.vcov().drop("parameter").to_numpy()).min() > -1e-9
    tree = fit.to_arviz()
    assert tree["observed_data"]["outcome"].to_numpy().tolist() == rows["observed"].to_list()
    if method == "nuts":
        shape = (SHORT["chains"], SHORT["draws"], rows.height)
        assert tree["log_likelihood"]["outcome"].shape == shape


def test_a_logistic_regression_has_the_textbook_values_and_shows_a_missed_bend():
    rng = np.random.default_rng(1)
    depth = rng.uniform(10, 70, 1500).round()
    dead = rng.random(1500) < expit(((depth - 40) / 20) ** 2 - 1)
    fish = pl.DataFrame({"depth_m": depth, "dead": dead * 1})
    fit = dd.DeadOrAlive(formula="~ depth_m").fit(fish, method="ml", draws=50)
    best, terms = estimates(fit.summary()), np.column_stack([depth**0, depth])
    chance = expit(terms @ [best["intercept"], best["depth_m"]])
    np.testing.assert_allclose(fit.fitted()["fitted"], chance)
    np.testing.assert_allclose(fit.residuals()["residual"], dead - chance)
    information = terms.T * chance * (1 - chance) @ terms
    np.testing.assert_allclose(fit.vcov().drop("parameter"), np.linalg.inv(information), rtol=1e-4)
    assert fit.predictive_check()["p_value"].min() < 0.01
    assert fit.replicates(3, seed=2).equals(fit.replicates(3, seed=2))


def test_a_death_between_checks_has_the_mean_hazard_of_its_interval():
    fish = pl.DataFrame(
        {
            "time_h": [2.0, 5, 9, 3, 4, *[60] * 6],
            "time_end_h": [None, None, None, 12, *[None] * 7],
            "censoring": ["none"] * 3 + ["interval", "left"] + ["right"] * 6,
        }
    )
    fit = dd.SurvivalMixture(shape=1, intervals="wald").fit(fish)
    best = estimates(fit.summary())

    def alive(hours):
        return 1 + best["discard_mortality"] * np.expm1(-best["rate_per_h"] * hours)

    def mean_hazard(start, end):
        return -np.log(np.linspace(alive(start), alive(end), 100_001)).mean()

    right = [*-np.log(alive(np.array([2, 5, 9]))), mean_hazard(3, 12), mean_hazard(0, 4)]
    np.testing.assert_allclose(fit.fitted()["fitted"], [*right, *[-np.log(alive(60))] * 6], 1e-5)


def test_a_cox_model_has_residuals_and_no_replicates():
    model = dd.RelativeRisk(formula="~ depth_m")
    fit = model.fit(Tables(model.simulate(fish=800).tables))
    assert fit.residuals()["residual"].sum() == pytest.approx(0, abs=1e-8)
    assert fit.vcov()["depth_m"].item() == pytest.approx(fit.summary()["se"].item() ** 2)
    with pytest.raises(dd.InputError, match="cannot simulate"):
        fit.predictive_check()
