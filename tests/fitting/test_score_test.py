"""The one test that the shared checks are made of, against a refit, its level and the manual."""

from dataclasses import replace
from itertools import permutations

import numpy as np
import polars as pl
import pytest
from scipy import linalg, optimize, stats
from scipy.special import expit

from discard_data.fitting.checks.bends import spline_of
from discard_data.fitting.checks.clustering import clustering_test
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


def projection(matrix):
    return matrix @ np.linalg.pinv(matrix)


def as_in_the_manual(u, v, x, c, groupings, has_scale):
    """docs/checks/score_tests.md, with dense matrices."""
    root, rows, m = np.sqrt(v)[:, None], len(u), c.shape[1]
    f = linalg.orth(root * x)
    a = linalg.orth(root * c - projection(f) @ (root * c))
    b, d0 = np.hstack([f, a]), np.inf

    def left(basis):
        return np.sqrt(v) * ((np.eye(rows) - basis @ basis.T) @ (u / np.sqrt(v)))

    if has_scale:
        d0 = rows - b.shape[1]
        phi = (left(b) ** 2 / v).sum() / d0
        u, v, root = u / phi, v / phi, root / np.sqrt(phi)
    r, covariance, d = left(b), np.eye(rows), np.inf
    if zs := [np.eye(group.max() + 1)[group] for group in groupings]:
        ds = [max(z.shape[1] - np.trace(projection(root * z) @ b @ b.T), 1) for z in zs]
        pairs = [[((z.T @ np.diag(v) @ y) ** 2).sum() - v @ v for y in zs] for z in zs]
        seen = [z.shape[1] / dk * ((z.T @ r) ** 2).sum() - r @ r for z, dk in zip(zs, ds)]
        variances, d = np.linalg.solve(pairs, seen), min(ds)
        assert variances.min() > 0
        covariance += sum(s * (root * z) @ (root * z).T for s, z in zip(variances, zs))
    inverse = np.linalg.inv(covariance)
    own = a - f @ np.linalg.inv(f.T @ inverse @ f) @ f.T @ inverse @ a
    values, vectors = np.linalg.eigh(own.T @ inverse @ own)
    q = inverse @ own @ vectors / np.sqrt(values)
    w, s = (q**2).sum(axis=0), (q**2).T @ (left(b if has_scale else f) ** 2 / v)
    t = ((q.T @ (u / np.sqrt(v))) ** 2 / (1 - w + np.maximum(w, s))).sum()
    nu = min(d / max(1 - w.min(), 0.001) ** 2, d0)
    return stats.chi2.sf(t, m) if nu > 1e4 else stats.f.sf(t / m, m, nu)


@pytest.mark.parametrize("has_scale", [False, True])
@pytest.mark.parametrize(("groupings", "added"), [(0, 1), (1, 1), (1, 3), (2, 2)])
def test_a_missing_term_is_tested_as_the_manual_says(groupings, added, has_scale):
    rng = np.random.default_rng(groupings + added)
    groups = {"haul": rng.integers(12, size=300), "tank": rng.integers(9, size=300)}
    x, columns = rng.normal(size=300), rng.normal(size=(300, added))
    columns[:, 0] += rng.normal(size=12)[groups["haul"]]
    effects = sum(np.linspace(-2, 2, own.max() + 1)[own] for own in groups.values())
    dead = (rng.random(300) < expit(x + 0.3 * columns[:, 0] + effects)).astype(float)
    groups = dict(list(groups.items())[:groupings])
    scores = replace(scores_of(pl.DataFrame({"x": x, **groups}), dead), has_scale=has_scale)
    plain = as_in_the_manual(
        scores.values, scores.variances, np.vander(x, 2), columns, groups.values(), has_scale
    )
    assert score_test(scores, columns) == pytest.approx(plain, rel=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_a_missing_grouping_is_tested_as_the_manual_says(seed):
    rng = np.random.default_rng(seed)
    group, fish = rng.integers(6, size=25), rng.integers(1, 4, 25)
    each = rng.exponential(size=25) - 1 + rng.normal(0, 0.3, 6)[group]
    q = second = third = 0
    for own in (np.repeat(each[group == g], fish[group == g]) for g in range(6)):
        q += sum(i * j for i, j in permutations(own, 2))
        second += 2 * sum((i * j) ** 2 for i, j in permutations(own, 2))
        third += 4 * sum((i * j) ** 3 for i, j in permutations(own, 2))
        third += 8 * sum((i * j * k) ** 2 for i, j, k in permutations(own, 3))
    shape = 4 / max(third / second**1.5, 0.0001) ** 2
    found = clustering_test("haul", each * fish, group, fish)
    assert found.p_value == pytest.approx(
        stats.gamma.sf(shape + q * (shape / second) ** 0.5, shape)
    )
    assert found.inflation == pytest.approx(1 + q / (fish @ each**2))
