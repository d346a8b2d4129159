"""Mortality must not depend on a unit, an origin, the rows' order, counts or a table's route.

A posterior is compared exactly, as a density with the mortality at each point, without sampling.
"""

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import discard_data as dd
from benchmarks.plain import counts, tags
from discard_data.fitting.simulation import one_draw
from discard_data.store.tables import Tables
from tests.helpers import interval, prepared, stan_draw


def with_covariates(played, table):
    rng, size = np.random.default_rng(1), played.tables[table].height
    rows = played.tables[table].with_columns(
        x=rng.gamma(6, 5, size).round(1),
        z=rng.normal(20, 4, size).round(1),
        two=rng.choice([10.0, 60.0], size),
        gear=rng.choice(["a", "b"], size),
    )
    return played.tables | {table: rows}


CASES = {
    "tag-return": (
        dd.TagReturn(survival="~ threshold(x) + z * gear", reporting="~ two", clusters=[]),
        with_covariates(tags.returns(1, 300), "tag_releases"),
    ),
    "capture-history": (
        dd.CaptureHistory(stay="~ x * gear", release="~ two", capture="~ z + I(z^2)", steps=6),
        with_covariates(tags.histories(1, 150, steps=6), "tag_releases"),
    ),
    "survival-mixture": (
        dd.SurvivalMixture(affected="~ x * gear + two", rate="~ z", intervals="wald", starts=8),
        with_covariates(counts.tanks(1, 150), "survival"),
    ),
    "dead-or-alive": (
        dd.DeadOrAlive(formula="~ ns(x, 2) * gear + two + poly(z, 2)"),
        with_covariates(counts.cages(1, 200), "outcomes"),
    ),
    "relative-risk": (
        dd.RelativeRisk(formula="~ x * gear + s(z) + strata(cell)", reporting="~ two"),
        with_covariates(tags.returns(1, 1000), "tag_releases"),
    ),
    "joint": (
        dd.Joint(formula="~ x * gear + two + z", refits=False),
        with_covariates(tags.returns(1, 200), "tag_releases")
        | with_covariates(counts.cages(1, 100), "outcomes"),
    ),
    "meta": (
        dd.Meta(formula="~ x * gear + two + z + I(z^2)"),
        with_covariates(counts.literature(1), "meta_estimates"),
    ),
}
UNITS = st.sampled_from([0.001, 0.3048, 1.8, 1000])
ORIGINS = st.floats(-300, 300)


def converted(rows, unit, origin):
    return rows.with_columns((pl.col("x", "z", "two") + origin) * unit)


def posterior(model, tables):
    """Differences in log density between three starting points, and mean mortality at each."""
    data, densities, means = prepared(model, Tables(tables)), [], []
    for seed in range(3):
        density, point, derived = stan_draw(model, data, seed)
        densities.append(density)
        means.append(
            model.definition.predictor(data, data.frame)(one_draw(derived(point)[0])).mean()
        )
    return np.diff(densities), means


@pytest.mark.samples
@pytest.mark.parametrize("name", [name for name in CASES if name != "relative-risk"])
@settings(max_examples=4)
@given(UNITS, ORIGINS)
def test_a_posterior_owes_nothing_to_unit_or_origin(name, unit, origin):
    model, tables = CASES[name]
    changed = {name: converted(t, unit, origin) for name, t in tables.items() if "x" in t.columns}
    before, after = posterior(model, tables), posterior(model, tables | changed)
    # Default priors are rounded to four digits.
    assert after[0] == pytest.approx(before[0], abs=0.05)
    assert after[1] == pytest.approx(before[1], abs=1e-3)


@pytest.mark.samples
@pytest.mark.parametrize(
    "name", ["tag-return", "capture-history", "survival-mixture", "dead-or-alive", "joint"]
)
@settings(max_examples=3)
@given(st.integers(0, 1000))
def test_a_posterior_owes_nothing_to_the_order_of_rows(name, seed):
    model, tables = CASES[name]
    shuffled = {
        name: rows.sample(fraction=1, shuffle=True, seed=seed) for name, rows in tables.items()
    }
    for before, after in zip(posterior(model, tables), posterior(model, shuffled)):
        assert after == pytest.approx(before, abs=1e-8)


@pytest.mark.samples
@pytest.mark.parametrize("name", ["survival-mixture", "meta", "dead-or-alive", "relative-risk"])
@settings(max_examples=4)
@given(UNITS, ORIGINS, st.integers(0, 1000))
def test_a_likelihood_fit_owes_nothing_to_unit_origin_or_order(name, unit, origin, seed):
    model, tables = CASES[name]
    table, method = model.definition.tables[0], {"meta": "reml"}.get(name, "ml")
    rows = tables[table]
    changed = converted(rows, unit, origin).sample(fraction=1, shuffle=True, seed=seed)
    before, after = (
        interval(model.fit(Tables(tables | {table: one}), method=method, draws=4000).mortality(one))
        for one in (rows, changed)
    )
    assert after[0] == pytest.approx(before[0], abs=1e-5)
    assert after == pytest.approx(before, abs=0.01)


@pytest.fixture(scope="module", params=CASES)
def fit(request):
    model, tables = CASES[request.param]
    return model.fit(Tables(tables), engine="stanli", chains=1, warmup=60, draws=50)


def observed(seed):
    rng = np.random.default_rng(seed)
    return pl.DataFrame(
        {
            "date": np.datetime64("2021-11-01") + 30 * rng.integers(0, 5, 12),
            "x": rng.uniform(20, 40, 12).round(1),
            "z": rng.uniform(15, 25, 12).round(1),
            "two": rng.choice([10.0, 60.0], 12),
            "gear": rng.choice(["a", "b"], 12),
            "count": rng.integers(1, 6, 12),
        }
    )


@pytest.mark.samples
@settings(max_examples=5)
@given(st.integers(0, 1000), st.booleans())
def test_a_mean_owes_nothing_to_order_counts_or_route(fit, tmp_path_factory, seed, dated):
    rows = observed(seed).drop([] if dated else "date")
    singly = rows[np.repeat(np.arange(12), rows["count"])].drop("count")
    path = tmp_path_factory.mktemp("records") / "records.csv"
    rows.rename({"count": "n"}).write_csv(path)
    first, *others = (
        interval(fit.mortality(source, observer_error=True))
        for source in (
            rows,
            singly.sample(fraction=1, shuffle=True, seed=seed),
            rows.rename({"count": "Count"}).to_pandas(),
            path,
        )
    )
    assert others == [pytest.approx(first, abs=1e-9)] * 3


@settings(max_examples=4)
@given(st.integers(0, 1000))
def test_monitored_fish_may_come_singly_or_with_a_count(seed):
    singly = counts.tanks(seed, 150).fish.select(pl.col("time_h").ceil(), "censoring")
    grouped = singly.group_by(pl.all()).agg(count=pl.len())
    first, second = (
        dd.SurvivalMixture(starts=5).fit(Tables({"survival": rows}), draws=100).predict().row(0)
        for rows in (singly, grouped)
    )
    assert first == pytest.approx(second, abs=1e-9)


@pytest.mark.samples
@pytest.mark.parametrize("name", CASES)
def test_a_fit_is_the_same_from_frames_and_from_files(name, tmp_path):
    model, tables = CASES[name]
    for table, rows in tables.items():
        rows.write_csv(tmp_path / f"{table}.csv")
    files = {table: tmp_path / f"{table}.csv" for table in tables}
    from_frames, from_files = (prepared(model, sources) for sources in (tables, files))
    assert from_frames.priors == from_files.priors
    if stan := model.definition.posterior:
        np.testing.assert_equal(stan.data(from_frames), stan.data(from_files))
    else:
        assert model.fit(tables).summary().equals(model.fit(files).summary())
