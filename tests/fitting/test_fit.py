"""What every fit can do: summaries, checks, saving and comparison."""

import json
import sys

import arviz_stats
import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import discard_data as dd
from discard_data.engines.convergence import convergence
from discard_data.fitting import comparison
from discard_data.fitting.checks.sampler import sampler_checks
from discard_data.fitting.checks.thresholds import Thresholds
from discard_data.prediction.summaries import density_mode
from tests.helpers import run
from tests.prediction.test_rates import by_hand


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
            for check in sampler_checks(good | fault, convergence(good | fault), Thresholds())
            if not check.passed
        ]
        assert [check.name for check in failed] == names.split()
        assert all(check.worded().remedy in str(check) for check in failed)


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

    with monkeypatch.context() as writing:
        writing.setattr("discard_data.fitting.saving.write_synced", interrupt)
        for target in (folder, tmp_path / "new"):
            with pytest.raises(KeyboardInterrupt):
                tagging[1].save(target)
    assert [path.name for path in tmp_path.iterdir()] == ["fit"]
    assert dd.load_fit(folder).model.name == "survival-mixture"
    monkeypatch.setattr("discard_data.fitting.report.fit_page", interrupt)
    with pytest.raises(KeyboardInterrupt):
        tagging[1].save(folder)
    assert dd.load_fit(folder).model.name == "tag-return"  # a report cannot cost the fit
    tagging[1].save(folder, report=False)
    assert (folder / "my notes.txt").read_text() == "keep"
    with pytest.raises(dd.InputError, match="already holds other files"):
        tagging[1].save(tmp_path)
    (folder / "fit.json").write_text('{"format_version": 99}')
    with pytest.raises(dd.StoreError, match="Upgrade"):
        dd.load_fit(folder)


@pytest.mark.samples
def test_loo_in_blocks_is_that_of_r_on_the_whole_matrix(tanks, tmp_path, monkeypatch):
    fit = tanks[1].model.fit(tanks[0], method="nuts", engine="stanli", draws=250)
    monkeypatch.setattr("discard_data.draws.BLOCK_VALUES", 70 * fit.draws_kept)
    np.savetxt(
        tmp_path / "log_lik.txt", np.hstack(list(comparison.log_likelihood_blocks(fit.internals)))
    )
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
