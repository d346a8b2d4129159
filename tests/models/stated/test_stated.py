"""A fixed table of rates, applied to observer records."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import discard_data as dd
from tests.helpers import cli, interval, written

pytestmark = pytest.mark.filterwarnings("ignore:No se, interval or n")
DEPTHS = {"depth_m": [0, 29.9, 30, 59.9, 60, 200]}


def rates(fit, rows):
    return fit.predict(rows)["estimate"].to_list()


@pytest.mark.parametrize(
    "bins",
    [
        {"depth_m": ["0-30", "30-60", "60+"]},
        {"Depth": ["<30 m", "30 to <60 m", "≥ 60 m"]},
        {"depth bin": ["[0,30)", "[30,60)", "[60,Inf)"]},
        {"depth_min_m": [0, 30, 60], "depth_max_m": [30, 60, None]},
        {"Min depth (cm)": [None, 3000, 6000], "Max depth (cm)": [3000, 6000, None]},
        {"depth": ["0–3000 cm", "3000-6000cm", "6000+ cm"]},
    ],
)
def test_bins_as_people_write_them(bins):
    fit = dd.Stated().fit(bins | {"Mortality (%)": [10, 20, 50], "source": "a report"})
    assert rates(fit, DEPTHS) == [0.1, 0.1, 0.2, 0.2, 0.5, 0.5]


def test_feet_and_the_ends_of_bins_that_do_not_meet():
    table = {"depth": ["0-100", "101-200"], "rate": [0.1, 0.3]}
    for fit in (
        dd.Stated().fit(table, units={"depth_m": "ft"}),
        dd.Stated().fit(pl.DataFrame(table).rename({"depth": "Depth (ft)"})),
    ):
        assert rates(fit, {"depth_ft": [100, 101, 200]}) == [0.1, 0.3, 0.3]
        with pytest.raises(dd.InputError, match=r"No rate is stated for: depth_m 30\.6"):
            fit.predict({"depth_m": [30.6]})


@given(st.lists(st.integers(1, 99), min_size=1, max_size=5, unique=True), st.integers(0, 100))
def test_a_fish_takes_the_rate_of_its_bin(cuts, depth):
    edges = [0, *sorted(cuts), 100]
    table = {
        "depth_from": edges[:-1],
        "depth_to": edges[1:],
        "mortality": np.array(edges[1:]) / 100,
    }
    expected = min([edge for edge in edges if edge > depth] or [100]) / 100
    assert rates(dd.Stated().fit(table), {"depth_m": [depth]}) == [expected]


def test_a_blank_is_every_fish_and_a_class_with_no_rate_is_an_error(recwarn):
    table = {"gear": ["Trawl", "trawl", "pot"], "condition": ["good", "poor", None]}
    fit = dd.Stated().fit(table | {"mortality": [0.2, 0.6, 0.1], "n": 50})
    fish = {
        "gear": ["TRAWL", "trawl", "pot"],
        "vitality": ["Good", "poor", None],
        "count": [1, 1, 2],
    }
    assert fit.mortality(fish)["estimate", "fish"].row(0) == (pytest.approx(0.25), 4)
    assert not recwarn
    with pytest.raises(dd.InputError, match="No rate is stated for: gear trawl and vitality dead"):
        fit.mortality(fish | {"vitality": ["good", "dead", "dead"]})


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ({"mortality": [20.0]}, "percent"),
        ({"mortality": [0.2, 0.3]}, "1 and 2 apply to the same fish"),
        ({"depth_m": ["0-40", "30-60"], "mortality": 0.2}, "apply to the same fish"),
        ({"depth_m": [10, 20], "mortality": 0.2}, "no bin of depth_m"),
        ({"mortality": [0.2], "lower": 0.3, "upper": 0.5}, "outside its interval"),
        ({"mortality": [0.2], "lower": 0.1}, "one end"),
        ({"depth_m": ["0-1,200"], "mortality": 0.2}, "decimals or thousands"),
        ({"mortality": [0.2], "se": 0.5}, "has an se"),
        ({"mortality": [0.2, 0.3], "stage": ["total", "at_vessel"]}, "total beside"),
        ({"vitality": [1, 2], "mortality": [0.2, None]}, "mortality"),
    ],
)
def test_a_bad_table_is_refused(table, message):
    with pytest.raises(dd.InputError, match=message):
        dd.Stated().fit(table)


def test_each_kind_of_doubt_and_both_stages():
    def stated(**columns):
        return interval(dd.Stated().fit({"mortality": [0.3], **columns}).predict())

    assert stated(lower=0.1, upper=0.4) == pytest.approx((0.3, 0.1, 0.4), abs=0.001)
    assert stated(se=0.02) == pytest.approx((0.3, 0.3 - 0.0392, 0.3 + 0.0392), abs=0.003)
    assert stated(cv=0.1) == pytest.approx(stated(se=0.03))
    skewed = dd.Stated().fit({"mortality": [0.3], "lower": 0.1, "upper": 0.4})
    assert skewed.draws()["mortality"].mean() == pytest.approx(0.3, abs=0.002)
    assert stated(n=525) == pytest.approx(stated(se=0.02), abs=0.003)
    with pytest.warns(dd.FitWarning, match="No se, interval or n is given for 2 rates"):
        both = dd.Stated().fit({"stage": ["at_vessel", "post_release"], "mortality": [0.2, 0.5]})
    assert interval(both.predict()) == pytest.approx((0.6, 0.6, 0.6))


def test_the_interval_holds_the_error_of_sampling_trips():
    fit, covered = dd.Stated().fit({"vitality": [1, 2], "mortality": [0.1, 0.9]}, draws=500), []
    for rng in map(np.random.default_rng, range(100)):
        poor = rng.binomial(1, np.repeat(rng.beta(2, 3, 15), 20))
        trips = {"vitality": 1 + poor, "trip_id": np.repeat(np.arange(15), 20)}
        _, lower, upper = interval(fit.mortality(trips))
        covered.append(lower < 0.1 + 0.8 * 0.4 < upper)
    assert 0.88 <= np.mean(covered) < 1


def test_from_a_file_to_an_assessment(store, tmp_path, reference_data):
    table = written(tmp_path / "rates.csv", "Depth (m);Rate;SE\n0-30;0,1;0,02\n30+;0,5;\n")
    fish = {"date": [f"2010-06-0{day}" for day in range(1, 5)], "depth_m": [10, 20, 25, 50]}
    store.add("observer", fish)
    store.add("discard_totals", {"year": [2010], "discards": [1000]})
    cli("fit", "stated", "--rates", table, "--store", store.path, "--out", tmp_path / "fit")
    fit = dd.load_fit(tmp_path / "fit")
    assert "mortality is 0.20" in (tmp_path / "fit/report.html").read_text()
    assert "The rates" in fit.report(tmp_path / "alone.html").read_text()
    assert dd.dead_discards(fit, store)["estimate"].item() == pytest.approx(200)
    assert dd.what_if(fit, store, depth_limit_m=29)["estimate"].item() == pytest.approx(-100)
    assert dd.export_csv(fit, store, out=tmp_path / "m.csv")["estimate"].item() == pytest.approx(
        0.2
    )
    exact, control = dd.Stated().fit({"mortality": [0.25]}), reference_data / "ss3/vermilion.ctl"
    dd.export_ss3(exact, control=control, fleet="REC", out=tmp_path / "new.ctl")
    assert set(dd.ss3_fleets(tmp_path / "new.ctl").filter(fleet="REC")["mortality"]) == {"0.25"}
    dd.export_draws(exact, store, out=tmp_path / "draws.csv")
    assert "--rates" in cli("fit", "stated", "--out", tmp_path / "x", check=False).stderr
    with pytest.raises(dd.InputError, match="cannot be fitted again"):
        dd.sensitivity(fit, store)
