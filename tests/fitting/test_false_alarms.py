"""What once warned of nothing, and what once said nothing. The data are simulated."""

import numpy as np
import polars as pl
import pytest

import discard_data as dd
from discard_data.models.survival_mixture.optima import review_optima
from tests.helpers import cli, failed

pytestmark = pytest.mark.filterwarnings("ignore::discard_data.DiscardDataWarning")


def test_a_second_record_of_a_fitted_fish_leaves_out_no_fish():
    fish = pl.DataFrame(
        {"tag_id": range(200), "dead": [0, 0, 0, 1] * 50, "depth_m": [10, 30] * 100}
    )
    again = fish.filter(dead=1).with_columns(depth_m=None)
    model = dd.DeadOrAlive(formula="~ depth_m", missing="drop")
    for others, is_a_fault in ((again, False), (again.with_columns(pl.col("tag_id") + 999), True)):
        fit = model.fit(pl.concat([fish, others], how="vertical_relaxed"), method="ml")
        assert ("rows_left_out" in failed(fit)) == is_a_fault


def test_a_result_of_the_outcome_is_no_grouping_on_the_users_word():
    rng = np.random.default_rng(1)
    group = rng.integers(0, 10, 600)
    dead = rng.binomial(1, 0.1 + 0.6 * (group % 2))
    for roles, is_a_fault in (({"days_detected": "ignored"}, False), ({}, True)):
        fit = dd.DeadOrAlive().fit({"dead": dead, "days_detected": group}, method="ml", roles=roles)
        assert ("clustering" in failed(fit)) == is_a_fault


def test_a_column_may_share_a_telemetry_tables_name():
    fit = dd.DeadOrAlive().fit({"dead": [1, 0, 0, 0] * 25, "receivers": [3] * 100}, method="ml")
    assert fit.predict()["estimate"][0] == pytest.approx(0.25, abs=0.01)


def test_a_column_of_words_is_not_offered_as_a_number(store):
    for values, is_offered in ((["shallow", "deep"], False), ([10, 20], True)):
        findings = dd.validate("observer", {"date": ["2024-01-01"] * 2, "depth_x": values})
        assert ("near_header" in findings.table["rule"]) == is_offered


@pytest.mark.samples
def test_the_shell_gives_each_warning_once(store, tmp_path):
    store.add("outcomes", {"dead": [1, 0, 0] * 20, "depth_m": [None, 20, 30, 40] * 15})
    fit = ("fit", "dead-or-alive", "--store", store.path, "--method", "ml", "--no-report")
    done = cli(*fit, "--formula", "~ depth_m", "--set", "missing=drop", "--out", tmp_path / "fit")
    assert (done.stdout + done.stderr).count("Left out 15 rows") == 1


def test_a_rare_peak_is_shown_beside_the_common_one():
    def optimum(starts, log_likelihood, shape, mortality=0.3):
        facts = {"starts": starts, "log_likelihood": log_likelihood, "shape": shape}
        return facts | {"converged": True, "spike": False, "mortality": {"mortality": mortality}}

    spike, usual = optimum(2, -100, 60), optimum(26, -102.2, 1.2)
    assert "26 reached a rival" in review_optima([spike, usual]).notes[0]
    assert review_optima([spike, optimum(26, -102.2, 1.2, 0.5)]).widenings[0].sd > 0.4
    assert not review_optima([usual, optimum(2, -103, 60)]).notes
