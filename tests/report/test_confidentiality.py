"""Marker text is planted in every record, file name and folder, and sought in every page."""

import itertools
import re

import numpy as np
import polars as pl
import pytest

import discard_data as dd
from discard_data.prediction.disclosure import EVERYTHING, showable
from discard_data.report.gate import Gate
from tests.report.test_content import text_of

pytestmark = pytest.mark.filterwarnings("ignore::discard_data.DiscardDataWarning")
MARK, YEARS = "qzx", (2020, 2021, 2022)
MAPPED = "Observed discards, in cells"
UNWEIGHTED = "the mean over the fish that observers recorded"
UNCOUNTED = "Vessels were not counted"


def leaks(path):
    text = re.sub(r'base64,[^"]+', "", text_of(path))
    return re.findall(f".{{0,60}}{MARK}.{{0,30}}", text, re.IGNORECASE)


def planted(rows, vessel):
    at = pl.int_range(pl.len())
    name = pl.format("Lady Qzx{}", at // 4 % 5)
    return rows.with_columns(
        pl.when(at == 0).then(name.str.to_uppercase()).otherwise(name).alias(vessel),
        trip_id=pl.format("qzxtrip{}", at // 4),
        remarks=pl.format("saw qzx {} times", at),
    )


def observed(trips=15, vessel="vessel"):
    rng, at = np.random.default_rng(1), np.arange(4 * trips)
    rows = {"date": "2022-03-01", "fleet": "private", "depth_m": rng.integers(15, 70, len(at))}
    return planted(pl.DataFrame(rows).with_columns(lat=27.51, lon=-83.51), vessel)


def cages(vessel):
    rng = np.random.default_rng(2)
    depth = rng.integers(15, 70, 120)
    return planted(
        pl.DataFrame({"depth_m": depth, "dead": 1 * (rng.random(120) < depth / 99)}), vessel
    )


@pytest.fixture(scope="module")
def fit():
    return dd.DeadOrAlive(formula="~ depth_m").fit(cages("vessel"), method="ml", draws=50)


@pytest.mark.samples
@pytest.mark.parametrize("vessel", ["vessel", "Boat ID", "ship"])
def test_no_page_of_a_fit_names_a_vessel_whatever_its_header(vessel, tmp_path):
    (folder := tmp_path / "qzx folder").mkdir()
    store, column = dd.Store(folder / "store"), vessel.lower().replace(" ", "_")
    for table, rows in {"outcomes": cages(vessel), "observer": observed(vessel=vessel)}.items():
        rows.write_csv(file := folder / f"qzx {table}.csv")
        store.add(table, file)
    options = {"where": f"{column} <> 'Lady Qzx4'", "method": "ml", "draws": 50}
    fit = dd.DeadOrAlive(formula=f"~ depth_m + {column}").fit(store, **options)
    flat = dd.DeadOrAlive(formula="~ depth_m").fit(store, **options)
    fit.report(tmp_path / "study.html")
    fits = {str(folder / "fit"): fit, "flat": flat}
    dd.compare(fits, out=tmp_path / "compare.html")
    dd.evidence(fits, at={column: "Lady Qzx1"}, species="red snapper", out=tmp_path / "all.html")
    assert {page.name: leaks(page) for page in tmp_path.glob("*.html")} == {
        name: [] for name in ("study.html", "compare.html", "all.html")
    }


@pytest.mark.samples
def test_an_analysis_keeps_records_paths_and_a_lone_vessels_rate_off_its_page(fit, tmp_path):
    (folder := tmp_path / "qzx folder").mkdir()
    lone = observed(4).with_columns(fleet=pl.lit("qzx's own"), vessel=pl.lit("Lady Qzx9"))
    others = observed().with_columns(fleet=pl.lit("charter"), trip_id="c" + pl.col("trip_id"))
    fleets = pl.concat(
        [observed(), observed().with_columns(trip_id="b" + pl.col("trip_id")), others]
    )
    tables = {
        "cages": cages("vessel"),
        "seen": pl.concat([fleets, lone.with_columns(trip_id="l" + pl.col("trip_id"))]),
        "totals": pl.DataFrame(
            {
                "year": 2022,
                "fleet": ["private", "charter", "qzx's own", "qzx unseen"],
                "discards": [1e3, 2e3, 3e3, 10],
            }
        ),
    }
    for name, rows in tables.items():
        rows.write_csv(folder / f"qzx {name}.csv")
    dd.analyse(folder, out=folder / "all", fits=fit)
    assert not leaks(folder / "all/report.html")
    # The whole, less the other two fleets, would be the lone vessel.
    assert not re.findall("private|charter", text_of(folder / "all/report.html").split("<main")[1])
    shared, kept = (folder / "all/README.txt").read_text().split("Confidential")
    assert shared.split(":")[1].split() == ["mortality.csv", "report.html"]
    assert UNWEIGHTED not in text_of(folder / "all/report.html")
    assert all(name in kept for name in ("store/", "fit/", "analysis.R", "dead_discards.csv"))

    dd.analyse(
        store=folder / "all/store", out=folder / "one", fits=fit, where="vessel = 'Lady Qzx9'"
    )
    assert not leaks(folder / "one/report.html")
    assert "mortality is 0." not in text_of(folder / "one/report.html")
    assert "mortality.csv holds" in (folder / "one/README.txt").read_text()


@pytest.mark.samples
def test_a_map_waits_until_the_vessels_are_known_or_said_to_be_absent(fit, tmp_path):
    def page(rows, **options):
        return text_of(fit.report(tmp_path / "report.html", rows, **options))

    assert MAPPED in page(observed(vessel="vessel_no"))
    assert MAPPED not in page(observed(vessel="ship"))
    assert MAPPED in page(observed().drop("vessel"), vessels=False)
    one = page(observed().with_columns(vessel=7), vessels=False)
    assert MAPPED not in one
    assert "that observers saw" not in one


def test_published_estimates_show_their_classes_and_a_study_of_fish_does_not(tmp_path):
    rows = cages("vessel").select("dead", rig=pl.format("qzx{}", pl.col("depth_m") % 2))
    dd.DeadOrAlive(formula="~ rig").fit(rows, method="ml", draws=50).report(tmp_path / "fish.html")
    assert not leaks(tmp_path / "fish.html")
    published = rows.group_by("rig", study=pl.format("Study {}", pl.int_range(pl.len()) % 10))
    fit = dd.Meta(formula="~ rig").fit(published.agg(deaths=pl.sum("dead"), n=pl.len()))
    page = text_of(fit.report(tmp_path / "published.html"))
    assert "qzx0" in page
    assert "qzx1" in page


@pytest.mark.samples
def test_nothing_is_cleared_while_a_further_column_may_be_the_vessels(fit, tmp_path, capsys):
    observed(vessel="licence").drop("remarks").write_csv(file := tmp_path / "seen.csv")
    cages("vessel").write_csv(study := tmp_path / "cages.csv")
    settled = {"open": {}, "named": {"columns": {"vessel": "licence"}}, "none": {"vessels": False}}
    for name, options in settled.items():
        out, is_open = tmp_path / name, name == "open"
        dd.analyse([study, file], out=out, fits=fit, report=is_open, **options)
        for text in (capsys.readouterr().err, (out / "README.txt").read_text()):
            assert (UNCOUNTED in text, "May be handed on" in text) == (is_open, not is_open)
    assert (tmp_path / "open/README.txt").read_text().startswith(UNCOUNTED)
    page = text_of(tmp_path / "open/report.html")
    assert page.index(UNCOUNTED) < page.index('class="lead"')


@pytest.mark.samples
@pytest.mark.parametrize("small_in", [(), (2022,), YEARS])
def test_with_a_hidden_stratum_there_is_one_weighting_and_no_fleet(fit, store, tmp_path, small_in):
    strata = list(itertools.product(YEARS, {"a": 22, "b": 32, "c": 42}.items()))
    seen = pl.concat(
        observed(5).with_columns(
            date=pl.lit(f"{year}-03-01"),
            fleet=pl.lit(fleet),
            depth_m=depth,
            trip_id=f"{year}{fleet}" + pl.col("trip_id"),
            vessel=pl.lit("Lone") if fleet == "c" and year in small_in else "vessel",
        )
        for year, (fleet, depth) in strata
    )
    store.add("observer", seen)
    totals = [{"year": y, "fleet": f, "discards": 10**6 // depth**2} for y, (f, depth) in strata]
    store.add("discard_totals", pl.DataFrame(totals))
    page = text_of(fit.report(tmp_path / "report.html", store))
    assert UNWEIGHTED not in page
    assert UNCOUNTED not in page
    assert "fish discarded in 2022" in page
    assert bool(re.search("<(td|option)>[abc]<", page)) == (not small_in)


@pytest.mark.parametrize("seed", range(10))
def test_a_stray_label_or_a_longer_name_is_no_third_vessel(seed):
    rng = np.random.default_rng(seed)
    one, two, stray, *others = ("".join(rng.choice([*"abcdeøñжш"], 7)) for _ in range(9))

    def shown(third, trips):
        own = [one] * 9 + [two] * 9 + [third] * trips
        fleets = ["few"] * len(own) + ["many"] * 12 + ["more"] * 12
        rows = pl.DataFrame({"fleet": fleets, "vessel": own + others * 4}).with_row_index("trip_id")
        return showable(rows.sample(fraction=1, shuffle=True, seed=seed), [["fleet"]])

    assert len(shown(stray, 9)) == 4
    longer = rng.choice([f"F/V {one}", f"{two.upper()} (II)", f"{stray}-{one}"])
    for groups in (shown(stray, rng.integers(1, 4)), shown(str(longer), 9)):
        assert (("fleet",), ("few",)) not in groups
        # One other fleet is hidden too, or the rest would give it by subtraction.
        assert len(groups - {EVERYTHING}) == 1


def test_curves_and_findings_pass_the_gate_too(tmp_path):
    fish = pl.DataFrame({"time_h": [5, 96, 96] * 20, "censoring": ["none", "right", "right"] * 20})
    for header in ("vessel", "ship"):
        dd.kaplan_meier(planted(fish, header), by=header, out=tmp_path / "curves.html")
        assert not leaks(tmp_path / "curves.html")
    dd.kaplan_meier(planted(fish, "ship"), by="ship", out=tmp_path / "all.html", confidential=False)
    assert leaks(tmp_path / "all.html")
    observed().with_columns(depth_m="vessel").write_csv(file := tmp_path / "qzx.csv")
    findings = dd.validate("observer", file)
    assert not leaks(findings.to_html(tmp_path / "findings.html"))
    assert leaks(findings.to_html(tmp_path / "findings.html", confidential=False))


def test_a_word_of_our_own_is_withheld_only_where_its_column_is_named():
    gate = Gate()
    gate.withhold_records(pl.DataFrame({"boat": ["Freedom", "2", "a"], "notes": "dead"}))
    plain = "A test has 2 degrees of freedom, and 2.5% were dead, in m/s or 1/2."
    assert gate.text(plain) == plain
    assert (
        gate.text("For boat 2, a and Freedom, 2.5% died.") == "For boat #1, #2 and #3, 2.5% died."
    )
    assert gate.text("2", about="Boat") == "#1"
    assert gate.text("See /home/my name/a.csv or C:\\my name\\b.csv") == "See [path] or [path]"


@pytest.mark.parametrize("seed", range(25))
def test_no_sum_or_difference_of_shown_groups_is_of_two_vessels(seed):
    rng, keys = np.random.default_rng(seed), {"year": 3, "fleet": 3, "month": 2}
    size = rng.integers(15, 70)
    rows = pl.DataFrame({key: rng.integers(0, count, size) for key, count in keys.items()})
    rows = rows.with_columns(vessel=np.where(rows["fleet"] == 0, 0, rng.integers(0, 6, size)))
    shown = showable(rows, [["year"], ["fleet"], ["month"], ["year", "fleet"]])
    members = np.array(
        [
            np.all([np.ones(size), *(rows[k] == int(v) for k, v in zip(*group))], axis=0)
            for group in shown
        ],
        dtype=float,
    )
    assert len(shown) > 1
    for pair in itertools.combinations(range(6), 2):
        others = members[:, ~rows["vessel"].is_in(pair).to_numpy()]
        assert np.linalg.matrix_rank(others) == np.linalg.matrix_rank(members)
