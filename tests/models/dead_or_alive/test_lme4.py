"""Fits by lme4 against a plain quadrature, so that every version of lme4 must give the same."""

import numpy as np
import polars as pl
import pytest
from scipy import optimize
from scipy.special import expit, logsumexp

import discard_data as dd
from discard_data.store.tables import Tables

pytestmark = pytest.mark.r_bridge
MODEL = dd.DeadOrAlive(formula="~ depth_m + (1 | haul)")
NODES, WEIGHTS = np.polynomial.hermite_e.hermegauss(80)


def study(seed, hauls, each, sd):
    rng = np.random.default_rng(seed)
    haul, depth = np.repeat(np.arange(hauls), each), rng.uniform(10, 60, hauls * each)
    chance = expit(-1.5 + 0.03 * depth + rng.normal(0, sd, hauls)[haul])
    return pl.DataFrame({"haul": haul, "depth_m": depth, "dead": rng.binomial(1, chance)})


def minus_log_likelihood(point, fish):
    haul, depth, dead = (column.to_numpy() for column in fish)
    chance = expit((point[0] + point[1] * depth / 50)[:, None] + point[2] * NODES)
    logs = np.log(np.where(dead[:, None], chance, 1 - chance))
    by_haul = np.array([logs[haul == one].sum(axis=0) for one in np.unique(haul)])
    return -logsumexp(by_haul, b=WEIGHTS / WEIGHTS.sum(), axis=1).sum()


def by_quadrature(fish):
    """The estimates, and the coefficients' standard errors."""
    options = {"xatol": 1e-7, "fatol": 1e-11, "maxiter": 5000}
    best = optimize.minimize(
        minus_log_likelihood, [-1, 1, 0.5], (fish,), "Nelder-Mead", options=options
    ).x

    def gradient(point):
        return optimize.approx_fprime(point, minus_log_likelihood, 1e-6, fish)

    curvature = np.array([gradient(best + h) - gradient(best - h) for h in np.eye(3) * 1e-3]) / 2e-3
    errors = np.sqrt(np.diag(np.linalg.inv(curvature)))
    return [best[0], best[1] / 50, abs(best[2])], [errors[0], errors[1] / 50]


def test_small_studies_fit_whether_or_not_they_are_singular():
    singular = 0
    for seed in range(10):
        fish = study(seed, hauls=8, each=12, sd=0.3)
        fit = MODEL.fit(Tables({"outcomes": fish}), method="ml")
        table, (estimates, errors) = fit.summary(), by_quadrature(fish)
        assert fit.check()["converged"]
        assert table["estimate"].to_list() == pytest.approx(estimates, abs=2e-3)
        assert table["se"].to_list()[:2] == pytest.approx(errors, rel=0.01)
        assert table.select(pl.col("estimate").is_between("lower", "upper").all()).item()
        assert (table["estimate"][2] == 0) == ("is singular" in " ".join(fit.notes))
        singular += table["estimate"][2] == 0
    assert 2 <= singular <= 9


@pytest.mark.samples
@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("formula", ["~ 1 + (1 | haul)", "~ poly(depth_m, 20) + (1 | haul)"])
def test_a_sound_study_fits_in_silence(formula):
    fish = study(1, hauls=30, each=20, sd=0.6)
    fit = dd.DeadOrAlive(formula=formula).fit(Tables({"outcomes": fish}), method="ml")
    assert fit.ok


@pytest.mark.samples
def test_ten_thousand_rows():
    fit = MODEL.fit(Tables({"outcomes": study(2, hauls=100, each=105, sd=0.6)}), method="ml")
    slope = fit.summary().row(1, named=True)
    assert fit.ok
    assert slope["lower"] < 0.03 < slope["upper"]
