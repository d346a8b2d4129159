"""cox against R's survival package, a plain partial likelihood, and simulated truths."""

import json

import numpy as np
import polars as pl
import pytest

import discard_data as dd
from discard_data.store.tables import Tables
from tests.helpers import cli, estimates, failed, from_r, interval

OPENING = "library(survival); d$died <- d$censoring == 'none';"


def tanks(formula="~ depth_m + vitality + (1 | haul)", seed=1, fish=500, **design):
    """With many tied times, and some fish lost early."""
    rows = dd.Cox(formula=formula).simulate(seed=seed, fish=fish, **design).tables["survival"]
    lost = pl.Series(np.random.default_rng(seed).exponential(400, fish)).ceil()
    return rows.select(
        "haul",
        "depth_m",
        "vitality",
        "hook",
        time_h=pl.min_horizontal((pl.col("time_h") / 4).ceil() * 4, lost),
        censoring=pl.when(pl.col("time_h") > lost).then(pl.lit("right")).otherwise("censoring"),
    )


def fitted(formula, rows, **settings):
    return dd.Cox(formula=formula, **settings).fit(Tables({"survival": rows}))


@pytest.mark.samples
def test_the_gulf_cod(reference_data, tmp_path):
    store, out = tmp_path / "store", tmp_path / "fit"
    cli(
        "import",
        "survival",
        reference_data / "ices-survival/gulf_cod.csv",
        "--store",
        store,
        "--censoring",
        "right=censored",
    )
    words = [
        "--formula",
        "~ as.numeric(vitality)",
        "--where",
        "vitality IN (1, 3)",
        "--set",
        "horizon_h=48",
    ]
    cli("fit", "cox", "--store", store, "--out", out, *words, check=False)
    row = pl.read_csv(out / "summary.csv").row(0, named=True)
    assert (row["estimate"], row["se"]) == pytest.approx((0.842005, 0.134208), abs=1e-6)
    assert "Kaplan-Meier" in (out / "report.html").read_text()
    done = cli("predict", out, "--grid", "vitality=1,3", "--format", "csv", R_HOME="/absent")
    assert pl.read_csv(done.stdout.encode())["estimate"].to_list() == pytest.approx(
        [0.32, 0.85], abs=0.15
    )
    assert json.loads((out / "fit.json").read_text())["state"]["horizon_h"] == 48


def test_the_likelihood_is_the_plain_one():
    rows = tanks(fish=80)
    fit = fitted("~ depth_m + strata(hook)", rows)
    slope, total = estimates(fit.summary())["depth_m"], 0.0
    for (hook, time), dead in rows.filter(censoring="none").group_by("hook", "time_h"):
        at_risk = np.exp(slope * rows.filter(pl.col("time_h") >= time, hook=hook)["depth_m"]).sum()
        tied = np.exp(slope * dead["depth_m"].to_numpy())
        total += sum(np.log(r / (at_risk - k / len(tied) * tied.sum())) for k, r in enumerate(tied))
    assert fit.log_likelihood == pytest.approx(total)


@pytest.mark.samples
@pytest.mark.r_bridge
def test_survival_curves_are_survfits(tmp_path):
    rows = tanks()
    fit = fitted("~ depth_m + vitality + strata(hook)", rows, horizon_h=48)
    script = (
        f"{OPENING} m <- coxph(Surv(time_h, died) ~ depth_m + factor(vitality) + strata(hook), d); "
        "new <- data.frame(depth_m = 45, vitality = 3, hook = 'j'); s <- summary(survfit(m, new, "
        "conf.type = 'log-log'), c(8, 48, 200)); cat(BIC(m), coef(m), s$surv, s$lower, s$upper)"
    )
    numbers, alive, ends = np.split(from_r(script, rows, tmp_path), [4, 7])
    new = {"depth_m": [45], "vitality": [3], "hook": ["j"]}
    curve = dd.load_fit(fit.save(tmp_path / "fit")).survival([8, 48, 200, 500], new)
    assert [fit.bic, *fit.summary()["estimate"]] == pytest.approx(numbers)
    assert curve["estimate"].to_list() == pytest.approx([*alive, None])
    assert [*curve["lower"][:3], *curve["upper"][:3]] == pytest.approx(ends, abs=0.006)
    assert interval(fit.predict(new)) == pytest.approx(
        1 - np.array(curve["estimate", "upper", "lower"].row(1))
    )
    assert fit.estimand == "Deaths of fish released alive, to 48 h."


@pytest.mark.samples
@pytest.mark.r_bridge
@pytest.mark.parametrize(
    ("ours", "theirs"),
    [
        ("cluster(haul)", "cluster(haul)"),
        ("frailty(haul)", "frailty(haul)"),
        ("(1 | haul)", "frailty(haul, 'gaussian')"),
    ],
)
def test_groups_are_survivals(ours, theirs, tmp_path):
    rows = tanks()
    fit = fitted(f"~ depth_m + {ours}", rows)
    script = (
        f"{OPENING} m <- coxph(Surv(time_h, died) ~ depth_m + {theirs}, d, outer.max = 50); "
        "printed <- sub(' .*', '', sub('^[^=]*= *', '', summary(m)$print2)); "
        "cat(AIC(m), coef(m), sqrt(m$var), sqrt(as.numeric(printed)))"
    )
    table = fit.summary()
    found = [fit.aic, *table["estimate", "se"].row(0), *table["estimate"][1:]]
    assert found == pytest.approx(from_r(script, rows, tmp_path), rel=1e-4)
    naive = fitted("~ depth_m", rows)
    wide, narrow = (np.ptp(interval(f.predict({"depth_m": [34]}))) for f in (fit, naive))
    assert wide > 1.3 * narrow
    assert "cluster(haul)" in failed(naive)["clustering"]
    assert "clustering" not in failed(fit)


@pytest.mark.r_bridge
@pytest.mark.parametrize("term", ["(1 | haul)", "frailty(haul)", "s(depth_m)"])
def test_strata_beside_a_penalty_keep_the_residuals_and_the_interval(term):
    rows, new = tanks("~ vitality + (1 | haul)"), {"vitality": [2], "depth_m": [34]}
    split, whole = (fitted(f"~ {by} + {term}", rows) for by in ("strata(vitality)", "vitality"))
    residuals = split.residuals()["residual"].to_numpy()
    assert np.bincount(split.data["vitality"], residuals) == pytest.approx(0, abs=1e-6)
    widths = [np.ptp(interval(fit.predict(new))) for fit in (split, whole)]
    assert widths[0] == pytest.approx(widths[1], rel=0.15)


@pytest.mark.samples
def test_the_interval_of_clusters_is_the_jackknifes():
    rows, new = tanks(groups=40), {"depth_m": [40]}

    def log_hazard(share):
        return np.log(-np.log1p(-np.asarray(share)))

    def without(haul):
        model = dd.Cox(formula="~ depth_m", horizon_h=48, clusters=[])
        return model.fit(
            Tables({"survival": rows.filter(pl.col("haul") != haul)}), draws=10
        ).predict(new)["estimate"][0]

    error = np.std(log_hazard(list(map(without, range(1, 41))))) * 39**0.5
    ends = interval(fitted("~ depth_m + cluster(haul)", rows, horizon_h=48).predict(new))
    assert np.ptp(log_hazard(ends)) / 2 / 2.02 == pytest.approx(error, rel=0.08)


@pytest.mark.samples
def test_a_smooth_is_near_mgcvs(tmp_path):
    """For this family mgcv chooses the penalty by REML."""
    rng = np.random.default_rng(1)
    depth = rng.uniform(10, 60, 500).round(1)
    hours = rng.exponential(100 * np.exp(-np.sin(depth / 8)))
    rows = pl.DataFrame(
        {
            "depth_m": depth,
            "time_h": np.minimum(hours, 96),
            "censoring": np.where(hours < 96, "none", "right"),
        }
    )
    script = (
        f"{OPENING} m <- mgcv::gam(time_h ~ s(depth_m), mgcv::cox.ph(), d, "
        "weights = as.numeric(died), method = 'REML'); "
        "cat(predict(m, data.frame(depth_m = c(12, 30, 50), time_h = 96), 'response'))"
    )
    fit = fitted("~ s(depth_m)", rows)
    alive = 1 - fit.predict({"depth_m": [12, 30, 50]})["estimate"].to_numpy()
    assert alive == pytest.approx(from_r(script, rows, tmp_path), abs=6e-3)
    assert "depth_m bends" in failed(fitted("~ depth_m", rows))["bends"]


@pytest.mark.samples
@pytest.mark.parametrize(
    "formula",
    ["~ 1", "~ strata(vitality)", "~ frailty(haul)", "~ mo(vitality) + s(depth_m) + (1 | haul)"],
)
def test_simulated_mortality_is_recovered(formula, tmp_path):
    model = dd.Cox(formula=formula)
    study = model.simulate(fish=1000, groups=40)
    fit = dd.load_fit(model.fit(study).save(tmp_path / "fit"))
    _, lower, upper = interval(
        fit.mortality(study.conditions, interval=0.995, observer_error=False)
    )
    assert lower < study.mortality(study.conditions).mean() < upper
    assert not failed(fit)


def test_crossing_hazards_are_named():
    rng, is_j = np.random.default_rng(1), np.arange(400) % 2
    hours = 50 * rng.weibull(np.where(is_j, 0.6, 2))
    rows = pl.DataFrame(
        {"hook": np.where(is_j, "j", "circle"), "time_h": hours, "censoring": "none"}
    )
    assert "changes with time" in failed(fitted("~ hook", rows))["proportional_hazards"]
    assert fitted("~ strata(hook)", rows, horizon_h=20).ok


@pytest.mark.parametrize(
    ("formula", "settings", "cause"),
    [
        ("~ 1", {"horizon_h": 500}, "beyond 240 h"),
        ("~ cluster(haul) + (1 | haul)", {}, "takes one of"),
        ("~ (depth_m | haul)", {}, r"\(depth_m \| haul\) is out of place.*dead-or-alive"),
    ],
)
def test_what_it_cannot_do_is_refused(formula, settings, cause):
    with pytest.raises(dd.InputError, match=cause):
        fitted(formula, tanks(), **settings)


def test_a_death_with_no_time_is_refused():
    rows = pl.DataFrame({"time_h": [5.0, 9], "censoring": ["left", "right"]})
    with pytest.raises(dd.InputError, match="no exact time"):
        fitted("~ 1", rows)
