"""The vignettes, the README's examples and the docstrings run as they are written."""

import doctest
import os
import re
import sys
from importlib import import_module
from pathlib import Path

import pytest

import discard_data as dd
from tests.helpers import ROOT, code_blocks, run

pytestmark = pytest.mark.samples
VIGNETTES = ROOT / "vignettes"


def run_python(path):
    """In this process, which has loaded the slow imports already. Returns its variables."""
    variables = {}
    exec(compile("\n".join(code_blocks(path, "python")), path.name, "exec"), variables)
    return variables


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run_shell(blocks):
    return run(
        "bash",
        "-euc",
        "\n".join(blocks),
        PATH=f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
    ).stdout


@pytest.mark.slow
def test_tag_return():
    found = run_python(VIGNETTES / "tag-return.md")
    assert found["ranking"].filter("chosen")["model"].item() == "depth"
    assert Path("report.html").exists()


@pytest.mark.slow
def test_dead_or_alive():
    found = run_python(VIGNETTES / "dead-or-alive.md")
    assert found["fit"].ok
    assert found["ranking"].filter("chosen")["model"].item() == "vitality"


@pytest.mark.slow
def test_relative_risk():
    assert run_python(VIGNETTES / "relative-risk.md")["fit"].ok


@pytest.mark.slow
def test_joint():
    found = run_python(VIGNETTES / "joint.md")
    assert found["fit"].ok
    assert found["fit"].simulated


def test_no_study(downloads):
    found = run_python(VIGNETTES / "no-study.md")
    wide, narrow = ((t["upper"] - t["lower"]).item() for t in (found["dead"], found["narrower"]))
    assert narrow < wide
    assert "simulated" in run_shell(code_blocks(VIGNETTES / "no-study.md", "sh"))


@pytest.mark.slow
def test_telemetry():
    assert run_python(VIGNETTES / "telemetry.md")["fit"].ok
    assert "simulated" in run_shell(code_blocks(VIGNETTES / "telemetry.md", "sh"))


def test_meta_analysis():
    assert run_python(VIGNETTES / "meta-analysis.md")["curve"]["estimate"].is_sorted()


@pytest.mark.slow
def test_survival_mixture():
    assert run_python(VIGNETTES / "survival-mixture.md")["fit"].ok


@pytest.mark.slow
def test_capture_history():
    assert run_python(VIGNETTES / "capture-history.md")["fit"].ok


@pytest.mark.slow
def test_assessment(reference_data):
    for name in ("gray-triggerfish", "ss3/vermilion.ctl"):
        Path(Path(name).name).symlink_to(reference_data / name)
    dead = run_python(VIGNETTES / "assessment.md")["dead"]
    assert dead["year"].to_list() == [2022, 2023, 2024]
    assert dead["mortality"][0] == pytest.approx(1 - 0.925 * (1 - 0.38), abs=0.02)
    lines = zip(
        *(Path(name).read_bytes().splitlines(True) for name in ("vermilion.ctl", "edited.ctl")),
        strict=True,
    )
    changed = [new for old, new in lines if old != new]
    assert changed
    assert all(re.search(rb"DiscMort_\w+_REC\(3\)", line) for line in changed)


@pytest.mark.slow
def test_sql():
    run_shell(code_blocks(VIGNETTES / "sql.md", "sh"))
    for query in code_blocks(VIGNETTES / "sql.md", "sql"):
        assert dd.sql(query, "gulf").height, query


@pytest.mark.slow
def test_the_readme():
    (job,) = [
        block
        for block in code_blocks(ROOT / "README.md", "sh")
        if block.startswith("discard-data sql")
    ]
    assert "estimate" in run_shell([job])
    assert run_python(ROOT / "README.md")["fit"].ok


def test_docstring_examples():
    modules = {import_module(getattr(dd, name).__module__) for name in dd.__all__}
    results = [doctest.testmod(module) for module in modules]
    assert sum(result.failed for result in results) == 0
    assert sum(result.attempted for result in results) >= 10


def test_the_data_dictionary_is_current():
    assert (
        run(sys.executable, ROOT / "scripts/dictionary.py").stdout
        == (ROOT / "docs/data-dictionary.md").read_text()
    ), "Run: make dictionary"


def test_the_r_package_has_the_python_version():
    assert f"Version: {dd.__version__}\n" in (ROOT / "bridges/DESCRIPTION").read_text()
