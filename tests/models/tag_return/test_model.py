import math
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import discard_data as dd
from discard_data.fitting.simulation import one_draw
from discard_data.models.tag_return import selectivity_knots
from discard_data.models.tag_return.likelihood import recapture_chances
from discard_data.models.tag_return.selectivity_knots import TOLERANCE, knots_and_blends
from discard_data.reproductions import hyman2026
from discard_data.store.tables import Tables
from tests.helpers import assert_recovers, prepared, stan_draw, stan_log_likelihood, stan_model


def period_start(day, months):
    return date(day.year, (day.month - 1) // months * months + 1, 1)


def following(start, months):
    return period_start(start + timedelta(days=31 * months), months)


def paper_log_likelihoods(fish, effort, curve, values, bends, end, months=3):
    """Hyman et al. (2026), section 2.2, a fish at a time from the raw tables."""
    first = period_start(min(f["date"] for f in fish), months)
    effort = {
        (e["fleet"], e["cell"], e["period_start"]): e["effort"]
        for e in effort
        if first <= e["period_start"] <= end
    }
    fleets = {
        fleet: max(v for key, v in effort.items() if key[0] == fleet) for fleet, _, _ in effort
    }
    known = [np.interp(f["length_mm"], *curve) for f in fish if f["length_mm"] is not None]

    def linear(f):
        return (
            values.get("beta_vented", 0) * f.get("vented", 0)
            + values.get("beta_hook[j]", 0) * (f.get("hook") == "j")
            + values.get("reporting_length_mm", 0) * (f["length_mm"] or 0)
        )

    lengths = sorted(f["length_mm"] or 0 for f in fish)
    tail = math.ceil(len(fish) / 100)
    central = [f for f in fish if lengths[tail - 1] <= (f["length_mm"] or 0) <= lengths[-tail - 1]]
    best, results = max(map(linear, central if "reporting_length_mm" in values else fish)), []
    for f in fish:
        log_psi = values["beta_0"] + linear(f) - best
        for x, bend in bends.items():
            # The paper also takes off log(1 + exp(-theta)), a constant that beta_0 absorbs.
            beyond = (f[x] - values[f"theta_{x}"]) / bend
            log_psi += values[f"beta_{x}"] * bend * math.log(1 + math.exp(beyond))
        log_psi = min(log_psi, 0)
        sigma = np.mean(known) if f["length_mm"] is None else np.interp(f["length_mm"], *curve)
        start = period_start(f["date"], months)
        v = (following(start, months) - f["date"]).days / (following(start, months) - start).days
        at_risk, recaptured_in = math.exp(log_psi), {}
        while start <= end:
            hazard = values["alpha_0"] + sum(
                values[f"alpha_{k}"] * effort[k, f["cell"], start] / top
                for k, top in fleets.items()
            )
            phi, eta = (
                math.exp(-math.exp(values["gamma"])) ** v,
                1 - math.exp(-math.exp(hazard) * sigma) ** v,
            )
            recaptured_in[start] = at_risk * phi * eta
            at_risk, v, start = at_risk * phi * (1 - eta), 1, following(start, months)
        when = f["recapture_date"]
        results.append(
            math.log(
                recaptured_in[period_start(when, months)]
                if when
                else 1 - sum(recaptured_in.values())
            )
        )
    return np.array(results)


def tamed_sd(values):
    ordered = sorted(values)
    low, high = (ordered[math.ceil(share * len(values)) - 1] for share in (0.05, 0.95))
    return np.std([min(max(value, 2 * low - high), 2 * high - low) for value in values])


def assert_matches_the_paper(model, data, fish, effort, selectivity, end, months=3):
    stan, values = stan_log_likelihood(model, data)
    bends = {
        x: 1 if f"threshold({x}, bend=1)" in model.survival else 0.2 * tamed_sd(fish[x].to_list())
        for x in ("depth_m", "sst_c")
        if f"threshold({x}" in model.survival
    }
    expected = paper_log_likelihoods(
        fish.to_dicts(),
        effort,
        (selectivity["length_mm"], selectivity["selectivity"]),
        values,
        bends,
        end,
        months,
    )
    assert stan == pytest.approx(expected.sum(), abs=1e-8, rel=0)
    np.testing.assert_allclose(
        model.definition.posterior.log_likelihood(data, one_draw(values), slice(None))[0],
        expected,
        atol=1e-11,
    )


@pytest.mark.parametrize(
    ("settings", "months"),
    [
        ({"survival": "~ threshold(depth_m) + threshold(sst_c) + vented + hook"}, 3),
        ({"survival": "~ threshold(sst_c)", "period": "month", "fleets": ["a", "b", "c"]}, 1),
        ({"survival": "~ threshold(depth_m, bend=1) + hook", "reporting": "~ length_mm"}, 3),
        ({"period": "year", "fleets": []}, 12),
    ],
)
def test_stan_density_is_the_papers(settings, months):
    model = dd.TagReturn(**settings)
    tables = model.simulate(fish=300, years=2).tables
    fish = tables["tag_releases"].join(
        tables["tag_recaptures"].select("tag_id", recapture_date="date"),
        on="tag_id",
        how="left",
        maintain_order="left",
    )
    effort = tables["effort"].to_dicts() if "effort" in tables else []
    assert_matches_the_paper(
        model,
        prepared(model, Tables(tables)),
        fish,
        effort,
        tables["selectivity"],
        date(2022, 12, 31),
        months,
    )


def test_crowded_cells_and_like_fish_keep_the_density(monkeypatch):
    monkeypatch.setattr(selectivity_knots, "_BLOCK", 8)
    model = dd.TagReturn(survival="~ threshold(depth_m)")
    tables = model.simulate(fish=600, years=2, cells=2).tables
    twins = tables["tag_releases"].head(40).with_columns(pl.col("tag_id") + "b")
    tables["tag_releases"] = pl.concat([tables["tag_releases"], twins])
    back = tables["tag_recaptures"].select("tag_id", recapture_date="date")
    fish = tables["tag_releases"].join(back, on="tag_id", how="left", maintain_order="left")
    data = prepared(model, Tables(tables))
    given = stan_model(model, data)[1]
    assert given["n_blocks"] > 2 * len(set(given["cohort_slot"]))
    assert given["n_repeated"] > 20
    effort, end = tables["effort"].to_dicts(), date(2022, 12, 31)
    assert_matches_the_paper(model, data, fish, effort, tables["selectivity"], end)


def test_fish_with_no_chance_of_survival_leave_the_density_finite():
    model = dd.TagReturn(survival="~ threshold(depth_m)")
    data = prepared(model, model.simulate(fish=300, years=2))
    density, point, _ = stan_draw(model, data, 1)
    point[-2] = 4  # rho: log survival falls by 55 a metre, so that of deep fish underflows
    steep, gradient = stan_model(model, data)[0].log_prob_grad(point)
    assert -np.inf < steep < density
    assert np.isfinite(gradient).all()


def test_stan_density_is_the_papers_on_the_real_fish(triggerfish):
    store = triggerfish
    fish = store.sql(
        "SELECT date, cell, depth_m, sst_c, length_mm, recapture_date FROM tag_fates "
        "WHERE deep_hooked = 0 AND coalesce(recapture_date >= date_trunc('quarter', date), true)"
    )
    model = hyman2026.model()
    assert_matches_the_paper(
        model,
        prepared(model, store, "deep_hooked = 0"),
        fish,
        store.table("effort").to_dicts(),
        store.table("selectivity"),
        date(2024, 12, 31),
    )


@settings(max_examples=10)
@given(st.integers(0, 10_000))
def test_each_fishs_outcomes_sum_to_one(seed):
    model = dd.TagReturn(survival="~ threshold(depth_m) + vented")
    data = prepared(model, model.simulate(seed=1, fish=60, years=2))
    values = one_draw(model.simulate(seed=seed, truth="prior", fish=60, years=2).truth)
    values["_best_linear"] = np.maximum(values["beta_vented"], 0)
    fish, total = data.frame, 0
    for outcome in range(-1, data.state.periods):
        data.frame = fish.with_columns(_caught=pl.lit(outcome))
        with np.errstate(divide="ignore"):
            total += np.exp(model.definition.posterior.log_likelihood(data, values, slice(None)))
    np.testing.assert_allclose(total, 1, atol=1e-12)
    assert all((chance >= 0).all() for chance in recapture_chances(data, values, fish))


@settings(max_examples=200)
@given(st.floats(1e-6, 0.9), st.floats(-25, 25), st.integers(1, 400))
def test_interpolation_error_is_bounded_for_any_hazard(lowest, log_hazard, fish):
    selectivity = np.r_[0, np.random.default_rng(fish).uniform(lowest, 1, fish)]
    nodes, blends = knots_and_blends(selectivity)
    assert len(nodes) <= 60
    assert (
        np.abs(
            blends @ np.exp(-math.exp(log_hazard) * nodes)
            - np.exp(-math.exp(log_hazard) * selectivity)
        ).max()
        < TOLERANCE
    )


def test_interpolation_leaves_the_log_density_alone_across_the_priors(triggerfish, monkeypatch):
    model = hyman2026.model()
    data = prepared(model, triggerfish, "deep_hooked = 0")
    interpolated, stan_data = stan_model(model, data)
    monkeypatch.setattr(selectivity_knots, "TOLERANCE", 1e-300)
    exact, exact_data = stan_model(model, data)
    assert stan_data["n_knots"] < 300 < 1100 < exact_data["n_knots"]
    rng = np.random.default_rng(1)
    for _ in range(300):
        # Encounter and loss rates from e^-12 to e^6 a quarter: beyond four prior SDs either way.
        point = np.r_[
            rng.uniform(-12, 6, 2),
            rng.normal(0, 3, 3),
            rng.normal(0, 1, 2) - 2,
            rng.normal(0, 2, 2),
        ]
        assert interpolated.log_prob_grad(point)[0] == pytest.approx(
            exact.log_prob_grad(point)[0], abs=1e-8, rel=1e-15
        )


@pytest.mark.slow
def test_simulated_parameters_are_recovered():
    model = dd.TagReturn(survival="~ threshold(depth_m) + vented", reference={"vented": 1})
    study = model.simulate(seed=5, fish=5000, years=2, cells=3, truth={"beta_vented": 0.5})
    fit = model.fit(study, engine="stanli")
    assert_recovers(fit, study.truth)
    found = fit.mortality(study.conditions).row(0, named=True)
    assert (
        found["lower"]
        < study.mortality(study.conditions).mean()
        < found["upper"]
        < found["lower"] + 0.3
    )


@pytest.fixture(scope="module")
def tables():
    return dd.TagReturn().simulate(fish=200, years=2, cells=2).tables


def prepare(tables, changes=None, **settings):
    return prepared(dd.TagReturn(**settings), Tables(tables | (changes or {})))


def test_missing_effort_is_an_error_or_a_counted_choice(tables):
    gap = {"effort": tables["effort"].filter(pl.int_range(pl.len()) != 20)}
    with pytest.raises(
        dd.InputError,
        match=r"1 combination.*private in cell 29.5_-86.75 from 2022-04-01.*missing_effort",
    ):
        prepare(tables, gap)
    for choice in ("zero", "mean"):
        with pytest.warns(dd.DataWarning, match="Filled 1 missing value"):
            effort = np.array(prepare(tables, gap, missing_effort=choice).state.effort)[1, :, 1]
        assert effort[5] == pytest.approx(0 if choice == "zero" else np.delete(effort, 5).mean())
    with pytest.raises(dd.InputError, match="missing or incomplete"):
        prepare(tables, gap, period="year")
    with pytest.raises(dd.InputError, match="cannot be split into months"):
        prepare(tables, period="month")


def test_missing_covariates_and_lengths(tables):
    blanks = {
        "tag_releases": tables["tag_releases"].with_columns(
            pl.when(pl.int_range(pl.len()) > 2).then(pl.col("depth_m", "length_mm"))
        )
    }
    with pytest.raises(
        dd.InputError, match=r"row 1 \(and 2 more rows\) has no depth_m.*missing=.drop"
    ):
        prepare(tables, blanks, survival="~ depth_m")
    with pytest.raises(dd.InputError, match='missing_length="mean"'):
        prepare(tables, blanks)
    assert prepare(tables, blanks, survival="~ depth_m", missing="drop").left_out[
        "row"
    ].to_list() == [1, 2, 3]
    filled = prepare(tables, blanks, missing_length="mean").frame["_selectivity"]
    assert filled[0] == pytest.approx(filled[3:].mean())


def test_cells_from_coordinates_and_kinds_of_selectivity(tables):
    gridded = prepare(
        tables,
        {"tag_releases": tables["tag_releases"].drop("cell")},
        cell_degrees=0.25,
        selectivity=lambda mm: mm / 1000,
    )
    assert gridded.state.effort == prepare(tables).state.effort
    np.testing.assert_allclose(
        gridded.frame["_selectivity"], tables["tag_releases"]["length_mm"] / 1000
    )
    assert set(prepare(tables, selectivity="none").frame["_selectivity"]) == {1}


def test_a_fleet_coded_zero_keeps_its_own_slope(tables):
    coded = tables["effort"].with_columns(
        pl.col("fleet").replace({"private": "0", "for_hire": "1"})
    )
    assert {"alpha_0", "alpha_fleet_0", "alpha_1"} <= prepare(
        tables, {"effort": coded}
    ).priors.keys()


def test_the_studys_end(tables):
    early = prepare(tables, study_end="2021-12-31")
    assert early.state.periods == 4
    assert (early.frame["_caught"] >= 0).sum() == (
        tables["tag_recaptures"]["date"] <= date(2021, 12, 31)
    ).sum()
    with pytest.raises(dd.InputError, match="last day of a quarter, such as 2021-09-30"):
        prepare(tables, study_end="2021-11-15")
    longer = pl.concat(
        [tables["effort"], tables["effort"].with_columns(pl.col("period_start").dt.offset_by("2y"))]
    )
    with pytest.warns(dd.DataWarning, match='study_end="2022-12-31"'):
        prepare(tables, {"effort": longer})


def test_priors_can_be_read_and_replaced(tables):
    assert (
        str(prepare(tables, priors={"gamma": "Normal(-2,.5)"}).priors["gamma"]) == "normal(-2, 0.5)"
    )
    for priors, message in (
        ({"gama": "normal(0, 1)"}, 'Did you mean "gamma"'),
        ({"beta_0": "normal(0, 1)"}, "must be -lognormal"),
        ({"gamma": "normal(0, -1)"}, "not a valid"),
    ):
        with pytest.raises(dd.InputError, match=message):
            prepare(tables, priors=priors)
