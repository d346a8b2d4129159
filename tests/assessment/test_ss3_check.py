"""A check passes only what it has compared, on simulated runs in every version's layout."""

import random
import re

import numpy as np
import polars as pl
import pytest

import discard_data as dd
from tests.assessment import plain_ss3 as plain
from tests.assessment import simulated_ss3 as simulated
from tests.assessment.simulated_ss3 import FLEETS, VERSIONS, YEARS, curve, report
from tests.helpers import written

TABLES = ("catch", "age", "length", "age-curves", "length-curves", "quantities")
CLAIMS = {(fleet, year) for fleet in FLEETS.values() for year in YEARS}


def stated(rate):
    return dd.Stated().fit({"mortality": [rate]})


def agreeing(found):
    return set(found.table.filter("agrees")["fleet", "year"].rows())


@pytest.mark.parametrize("version", [13, 15, 16, 17, 18, 25])
def test_every_layout_gives_the_same_tables_and_says_what_it_compared(tmp_path, version):
    latest = simulated.run(tmp_path / "latest", report(25, curve), 30)
    folder = simulated.run(tmp_path / "run", report(version, curve, benchmarks=False), 30)
    for table in TABLES:
        assert dd.ss3_report(folder, table).equals(dd.ss3_report(latest, table))
    fish = dd.ss3_report(folder, "length").filter(fleet="Trawl", year=2020)
    caught = simulated.KEY @ [2 * 120, 150]
    assert fish["discards_thousands"].to_numpy() == pytest.approx(caught * (1 - simulated.KEPT))
    found = dd.ss3_check(folder)
    assert (found.ok, agreeing(found)) == (True, CLAIMS)
    assert str(found).splitlines()[-2:] == [
        "As made.ctl states: Trawl, Long_line, in 4 years (2020-2023).",
        "The rates agree.",
    ]


def damaged(text, draw):
    """Cut; or with lines, a fleet's or year's lines, a section or some cells lost or spoilt."""
    lines = text.splitlines(True)
    at = draw.randrange(len(lines))
    word = draw.choice(["nan", "-nan(ind)", "inf", "1.#QNAN", "_", "", "-1"])
    key = draw.choice([*FLEETS.values(), *(f" {year} " for year in YEARS), "disc", "Ret ", "Seas"])
    stop = at + draw.choice([1, 1, 4, 30])

    def spoilt(line):
        cells = line.split() or [""]
        start = draw.randrange(len(cells))
        cells[start : start + 3] = [word] * len(cells[start : start + 3])
        return " ".join(cells) + "\n"

    sections = text.split("\n\n")
    del sections[draw.randrange(len(sections))]
    return draw.choice(
        [
            text[: draw.randrange(len(text))],
            "".join(lines[:at]),
            "".join(lines[:at] + lines[stop:]),
            "".join([*lines[:at], "\n", *lines[stop:]]),
            "".join(lines[:stop] + lines[at:]),
            "".join([*lines[:at], *map(spoilt, lines[at:stop]), *lines[stop:]]),
            "".join(line for line in lines if key not in line),
            "".join(spoilt(line) if key in line else line for line in lines),
            "\n\n".join(sections),
        ]
    )


def outcome(call, *arguments):
    try:
        return call(*arguments)
    except dd.InputError:
        return None


@pytest.mark.samples
@pytest.mark.parametrize("seed", range(4))
def test_no_damage_hides_a_wrong_year_or_shrinks_a_pass(tmp_path, seed):
    draw, outcomes = random.Random(seed), set()
    for _ in range(40):
        is_curve, version = draw.random() < 0.5, draw.choice(VERSIONS)
        wrong = draw.choice([None, (draw.choice(list(FLEETS)), draw.choice(YEARS))])

        def dying(*place, is_curve=is_curve, wrong=wrong):
            return (curve(*place) if is_curve else 0.2) * (0.5 if place == wrong else 1)

        text = report(version, dying)
        whole = dd.ss3_report(written(tmp_path / "whole.sso", text)).filter(forecast=False)
        folder = simulated.run(tmp_path / "run", damaged(text, draw), 30 if is_curve else -50)
        found = outcome(dd.ss3_check, folder)
        outcomes.add(found and found.ok)
        if found is not None:
            assert found.ok == (not found.causes) == ("The rates agree" in str(found))
            assert not found.ok or (wrong is None and agreeing(found) == CLAIMS)
            assert dd.ss3_report(folder).filter(forecast=False).equals(whole)
        for table in ("age", "length"):
            if (rows := outcome(dd.ss3_report, folder, table)) is not None:
                fish = rows.filter(pl.col("year") <= YEARS[-1])["discards_thousands"].sum()
                assert fish == pytest.approx(whole["discards_thousands"].sum(), rel=0.01)
    assert outcomes == {None, True, False}


@pytest.mark.parametrize("version", [13, 17, 25])
def test_the_report_written_before_the_hessian_is_not_a_finished_run(tmp_path, version):
    early = re.split(r"\n\n ?Dynamic_Bzero", report(version))[0] + "\n"
    for text in (early, ""):
        with pytest.raises(dd.InputError, match="has not finished"):
            dd.ss3_check(simulated.run(tmp_path, text))


def test_under_popes_method_a_constant_is_checked_and_a_curve_is_not(tmp_path):
    assert dd.ss3_check(simulated.run(tmp_path, report(pope=True))).ok
    found = dd.ss3_check(simulated.run(tmp_path, report(dying=curve, pope=True), 30))
    assert (found.ok, agreeing(found)) == (False, set())
    assert re.match(r"Trawl is not checked in 2020-2023.*Pope", found.causes[0])
    with pytest.raises(dd.InputError, match="Pope"):
        dd.ss3_report(tmp_path, "age")


def test_a_run_with_no_retention_has_empty_tables_and_no_pass(tmp_path):
    folder = simulated.run(tmp_path, report(kept=np.ones(3)))
    assert [dd.ss3_report(folder, table).height for table in ("age", "length")] == [0, 0]
    assert "Trawl is not checked. It discards no fish" in dd.ss3_check(folder).causes[0]


def test_a_rate_that_rounding_blurs_does_not_agree(tmp_path):
    text = report(dying=lambda *_: 0.25, kept=np.full(3, 1 - 6e-5))
    found = dd.ss3_check(simulated.run(tmp_path, text))
    assert found.table["applied"].count() > 0
    assert (found.ok, agreeing(found)) == (False, set())


def test_a_failed_forecast_is_left_out_and_named(tmp_path):
    folder = simulated.run(tmp_path, re.sub(r"(1 2024 FORE 2) \S+", r"\1 -nan", report()))
    with pytest.warns(dd.DataWarning, match="forecast is left out.*Trawl in 2024"):
        found = dd.ss3_check(folder)
    assert (found.ok, found.table["year"].max()) == (True, 2023)


def test_an_estimated_rate_is_not_passed_unless_other_fleets_are_named(tmp_path):
    folder = simulated.run(tmp_path, report(dying=lambda fleet, _: 0.2 * fleet))
    control = (folder / "made.ctl").read_text()
    written(folder / "made.ctl", re.sub(r"-4(?=.*level_old_Long_line)", "4", control))
    assert re.match(r"Long_line is not checked.*estimated", dd.ss3_check(folder).causes[0])
    found = dd.ss3_check(folder, fleet="Trawl", out=tmp_path / "page.html")
    assert found.ok
    for text in (str(found), (tmp_path / "page.html").read_text()):
        assert "The rates of the fleets named agree." in text
        assert "Long_line is not checked in 2020-2023" in text


def test_with_no_fleet_named_every_fleet_must_apply_the_fit(tmp_path):
    model = simulated.run(tmp_path / "model")
    folder = simulated.run(tmp_path / "run", report(dying=lambda fleet, _: 0.2 * fleet))
    dd.export_ss3(stated(0.4), control=model / "made.ctl", fleet=2, out=folder / "made.ctl")
    assert dd.ss3_check(folder).ok
    (cause,) = dd.ss3_check(folder, fit=stated(0.4)).causes
    assert re.match(r"Trawl applied 0.2 in 2023, and the fit gives 0.4.*`fleet`", cause)
    found = dd.ss3_check(folder, fit=stated(0.4), fleet="Long_line")
    assert found.ok
    assert "As the fit states: Long_line, in 4 years" in found.verdict


def test_a_fleet_that_discards_only_in_the_run_is_compared(tmp_path):
    folder = simulated.run(tmp_path, report())
    line = "-9 99 {} 0 1 0 -4 0 0 0 0 0 0 0 # DiscMort_L_{}_Trawl(1)\n"
    values = {"infl": -50, "width": 1, "level_old": 0.2, "male_offset": 0}
    written(folder / "made.ctl", "".join(line.format(v, k) for k, v in values.items()) + "999\n")
    (cause,) = dd.ss3_check(folder).causes
    assert cause.startswith("Long_line is not checked in 2020-2023")


@pytest.mark.parametrize("text", [None, report()[:2000], report().replace(" NA 170 ", " NA nan ")])
def test_one_unfinished_run_fails_its_folder(tmp_path, text):
    simulated.run(tmp_path / "base", report())
    simulated.run(tmp_path / "low", text)
    found = dd.ss3_check(tmp_path)
    assert (found.ok, agreeing(found)) == (False, CLAIMS)
    assert found.causes[0].startswith("low is not checked.")


def test_a_run_that_has_not_finished_is_not_judged_by_a_folder_within_it(tmp_path):
    simulated.run(simulated.run(tmp_path) / "earlier", report())
    with pytest.raises(dd.InputError, match=r"has no Report\.sso"):
        dd.ss3_check(tmp_path)


def test_the_sso_folder_is_read_and_not_an_older_report_above_it(tmp_path, store):
    folder = simulated.run(tmp_path / "runs/base", report(kept=np.ones(3)))
    (folder / "sso").mkdir()
    written(folder / "sso/warning.sso", "")
    with pytest.raises(dd.InputError, match=r"has no Report\.sso"):
        dd.ss3_report(folder)
    written(folder / "sso/Report.sso", report())
    for path in (folder.parent, folder, folder / "sso", folder / "sso/Report.sso"):
        assert agreeing(dd.ss3_check(path)) == CLAIMS
    store.add("discard_totals", folder)
    assert store.table("discard_totals").height == len(CLAIMS)


def with_par(folder, *names):
    parameters = [n for n, _ in plain.made_up()[27:] if len(n.split()) in (7, 14)]
    for name in names:
        rows = (f"# selparm[{at + 1}]:\n{n.split()[2]}\n" for at, n in enumerate(parameters))
        written(folder / name, f"# from {name}\n{''.join(rows)}")
    return {"control": folder / "made.ctl", "fleet": "Trawl"}


def test_ss3_par_comes_first_whatever_the_starter_says(tmp_path):
    options = with_par(simulated.run(tmp_path, reads_par=1), "ss.par", "ss3.par")
    options["out"] = tmp_path / "new.ctl"
    with pytest.raises(dd.InputError, match=r"from ss3\.par.*par_out=FILE.*starter_out=FILE"):
        dd.export_ss3(stated(0.3), **options)
    with pytest.raises(dd.InputError, match=r"reads ss3\.par before ss\.par"):
        dd.export_ss3(stated(0.3), par_out=tmp_path / "ss.par", **options)
    assert not options["out"].exists()
    dd.export_ss3(stated(0.3), par_out=tmp_path / "new.par", **options)
    assert (tmp_path / "new.par").read_text().startswith("# from ss3.par")


def test_the_starter_beside_the_copy_is_the_one_that_counts(tmp_path):
    reads, ignores = (simulated.run(tmp_path / str(n), reads_par=n) for n in (1, 0))
    with pytest.raises(dd.InputError, match="would ignore this export"):
        dd.export_ss3(stated(0.3), out=reads / "new.ctl", **with_par(ignores))
    dd.export_ss3(stated(0.3), out=ignores / "new.ctl", **with_par(reads))
    assert dd.ss3_fleets(ignores / "new.ctl")["mortality"][0] == "0.3"


def test_runs_written_again_replace_the_par_file_that_the_last_run_left(tmp_path):
    options = with_par(simulated.run(tmp_path / "model", reads_par=1), "ss.par")
    options |= {"out": tmp_path / "runs", "runs": "0.9"}
    dd.export_ss3(stated(0.3), **options)
    written(tmp_path / "runs/base/ss3.par", "0.3")
    dd.export_ss3(stated(0.45), **options)
    for name in ("ss.par", "ss3.par"):
        assert "0.45" in (tmp_path / "runs/base" / name).read_text().split()


@pytest.mark.parametrize("where", [None, "year(date) > 2000"])
def test_observer_fleets_are_pooled_only_on_request(tmp_path, where):
    fit = dd.Stated().fit({"fleet": ["private", "charter"], "mortality": [0.1, 0.3]})
    records = {"date": ["2021-06-01", "2021-06-02"] * 2, "fleet": ["private"] * 2 + ["charter"] * 2}
    folder = simulated.run(tmp_path, report())
    options = {"records": records, "fleet": "Trawl", "where": where}
    files = {"control": folder / "made.ctl", "out": folder / "new.ctl"}
    remedy = r'fleet="charter=Trawl".*observer_fleet="all"'
    with pytest.raises(dd.InputError, match=remedy):
        dd.export_ss3(fit, **options, **files)
    assert not files["out"].exists()
    with pytest.raises(dd.InputError, match=remedy):
        dd.ss3_check(folder, fit=fit, **options)
    table = dd.export_ss3(fit, observer_fleet="all", **options, **files)
    assert table["estimate"].item() == pytest.approx(0.2)
    assert dd.ss3_check(folder, fit=fit, observer_fleet="all", **options).ok


@pytest.mark.parametrize("line", ["total_LogL: {}", "Convergence_Level: {} is_final_gradient"])
def test_a_run_that_ends_in_no_number_is_not_passed(tmp_path, line):
    def ending_in(word):
        text = report(25, curve).replace("Data_File", f"{line.format(word)}\nData_File")
        return simulated.run(tmp_path, text, 30)

    for word in ("4521.7", "-3.1e-014", "0"):
        assert dd.ss3_check(ending_in(word)).ok
    for word in ("nan", "-nan(ind)", "inf", "1.#QNAN"):
        with pytest.raises(dd.InputError, match="so the run failed"):
            dd.ss3_check(ending_in(word))


@pytest.mark.parametrize("name", ["made.ctl", "made.dat"])
def test_a_report_of_other_files_than_the_starters_is_stale(tmp_path, name):
    folder = simulated.run(tmp_path, report(25, curve), 30)
    starter = (folder / "starter.ss").read_text()
    written(folder / "starter.ss", starter.replace(name, f"./{name.upper()}"))
    assert dd.ss3_check(folder).ok
    written(folder / "starter.ss", starter.replace(name, "new.ss"))
    with pytest.raises(dd.InputError, match=rf"with {name}, but starter\.ss now names new\.ss"):
        dd.ss3_check(folder)
