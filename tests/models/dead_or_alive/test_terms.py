"""Slopes, smooths, ordered classes, links and detection: against R and plain arithmetic."""

import numpy as np
import polars as pl
import pytest
from scipy import integrate, stats
from scipy.special import expit

import discard_data as dd
from discard_data.fitting.simulation import one_draw
from discard_data.prediction.stops import stops_gathered
from discard_data.store.tables import Tables
from tests.helpers import (
    assert_recovers,
    estimates,
    failed,
    from_r,
    interval,
    prepared,
    stan_log_likelihood,
)

SHARES = {
    "logit": expit,
    "probit": stats.norm.cdf,
    "cloglog": lambda x: 1 - np.exp(-np.exp(x)),
    "log": np.exp,
}
DEPTHS = {"depth_m": [12.0, 30, 44.5, 58]}


def study(seed=1, fish=900, slope_sd=0.0, haul_sd=0.0, bend=0.0):
    rng = np.random.default_rng(seed)
    haul, depth = rng.integers(0, 30, fish), rng.uniform(10, 60, fish).round(1)
    hook, injury = rng.choice(["circle", "j"], fish), rng.integers(1, 5, fish)
    predictor = -2 + 0.02 * depth + bend * np.sin(depth / 7) * (1 + (hook == "j"))
    predictor += rng.normal(0, haul_sd, 30)[haul] + rng.normal(0, slope_sd, 30)[haul] * (depth - 30)
    return pl.DataFrame(
        {"haul": haul, "depth_m": depth, "hook": hook, "injury": injury}
        | {"held_h": rng.choice([24.0, 48, 96], fish), "dead": rng.binomial(1, expit(predictor))}
    )


def by_ml(formula, rows, draws=50, **settings):
    model = dd.DeadOrAlive(formula=formula, **settings)
    return model.fit(Tables({"outcomes": rows}), method="ml", draws=draws)


def widening(found, centres, reaches, link="logit"):
    """The mean of our intervals' widths over mgcv's."""
    theirs = SHARES[link](centres + reaches) - SHARES[link](centres - reaches)
    return ((found["upper"] - found["lower"]).to_numpy() / theirs).mean()


@pytest.mark.samples
def test_the_final_model_of_ices_report_351(reference_data, tmp_path):
    model = dd.DeadOrAlive(formula="~ decktime + (decktime | haul)")
    path = reference_data / "ices-survival/american_plaice.csv"
    with pytest.warns(dd.FitWarning, match="decktime bends"):
        fit = model.fit(path, method="ml", units={"length_mm": "cm"})
    assert "cor_haul[intercept,decktime] is -0.998" in " ".join(fit.notes)
    script = (
        "cat(sapply(c(1e-7, 1e-11), function(x) logLik(lme4::glmer(dead ~ decktime + (decktime | "
        "haul), d, binomial, control = lme4::glmerControl(tolPwrss = x)))))"
    )
    usual, converged = from_r(script, fit.data["dead", "decktime", "haul"], tmp_path)
    assert usual == pytest.approx(-99.134, abs=1e-3)  # lme4's default stops its inner loop early
    assert fit.log_likelihood == pytest.approx(converged, abs=1e-3)
    assert fit.check()["converged"]


@pytest.mark.samples
@pytest.mark.r_bridge
@pytest.mark.parametrize(
    ("random", "link"),
    [("(x | haul)", "logit"), ("(x || haul)", "probit"), ("(x + hook | haul)", "logit")],
)
def test_slopes_are_lme4s(random, link, tmp_path):
    rows = study(2, 1500, slope_sd=0.06, haul_sd=0.8).with_columns(x=pl.col("depth_m") / 20 - 1)
    fit = by_ml(f"~ x + hook + {random}", rows, link=link)
    script = (
        f"m <- lme4::glmer(dead ~ x + hook + {random}, d, binomial('{link}'), control = "
        "lme4::glmerControl('bobyqa', tolPwrss = 1e-11)); "
        "cat(logLik(m), BIC(m), lme4::fixef(m), as.data.frame(lme4::VarCorr(m))$sdcor)"
    )
    expected = from_r(script, rows, tmp_path)
    found = [fit.log_likelihood, fit.bic, *fit.summary()["estimate"]]
    assert found == pytest.approx(expected, abs=5e-3)


def test_a_mean_over_hauls_allows_for_slopes_and_the_median_haul_stands_beside_it(tmp_path):
    fit = by_ml("~ depth_m + (depth_m | haul)", study(3, slope_sd=0.06, haul_sd=0.8))
    v, found = estimates(fit.summary()), fit.predict({"depth_m": [55]})
    sd, slope = v["sd_haul"], 55 * v["sd_haul[depth_m]"]
    spread = np.sqrt(sd**2 + slope**2 + 2 * sd * slope * v["cor_haul[intercept,depth_m]"])
    centre = v["intercept"] + 55 * v["depth_m"]
    mean = integrate.quad(lambda z: expit(centre + spread * z) * stats.norm.pdf(z), -9, 9)[0]
    assert found["estimate", "median_group"].row(0) == pytest.approx((mean, expit(centre)))
    assert dd.load_fit(fit.save(tmp_path / "fit")).predict({"depth_m": [55]}).equals(found)
    assert "The fitted curve of each haul" in (tmp_path / "fit/report.html").read_text()


@pytest.mark.samples
def test_a_year_that_was_seen_has_its_own_slope():
    rows = study(4, 6000, slope_sd=0.06, haul_sd=0.8).rename({"haul": "year"})
    fit = by_ml("~ depth_m + (depth_m | year)", rows, draws=500)
    deep = rows.filter(pl.col("depth_m") > 45)
    found = fit.mortality(deep.drop("dead"), by="year", observer_error=False)
    seen = deep.group_by("year").agg(pl.mean("dead")).sort("year")["dead"]
    assert np.corrcoef(found["estimate"], seen)[0, 1] > 0.97
    assert 0.1 < (found["upper"] - found["lower"]).mean() < 0.25
    with stops_gathered():
        _, lower, upper = interval(fit.predict({"depth_m": [55], "year": [99]}))
    assert upper - lower > 0.6


@pytest.mark.samples
@pytest.mark.parametrize(
    ("formula", "link"),
    [
        ("s(depth_m)", "logit"),
        ("s(depth_m, k = 5) + hook", "cloglog"),
        ("hook + s(depth_m, by = hook)", "logit"),
    ],
)
def test_smooths_are_mgcvs(formula, link, tmp_path):
    rows, new = study(5, bend=0.7), pl.DataFrame(DEPTHS).with_columns(hook=pl.lit("j"))
    fit = by_ml(f"~ {formula}", rows, draws=1000, link=link)
    script = (
        f"m <- mgcv::gam(dead ~ {formula}, binomial('{link}'), d, method = 'ML'); "
        "p <- predict(m, data.frame(depth_m = c(12, 30, 44.5, 58), hook = 'j'), se.fit = TRUE);"
        "cat(logLik(m), sum(m$edf), p$fit, p$se.fit)"
    )
    (log_likelihood, freedom), centres, errors = np.split(from_r(script, rows, tmp_path), [2, 6])
    assert fit.log_likelihood == pytest.approx(log_likelihood, abs=0.02)
    assert fit.aic / 2 + fit.log_likelihood == pytest.approx(freedom, abs=0.05)
    found = dd.load_fit(fit.save(tmp_path / "fit", report=False)).predict(new)
    assert found["estimate"].to_numpy() == pytest.approx(SHARES[link](centres), abs=1e-3)
    assert 1 < widening(found, centres, 1.96 * errors, link) < 1.6


@pytest.mark.samples
@pytest.mark.r_bridge
def test_a_smooth_beside_a_random_term_is_near_mgcvs(tmp_path):
    rows = study(6, 1200, bend=0.7, haul_sd=0.7)
    fit = by_ml("~ s(depth_m) + (1 | haul)", rows, draws=1000)
    script = (
        "d$haul <- factor(d$haul); m <- mgcv::gam(dead ~ s(depth_m) + s(haul, bs = 're'), "
        "binomial, d, method = 'ML'); p <- predict(m, data.frame(depth_m = c(12, 30, 44.5, 58), "
        "haul = '1'), exclude = 's(haul)', se.fit = TRUE); cat(p$fit, p$se.fit)"
    )
    centres, errors = np.split(from_r(script, rows, tmp_path), 2)
    found = fit.predict(DEPTHS)
    assert found["median_group"].to_numpy() == pytest.approx(expit(centres), abs=0.006)
    ends = found.select(lower="median_group_lower", upper="median_group_upper")
    assert 1 < widening(ends, centres, 2.05 * errors) < 1.6
    assert fit.ok


@pytest.mark.samples
@pytest.mark.parametrize(("link", "bend"), [("logit", 0), ("cloglog", 0.7)])
def test_a_smooth_beside_groups_that_do_not_differ_is_the_smooth_alone(link, bend):
    rows = study(3, 300, bend=bend)
    copies = pl.concat(rows.with_columns(haul=pl.lit(haul)) for haul in "abcd")
    alone, beside = (
        by_ml(formula, copies, link=link, draws=400)
        for formula in ("~ s(depth_m)", "~ s(depth_m) + (1 | haul)")
    )
    assert beside.log_likelihood == pytest.approx(alone.log_likelihood, abs=0.05)
    expected = alone.predict(DEPTHS)["estimate"].to_numpy()
    assert beside.predict(DEPTHS)["estimate"].to_numpy() == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize("link", ["probit", "cloglog", "log"])
def test_links_and_an_offset_are_glms(link, tmp_path):
    rows, terms = study(7), "depth_m + hook" + " + offset(log(held_h))" * (link == "cloglog")
    fit = by_ml(f"~ {terms}", rows, link=link)
    script = (
        f"m <- glm(dead ~ {terms}, binomial('{link}'), d, epsilon = 1e-13, "
        f"start = c({-5 if link == 'cloglog' else -1}, 0, 0), "
        "maxit = 200); cat(logLik(m), BIC(m), coef(m), predict(m, data.frame(depth_m = 40, "
        "hook = 'j', held_h = 72), type = 'response'))"
    )
    at = fit.predict({"depth_m": [40], "hook": ["j"], "held_h": [72]})["estimate"].item()
    found = [fit.log_likelihood, fit.bic, *fit.summary()["estimate"], at]
    assert found == pytest.approx(from_r(script, rows, tmp_path), abs=1e-4)
    # These deaths have nothing to do with the hold.
    assert ("as when they level off" in failed(fit).get("offset", "")) == (link == "cloglog")


def counts(deaths, **columns):
    return pl.DataFrame({"deaths": deaths, "n": 100, **columns})


def test_ordered_classes_pool_where_they_are_out_of_order():
    fit = by_ml("~ mo(injury)", counts([10, 34, 30, 60], injury=[1, 2, 3, 10]))
    rates = fit.predict({"injury": [1, 2, 3, 10]})["estimate"].to_list()
    assert rates == pytest.approx([0.1, 0.32, 0.32, 0.6])
    assert "injury 3 fared better than those of 2" in " ".join(fit.notes)
    assert fit.ok


@pytest.mark.samples
def test_the_order_is_never_the_alphabets():
    words = ["good", "fair", "poor"]
    rows = counts([10, 30, 60], vitality=words)
    with pytest.raises(dd.InputError, match="words, which have no order"):
        by_ml("~ mo(vitality)", rows)
    with pytest.raises(dd.InputError, match="name each class once"):
        by_ml("~ mo(vitality, c('good', 'poor'))", rows)
    with pytest.raises(dd.InputError, match="just in the alphabet's order"):
        dd.DeadOrAlive(formula="~ mo(vitality)").fit(
            rows.cast({"vitality": pl.Enum(sorted(words))}), method="ml"
        )
    stated = by_ml(
        '~ mo(vitality, c("Good", "fair", "poor"))', rows, reference={"vitality": "fair"}
    )
    typed = dd.DeadOrAlive(formula="~ mo(vitality)").fit(
        rows.cast({"vitality": pl.Enum(words)}), method="ml", draws=50
    )
    for fit in (stated, typed):
        assert fit.predict({"vitality": words})["estimate"].to_list() == pytest.approx(
            [0.1, 0.3, 0.6]
        )
    assert expit(estimates(stated.summary())["intercept"]) == pytest.approx(0.3)
    backwards = by_ml("~ mo(vitality, c('poor', 'fair', 'good'))", rows)
    assert "does not rise through the classes of vitality" in failed(backwards)["order"]


@pytest.mark.parametrize(
    "detection",
    [["0.9", "0.5 for array=South"], "chance", ["beta(9000, 1000)", "0.5 for array=south"]],
)
def test_fish_that_were_missed_are_not_dead(detection):
    rows = counts([28, 60], array=["north", "south"], chance=[0.9, 0.5])
    fit = by_ml("~ 1", rows, detection=detection)
    assert fit.predict()["estimate"].item() == pytest.approx(0.2)
    assert fit.ok


def test_an_uncertain_detection_widens_the_interval():
    rows = pl.DataFrame({"deaths": [440], "n": [1000]})
    sure, unsure = (
        interval(by_ml("~ 1", rows, 2000, detection=chance).predict())
        for chance in (0.8, "beta(80, 20)")
    )
    rng = np.random.default_rng(1)
    plain = 1 - rng.beta(560, 440, 100_000) / rng.beta(80, 20, 100_000)
    assert unsure == pytest.approx((0.3, *np.quantile(plain, [0.025, 0.975])), abs=0.01)
    assert sure[2] - sure[1] < 0.6 * (unsure[2] - unsure[1])


def test_faults_of_detection_are_named():
    assert (
        "More fish were detected" in failed(by_ml("~ 1", counts([20]), detection=0.5))["detection"]
    )
    for chance, cause in (
        (80, "above 0 and up to 1"),
        ("0.8 for array=east", 'No fish has array "east"'),
        ("0.8 for array=north", "has no chance of detection"),
    ):
        with pytest.raises(dd.InputError, match=cause):
            by_ml("~ 1", counts([20, 30], array=["north", "south"]), detection=chance)
    with pytest.warns(dd.FitWarning, match="a fish that was missed counts as dead"):
        dd.DeadOrAlive().fit(
            {"outcomes": pl.DataFrame({"detected": [0, 1, 1]})},
            columns={"alive": "detected"},
            method="ml",
            draws=50,
        )


@pytest.mark.samples
@pytest.mark.parametrize("link", SHARES)
def test_stan_gives_the_plain_likelihood(link):
    model = dd.DeadOrAlive(
        formula="~ s(depth_m, k = 4) + mo(injury) + offset(log(hours)) + (0 + depth_m | haul)",
        link=link,
        detection=["0.9", "beta(8, 2) for hook=j"],
        priors={"intercept": "normal(-7, 1)"},
    )
    rows = study(fish=40).with_columns(pl.col("haul") % 3, hours=pl.col("held_h") / 48)
    data = prepared(model, Tables({"outcomes": rows}))
    density, v = stan_log_likelihood(model, data)
    curve = data.designs["formula"].matrix(rows)[:, 1:4] @ [
        v[f"s(depth_m,4)[{k}]"] for k in (1, 2, 3)
    ]
    total = 0.0
    for fish, smooth in zip(rows.iter_rows(named=True), curve):
        predictor = v["intercept"] + smooth + np.log(fish["hours"])
        predictor += sum(v[f"mo(injury)[{step}]"] for step in range(2, fish["injury"] + 1))
        predictor += fish["depth_m"] * v[f"_sd_haul[depth_m][{fish['haul']}]"]
        seen = (1 - SHARES[link](predictor)) * (
            v["detection[hook=j]"] if fish["hook"] == "j" else 0.9
        )
        total += np.log(1 - seen if fish["dead"] else seen)
    constant = np.linalg.slogdet(model.definition.posterior.data(data)["basis"])[1]
    assert density + constant == pytest.approx(total, abs=1e-5)
    pointwise = model.definition.posterior.log_likelihood(data, one_draw(v), slice(None))
    assert pointwise.sum() == pytest.approx(total)


@pytest.mark.samples
def test_stan_gives_correlated_slopes_their_plain_density():
    model = dd.DeadOrAlive(formula="~ x + (x + hook | haul)", priors={"sd_haul": "halfnormal(2)"})
    rows = study(fish=40).with_columns(pl.col("haul") % 3, x=pl.col("depth_m") / 30)
    data = prepared(model, Tables({"outcomes": rows.drop("held_h")}))
    gaps = []
    for seed in (1, 2, 3):
        density, v = stan_log_likelihood(model, data, seed)
        total = 0.0
        for fish in rows.iter_rows(named=True):
            u = [v[f"_sd_haul{name}[{fish['haul']}]"] for name in ("", "[x]", "[hook[j]]")]
            predictor = (
                v["intercept"] + u[0] + (v["x"] + u[1]) * fish["x"] + u[2] * (fish["hook"] == "j")
            )
            total += stats.bernoulli.logpmf(fish["dead"], expit(predictor))
        # The helper took the effects as independent, and left out the correlations' prior.
        names = ("intercept", "x", "hook[j]")
        matrix = np.eye(3)
        for a, b in ((0, 1), (0, 2), (1, 2)):
            matrix[a, b] = matrix[b, a] = v[f"cor_haul[{names[a]},{names[b]}]"]
        for haul in range(3):
            z = [v[f"_sd_haul{n}[{haul}]"] / v[f"sd_haul{n}"] for n in ("", "[x]", "[hook[j]]")]
            total += stats.multivariate_normal(cov=matrix).logpdf(z) - stats.norm.logpdf(z).sum()
        gaps.append(density - total - np.log(np.linalg.det(matrix)))  # LKJ(2), but for a constant
    assert np.ptp(gaps) < 1e-5


@pytest.mark.slow
@pytest.mark.parametrize(
    ("settings", "truth"),
    [
        (
            {"formula": "~ mo(vitality) + depth_m + (depth_m | haul)"},
            {"sd_haul": 1.5, "sd_haul[depth_m]": 0.04, "cor_haul[intercept,depth_m]": -0.8},
        ),
        (
            {
                "formula": "~ s(depth_m) + offset(log(held_h))",
                "link": "cloglog",
                "detection": "beta(90, 10)",
            },
            {},
        ),
    ],
)
def test_nuts_recovers_them(settings, truth, tmp_path):
    model = dd.DeadOrAlive(**settings)
    simulated = model.simulate(fish=1500, groups=30, truth=truth)
    fit = model.fit(simulated)
    assert_recovers(fit, simulated.truth)
    loaded = dd.load_fit(fit.save(tmp_path / "fit"))
    assert loaded.predict(simulated.conditions.head(3)).equals(
        fit.predict(simulated.conditions.head(3))
    )
