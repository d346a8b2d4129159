import base64
import csv
import io
import json
import re
import signal
import subprocess
import sys

import pytest

import discard_data as dd
from tests.helpers import cli, written

pytestmark = pytest.mark.samples
HOSTILE = [
    "<script>alert(1)</script>",
    "'); DROP TABLE survival; --",
    '=HYPERLINK("x")',
    "$\\frac{$",
    "@SUM(A1)\x1b[2J",
]


@pytest.mark.samples
def test_import_validate_and_query(tmp_path):
    path = written(tmp_path / "fish.csv", "When,Sounding\n03/04/2022,100\n")
    flags = [
        "--column",
        "date=When",
        "--column",
        "depth_m=Sounding",
        "--unit",
        "depth_m=ft",
        "--date-order",
        "dmy",
    ]
    done = cli(
        "import",
        "observer",
        path,
        "--store",
        tmp_path / "s",
        *flags,
        "--save-mapping",
        tmp_path / "m.json",
    )
    assert done.stdout.startswith("fish.csv: added 1 row to observer.")
    assert json.loads(
        cli("sql", "FROM observer", "--store", tmp_path / "s", "--format", "json").stdout
    ) == [{"date": "2022-04-03", "depth_m": 30.48}]
    bad = written(tmp_path / "bad.csv", "When,Sounding\n03/04/2022,<b>deep\n")
    done = cli(
        "validate",
        "observer",
        bad,
        "--mapping",
        tmp_path / "m.json",
        "--html",
        tmp_path / "f.html",
        "--no-confidential",
        check=False,
    )
    assert done.returncode == 2
    assert 'bad.csv, row 2, column "Sounding": <b>deep is not a number' in done.stdout
    assert "&lt;b&gt;deep" in (tmp_path / "f.html").read_text()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["import", "observers", "x.csv", "--store", "s"], 'Did you mean "observer"'),
        (["import", "observer", "absent.csv", "--store", "s"], "Cannot read absent.csv"),
        (["sql", "SELEC 1"], "The SQL failed"),
        (["fit", "meta", "--store", "none", "--out", "f"], "no store at"),
        (
            ["fit", "tag-return", "--store", "s", "--out", "f", "--set", "cell_degrees=big"],
            "cell_degrees cannot be 'big'",
        ),
        (
            ["fit", "tag-return", "--store", "s", "--out", "f", "--formula", "survivl=~ 1"],
            'Did you mean "survival"',
        ),
        (["predict", "nowhere"], "no fit at nowhere"),
        (["reproduce", "hyman2026", "--data", ".", "--out", "r"], "Rec_GTF.csv there"),
    ],
)
def test_bad_input_gives_one_message_and_status_2(tmp_path, arguments, message):
    done = cli(*arguments, check=False, cwd=tmp_path)
    assert (done.returncode, done.stdout, done.stderr.count("error: ")) == (2, "", 1)
    assert message in done.stderr
    assert "Traceback" not in done.stderr


@pytest.fixture(scope="module")
def folder(tmp_path_factory, tagging):
    folder = tmp_path_factory.mktemp("job")
    tagging[0].to_store(folder / "store")
    tagging[1].save(folder / "tags", report=False)
    return folder


def test_a_fit_that_fails_its_checks_is_written_with_status_3(folder):
    done = cli(
        "fit",
        "tag-return",
        "--store",
        "store",
        "--out",
        "short",
        "--draws",
        20,
        "--warmup",
        50,
        check=False,
        cwd=folder,
    )
    assert done.returncode == 3
    assert "FAIL" in done.stdout
    assert json.loads((folder / "short/fit.json").read_text())["ok"] is False
    assert "failed its checks" in (folder / "short/report.html").read_text()


def test_ctrl_c_leaves_no_fit(folder):
    command = [
        sys.executable,
        "-m",
        "discard_data",
        "fit",
        "tag-return",
        "--store",
        "store",
        "--out",
        "stopped",
        "--draws",
        "1000000",
    ]
    with subprocess.Popen(
        command,
        cwd=folder,
        stderr=subprocess.PIPE,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as child:
        next(line for line in child.stderr if "sampling:" in line)
        child.send_signal(signal.SIGINT)
        assert "Traceback" not in child.stderr.read()
    assert child.returncode == 130
    assert not list(folder.glob("*stopped*"))


@pytest.mark.slow
@pytest.mark.parametrize("home", ["", "/no/such/folder"])
def test_without_r_the_rest_works_and_says_what_to_install(folder, home):
    bare = {"PATH": "", "R_HOME": home, "cwd": folder}
    assert "arviz-stats" in cli("compare", "tags", "--format", "csv", **bare).stdout
    cox = ["fit", "relative-risk", "--store", "store", "--out", "cox"]
    done = cli(*cox, check=False, **bare)
    assert done.returncode == 2
    assert ("Unset it" if home else "cran.r-project.org") in done.stderr
    assert ("R_HOME is" if home else "R was not found") in cli("doctor", **bare).stdout
    rows = list(
        csv.DictReader(
            io.StringIO(
                cli(
                    "predict",
                    "tags",
                    "--store",
                    "store",
                    "--by",
                    "year",
                    "--baseline-survival",
                    0.9,
                    "--format",
                    "csv",
                    **bare,
                ).stdout
            )
        )
    )
    expected = dd.load_fit(folder / "tags").mortality(
        folder / "store", by="year", baseline_survival=0.9
    )
    assert [float(row["estimate"]) for row in rows] == expected["estimate"].to_list()


@pytest.mark.samples
def test_hostile_text_stays_text(tmp_path, tanks):
    table = tanks[0].tables["survival"]
    store = dd.Store(tmp_path / "s")
    store.add(
        "survival",
        table.with_columns(
            gear=table["haul"].map_elements(lambda haul: HOSTILE[haul % 5], return_dtype=str)
        ),
    )
    query = ["sql", "SELECT DISTINCT gear FROM survival", "--store", store.path, "--format"]
    assert {row["gear"] for row in json.loads(cli(*query, "json").stdout)} == set(HOSTILE)
    assert {row[0] for row in csv.reader(io.StringIO(cli(*query, "csv").stdout))} == {
        "gear",
        *(f"'{t}" if t[0] in "=@" else t for t in HOSTILE),
    }
    assert "\x1b" not in cli(*query, "table").stdout
    cli(
        "fit",
        "survival-mixture",
        "--store",
        store.path,
        "--out",
        tmp_path / "fit",
        "--formula",
        "~ gear",
        "--no-report",
    )
    cli("report", tmp_path / "fit", "--no-vessels")
    page = (tmp_path / "fit/report.html").read_text()
    drawn = "".join(
        base64.b64decode(svg).decode() for svg in re.findall(r'xml;base64,([^"]+)"', page)
    )
    assert "&lt;script&gt;" in page
    assert not [text for text in HOSTILE if "<" in text and text in page + drawn]
    assert "<script" not in drawn
    assert not re.search(r'(src|href)="(?!data:|#)', page)


@pytest.mark.slow
def test_the_assessment_commands(folder):
    def rows(*arguments):
        return json.loads(cli(*arguments, "--format", "json", cwd=folder).stdout)

    assert len(rows("predict", "tags", "--grid", "depth_m=20:40:10", "--at", "sst_c=25")) == 3
    assert [
        row["year"]
        for row in rows(
            "dead-discards",
            "tags",
            "--store",
            "store",
            "--by",
            "year",
            "--baseline-survival",
            "beta(9, 1)",
        )
    ] == [2021, 2022]
    limit = ("--depth-limit", 30, "--baseline-survival", 1)
    assert rows("what-if", "tags", "--store", "store", *limit)[0]["upper"] < 0
    assert rows("evidence", "tags", "--store", "store")[0]["source"] == "tags"
    truth = rows(
        "simulate", "meta", "--store", "studies", "--truth", "intercept=-1", "--design", "studies=5"
    )
    assert truth[0] == {"parameter": "intercept", "truth": -1, "data": "simulated"}
    study = rows(
        "design-study",
        "survival-mixture",
        "--out",
        "study",
        "--design",
        "fish=20,40",
        "--replicates",
        2,
        "--workers",
        1,
        "--set",
        "intervals=wald",
    )
    assert {row["fish"] for row in study} == {20, 40}
