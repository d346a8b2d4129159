"""The folders of tests/formats are frozen: every later release must open them, whole."""

import json

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

import discard_data as dd
from discard_data.prediction.stops import stops_gathered
from tests.helpers import ROOT, estimates

FORMATS = ROOT / "tests/formats"
STORE = dd.Store(FORMATS / "1/store")
# Version 1 gave these two wrongly. The tests below derive its values and the right ones.
CORRECTED = {("1", "tag-return"), ("1", "meta")}


def expected(version):
    return json.loads((FORMATS / version / "expected.json").read_text())


def mean_over_observed(mortality):
    """`mortality` is shaped (..., records)."""
    return np.average(mortality, axis=-1, weights=STORE.table("observer")["count"])


def test_the_store_opens():
    rows = expected("1")["rows"]
    assert {name: STORE.table(name).height for name in rows} == rows
    assert STORE.sql("SELECT count(*) FROM set_aside.observer").item() == 1


@pytest.mark.samples
def mean_of(fit):
    with stops_gathered():  # one example's study is of other lengths than the store's
        return fit.mortality(STORE, observer_error=False)["estimate"].item()


@pytest.mark.samples
@pytest.mark.parametrize("version", ["1", "2", "3"])
def test_fits_of_every_format_version_open(version, tmp_path):
    for name, mortality in expected(version)["mortality"].items():
        fit = dd.load_fit(FORMATS / version / name)
        found = mean_of(fit)
        if (version, name) not in CORRECTED:
            assert found == pytest.approx(mortality, rel=1e-9)
        saved = pl.read_csv(FORMATS / version / name / "summary.csv")
        np.testing.assert_allclose(fit.summary()["estimate"], saved["estimate"])
        again = dd.load_fit(fit.save(tmp_path / name))
        assert mean_of(again) == found
        assert (again.notes, again.ok) == (fit.notes, fit.ok)


def test_an_old_tag_return_fit_is_counted_from_fixed_conditions_and_says_so():
    fit, fish = dd.load_fit(FORMATS / "1/tag-return"), STORE.table("observer")
    draws = {s.name: s.to_numpy()[:, None] for s in fit.draws()}
    theta, hook = draws["theta_depth_m"], draws["beta_hook[j]"]
    hinge = np.logaddexp(0, fish["depth_m"].to_numpy() - theta) - np.logaddexp(0, -theta)
    from_circle = draws["beta_depth_m"] * hinge + hook * (fish["hook"] == "j").to_numpy()
    old = np.median(mean_over_observed(1 - np.exp(from_circle - np.maximum(hook, 0))))
    assert old == pytest.approx(expected("1")["mortality"]["tag-return"], rel=1e-9)
    with pytest.warns(dd.FitWarning, match="most favourable fish.*hook = circle.*have changed"):
        found = np.median(fit.mortality_draws(STORE)[1])  # which a table would bound at 0
    assert found == pytest.approx(np.median(mean_over_observed(1 - np.exp(from_circle))), rel=1e-9)


def test_an_old_meta_fit_gives_the_mean_over_studies_and_says_so():
    fit = dd.load_fit(FORMATS / "1/meta")
    found = estimates(fit.summary())
    logits = found["intercept"] + found["depth_m"] * STORE.table("observer")["depth_m"].to_numpy()
    old = mean_over_observed(expit(logits))
    assert old == pytest.approx(expected("1")["mortality"]["meta"], rel=1e-9)
    effects = np.random.default_rng(1).normal(0, found["tau2"] ** 0.5, (200_000, 1))
    with pytest.warns(dd.FitWarning, match="median study.*have changed.*taken as independent"):
        mean = fit.mortality(STORE)["estimate"].item()
    assert mean == pytest.approx(mean_over_observed(expit(logits + effects)).mean(), abs=1e-3)
    assert next(iter(fit.r_object().rclass)) == "rma.uni"


@pytest.mark.parametrize("name", ["capture-history", "survival-mixture"])
def test_old_fits_that_only_a_refit_can_correct_warn_when_used(name):
    fit = dd.load_fit(FORMATS / "1" / name)
    with pytest.warns(dd.FitWarning, match="This fit was saved.*Fit it again"):
        fit.mortality(fit.data.select(fit.covariates))


def test_a_fit_of_format_3_still_reads_new_data_in_its_own_units():
    found = dd.load_fit(FORMATS / "3/dead-or-alive").predict({"depth": [60], "vented": ["yes"]})
    assert found["depth_m"].item() == 18.288
    assert found["estimate"].item() == pytest.approx(expected("3")["at_60_feet"], rel=1e-9)


@pytest.mark.parametrize(("name", "role"), [("reef", "lasting"), ("net_haul", "one-off")])
def test_the_groups_of_an_older_fit_get_the_roles_that_it_gave_them(tmp_path, name, role):
    fish = {name: [*"abcdefgh"], "deaths": [45, *[8, 12] * 3, 10], "n": [50] * 8}
    fit = dd.DeadOrAlive(formula=f"~ (1 | {name})").fit(fish, method="ml", roles={name: role})
    saved = fit.save(tmp_path / "fit", report=False) / "fit.json"
    content = json.loads(saved.read_text()) | {"format_version": 3}
    del content["as_read"]["roles"]
    saved.write_text(json.dumps(content))
    records = {name: ["a"] * 5}
    assert dd.load_fit(saved.parent).mortality(records).equals(fit.mortality(records))


def test_a_store_and_a_fit_of_format_4_keep_their_roles():
    store, fit = dd.Store(FORMATS / "4/store"), dd.load_fit(FORMATS / "4/dead-or-alive")
    assert {name: store.table(name).height for name in expected("4")["rows"]} == expected("4")[
        "rows"
    ]
    assert fit.internals.data.as_read.roles == {"drop": "one-off", "reef": "lasting"}
    found = fit.mortality(store, observer_error=False)["estimate"].item()
    assert found == pytest.approx(expected("4")["over_its_store"], rel=1e-9)


def test_a_random_intercept_that_was_saved_as_a_setting_joins_its_formula(tmp_path):
    model = dd.DeadOrAlive(formula="~ depth_m + (1 | haul)")
    fit = model.fit(model.simulate(seed=1), method="ml")
    fit.save(tmp_path / "fit", report=False)
    saved = json.loads((path := tmp_path / "fit/fit.json").read_text())
    saved["settings"] |= {"formula": "~ depth_m", "random": "haul"}
    path.write_text(json.dumps(saved))
    again, depths = dd.load_fit(tmp_path / "fit"), {"depth_m": [20, 40]}
    assert again.predict(depths).equals(fit.predict(depths))
    assert again.internals.model.formula == "~ depth_m + (1 | `haul`)"
