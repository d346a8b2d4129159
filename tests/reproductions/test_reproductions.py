import json

import polars as pl
import pytest

import discard_data as dd
from discard_data.reproductions.benoit2015_simulations import TABLE_1
from tests.helpers import ROOT, cli, estimates

pytestmark = pytest.mark.samples


def assert_meets_targets(folder, paper):
    comparison = pl.read_csv(folder / "comparison.csv")
    assert comparison.columns[:5] == ["quantity", "estimate", "lower", "upper", "published"]
    found = estimates(comparison, "quantity")
    for quantity, expected, tolerance, _ in pl.read_csv(
        ROOT / f"tests/targets/{paper}.csv", infer_schema_length=None
    ).iter_rows():
        assert found[quantity] == pytest.approx(expected, abs=tolerance, rel=0), quantity
    return (folder / "report.html").read_text()


@pytest.mark.slow
def test_hyman2026(reference_data, tmp_path):
    done = cli(
        "reproduce", "hyman2026", "--data", reference_data / "gray-triggerfish", "--out", tmp_path
    )
    assert "PSIS-LOO chooses g2;" in done.stdout
    page = assert_meets_targets(tmp_path, "hyman2026")
    assert all(
        text in page
        for text in (
            "Table 2",
            "Table 3",
            "Table 4",
            "hindcast",
            "How many came back, and when",
            "Rows left out",
        )
    )
    for path in tmp_path.glob("fits/*/fit.json"):
        values = {
            name: check["value"]
            for name, check in json.loads(path.read_text())["diagnostics"].items()
        }
        assert values["r_hat"] <= 1.01
        assert min(values["ess_bulk"], values["ess_tail"]) >= 400
        assert values["divergences"] == 0


def test_campbell2014(tmp_path):
    assert dd.reproduce("campbell2014", out=tmp_path).ok
    page = assert_meets_targets(tmp_path, "campbell2014")
    assert all(f"Figure {number}:" in page for number in (3, 4, 5, 6))
    assert "rises from 0.42 to 0.72" in page


@pytest.mark.slow
def test_benoit2015(reference_data, tmp_path):
    assert dd.reproduce(
        "benoit2015", data=reference_data / "ices-survival", out=tmp_path, replicates=2
    ).ok
    assert "Figure 8" in assert_meets_targets(tmp_path, "benoit2015")
    assert pl.read_csv(tmp_path / "table_1_cases.csv")["case"].n_unique() == 23
    assert (
        TABLE_1[17].fish[0],
        TABLE_1[17].natural,
        TABLE_1[22].shape,
        TABLE_1[23].duration_h,
    ) == (30, (2.71, 1.65, 0.05), 7.39, 60 * 24)


@pytest.mark.slow
def test_shertzer2018(tmp_path):
    outcome = dd.reproduce("shertzer2018", out=tmp_path)
    found = estimates(outcome.table, "quantity")
    assert [found[f"mortality_{length}mm"] for length in (400, 700, 1000)] == pytest.approx(
        [0.07, 0.34, 0.71], abs=0.03
    )
    fit = dd.load_fit(tmp_path / "fits/simulated")
    assert fit.data.height == 196
    assert outcome.ok
    assert fit.ok != ("false alarm" in " ".join(outcome.remarks))
    assert "The original data are not used" in (tmp_path / "report.html").read_text()
