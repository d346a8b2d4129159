"""What every fit can do: summaries, checks, prediction, saving and comparison."""

import json
import sys
from datetime import date

import arviz_stats
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import discard_data as dd
from discard_data.inference import averaging, comparison, diagnostics, fit_report
from discard_data.inference.summaries import density_mode
from tests.helpers import run

RECORDS = pl.DataFrame(
    {
        "date": [
            date(2021, 3, 1),
            date(2021, 8, 1),
            date(2022, 8, 1),
            date(2022, 9, 1),
            date(2023, 1, 1),
        ],
        "depth_m": [20, 45, 30, 150, 30],
        "sst_c": [18, 29, 25, 25, None],
        "count": [3, 1, 2, 2, 4],
        "year": [1999] * 5,
    }
)


def by_hand(fit, depth, sst):
    draws = fit.draws()

    def effect(name, x):
        theta, bend = draws[f"theta_{name}"].to_numpy(), 0.2 * fit.data[name].std(ddof=0)
        return draws[f"beta_{name}"].to_numpy() * bend * np.log(1 + np.exp((x - theta) / bend))

    return 1 - np.exp(effect("depth_m", depth) + effect("sst_c", sst))


def test_summaries(tagging):
    _, fit = tagging
    draws = fit.draws()["theta_sst_c"].to_numpy()
    row = fit.summary(0.8, "mean").row(
        by_predicate=pl.col("parameter") == "theta_sst_c", named=True
    )
    assert [row[name] for name in ("estimate", "median", "lower", "upper")] == pytest.approx(
        [draws.mean(), *np.quantile(draws, [0.5, 0.1, 0.9])]
    )
    assert row["data"] == "simulated"
    assert density_mode(np.random.default_rng(1).gamma(4, size=20_000)) == pytest.approx(3, abs=0.3)
    with pytest.raises(dd.InputError, match="between 0 and 1"):
        fit.summary(95)


def test_mortality_is_averaged_draw_by_draw(tagging, monkeypatch):
    _, fit = tagging
    monkeypatch.setattr(averaging, "BLOCK_VALUES", 1000)
    with (
        pytest.warns(dd.DataWarning, match="Left out 4 of 12 fish"),
        pytest.warns(dd.ExtrapolationWarning, match="depth_m is outside.*2 of 8 fish"),
    ):
        table = fit.mortality(RECORDS, by="year", baseline_survival=[1, 0.9])
    expected = (3 * by_hand(fit, 20, 18) + by_hand(fit, 45, 29)) / 4
    for row, baseline in ((0, 1), (3, 0.9)):
        assert table["year", "baseline_survival", "fish"].row(row) == (2021, baseline, 4)
        assert table["estimate", "lower", "upper"].row(row) == pytest.approx(
            np.quantile(1 - baseline * (1 - expected), [0.5, 0.025, 0.975])
        )
    assert table["fish_extrapolated"][1] == 2
    assert table["estimate", "fish", "fish_left_out"].row(2) == (None, 0, 4)


def test_prediction_over_a_grid(tagging, monkeypatch):
    _, fit = tagging
    monkeypatch.setattr(averaging, "BLOCK_VALUES", 3 * fit.draws_kept)
    table = fit.predict(dd.grid(depth_m=[20, 40], sst_c=[18, 28]), baseline_survival=[1, 0.8])
    assert table["baseline_survival"].to_list() == [1] * 4 + [0.8] * 4
    for row in table.iter_rows(named=True):
        assert row["estimate"] == pytest.approx(
            1 - row["baseline_survival"] * np.median(1 - by_hand(fit, row["depth_m"], row["sst_c"]))
        )


def test_records_of_several_species_are_refused(tagging):
    with pytest.raises(dd.InputError, match="several species"):
        tagging[1].mortality(RECORDS.with_columns(species=pl.Series(list("aabbb"))))


def test_baselines_can_be_distributions_or_other_fits(tagging, tanks):
    _, fit = tagging
    one = {"depth_m": [30], "sst_c": [25]}
    relative = 1 - by_hand(fit, 30, 25)
    assumed = (1 - fit.mortality_draws(one, baseline_survival="beta(90, 10)")[1][:, 0]) / relative
    assert (assumed.mean(), assumed.std()) == pytest.approx((0.9, 0.03), abs=0.002)
    assumed = (
        1
        - fit.mortality_draws(one, baseline_survival=dd.Baseline(tanks[1], {"vitality": 1}))[1][
            :, 0
        ]
    ) / relative
    assert (
        np.isin(
            assumed.round(9),
            (1 - tanks[1].draws()["discard_mortality[vitality=1]"].to_numpy()).round(9),
        ).mean()
        > 0.99
    )
    for bad, message in (
        (92.5, "at most 1"),
        (tanks[1], "Name the best conditions"),
        (fit, "itself relative"),
        ("normal(1, 1)", "Use beta"),
    ):
        with pytest.raises(dd.InputError, match=message):
            fit.mortality(one, baseline_survival=bad)
    with pytest.raises(dd.InputError, match="absolute mortality"):
        tanks[1].mortality({"vitality": [1]}, baseline_survival=0.9)


def test_each_check_can_fail_and_has_a_remedy():
    rng = np.random.default_rng(1)
    good = {
        "x": rng.normal(size=(4, 500)),
        "divergent__": np.zeros((4, 500)),
        "energy__": rng.normal(size=(4, 500)),
    }
    faults = {
        "": {},
        "r_hat ess_bulk ess_tail": {"x": good["x"] + 3 * np.arange(4)[:, None]},
        "divergences": {"divergent__": np.eye(4, 500)},
        "e_bfmi": {"energy__": good["energy__"].cumsum(axis=1)},
    }
    for names, fault in faults.items():
        failed = [
            check
            for check in diagnostics.sampler_checks(
                good | fault, diagnostics.convergence(good | fault)
            )
            if not check.passed
        ]
        assert [check.name for check in failed] == names.split()
        assert all(check.remedy in str(check) for check in failed)


def test_arviz_reads_the_fit(tagging):
    _, fit = tagging
    tree = fit.to_arviz()
    assert float(arviz_stats.rhat(tree)["gamma"]) == pytest.approx(fit.summary()["r_hat"][0])
    assert tree["sample_stats"]["diverging"].shape == tree["posterior"]["gamma"].shape


def test_a_saved_fit_loads_and_predicts_without_stan_or_r(tagging, tmp_path):
    _, fit = tagging
    folder = fit.save(tmp_path / "fit")
    assert {"fit.json", "summary.csv", "draws.parquet", "report.html"} <= {
        path.name for path in folder.iterdir()
    }
    assert {
        "format_version",
        "model",
        "settings",
        "priors",
        "seed",
        "versions",
        "data_hash",
        "diagnostics",
        "ok",
    } <= json.loads((folder / "fit.json").read_text()).keys()
    assert pl.read_csv(folder / "summary.csv").columns[:4] == [
        "parameter",
        "estimate",
        "lower",
        "upper",
    ]
    loaded = dd.load_fit(folder)
    assert loaded.model == fit.model
    assert_frame_equal(loaded.summary(), fit.summary())
    script = (
        "import sys; sys.modules.update(dict.fromkeys(['stanli', 'cmdstanpy', 'rpy2', "
        "'great_expectations']));"
        "import discard_data as dd; print(dd.load_fit(sys.argv[1]).predict({'depth_m': [40], "
        "'sst_c': [25]})['estimate'][0])"
    )
    assert float(run(sys.executable, "-c", script, folder).stdout) == pytest.approx(
        np.median(by_hand(fit, 40, 25))
    )


def test_saving_is_whole_or_not_at_all(tagging, tanks, tmp_path, monkeypatch):
    folder = tanks[1].save(tmp_path / "fit", report=False)
    (folder / "my notes.txt").write_text("keep")

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(fit_report, "fit_page", interrupt)
    for target in (folder, tmp_path / "new"):
        with pytest.raises(KeyboardInterrupt):
            tagging[1].save(target)
    assert [path.name for path in tmp_path.iterdir()] == ["fit"]
    assert dd.load_fit(folder).model.name == "survival-mixture"
    tagging[1].save(folder, report=False)
    assert (folder / "my notes.txt").read_text() == "keep"
    with pytest.raises(dd.InputError, match="already holds other files"):
        tagging[1].save(tmp_path)
    (folder / "fit.json").write_text('{"format_version": 3}')
    with pytest.raises(dd.StoreError, match="Upgrade"):
        dd.load_fit(folder)


def test_loo_in_blocks_is_that_of_r_on_the_whole_matrix(tanks, tmp_path, monkeypatch):
    fit = tanks[1].model.fit(tanks[0], method="nuts", engine="stanli", draws=250)
    monkeypatch.setattr(averaging, "BLOCK_VALUES", 70 * fit.draws_kept)
    np.savetxt(tmp_path / "log_lik.txt", np.hstack(list(comparison.log_likelihood_blocks(fit))))
    script = (
        "x <- as.matrix(read.table(commandArgs(TRUE))); l <- loo::loo(x, r_eff = "
        "loo::relative_eff(exp(x), rep(1:4, each = 250))); cat(sprintf('%.10f', c(l$estimates[1, "
        "], max(l$diagnostics$pareto_k))))"
    )
    expected = map(float, run("Rscript", "-e", script, tmp_path / "log_lik.txt").stdout.split())
    assert dd.compare([fit])["elpd", "se", "max_pareto_k"].row(0) == pytest.approx(tuple(expected))
    with pytest.raises(dd.InputError, match="different data"):
        dd.compare([tanks[1], tanks[1].model.fit(tanks[0], where="vitality < 3")])
    with pytest.raises(dd.InputError, match="ml and nuts cannot be compared"):
        dd.compare([tanks[1], fit])


def test_the_simpler_model_is_chosen_within_the_margin():
    ranked = pl.DataFrame(
        {"model": list("abc"), "delta_elpd": [0.0, -3.9, -4.1], "parameters": [9, 7, 5]}
    )
    assert comparison.choose_simplest(ranked, pl.col("delta_elpd") >= -comparison.ELPD_MARGIN)[
        "chosen"
    ].to_list() == [False, True, False]
