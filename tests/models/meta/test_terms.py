"""Random terms beyond the study, and smooths, against metafor and mgcv."""

import warnings

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

import discard_data as dd
from discard_data.store.tables import Tables
from tests.helpers import (
    assert_recovers,
    estimates,
    from_r,
    interval,
)

EFFECTS = (
    "d <- metafor::escalc('PLO', xi = mortality * n, ni = n, data = d); d$row <- seq_len(nrow(d));"
)


@pytest.fixture(scope="module")
def sharks(reference_data):
    rows = pl.read_csv(reference_data / "sharks/literature.csv", infer_schema=False)
    return rows.filter(estimate_type="post-release mortality").select(
        "family",
        "scientific_name",
        species="scientific_name",
        study="source",
        n=pl.col("sample_size").cast(pl.Float64),
        mortality=pl.col("estimate").cast(pl.Float64),
    )


@pytest.mark.samples
@pytest.mark.r_bridge
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("(1 | scientific_name)", "~ 1 | scientific_name"),
        ("(1 | family/species)", "~ 1 | family/species"),
    ],
)
def test_the_sharks_are_rma_mvs(sharks, ours, theirs, tmp_path):
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always")
        fit = dd.Meta(formula=f"~ {ours}").fit(Tables({"meta_estimates": sharks}))
    assert sharks.height == 116
    assert not [w for w in raised if "pools several" in str(w.message)]
    script = (
        f"{EFFECTS} m <- metafor::rma.mv(yi, vi, random = list(~ 1 | study/row, {theirs}), "
        "data = d); "
        "p <- predict(m); u <- do.call(rbind, tail(metafor::ranef(m), -2)); "
        "own <- sum(u[grepl('Prionace glauca$|Carcharhinidae$', rownames(u)), 1]); "
        "cat(logLik(m), BIC(m), m$sigma2, plogis(c(p$pred, p$ci.lb, p$pi.ub, p$pred + own)))"
    )
    loaded = dd.load_fit(fit.save(tmp_path / "fit", report=False))
    variances = [
        value for name, value in estimates(fit.summary()).items() if name.startswith("tau2_")
    ]
    blue = loaded.predict(sharks.filter(species="Prionace glauca").head(1).select(pl.nth(0, 1, 2)))
    overall = loaded.predict()["estimate", "lower", "prediction_upper"].row(0)
    found = [fit.log_likelihood, fit.bic, *variances, *overall, blue["estimate"].item()]
    assert found == pytest.approx(from_r(script, sharks, tmp_path), abs=1e-4)


@pytest.mark.samples
def test_the_report_shows_the_effect_of_each_species(sharks, tmp_path):
    fit = dd.Meta(formula="~ (1 | species)").fit(Tables({"meta_estimates": sharks}))
    assert "The effects of 41 of the 41" in fit.report(tmp_path / "report.html").read_text()


def test_several_species_in_no_formula_are_named(sharks):
    with pytest.warns(dd.DataWarning, match="pools several species"):
        dd.Meta().priors_for(Tables({"meta_estimates": sharks}))


def test_a_fleet_of_a_known_species_is_surer_than_one_of_an_unknown():
    model = dd.Meta(formula="~ (1 | species)")
    study = model.simulate(
        studies=30, truth={"tau_species": 1.0, "tau_study": 0.1, "tau_estimate": 0.1}
    )
    fit = model.fit(study)
    known, new, unnamed = (
        np.ptp(interval(fit.mortality(pl.DataFrame({"count": [1], **named}))))
        for named in ({"species": ["1"]}, {"species": ["other"]}, {})
    )
    assert 2 * known < min(new, unnamed)
    assert new == pytest.approx(unnamed, rel=0.1)


@pytest.mark.samples
@pytest.mark.r_bridge
def test_a_smooth_is_mgcvs(tmp_path):
    rng = np.random.default_rng(2)
    depth, study = rng.uniform(10, 90, 80).round(), np.arange(80) // 4
    chance = expit(
        np.sin(depth / 15) - 0.5 + rng.normal(0, 0.3, 20)[study] + rng.normal(0, 0.3, 80)
    )
    rows = pl.DataFrame(
        {"study": study, "depth_m": depth, "n": 200, "mortality": rng.binomial(200, chance) / 200}
    )
    fit = dd.Meta(formula="~ s(depth_m)").fit(Tables({"meta_estimates": rows}))
    script = (
        f"{EFFECTS} d$study <- factor(d$study); d$row <- factor(d$row); d <- as.data.frame(d); "
        "d$yi <- as.numeric(d$yi); d <- rbind(d, d); m <- mgcv::gam(yi ~ s(depth_m) + "
        "s(study, bs = 're') + s(row, bs = 're'), data = d, weights = 0.5 / vi, "
        "scale = 1, method = "
        "'REML'); p <- predict(m, data.frame(depth_m = c(15, 40, 70), study = '1', row = '1'), "
        "exclude = c('s(study)', 's(row)'), se.fit = TRUE); "
        "cat(plogis(c(p$fit, p$fit + 1.96 * p$se.fit)))"
    )  # gam wants more rows than coefficients, so each stands twice at half its weight
    found = fit.predict({"depth_m": [15, 40, 70]})
    assert [*found["estimate"], *found["upper"]] == pytest.approx(
        from_r(script, rows, tmp_path), abs=2e-3
    )
    assert fit.leave_one_study_out(workers=1)["estimate"].null_count() == 0


@pytest.mark.slow
def test_nuts_recovers_them(tmp_path):
    model = dd.Meta(formula="~ s(depth_m) + (1 | species)")
    study = model.simulate(
        studies=30, truth={"s(depth_m)[1]": 0.3, "s(depth_m)[2]": 0.4, "sd_s(depth_m)": 0.3}
    )
    fit = model.fit(study, method="nuts")
    assert_recovers(fit, study.truth)
    new = {"depth_m": [30], "species": ["3"]}
    assert dd.load_fit(fit.save(tmp_path / "fit")).predict(new).equals(fit.predict(new))
