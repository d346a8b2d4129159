"""A mortality is shown from 0 to 1 and inside its interval, and that biases no sum."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import discard_data as dd
from discard_data.prediction.rates import mean_rates, rates_at
from discard_data.prediction.source import Mortality
from discard_data.prediction.stops import stops_gathered
from discard_data.prediction.summaries import summarise
from discard_data.report.questions import Baseline, Lookup
from tests.helpers import interval, noted

SLOPES = np.random.default_rng(1).normal(0.01, 0.008, 1000)
TAGS = Mortality(
    name="tags",
    draws=len(SLOPES),
    at=lambda rows: lambda pick: -np.expm1(-np.outer(SLOPES[pick], rows["depth_m"] - 20)),
    covariates=["depth_m"],
    baseline_conditions="depth_m = 20",
)
SURE = replace(TAGS, at=lambda rows: lambda pick: TAGS.at(rows)(pick) - 1)


def fleet(*depths):
    """A year for each depth, with three like trips and 1,000 discards."""
    years = range(2020, 2020 + len(depths))
    rows = [(f"{y}-06-0{day}", depth) for y, depth in zip(years, depths) for day in (1, 2, 3)]
    totals = pl.DataFrame({"year": years, "discards": 1000, "cv": 0.0})
    return pl.DataFrame(rows, ["date", "depth_m"], orient="row"), totals


def drawn(depth):
    return 1 - np.exp(-SLOPES * (depth - 20))


def assert_ordered(table, least=0, most=1):
    estimate, lower, upper = table["estimate", "lower", "upper"].drop_nulls().to_numpy().T
    assert ((least <= lower) & (lower <= estimate) & (estimate <= upper) & (upper <= most)).all()


def by_ml(model, seed, **design):
    return model.fit(model.simulate(seed=seed, **design), method="ml", draws=200)


SOURCES = {
    "outside": lambda seed: TAGS,
    "relative-risk": lambda seed: by_ml(
        dd.RelativeRisk(formula="~ depth_m", reference={"depth_m": 30}), seed, fish=400
    ),
    "dead-or-alive": lambda seed: by_ml(dd.DeadOrAlive(formula="~ depth_m"), seed, fish=30),
    "cox": lambda seed: by_ml(dd.Cox(formula="~ depth_m"), seed, fish=30),
    "stated": lambda seed: dd.Stated().fit(
        {"depth_m": [f"{d}-{d + 1}" for d in range(90)], "mortality": seed % 2 * 1.0, "n": 3},
        draws=200,
    ),
}


@pytest.mark.samples
@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("name", SOURCES)
def test_every_table_is_in_bounds_and_holds_its_estimate(name, seed, tmp_path):
    with stops_gathered():  # as a page shows them
        check_every_table(name, seed, tmp_path)


def check_every_table(name, seed, tmp_path):
    source, rng = SOURCES[name](seed).mortality_source(), np.random.default_rng(seed)
    source = replace(source, ranges=())  # so that it is asked far beyond the study
    given = {"baseline_survival": (1, "beta(30, 1)")[seed] if source.is_relative else None}
    fish, totals = fleet(*[40] * 8)
    fish = fish.with_columns(depth_m=pl.col("depth_m") + rng.uniform(-8, 40, fish.height))
    anywhere = fish.with_columns(depth_m=rng.uniform(1, 85, fish.height))
    for point in ("median", "mean"):
        options = {"point": point, "interval": rng.choice([0.2, 0.95]), **given}
        assert_ordered(rates_at(source, anywhere.select("depth_m"), **options))
        for by in (None, "year", "date"):
            assert_ordered(mean_rates(source, anywhere, by=by, observer_error=True, **options))
    assert_ordered(dd.evidence({"ours": source}, anywhere, **given).head(1))
    assert_ordered(dd.dead_discards(source, fish, totals, **given), most=1000.001)
    assert_ordered(dd.dead_discards(source, fish, totals, by=[], **given), most=8000.001)
    change = dd.what_if(source, fish, totals, depth_limit_m=5, **given)
    assert_ordered(change, -1000.001, 1000.001)
    assert change["dead_before", "dead_after"].drop_nulls().to_numpy().min() >= 0
    if source.is_relative:  # a weak study's estimate may be below zero, which is not exported
        given = {"baseline_survival": 0.7}
    assert_ordered(dd.export_draws(source, fish, out=tmp_path / "d.csv", force=True, **given))
    assert pl.read_csv(tmp_path / "d.csv")["mortality"].is_between(0, 1).all()


def test_the_bound_comes_after_sums_and_differences(tmp_path):
    fish, totals = fleet(15, 50)
    whole = np.quantile(drawn(15) + drawn(50), [0.5, 0.025, 0.975]).clip(0)
    assert whole[1] == 0 < whole[0]
    assert interval(mean_rates(TAGS, fish, baseline_survival=1)) == pytest.approx(whole / 2)
    dead = dd.dead_discards(TAGS, fish, totals, by=[], baseline_survival=1)
    assert interval(dead) == pytest.approx(1000 * whole, rel=1e-3)
    for nothing in ({"change": {"depth_m": 50}}, {"depth_limit_m": 60}):
        change = dd.what_if(TAGS, *fleet(50), baseline_survival=1, **nothing)
        assert interval(change) == pytest.approx((0, 0, 0), abs=1e-6)
    change = dd.what_if(TAGS, *fleet(50), depth_limit_m=20, baseline_survival=1)
    assert interval(change) == pytest.approx(np.quantile(-1000 * drawn(50), [0.5, 0.025, 0.975]))
    assert change["upper"].item() > 0
    with noted("written as 0, which raises a group's mean"):
        group = dd.export_draws(TAGS, fleet(50)[0], out=tmp_path / "d.csv", baseline_survival=1)
    a, b = group["beta_a", "beta_b"].row(0)
    assert a / (a + b) == pytest.approx(drawn(50).mean())


def test_an_estimate_below_zero_is_no_certain_zero():
    estimate, _, upper = np.quantile(drawn(10), [0.5, 0.025, 0.975])
    with noted("below zero, and is shown as 0"):
        dead = dd.dead_discards(TAGS, *fleet(10), baseline_survival=1)
    assert interval(dead) == pytest.approx((0, 0, 1000 * (upper - estimate)))
    found = rates_at(SURE, {"depth_m": [10]}, baseline_survival=1)
    assert interval(found) == pytest.approx((0, 0, upper - estimate))


def test_an_assessment_gets_nothing_from_a_baseline_that_the_fish_contradict(tmp_path):
    fish, totals = fleet(30)
    for use in (
        lambda: dd.dead_discards(SURE, fish, totals, baseline_survival=1),
        lambda: dd.what_if(SURE, fish, totals, depth_limit_m=25, baseline_survival=1),
        lambda: dd.export_csv(SURE, fish, out=tmp_path / "rates.csv", baseline_survival=1),
    ):
        with pytest.raises(dd.InputError, match=r"below zero.*not the best case"):
            use()


@pytest.mark.parametrize("none", [None, [], [0.9, None]])
def test_an_assessment_asks_for_the_baseline(none, tmp_path):
    fish, totals = fleet(50)
    uses = [lambda: dd.dead_discards(TAGS, fish, totals, baseline_survival=none)]
    if none is None:
        uses += [
            lambda: dd.what_if(TAGS, fish, totals, depth_limit_m=30),
            lambda: dd.export_csv(TAGS, fish, out=tmp_path / "rates.csv", force=True),
            lambda: dd.export_draws(TAGS, fish, out=tmp_path / "draws.csv", force=True),
        ]
    for use in uses:
        with pytest.raises(dd.InputError, match=r"\(depth_m = 20\). Give it with `baseline_surv"):
            use()
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize("depth", [1, 15, 20, 60])
@pytest.mark.parametrize("source", [TAGS, SURE])
def test_a_page_scales_one_baseline_to_what_another_gives(source, depth):
    least, other = (
        interval(rates_at(source, {"depth_m": [depth]}, baseline_survival=s)) for s in (0.5, 0.9)
    )
    found = Lookup("", "", [], [[list(least)]]).first(Baseline("0.9", 0, 0.9 / 0.5))
    assert found == pytest.approx(other)


def test_an_estimate_that_its_draws_have_drifted_from_is_inside_its_interval():
    draws = np.tile(np.random.default_rng(1).normal(0, 1, (4000, 1)), 3)
    table = summarise(draws, 0.95, best=np.array([-2.5, 0.5, 2.5]))
    assert table["lower"][0] == draws.min() < -2.5
    assert table["upper"][2] == draws.max() > 2.5
    assert table["lower", "upper"].row(1) == pytest.approx((-1.96, 1.96), abs=0.1)
