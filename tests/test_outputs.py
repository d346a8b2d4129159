"""Results replace our own earlier ones, and never cost the user a file."""

import os
import signal
import subprocess
import sys

import polars as pl
import pytest

import discard_data as dd
from discard_data.outputs import new_folder, write_file
from tests.helpers import cli, written

pytestmark = pytest.mark.filterwarnings("error::discard_data.DiscardDataWarning")


def texts(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_text() for path in files}


def run_into(folder, files):
    with new_folder(folder, "marker", stale=["report"]) as scratch:
        for name, text in files.items():
            write_file(scratch / name, text)


def test_a_file_replaces_ours_and_keeps_the_users(tmp_path):
    for rate in (0.1, 0.2):
        dd.write_table(pl.DataFrame({"rate": [rate]}), tmp_path / "rates.csv")
    assert texts(tmp_path) == {"rates.csv": "rate\n0.2\n"}
    for turn in (1, 2):
        (tmp_path / "rates.csv").write_text(f"edited {turn}")
        with pytest.warns(dd.DataWarning, match=f"rates.csv as rates.kept-{turn}.csv"):
            dd.write_table(pl.DataFrame({"rate": [0.3]}), tmp_path / "rates.csv")
    assert sorted(texts(tmp_path).values()) == ["edited 1", "edited 2", "rate\n0.3\n"]


def test_a_folder_written_again_loses_only_its_own_earlier_files(tmp_path, monkeypatch):
    folder = tmp_path / "out"
    run_into(folder, {"marker": "1", "report": "1", "store/a": "1", "fits/best/fit": "1"})
    written(folder / "fits/best/notes", "mine")
    (folder / "link").symlink_to(tmp_path)
    run_into(folder / "fits/other", {"marker": "another fit"})
    monkeypatch.chdir(folder)
    run_into(".", {"marker": "2", "store/b": "2", "fits/best/fit": "2"})
    assert (folder / "link").readlink() == tmp_path
    assert texts(folder) == {
        "marker": "2",
        "store/b": "2",
        "fits/best/fit": "2",
        "fits/best/notes": "mine",
        "fits/other/marker": "another fit",
    }


def test_what_the_user_changed_in_a_folder_is_kept_whole(tmp_path):
    run_into(tmp_path, {"marker": "1", "store/manifest": "1", "store/a": "1"})
    written(tmp_path / "report", "my own")
    written(tmp_path / "store/manifest", "with my import")
    with pytest.warns(dd.DataWarning, match="report as report.kept-1, store as store.kept-1"):
        run_into(tmp_path, {"marker": "2", "store/manifest": "2"})
    assert texts(tmp_path) == {
        "marker": "2",
        "report.kept-1": "my own",
        "store/manifest": "2",
        "store.kept-1/manifest": "with my import",
        "store.kept-1/a": "1",
    }


@pytest.mark.parametrize("step", range(4))
def test_an_interrupt_leaves_the_earlier_folder(tmp_path, monkeypatch, step):
    run_into(tmp_path, {"marker": "1", "draws": "1"})
    steps, rename = iter(range(99)), os.rename

    def failing(*paths):
        if next(steps) == step:
            raise KeyboardInterrupt
        rename(*paths)

    monkeypatch.setattr(os, "rename", failing)
    with pytest.raises(KeyboardInterrupt):
        run_into(tmp_path, {"marker": "2", "draws": "2"})
    assert texts(tmp_path) == {"marker": "1", "draws": "1"}


def test_a_command_does_not_write_over_what_it_reads(tmp_path):
    file = written(tmp_path / "trips.csv", "date\n2022-01-01\n")
    for command in (
        ("import", "observer", file, "--store", tmp_path / "store", "--save-mapping", file),
        ("validate", "observer", file, "--html", file),
        ("add-sst", "observer", file, "--grid", "sst.nc", "--out", file),
    ):
        assert "is read by this command" in cli(*command, check=False).stderr
    assert texts(tmp_path) == {"trips.csv": "date\n2022-01-01\n"}


def test_no_result_takes_the_place_of_an_input(tmp_path):
    fish = "time_h,censoring\n" + "5,none\n96,right\n" * 10
    file = written(tmp_path / "fish.csv", fish)
    (tmp_path / "link.csv").hardlink_to(file)
    for out in (file, tmp_path / "link.csv"):
        with pytest.raises(dd.InputError, match="is read by this command"):
            dd.kaplan_meier(file, out=out)
    rates = written(tmp_path / "mortality.csv", "dead\n" + "0\n1\n" * 20)
    fit = dd.DeadOrAlive().fit(rates, method="ml", draws=50)
    with pytest.raises(dd.InputError, match=r"mortality\.csv is read by this command"):
        dd.analyse(rates, out=tmp_path, report=False, fits=fit)
    assert set(texts(tmp_path)) == {"fish.csv", "link.csv", "mortality.csv"}
    assert file.read_text() == fish
    assert rates.read_text().startswith("dead")


WRITER = """
import sys
from discard_data.outputs import new_folder
with new_folder(sys.argv[1], "marker") as scratch:
    (scratch / "records").write_text("a vessel's")
    print(flush=True)
    input()
"""


def test_a_killed_runs_records_go_with_the_next_run_but_a_live_runs_stay(tmp_path):
    (tmp_path / "here").mkdir()
    written(tmp_path / "here/mine", "the user's")
    command = [sys.executable, "-c", WRITER, tmp_path / "here/out"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as job:
        job.stdout.readline()
        run_into(tmp_path / "here/other", {"marker": "1"})
        assert list(tmp_path.rglob("records"))
        job.send_signal(signal.SIGKILL)
    run_into(tmp_path / "elsewhere/out", {"marker": "1"})
    assert set(texts(tmp_path)) == {"here/mine", "here/other/marker", "elsewhere/out/marker"}


def test_a_leftover_does_not_open_a_folder_of_other_files(tmp_path):
    written(tmp_path / "mine", "the user's")
    (leftover := tmp_path / f".{'0' * 32}.partial").mkdir()
    written(leftover / "records", "a vessel's")
    with pytest.raises(dd.InputError, match="already holds other files"):
        run_into(tmp_path, {"marker": "1"})
    assert set(texts(tmp_path)) == {"mine"}
