"""Capture histories on which a confident, wrong mortality is easily had."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest

import discard_data as dd
from benchmarks.plain import table, tags
from benchmarks.studies import STUDIES
from benchmarks.studies.tagged import HISTORY
from benchmarks.verdicts import SHORT
from discard_data.models.capture_history.occasions import Clock
from discard_data.store.tables import Tables
from tests.helpers import estimates, failed, interval, prepared


def fitted(played, **settings):
    return HISTORY.replace(**settings).fit(Tables(played.tables), engine="stanli", **SHORT)


@pytest.mark.samples
@pytest.mark.parametrize("fish", [400, pytest.param(1000, marks=pytest.mark.slow)])
def test_recapture_that_depends_on_length_is_not_taken_for_death(fish):
    played = tags.histories(
        1, fish, steps=12, release_effect=0, stay_slope=0, recapture=0.119, capture_slope=0.5
    )
    message = failed(fitted(played, steps=12))["rival"]
    assert "recapture depends on length_mm" in message
    assert "The rival model" in message
    assert "Tracked fish" in message
    rival = fitted(played, steps=12, capture="~ length_mm")
    assert interval(rival.mortality(played.fish))[1] < 0.05
    assert "from 0 to" in failed(rival)["identified"]


@pytest.mark.samples
def test_with_no_study_end_the_study_ends_with_its_last_capture():
    played = tags.histories(1, release_days=600, end_day=630)
    assumed, stated = (
        prepared(HISTORY.replace(study_end=end), Tables(played.tables))
        for end in (None, date(2021, 1, 1) + timedelta(630))
    )
    assert assumed.frame["_steps"].sum() == pytest.approx(stated.frame["_steps"].sum(), rel=0.01)
    assert any("taken to end with its last capture" in note for note in assumed.notes)
    assert STUDIES["capture-history: releases up to the end, with no study_end"].verdict(1).covers


@pytest.mark.samples
@pytest.mark.parametrize("fish", [800, pytest.param(16_000, marks=pytest.mark.slow)])
def test_constant_parameters_cannot_say_at_any_size(fish):
    played = tags.histories(1, fish, steps=6, stay_slope=0)
    fit = fitted(played, stay="~ 1", steps=6)
    # At the truth the products are 0.668 * 0.25 and 0.9 * 0.75, so the ridge ends at 0.49.
    message = failed(fit)["identified"]
    assert float(message.split("from 0 to ")[1][:4]) == pytest.approx(0.49, abs=0.12)
    assert "More tags will not help" in message
    assert "tag more" not in " ".join(fit.notes)


@pytest.mark.samples
def test_known_catchability_identifies_the_release_effect():
    played = tags.histories(1, 2000, steps=6, stay_slope=0)
    fit = fitted(played, stay="~ 1", steps=6, priors={"p": "beta(2500, 7500)"})
    assert "identified" not in failed(fit)
    _, lower, upper = interval(fit.predict())
    assert 0.1 < lower < played.mortality < upper


@pytest.mark.samples
def test_a_capture_each_first_of_may_is_one_step_through_leap_years():
    rng, tags_ = np.random.default_rng(1), np.array([f"T{at}" for at in range(400)])
    present, recaptures = np.ones(400, bool), []
    for year in range(2016, 2023):
        present &= rng.random(400) < 0.85
        seen = tags_[present & (rng.random(400) < 0.9)]
        recaptures.append(table(tag_id=seen, date=[date(year, 5, 1)] * len(seen)))
    tables = {
        "tag_releases": table(tag_id=tags_, date=[date(2015, 5, 1)] * 400),
        "tag_recaptures": pl.concat(recaptures),
    }
    fit = dd.CaptureHistory(stay="~ 1", step_days=365).fit(Tables(tables), engine="stanli", **SHORT)
    assert estimates(fit.summary())["p"] == pytest.approx(0.9, abs=0.025)
    assert set(fit.internals.data.frame["_steps"]) == {8}


def test_set_occasions_are_told_from_captures_at_any_time():
    rng, steps = np.random.default_rng(1), np.arange(1, 41)
    firsts = (np.datetime64("2019-01") + steps).astype("datetime64[D]") - np.datetime64(
        "2019-01-01"
    )
    any_time = rng.integers(1, 600, 40)
    for step_days, days, expected in (
        (30, firsts.astype(int), steps),
        (30, 30 * steps, steps),
        (365, 365 * steps + rng.integers(-20, 21, 40), steps),
        (7, 7 * steps + rng.choice([-1, 0, 0, 1], 40), steps),
        (30, any_time, np.ceil(any_time / 30)),
    ):
        found = pl.select(Clock.of(step_days, days).step_of(pl.lit(pl.Series(days))))
        assert found.to_series().to_list() == expected.tolist()


@pytest.mark.slow
@pytest.mark.parametrize(
    "name", ["recapture that peaks in summer", "deaths from tagging itself", "unequal catchability"]
)
def test_a_broken_assumption_is_named(name):
    assert STUDIES[f"capture-history: {name}"].verdict(1).flagged


@pytest.mark.slow
def test_a_sound_study_passes_in_silence_and_shows_its_rival():
    fit = STUDIES["capture-history: only 500 of them"].fit(1)
    assert fit.ok
    assert "The rival model" in str(fit)
    assert "flat ridge" in str(fit)


@pytest.mark.samples
def test_trips_that_differ_are_named():
    played = tags.histories(1, 600, stay_slope=0)
    trip = np.arange(600) // 30
    lost = played.fish["tag_id"].filter(trip % 3 == 0)
    tables = {
        "tag_releases": played.fish.with_columns(outing=trip),
        "tag_recaptures": played.tables["tag_recaptures"].filter(
            ~pl.col("tag_id").is_in(lost.implode()) | (pl.int_range(pl.len()) % 4 == 0)
        ),
    }
    fit = HISTORY.replace(stay="~ 1").fit(Tables(tables), engine="stanli", **SHORT)
    assert "same outing" in failed(fit)["clustering"]
