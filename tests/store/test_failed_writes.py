"""The exported DuckDB file in old clients, and disks or clients that get in a writer's way."""

import os
import resource
import shutil
import subprocess
import sys
import tempfile
from contextlib import contextmanager
from pathlib import Path

import duckdb
import pytest

import discard_data as dd
from tests.conftest import missing
from tests.helpers import run

OLD_CLIENT = Path(sys.prefix) / "duckdb-1"
ANSWERS = """
import sys, duckdb
with duckdb.connect(sys.argv[1], read_only=True) as client:
    names = client.sql("SELECT table_schema, table_name FROM information_schema.tables").fetchall()
    queries = sorted(f"FROM {schema}.{name}" for schema, name in names) + sys.argv[2:]
    for query in queries:
        print(query, client.sql(f"SELECT COLUMNS(*)::VARCHAR FROM ({query})").fetchall())
print(duckdb.__version__)
"""
CLIENT = """
import os, sys, duckdb
client = duckdb.connect(sys.argv[1])
client.execute("CREATE TABLE notes AS SELECT 42")
print(flush=True)
sys.stdin.read()
os._exit(0)
"""


@pytest.fixture
def export(store, tmp_path):
    store.add("observer", {"date": ["2022-01-01"] * 2, "depth_m": [10, 20]})
    return dd.export_duckdb(tmp_path / "study.duckdb", store)


@contextmanager
def room_for(size):
    """As on a full disk, no file can grow past `size` bytes."""
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, limits[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)


def test_duckdb_1_reads_every_table_view_and_macro_as_we_do(store, tmp_path):
    if not OLD_CLIENT.is_dir():
        missing(f"DuckDB 1 is not at {OLD_CLIENT}. Run: make dev")
    store.add("tag_releases", {"tag_id": ["a", "b"], "date": "2022-01-01", "depth_m": [12, 31]})
    store.add("tag_recaptures", {"tag_id": ["a"], "date": ["2022-03-01"]})
    store.add("detections", {"transmitter": ["t"], "receiver": "r", "time": "2022-01-01T10:00Z"})
    store.add("observer", {"date": ["2022-01-01"] * 2, "sst_c": [20, 99]}, set_aside=True)
    more = ["FROM recapture_rate_by(depth_m, 20)"]
    more += ["SELECT DISTINCT comment FROM duckdb_columns() ORDER BY 1"]
    command = (sys.executable, "-c", ANSWERS, dd.export_duckdb(tmp_path / "a.duckdb", store), *more)
    *theirs, version = run(*command, PYTHONPATH=str(OLD_CLIENT)).stdout.splitlines()
    assert version.startswith("1.")
    assert theirs == run(*command).stdout.splitlines()[:-1]
    assert any(line.startswith("FROM main.recapture_rates [('depth_m'") for line in theirs)


@pytest.mark.samples
@pytest.mark.parametrize("of_the_store", [True, False])
def test_an_export_that_runs_out_of_room_keeps_the_old_one(store, export, of_the_store, capsys):
    before = export.read_bytes()
    for size in (0, 13_000, 100_000, 300_000):
        with room_for(size), pytest.raises(dd.StoreError, match=r"temporary folder.*too large"):
            dd.export_duckdb(export, store if of_the_store else None)
        assert export.read_bytes() == before


def test_a_temporary_folder_that_cannot_be_used_is_named(store, export, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(export))
    with pytest.raises(dd.StoreError, match=r"temporary folder.*Not a directory"):
        dd.export_duckdb(export, store)


@pytest.mark.samples
def test_a_clients_edits_outlive_an_export(store, export):
    with duckdb.connect(export), pytest.raises(dd.InputError, match="is open in a DuckDB client"):
        dd.export_duckdb(export, store)
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", CLIENT, export], **pipes) as client:
        client.stdout.readline()
        with pytest.raises(dd.InputError, match="is open in a DuckDB client"):
            dd.export_duckdb(export, store)
    with pytest.raises(dd.InputError, match=r"study\.duckdb\.wal holds edits"):
        dd.export_duckdb(export, store)
    duckdb.connect(export).close()
    with pytest.warns(dd.DataWarning, match="kept what was in the way"):
        dd.export_duckdb(export, store)
    with duckdb.connect(export.with_name("study.kept-1.duckdb")) as kept:
        assert kept.sql("FROM notes").fetchall() == [(42,)]


def test_only_damage_is_called_damage(store, export):
    with pytest.raises(dd.InputError, match="The SQL failed"):
        store.sql(f"COPY observer TO '{store.path}/no such folder/rows.csv'")
    (file,) = store.path.glob("data/observer/*")
    file.write_bytes(file.read_bytes()[:100])
    for use in (
        lambda: dd.export_duckdb(export, store),
        lambda: store.add("observer", {"date": ["2023-01-01"]}),
    ):
        with pytest.raises(dd.StoreError, match="damaged"):
            use()


def test_a_prune_that_cannot_delete_says_so(store, export, monkeypatch):
    def unlink(path, real=os.unlink, **options):
        if "history/data" in str(path):
            raise PermissionError
        real(path, **options)

    store.remove(1)
    with monkeypatch.context() as patch:
        patch.setattr(os, "unlink", unlink)
        with pytest.raises(dd.StoreError, match="could not be deleted"):
            store.prune()
    store.prune()
    assert not list(store.path.glob("**/observer/*"))


def test_an_undo_whose_rows_are_gone_changes_nothing(store, export):
    store.remove(1)
    shutil.rmtree(store.path / "history/data/observer")
    with pytest.raises(dd.StoreError, match="which is gone"):
        store.undo()
    assert store.table("observer").is_empty()
