"""A store among the user's own files, with manifests put back by backups and sync conflicts."""

import hashlib
import os
import random
import shutil
import uuid
from contextlib import suppress
from dataclasses import dataclass, replace

import polars as pl
import pytest

import discard_data as dd
from discard_data.errors import gathered_warnings
from discard_data.store import journal
from discard_data.store.manifest import read_manifest
from tests.helpers import ROOT, cli, written


def trips(*numbers):
    return {"date": ["2022-01-01"] * len(numbers), "depth_m": [float(n) for n in numbers]}


def held(store):
    return sorted(store.table("observer")["depth_m"].to_list())


def everything_in(folder):
    files = (path for path in folder.rglob("*") if path.is_file() and path.name != ".lock")
    return {path: path.read_bytes() for path in files}


def copy_over(source, target):
    """As a file manager does: nothing is deleted."""
    shutil.copytree(source, target, dirs_exist_ok=True)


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


@pytest.mark.samples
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


@pytest.mark.samples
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


@pytest.fixture
def there(store, tmp_path):
    """The same store on another computer."""
    store.add("observer", trips(1))
    return dd.Store(shutil.copytree(store.path, tmp_path / "there"))


@pytest.mark.samples
@pytest.mark.parametrize("only_data", [False, True])
def test_a_file_imported_on_two_computers_counts_once(store, there, only_data):
    for side in (store, there):
        side.add("observer", trips(2, 3))
    part = "data" if only_data else ""
    copy_over(there.path / part, store.path / part)
    assert "its rows are the same" in str(store.recover())
    assert held(store) == [1, 2, 3]
    assert pl.read_parquet(store.path / "data/observer").height == 3


def test_two_computers_that_each_recover_agree(store, there, tmp_path):
    for side in (store, there):
        side.add("observer", trips(2))
    earlier = [shutil.copytree(s.path, tmp_path / str(at)) for at, s in enumerate((there, store))]
    for side, other, row in zip((store, there), earlier, (3, 4)):
        side.add("observer", trips(row))
        copy_over(other, side.path)
        side.recover()
    copy_over(there.path, store.path)
    store.recover()
    assert held(store) == [1, 2, 3, 4]


def test_of_two_corrections_of_one_file_one_is_kept_and_the_other_named(store, there):
    store.add("observer", trips(2), supersede=1)
    there.add("observer", trips(3), replace=True)
    copy_over(there.path, store.path)
    with pytest.warns(dd.DataWarning, match="Left out 1 row.*another computer's version"):
        store.recover()
    assert held(store) in ([2], [3])
    store.undo()
    assert held(store) == [2, 3]


@pytest.mark.samples
@pytest.mark.filterwarnings("ignore:Left out")
@pytest.mark.parametrize("is_pruned", [False, True])
@pytest.mark.parametrize("kept", [min, max])
def test_a_removal_holds_whichever_copy_of_the_file_was_kept(
    store, there, monkeypatch, kept, is_pruned
):
    for side, day in ((store, kept(1, 2)), (there, 3 - kept(1, 2))):
        monkeypatch.setattr("discard_data.store.staging.now", lambda d=day: f"2024-01-0{d}")
        side.add("observer", trips(2))
    for change, rows in ((there.imports, [1, 2]), (lambda: there.remove(2), [1])):
        change()
        if is_pruned:
            there.prune()
        copy_over(there.path, store.path)
        store.recover()
        assert held(store) == rows
    there.add("observer", trips(2))
    copy_over(there.path, store.path)
    store.recover()
    assert held(store) == [1, 2]


@pytest.mark.samples
@pytest.mark.parametrize("ours", ["remove first", "remove after", "supersede", "add"])
@pytest.mark.parametrize("theirs", ["remove first", "supersede"])
def test_a_file_corrected_by_any_route_on_two_computers_counts_once(store, tmp_path, ours, theirs):
    def version(depth, name="b.csv"):
        return written(tmp_path / name, f"date,depth_m\n2022-01-01,{depth}\n")

    store.add("observer", version(1))
    there = dd.Store(shutil.copytree(store.path, tmp_path / "there"))
    for side, route, depth in ((store, ours, 2), (there, theirs, 3)):
        if route == "remove first":
            side.remove(1)
        path = version(depth, "other.csv" if route == "add" else "b.csv")
        side.add("observer", path, supersede=1 if route == "supersede" else ())
        if route == "remove after":
            side.remove(1)
    copy_over(there.path, store.path)
    with gathered_warnings() as said:
        store.recover()
    assert held(store) in ([[2, 3]] if ours == "add" else [[2], [3]])
    assert any("another computer's version" in one.message for one in said) == (ours != "add")


def test_two_new_files_by_one_name_are_kept_and_named(store, there, tmp_path):
    for side, depth in ((store, 2), (there, 3)):
        side.add("observer", written(tmp_path / "b.csv", f"date,depth_m\n2022-01-01,{depth}\n"))
    copy_over(there.path, store.path)
    with pytest.warns(dd.DataWarning, match=r"a different b\.csv, and both are kept"):
        store.recover()
    assert held(store) == [1, 2, 3]


def test_rows_that_two_computers_files_share_get_a_warning(store, there):
    store.add("observer", trips(2, 3))
    there.add("observer", trips(3, 4))
    copy_over(there.path, store.path)
    with pytest.warns(dd.DataWarning, match="an earlier import holds too"):
        store.recover()


def test_recover_waits_for_a_sync_that_has_not_finished(store, there):
    store.add("observer", trips(2))
    there.add("observer", trips(3))
    copy_over(there.path / "history", store.path / "history")
    with pytest.raises(dd.StoreError, match="is missing, with 1 row of observer"):
        store.recover()
    for file in there.path.glob("data/observer/000002-*"):
        (store.path / "data/observer" / file.name).write_bytes(file.read_bytes()[:100])
    with pytest.raises(dd.StoreError, match=r"000002-.* is damaged"):
        store.recover()
    copy_over(there.path, store.path)
    store.recover()
    assert held(store) == [1, 2, 3]


def test_a_backup_from_before_a_prune_by_an_earlier_release_brings_nothing_back(store, there):
    store.add("observer", trips(2), replace=True)
    store.prune()
    for side in (store, there):
        old = replace(read_manifest(side.path), ledger={}).content()
        (side.path / journal.copies(side.path)[0]).unlink()
        (side.path / "manifest.json").write_bytes(old)
        spare = f"history/manifests/{hashlib.sha256(old).hexdigest()[:32]}.json"
        (side.path / spare).write_bytes(old)
    copy_over(there.path, store.path)
    with pytest.warns(dd.DataWarning, match="Left out 1 row.*before a prune"):
        store.recover()
    assert held(store) == [2]


def test_undo_brings_back_recaptures_that_came_on_the_rows_of_releases(store):
    tags = {"tag_id": ["a", "b"], "date": ["2022-01-01"] * 2}
    store.add("tag_releases", tags | {"recapture_date": ["2022-02-01", None]})
    store.add("tag_recaptures", {"tag_id": ["b"], "date": ["2022-03-01"]}, replace=True)
    for step, recaptured in ((store.undo, "a"), (store.redo, "b"), (store.undo, "a")):
        step()
        assert store.sql("SELECT tag_id FROM tag_fates WHERE recaptured").item() == recaptured
        assert store.table("tag_releases").height == 2


@pytest.mark.samples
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
    store.add("observer", trips(8), replace=True)
    store.prune()
    copy_over(ROOT / f"tests/formats/{version}/store", store.path)
    store.recover()
    assert held(store) == [8]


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


def a_sync_conflict(rng, store, now, turn, folder):
    """Two computers import one file, and each makes a change of its own. The rows then due."""
    there, rows = dd.Store(shutil.copytree(store.path, folder)), now.rows | {turn}
    for side, own in ((store, turn + 0.25), (there, turn + 0.5)):
        side.add("observer", trips(turn))
        if now.rows and rng.random() < 0.6:
            gone = rng.choice(sorted(now.rows))
            side.remove(side.sql(f"SELECT _import FROM raw.observer WHERE depth_m = {gone}").item())
            rows -= {gone}
        else:
            side.add("observer", trips(own))
            rows |= {own}
        if rng.random() < 0.5:
            side.prune()
    copy_over(there.path, store.path)
    if rng.random() < 0.5:  # the other, which has not seen the merger, then removes its copy
        store.recover()
        there.remove(there.sql(f"SELECT _import FROM raw.observer WHERE depth_m = {turn}").item())
        copy_over(there.path, store.path)
        rows -= {turn}
    return rows


@pytest.mark.samples
@pytest.mark.filterwarnings("ignore:Left out.*taken out on another")
@pytest.mark.parametrize("seed", range(3))
def test_any_run_of_changes_kills_foreign_files_backups_and_syncs(store, seed, tmp_path):
    rng, manifest = random.Random(seed), store.path / "manifest.json"
    store.add("observer", trips(1))
    now, backups, foreign = Expected().changed_to({1}), [], {}
    events = ["change", "kill", "restore"] * 3 + ["foreign", "refused", "sync"]
    for turn in range(2, 52):
        backups.append(shutil.copytree(store.path, tmp_path / str(turn)) / manifest.name)
        event, before = rng.choice(events), manifest.read_bytes()
        change, then = a_change(rng, store, now, turn)
        if event == "change":
            change()
            now = then
        elif event == "kill":
            was_killed = killed_at(rng.randrange(24), change)
            if not was_killed or manifest.read_bytes() != before:
                now = then
        elif event == "foreign":
            foreign |= a_foreign_file(rng, store, turn)
        elif event == "refused":
            with pytest.raises(dd.ValidationError):
                store.add("observer", trips(-1))
        elif event == "sync":
            now = Expected(a_sync_conflict(rng, store, now, turn, tmp_path / f"there {turn}"))
            killed_at(rng.randrange(24), store.recover)
            store.recover()
            store.prune()
        elif (older := rng.choice(backups)).read_bytes() != before:
            if rng.random() < 0.7:
                copy_over(older.parent, store.path)
            manifest.write_bytes(older.read_bytes())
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
