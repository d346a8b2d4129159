"""Every discard is accounted for: parts sum to the whole, and all outputs agree with one table."""

from datetime import date

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

import discard_data as dd
from discard_data.prediction.source import Mortality
from discard_data.store.tables import Tables
from tests.assessment.test_ss3 import R4SS, numbers
from tests.helpers import interval, noted, written

LEVELS = np.random.default_rng(1).normal(0, 0.1, 200)
KEYS = {
    "fleet": ["a", "b"],
    "quarter": [1, 3],
    "area": ["N", "S"],
    "age": [1, 2],
    "sex": ["f", "m"],
}


def rate(rows, level=0.0):
    depth = rows["depth_m"].to_numpy() if "depth_m" in rows.columns else 30
    own = (rows["year"].to_numpy() - 2021) * 0.7 + (depth - 30) / 20
    return expit(np.add.outer(level, own))


def source(*covariates):
    def at(rows):
        rows = rows.select(covariates)
        return lambda pick: rate(rows, np.zeros(1) if pick is None else LEVELS[pick])

    return Mortality(name="made-up", draws=200, at=at, covariates=list(covariates), has_best=True)


def totals_of(rows):
    return Tables({"discard_totals": pl.DataFrame(rows)})


def random_fishery(rng):
    """Totals by random columns, in numbers or tonnes; and raised records, with none in 2020."""
    keys = {name: values for name, values in KEYS.items() if rng.random() < 0.6}
    totals = dd.grid(year=[2020, 2021, 2022], **keys)
    size = totals.height
    totals = totals.with_columns(
        discards=rng.uniform(0, 1000, size),
        cv=rng.uniform(0, 0.3, size),
        unit=pl.lit(rng.choice(["fish", "t"])),
    )
    fish = dd.grid(year=[2021, 2022], **KEYS, trip=[1, 2, 3])
    fish = fish.with_columns(
        date=pl.date("year", 3 * pl.col("quarter"), "trip"),
        depth_m=rng.uniform(10, 50, fish.height),
        count=rng.uniform(1, 9, fish.height),
        weight_kg=rng.uniform(0.1, 2, fish.height),
    )
    return totals, fish.drop("year", "quarter", "trip"), list(keys)


def by_hand(totals, fish, keys, total):
    """A stratum's own year, over its own fish or else its fleet's."""
    fish = fish.with_columns(year=pl.col("date").dt.year(), quarter=pl.col("date").dt.quarter())
    shared = ["year", *keys] if total["year"] > 2020 else [key for key in keys if key == "fleet"]
    own = fish.filter(True, **{key: total[key] for key in shared}).with_columns(year=total["year"])
    weights = own["count"] * (own["weight_kg"] if total["unit"] == "t" else 1)
    return total["discards"] * np.average(rate(own), weights=weights)


@pytest.mark.samples
@pytest.mark.parametrize("seed", range(8))
def test_parts_sum_to_the_whole_however_it_is_split(seed):
    rng = np.random.default_rng(seed)
    totals, fish, keys = random_fishery(rng)

    def dead(rows=totals, **options):
        fit = source("year", "depth_m")
        return dd.dead_discards(fit, fish, totals_of(rows), uncovered="borrow", **options)

    whole = sum(by_hand(totals, fish, keys, total) for total in totals.to_dicts())
    by = [key for key in ("year", *keys) if rng.random() < 0.5]
    assert dead(by=by)["estimate"].sum() == pytest.approx(whole)
    assert dict(dead(by="year")["year", "rate_from"].rows())[2020] == "borrowed"
    cut = f"depth_m > {rng.uniform(15, 45)} AND year >= {rng.choice([2020, 2022])}"
    cuts = [cut, f"NOT ({cut.partition(' AND ')[0]})", f"{cut.replace('>=', '<')}"]
    parts = [dead(by=[], part=one)["estimate"].item() for one in cuts if "< 2020" not in one]
    assert sum(parts) == pytest.approx(whole)
    share = rng.uniform(0, 1, totals.height)
    finer = pl.concat(
        totals.with_columns(pl.col("discards") * part, port=pl.lit(port))
        for port, part in (("x", share), ("y", 1 - share))
    )
    assert dead(finer, by=[])["estimate"].item() == pytest.approx(whole)
    each, summed = dead(by=by, draws=True), dead(by=[], draws=True)
    assert each.group_by("draw").agg(pl.sum("dead")).sort("draw")[
        "dead"
    ].to_numpy() == pytest.approx(summed["dead"].to_numpy())


@pytest.mark.parametrize("seed", range(4))
def test_a_rate_that_the_stratum_settles_is_neither_overruled_nor_widened(seed):
    totals, fish, _ = random_fishery(np.random.default_rng(seed))
    totals = totals_of(totals.with_columns(cv=0.0))
    alone = dd.dead_discards(source("year"), totals=totals)
    assert dd.dead_discards(source("year"), fish, totals, uncovered="borrow").equals(alone)
    assert set(alone["rate_from"]) == {"stated"}
    draws = rate(alone, LEVELS) * alone["discards"].to_numpy()
    assert alone["mortality"].to_numpy() == pytest.approx(rate(alone))
    assert alone["upper"].to_numpy() == pytest.approx(np.quantile(draws, 0.975, axis=0))


@pytest.mark.samples
@pytest.mark.parametrize("seed", range(2))
def test_every_export_and_page_agrees_with_the_table(seed, store, tmp_path):
    totals, fish, _ = random_fishery(np.random.default_rng(seed))
    store.add("discard_totals", totals.filter(pl.col("year") > 2020))
    store.add("observer", fish.with_columns(vessel=pl.row_index().cast(pl.String)))
    rates = {
        "year": [2021, 2021, 2022],
        "depth_m": ["0-30", "30+", None],
        "mortality": [0.1, 0.5, 0.4],
    }
    fit = dd.Stated().fit(rates | {"se": [0.02] * 3}, draws=200)
    annual, whole = (dd.dead_discards(fit, store, by=by) for by in ("year", []))
    assert annual["rate_from"].to_list() == ["observed", "stated"]
    for export in (dd.export_csv, dd.export_draws):
        found = export(fit, store, by="year", out=tmp_path / f"{export.__name__}.csv")
        assert found["estimate"].to_list() == pytest.approx(annual["mortality"].to_list())
    control = written(tmp_path / "in.ctl", R4SS.encode("latin-1"))
    dd.export_ss3(fit, store, control=control, fleet="all=1", out=tmp_path / "out.ctl")
    level = numbers((tmp_path / "out.ctl").read_text("latin-1"), "PDis_3")[0][2]
    assert level == round(whole["mortality"].item(), 4)
    change = dd.what_if(fit, store, depth_limit_m=25)
    assert change["dead_before"].to_list() == pytest.approx(annual["estimate"].to_list())
    answer = dd.analyse(store=store, fits=[fit], out=tmp_path / "answer")
    assert answer.mortality["estimate"].item() == pytest.approx(whole["mortality"].item())
    assert interval(
        (answer.dead_by_year if answer.dead_by_year is not None else answer.dead_discards)[0]
    ) == pytest.approx(interval(annual[0]))
    fit.report(tmp_path / "fit.html", store, confidential=False)
    dead = float(f"{annual['estimate'][1]:.3g}")
    assert f"in 2022, about {dead:,.0f} died" in (tmp_path / "fit.html").read_text()


@pytest.mark.samples
def test_south_atlantic_red_snapper(reference_data, store, tmp_path):
    store.add(
        "discard_totals", reference_data / "assessments/south_atlantic_red_snapper_releases.csv"
    )
    periods = ["1981-2006", "2007-2016", "2017-2019"] + ["1981-2010", "2011-2016", "2017-2019"] * 2
    rates = [0.48, 0.38, 0.36, 0.37, 0.26, 0.25, 0.37, 0.28, 0.26]
    fit = dd.Stated().fit(
        {"fleet": np.repeat(["cHL", "rHB", "rGN"], 3), "year": periods, "mortality": rates}
    )
    table = dd.dead_discards(fit, store)
    assert (table.height, round(table["discards"].sum())) == (103, 21_839_191)
    assert round(table["estimate"].sum()) == 6_831_924
    early = dd.dead_discards(fit, store, by=[], where="year <= 2010")
    assert early["estimate"].item() == pytest.approx(3.39e6, abs=5e3)
    assert dd.export_draws(fit, store, out=tmp_path / "draws.csv").height == 103
    answer = dd.analyse(store=store, fits=[fit], out=tmp_path / "answer")
    assert round(answer.dead_by_year["estimate"].sum()) == 6_831_924
    fit.report(tmp_path / "fit.html", store)
    assert "discarded in 2019" in (tmp_path / "fit.html").read_text()


DAYS = pl.DataFrame({"date": [date(2022, 6, day) for day in range(1, 11)]})


@pytest.mark.parametrize(
    ("rates", "fish", "options"),
    [
        (
            {"stage": ["post_release"], "mortality": [0.1]},
            DAYS.with_columns(dead_at_vessel=0.2),
            {},
        ),
        ({"stage": ["post_release"], "mortality": [0.1]}, None, {"other_stage": 0.2}),
        ({"stage": ["at_vessel"], "mortality": [0.2]}, None, {"other_stage": 0.1}),
        ({"stage": ["at_vessel", "post_release"], "mortality": [0.2, 0.1]}, None, {}),
    ],
)
def test_live_releases_take_the_later_stage_alone(rates, fish, options):
    totals = {"year": 2022, "fleet": ["a", "b"], "discards": 1000, "discard_kind": ["all", "live"]}
    fish = fish if fish is None else fish.join(dd.grid(fleet=["a", "b"]), how="cross")
    dead = dd.dead_discards(dd.Stated().fit(rates), fish, totals_of(totals), **options)
    assert dead["estimate"].to_list() == pytest.approx([280, 100])


def test_a_rate_of_both_stages_is_not_for_live_releases():
    totals = totals_of({"year": [2022], "discards": 1000, "discard_kind": "live"})
    with pytest.raises(dd.InputError, match="post-release rate alone"):
        dd.dead_discards(dd.Stated().fit({"stage": ["total"], "mortality": [0.3]}), totals=totals)


def test_numbers_and_weights_are_never_added():
    rows = {"year": 2022, "fleet": ["a", "b"], "discards": [1000, 2], "unit": ["fish", "t"]}
    fit = dd.Stated().fit({"mortality": [0.5]})
    table = dd.dead_discards(fit, totals=totals_of(rows), by="year")
    assert table["estimate", "unit"].rows() == [(500, "fish"), (1, "t")]
    with pytest.raises(dd.InputError, match="no mean_weight_kg"):
        dd.dead_discards(fit, totals=totals_of(rows), unit="kg")
    weighed = totals_of(rows | {"mean_weight_kg": 0.5})
    assert dd.dead_discards(fit, totals=weighed, by=[], unit="kg")["estimate"].item() == 1250


def test_a_rate_by_weight_asks_for_weights_and_takes_a_relation(store):
    fit = dd.Stated().fit({"length_mm": ["0-250", "250+"], "mortality": [0.8, 0.2]})
    fish = DAYS.with_columns(length_mm=pl.Series([200, 400] * 5))
    store.add("discard_totals", {"year": [2022], "discards_t": [9]})
    with pytest.raises(dd.InputError, match="length-weight relation"):
        dd.dead_discards(fit, fish, store)
    store.add("observer", fish, derive={"weight_kg": "0.00001 * (length_mm / 10) ^ 3"})
    assert dd.dead_discards(fit, store)["estimate"].item() == pytest.approx(0.8 + 8 * 0.2)


@pytest.mark.parametrize(
    ("rows", "options", "cause"),
    [
        ({"quarter": [1, None]}, {}, "count twice"),
        ({"area": ["North", "Total"]}, {}, "like a sum"),
        ({"landed": [1500.5, 1720.5]}, {}, "count twice"),
        ({"area": ["N", "S"], "quarter": [1, None]}, {"part": "quarter = 1"}, "only part of it"),
        ({"area": ["N", "S"]}, {"where": "area = 'N' AND depth_m > 30"}, "scales the totals"),
        ({"area": ["N", "S"]}, {"where": "area = 'E'"}, "No total meets"),
        ({"fleet": ["a", "b"]}, {}, "observer records have none"),
    ],
)
def test_what_could_be_read_in_two_ways_stops(rows, options, cause):
    totals, fish = totals_of({"year": 2022, "discards": 10, **rows}), DAYS.with_columns(depth_m=35)
    with pytest.raises(dd.InputError, match=cause):
        dd.dead_discards(source("year", "depth_m"), fish, totals, **options)


def test_strata_that_rest_on_the_same_trips_err_together():
    fish = DAYS.with_columns(depth_m=np.linspace(5, 55, 10))
    ages = pl.DataFrame({"year": 2022, "age": range(20), "discards": 50.0, "cv": 0.0})
    by_age = source("year", "depth_m", "age")
    whole = dd.dead_discards(
        source("year", "depth_m"), fish, totals_of(ages[0].with_columns(discards=1000))
    )
    with noted("no age, so they serve for each"):
        split = dd.dead_discards(by_age, fish, totals_of(ages), by="year")
    assert split["cv"].item() == pytest.approx(whole["cv"].item(), rel=0.2)


@pytest.mark.parametrize("option", ["where", "part"])
def test_a_condition_on_the_totals_matches_labels_in_any_case(option):
    totals = totals_of({"year": 2021, "area": ["North", "South"], "discards": [10, 100]})
    for label in ("North", "north"):
        dead = dd.dead_discards(
            source("year"), totals=totals, by=[], **{option: f"area <> '{label}'"}
        )
        assert dead["estimate"].item() == pytest.approx(50)


def test_a_depth_in_the_totals_is_read_as_in_any_other_table(store):
    store.add("discard_totals", {"year": [2021], "Depth (ft)": [30 / 0.3048], "discards": [100]})
    assert dd.dead_discards(source("year", "depth_m"), store)["estimate"].item() == pytest.approx(
        50
    )


def test_a_further_number_does_not_hide_a_repeated_year():
    rows = {"year": 2021, "discards": [100, 101]}
    with pytest.raises(dd.InputError, match="count twice"):
        dd.dead_discards(source("year"), None, totals_of(rows | {"sampled": [52, 57]}))
    assert (
        dd.dead_discards(source("year"), None, totals_of(rows | {"area": [521, 522]})).height == 2
    )


def test_a_header_that_speaks_of_live_fish_is_asked_about(store):
    rows, named = {"year": [2021], "Released alive": [100]}, {"discards": "Released alive"}
    with pytest.raises(dd.InputError, match="may not be all of the discards"):
        store.add("discard_totals", rows, columns=named)
    store.add("discard_totals", rows, columns=named, values={"discard_kind": "live"})
    assert store.table("discard_totals")["discard_kind"].to_list() == ["live"]


def test_a_plus_group_is_rated_by_its_bin():
    fit = dd.Stated().fit({"age": ["1", "2+"], "mortality": [0.5, 0.1]})
    totals = totals_of({"year": 2021, "age": [1, 2, 3], "discards": 100})
    assert dd.dead_discards(fit, None, totals, by=[])["estimate"].item() == pytest.approx(70)
