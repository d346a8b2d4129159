"""A fixed table of rates, applied to observer records."""

import calendar
import random
from datetime import date

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import discard_data as dd
from tests.helpers import cli, interval, noted, written

pytestmark = pytest.mark.filterwarnings("ignore:No se, interval or n")
DEPTHS = {"depth_m": [0, 29.9, 30, 59.9, 60, 200]}


def rates(fit, rows):
    return fit.predict(rows)["estimate"].to_list()


@pytest.mark.parametrize(
    "bins",
    [
        {"depth_m": ["0-30", "30-60", "60+"]},
        {"Depth": ["<30 m", "30 to <60 m", "≥ 60 m"]},
        {"depth bin (m)": ["[0,30)", "[30,60)", "[60,Inf)"]},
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


@pytest.mark.samples
@given(st.lists(st.integers(1, 99), min_size=1, max_size=5, unique=True), st.integers(0, 100))
def test_a_fish_takes_the_rate_of_its_bin(cuts, depth):
    edges = [0, *sorted(cuts), 100]
    table = {
        "depth_from_m": edges[:-1],
        "depth_to_m": edges[1:],
        "mortality": np.array(edges[1:]) / 100,
    }
    expected = min([edge for edge in edges if edge > depth] or [100]) / 100
    assert rates(dd.Stated().fit(table), {"depth_m": [depth]}) == [expected]


# The records' column, other headers for it, and how each unit turns into the records' own.
LENGTHS = {"m": 1, "cm": 0.01, "ft": 0.3048, "fathoms": 1.8288, "in": 0.0254}
HOURS = {"h": 1, "min": 1 / 60, "days": 24, "seconds": 1 / 3600}
MEASURES = [
    ("depth_m", ["Depth", "Water depth", "depth range"], {u: (0, k) for u, k in LENGTHS.items()}),
    ("length_mm", ["Length", "FL"], {u: (0, 1000 * k) for u, k in LENGTHS.items()}),
    ("sst_c", ["Temp", "SST"], {"°C": (0, 1), "°F": (-160 / 9, 5 / 9)}),
    ("soak_time_h", [], {u: (0, k) for u, k in HOURS.items()}),
    ("deck_min", [], {u: (0, 60 * k) for u, k in HOURS.items()}),
    ("air_f", [], {"F": (0, 1), "C": (32, 1.8)}),
]
FORMS = [
    ("<{b}{u}", "{a}-{b}{u}", "{a}+{u}"),
    ("under {b}{u}", "{a}{u} to {b}{u}", "{a}{u}+"),
    ("(-Inf,{b}){u}", "[{a}, {b}){u}", "≥{a}{u}"),
]


@pytest.mark.samples
@pytest.mark.parametrize("seed", range(90))
def test_a_fish_takes_the_same_rate_wherever_the_unit_is_written(seed):
    rng = random.Random(seed)
    name, headers, sizes = MEASURES[seed % len(MEASURES)]
    unit, (zero, size) = rng.choice(list(sizes.items()))
    low, high = sorted(rng.sample(range(34, 39), 2))
    place = rng.choice(["bins", "option", *["header", "renamed", "bounds"] * bool(headers)])
    header, options = rng.choice([*headers, name] if place in ("bins", "option") else headers), {}
    within = rng.choice(["", " "]) + unit if place == "bins" else ""
    ends = zip(rng.choice(FORMS), (None, low, high), (low, high, None))
    bins = [form.format(a=a, b=b, u=within) for form, a, b in ends]
    table = {f"{header} ({unit})" if place == "header" else header: bins}
    if place == "option":
        options = {"units": {name: unit}}
    if place == "renamed":
        table, options = {f"Mål [{unit}]": bins}, {"columns": {name: f"Mål [{unit}]"}}
    if place == "bounds":
        table = {
            f"Min {header} {unit}": [None, low, high],
            f"{header} to {unit}": [low, high, None],
        }
    fit = dd.Stated().fit(table | {"mortality": [0.1, 0.2, 0.5]}, draws=10, **options)
    fish = [round(zero + size * value, 10) for value in (low - 0.5, low, high - 0.5, high)]
    assert rates(fit, {name: fish}) == [0.1, 0.2, 0.2, 0.5]


@pytest.mark.samples
@pytest.mark.parametrize("seed", range(24))
def test_seasons_may_run_over_new_year(seed, tmp_path):
    rng = random.Random(seed)
    starts = sorted(rng.sample(range(1, 13), rng.randint(2, 5)))
    spell = rng.choice([str, calendar.month_abbr.__getitem__, calendar.month_name.__getitem__])
    ends = [(spell(a), spell((b - 2) % 12 + 1)) for a, b in zip(starts, [*starts[1:], starts[0]])]
    table = {"Month": [a if a == b else f"{a}-{b}" for a, b in ends]}
    if seed % 3 == 0:
        table = dict(zip(["month_from", "month_to"], map(list, zip(*ends))))
    fit = dd.Stated().fit(table | {"mortality": [start / 20 for start in starts]}, draws=10)
    opened = dd.load_fit(fit.save(tmp_path / "fit", report=False))
    months = range(1, 13)
    expected = [max([s for s in starts if s <= month] or starts) / 20 for month in months]
    assert rates(opened, {"date": [date(2024, month, 9) for month in months]}) == expected


def test_units_in_a_row_of_their_own_and_a_unit_for_nothing(tmp_path):
    table = written(tmp_path / "rates.csv", "depth,mortality\nfathoms,\n0-10,0.1\n10+,0.5\n")
    assert rates(dd.Stated().fit(table), {"depth_m": [18, 19]}) == [0.1, 0.5]
    with pytest.raises(dd.InputError, match='A unit is given for "length_mm"'):
        dd.Stated().fit(table, units={"length_mm": "cm"})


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
        ({"length": ["0-400", "400+"], "mortality": 0.2}, 'no unit.*"length_mm": UNIT'),
        ({"depth_from": [0, 9], "depth_to": [9, 20], "mortality": 0.2}, "no unit"),
        ({"Depth (ft)": ["0-30 m", "30+ m"], "mortality": 0.2}, "in ft, m at once"),
        ({"soak_h": ["0-30", "30+ min"], "mortality": 0.2}, "in h, minutes at once"),
        ({"soak": ["0-30 min", "30+ min"], "mortality": 0.2}, "as in soak_min"),
        ({"soak_h": ["0-30 Minuten"], "mortality": 0.2}, "cannot be converted to h"),
        ({"weight_kg": ["0-500 g"], "mortality": 0.2}, "cannot be converted to kg"),
        ({"week": ["48-10", "11-47"], "mortality": 0.2}, "48-10 of week ends before"),
        ({"month": ["11-4", "3-9"], "mortality": 0.2}, "apply to the same fish"),
        ({"month": ["5-13"], "mortality": 0.2}, "13, which is no month"),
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
    with noted("No se, interval or n is given for 2 rates"):
        both = dd.Stated().fit({"stage": ["at_vessel", "post_release"], "mortality": [0.2, 0.5]})
    assert interval(both.predict()) == pytest.approx((0.6, 0.6, 0.6))


@pytest.mark.samples
@pytest.mark.parametrize(("truth", "n"), [(0.02, 10), (0.05, 20), (0.5, 4), (0.97, 20)])
def test_the_mean_of_many_small_samples_covers_the_truth(truth, n):
    areas, covered = {"area": [f"a{at}" for at in range(60)]}, []
    for rng in map(np.random.default_rng, range(20)):
        rates = rng.binomial(n, truth, 60) / n
        fit = dd.Stated().fit(areas | {"mortality": rates, "n": n}, draws=400)
        estimate, lower, upper = interval(fit.mortality(areas, observer_error=False))
        assert lower < estimate == pytest.approx(rates.mean())
        assert estimate < upper
        covered.append(lower < truth < upper)
    assert sum(covered) >= 17


def test_a_rate_at_an_edge_has_its_doubt_on_one_side():
    def stated(rate, **columns):
        return interval(dd.Stated().fit({"mortality": [rate], **columns}).predict())

    mid_p = 1 - 0.05 ** (1 / 20)
    assert stated(0.0, n=20) == pytest.approx((0, 0, mid_p), abs=0.01)
    assert stated(1.0, n=20) == pytest.approx((1, 1 - mid_p, 1), abs=0.01)
    assert stated(0.0, lower=0, upper=0.16) == pytest.approx((0, 0, 0.16), abs=0.01)
    assert stated(0.98, lower=0.85, upper=1) == pytest.approx((0.98, 0.85, 1), abs=0.01)


@pytest.mark.samples
def test_the_interval_holds_the_error_of_sampling_trips():
    fit, covered = dd.Stated().fit({"vitality": [1, 2], "mortality": [0.1, 0.9]}, draws=500), []
    for rng in map(np.random.default_rng, range(100)):
        poor = rng.binomial(1, np.repeat(rng.beta(2, 3, 15), 20))
        trips = {"vitality": 1 + poor, "trip_id": np.repeat(np.arange(15), 20)}
        _, lower, upper = interval(fit.mortality(trips))
        covered.append(lower < 0.1 + 0.8 * 0.4 < upper)
    assert 0.88 <= np.mean(covered) < 1


@pytest.mark.samples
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
