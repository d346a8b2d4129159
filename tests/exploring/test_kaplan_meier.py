"""Survival curves against R's survival package."""

import polars as pl
import pytest

import discard_data as dd
from benchmarks.plain import counts
from tests.helpers import (
    cli,
    run,
)


@pytest.mark.samples
def test_curves_and_the_test_are_rs(tmp_path):
    parts = [
        counts.tanks(seed, 50, mortality=0.2 * seed).fish.with_columns(gear=seed)
        for seed in (1, 2, 3)
    ]
    rows = pl.concat(parts).with_columns((pl.col("time_h") / 6).floor() * 6)
    rows.write_csv(tmp_path / "fish.csv")
    script = (
        "library(survival); d <- read.csv(commandArgs(TRUE)); f <- Surv(time_h, censoring == "
        "'none') ~ gear; "
        "s <- summary(survfit(f, d, conf.type = 'log-log'), times = c(12, 48)); "
        "cat(s$n.risk, s$surv, s$lower, s$upper, survdiff(f, d)$chisq)"
    )
    expected = list(map(float, run("Rscript", "-e", script, tmp_path / "fish.csv").stdout.split()))
    grouped = rows.group_by("gear", "time_h", "censoring", "dataset").agg(count=pl.len())
    table = dd.kaplan_meier(grouped, by="gear", times_h=[12, 48], out=tmp_path / "curves.html")
    found = [
        *table["at_risk", "estimate", "lower", "upper"].to_numpy().T.ravel(),
        table["log_rank"][0],
    ]
    assert found == pytest.approx(expected, rel=1e-5)
    assert "Simulated data" in (tmp_path / "curves.html").read_text()
    assert dd.kaplan_meier(rows, times_h=500)["estimate"].item() is None


def test_deaths_that_are_not_timed_get_no_test():
    rows = pl.DataFrame(
        {
            "time_h": 24,
            "censoring": ["left", "right"] * 2,
            "count": [1, 3, 2, 2],
            "gear": list("aabb"),
        }
    )
    with pytest.warns(dd.DataWarning, match="no log-rank test"):
        table = dd.kaplan_meier(rows, by="gear", times_h=24)
    assert table["estimate"].to_list() == pytest.approx([0.75, 0.5])


@pytest.mark.samples
def test_the_cod(reference_data, store):
    """The values are those of R's survfit and survdiff."""
    store.add(
        "survival", reference_data / "ices-survival/gulf_cod.csv", censoring={"right": "censored"}
    )
    table = dd.kaplan_meier(store, by="vitality", times_h=48)
    assert table["estimate"].to_list() == pytest.approx([0.6811, 0.3884, 0.1543, 0.0466], abs=5e-5)
    printed = cli(
        "kaplan-meier",
        "--store",
        store.path,
        "--by",
        "vitality",
        "--where",
        "vitality IN (1, 3)",
        "--times",
        "24,48",
    ).stdout
    assert "chi-squared 48.277 on 1 degree" in printed
