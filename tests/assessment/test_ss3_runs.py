"""Real runs of Stock Synthesis 3.30.25: reading them, checking them, and exporting to them."""

import gzip
import re
import shutil
import sys

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.special import expit

import discard_data as dd
from discard_data.prediction.source import Mortality
from tests.helpers import cli, noted, run, written

pytestmark = pytest.mark.filterwarnings("ignore::discard_data.DiscardDataWarning")
CAUSES = {
    "mirrored": ("vermilion.ctl", "CM_W", "mirrors only the retention of CM_E"),
    "age-and-size": ("control.ss", "FISHERY", "has size selectivity"),
    "age-dome": ("control.ss", "FISHERY", "age discard option 4"),
}
BENCHMARKS = "\nSPR/YPR_Profile report:54"
# It stands in for the program: it writes a real report, with REC's dead as its control file says.
STAND_IN = """
import gzip, re, sys
control = open("vermilion.ctl").read()
rate = float(re.search(r"(?m)^.*DiscMort_L_level_old_REC\\(3\\)$", control)[0].split()[2])
def changed(line):
    *start, selected, _, kept = line[0].split()
    dead = float(kept) + rate * (float(selected) - float(kept))
    return " ".join([*start, selected, str(dead), kept])
report = gzip.open(sys.argv[1], "rt").read()
catch = re.search(r"(?s)\\nCATCH report.*?\\nTIME_SERIES", report)[0]
open("Report.sso", "w").write(report.replace(catch, re.sub(r"(?m)^3 REC .*", changed, catch)))
"""


@pytest.fixture(scope="module")
def runs(reference_data):
    return reference_data / "ss3/runs"


@pytest.fixture(scope="module")
def report(runs):
    return gzip.decompress((runs / "vermilion/Report.sso.gz").read_bytes()).decode()


def copied(source, folder, report=None):
    folder.mkdir()
    for path in source.iterdir():
        if not (report and path.suffix == ".gz"):
            shutil.copyfile(path, folder / path.name)
    if report:
        written(folder / "Report.sso", report)
    return folder


def stated(rate, **more):
    return dd.Stated().fit({"mortality": [rate], **more})


def by_length(low=150, high=500):
    def at(rows):
        rate = 0.1 + 0.9 * expit(-(rows["length_mm"].to_numpy() - 100) / 60)
        return lambda pick: np.tile(rate, (50, 1))[pick]

    return Mortality(
        name="made-up", draws=50, at=at, covariates=["length_mm"], ranges=[("length_mm", low, high)]
    )


@pytest.mark.parametrize(
    ("name", "fleet", "applied"),
    [
        ("vermilion", "REC", [0.15, 0.15]),
        ("by-length", "REC", [0.3997, 0.3126]),
        ("mirrored", "CM_E", [0.3471, 0.3471]),
        ("mirrored", "CM_W", [1, 1]),
        ("age-and-size", "FISHERY", [None, None]),
        ("age-dome", "FISHERY", [0, 0]),
    ],
)
def test_the_rates_applied(runs, name, fleet, applied):
    found = dd.ss3_check(runs / name)
    rows = found.table.filter(pl.col("year").is_in([1995, 2010]), fleet=fleet)
    assert rows["applied"].to_list() == pytest.approx(applied, abs=0.001)
    assert found.table.columns[:3] == ["fleet", "year", "applied"]
    assert found.ok == (name not in CAUSES)


@pytest.mark.samples
@pytest.mark.parametrize("name", CAUSES)
def test_the_export_and_the_listing_name_the_cause_that_the_run_shows(runs, name, tmp_path):
    control, fleet, cause = CAUSES[name]
    done = cli("ss3-check", runs / name, check=False)
    assert (done.returncode, cause in done.stdout) == (3, True)
    with pytest.raises(dd.InputError, match=f"no effect.*{cause}"):
        dd.export_ss3(stated(0.3), control=runs / name / control, fleet=fleet, out=tmp_path / "a")
    assert cause in dd.ss3_fleets(runs / name / control).filter(fleet=fleet)["note"].item()


def test_a_mirroring_fleet_gets_the_lines_that_it_had_before_it_mirrored(runs, tmp_path):
    def numbers(name, **options):
        dd.export_ss3(
            stated(0.3), control=runs / name / "vermilion.ctl", out=tmp_path / name, **options
        )
        return [
            line.partition("#")[0].split() for line in (tmp_path / name).read_text().splitlines()
        ]

    with noted("CM_W has the size discard option -1"):
        numbers("mirrored", fleet="CM_E")
    mended = numbers("mirrored", fleet="CM_E,CM_W", own_lines=True)
    assert list(filter(None, mended)) == list(filter(None, numbers("vermilion", fleet="CM_E,CM_W")))
    assert "DiscMort_L_level_old_CM_W(2)_BLK3repl_2008" in (tmp_path / "mirrored").read_text()


@pytest.mark.parametrize("name", ["by-length", "mirrored", "age-dome"])
def test_ages_and_lengths_sum_to_the_catch(runs, name):
    catch = dd.ss3_report(runs / name).filter(pl.col("discards_thousands") > 50)
    amounts = ["discards_thousands", "dead_discards_thousands"]
    for table in ("age", "length"):
        sums = dd.ss3_report(runs / name, table).group_by("fleet", "year").agg(pl.sum(*amounts))
        both = catch.join(sums, ["fleet", "year"])
        assert both.height == catch.height > 0
        for amount in amounts:
            assert both[f"{amount}_right"].to_list() == pytest.approx(
                both[amount].to_list(), rel=0.002, abs=0.02
            )


def test_curves_of_two_sexes_and_a_curve_that_the_report_confirms(runs):
    ages = dd.ss3_report(runs / "age-and-size", "age-curves").filter(fleet="FISHERY")
    assert (set(ages["sex"]), set(ages["mortality"].drop_nulls())) == ({1, 2}, {0.1702})
    lengths = dd.ss3_report(runs / "by-length", "length-curves").filter(fleet="REC", year=2016)
    assert lengths["length_cm", "mortality"].row(0) == (3, pytest.approx(0.487296))
    rows = dd.ss3_check(runs / "by-length").table.filter(fleet="REC", forecast=False)
    assert (rows["applied"] - rows["control"]).abs().max() < 0.001


def test_seasons_and_areas_are_summed(runs, report, tmp_path):
    (row,) = re.findall(r"(?m)^3 REC 1 1995 1 1995.5 .*\n", report)
    more = row + row.replace(" 1995 1 ", " 1995 2 ") + row.replace("REC 1 ", "REC 2 ")
    path = written(tmp_path / "Report.sso", report.replace(row, more).replace("\n", "\r\n"))
    found = dd.ss3_report(path).filter(fleet="REC", year=1995)
    assert found["discards_thousands", "applied"].row(0) == pytest.approx(
        (3 * 232.2, 0.15), rel=0.001
    )


def test_a_missing_section_is_named_only_when_it_is_needed(runs, report, tmp_path):
    brief = re.sub(r"(?s)\nDISCARD_AT_AGE report.*?(?=\nBIOLOGY report)", "", report)
    folder = copied(runs / "vermilion", tmp_path / "brief", brief)
    assert dd.ss3_check(folder).ok
    with pytest.raises(dd.InputError, match=r"no DISCARD_AT_AGE section.*starter\.ss.*41"):
        dd.ss3_report(folder, "length")


def test_a_run_with_no_benchmarks_is_whole(runs, report, tmp_path):
    folder = copied(runs / "vermilion", tmp_path / "run", report[: report.index(BENCHMARKS)])
    assert dd.ss3_check(folder).ok


@given(st.floats(0.001, 0.999), st.booleans())
def test_a_report_cut_anywhere_is_refused(report, tmp_path_factory, share, at_a_line):
    part = report[: int(share * report.index(BENCHMARKS))]
    path = tmp_path_factory.mktemp("cut") / "Report.sso"
    for content in (
        part.rpartition("\n")[0] + "\n" if at_a_line else part,
        gzip.compress(part.encode(), 1)[:-20],
    ):
        with pytest.raises(dd.InputError, match="cut off"):
            dd.ss3_report(written(path, content))


def test_a_runs_discards_are_totals_and_give_lengths(runs, store):
    result = store.add("discard_totals", runs / "vermilion")
    totals = store.table("discard_totals")
    assert "SMP_BYC" in str(result)
    assert totals["year"].max() == 2017
    assert totals.filter(fleet="rec", year=2010)["discards"].item() == pytest.approx(
        539_700, abs=50
    )
    store.add("observer", {"date": ["2010-06-01"], "fleet": "REC"})
    fish = dd.ss3_report(runs / "vermilion", "length").filter(fleet="REC", year=2010)
    rates = by_length().at(fish.select(length_mm=10 * pl.col("length_cm")))(0)
    dead = dd.dead_discards(by_length(), store, run=runs / "vermilion").drop_nulls("estimate")
    assert dead["estimate"].item() == pytest.approx(
        1000 * rates @ fish["discards_thousands"].to_numpy(), rel=0.001
    )


@pytest.mark.samples
def test_a_curve_is_fitted_where_the_runs_discards_are(runs, tmp_path):
    options = {"control": runs / "vermilion/vermilion.ctl", "fleet": "REC", "out": tmp_path / "a"}
    fish = dd.ss3_report(runs / "vermilion", "length").filter(pl.col("year") <= 2017, fleet="REC")
    mean = np.average(
        by_length().at(fish.select(length_mm=10 * pl.col("length_cm")))(0),
        weights=fish["discards_thousands"],
    )
    assert dd.export_ss3(by_length(), **options)["estimate"].item() == pytest.approx(
        mean, abs=0.001
    )
    with pytest.raises(dd.InputError, match="far outside the study's length_mm"):
        dd.export_ss3(by_length(250), by_length=True, **options)
    with noted(r"\d\d% of the discards of REC are outside"):
        curve = dd.export_ss3(by_length(250), by_length=True, force=True, **options)
    assert curve["applied", "inflection", "width", "level"].row(0) == pytest.approx(
        (mean, 10, 6, 0.1), rel=0.01
    )
    with noted("ends in 2016, so later years and the forecast go back"):
        dd.export_ss3(by_length(), by_block=True, **options)
    causes = dd.ss3_check(runs / "by-length", fit=by_length(), fleet="REC").causes
    assert "and the fit gives" in causes[0]


def test_a_run_beside_a_fit_and_a_control_file_changed_since(runs, tmp_path):
    assert dd.ss3_check(runs / "vermilion", fit=stated(0.15)).ok
    assert "the fit gives 0.3" in dd.ss3_check(runs / "vermilion", fit=stated(0.3)).causes[0]
    folder = copied(runs / "vermilion", tmp_path / "run")
    dd.export_ss3(
        stated(0.3),
        control=runs / "vermilion/vermilion.ctl",
        fleet="REC",
        out=folder / "vermilion.ctl",
    )
    assert "changed since the run" in dd.ss3_check(folder).causes[0]
    written(
        folder / "starter.ss", (folder / "starter.ss").read_text().replace("0 # init", "1 # init")
    )
    assert "reads starting values from ss3.par" in dd.ss3_check(folder).causes[0]


def test_two_runs_side_by_side(runs, tmp_path):
    found = dd.ss3_check(runs / "by-length", against=runs / "vermilion", out=tmp_path / "a.html")
    last = found.changes.filter(run="by-length", year=2014)
    assert last["spawning_output", "f"].row(0) == (3.78793e11, 0.0604561)
    assert (
        last["dead_discards_change_percent"].item()
        > 0
        > last["spawning_output_change_percent"].item()
    )
    assert (
        "by-length differs from vermilion in dead discards by +9.3%"
        in (tmp_path / "a.html").read_text()
    )


@pytest.mark.samples
def test_sensitivity_runs_are_written_run_by_a_stand_in_and_gathered(runs, tmp_path):
    model, out = copied(runs / "vermilion", tmp_path / "model"), tmp_path / "my runs"
    written(
        model / "starter.ss", (model / "starter.ss").read_text().replace("0 # init", "1 # init")
    )
    program = written(tmp_path / "stand in", f"#!{sys.executable}{STAND_IN}")
    program.chmod(0o755)
    options = {
        "control": model / "vermilion.ctl",
        "fleet": "REC",
        "out": out,
        "runs": "low,high,0.9",
    }
    fit = stated(0.3, lower=0.2, upper=0.45)
    table = dd.export_ss3(fit, draws=2, **options)
    assert table["mortality"].to_list()[:4] == pytest.approx([0.3, 0.2, 0.45, 0.9], abs=0.001)
    inputs = {"forecast.ss", "ss3.par", "starter.ss", "vermilion.ctl", "vermilion.dat"}
    assert {path.name for path in (out / "draw-2").iterdir()} == inputs
    assert "0.9" in (out / "rate-0.9/ss3.par").read_text().split()
    with pytest.raises(dd.InputError, match=r"no Report\.sso"):
        dd.ss3_check(out)
    with pytest.raises(dd.FitError, match=r"did not finish in base.*console\.log"):
        dd.export_ss3(fit, ss3=program, **options)
    shutil.copy(model / "Report.sso.gz", out / "base")
    assert "low is not checked" in dd.ss3_check(out).causes[0]
    dd.export_ss3(fit, draws=2, ss3=program, ss3_args=[str(model / "Report.sso.gz")], **options)
    found = dd.ss3_check(out, fit=fit, fleet="REC", out=tmp_path / "runs.html")
    applied = found.table.filter(fleet="REC", year=2010)
    assert found.ok
    assert applied["run"].to_list() == table["run"].to_list()
    assert applied["applied"].to_list() == pytest.approx(table["mortality"].to_list(), abs=1e-4)


@pytest.mark.slow
def test_the_shell_writes_runs(runs, tmp_path):
    stated(0.3, n=50).save(tmp_path / "fit", report=False)
    control = runs / "vermilion/vermilion.ctl"
    cli(
        "export",
        "ss3",
        tmp_path / "fit",
        "--control",
        control,
        "--fleet",
        "3",
        "--runs",
        "low,high",
        "--out",
        tmp_path / "runs",
    )
    assert run("ls", tmp_path / "runs").stdout.split() == ["base", "high", "low", "runs.json"]
    assert "dead_discards_t" in cli("ss3-report", runs / "vermilion", "--format", "csv").stdout
