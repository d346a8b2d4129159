"""The one test that the shared checks are made of, against a plain refit and its own level."""

import numpy as np
import polars as pl
import pytest
from scipy import optimize, stats
from scipy.special import expit

from discard_data.fitting.checks.bends import spline_of
from discard_data.fitting.checks.scores import Scores, score_test
from discard_data.formulas.bases import basis_columns
from discard_data.formulas.design import Design


def fitted(matrix, dead):
    def deviance(beta):
        return -2 * stats.bernoulli.logpmf(dead, expit(matrix @ beta)).sum()

    best = optimize.minimize(deviance, np.zeros(matrix.shape[1]))
    return expit(matrix @ best.x), best.fun


def scores_of(rows, dead):
    design = Design.build("~ x", rows, {})
    chance, _ = fitted(design.matrix(rows), dead)
    return Scores(rows, design, dead - chance, chance * (1 - chance), dead)


@pytest.mark.parametrize("seed", range(5))
def test_it_agrees_with_a_likelihood_ratio(seed):
    rng = np.random.default_rng(seed)
    x, z = rng.normal(size=(2, 3000))
    dead = (rng.random(3000) < expit(x + 0.08 * z)).astype(float)
    both = np.column_stack([np.ones(3000), x, z])
    gain = fitted(both[:, :2], dead)[1] - fitted(both, dead)[1]
    found = stats.chi2.isf(score_test(scores_of(pl.DataFrame({"x": x}), dead), z[:, None]), 1)
    assert found == pytest.approx(gain, rel=0.1)


def test_it_holds_its_level_for_a_column_of_hauls_that_differ():
    rng, haul, p_values = np.random.default_rng(1), np.repeat(np.arange(30), 20), []
    for _ in range(200):
        x, z, effect = rng.normal(size=(3, 30))[:, haul]
        dead = (rng.random(600) < expit(0.5 * x + effect)).astype(float)
        p_values.append(
            score_test(scores_of(pl.DataFrame({"x": x, "haul": haul}), dead), z[:, None])
        )
    assert 0.01 <= np.mean(np.array(p_values) < 0.05) <= 0.1


def test_the_test_of_a_bend_spans_the_spline_that_it_advises():
    x = np.random.default_rng(1).gamma(3, 10, 500)
    knots = np.quantile(x, [0.02, 1 / 3, 2 / 3, 0.98])
    advised = basis_columns("ns", knots.tolist(), np.clip(x, knots[0], knots[-1]))
    own = np.column_stack([np.ones(500), spline_of(x)])
    assert own.shape == (500, 4)
    np.testing.assert_allclose(own @ np.linalg.lstsq(own, advised)[0], advised, atol=1e-9)
