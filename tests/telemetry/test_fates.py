"""Fates of real fish with known readings, and of simulated ones."""

from datetime import UTC, datetime

import numpy as np
import polars as pl
import pytest
from scipy import stats

import discard_data as dd
from benchmarks.fates_study import DESIGNS, judged
from benchmarks.plain.acoustic_array import acoustic_array
from discard_data.errors import gathered_warnings
from discard_data.telemetry.mortality import mortality_by
from tests.helpers import cli, written

pytestmark = pytest.mark.filterwarnings("ignore::discard_data.DataWarning")
START = datetime(2024, 1, 1, tzinfo=UTC)
HOURS = np.arange(0.1, 480, 0.1)
SWIMMING = 20 + 6 * np.sin(HOURS * 3)
TIDE = 2.5 * np.sin(2 * np.pi * HOURS / 12.42)


@pytest.fixture(scope="module")
def made_up(tmp_path_factory):
    """Simulated fish, each with one story. A depth of NaN is a silence."""
    far = np.where(HOURS // 30 % 2, "far", "here")
    stories = {
        "swims": (SWIMMING, "here"),
        "dies in the tide": (np.where(HOURS < 30, SWIMMING, 35) + TIDE, "here"),
        "rests, and swims again": (np.where((HOURS > 30) & (HOURS < 200), 35, SWIMMING), "here"),
        "rests at the end": (np.where(HOURS > 450, 35, SWIMMING), "here"),
        "leaves": (np.where(HOURS < 10, SWIMMING, np.nan), "here"),
        "floats": (np.where(HOURS < 50, SWIMMING, 0.3), "here"),
        "stuck sensor": (0 * HOURS + 12, far),
        "sensor above the water": (np.where(HOURS < 50, SWIMMING, -1.2), "here"),
        "never heard": (np.nan * HOURS, "here"),
        "<script>": (np.where(HOURS < 100, SWIMMING, 35), "here"),
    }
    times = START + pl.duration(seconds=pl.lit(pl.Series(HOURS * 3600).round().cast(int)))
    detections = pl.concat(
        pl.DataFrame({"depth_m": depths, "receiver": at}).with_columns(
            time=times, transmitter=number
        )
        for number, (depths, at) in enumerate(stories.values())
    ).drop_nans()
    store = dd.Store(tmp_path_factory.mktemp("array"))
    store.add(
        "detections",
        detections.with_columns(latitude=40 + 0.1 * (pl.col("receiver") == "far"), longitude=5),
    )
    fish = {"tag_id": list(stories), "transmitter": range(len(stories)), "release_time": START}
    store.add("transmitters", pl.DataFrame(fish), values={"dataset": "simulated", "hook": "circle"})
    return store


def test_each_story_has_its_own_reading(made_up):
    table = dd.fates(made_up).table
    found = {
        row[0]: row[1:] for row in table["tag_id", "fate", "time_h", "doubtful", "reason"].rows()
    }
    for name, (fate, hours, doubtful, words) in {
        "swims": ("alive", 480, False, "to the end"),
        "dies in the tide": ("dead", 30, False, "shed"),
        "rests, and swims again": ("alive", 480, False, "to the end"),
        "rests at the end": ("alive", 450, True, "too short"),
        "leaves": ("alive", 10, True, "silent"),
        "floats": ("alive", 50, True, "floats"),
        "stuck sensor": ("alive", 450, True, "stuck"),
        "sensor above the water": ("alive", 50, True, "sensor failed"),
        "never heard": ("unknown", None, True, "Never heard"),
    }.items():
        assert found[name][:3] == (fate, pytest.approx(hours, abs=1), doubtful), name
        assert words in found[name][3]
    assert table.filter(tag_id="dies in the tide")["time_end_h"].item() == pytest.approx(
        30, abs=0.2
    )


@pytest.mark.samples
def test_the_analysts_calls_win_and_are_saved_on_the_record(made_up, tmp_path):
    calls = written(
        tmp_path / "calls.csv",
        "Fish ID,Fate,Hours,Note\nswims,Dead,5,eaten\n<script>,alive,,shed\n",
    )
    for _ in range(2):
        done = cli(
            "fates",
            "--store",
            made_up.path,
            "--calls",
            calls,
            "--save",
            "--out",
            tmp_path / "a.html",
            "--no-confidential",
        )
    assert "eaten (The rules said alive" in done.stdout
    saved = {
        row[0]: row[1:]
        for row in made_up.table("survival")["tag_id", "time_h", "censoring", "hook"].rows()
    }
    assert made_up.table("survival").height == 9
    assert saved["swims"] == (5, "none", "circle")
    assert saved["leaves"] == saved["<script>"] == (pytest.approx(479.9), "right", "circle")
    assert "Your call on swims is dead" in made_up.imports()["notes"][-1]
    page = (tmp_path / "a.html").read_text()
    assert page.index("floats: alive, doubtful") < page.index("dies in the tide: dead")
    assert "&lt;script&gt;: alive" in page
    dd.fates(made_up, out=tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert "Row 1: " in page
    assert not any(text in page for text in ("swims", "eaten", "&lt;script", "dies in the tide"))
    assert dd.kaplan_meier(made_up).height
    dd.fates(made_up, leavers="censored", drop_calls=True, save=True)
    assert made_up.table("survival").filter(tag_id="leaves")["time_h"].item() < 10
    for bad, message in {"swim,dead,1": "Did you mean", "swims,dead,": "needs a time_h"}.items():
        with pytest.raises(dd.InputError, match=message):
            dd.fates(made_up, calls=written(calls, f"tag_id,fate,time_h\n{bad}\n"))


def test_leavers_bias_censoring_and_the_interval_holds_either_way():
    rng, covered = np.random.default_rng(1), {True: [], False: []}
    for doomed_leave in [True, False] * 100:
        death = np.where(rng.random(300) < 0.3, rng.exponential(50, 300), np.inf)
        leaves = np.where(doomed_leave | np.isinf(death), rng.exponential(100, 300), np.inf)
        hours = np.minimum(np.minimum(death, leaves), 720)
        fates = pl.DataFrame({"time_h": hours, "left_array": hours == leaves, "listened_h": 720.0})
        fates = fates.with_columns(
            fate=np.where(hours == death, "dead", "alive"), time_end_h=pl.lit(None, float)
        )
        found, censored = (mortality_by(fates, 720, rule) for rule in ("survive", "censored"))
        curve = stats.ecdf(stats.CensoredData.right_censored(hours, hours != death)).cdf
        assert censored["estimate"] == pytest.approx(curve.evaluate(720))
        assert found["estimate"] == pytest.approx(np.mean(hours == death))
        covered[doomed_leave].append((found["lower"] < 0.3 < found["upper"], censored["estimate"]))
    for doomed_leave, bias in {True: 0, False: 0.15}.items():
        share, by_censoring = np.mean(covered[doomed_leave], axis=0)
        assert share > 0.9
        assert by_censoring - 0.3 >= bias - 0.02


@pytest.mark.slow
@pytest.mark.parametrize("design", DESIGNS)
def test_a_simulated_array(design):
    assert judged(1, **DESIGNS[design])["right"] >= 0.9


@pytest.mark.slow
def test_dead_controls_set_the_threshold_and_the_fates_reach_analyse(store, tmp_path):
    study = acoustic_array(2, fish=40, days=20, noise_m=0.7, controls=2)
    for name, table in study.tables.items():
        store.add(name, table)
    died = study.truth["death_h"].count()
    assert dd.fates(store, still_m=1.5).mortality["dead"][0] == 0
    found = dd.fates(store, save=True)
    assert (found.table.height, found.mortality["dead"][0]) == (40, pytest.approx(died, abs=1))
    assert "from 2 dead controls" in found.notes[1]
    answer = dd.analyse(store=store, out=tmp_path / "answer", report=False).mortality
    assert answer["lower"].item() < died / 40 < answer["upper"].item()


def called_dead(store, **design):
    study = acoustic_array(3, fish=24, days=12, **design)
    for name, table in study.tables.items():
        store.add(name, table)
    with gathered_warnings() as warnings:
        found = dd.fates(store)
    died = set(study.truth.drop_nulls()["tag_id"])
    assert len(died) >= 4
    return found, died, " ".join(str(warning.message) for warning in warnings)


@pytest.mark.samples
@pytest.mark.parametrize(
    ("design", "origin"),
    [
        ({"noise_m": 0.6}, "from the quietest tags"),
        ({"noise_m": 0.02, "step_m": 1.8}, "from the sensors' steps"),
    ],
)
def test_poor_sensors_hide_no_deaths(store, design, origin):
    found, died, _ = called_dead(store, **design)
    assert set(found.table.filter(fate="dead")["tag_id"]) == died
    assert origin in found.notes[1]


def test_with_a_ping_an_hour_each_death_is_found_or_in_doubt(store):
    found, died, warnings = called_dead(store, noise_m=0.2, ping_s=3600)
    dead = set(found.table.filter(fate="dead")["tag_id"])
    assert dead <= died <= dead | set(found.table.filter("doubtful")["tag_id"])
    assert len(dead) > len(died) / 2
    assert "mean_delay_s" in warnings


def test_an_array_with_gaps_says_that_it_may_miss_deaths(store):
    found, died, warnings = called_dead(store, hearing=0.3)
    missed = found.table.filter(pl.col("tag_id").is_in(died), pl.col("fate") != "dead")
    assert missed.height
    assert missed["doubtful"].all()
    assert "dies out of range" in warnings


def test_the_pop_up_tag(store, reference_data):
    store.add("detections", reference_data / "telemetry/formats/196385-Series.csv")
    store.add("transmitters", reference_data / "telemetry/formats/196385-Summary.csv")
    fate, start, end = dd.fates(store).table["fate", "time_h", "time_end_h"].row(0)
    assert (fate, round(start / 24, 2), round(end / 24, 2)) == ("dead", 18.70, 18.83)


@pytest.mark.slow
def test_medes(store, reference_data):
    folder = reference_data / "telemetry/medes"
    for table, name in {
        "receivers": "deployments.csv",
        "transmitters": "fish_metadata.csv",
        "detections": "receiver_logs",
    }.items():
        store.add(table, folder / name, time_zone="Europe/Madrid")
    found = dd.fates(store)
    counts = {"used": 1_107_729, "likely_false": 22_253, "unknown_id": 153}
    counts |= {"outside_deployment": 119, "before_release": 3}
    assert dict(found.detections.rows()) == counts
    assert (
        dict(
            store.sql(
                "SELECT coalesce(flag, 'used'), count(*) FROM detection_flags GROUP BY 1"
            ).rows()
        )
        == counts
    )
    still = found.table.filter(pl.col("reason").str.starts_with("Still"), fate="dead")
    assert set(still["tag_id"]) == {"EPIMAR-04", "EPIMAR-05", "EPIMAR-09", "SPAAUR-01"}
    failed = found.table.filter(pl.col("reason").str.contains("sensor failed"), fate="alive")
    assert set(failed["tag_id"]) == {"EPIMAR-01", "EPIMAR-02", "SERDUM-05"}


@pytest.mark.slow
def test_kootenay_fish_that_were_recaptured_are_not_called_dead(store, reference_data, tmp_path):
    folder, fish = (
        reference_data / "telemetry/kootenay",
        {"tag_id": "Capture", "transmitter": "Capture"},
    )
    store.add("receivers", folder / "deployment.rda")
    store.add("transmitters", folder / "capture.rda", columns=fish)
    store.add("detections", folder / "detection.rda", columns={"transmitter": "Capture"})
    hidden = dd.Store(tmp_path / "recaptures")
    hidden.add(
        "transmitters",
        folder / "recapture.rda",
        columns=fish | {"release_time": "DateTimeRecapture"},
    )
    assert store.sql("SELECT min(time)::VARCHAR FROM detections").item() == "2008-05-17 13:00:00"
    recaptured = dd.fates(store).table.join(hidden.table("transmitters"), "tag_id", "semi")
    assert recaptured.filter(pl.col("detections") > 0).height >= 35
    assert recaptured.filter(fate="dead").height <= 2
