"""Kills, full disks and rival writers, with real processes."""

import itertools
import multiprocessing
import os
import resource
import shutil
import signal
import threading

import numpy as np
import pytest
from filelock import FileLock

import discard_data as dd

pytestmark = pytest.mark.samples
# Forked from a server that has loaded Great Expectations, so that each child starts at once.
PROCESSES = multiprocessing.get_context("forkserver")
PROCESSES.set_forkserver_preload(["great_expectations", "discard_data.store.importing"])
OLD = {"tag_id": ["old"], "date": ["2022-01-01"], "recapture_date": ["2022-02-01"]}
NEW = {
    "tag_id": ["new 1", "new 2"],
    "date": ["2023-01-01"] * 2,
    "recapture_date": ["2023-02-01"] * 2,
}


def in_child(function, *arguments):
    child = PROCESSES.Process(target=function, args=arguments)
    child.start()
    return child


def exit_code(child):
    child.join(120)
    return child.exitcode


def replace_but_die(path, at_call):
    """Dies just before its nth step that changes the disk's state."""
    calls = 0

    def fatal(real):
        def step(*arguments, **options):
            nonlocal calls
            calls += 1
            if calls == at_call:
                os.kill(os.getpid(), signal.SIGKILL)
            return real(*arguments, **options)

        return step

    for name in ("fsync", "rename", "replace"):
        setattr(os, name, fatal(getattr(os, name)))
    dd.Store(path).add("tag_releases", NEW, replace=True)


@pytest.mark.slow
def test_a_kill_at_any_step_leaves_the_old_store_or_the_new(store):
    store.add("tag_releases", OLD)
    seen = []
    for step in range(1, 40):
        code = exit_code(in_child(replace_but_die, store.path, step))
        seen.append(store.sql("SELECT tag_id FROM tag_fates WHERE recaptured")["tag_id"].to_list())
        assert seen[-1] in (OLD["tag_id"], NEW["tag_id"])
        assert store.table("tag_recaptures").height == len(seen[-1])
        if code == 0:
            break
        assert code == -signal.SIGKILL
    assert seen.count(OLD["tag_id"]) >= 8
    assert seen[-1] == NEW["tag_id"]
    assert (
        len(list(store.path.glob("data/**/*.parquet"))) == 3
    )  # the last import swept up after the others


def state_of(store):
    views = ("tag_fates", "traced.tag_recaptures", "findings")
    return store.sql("SELECT " + ", ".join(f"(SELECT list(v) FROM {v} v)" for v in views)).row(0)


def left_by_each_kill(store, change):
    """Copies of the folder as it stands before each step on the disk, and after the last."""
    copies = []

    def copy():
        copies.append(dd.Store(shutil.copytree(store.path, f"{store.path} {len(copies)}")))

    def copying(real):
        def step(*arguments, **options):
            copy()
            return real(*arguments, **options)

        return step

    with pytest.MonkeyPatch.context() as patch:
        for name in ("fsync", "rename", "replace", "link", "unlink"):
            patch.setattr(os, name, copying(getattr(os, name)))
        {
            "supersede": lambda: store.add("tag_releases", NEW, supersede=1),
            "remove": lambda: store.remove(1),
            "undo": store.undo,
        }[change]()
    copy()
    return copies


@pytest.mark.slow
def test_what_a_kill_would_leave_at_each_step_of_a_correction(tmp_path):
    """In stores of two shapes. Whichever state is left can be undone."""
    kills = 0
    for change, extra in itertools.product(("supersede", "remove", "undo"), (False, True)):
        start = dd.Store(tmp_path / f"{change} {extra}")
        start.add("tag_releases", OLD)
        if extra:
            start.add("tag_recaptures", {"tag_id": ["old"], "date": ["2022-03-01"]})
        earlier = state_of(start)
        if change == "undo":
            start.add("tag_releases", NEW, supersede=1)
        old, left = state_of(start), []
        for copy in left_by_each_kill(start, change):
            left.append(state_of(copy))
            if left[-1] != old:
                (copy.redo if change == "undo" else copy.undo)()
                assert state_of(copy) == old
            elif change == "undo":
                copy.undo()
                assert state_of(copy) == earlier
        kills += len(left) - 1
        assert left[0] == old != left[-1]
        assert all(state in (old, left[-1]) for state in left)
    assert kills >= 100


def fill_the_disk(path):
    signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))
    with pytest.raises(dd.StoreError, match="Nothing was changed"):
        dd.Store(path).add(
            "observer",
            {"date": ["2022-01-01"] * 50_000, "depth_m": np.random.default_rng(1).random(50_000)},
            replace=True,
        )


def test_a_full_disk_leaves_the_old_store(store):
    store.add("observer", {"date": ["2020-01-01"]})
    assert exit_code(in_child(fill_the_disk, store.path)) == 0
    assert store.table("observer").height == 1
    assert not list(store.path.glob(".staging*"))


def keep_writing(path, writer):
    store = dd.Store(path)
    for turn in range(4):
        store.add("observer", {"date": ["2022-01-01"], "writer": [writer], "turn": [turn]})
        store.add(
            "selectivity", {"length_mm": [200, 300], "selectivity": [turn / 4] * 2}, replace=True
        )


@pytest.mark.slow
def test_rival_writers_lose_nothing_and_readers_see_whole_states(store):
    store.add("selectivity", {"length_mm": [200, 300], "selectivity": [1, 1]})
    writers = [in_child(keep_writing, store.path, writer) for writer in range(3)]
    while any(writer.is_alive() for writer in writers):
        assert store.sql("SELECT count(*), count(DISTINCT selectivity) FROM selectivity").row(
            0
        ) == (2, 1)
    assert [exit_code(writer) for writer in writers] == [0, 0, 0]
    assert sorted(store.table("observer")["writer", "turn"].rows()) == [
        (w, t) for w in range(3) for t in range(4)
    ]


def test_a_reader_does_not_wait_for_a_writer(store):
    store.add("observer", {"date": ["2022-01-01"]})
    counts = []
    with FileLock(store.path / ".lock"):
        reader = threading.Thread(target=lambda: counts.append(store.table("observer").height))
        reader.start()
        reader.join(60)
        assert counts == [1]
