"""A store among the user's own files, with manifests put back by backups and sync conflicts."""

import os
import random
import shutil
import uuid
from contextlib import suppress
from dataclasses import dataclass, replace

import polars as pl
import pytest

import discard_data as dd
from discard_data.store import journal
from tests.helpers import ROOT, cli


def trips(*numbers):
    return {"date": ["2022-01-01"] * len(numbers), "depth_m": [float(n) for n in numbers]}


def held(store):
    return sorted(store.table("observer")["depth_m"].to_list())


def everything_in(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path: path.read_bytes() for path in files}


def test_a_folder_with_its_own_data_can_be_a_store(store):
    (store.path / "data/observer").mkdir(parents=True)
    for name in ("data/trips.parquet", "data/observer/2019.parquet"):
        pl.DataFrame(trips(1, 2)).write_parquet(store.path / name)
    mine = everything_in(store.path)
    store.add("observer", store.path / "data/trips.parquet")
    store.add("observer", trips(3), replace=True)
    store.prune()
    assert held(store) == [3]
    assert mine.items() <= everything_in(store.path).items()


@pytest.mark.parametrize("from_an_earlier_release", [False, True])
@pytest.mark.parametrize(("options", "rows"), [({}, [1, 2, 3]), ({"replace": True}, [2, 3])])
def test_an_older_manifest_is_noticed(store, options, rows, from_an_earlier_release):
    store.add("observer", trips(1))
    backup = (store.path / "manifest.json").read_bytes()
    store.add("observer", trips(2, 3, 9999), set_aside=True, **options)
    (store.path / "manifest.json").write_bytes(backup)
    if from_an_earlier_release:
        shutil.rmtree(store.path / "history/manifests")
    before = everything_in(store.path)
    for use in (lambda: held(store), lambda: store.add("observer", trips(4)), store.prune):
        with pytest.raises(dd.StoreError, match=r"lacks 2 rows of observer.*store\.recover\(\)"):
            use()
    assert everything_in(store.path) == before
    assert "put back 2 rows of observer" in str(store.recover())
    assert held(store) == rows
    assert store.sql("SELECT depth_m FROM set_aside.observer").item() == 9999
    assert store.findings().errors.height == 1
    assert "nothing to recover" in str(store.recover())
    store.undo()
    assert held(store) == [1]


@pytest.mark.parametrize("longer", ["here", "there", None])
def test_both_sides_of_a_sync_conflict_are_kept(store, tmp_path, longer):
    store.add("observer", trips(1))
    there = dd.Store(shutil.copytree(store.path, tmp_path / "there"))
    store.add("observer", trips(2))
    there.add("observer", trips(3))
    if longer:
        (store if longer == "here" else there).add("observer", trips(4))
    ignored = shutil.ignore_patterns("manifest.json")
    shutil.copytree(there.path, store.path, dirs_exist_ok=True, ignore=ignored)
    with pytest.raises(dd.StoreError, match="sync conflict"):
        held(store)
    store.recover()
    assert held(store) == ([1, 2, 3, 4] if longer else [1, 2, 3])
    assert store.sql("SELECT count(*) FROM traced.observer").item() == len(held(store))


@pytest.mark.parametrize("version", ["1", "2", "3"])
def test_a_store_of_any_format_survives_a_restored_or_deleted_manifest(tmp_path, version):
    store = dd.Store(shutil.copytree(ROOT / f"tests/formats/{version}/store", tmp_path / "store"))
    manifest, rows = store.path / "manifest.json", store.table("observer").height
    backup = manifest.read_bytes()
    store.add("observer", trips(7))
    for spoil in (lambda: manifest.write_bytes(backup), manifest.unlink):
        spoil()
        refused = cli("imports", "--store", store.path, check=False)
        assert refused.returncode == 2
        assert "discard-data recover --store DIR" in refused.stderr
        cli("recover", "--store", store.path)
        assert store.table("observer").height == rows + 1


def test_rows_that_may_be_a_killed_imports_are_named_and_left_alone(store):
    store.add("observer", trips(1))
    (own,) = store.path.glob("data/observer/*")
    stray = shutil.copy(own, own.with_name(f"000002-{uuid.uuid4().hex}.parquet"))
    with pytest.warns(dd.DataWarning, match="not used: 1 row of observer"):
        store.add("observer", trips(2))
    assert (held(store), stray.exists()) == ([1, 2], True)


class Killed(BaseException):
    pass


def killed_at(step, change):
    """Whether `change` was cut off. From its nth step on, it can do nothing to the disk."""
    steps = iter(range(step))

    def guarded(real):
        def call(*arguments, **options):
            if next(steps, None) is None:
                raise Killed
            return real(*arguments, **options)

        return call

    with pytest.MonkeyPatch.context() as patch, suppress(Killed):
        for name in ("fsync", "rename", "replace", "link", "unlink", "rmdir"):
            patch.setattr(os, name, guarded(getattr(os, name)))
        change()
        return False
    return True


@dataclass(frozen=True)
class Expected:
    """The store, plainly: each import is one row, known by its depth."""

    rows: frozenset = frozenset()
    past: tuple = ()
    future: tuple = ()

    def changed_to(self, rows):
        return Expected(frozenset(rows), (*self.past, self.rows))

    def undone(self):
        return Expected(self.past[-1], self.past[:-1], (*self.future, self.rows))

    def redone(self):
        return Expected(self.future[-1], (*self.past, self.rows), self.future[:-1])


def a_change(rng, store, now, turn):
    """Something to do, and what the store should then be."""
    options = [
        (lambda: store.add("observer", trips(turn)), now.changed_to(now.rows | {turn})),
        (lambda: store.add("observer", trips(turn), replace=True), now.changed_to({turn})),
        (store.prune, replace(now, past=(), future=())),
    ]
    if now.rows:
        gone = rng.choice(sorted(now.rows))
        number = store.sql(f"SELECT _import FROM raw.observer WHERE depth_m = {gone}").item()
        options.append((lambda: store.remove(number), now.changed_to(now.rows - {gone})))
    if now.past:
        options.append((store.undo, now.undone()))
    if now.future:
        options += [(store.redo, now.redone())] * 2
    return rng.choice(options + options[:1])


def a_foreign_file(rng, store, turn):
    folder = rng.choice(["data", "data/observer", "data/findings", "history/data/observer"])
    ordinary = f"{folder}/{rng.choice([turn, f'{turn:06d}-{uuid.UUID(int=turn).hex}'])}.parquet"
    others = [f".staging/{turn}.csv", f"history/manifests/{uuid.UUID(int=turn).hex}.json"]
    path = store.path / rng.choice([ordinary] * 4 + others)
    path.parent.mkdir(parents=True, exist_ok=True)
    pl.DataFrame(trips(turn)).write_parquet(path)
    return {path: path.read_bytes()}


@pytest.mark.samples
@pytest.mark.parametrize("seed", range(4))
def test_any_run_of_changes_kills_foreign_files_and_restored_manifests(store, seed):
    rng, manifest = random.Random(seed), store.path / "manifest.json"
    store.add("observer", trips(1))
    now, backups, foreign = Expected().changed_to({1}), [], {}
    for turn in range(2, 62):
        backups.append(manifest.read_bytes())
        event = rng.choice(["change", "change", "kill", "kill", "foreign", "restore", "refused"])
        change, then = a_change(rng, store, now, turn)
        if event == "change":
            change()
            now = then
        elif event == "kill":
            was_killed = killed_at(rng.randrange(24), change)
            if not was_killed or manifest.read_bytes() != backups[-1]:
                now = then
        elif event == "foreign":
            foreign |= a_foreign_file(rng, store, turn)
        elif event == "refused":
            with pytest.raises(dd.ValidationError):
                store.add("observer", trips(-1))
        elif (older := rng.choice(backups)) != backups[-1]:
            manifest.write_bytes(older)
            with pytest.raises(dd.StoreError, match="recover"):
                store.add("observer", trips(turn))
            killed_at(rng.randrange(12), store.recover)
            store.recover()
        assert held(store) == sorted(now.rows), (turn, event)
        assert foreign.items() <= everything_in(store.path).items()
    while now.past:
        store.undo()
        now = now.undone()
        assert held(store) == sorted(now.rows)
    store.prune()
    ours = everything_in(store.path).keys() - foreign.keys()
    # The manifest and its copy, the findings, and a file for each import.
    assert len(journal.copies(store.path)) == 1
    assert len(ours) <= 3 + len(now.rows)
