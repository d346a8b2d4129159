"""Receivers' exports as they are, their times, and the flags on their detections."""

from datetime import datetime

import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import discard_data as dd
from discard_data.ingest.values.times import in_utc
from tests.helpers import written

MOMENT = datetime(2022, 7, 25, 12, 30)


@pytest.mark.samples
@pytest.mark.parametrize(
    ("name", "rows", "transmitters", "receivers", "first", "flagged", "repeats"),
    [
        ("glatos", 500, 1, 21, "2012-04-29 01:48:37", 8, 0),
        ("otn", 300, 5, 18, "2014-08-29 06:11:09", 5, 0),
        ("otn_old", 300, 5, 18, "2014-08-29 06:11:09", 5, 0),
        ("vue", 2000, 24, 1, "2011-04-11 20:17:49", 11, 0),
        ("imos", 300, 3, 45, "2013-08-10 18:43:20", 105, 0),
        ("etn", 500, 2, 4, "2014-04-18 15:45:00", 1, 63),
        ("thelma", 500, 1, 2, "2020-12-04 05:02:23.45", 1, 0),
    ],
)
def test_each_format(
    store, reference_data, name, rows, transmitters, receivers, first, flagged, repeats
):
    store.add("detections", reference_data / f"telemetry/formats/{name}.csv")
    found = store.sql(
        "SELECT count(*), count(DISTINCT transmitter), count(DISTINCT receiver), "
        "min(time)::VARCHAR, count(*) FILTER (flag = 'likely_false'), "
        "count(*) FILTER (flag = 'repeat') FROM detection_flags"
    )
    assert found.row(0) == (rows, transmitters, receivers, first, flagged, repeats)
    if name == "imos":
        assert store.table("detections")["depth_m"].mean() == pytest.approx(26.158, abs=0.001)


@pytest.mark.samples
@pytest.mark.parametrize(
    ("columns", "options"),
    [
        ({"time": "2022-07-25T12:30:00Z"}, {"time_zone": "Asia/Tokyo"}),
        ({"time": "2022-07-25 14:30:00+02:00"}, {}),
        ({"time": "2022-07-25 14:30"}, {"time_zone": "Europe/Madrid"}),
        ({"time": "7/25/2022 4:30:00 AM"}, {"time_zone": "UTC-8"}),
        ({"Date and Time (UTC)": "25/07/2022 12:30"}, {"time_zone": "Europe/Madrid"}),
        ({"Timestamp (UTC+10)": "22:30:00 25-Jul-2022"}, {}),
        ({"Date": "25.07.2022", "Time (GMT)": "12:30:00"}, {}),
        ({"time": "44767.5208333"}, {"time_zone": "UTC"}),
        ({"time": MOMENT}, {"time_zone": "UTC"}),
        (
            {
                "time": pl.Series([MOMENT])
                .dt.replace_time_zone("UTC")
                .dt.convert_time_zone("Asia/Tokyo")
            },
            {},
        ),
    ],
)
def test_times_are_stored_in_utc(store, columns, options):
    store.add(
        "detections", pl.DataFrame({"transmitter": ["1"], "receiver": "A", **columns}), **options
    )
    assert store.table("detections")["time"].item() == MOMENT


@given(st.datetimes(datetime(1990, 1, 1), datetime(2025, 1, 1)), st.integers(-11, 12))
def test_any_moment_survives_being_written_in_any_zone(moment, ahead):
    moment = moment.replace(microsecond=0)
    local = pl.Series([moment]).dt.offset_by(f"{ahead}h")
    for form in ("%Y-%m-%d %H:%M:%S", "%d/%m/%Y %I:%M:%S %p"):
        assert in_utc(local.dt.strftime(form), "time", "dmy", f"UTC{ahead:+}")[0].item() == moment


@pytest.mark.parametrize(
    ("time", "zone", "message"),
    [
        ("2022-07-25 12:30:00", None, "no zone"),
        ("03/04/2022 12:30", "UTC", "month first or day first"),
        ("2022-03-27 02:30", "Europe/Madrid", "no time in its zone"),
        ("2022-03-20 25:70", "UTC", "no time in its zone"),
    ],
)
def test_a_time_in_doubt_is_refused(store, time, zone, message):
    with pytest.raises(dd.InputError, match=message):
        store.add(
            "detections", {"transmitter": ["1"], "receiver": "A", "time": time}, time_zone=zone
        )


def test_a_folder_is_one_import_and_says_what_it_left_out(store, tmp_path):
    (logs := tmp_path / "logs").mkdir()
    for name in "ab":
        written(
            logs / f"{name}.csv", f"Time (UTC),Receiver,Transmitter\n2022-07-25 12:30,{name},7\n"
        )
    written(logs / "events.csv", "Receiver,Battery\na,3.4\n")
    written(logs / "README.md", "Downloads")
    with pytest.warns(dd.DataWarning) as said:
        assert store.add("detections", logs).added == {"detections": 2}
    assert ["README.md" in str(said[0].message), "events.csv" in str(said[1].message)] == [
        True,
        True,
    ]
    store.undo()
    assert store.table("detections").is_empty()


@pytest.mark.filterwarnings("ignore::discard_data.DataWarning")
def test_every_flag_is_the_same_in_sql_and_in_fates(store):
    heard = [
        ("A-7", "2022-01-01 10:00", "VR2W-005", "before_release"),
        ("A-7", "2022-01-02 10:00", "VR2W-005", None),
        ("A-7", "2022-01-02 10:00", "VR2W-005", "repeat"),
        ("A-7", "2022-01-02 10:59", "VR2W-005", None),
        ("A-7", "2022-01-02 12:00", "VR2W-005", "likely_false"),
        ("A-7", "2022-02-02 12:00", "VR2W-005", "outside_deployment"),
        ("A-7", "2022-01-02 10:00", "VR2W-6", "outside_deployment"),
        ("A-7", "2022-01-02 00:00", "release", "release_record"),
        ("A-8", "2022-01-02 10:01", "VR2W-005", "unknown_id"),
    ]
    rows = pl.DataFrame(heard, ["transmitter", "time", "receiver", "expected"], orient="row")
    store.add("detections", rows, time_zone="UTC")
    store.add(
        "receivers",
        {"receiver": [5], "station": "S", "start": "2022-01-01", "end": "2022-02-01"},
        time_zone="UTC",
    )
    store.add(
        "transmitters",
        {"tag_id": ["f"], "transmitter": 7, "release_time": "2022-01-02"},
        time_zone="UTC",
    )
    assert store.sql("FROM detection_flags")["flag"].to_list() == rows["expected"].to_list()
    assert dict(dd.fates(store).detections.rows()) == dict(
        rows["expected"].fill_null("used").value_counts().rows()
    )
    store.add("detections", rows.head(1).with_columns(transmitter=pl.lit("B-7")), time_zone="UTC")
    with pytest.raises(dd.InputError, match="7 could be A-7, B-7"):
        dd.fates(store)
