"""What a report says, and what it keeps to itself."""

import base64
import html
import re
import shlex
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from typer.testing import CliRunner

import discard_data as dd
from discard_data.cli import app
from discard_data.fitting.report.methods import command
from discard_data.report import maps
from discard_data.store.tables import Tables
from tests.helpers import prepared


def text_of(path):
    """With that of its figures and downloads, and without the chart library."""
    page = re.sub(r'(?s)<script type="application/gzip".*?</script>', "", path.read_text("utf-8"))
    inside = (base64.b64decode(part).decode() for part in re.findall(r'base64,([^"]+)"', page))
    return html.unescape(page + "".join(inside))


@pytest.mark.samples
def test_the_answer_comes_first(tanks, tmp_path):
    study, fit = tanks
    store = study.to_store(tmp_path / "store")
    page = text_of(fit.report(tmp_path / "report.html", store))
    rate, dead = re.findall(r'class="lead">(.*?)<', page)
    assert f"is {dd.dead_discards(fit, store, by=[])['mortality'].item():.2f} (95%" in rate
    assert re.search(r"by the \w+ and \w+ fleets from 20\d\d to 20\d\d", rate)
    last = dd.dead_discards(fit, store, by="year")["estimate"][-1]
    assert f"about {float(f'{last:.3g}'):,.0f} died" in dead
    assert re.findall(r"<h2.*?>(.*?)<", page) == [
        *("The answer", "Does the model fit?", "Ask it", "Methods"),
        *("Parameters and diagnostics", "The data", "To repeat it"),
    ]
    assert "The study had 240 monitored fish" in page
    downloads = re.findall(r'download="(.*?)"', page)
    assert len(set(downloads)) == len(downloads)
    observed = store.table("observer")
    numbers = fit.mortality(observed)["estimate", "lower", "upper"].row(0)
    page = text_of(fit.report(tmp_path / "report.html", observed))
    assert "is {:.2f} (95% interval {:.2f} to {:.2f})".format(*numbers) in page


def test_a_smooth_is_reported_as_a_curve_and_not_as_its_basis(tmp_path):
    studies = dd.sql("FROM red_snapper WHERE sector = 'recreational' AND timing = 'delayed'")
    page = text_of(dd.Meta(formula="~ s(depth_m)").fit(studies).report(tmp_path / "report.html"))
    assert "change in mortality" in page
    assert not re.search(r"Test of all the terms|s\(depth_m\)\[", page.split("Priors")[0])


@pytest.mark.samples
@pytest.mark.parametrize(
    ("model", "options"),
    [
        (dd.Meta(formula="~ hook", reference={"hook": "j"}, study_level=False), {"draws": 50}),
        (
            dd.SurvivalMixture(capture="~ 1", intervals="wald", clusters=[]),
            {"where": "vitality <> '1'"},
        ),
        pytest.param(
            dd.DeadOrAlive(formula="~ depth_m", priors={"depth_m": "normal(0, 0.1)"}),
            {"chains": 2, "draws": 100, "seed": 5},
            marks=pytest.mark.samples,
        ),
    ],
)
def test_its_command_repeats_the_fit(model, options, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    fit = model.fit(model.simulate().to_store("STORE"), **options)
    CliRunner().invoke(app, shlex.split(command(fit.internals))[1:])
    assert dd.load_fit(f"{model.name}-fit").draws().equals(fit.draws())


@pytest.mark.parametrize(
    "model",
    [
        dd.DeadOrAlive(formula="~ s(depth_m) + hook * vented + (1 | haul)"),
        dd.SurvivalMixture(affected="~ vitality", capture="~ 1", delay="~ 1", natural="~ 1"),
        dd.TagReturn(survival="~ threshold(depth_m) + hook", encounter="~ cell + (1 | period)"),
        dd.CaptureHistory(capture="~ length_mm"),
        dd.Meta(formula="~ depth_m"),
        dd.Joint(formula="~ depth_m", reporting="~ length_mm"),
    ],
    ids=lambda model: model.name,
)
def test_every_parameter_has_a_plain_name_and_a_unit(model):
    names = prepared(model, Tables(model.simulate(fish=300).tables)).priors
    meanings = [model.definition.description.meaning(name) for name in names]
    assert all(meaning and unit for meaning, unit in meanings)
    assert len({meaning for meaning, _ in meanings}) == len(names)


@pytest.mark.samples
def test_it_holds_no_record_position_or_lone_fleet(tanks, store, tmp_path):
    trips = pl.DataFrame(
        {
            "date": [date(2024, 5, 1) + timedelta(day) for day in range(12)],
            "fleet": ["many"] * 9 + ["onlyboat"] * 3,
            "vessel": [*"abcabcabc", *"zzz"],
            "latitude": [29.123456] * 9 + [27.654321] * 3,
            "longitude": [-86.123456] * 9 + [-84.654321] * 3,
            "vitality": "2",
        }
    )
    store.add("observer", trips)
    page = text_of(tanks[1].report(tmp_path / "report.html", store))
    assert "or vessels: 1 cell" in page
    assert not re.search(r"onlyboat|29\.123|86\.123|27\.654|84\.654", page)
    assert "onlyboat" in text_of(tanks[1].report(tmp_path / "all.html", store, confidential=False))


def test_a_year_seen_on_one_trip_is_hidden_or_else_warned_of(tanks, tmp_path):
    trips = [(f"2021-06-0{trip}", trip) for trip in range(1, 8)] + [("2022-06-01", 9)]
    rows = [(day, f"t{trip}", 1 + (trip + k) % 3) for day, trip in trips for k in range(4)]
    seen = pl.DataFrame(rows, ["date", "trip", "vitality"], orient="row")
    hidden, shown = (
        text_of(tanks[1].report(tmp_path / "report.html", seen, confidential=choice))
        for choice in (True, False)
    )
    assert "Only one trip" not in hidden
    assert "Only one trip" in shown


def test_findings_keep_their_values_to_themselves(tmp_path):
    fish = {"dead": [0, 1, 1] * 10, "tag": ["secret"] * 30, "sst_c": [None] + [20.5] * 29}
    fit = dd.DeadOrAlive(formula="~ 1").fit(fish, where="sst_c > 0", method="ml", draws=50)
    page = text_of(fit.report(tmp_path / "report.html"))
    assert not re.search(r"row \d|secret", page)
    assert "1 (does not meet: sst_c > 0)" in page


def test_a_map_has_a_coast_even_across_the_date_line():
    rows = pl.DataFrame({"longitude": [178.2, -177.4] * 3, "latitude": 51.7, "fish": 1})
    cells, size = maps.in_cells(rows)
    assert np.ptp(cells["_x"].to_numpy()) < 5
    shores = maps.draw(cells, size, "Fish").axes[0].collections[0].get_paths()
    for island in ((179.0, 51.55), (-176.65 + 360, 51.78)):  # Amchitka and Adak
        assert any(np.hypot(*(shore.vertices - island).T).min() < 0.1 for shore in shores)


def test_a_notebook_shows_fits_stores_findings_and_figures(tanks, store):
    fit = tanks[1]
    assert "Discard mortality, vitality 1" in fit._repr_html_()
    assert "is empty" in store._repr_html_()
    store.add("observer", {"date": ["2024-01-01"] * 2, "sst_c": [20, None]})
    assert "<td>observer</td>" in store._repr_html_()
    assert "leaves sst_c unknown" in store.findings()._repr_html_()
    assert "Hours since release" in fit.plot("survival")._repr_svg_()
    assert fit.plot().axes[0].get_ylabel() == "Mortality"
    with pytest.raises(dd.InputError, match="observed-vitality"):
        fit.plot("nothing")


@pytest.mark.samples
def test_the_other_pages_open_with_their_answers(tanks, tmp_path):
    study, fit = tanks
    flat = fit.model.replace(affected="~ 1").fit(study)
    dd.compare({"flat": flat, "graded": fit}, out=tmp_path / "compare.html")
    assert "“graded” is chosen" in text_of(tmp_path / "compare.html")
    rates = dd.sensitivity(fit, study, out=tmp_path / "sensitivity.html")["estimate"]
    assert f"from {rates.min():.2f} to {rates.max():.2f}" in text_of(tmp_path / "sensitivity.html")
    model = dd.SurvivalMixture(intervals="wald")
    dd.design_study(model, {"fish": [20, 200]}, replicates=3, workers=1, out=tmp_path / "design")
    assert "With fish 200, the 95% interval" in text_of(tmp_path / "design/report.html")


def test_land_and_sea_are_the_right_way_round():
    rows = pl.DataFrame({"longitude": [-87.0, -86.2], "latitude": 29.7, "fish": 1})
    panel = maps.draw(*maps.in_cells(rows), "Fish").axes[0]
    on_land = [
        any(shore.contains_point(place) for shore in panel.collections[0].get_paths())
        for place in ((-85.6, 30.35), (-87.4, 29.9), (-86.5, 29.9))
    ]
    assert on_land == [True, False, False]
