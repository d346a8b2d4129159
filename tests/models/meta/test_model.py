import json
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from scipy import integrate, special, stats

import discard_data as dd
from discard_data.fitting.simulation import one_draw
from discard_data.models.meta.fit import MetaFit
from discard_data.reproductions import campbell2014
from discard_data.store.tables import Tables
from tests.helpers import (
    ROOT,
    assert_recovers,
    estimates,
    log_jacobian,
    log_prior,
    prepared,
    run,
    stan_draw,
)

pytestmark = pytest.mark.r_bridge

FORMULA = "~ depth_m + vented * hook"


def generated(seed):
    """Small samples give zero cells, and some moderators are missing."""
    table = dd.Meta().simulate(seed=seed, studies=12, fish=9).tables["meta_estimates"]
    return table.with_columns(pl.when(pl.int_range(pl.len()) % 11 != 3).then("depth_m"))


def directly(tmp_path, table, formula, new, test="z", nested=False):
    table.write_csv(tmp_path / "table.csv")
    new.write_csv(tmp_path / "new.csv")
    return json.loads(
        run(
            "Rscript",
            ROOT / "tests/models/meta/metafor_directly.R",
            tmp_path,
            formula,
            test,
            nested,
        ).stdout
    )


def assert_same_as_metafor(fit, new, expected):
    summary, size = fit.summary(), len(expected["estimate"])
    for name in ("estimate", "lower", "upper", "se", "p_value"):
        np.testing.assert_allclose(summary[name][:size], expected[name], atol=1e-8, rtol=0)
    found = estimates(summary)
    np.testing.assert_allclose(
        [found["tau2"], found["q_e"], found["i2"]], expected["heterogeneity"], atol=1e-8, rtol=0
    )
    ends = fit.predict(new)["estimate", "lower", "upper", "prediction_lower", "prediction_upper"]
    np.testing.assert_allclose(ends, expected["predicted"], atol=1e-8, rtol=0)


@pytest.mark.samples
@pytest.mark.parametrize("study_level", [None, False])
def test_red_snapper_equals_metafor(tmp_path, study_level):
    table, formula = (
        dd.load_dataset("red_snapper"),
        "~ depth_m + sector + timing * venting + season",
    )
    new = table.select(pl.exclude("note"))[[0, 20, 50]]
    assert_same_as_metafor(
        dd.Meta(formula=formula, study_level=study_level).fit(table),
        new,
        directly(
            tmp_path,
            table.with_columns(deaths=pl.col("mortality") * pl.col("n")),
            formula,
            new,
            nested=study_level is None,
        ),
    )


@pytest.mark.samples
@pytest.mark.parametrize(
    ("seed", "test", "nested"),
    [(1, "z", False), (2, "knha", False), (3, "z", True), (4, "t", True)],
)
def test_zero_cells_and_missing_values_equal_metafor(tmp_path, seed, test, nested):
    table, new = generated(seed), dd.grid(depth_m=[20, 40], vented=[0, 1], hook=["j", "circle"])
    model = dd.Meta(
        formula=FORMULA,
        test="wald" if test == "z" else "knapp-hartung",
        study_level=nested,
        missing="drop",
    )
    with pytest.warns(dd.DataWarning, match="Continuity correction: 0.5 was added"):
        fit = model.fit(table)
    assert fit.left_out.height == 5
    assert_same_as_metafor(fit, new, directly(tmp_path, table, FORMULA, new, test, nested))


@pytest.mark.samples
def test_the_pooled_rate_and_the_real_r_object(tmp_path):
    fit = dd.Meta(study_level=False).fit(dd.load_dataset("red_snapper"))
    found = estimates(fit.summary())
    assert found["mortality"] == pytest.approx(special.expit(found["intercept"]))
    assert next(iter(fit.r_object().rclass)) == "rma.uni"
    printed = run(
        "Rscript",
        "-e",
        "cat(sprintf('%.12f', readRDS(commandArgs(TRUE))$tau2))",
        fit.save_rds(tmp_path / "a 'fit'.rds"),
    ).stdout
    assert float(printed) == pytest.approx(found["tau2"])


@pytest.mark.samples
def test_limits_of_nested_variances_are_metafors(tmp_path):
    fit = dd.Meta(formula="~ depth_m").fit(generated(3).drop_nulls("depth_m"))
    script = (
        "library(metafor); m <- readRDS(commandArgs(TRUE)); "
        "for (k in 1:2) cat(confint(m, sigma2 = k, control = list(tol = 1e-7))$random[1, 2:3], '')"
    )
    printed = run("Rscript", "-e", script, fit.save_rds(tmp_path / "fit.rds")).stdout
    ours = fit.summary().filter(pl.col("parameter").str.starts_with("tau2_"))["lower", "upper"]
    np.testing.assert_allclose(np.ravel(ours), list(map(float, printed.split())), atol=1e-5)


def test_limits_of_tau2_are_metafors():
    table = pl.DataFrame({"study": list("abcde"), "deaths": [3, 40, 9, 22, 31], "n": 50})
    fit = dd.Meta().fit(Tables({"meta_estimates": table}))
    model = fit.r_object()
    from rpy2.robjects import r  # once R has been started our way

    expected = r("function(m) confint(m)$random[1, 2:3]")(model)
    ours = fit.summary().filter(parameter="tau2")["lower", "upper"].row(0)
    np.testing.assert_allclose(ours, list(expected), atol=1e-8)


@pytest.mark.samples
@pytest.mark.parametrize(
    ("seed", "settings"),
    [
        (1, {"study_level": False, "test": "knapp-hartung"}),
        (2, {"test": "knapp-hartung"}),
        (3, {"formula": "~ depth_m + (1 | species)"}),
        (4, {"formula": "~ s(depth_m)"}),
    ],
)
def test_a_study_left_out_gives_metafors_fit_of_the_others(seed, settings):
    model = dd.Meta(**{"formula": "~ depth_m", "checks": {"widening_level": 0}} | settings)
    table = model.simulate(seed=seed, studies=8).tables["meta_estimates"]
    fit = model.fit(Tables({"meta_estimates": table})).internals
    found = MetaFit(fit).leave_one_study_out(workers=1)
    for study in table["study"].unique(maintain_order=True)[:3]:
        others = replace(fit.data, frame=fit.data.frame.filter(pl.col("study") != study), notes=[])
        refit = replace(fit, estimate=fit.definition.maximise(fit.model, others, 1, 10))
        ours = found.filter(left_out=study)["estimate", "lower", "upper"]
        np.testing.assert_allclose(ours, refit.summary()[ours.columns][: ours.height], atol=2e-4)


def test_the_studies_that_are_left_may_agree_exactly():
    table = pl.DataFrame({"study": list("abcd"), "deaths": [25, 25, 25, 40], "n": 50})
    found = dd.Meta().fit(Tables({"meta_estimates": table})).leave_one_study_out()
    assert estimates(found.filter(left_out="d"))["intercept"] == pytest.approx(0)


def test_reml_stops_at_once_where_metafor_would_take_minutes():
    study = dd.Meta().simulate(studies=2, estimates=1000)
    with pytest.raises(dd.InputError, match=r'largest study has 1,000. Use method="nuts"'):
        dd.Meta().fit(study)


def test_names_and_levels_never_run_as_r_code(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    attack = "`); file.create('ran'); #\""
    table = generated(1).with_columns(
        pl.col("hook").replace("j", attack),
        pl.col("study") + attack,
        pl.col("vented").alias("file.create('ran')"),
    )
    fit = dd.Meta(formula="~ hook + `file.create('ran')`", study_level=True).fit(
        table.drop("vented")
    )
    assert fit.parameters == ["intercept", "hook[circle]", "file_create_ran"]
    assert not list(tmp_path.iterdir())


def test_rs_warnings_and_errors_become_ours():
    from discard_data.engines import rbridge

    given = {
        "n": [1e9, 10, 10],
        "moderators": np.ones((3, 1)),
        "names": ["intercept"],
        "study": list("abc"),
        "test": "wald",
        "nested": False,
        "correction": 0.5,
    }
    given["n"] = np.array(given["n"])
    with pytest.warns(dd.RWarning, match="sampling variance"):
        rbridge.call("metafor", "metafor_numbers", deaths=np.array([5e8, 1, 3]), **given)
    with pytest.raises(dd.FitError, match="metafor stopped"):
        rbridge.call("metafor", "metafor_numbers", deaths=np.array([5, 11, 3]), **given)


@pytest.fixture(scope="module")
def snapper(tmp_path_factory):
    store = campbell2014.snapper_store(tmp_path_factory.mktemp("snapper"))
    return store, campbell2014.model().fit(store)


def test_marginal_averages_state_their_weights(snapper):
    _, fit = snapper
    fixed = {
        "depth_m": [30],
        "circle_hook": [1],
        "timing": ["delayed"],
        "venting": ["vented"],
        "season": ["fall"],
    }
    each = special.logit(
        fit.predict(dd.grid(**fixed, sector=["recreational", "commercial"]))["estimate"].to_numpy()
    )
    for weights, shares in (
        ("equal", [0.5, 0.5]),
        ("data", [65 / 74, 9 / 74]),
        ({"sector": {"Recreational": 3, "commercial": 1}}, [0.75, 0.25]),
    ):
        row = fit.marginal(fixed, weights=weights).row(0, named=True)
        assert row["estimate"] == pytest.approx(special.expit(each @ shares))
        assert row["weights"] == f"sector: recreational {shares[0]:.3g}, commercial {shares[1]:.3g}"


def test_leaving_out_a_study(snapper):
    store, fit = snapper
    assert any("sector[commercial] rests on one study, Nieland" in note for note in fit.notes)
    table = fit.leave_one_study_out()
    assert estimates(table.filter(left_out="Nieland et al., 2007"))["sector[commercial]"] is None
    refit = campbell2014.model().fit(store, where="study <> 'Sauls, 2012'")
    np.testing.assert_allclose(
        table.filter(left_out="Sauls, 2012")["estimate"],
        refit.summary()["estimate"][:11],
        atol=1e-5,
    )


def test_clear_messages_about_moderators(snapper):
    store, fit = snapper
    with pytest.raises(dd.InputError, match=r"no column \"sector\".*at=..sector.: VALUE"):
        fit.mortality({"depth_m": [30], "circle_hook": [1]})
    with pytest.raises(dd.InputError, match="aliased"):
        dd.Meta(formula="~ method + timing").fit(store)
    with pytest.raises(dd.InputError, match="cannot be the reference"):
        dd.Meta(formula="~ season", reference={"season": "monsoon"}).fit(store)
    with pytest.warns(dd.DataWarning, match="No row has hook treble"):
        dd.Meta(formula="~ hook").fit(
            generated(1).with_columns(pl.col("hook").cast(pl.Enum(["treble", "j", "circle"])))
        )


def test_stan_density_is_the_plain_hierarchy():
    model = dd.Meta(formula="~ depth_m")
    table = (
        model.simulate(studies=3, estimates=2, fish=12)
        .tables["meta_estimates"]
        .with_columns(deaths=pl.Series([0.0, 2.4, 3, 1, 4, 2]))
    )
    data = prepared(model, table)
    density, point, derived = stan_draw(model, data, 1)
    rough, variance = (
        special.logit((table["deaths"] + 0.5) / (table["n"] + 1)).to_numpy(),
        (1 / (table["deaths"] + 0.5) + 1 / (table["n"] - table["deaths"] + 0.5)).to_numpy(),
    )

    def natural(point):
        values, raw = derived(point)
        expected = (
            values["intercept"]
            + values["depth_m"] * table["depth_m"].to_numpy()
            + np.repeat(raw["study_effect"].ravel(), 2)
        )
        spread = 1 / (1 / variance + values["tau_estimate"] ** -2)
        effects = (
            spread * (rough - expected) / variance + np.sqrt(spread) * raw["estimate_raw"].ravel()
        )
        return np.r_[[values[name] for name in data.priors], raw["study_effect"].ravel(), effects]

    intercept, slope, tau_estimate, tau_study, *effects = natural(point)
    share = special.expit(
        intercept + slope * table["depth_m"].to_numpy() + np.repeat(effects[:3], 2) + effects[3:]
    )
    plain = (
        table["deaths"].to_numpy() * np.log(share)
        + (table["n"] - table["deaths"]).to_numpy() * np.log(1 - share)
    ).sum()
    plain += (
        stats.norm.logpdf(effects[:3], 0, tau_study).sum()
        + stats.norm.logpdf(effects[3:], 0, tau_estimate).sum()
    )
    constant = np.linalg.slogdet(model.definition.posterior.data(data)["basis"])[1]
    assert density + constant == pytest.approx(
        plain + log_prior(data, derived(point)[0]) + log_jacobian(natural, point),
        abs=1e-8,
        rel=0,
    )


@pytest.mark.parametrize("tau", [0.01, 0.5, 2])
def test_pointwise_likelihood_is_the_integral(tau):
    model = dd.Meta(study_level=False)
    cases = [(0, 10), (3, 10), (1200, 1600), (25, 25)]
    data = prepared(
        model,
        {"study": list("abcd"), "deaths": [d for d, _ in cases], "n": [n for _, n in cases]},
        None,
    )
    found = model.definition.posterior.log_likelihood(
        data, one_draw({"intercept": 0.9, "tau_estimate": tau}), slice(None)
    )[0]
    for value, (deaths, n) in zip(found, cases):
        area = integrate.quad(
            lambda z, d=deaths, n=n: (
                stats.binom.pmf(d, n, special.expit(0.9 + tau * z)) * stats.norm.pdf(z)
            ),
            -9,
            9,
            points=[0, 0.1, 0.4],
            epsabs=0,
            limit=200,
        )[0]
        assert value == pytest.approx(np.log(area), abs=1e-6)


@pytest.mark.samples
def test_stan_recovers_parameters_and_loo_finds_the_slope():
    model = dd.Meta(formula="~ depth_m")
    study = model.simulate(seed=2, studies=25, fish=25)
    fit = model.fit(study, method="nuts", engine="stanli")
    assert (study.tables["meta_estimates"]["deaths"] == 0).any()
    assert_recovers(fit, study.truth)
    assert (
        dd.compare({"flat": dd.Meta().fit(study, method="nuts", engine="stanli"), "depth": fit})[
            "model"
        ][0]
        == "depth"
    )
    row = fit.predict({"depth_m": [30]}).row(0, named=True)
    assert row["prediction_lower"] < row["lower"] < row["upper"] < row["prediction_upper"]
