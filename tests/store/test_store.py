import hashlib
import json
from datetime import date

import duckdb
import polars as pl
import pyarrow.dataset
import pytest

import discard_data as dd
from tests.helpers import written

FISH = "date,depth_m\n2022-01-01,10\n2022-01-02,20\n"


def test_append_replace_and_the_same_file_twice(tmp_path, store):
    path = written(tmp_path / "a.csv", FISH)
    assert store.add("observer", path).added == {"observer": 2}
    assert store.add("observer", written(tmp_path / "copy.csv", FISH)).added == {}
    with pytest.warns(dd.DataWarning, match="earlier import holds too"):
        store.add(
            "observer",
            written(tmp_path / "b.csv", "date,depth_m,hook\n2022-01-02,20,\n2023-01-01,30,j\n"),
        )
    assert store.table("observer")["depth_m", "hook"].rows() == [
        (10, None),
        (20, None),
        (20, None),
        (30, "j"),
    ]
    assert "Replaced 4 stored rows." in store.add("observer", path, replace=True).notes
    assert store.table("observer").height == 2
    assert len(list(store.path.glob("data/observer/*"))) == 1


def test_a_failed_replace_keeps_the_old_rows(store):
    store.add("observer", {"date": ["2022-01-01"]})
    for set_aside in (False, True):
        with pytest.raises(dd.ValidationError):
            store.add("observer", {"date": ["never"]}, replace=True, set_aside=set_aside)
    assert store.table("observer").rows() == [(date(2022, 1, 1),)]


def test_every_row_is_traced_to_its_file_checksum_and_line(tmp_path, store):
    text = 'Title\ndate,note\n2022-01-01,"two\nlines"\n\n2022-01-02,b\n'
    store.add("observer", written(tmp_path / "a.csv", text))
    checksum = hashlib.sha256(text.encode()).hexdigest()
    assert store.sql("SELECT _file, _sha256, _line FROM traced.observer").rows() == [
        ("a.csv", checksum, 3),
        ("a.csv", checksum, 6),
    ]


def test_wide_effort_and_a_saved_mapping(tmp_path, store):
    dd.Layout(wide="cell", values={"fleet": "Private"}, date_order="dmy").save(
        tmp_path / "effort.json"
    )
    result = store.add(
        "effort",
        written(tmp_path / "2022.csv", "Quarter,39,North\n01/04/2022,5,\n01/07/2022,6,0\n"),
        mapping=tmp_path / "effort.json",
    )
    assert "1 blank cell of effort: stored as unknown, not as zero." in result.notes
    assert store.sql("FROM effort_by_period").rows() == [
        (date(2022, 4, 1), "private", 5, 1),
        (date(2022, 7, 1), "private", 6, 2),
    ]
    with pytest.raises(dd.InputError, match="looks like a sum"):
        store.add(
            "effort",
            {"Quarter": ["2023-01-01"], "39": [1], "Total": [1]},
            mapping=tmp_path / "effort.json",
        )


def test_a_recapture_belongs_to_the_latest_release_before_it(store):
    store.add(
        "tag_releases",
        {
            "tag_id": ["A", "A", "B"],
            "date": ["2022-01-01", "2022-06-01", "2022-01-01"],
            "depth_m": [21, 22, 39],
        },
    )
    store.add(
        "tag_recaptures",
        {
            "tag_id": ["A", "A", "A"],
            "date": ["2022-06-01", "2022-09-01", "2022-06-11"],
            "fate": ["Released", "HARVESTED", None],
        },
    )
    assert store.sql("SELECT days_at_large, recaptures, last_fate FROM tag_fates").rows() == [
        (151, 1, "released"),
        (10, 2, "kept"),
        (None, 0, None),
    ]
    assert store.sql("SELECT bin_start, released, recapture_rate FROM recapture_rates").rows() == [
        (20, 2, 1),
        (35, 1, 0),
    ]
    assert store.sql("SELECT bin_start, recaptured FROM recapture_rate_by(depth_m, 30)").rows() == [
        (0, 2),
        (30, 0),
    ]


def test_factors_keep_their_order(store):
    seasons = pl.Series(["fall", "Spring"], dtype=pl.Enum(["Spring", "summer", "fall"]))
    store.add("observer", pl.DataFrame({"date": ["2022-01-01"] * 2, "season": seasons}).to_pandas())
    assert store.table("observer")["season"].equals(seasons, check_dtypes=True)


@pytest.mark.parametrize("name", ["it's here", "a [1] * ?", "year=2020"])
def test_awkward_paths(tmp_path, name):
    store = dd.Store(tmp_path / name)
    store.add("observer", {"date": ["2022-01-01"]})
    assert store.sql("FROM observer").rows() == [(date(2022, 1, 1),)]


def test_plain_duckdb_and_arrow_read_a_store(tmp_path, store, monkeypatch):
    """The two recipes of docs/store.md."""
    store.add("observer", written(tmp_path / "a.csv", FISH))
    monkeypatch.chdir(store.path)
    with duckdb.connect() as connection:
        connection.execute(
            "SET VARIABLE files = (SELECT flatten(list(i.files)) FROM (SELECT unnest(imports) AS i "
            "FROM 'manifest.json') WHERE i.table = 'observer')"
        )
        assert connection.sql(
            "SELECT sum(depth_m) FROM read_parquet(getvariable('files'), union_by_name = true)"
        ).fetchall() == [(30,)]
    assert pyarrow.dataset.dataset("data/observer").to_table()["depth_m"].to_pylist() == [10, 20]


def test_newer_damaged_and_missing_stores_are_refused(tmp_path, store):
    with pytest.raises(dd.StoreError, match="no store at"):
        store.sql("FROM observer")
    store.add("observer", {"date": ["2022-01-01"]})
    manifest = store.path / "manifest.json"
    content = json.loads(manifest.read_text())
    next(store.path.glob("data/observer/*")).write_bytes(b"")
    with pytest.raises(dd.StoreError, match="damaged"):
        store.table("observer")
    manifest.write_text(json.dumps(content | {"format_version": 99}))
    with pytest.raises(dd.StoreError, match=r"format version 99.*Upgrade"):
        store.add("observer", {"date": ["2022-01-02"]})
    manifest.unlink()
    with pytest.raises(dd.StoreError, match=r"manifest\.json is missing.*recover"):
        store.add("observer", {"date": ["2022-01-02"]})
    assert list(store.path.glob("data/observer/*"))


def test_a_view_can_be_named_by_a_parameter(tmp_path, store):
    store.add("observer", written(tmp_path / "a.csv", FISH))
    assert store.sql("FROM query_table(?)", ["imports"])["table_name"].to_list() == ["observer"]


def test_bundled_data():
    assert dd.sql("SELECT count(*), count(DISTINCT study) FROM meta_estimates").row(0) == (74, 11)
    assert dd.sql("SELECT count(DISTINCT source) FROM published_estimates").item() == 4
    assert dd.list_datasets()["citation", "licence"].null_count().row(0) == (0, 0)
    assert dd.sql("SELECT 1 AS n, INTERVAL 2 DAY AS gap").row(0) == (1, "2 days")
    with pytest.raises(dd.InputError, match="only the bundled tables"):
        dd.sql("FROM observer")
