"""One simulated study, written in each maker's layout, has the same fates."""

import json
from datetime import datetime, timedelta

import numpy as np
import pytest

import discard_data as dd
from discard_data.ingest.vendors import vendor_layouts
from discard_data.schema import table_schema
from tests.helpers import written

pytestmark = pytest.mark.filterwarnings("ignore::discard_data.DataWarning")
START, SLOPE, INTERCEPT = datetime(2022, 6, 1, 3), 0.3032, -1.2129
HOURS = np.arange(0.5, 240, 0.5)
SWIMMING = np.random.default_rng(1).integers(30, 130, len(HOURS))
# Each fish has a code for depth and the next for a temperature, which never changes.
FISH = {
    "dies": (10, np.where(HOURS < 24, SWIMMING, 140)),
    "swims": (20, SWIMMING),
    "off the scale": (30, np.where(HOURS < 48, SWIMMING, 255)),
}
FATES = [("dead", 24), ("alive", 240), ("alive", 48)]
DEPTH = {"unit": "m", "kind": "PRESSURE", "a": INTERCEPT, "b": SLOPE}
HEAT = {"unit": "°C", "kind": "TEMPERATURE", "a": 0, "b": 0.1575}


def pings():
    for code, counts in FISH.values():
        for hours, count in zip(HOURS, counts):
            time, metres = START + timedelta(hours=hours), f"{INTERCEPT + SLOPE * count:.1f}"
            yield DEPTH | {"t": time, "id": code, "raw": count, "value": metres}
            time += timedelta(minutes=7)
            yield HEAT | {"t": time, "id": code + 1, "raw": 114, "value": "18.1"}


def tags():
    for number, (name, (code, _)) in enumerate(FISH.items()):
        fish = {"fish": name, "number": number, "t": START}
        yield fish | DEPTH | {"id": code}
        yield fish | HEAT | {"id": code + 1}


FATHOM = (
    "Device Time (UTC),Time,Time Offset (h),Time Correction (s),Model,Serial Number,Channel,"
    "Detection Type,Full ID,ID,Raw Data,Station Name"
)
DET = "{t}.0837,2000-01-01 00:00:00,-4,0,VR2Tx-69,480013,1,PPM,A69-9002-{id},{id},{raw},S1"
FATHOM_TOP = (
    f"\ufeffVEMCO DATA LOG,2.0.0,vdat-11.0.1\nRECORD TYPE{',FIELD' * 20}\n"
    "DEPTH_DESC,Device Time (UTC),Time,Time Offset (h),Time Correction (s),Model,"
    "Serial Number,Depth (m)\n"
    f"DET_DESC,{FATHOM}\nDET_SENS_DESC,{FATHOM},Sensor Function,Sensor Value,Sensor Unit\n"
    "DATA_SOURCE_FILE,VR2Tx_480013.vrl"
)
IMOS = (
    "detection_datetime,transmitter_id,tag_id,transmitter_deployment_id,receiver_id,receiver_name,"
    "transmitter_sensor_type,transmitter_sensor_raw_value,transmitter_sensor_unit,"
    "transmitter_sensor_slope,transmitter_sensor_intercept"
)
OTN = "station,receiver,tagName,sensorRaw,sensorType,sensorValue,sensorUnit,dateCollectedUTC"
VUE = "Date and Time (UTC),Receiver,Transmitter,Sensor Value,Sensor Unit"
VUE_1 = "Date/Time,Code Space,ID,Sensor 1,Units 1,Sensor 2,Units 2,Receiver Name,Receiver S/N"
LOGS = {
    "fathom": (FATHOM_TOP, f"DEPTH,{{t}},,,,VR2Tx-69,480013,55\nDET,{DET}"),
    "fathom sensors": (FATHOM_TOP, f"DET,{DET}\nDET_SENS,{DET},{{kind}},{{value}},{{unit}}"),
    "imos": (IMOS, "{t},A69-9002-{id},5,6,7,VR2W-1,{kind},{raw},ADC,{b},{a}"),
    "otn raw": (OTN, "S,1,A69-9002-{id},{raw},pinger,,,{t}"),
    "otn raw, with a unit": (OTN, "S,1,A69-9002-{id},{raw},,,{unit},{t}"),
    "otn": (OTN, "S,1,A69-9002-{id},{raw},{kind},{value},{unit},{t}"),
    "vue": (VUE, "{t},VR2W-1,A69-9002-{id},{value},{unit}"),
    "vue raw": (VUE, "{t},VR2W-1,A69-9002-{id},{raw},ADC"),
    "vue 1": (VUE_1, "{t}Z,A69-9002,{id}.0,{value},{unit},,,VR2W-1,1"),
    "own": ("time,receiver,transmitter,sensor,data", "{t}Z,1,A69-9002-{id},{kind},{raw}"),
    "thelma": (
        "Date and Time (UTC),TBR Serial Number,Unix Timestamp,Millisecond,CodeType,Id,Data",
        "{t},344,1607130382,976,A69-9002,{id},{raw}",
    ),
}
SHEETS = {
    "slopes alone": ("tag_id,transmitter,release_time,slope,intercept", "{fish},{id},{t}Z,{b},{a}"),
    "units": (
        "tag_id,transmitter,release_time,slope,intercept,sensor_units",
        "{fish},{id},{t}Z,{b},{a},{unit}",
    ),
    "imos": (
        "transmitter_id,tag_id,transmitter_sensor_type,transmitter_sensor_slope,"
        "transmitter_sensor_intercept,transmitter_sensor_unit,transmitter_estimated_battery_life,"
        "transmitter_deployment_id,transmitter_deployment_datetime,transmitter_recovery_datetime",
        "A69-9002-{id},7,{kind},{b},{a},,NA,9301618{number},{t},NA",
    ),
    "otn": (
        'Tagging metadata\n\n"ANIMAL_ID   (floy tag ID, pit tag code, etc.)",TAG_SERIAL_NUMBER,'
        "TAG_ID_CODE,TAG_CODE_SPACE,EST_TAG_LIFE,LENGTH (m),UTC_RELEASE_DATE_TIME,HARVEST_DATE",
        ",114814{number},{id},A69-9002,365 days,0.6,{t:%Y-%m-%dT%H:%M:%S},",
    ),
}


def write(path, layout, rows):
    header, row = layout
    path.write_text("\n".join([header, *(row.format(**one) for one in rows)]) + "\n", "utf-8")
    return path


def imported(store, folder, log, sheet, rows=None):
    store.add("transmitters", write(folder / "tags.csv", sheet, rows or tags()))
    return store.add("detections", write(folder / "log.csv", log, pings()))


def fates_of(store, **options):
    table = dd.fates(store, **options).table
    return [(fate, pytest.approx(hours, abs=1)) for fate, hours in table["fate", "time_h"].rows()]


@pytest.mark.samples
@pytest.mark.parametrize(
    ("log", "sheet"),
    [
        ("fathom", "imos"),
        ("fathom sensors", "otn"),
        ("imos", "otn"),
        ("otn raw", "units"),
        ("otn raw, with a unit", "slopes alone"),
        ("otn", "otn"),
        ("vue", "slopes alone"),
        ("vue 1", "imos"),
        ("own", "slopes alone"),
        ("thelma", "units"),
    ],
)
def test_the_same_fates_from_every_layout(store, tmp_path, log, sheet):
    result = imported(store, tmp_path, LOGS[log], SHEETS[sheet])
    assert result.added == {"detections": 6 * len(HOURS)}
    first = store.table("detections")["time"].min()
    assert first.replace(microsecond=0) == START + timedelta(minutes=30)
    assert fates_of(store) == FATES


@pytest.mark.samples
@pytest.mark.parametrize(
    ("log", "sheet", "question"),
    [
        (LOGS["vue raw"], SHEETS["slopes alone"], "Nothing says whether"),
        (
            LOGS["vue raw"],
            ("tag_id,transmitter,release_time,slope,sensor", "{fish},{id},{t}Z,{b},TP"),
            "Nothing says whether",
        ),
        (
            LOGS["vue raw"],
            ("tag_id,transmitter,release_time,slope,sensor", '{fish},"{id};9{id}",{t}Z,{b},P'),
            "Nothing says whether",
        ),
        (LOGS["otn raw, with a unit"], SHEETS["otn"], "raw counts. Give those .* a sensor_slope"),
        ((VUE, "{t},1,A69-9002-{id},{value},dbar"), SHEETS["imos"], "not known"),
        ((VUE, "{t},1,{id},{value},"), SHEETS["units"], "applied already"),
        (
            LOGS["vue"],
            ("tag_id,transmitter,release_time", "{fish},{id}/99,{t}Z"),
            "one code on each row",
        ),
    ],
)
def test_a_reading_or_a_code_in_doubt_is_a_question(store, tmp_path, log, sheet, question):
    imported(store, tmp_path, log, sheet)
    with pytest.raises(dd.InputError, match=question):
        dd.fates(store)


@pytest.mark.samples
@pytest.mark.parametrize("order", [1, -1])
def test_two_sensors_that_share_a_code(store, tmp_path, order):
    sheet = [tag | {"id": tag["id"] // 10 * 10} for tag in tags()]
    sheet = [tag for at in range(0, 6, 2) for tag in sheet[at : at + 2][::order]]
    store.add("transmitters", write(tmp_path / "tags.csv", SHEETS["imos"], sheet))
    heard = [ping | {"id": ping["id"] // 10 * 10} for ping in pings()]
    store.add("detections", write(tmp_path / "log.csv", LOGS["otn raw, with a unit"], heard))
    assert fates_of(store) == FATES
    store.add("detections", write(tmp_path / "log.csv", LOGS["vue raw"], heard), replace=True)
    with pytest.raises(dd.InputError, match="Nothing says whether"):
        dd.fates(store)


def test_a_depth_in_any_length_and_from_either_sensor(store, tmp_path):
    cells = ["10,ft,,", "18,°C,7.5,Meters", "9.8,m/s²,,", "40,ADC,,", "2,m,18,Â°C"]
    rows = [{"cells": one} for one in cells]
    log = write(tmp_path / "log.csv", (VUE_1, "2022-06-01T00:00Z,A69-1105,12,{cells},R,1"), rows)
    store.add("detections", log)
    assert store.table("detections")["depth_m"].to_list() == [3.048, 7.5, None, None, 2]


def test_whole_numbers_that_are_called_raw_and_metres(store, tmp_path):
    log = write(tmp_path / "a.csv", (IMOS, LOGS["imos"][1].replace("ADC", "{unit}")), pings())
    with pytest.raises(dd.InputError, match="If they are counts"):
        store.add("detections", log)
    store.add("detections", log, columns={"sensor_raw": "transmitter_sensor_raw_value"})
    depths = store.table("detections", "sensor_value = 140")["depth_m"]
    assert depths.unique().item() == pytest.approx(INTERCEPT + 140 * SLOPE)


@pytest.mark.samples
def test_etns_animals_and_every_makers_recapture(store, tmp_path):
    animals = (
        "animal_id,tag_serial_number,acoustic_tag_id,capture_date_time,release_date_time,{}",
        '{number},"1,1","A69-9002-{id}, A69-9002-{other}",2022-05-01T00:00:00Z,{t}Z,{back}',
    )
    rows = [tag | {"other": tag["id"] + 1, "back": ""} for tag in tags()][::2]
    rows[0]["back"] = f"{START + timedelta(hours=200)}Z"

    def sheet(header):
        return write(tmp_path / "animals.csv", (animals[0].format(header), animals[1]), rows)

    store.add("detections", write(tmp_path / "log.csv", LOGS["otn"], pings()))
    for header in ("recapture_date_time", "HARVEST_DATE"):
        assert store.add("transmitters", sheet(header), replace=True).added == {"transmitters": 6}
        assert fates_of(store) == [("alive", 200), *FATES[1:]]
    store.add("transmitters", sheet("transmitter_recovery_datetime"), replace=True)
    with pytest.raises(dd.InputError, match="call 0 dead, but the tags were recovered"):
        dd.fates(store)
    assert fates_of(store, calls={"tag_id": ["0"], "fate": "dead"}) == FATES


def test_a_fathom_log_counts_what_it_leaves_out_and_names_a_bad_row(store, tmp_path):
    rows = list(pings())[:3]
    log = write(tmp_path / "log.csv", LOGS["fathom sensors"], rows)
    said = "Left out 4 other records: 3 DET that DET_SENS repeats, 1 DATA_SOURCE_FILE."
    assert said in store.add("detections", log).notes
    for bad, message in {
        "DET,noon,,,,M,1,1,PPM,A-1": "row 13.*noon",
        "DET" + ",1" * 20: "row 13",
    }.items():
        with pytest.raises(dd.InputError, match=message):
            store.add("detections", written(tmp_path / "bad.csv", log.read_text() + bad))


def test_a_declaration_names_only_columns_that_exist():
    for layout in vendor_layouts():
        ours = {name for table in layout.tables for name in table_schema(table).columns}
        assert {*layout.columns, *layout.if_blank, *layout.values} <= ours | {"code_space"}


def test_columns_that_an_earlier_release_left_unread(store, tmp_path):
    unread = {name: name for name in IMOS.split(",") if "sensor" in name}
    store.add("detections", write(tmp_path / "log.csv", LOGS["imos"], pings()), columns=unread)
    sheet = (SHEETS["units"][0] + ",recapture_date_time", SHEETS["units"][1] + ",2023-01-01")
    unread = {"recapture_date_time": "recapture_date_time"}
    store.add("transmitters", write(tmp_path / "tags.csv", sheet, tags()), columns=unread)
    assert fates_of(store) == FATES
    for path in [store.path / "manifest.json", *store.path.glob("history/manifests/*")]:
        manifest = json.loads(path.read_text())
        manifest["imports"][-1]["layout"] = {}  # the user did not ask for it to be left
        path.write_text(json.dumps(manifest))
    with pytest.raises(dd.InputError, match="before its recapture_date_time could be read"):
        dd.fates(store)
