"""Joint draws for other assessment models, and setting a covariate for a share of discards."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import discard_data as dd
from discard_data.prediction.source import Mortality
from tests.helpers import run

LEVELS = np.random.default_rng(1).beta(20, 30, 400)
OBSERVER = pl.DataFrame(
    {
        "date": [f"{year}-06-0{day}" for year in (2021, 2022) for day in (1, 2, 3, 4)] * 2,
        "fleet": ["private"] * 8 + ["för hire"] * 8,
        "descender": [0, 0, 0, 1] * 4,
        "length_mm": [400.0] * 8 + [500.0] * 8,
    }
)


def at(rows):
    factors = ((1 - rows["descender"] / 2) * rows["length_mm"] / 400).to_numpy()
    return lambda pick: np.outer(LEVELS[pick], factors)


SOURCE = Mortality(name="made-up", draws=400, at=at, covariates=["descender", "length_mm"])


def test_draws_are_joint_and_each_group_has_its_beta(tmp_path):
    groups = dd.export_draws(SOURCE, OBSERVER, out=tmp_path / "draws.csv", at={"descender": 0})
    draws = pl.read_csv(tmp_path / "draws.csv")
    assert draws.columns == ["draw", "fleet", "year", "mortality", "beta_a", "beta_b"]
    assert (groups.height, draws.height) == (4, 1600)
    own = draws.filter(fleet="för hire", year=2022).sort("draw")
    assert own["mortality"].to_numpy() == pytest.approx(1.25 * LEVELS)
    beta = stats.beta(own["beta_a"][0], own["beta_b"][0])
    assert (beta.mean(), beta.std()) == pytest.approx(
        (own["mortality"].mean(), own["mortality"].std())
    )


def test_r_reads_draws_by_length(tmp_path):
    path = tmp_path / "draws.rds"
    dd.export_draws(SOURCE, OBSERVER, out=path, lengths_mm=[200, 400], at={"descender": 0})
    script = (
        "d <- readRDS(commandArgs(TRUE)); cat(class(d), nrow(d), length(unique(d$fleet)), "
        "tapply(d$mortality, d$length_mm, mean))"
    )
    kind, rows, fleets, *means = run("Rscript", "-e", script, path).stdout.split()
    assert (kind, rows, fleets) == ("data.frame", "1600", "2")
    assert list(map(float, means)) == pytest.approx([LEVELS.mean() / 2, LEVELS.mean()], abs=1e-6)


def test_a_share_of_the_discards_takes_up_a_practice():
    totals = pl.DataFrame({"year": [2021], "fleet": ["private"], "discards": [1000], "cv": [0.0]})
    table = dd.what_if(SOURCE, OBSERVER, totals, change={"descender": 1}, share=0.6)
    saved = 1000 * 0.6 * (0.875 - 0.5) * np.quantile(LEVELS, [0.5, 0.025, 0.975])
    assert table["saved", "saved_lower", "saved_upper"].row(0) == pytest.approx(saved, rel=1e-3)
    assert "60% of the discards" in table["assumptions"].item()
    with pytest.raises(dd.InputError, match='does not depend on "vented"'):
        dd.what_if(SOURCE, OBSERVER, totals, change={"vented": 1})
