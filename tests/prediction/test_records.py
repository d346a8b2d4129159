"""Records that are easily read in two ways, and warnings that are easily lost."""

import sys
import warnings
from datetime import date

import numpy as np
import polars as pl
import pytest

import discard_data as dd
from benchmarks.plain import counts
from discard_data.errors import gathered_warnings
from discard_data.store.tables import Tables
from tests.helpers import noted, prepared, run, written


@pytest.mark.parametrize(
    "frame",
    [
        {"vitality": [1, 3], "n": [9, 1]},
        {"Vitality": ["1 ", "3"], "Count": ["9", "1"]},
        {"condition": [1.0, 3.0], "Number of fish": [9, 1]},
    ],
)
def test_a_frame_is_read_like_an_imported_file(tanks, frame, tmp_path):
    good, poor = tanks[1].predict({"vitality": [1, 3]})["estimate"]
    pl.DataFrame(frame).write_csv(tmp_path / "fish.csv")
    for source in (frame, pl.DataFrame(frame).to_pandas(), tmp_path / "fish.csv"):
        row = tanks[1].mortality(source)["estimate", "fish"].row(0)
        assert row == pytest.approx((0.9 * good + 0.1 * poor, 10))


def test_a_frames_units_and_own_names(tagging):
    fit = tagging[1]
    metric = fit.mortality({"depth_m": [30.48], "sst_c": [25]})["estimate"].item()
    frame = {"Depth (ft)": [100], "SST °F": [77], "Sector": ["Private"], "Site Name": ["x"]}
    table = fit.mortality(frame, by=["sector", "site name"], where="sector = 'Private'")
    assert table["estimate"].item() == pytest.approx(metric)
    assert table.columns[:2] == ["Sector", "Site Name"]
    with pytest.raises(dd.InputError, match='"temp": 77 is outside'):
        fit.mortality({"depth": [30], "temp": [77]})
    with noted("Left out 1 of 2 fish"):
        fit.mortality({"depth_m": [30, None], "sst_c": [25, None]})


@pytest.mark.parametrize(
    "exact", [("2021-05-14", "2021-06-22"), ("5/14/2021 09:30", "6/22/2021 10:00"), (44330, 44369)]
)
def test_two_date_columns_that_disagree_need_a_choice(store, tmp_path, exact):
    text = "Date,Fished Date,vitality\n2021-05-01,{},1\n2021-07-01,{},2\n".format(*exact)
    path = written(tmp_path / "trips.csv", text)
    with pytest.raises(dd.InputError, match=r'"Date" and "Fished Date".*2 rows.*columns=..date'):
        store.add("observer", path)
    store.add("observer", path, columns={"date": "Fished Date"})
    assert store.table("observer")["date"].to_list() == [date(2021, 5, 14), date(2021, 6, 22)]


def test_other_date_columns_need_no_choice(store):
    days = ["2021-05-14", "2021-06-22", "2021-06-23"]
    others = {"same": days, "exported": ["2024-01-01"] * 3, "sometimes": [None, None, days[0]]}
    assert store.add("observer", {"Date": days, **others}).added == {"observer": 3}
    assert store.add("observer", {"discard_date": days, "landed": days[::-1]}).added


def test_the_triggerfish_observer_file_needs_a_choice(reference_data, store, tanks):
    path = reference_data / "gray-triggerfish/Longterm GTF.csv"
    for use in (lambda: store.add("observer", path), lambda: tanks[1].mortality(path)):
        with pytest.raises(dd.InputError, match='"Date" and "SERIESDATE"'):
            use()


OWN_YEAR = pl.DataFrame(
    {
        "date": [date(2020, 12, 20), date(2021, 5, 1), date(2021, 12, 20)],
        "year": [2021, 2021, 2022],
        "vitality": [1, 2, 3],
    }
)


def test_year_quarter_and_month_mean_the_same_everywhere(tanks, store):
    fit = tanks[1]
    store.add("observer", OWN_YEAR)
    for source in (OWN_YEAR, store):
        for part, value in (("year", 2021), ("quarter", 2), ("month", 12)):
            grouped = fit.mortality(source, by=part).filter(pl.col(part) == value)
            chosen = fit.mortality(source, where=f"{part} = {value}")
            assert chosen["estimate", "fish"].row(0) == pytest.approx(
                grouped["estimate", "fish"].row(0)
            )
    with pytest.warns(dd.DataWarning, match="own year differs from it in 2 rows.*year_original"):
        assert store.table("observer", "year = 2021")["vitality"].to_list() == [2, 3]
    assert store.table("observer", "year_original = 2021")["vitality"].to_list() == [1, 2]
    assert fit.mortality(store, by="year_original")["fish"].to_list() == [2, 1]


def test_a_fit_takes_its_calendar_from_the_date_too():
    rows = counts.tanks(1).fish.with_columns(
        date=pl.date(2015 + pl.col("haul") % 5, 6, 1), year=1999
    )
    data = prepared(
        dd.SurvivalMixture(affected="~ C(year) + (1 | year)"),
        Tables({"survival": rows}),
        "year > 2016",
    )
    assert data.designs["affected"].levels["year"] == data.state.groups == ["2017", "2018", "2019"]


SCRIPT = """
import logging, os, warnings
import discard_data as dd
dd.Store, dd.Meta  # numpy and polars set things of their own
def state():
    return list(warnings.filters), warnings.showwarning, logging.root.handlers[:], dict(os.environ)
before = state()
dd.validate("observer", {"date": ["2022-01-01"], "depth_m": [-1]})
assert state() == before
warnings.warn("a later warning")
store = dd.Store("store")
store.add("observer", {"date": ["2022-01-01", "2022-01-02"], "depth_m": [None, 1]})
store.add("observer", {"date": ["2023-01-01", "2023-01-02"], "depth_m": [None, 1]})
"""


@pytest.mark.samples
def test_warnings_are_seen_after_a_validation(tmp_path):
    shown = run(sys.executable, "-c", SCRIPT, cwd=tmp_path).stderr
    assert "a later warning" in shown
    assert shown.count("leaves depth_m unknown") == 2


def test_a_fits_failures_go_with_every_result(tmp_path):
    fit = dd.SurvivalMixture(intervals="wald").fit(Tables(counts.tanks(1, typical_h=110).tables))
    loaded = dd.load_fit(fit.save(tmp_path / "fit", report=False))
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("default")
        loaded.predict()
        loaded.mortality({"count": [1]})
    assert [w.filename for w in raised if "levelling_off" in str(w.message)] == [__file__] * 2


@pytest.mark.parametrize(
    ("fitted", "ours", "value", "as_fitted"),
    [("depth_ft", "depth_m", 30.48, 100), ("sst_f", "sst_c", 20, 68), ("depth", "depth_m", 70, 70)],
)
def test_a_covariate_that_was_not_converted_meets_the_fleets(store, fitted, ours, value, as_fitted):
    rng = np.random.default_rng(1)
    condition = rng.uniform(50, 110, 200)
    dies = rng.random(200) < (condition - 45) / 70
    hours = np.where(dies, 0.1 + 8 * rng.weibull(1.2, 200), 96)
    tanks = {fitted: condition, "time_h": hours, "censoring": np.where(dies, "none", "right")}
    store.add("observer", {"date": ["2021-06-13"] * 9, "trip_id": range(9), ours: [value] * 9})
    fit = dd.SurvivalMixture(affected=f"~ {fitted}", intervals="wald", starts=4).fit(tanks)
    expected = fit.predict({fitted: [as_fitted]})["estimate"].item()
    with gathered_warnings() as said:
        assert fit.mortality(store)["estimate"].item() == pytest.approx(expected)
        assert fit.predict({ours: [value]})["estimate"].item() == pytest.approx(expected)
    assert any("names no unit" in one.message for one in said) == (fitted == "depth")
