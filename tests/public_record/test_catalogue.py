"""Public studies by name, in every language, and their estimates."""

import hashlib
import re

import duckdb
import polars as pl
import pytest

import discard_data as dd
from discard_data.datasets.entries import entries
from discard_data.datasets.estimates import record
from discard_data.datasets.taxonomy import names_at_hand
from tests.helpers import ROOT, cli, run, served, written


@pytest.mark.samples
def test_each_entry_loads_validates_and_is_the_size_that_it_says(downloads, tmp_path):
    for name, entry in entries().items():
        assert dd.load_dataset(name).height == entry.rows, name
        assert all(re.search("/[0-9a-f]{40}/", file.url) for file in entry.files if file.url)
        if entry.tables and len(entry.files) == 1:  # the others have tests of their own
            store = dd.Store(tmp_path / name)
            store.add_dataset(name)
            assert store.table(entry.tables[0]).height == entry.rows
    assert dd.load_dataset("gray_triggerfish", "observer").height == 19_533
    assert dd.load_dataset("gray_triggerfish")["length_mm"].median() > 200
    assert dd.sql("SELECT count(*) FROM gray_triggerfish_effort").item() > 100


def test_the_repository_holds_no_downloaded_file():
    hashes = {file.sha256 for entry in entries().values() for file in entry.files}
    for path in (ROOT / "discard_data").rglob("*.csv"):
        assert hashlib.sha256(path.read_bytes()).hexdigest() not in hashes


@pytest.mark.samples
def test_the_shell_imports_and_queries_by_name(downloads, tmp_path):
    assert "664" in cli("sql", "SELECT count(*) FROM plaice_deck").stdout
    cli("import", "--dataset", "plaice_deck", "--store", tmp_path / "s")
    store = dd.Store(tmp_path / "s")
    assert set(store.table("survival")["censoring"]) == {"none", "left", "right"}
    assert store.sql("SELECT sum(n) FROM estimates WHERE dataset = 'store'").item() is None
    assert "Licence: None stated" in cli("datasets").stdout
    assert "TABLE" in cli("import", "--store", tmp_path / "s", check=False).stderr


def test_a_study_is_added_by_one_file_and_is_downloaded_checked_and_explained(
    tmp_path, monkeypatch
):
    content = b"Died,Total,Depth (ft)\n3,10,100\n"
    (tmp_path / "site").mkdir()
    written(tmp_path / "site/their name.csv", content)
    monkeypatch.setenv("DISCARD_DATA_CATALOGUE", str(tmp_path))
    monkeypatch.setenv("DISCARD_DATA_DOWNLOADS", str(tmp_path / "cache"))

    def declare(checksum):
        written(
            tmp_path / "cages.toml",
            'description = "Simulated"\ncitation = "None"\nlicence = "CC0"\nspecies = "haddock"\n'
            'gear = "otter trawl"\nrows = 1\n[estimates]\n[[files]]\nname = "a.csv"\n'
            f'url = "https://example.invalid/their%20name.csv"\nsha256 = "{checksum}"\n'
            'table = "outcomes"\nread.values = { stage = "post_release" }\n',
        )

    declare(checksum := hashlib.sha256(content).hexdigest())
    with pytest.raises(
        dd.InputError, match=r"Save https://example.invalid/their%20name.csv as"
    ) as e:
        dd.load_dataset("cages")
    assert str(e.value).endswith(str(tmp_path / "cache" / checksum / "a.csv"))
    with served(tmp_path / "site") as mirror, monkeypatch.context() as online:
        online.setenv("DISCARD_DATA_MIRROR", mirror)
        declare("0" * 64)
        with pytest.raises(dd.InputError, match="checksum is wrong"):
            dd.load_dataset("cages")
        declare(checksum)
        assert dd.sql("SELECT depth_m FROM cages").item() == 30.48
    with pytest.warns(dd.DataWarning, match="The view estimates lacks"):
        row = dd.sql("SELECT family, gear, deaths, n FROM estimates WHERE dataset = 'cages'").row(0)
    assert row == ("Gadidae", "trawl", 3, 10)
    copy = written(tmp_path / "cache" / checksum / "a.csv", "changed by its owner")
    with pytest.raises(dd.InputError, match="not the published file"):
        dd.load_dataset("cages")
    assert copy.read_text() == "changed by its owner"


def test_every_shark_is_kept_or_named_as_a_repeat(downloads, reference_data):
    rows = record(names_at_hand()[0])[0].filter(dataset="sharks_at_vessel")
    raw = pl.read_csv(reference_data / "sharks/at_vessel.csv", infer_schema_length=None)
    assert rows["n"].sum() == (raw["alive"] + raw["dead"]).sum()
    assert rows["deaths"].sum() == raw["dead"].sum()
    assert (rows["study"].n_unique(), rows["family"].null_count()) == (59, 0)


def test_a_telemetry_study_loads_with_its_detections(downloads):
    assert dd.sql("SELECT count(*) FROM kootenay_detections").item() == 313_522


def test_the_descended_rockfish_are_read_with_0_for_dead(downloads):
    rows = dd.sql("FROM estimates WHERE dataset = 'rockfish_descended' AND recompressed")
    assert rows["n"].sum() == 796
    assert rows.filter(common_name="yelloweye rockfish")["deaths", "n"].row(0) == (4, 106)
    assert rows.filter(common_name="cowcod")["not_pooled"].item() == "fish left the study early"


def test_a_stores_studies_join_the_estimates_once(downloads, store):
    fish = {"species": "Blue Shark", "gear": "Longlines", "stage": "haulback", "control": 0}
    store.add("outcomes", {"dead": [1, 0, 0], "count": [2, 5, 1]}, values=fish)
    store.add("outcomes", {"dead": [1]}, values=fish | {"stage": "delayed", "control": 1})
    store.add("meta_estimates", dd.load_dataset("red_snapper"))
    own = store.sql("SELECT species, gear, stage, deaths, n FROM estimates WHERE dataset = 'store'")
    assert own.rows() == [("Prionace glauca", "longline", "at_vessel", 2, 8)]


def test_red_snapper_that_were_watched_only_at_the_surface_are_never_pooled(downloads):
    rows = dd.sql("FROM estimates WHERE dataset = 'red_snapper' AND conditions LIKE '%recreat%'")
    immediate = rows.filter(rows["conditions"].str.ends_with("immediate deaths"))
    assert (rows.height, immediate.height, rows["follow_up_h"].count()) == (65, 37, 37)
    assert immediate["follow_up_h", "not_pooled"].unique().rows() == [(0, "misses later deaths")]
    assert rows.filter(study="Sauls, 2012")["n"].sum() == pytest.approx(353 + 863, abs=8)


def test_a_name_of_the_users_own_comes_first_and_downloads_nothing(recwarn):
    assert dd.sql("SELECT 1 AS estimates").item() == 1
    assert dd.sql("WITH plaice_deck AS (SELECT 2) FROM plaice_deck").item() == 2
    assert not recwarn


def test_adopted_rates_are_those_of_their_control_file(reference_data):
    adopted = dd.load_dataset("adopted_rates").filter(adopted_in="SEDAR 52")
    fleets = dd.ss3_fleets(reference_data / "ss3/red-snapper/rsnapper.ctl").drop_nulls("line")
    fleets = fleets.cast({"mortality": float})
    assert set(adopted["fleet", "mortality"].rows()) == set(fleets["fleet", "mortality"].rows())


@pytest.mark.samples
def test_a_store_exports_as_a_file_that_stands_alone(store, tmp_path):
    store.add("tag_releases", {"tag_id": ["a", "b"], "date": "2022-01-01", "depth_m": [12, 31]})
    store.add("tag_recaptures", {"tag_id": ["a"], "date": ["2022-03-01"]})
    with pytest.warns(dd.DataWarning):
        store.add("observer", {"date": ["2022-01-01"] * 2, "sst_c": [20, 99]}, set_aside=True)
    cli("export", "duckdb", "--store", store.path, "--out", tmp_path / "it's.duckdb")
    queries = ["FROM tag_fates", "FROM recapture_rates", "FROM recapture_rate_by(depth_m, 20)"]
    queries += ["FROM observer", "FROM set_aside.observer"]
    expected = [store.sql(query).rows() for query in queries]
    store.path.rename(tmp_path / "gone")
    with duckdb.connect(tmp_path / "it's.duckdb", read_only=True) as connection:
        assert [connection.sql(query).pl().rows() for query in queries] == expected
        comment = "SELECT DISTINCT comment FROM duckdb_columns() WHERE column_name = 'depth_m'"
        assert ("Depth of capture (m)",) in connection.sql(comment).fetchall()


def test_the_catalogue_exports_what_is_at_hand(tmp_path):
    with pytest.warns(dd.DataWarning, match="The file lacks"):
        dd.export_duckdb(tmp_path / "all.duckdb")
    with duckdb.connect(tmp_path / "all.duckdb") as connection:
        tables = set(connection.sql("SHOW TABLES").pl()["name"])
    assert tables == {
        "adopted",
        "adopted_rates",
        "published_figures",
        "datasets",
        "estimates",
        "published_estimates",
        "red_snapper",
    }


@pytest.mark.slow
def test_the_wheel_answers_offline(from_wheel):
    command, folder = from_wheel.with_name("discard-data"), from_wheel.parents[1]
    done = run(command, "lookup", "gray triggerfish", cwd=folder)
    assert "0.589" in done.stdout
    assert "could not be downloaded" in done.stdout
