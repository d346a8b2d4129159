"""Superseding, removing and undoing."""

import shutil

import pytest
from pyarrow import dataset

import discard_data as dd
from tests.helpers import ROOT, cli, written
from tests.ingest.importing import dated, imported


@pytest.fixture
def seasons(store, tmp_path):
    files = [
        written(tmp_path / f"{name}.csv", dated("count", count))
        for name, count in (("spring", 1), ("fall", 2))
    ]
    assert store.add("observer", files).added == {"observer": 2}
    return store


def counts(store):
    found = store.table("observer")["count"].to_list() if store.imports().height else []
    on_disk = dataset.dataset(store.path / "data/observer").count_rows()
    assert on_disk == len(found)  # a program that reads the folder sees no retired row
    return found


def test_each_change_can_be_undone_and_redone(seasons, tmp_path):
    result = seasons.add(
        "observer", written(tmp_path / "new.csv", dated("count", 3)), supersede="spring.csv"
    )
    assert "1 row of observer from spring.csv" in str(result)
    assert "from fall.csv" in str(seasons.remove(tmp_path / "fall.csv"))
    assert "from new.csv" in str(seasons.add("observer", tmp_path / "fall.csv", replace=True))
    states = [[], [1, 2], [2, 3], [3], [2]]
    for state in reversed(states[:-1]):
        seasons.undo()
        assert counts(seasons) == state
    with pytest.raises(dd.InputError, match="no change to undo"):
        seasons.undo()
    for state in states[1:]:
        seasons.redo()
        assert counts(seasons) == state
    seasons.prune()
    assert (counts(seasons), list(seasons.path.glob("history/**/*.parquet"))) == ([2], [])
    with pytest.raises(dd.InputError, match="no change to undo"):
        seasons.undo()


def test_a_file_can_supersede_itself_to_be_read_anew(store, tmp_path):
    path = written(tmp_path / "a.csv", dated("depth", 100))
    store.add("observer", path)
    assert "supersede=1" in str(store.add("observer", path, units={"depth_m": "ft"}))
    found = imported(store, "observer", path, units={"depth_m": "ft"}, supersede=1)
    assert (found.rows["depth_m"].to_list(), found.warned) == ([30.48], "")


def test_a_failure_changes_nothing(seasons, tmp_path):
    good, bad = (written(tmp_path / f"{n}.csv", dated("count", n)) for n in (7, -7))
    with pytest.raises(dd.ValidationError, match=r"-7\.csv"):
        seasons.add("observer", [good, bad], supersede="fall.csv")
    with pytest.raises(dd.InputError, match=r'Did you mean "fall\.csv"'):
        seasons.remove("fal.csv")
    assert counts(seasons) == [1, 2]
    seasons.add("observer", written(tmp_path / "fall.csv", dated("count", 4)))
    with pytest.raises(dd.InputError, match=r"Several imports.*2 \(observer.*3 \(observer"):
        seasons.remove("fall.csv")
    seasons.remove(2)
    assert counts(seasons) == [1, 4]
    with pytest.raises(dd.StoreError, match="no store"):
        dd.Store(tmp_path / "absent").undo()


def test_rules_across_tables_are_checked_again(store):
    store.add("tag_releases", {"tag_id": ["A"], "date": ["2021-01-01"]})
    store.add("tag_recaptures", {"tag_id": ["A"], "date": ["2021-02-01"]})
    with pytest.warns(dd.DataWarning, match="A has no release"):
        store.remove(1)
    assert store.findings().table["rule"].to_list() == ["recapture_without_release"]
    store.undo()
    assert store.findings().table.is_empty()


@pytest.mark.samples
@pytest.mark.parametrize("version", ["1", "2"])
def test_a_frozen_store_can_be_corrected_and_put_back(tmp_path, version):
    store = dd.Store(shutil.copytree(ROOT / f"tests/formats/{version}/store", tmp_path / "copy"))

    def everything():
        return [
            store.sql(f"FROM {view}").rows()
            for view in (
                "traced.observer",
                "set_aside.observer",
                "tag_fates",
                "imports",
                "findings",
            )
        ]

    before = everything()
    store.remove(store.imports().filter(table_name="observer")["import_id"][0])
    assert everything() != before
    store.undo()
    assert everything() == before


def test_the_history_of_a_frozen_store_can_be_undone(tmp_path):
    store = dd.Store(shutil.copytree(ROOT / "tests/formats/2/store", tmp_path / "copy"))
    assert counts(store) == [3]
    store.undo()
    assert counts(store) == [1]


@pytest.mark.slow
def test_the_commands(seasons, tmp_path):
    def command(*words):
        return cli(*words, "--store", seasons.path, cwd=tmp_path).stdout

    for count in (5, 6):
        written(tmp_path / f"{count}.csv", dated("count", count))
    assert "2 files: added 2 rows" in command(
        "import", "observer", "5.csv", "6.csv", "--supersede", "fall.csv"
    )
    assert "Removed 1 row" in command("remove", "5.csv")
    assert "put back 1 row" in command("undo")
    assert all(name in command("imports") for name in ("spring.csv", "5.csv"))
    assert "Redid" in command("redo")
    assert "Forgot 3 changes" in command("prune")
    assert counts(seasons) == [1, 6]
