"""Tag returns with no effort table."""

import numpy as np
import pytest

import discard_data as dd
from benchmarks.plain import tags
from discard_data.fitting.simulation import one_draw
from discard_data.store.tables import Tables
from tests.helpers import (
    assert_recovers,
    prepared,
    stan_log_likelihood,
)


def without_effort(tables):
    return Tables({name: rows for name, rows in tables.items() if name.startswith("tag_")})


def test_the_likelihood_is_the_plain_one():
    model = dd.TagReturn(encounter="~ cell + (1 | period)", fleets=[], selectivity="none")
    data = prepared(model, without_effort(tags.returns(1, 80).tables))
    density, v = stan_log_likelihood(model, data)
    starts = [f"{2021 + at // 4}-{1 + 3 * (at % 4):02d}-01" for at in range(8)]
    total = 0.0
    for cell, released, caught, fraction in data.frame[
        "cell", "_released", "_caught", "_fraction"
    ].rows():
        at_risk, chances = np.exp(v["beta_0"]), {}
        for period in range(released, data.state.periods):
            time = fraction if period == released else 1
            hazard = np.exp(
                v["alpha_0"]
                + v.get(f"encounter_cell[{cell}]", 0)
                + v[f"_encounter[{starts[period]}]"]
            )
            at_risk *= np.exp(-np.exp(v["gamma"]) * time)
            chances[period] = at_risk * (1 - np.exp(-hazard * time))
            at_risk -= chances[period]
        total += np.log(chances.get(caught, 1 - sum(chances.values())))
    assert density == pytest.approx(total, abs=1e-5)
    assert model.definition.posterior.log_likelihood(
        data, one_draw(v), slice(None)
    ).sum() == pytest.approx(total)


@pytest.mark.slow
def test_encounter_terms_are_recovered(tmp_path):
    model = dd.TagReturn(
        survival="~ threshold(depth_m)", encounter="~ C(year) + (1 | cell)", fleets=[]
    )
    study = model.simulate(
        fish=2500, years=2, truth={"encounter_year[2022]": 0.6, "beta_depth_m": -0.1}
    )
    fit = model.fit(study)
    assert_recovers(fit, study.truth)
    assert dd.load_fit(fit.save(tmp_path / "fit")).summary().equals(fit.summary())


def test_a_missing_effort_table_is_named():
    tables = without_effort(tags.returns(1, 80).tables)
    with pytest.warns(dd.DataWarning, match="no effort table"):
        assert list(dd.TagReturn().priors_for(tables)) == ["gamma", "alpha_0", "beta_0"]
    with pytest.raises(dd.InputError, match='periods and cells has no column "depth_m"'):
        dd.TagReturn(encounter="~ depth_m").priors_for(tables)
