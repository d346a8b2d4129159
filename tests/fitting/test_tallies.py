"""Rows of counts are checked row by row, with the answers that their fish would give one by one."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

import discard_data as dd
from discard_data.fitting import report

pytestmark = pytest.mark.filterwarnings("ignore::discard_data.DiscardDataWarning")


def counts(seed):
    """Simulated, with a bend, trips that differ and a hook that matters."""
    rng, size = np.random.default_rng(seed), 150
    rows = pl.DataFrame({"depth_m": rng.uniform(10, 90, size), "n": rng.integers(5, 60, size)})
    year, trip, hook = (rng.integers(0, count, size) for count in (12, 30, 2))
    logits = -1 + np.maximum(rows["depth_m"].to_numpy() - 50, 0) / 25 + 0.6 * hook
    logits += rng.normal(0, 0.5, 12)[year] + rng.normal(0, 0.3, 30)[trip]
    deaths = rng.binomial(rows["n"], expit(logits))
    return rows.with_columns(deaths=deaths, year=2000 + year, trip=trip, hook=hook, soak=trip % 7)


def one_by_one(rows):
    fish = rows.with_row_index("row", 1)[np.repeat(np.arange(rows.height), rows["n"])]
    dead = pl.int_range(pl.len()).over("row") < pl.col("deaths")
    return fish.with_columns(dead=dead.cast(int)).drop("deaths", "n")


def with_controls(rows):
    return rows.with_columns(
        control=pl.int_range(pl.len()) < 30,
        held_h=np.resize([24.0, 96.0, 96.0], rows.height),
        deaths=pl.when(pl.int_range(pl.len()) < 30).then(pl.col("deaths") // 8).otherwise("deaths"),
    )


def assert_alike(by_fish, by_row):
    assert by_row.internals.data.frame.height <= 300 < by_row.internals.data.size
    assert by_row.priors == by_fish.priors
    assert repr(by_row) == repr(by_fish).replace(" rows:", " fish:")
    for one, other in zip(by_fish.checks, by_row.checks, strict=True):
        assert (one.name, one.passed) == (other.name, other.passed)
        assert (one.value or 0) == pytest.approx(other.value or 0, rel=1e-5)
    found = [fit.internals.estimate for fit in (by_fish, by_row)]
    assert [w.name for w in found[0].widenings] == [w.name for w in found[1].widenings]
    for one, other in zip(found[0].omitted, found[1].omitted, strict=True):
        assert one.effects == pytest.approx(other.effects)
    assert by_fish.draws().to_numpy() == pytest.approx(by_row.draws().to_numpy(), abs=1e-6)
    for name in ("rows", "observed", "estimate", "upper"):
        expected = by_fish.predictive_check("depth_m")[name].to_list()
        found = by_row.predictive_check("depth_m")[name].to_list()
        assert found == pytest.approx(expected, abs=0.012)
    for table in (lambda fit: fit.residuals(), lambda fit: fit.replicates(2)):
        expected, found = (table(fit).drop("file", "row", "outcome") for fit in (by_fish, by_row))
        assert found.to_numpy() == pytest.approx(expected.to_numpy(), abs=1e-6)
    assert by_row.data["dead"].equals(by_fish.data["dead"])
    sources = [fit.mortality_source() for fit in (by_fish, by_row)]
    own = [
        fit.mortality(s.studied, observer_error=False) for fit, s in zip((by_fish, by_row), sources)
    ]
    assert own[0]["estimate", "fish"].row(0) == pytest.approx(own[1]["estimate", "fish"].row(0))


@pytest.mark.samples
@pytest.mark.parametrize(
    ("formula", "change"),
    [
        ("~ depth_m", lambda rows: rows),
        ("~ ns(depth_m, 2) + (1 | year)", lambda rows: rows),
        ("~ scale(depth_m) * hook", with_controls),
    ],
)
def test_counts_give_all_that_their_fish_would(formula, change):
    model, rows = dd.DeadOrAlive(formula=formula), change(counts(1))
    by_fish, by_row = (model.fit(form, method="ml") for form in (one_by_one(rows), rows))
    assert not by_fish.ok
    assert_alike(by_fish, by_row)


@pytest.mark.samples
@pytest.mark.parametrize("model", [dd.DeadOrAlive, dd.Joint])
def test_a_posterior_of_counts_is_that_of_their_fish(model):
    rows = with_controls(counts(2)).head(60).with_columns(pl.col("depth_m") // 10 * 10)
    by_fish, by_row = (
        model(formula="~ depth_m").fit({"outcomes": form}, chains=1, warmup=100, draws=100)
        for form in (one_by_one(rows), rows)
    )
    assert_alike(by_fish, by_row)
    assert dd.loo(by_row)["elpd"].to_numpy() == pytest.approx(dd.loo(by_fish)["elpd"].to_numpy())


@pytest.mark.samples
def test_a_saved_fit_does_not_grow_with_the_fish(tmp_path):
    rows = counts(1).with_columns(pl.col("n", "deaths") * 10_000)
    folder = dd.DeadOrAlive(formula="~ depth_m").fit(rows, method="ml").save(tmp_path / "fit")
    assert pl.read_parquet(folder / "data.parquet").height <= 2 * rows.height
    assert f"{rows['n'].sum():,}" in repr(dd.load_fit(folder))
    assert f"The study had {rows['n'].sum():,} fish" in (folder / "report.html").read_text()


def test_a_fit_is_saved_before_its_report_is_drawn(tmp_path, monkeypatch):
    def interrupted(*_):
        raise KeyboardInterrupt

    fit = dd.DeadOrAlive().fit(counts(1), method="ml")
    monkeypatch.setattr(report, "fit_page", interrupted)
    with pytest.raises(KeyboardInterrupt):
        fit.save(tmp_path / "fit")
    assert dd.load_fit(tmp_path / "fit").summary().equals(fit.summary())


def large_trips(seed, between_rows=0.0, bend=0.0):
    """Simulated, with up to a million fish in a row."""
    rng, size = np.random.default_rng(seed), 200
    trip, depth = np.arange(size) % 20, rng.uniform(10, 60, size).round(1)
    logits = -2.5 + 0.05 * depth + bend * (depth > 40) + rng.normal(0, 0.6, 20)[trip]
    fish = np.exp(rng.uniform(0, np.log(1e6), size)).astype(int)
    deaths = rng.binomial(fish, expit(logits + rng.normal(0, between_rows, size)))
    return pl.DataFrame({"trip_id": trip, "depth_m": depth, "n": fish, "deaths": deaths})


def doubts(rows):
    fit = dd.DeadOrAlive(formula="~ depth_m + (1 | trip_id)").fit(rows, method="ml", draws=50)
    return {check.name for check in fit.checks if not check.passed}


def test_large_groups_fail_only_the_checks_that_they_should():
    assert [doubts(large_trips(seed)) for seed in range(5)] == [set()] * 5
    assert "clustering" in doubts(large_trips(5, between_rows=0.1))
    assert doubts(large_trips(6, bend=0.5))


def test_millions_of_fish_converge_and_are_not_spread_over_rows():
    for seed in range(4):
        fit = dd.DeadOrAlive(formula="~ depth_m").fit(large_trips(seed), method="ml", draws=20)
        assert fit.check()["converged"]
    assert dd.compare([fit, fit]).height == 2
    assert "⟦" not in str(fit)
    with pytest.raises(dd.InputError, match=r"a row for each of .* fish"):
        fit.residuals()
