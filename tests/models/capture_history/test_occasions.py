"""Sampling on stated dates, and the plain Cormack-Jolly-Seber model."""

import itertools
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

import discard_data as dd
from discard_data.fitting.simulation import one_draw
from discard_data.store.tables import Tables
from tests.helpers import (
    assert_recovers,
    prepared,
    stan_log_likelihood,
)

DAYS = [date(2021, 1, 1) + timedelta(days) for days in (0, 20, 80, 120, 160, 260)]
CJS = dd.CaptureHistory(stay="~ 1", occasions=DAYS, release_effect=False)


def cormack_jolly_seber(history, kept, stays, catches):
    """`stays[t][k]` is from occasion t to the next, with k = 1 just after a capture."""
    first, last = history.index(1), len(history) - 1 - history[::-1].index(1)
    chance = 1.0
    for t in range(first, last):
        chance *= stays[t][history[t]] * (catches[t + 1] if history[t + 1] else 1 - catches[t + 1])
    never = 1.0
    for t in reversed(range(last, len(history) - 1)):
        stay = stays[t][t == last]
        never = 1 - stay + stay * (1 - catches[t + 1]) * never
    return np.log(chance * (1 if kept else never))


@pytest.mark.parametrize(
    "changes", [{}, {"capture": "~ occasion"}, {"stay": "~ interval"}, {"release_effect": True}]
)
def test_the_likelihood_is_the_plain_one(changes):
    model = CJS.replace(**changes)
    study = model.simulate(fish=60, effort=4, kept_share=0.2)
    data = prepared(model, study)
    density, v = stan_log_likelihood(model, data)
    stays = []
    for t, (before, after) in enumerate(itertools.pairwise(DAYS)):
        logit = v["alpha"] + v.get(f"beta_interval[{t + 1}]", 0)
        through = expit(logit) ** ((after - before).days / 40)  # the median gap
        stays.append([through, through * expit(logit + v.get("gamma", 0)) / expit(logit)])
    catches = [
        expit(np.log(v["p"] / (1 - v["p"])) + v.get(f"p_occasion[{t + 1}]", 0))
        for t in range(len(DAYS))
    ]
    total = 0.0
    for tag, released in study.tables["tag_releases"]["tag_id", "date"].rows():
        again = study.tables["tag_recaptures"].filter(tag_id=tag)
        history = [int(day in (released, *again["date"])) for day in DAYS]
        total += cormack_jolly_seber(history, "kept" in again["fate"], stays, catches)
    assert density == pytest.approx(total, abs=1e-5)
    assert model.definition.posterior.log_likelihood(
        data, one_draw(v), slice(None)
    ).sum() == pytest.approx(total)


@pytest.mark.samples
def test_with_no_release_effect_it_recovers_and_gives_no_mortality(tmp_path):
    study = CJS.simulate(fish=600, effort=3)
    fit = CJS.fit(study)
    assert fit.parameters == ["alpha", "p"]
    assert_recovers(fit, study.truth)
    assert "estimates no mortality" in fit.report(tmp_path / "report.html").read_text()
    with pytest.raises(dd.InputError, match="estimates no mortality"):
        dd.export_csv(fit, out=tmp_path / "rate.csv")


@pytest.mark.slow
def test_uneven_occasions_with_a_release_effect():
    model = dd.CaptureHistory(occasions=DAYS)
    study = model.simulate(seed=2, fish=900, effort=2)
    assert_recovers(model.replace(**study.settings).fit(study), study.truth)


def test_captures_count_at_the_nearest_occasion_or_are_refused():
    def history(day):
        releases = pl.DataFrame({"tag_id": ["a", "b"], "date": [DAYS[1]] * 2})
        tables = {
            "tag_releases": releases,
            "tag_recaptures": pl.DataFrame({"tag_id": ["a"], "date": [day]}),
        }
        return prepared(CJS, Tables(tables)).frame["_caught"][0].to_list()

    assert history(DAYS[3] - timedelta(3)) == history(DAYS[3] + timedelta(5)) == [2]
    with pytest.raises(dd.InputError, match="near no occasion"):
        history(DAYS[4] + timedelta(50))
    with pytest.raises(dd.InputError, match="three or more dates, in order"):
        CJS.replace(occasions=DAYS[::-1])
