"""A doubt is in the interval, or it stops the answer. The data are simulated."""

import numpy as np
import polars as pl
import pytest
from scipy import stats
from scipy.special import logit

import discard_data as dd
from benchmarks.plain import counts, mismatched
from discard_data.errors import gathered_warnings
from discard_data.fitting.checks import Widening
from discard_data.fitting.estimate import Estimate
from discard_data.fitting.widening import widen, widened
from tests.helpers import cli, failed

pytestmark = pytest.mark.filterwarnings("ignore::discard_data.DiscardDataWarning")
OWN = {"widening_level": 0}
ADDED = dd.DeadOrAlive(formula="~ depth_m + descender")


def doubts(fit):
    return [widening.name for widening in fit.internals.estimate.widenings]


def reach(table):
    return logit(table["upper"].to_numpy()) - logit(table["lower"].to_numpy())


@pytest.mark.parametrize("is_relative", [False, True])
@pytest.mark.parametrize("centre", [0.01, 0.4, 0.97])
def test_factors_add_their_variances_and_keep_a_rate_in_bounds(centre, is_relative):
    def after(sd):
        rates = np.clip(np.random.default_rng(1).normal(centre, sd, (1, 4000)), 0, 1)
        estimate = Estimate({"m": rates}, [], {"m": centre})
        widen(estimate, [Widening("a", "", 2), Widening("b", "", 6**0.5)], 1)
        predict = widened(lambda values: values["m"][:, None], None, estimate, is_relative)
        assert predict(estimate.values(None)).item() == pytest.approx(centre)
        return predict(estimate.values())

    assert after(1e-4).std() == pytest.approx(3e-4, rel=0.05)
    assert after(0.3).max() <= 1
    assert is_relative or after(0.3).min() >= 0


def test_four_hauls_give_about_the_t_interval_of_their_means():
    deaths = np.array([52, 60, 66, 74])
    rows = {"haul": [1, 2, 3, 4], "deaths": deaths, "n": [200] * 4}
    with gathered_warnings() as said:
        fit = dd.DeadOrAlive().fit(rows, method="ml")
    assert not said
    limits = stats.ttest_1samp(deaths / 200, 0).confidence_interval()
    assert doubts(fit) == ["few_groups"]
    for table in (fit.predict(), fit.summary().filter(parameter="mortality")):
        assert table["lower", "upper"].row(0) == pytest.approx(limits, abs=0.015)


def test_few_studies_widen_the_exact_limits_of_a_meta_analysis():
    rows = counts.literature(1, studies=4).tables
    ours, own = (dd.Meta(checks=checks).fit(rows).predict() for checks in ({}, OWN))
    assert ours["estimate"][0] == pytest.approx(own["estimate"][0])
    assert reach(ours) / reach(own) == pytest.approx(stats.t.ppf(0.975, 3) / 1.96, rel=0.1)


def test_a_hinted_interaction_is_held_where_it_matters_and_is_saved(tmp_path):
    rows = mismatched.descenders_for_the_deep(2, 400).tables
    fit = ADDED.fit(rows, method="ml")
    assert (fit.ok, doubts(fit)) == (True, ["interactions"])
    (remedy,) = fit.internals.estimate.widenings[0].remedies
    crossed = ADDED.replace(formula=f"{ADDED.formula} + {remedy.terms[0]}").fit(rows, method="ml")
    assert "interactions" not in [*doubts(crossed), *crossed.check()]
    places = pl.DataFrame({"depth_m": [12, 42], "descender": [1, 1]})
    ours, theirs = fit.predict(places), crossed.predict(places)
    own = ADDED.replace(checks=OWN).fit(rows, method="ml").predict(places)
    assert ours["estimate"].to_list() == pytest.approx(own["estimate"].to_list())
    assert own["upper"][0] < theirs["upper"][0] < ours["upper"][0] + 0.01
    corner, middle = reach(ours) / reach(own)
    assert corner > 1.3 > middle
    saved = dd.load_fit(fit.save(tmp_path / "fit", report=False))
    assert saved.predict(places).equals(ours)
    assert saved.notes == fit.notes
    assert saved.internals.estimate.widenings[0].remedies == (remedy,)
    assert "may depend on" in saved.report(tmp_path / "report.html").read_text()


@pytest.mark.samples
def test_a_sure_interaction_stops_every_answer(tmp_path):
    fit = ADDED.fit(mismatched.descenders_for_the_deep(1, 3000).tables, method="ml", draws=50)
    assert "interactions" in failed(fit)
    folder = fit.save(tmp_path / "fit", report=False)
    done = cli("predict", folder, "--at", "depth_m=15", "--at", "descender=1", check=False)
    assert done.returncode == 3
    assert "failed its checks (interactions)" in done.stderr


def test_the_same_fish_at_each_check_are_not_taken_for_more_fish():
    def stops(rows):
        return "repeated_fish" in failed(dd.DeadOrAlive().fit(rows, method="ml", draws=20))

    totals = mismatched.running_totals(1).tables["outcomes"]
    before = pl.col("deaths").shift(fill_value=0).over("tank")
    assert stops(totals)
    assert stops(totals.with_columns(n=25 - before, deaths=pl.col("deaths") - before))
    assert not stops(totals.sample(fraction=1, shuffle=True, seed=1))
    assert not stops(totals.with_columns(treatment=pl.Series(list("abcde") * 12)))
    assert not stops(totals.unique("tank", keep="last"))
