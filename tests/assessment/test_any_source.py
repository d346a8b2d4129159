"""Assessment needs draws of mortality, and no fit."""

import numpy as np
import polars as pl
import pytest

import discard_data as dd
from discard_data.prediction.source import Mortality
from tests.helpers import interval

PER_METRE = np.random.default_rng(1).uniform(0.004, 0.008, 2000)
OBSERVED = pl.DataFrame({"date": [f"2021-06-{day}" for day in range(10, 20)], "depth_m": 50})
TOTALS = {"year": [2021], "discards": [1000], "cv": [0]}


class FromElsewhere:
    def mortality_source(self):
        def at(rows):
            return lambda pick: np.outer(PER_METRE[pick], rows["depth_m"])

        return Mortality(name="elsewhere", draws=len(PER_METRE), at=at, covariates=["depth_m"])


def test_draws_from_elsewhere_serve_every_step(tmp_path):
    source, rate = FromElsewhere(), np.quantile(50 * PER_METRE, [0.5, 0.025, 0.975])
    assert interval(dd.dead_discards(source, OBSERVED, TOTALS)) == pytest.approx(1000 * rate)
    saved = dd.what_if(source, OBSERVED, TOTALS, depth_limit_m=25)
    assert saved["estimate"].item() == pytest.approx(-500 * rate[0])
    exported = dd.export_csv(source, OBSERVED, out=tmp_path / "rates.csv")
    assert (interval(exported), exported["model"].item()) == (pytest.approx(rate), "elsewhere")
    assert interval(dd.evidence({"other": source}, OBSERVED)) == pytest.approx(rate)


def test_evidence_has_a_row_for_each_baseline():
    relative = Mortality(
        name="relative",
        draws=10,
        at=lambda rows: lambda pick: np.full((10, rows.height), 0.2)[pick],
        baseline_conditions="all fish",
    )
    table = dd.evidence({"tags": relative}, baseline_survival=[1, 0.5]).filter(source="tags")
    assert table["estimate"].to_list() == pytest.approx([0.2, 0.6])
