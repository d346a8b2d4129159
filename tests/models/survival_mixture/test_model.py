import itertools
import math

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, optimize, special

import discard_data as dd
from discard_data.fitting.simulation import one_draw
from discard_data.models.survival_mixture import nonparametric
from discard_data.models.survival_mixture.objective import Objective
from discard_data.store.tables import Tables
from tests.helpers import assert_recovers, estimates, prepared, stan_log_likelihood

FATES = [
    ("none", 9.0, None),
    ("none", 30.0, None),
    ("right", 0.5, None),
    ("right", 70.0, None),
    ("left", 12.0, None),
    ("interval", 0.0, 15.0),
    ("interval", 14.0, 40.0),
]
FISH = pl.DataFrame(
    [(*fate, vitality, vitality + at % 2) for vitality in (1, 2) for at, fate in enumerate(FATES)],
    schema=["censoring", "time_h", "time_end_h", "vitality", "haul"],
    orient="row",
)
EVERY_SET = [
    dict.fromkeys(parts, "~ vitality")
    for size in range(4)
    for parts in itertools.combinations(("capture", "natural", "delay"), size)
]


def integrated_log_likelihood(fish, values, fixed=None):
    """The appendix's density, A3 to A5; every censored chance is its numerical integral."""

    def part(name, inverse_link, off):
        if fixed and name in fixed and fish["vitality"] == 1:
            return fixed[name]
        terms = [
            v
            for k, v in values.items()
            if k in (f"{name}_intercept", f"{name}_vitality[{fish['vitality']}]")
        ]
        effect = values.get(f"_group[{fish['haul']}]", 0) if name == "affected" else 0
        return inverse_link(sum(terms) + effect) if terms else off

    pi, tau = part("affected", special.expit, None), part("capture", special.expit, 1)
    alpha, m, t0 = (
        part("rate", math.exp, None),
        part("natural", math.exp, 0) / 8760,
        part("delay", math.exp, 0),
    )
    gamma = values["shape"]

    def density(t):
        hazard, alive = (
            (
                alpha * gamma * (alpha * (t - t0)) ** (gamma - 1),
                math.exp(-((alpha * (t - t0)) ** gamma)),
            )
            if t > t0
            else (0, 1)
        )
        return tau * math.exp(-m * t) * (pi * (hazard + m) * alive + (1 - pi) * m)

    def area(a, b):
        # Quadrature is told where the Weibull's deaths lie, or it could step over them.
        bends = [t for t in t0 + np.array([0, 1, 3, 10, 50]) / alpha if a < t < b] or None
        return integrate.quad(density, a, b, points=bends, epsabs=1e-13, epsrel=1e-13, limit=400)[0]

    t, kind = fish["time_h"], fish["censoring"]
    if kind == "none":
        return math.log(density(t))
    return math.log(
        area(t, fish["time_end_h"])
        if kind == "interval"
        else 1 - tau + area(0, t)
        if kind == "left"
        else tau - area(0, t)
    )


@pytest.mark.samples
@pytest.mark.parametrize(
    ("settings", "fixed"),
    [
        *((parts, None) for parts in EVERY_SET),
        (
            {"capture": "~ 1", "affected": "~ (1 | haul)", "fixed": ["capture=1 for vitality=1"]},
            {"capture": 1},
        ),
        (
            {
                "affected": "~ 1",
                "rate": "~ 1",
                "natural": "~ 1",
                "delay": "~ 1",
                "fixed": [
                    f"{p} for vitality=1"
                    for p in ("affected=1", "rate=0.05", "natural=0", "delay=2")
                ],
            },
            {"affected": 1, "rate": 0.05, "natural": 0, "delay": 2},
        ),
    ],
)
def test_stan_numpy_and_numerical_integration_agree(settings, fixed):
    model = dd.SurvivalMixture(**{"affected": "~ vitality", "rate": "~ vitality", **settings})
    data = prepared(model, Tables({"survival": FISH}))
    stan, values = stan_log_likelihood(model, data)
    expected = [integrated_log_likelihood(fish, values, fixed) for fish in FISH.to_dicts()]
    np.testing.assert_allclose(
        model.definition.posterior.log_likelihood(data, one_draw(values), slice(None))[0],
        expected,
        atol=1e-9,
    )
    assert stan == pytest.approx(sum(expected), abs=1e-8, rel=0)


@given(st.sampled_from(EVERY_SET), st.integers(0, 10_000))
def test_the_analytic_gradient_is_the_numerical_one(parts, seed):
    surface = Objective(
        prepared(
            dd.SurvivalMixture(affected="~ vitality", **parts), Tables({"survival": FISH}), None
        )
    )
    point = surface.starts(np.random.default_rng(seed), 1)
    point[0, :-1] += 7 * (
        surface.coordinates.parts == "natural"
    )  # large enough to matter within hours
    steps = 1e-6 * np.eye(point.size)
    numerical = (surface(point + steps)[0] - surface(point - steps)[0]) / 2e-6
    np.testing.assert_allclose(
        surface(point)[1][0], numerical, rtol=1e-4, atol=1e-8 * surface(point)[0][0]
    )


@pytest.fixture(scope="module")
def ices(reference_data, tmp_path_factory):
    store = dd.Store(tmp_path_factory.mktemp("ices"))
    for name in ("gulf_cod", "plaice_deck"):
        store.add_dataset(name, folder=reference_data / "ices-survival")
    return store


@pytest.mark.samples
@pytest.mark.parametrize("classes", [3, 4])
def test_the_real_cod_give_one_optimum_from_twenty_seeds(ices, classes):
    model = dd.SurvivalMixture(affected="~ vitality", intervals="wald")
    found = [
        model.fit(
            ices, where=f"species = 'Atlantic cod' AND vitality <= {classes}", seed=seed
        ).log_likelihood
        for seed in range(20)
    ]
    assert np.ptp(found) < 1e-6
    assert classes == 4 or found[0] == pytest.approx(-477.584, abs=0.001)


def test_profile_limits_are_where_a_refit_loses_1_92(tanks):
    study, _ = tanks
    model = dd.SurvivalMixture(affected="~ vitality")
    fit = model.fit(study)
    rows = {row["parameter"]: row for row in fit.summary().iter_rows(named=True)}
    assert {row["interval"] for row in rows.values()} == {"profile"}
    for end in ("lower", "upper"):
        held = [
            {"shape": rows["shape"][end]},
            {"fixed": [f"affected={rows['discard_mortality[vitality=2]'][end]} for vitality=2"]},
        ]
        for setting in held:
            assert fit.log_likelihood - model.replace(intervals="wald", **setting).fit(
                study
            ).log_likelihood == pytest.approx(1.9207, abs=0.002)


def test_scipy_finds_no_higher_optimum_and_aicc_ranks_models(tanks):
    study, fit = tanks
    surface = Objective(fit.internals.data)
    found = optimize.minimize(
        lambda point: surface(point[None])[0][0],
        np.array([0, 0, 0, -3, 0.0]),
        method="Nelder-Mead",
        options={"xatol": 1e-7, "fatol": 1e-9, "maxiter": 9000},
    )
    assert -found.fun == pytest.approx(fit.log_likelihood, abs=1e-6)
    assert fit.aicc == pytest.approx(-2 * fit.log_likelihood + 10 + 60 / (240 - 6))
    assert (
        dd.compare({"flat": dd.SurvivalMixture().fit(study), "vitality": fit})
        .filter("chosen")["model"]
        .item()
        == "vitality"
    )


@pytest.mark.samples
@pytest.mark.parametrize(
    ("method", "parts"), [("ml", ["natural", "delay"]), ("nuts", ["natural"]), ("nuts", ["delay"])]
)
def test_every_part_is_recovered(method, parts):
    model = dd.SurvivalMixture(
        affected="~ vitality", capture="~ 1", intervals="wald", **dict.fromkeys(parts, "~ 1")
    )
    truth = {"rate_intercept": -3, "shape": 2.5} | {
        f"{part}_intercept": {"natural": 0, "delay": 2.5}[part] for part in parts
    }
    study = model.simulate(
        seed=4, fish=400 if method == "ml" else 110, duration_h=2000, truth=truth
    )
    assert_recovers(model.fit(study, method=method, engine="stanli"), study.truth)


@pytest.mark.samples
def test_a_random_intercept_is_recovered_and_averaged_over():
    model = dd.SurvivalMixture(affected="~ (1 | haul)")
    study = model.simulate(
        seed=1, fish=70, groups=12, truth={"affected_intercept": 1, "group_sd": 1.2}
    )
    fit = model.fit(study, method="nuts", engine="stanli")
    assert_recovers(fit, study.truth)
    assert study.truth["discard_mortality"] == pytest.approx(
        special.expit(np.random.default_rng(1).normal(1, 1.2, 10**6)).mean(), abs=1e-3
    )
    assert dd.loo(fit).height == 210
    with pytest.raises(dd.InputError, match='needs method="nuts"'):
        model.fit(study)


def test_a_death_at_time_zero(tanks):
    table = (
        tanks[0]
        .tables["survival"]
        .with_columns(
            time_h=pl.when(pl.int_range(pl.len()) % 10 == 0, censoring="none")
            .then(0)
            .otherwise("time_h")
        )
    )
    with pytest.raises(dd.InputError, match=r'death at time zero.*capture="~ 1"'):
        dd.SurvivalMixture().fit(table)
    found = estimates(dd.SurvivalMixture(capture="~ 1").fit(table).summary())
    assert found["capture_mortality"] == pytest.approx((table["time_h"] == 0).mean(), abs=1e-5)
    assert found["discard_mortality"] == pytest.approx(
        (table["censoring"] == "none").mean(), abs=1e-3
    )


@pytest.mark.samples
def test_classes_with_no_deaths_and_no_survivors(tanks):
    unwanted = ((pl.col("vitality") == 1) & (pl.col("censoring") == "none")) | (
        (pl.col("vitality") == 3) & (pl.col("censoring") == "right")
    )
    table, model = (
        tanks[0].tables["survival"].filter(~unwanted),
        dd.SurvivalMixture(affected="~ vitality"),
    )
    with pytest.warns(
        dd.FitWarning, match="On a boundary: affected for vitality=1, affected for vitality=3"
    ):
        fit = model.fit(table)
    none, _, every = (
        fit.summary().filter(pl.col("parameter").str.starts_with("discard")).iter_rows(named=True)
    )
    sizes = table["vitality"].value_counts().sort("vitality")["count"]
    assert (none["estimate"], every["estimate"]) == pytest.approx((0, 1), abs=1e-5)
    assert (none["upper"], every["lower"]) == pytest.approx(
        (1 - math.exp(-1.9207 / sizes[0]), math.exp(-1.9207 / sizes[2])), abs=1e-3
    )
    assert model.fit(table, method="nuts", engine="stanli").ok
    with pytest.raises(dd.InputError, match="No fish died"):
        dd.SurvivalMixture().fit(table.filter(vitality=1))


def test_counts_at_one_time_join_timed_deaths_but_cannot_stand_alone(tanks):
    counts = pl.DataFrame(
        {
            "time_h": [100.0, 100.0],
            "censoring": ["left", "right"],
            "count": [30, 70],
            "vitality": [4, 4],
        }
    )
    joined = pl.concat(
        [tanks[0].tables["survival"].with_columns(count=1), counts], how="diagonal_relaxed"
    )
    assert estimates(dd.SurvivalMixture(affected="~ vitality").fit(joined).summary())[
        "discard_mortality[vitality=4]"
    ] == pytest.approx(0.3, abs=1e-3)
    alone = dd.SurvivalMixture(intervals="wald").fit(counts).check()
    assert not (alone["hessian"] and alone["boundary"] and alone["rival_optima"])


def test_a_spike_is_reported_and_passed_over():
    deaths = [50.0, 50.01, 50.02, *np.linspace(150, 900, 25)]
    table = pl.DataFrame(
        {"time_h": [*deaths, *[1000.0] * 60], "censoring": ["none"] * 28 + ["right"] * 60}
    )
    fit = dd.SurvivalMixture(natural="~ 1", starts=200, intervals="wald").fit(table)
    optima = fit.optima()
    assert any("is a spike" in note and "passed over" in note for note in fit.notes)
    assert optima["spike"][0]
    assert not optima.filter("chosen")["spike"].item()


def test_a_study_that_ends_early_is_called_an_extrapolation(tanks):
    model = dd.SurvivalMixture(intervals="wald")
    with pytest.warns(dd.FitWarning, match="before the curve levelled off"):
        model.fit(model.simulate(duration_h=15, truth={"rate_intercept": -3}))
    assert tanks[1].notes == []


def test_time_to_a_share_of_deaths_inverts_the_curve(tanks):
    _, fit = tanks
    hours = fit.time_to(0.8)["estimate"][0]
    np.testing.assert_allclose(
        1 - fit.survival([hours])["estimate"],
        0.8 * fit.by_class().filter(quantity="discard_mortality")["estimate"],
    )


def test_the_fleet_rate_carries_both_uncertainties(tanks):
    _, fit = tanks
    few, many = (
        {"vitality": [1, 2, 3], "count": [3 * times, 2 * times, times]} for times in (2, 10**6)
    )
    classes = fit.predict(few)["estimate"].to_numpy()
    rows = [fit.mortality(records).row(0, named=True) for records in (few, many)]
    assert rows[0]["estimate"] == pytest.approx(classes @ [3, 2, 1] / 6)
    fit_only = fit.mortality(few, observer_error=False).row(0, named=True)
    assert rows[0]["upper"] - rows[0]["lower"] > 1.5 * (fit_only["upper"] - fit_only["lower"])
    assert rows[1]["upper"] == pytest.approx(fit_only["upper"], abs=1e-3)


def test_turnbull_reduces_to_kaplan_meier(tanks):
    fish, times, rng = (
        tanks[1].internals.data.frame,
        np.linspace(0, 100, 30),
        np.random.default_rng(1),
    )
    narrow = fish.with_columns(_kind=pl.col("_kind").replace(1, 4), _start=pl.col("_time") - 1e-9)
    (first, exact), (second, turnbull) = (
        nonparametric.curve(rows, times, rng) for rows in (fish, narrow)
    )
    assert (first, second) == ("Kaplan-Meier", "Turnbull")
    np.testing.assert_allclose(turnbull["estimate"], exact["estimate"], atol=1e-4)


def test_one_random_term_is_written_in_the_formula():
    with pytest.raises(dd.InputError, match="Write the term in its formula"):
        dd.SurvivalMixture(random="haul")
    with pytest.raises(dd.InputError, match="dead-or-alive takes any"):
        dd.SurvivalMixture(affected="~ (1 | trip/haul)").simulate()
