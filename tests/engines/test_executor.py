"""Refits give the same results, warnings and errors wherever they run."""

import os
import time
from functools import partial

import pytest
from distributed import LocalCluster
from polars.testing import assert_frame_equal

import discard_data as dd
from discard_data.engines import executor
from discard_data.engines.executor import Executor
from discard_data.errors import gathered_warnings, warn
from discard_data.remedies import Option, speaking
from tests.helpers import cli

pytestmark = pytest.mark.samples


def process_after(seconds):
    time.sleep(seconds)
    return os.getpid()


def within():
    return os.getpid(), Executor(2).results([os.getpid] * 2, "inner")


def refuse():
    raise dd.InputError(f"Add {Option('set', 'missing', 'drop')}.")


def test_quick_work_stays_here_and_long_work_spreads(monkeypatch):
    monkeypatch.setattr(executor, "cores", lambda: 4)
    assert set(Executor().results([os.getpid] * 20, "quick")) == {os.getpid()}
    monkeypatch.setattr(executor, "_SECONDS_TO_START", 0.01)
    tasks = [partial(process_after, 0.05)] * 6
    assert set(Executor(chains=4).results(tasks, "busy")) == {os.getpid()}
    first, *others = Executor(chains=2).results(tasks, "long")
    assert first == os.getpid() not in others


def test_results_keep_their_order_and_a_task_starts_no_processes():
    assert Executor(2).results([partial(pow, n, 2) for n in range(9)], "") == [
        n * n for n in range(9)
    ]
    for own, inner in Executor(2).results([within] * 2, ""):
        assert os.getpid() != own
        assert inner == [own, own]


def test_warnings_and_errors_come_back_in_the_callers_words():
    with speaking("shell"):
        with pytest.warns(dd.FitWarning, match="--seed 2"):
            Executor(2).results([partial(warn, f"Try {Option('seed', 2)}.", dd.FitWarning)], "")
        with pytest.raises(dd.InputError, match="--set missing=drop"):
            Executor(2).results([refuse], "")
    for workers in (0, "2", float("nan")):
        with pytest.raises(dd.InputError, match="workers must be 1 or more"):
            Executor(workers)


def test_refits_are_the_same_here_on_processes_and_on_a_cluster(tmp_path, store):
    store.add("meta_estimates", dd.load_dataset("red_snapper"))
    fit = dd.Meta(formula="~ depth_m + sector").fit(store)
    changes, influence = dd.sensitivity(fit, store, workers=1), fit.leave_one_study_out(workers=1)
    assert changes["estimate"].n_unique() == 3
    local = {
        "n_workers": 1,
        "threads_per_worker": 1,
        "host": "127.0.0.1",
        "dashboard_address": None,
    }
    with LocalCluster(**local, silence_logs=50) as cluster:
        for where in ({"workers": 2}, {"scheduler": cluster.scheduler_address}):
            assert_frame_equal(dd.sensitivity(fit, store, **where), changes, check_exact=True)
            assert_frame_equal(fit.leave_one_study_out(**where), influence, check_exact=True)
        saved = fit.save(tmp_path / "fit", report=False)
        asked = ("--store", store.path, "--format", "csv", "--scheduler", cluster.scheduler_address)
        assert "formula without sector" in cli("sensitivity", saved, *asked).stdout


def warns_slowly(name):
    for turn in range(3):
        time.sleep(0.02)
        warn(f"{name} {turn}")


def test_each_job_on_a_threaded_worker_brings_back_its_own_warnings():
    local = {"n_workers": 1, "threads_per_worker": 4, "host": "127.0.0.1"}
    tasks, found = [partial(warns_slowly, name) for name in range(12)], {}
    with (
        LocalCluster(**local, dashboard_address=None, silence_logs=50) as cluster,
        gathered_warnings() as said,
    ):
        for place, _ in Executor(scheduler=cluster.scheduler_address).as_completed(tasks, ""):
            found[place] = [warning.message for warning in said]
            said.clear()
    assert found == {name: [f"{name} {turn}" for turn in range(3)] for name in range(12)}
