"""Saved fates know what they came from, and keep the analyst's calls. All fish are simulated."""

import json
import shutil
from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest

import discard_data as dd
from discard_data.errors import gathered_warnings

pytestmark = pytest.mark.filterwarnings("ignore::discard_data.DataWarning")
START = datetime(2024, 1, 1, tzinfo=UTC)
FISH = {"tag_id": list("abc"), "transmitter": [0, 1, 2], "release_time": START}
CALLS = {
    "tag_id": ["b", "c"],
    "fate": ["dead", "dead"],
    "time_h": [6, 0],
    "time_end_h": [None, 9],
    "reason": ["eaten (by a seal)", None],
}
AGAIN = "Save the fates again"


def download(first_h, last_h):
    """Fish a dies after 100 hours."""
    hours = np.arange(first_h, last_h, 0.25)
    swimming = 20 + 6 * np.sin(3 * hours)
    time = START + pl.duration(minutes=pl.lit(pl.Series(60 * hours).cast(int)))
    depths = [np.where(hours < 100, swimming, 35), swimming, swimming]
    return pl.concat(
        pl.select(depth_m=pl.Series(own), time=time, transmitter=code, receiver=pl.lit("R"))
        for code, own in enumerate(depths)
    )


@pytest.fixture(scope="module")
def first_season(tmp_path_factory):
    store = dd.Store(tmp_path_factory.mktemp("array"))
    store.add("transmitters", FISH)
    store.add("detections", download(1, 90))
    dd.fates(store, calls=CALLS, still_h=48, save=True)
    return store


@pytest.fixture
def array(first_season, tmp_path):
    return dd.Store(shutil.copytree(first_season.path, tmp_path / "array"))


def as_version_3(store):
    for path in [store.path / "manifest.json", *store.path.glob("history/manifests/*")]:
        content = json.loads(path.read_text())
        for entry in content["imports"]:
            entry.pop("derivation", None)
        path.write_text(json.dumps(content | {"format_version": 3}))


def deaths(store):
    dead = store.table("survival", "censoring <> 'right'")
    return {
        name: (kind, round(h)) for name, kind, h in dead["tag_id", "censoring", "time_h"].rows()
    }


CHANGES = {
    "a download": lambda store: store.add("detections", download(90, 95)),
    "a deployment": lambda store: store.add(
        "receivers", {"receiver": ["R"], "station": "S", "start": START}
    ),
    "a fish less": lambda store: store.add("transmitters", pl.DataFrame(FISH)[1:], replace=True),
    "the same rows read anew": lambda store: store.add(
        "detections", download(1, 90), units={"depth_m": "ft"}, replace=True
    ),
    "a removal": lambda store: store.remove(2),
}


@pytest.mark.samples
@pytest.mark.parametrize(
    ("change", "is_old"),
    [*((change, False) for change in CHANGES), ("a download", True), ("a removal", True)],
)
def test_fates_hold_only_while_their_sources_do(array, change, is_old):
    if is_old:
        as_version_3(array)
    before = deaths(array)
    with pytest.warns(dd.DataWarning, match=AGAIN):
        CHANGES[change](array)
    with pytest.raises(dd.InputError, match=AGAIN):
        deaths(array)
    array.undo()
    assert deaths(array) == before
    array.redo()
    array.prune()
    with pytest.raises(dd.InputError, match=AGAIN):
        deaths(array)


def test_every_reader_stops_until_they_are_saved_again_with_their_calls(array, tmp_path):
    array.add("observer", {"date": ["2024-06-01"], "depth_m": 30})
    assert deaths(array) == {"b": ("none", 6), "c": ("left", 9)}
    array.add("detections", download(90, 300))
    for read in (
        lambda: dd.kaplan_meier(array),
        lambda: dd.SurvivalMixture().fit(array, method="ml"),
        lambda: dd.analyse(store=array, out=tmp_path / "answer", report=False),
        lambda: dd.export_duckdb(tmp_path / "copy.duckdb", array),
        lambda: array.sql("SELECT count(*) FROM survival"),
        lambda: array.sql("FROM traced.survival"),
    ):
        with pytest.raises(dd.InputError, match=rf"added since.*{AGAIN}.*still_h=48"):
            read()
    assert array.sql("SELECT count(*) FROM observer").item() == 1
    dd.fates(array, save=True)
    assert deaths(array) == {"a": ("interval", 100), "b": ("none", 6), "c": ("left", 9)}


@pytest.mark.samples
@pytest.mark.parametrize("is_old", [False, True])
def test_calls_go_only_on_purpose(array, is_old):
    if is_old:
        as_version_3(array)
    before = deaths(array)
    assert dd.fates(array, save=True).table["reason"][1].startswith("eaten (by a seal) (The rules")
    assert deaths(array) == before
    with pytest.warns(dd.DataWarning, match="earlier calls on c are kept"):
        dd.fates(array, calls={"tag_id": ["b"], "fate": "alive"}, save=True)
    assert deaths(array) == {"c": before["c"]}
    dd.fates(array, drop_calls=True, save=True)
    assert set(dd.fates(array).table["called_by"]) == {"rule"}


def test_a_call_that_later_imports_overtake_is_questioned(array):
    dd.fates(array, calls={"tag_id": ["a"], "fate": "alive"}, save=True)
    array.add("detections", download(90, 300))
    with gathered_warnings() as said:
        dd.fates(array)
    assert any("changed their reading of a " in warning.message for warning in said)
    array.add("transmitters", pl.DataFrame(FISH)[:2], replace=True)
    with pytest.raises(dd.InputError, match=r'"c", which is no longer a fish.*drop_calls=True'):
        dd.fates(array)


@pytest.mark.samples
@pytest.mark.parametrize("theirs", ["detections", "fates"])
def test_recovering_from_two_computers(array, tmp_path, theirs):
    other = dd.Store(shutil.copytree(array.path, tmp_path / "other"))
    dd.fates(array, calls={"tag_id": ["a"], "fate": "dead", "time_h": 3}, save=True)
    if theirs == "detections":
        other.add("detections", download(90, 95))
    else:
        dd.fates(other, still_h=60, save=True)
    shutil.copytree(other.path, array.path, dirs_exist_ok=True)
    array.recover()
    with pytest.raises(dd.InputError, match=AGAIN):
        deaths(array)
    dd.fates(array, save=True)
    assert (array.table("survival").height, set(deaths(array))) == (3, {"a", "b", "c"})


@pytest.mark.parametrize("is_old", [False, True])
def test_no_advice_loses_calls_or_detections_and_a_removal_says_so(array, is_old):
    if is_old:
        as_version_3(array)
    with gathered_warnings() as said:
        array.add("detections", download(80, 95))
    advice = " ".join(warning.message for warning in said)
    assert "keeps your own calls" in advice
    assert "keep both" in advice
    assert "remove" not in advice
    assert "supersede" not in advice
    with pytest.warns(dd.DataWarning, match="own calls went with the saved fates"):
        array.remove("telemetry fates.parquet")


def test_mortality_is_by_no_later_than_the_end_of_listening(array):
    found, watched = dd.fates(array), dd.fates(array, horizon_h=90)
    assert found.notes[0] == (
        f"{watched.notes[0]} Listening ended then, so mortality by 720 h is not known."
    )
    assert found.mortality.equals(watched.mortality)


@pytest.mark.parametrize(
    "call",
    [
        {"fate": "dead", "time_h": 91},
        {"fate": "dead", "time_h": 5, "time_end_h": 9000},
        {"fate": "alive", "time_h": 9000},
    ],
)
def test_a_call_cannot_outlast_the_study(array, call):
    with pytest.raises(dd.InputError, match="followed for only 90 h"):
        dd.fates(array, calls={"tag_id": ["a"], **call})
