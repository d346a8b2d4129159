"""Files as people save them give a clean file's table, or a message that says why not."""

from datetime import date, datetime

import pandas as pd
import polars as pl
import pytest
import xlsxwriter
from polars.testing import assert_frame_equal

import discard_data as dd
from discard_data.ingest import limits
from discard_data.ingest.formats import delimited
from discard_data.ingest.in_memory import read_frame
from discard_data.schema import table_schema
from tests.helpers import written

CLEAN = (
    "tag_id,date,cell,depth_m,vented,site\n"
    "007,2022-03-03,north,30.5,1,Café\n012,2022-03-25,south,,0,Río\n"
)
EXPECTED = pl.DataFrame(
    {
        "tag_id": ["007", "012"],
        "date": [date(2022, 3, 3), date(2022, 3, 25)],
        "cell": ["north", "south"],
        "depth_m": [30.5, None],
        "vented": [1, 0],
        "site": ["Café", "Río"],
    }
)
HEADER, FIRST, SECOND = CLEAN.splitlines()


def dated(first, second):
    return CLEAN.replace("2022-03-03", first).replace("2022-03-25", second)


FORMS = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 with no mark": CLEAN.encode("utf-16-be"),
    "windows code page": CLEAN.encode("cp1252"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "tabs": CLEAN.replace(",", "\t"),
    "semicolons and decimal commas": CLEAN.replace(",", ";").replace("30.5", "30,5"),
    "quoted decimal commas": CLEAN.replace("30.5", '"30,5"'),
    "separator line": "sep=;\n" + CLEAN.replace(",", ";"),
    "title rows": "Tagging, spring 2022\nSpecies,triggerfish\n\n" + CLEAN,
    "blank rows": f"{HEADER}\n\n{FIRST}\n,,,,,\n  \n{SECOND}\n\n\n",
    "trailing separators": CLEAN.replace("\n", ",,\n"),
    "write.csv row numbers": f'"",{HEADER}\n"1",{FIRST}\n"2",{SECOND}\n',
    "write.table row numbers": f"{HEADER}\n1,{FIRST}\n2,{SECOND}\n",
    "header case and spacing": CLEAN.replace(HEADER, " Tag ID ,DATE,Cell,Depth M,Vented, SITE"),
    "aliases": CLEAN.replace(HEADER, "TagNo,Release date,Area,Depth,vented,site"),
    "category case and spacing": CLEAN.replace("north", " NORTH ").replace("south", "South"),
    "spaces after commas": CLEAN.replace(",", ", ").replace("Café", '"Café"'),
    "guarded zeros": CLEAN.replace("007", '="007"'),
    **{
        f"missing as {word}": CLEAN.replace(",,", f",{word},")
        for word in ("NA", "N/A", "n/a", "#N/A", " ", "NaN", "-")
    },
    **{
        f"flags as {yes}": CLEAN.replace(",1,", f",{yes},").replace(",0,", f",{no},")
        for yes, no in (("yes", "No"), ("TRUE", "FALSE"), ("true", "0"))
    },
    "day-month name-year": dated("3-Mar-22", "25-Mar-22"),
    "month name first": dated('"March 3, 2022"', '"Mar 25th, 2022"'),
    "day first": dated("03/03/2022", "25/03/2022"),
    "day first with dots": dated("3.3.22", "25.3.22"),
    "month first": dated("3/3/22", "3/25/22"),
    "serials": dated("44623", "44645.0"),
    "compact dates": dated("20220303", "20220325"),
    "times of day": dated("2022-03-03 00:00:00", "2022-03-25T14:30:00Z"),
}


def read(source, table="tag_releases", **layout):
    return read_frame(table_schema(table), source, dd.Layout(**layout))


def same(frame, expected=EXPECTED):
    assert_frame_equal(frame, expected, check_column_order=False)


@pytest.mark.samples
@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(tmp_path, form):
    same(read(written(tmp_path / "fish.csv", FORMS[form])))


@pytest.mark.parametrize(
    "convert", [lambda f: f, pl.DataFrame.lazy, pl.DataFrame.to_pandas, pl.DataFrame.to_arrow]
)
def test_data_frames(convert):
    same(read(convert(EXPECTED.with_columns(pl.col("vented") == 1))))


def test_parquet(tmp_path):
    EXPECTED.write_parquet(tmp_path / "fish [1].parquet")
    same(read(tmp_path / "fish [1].parquet"))


def test_pandas_floats_do_not_spoil_identifiers():
    frame = pd.DataFrame(
        {"tag": [12.0, 13.0], "date": pd.to_datetime(["2022-01-02"] * 2), "cell": [39.0, None]}
    )
    assert read(frame).rows() == [("12", date(2022, 1, 2), "39"), ("13", date(2022, 1, 2), None)]


def workbook(path, sheets):
    with xlsxwriter.Workbook(path, {"default_date_format": "d/m/yy"}) as book:
        for name, rows in sheets.items():
            sheet = book.add_worksheet(name)
            for at, row in enumerate(rows):
                sheet.write_row(at, 1, row)
    return path


def test_workbook_with_a_title_and_a_sheet_of_notes(tmp_path):
    rows = [
        ["Spring tagging"],
        [],
        HEADER.split(","),
        ["007", datetime(2022, 3, 3), "North", 30.5, True, "Café"],
        [],
        ["012", 44645, "south", "NA", "no", "Río"],
    ]
    same(read(workbook(tmp_path / "fish.xlsx", {"Notes": [["Read me"]], "Fish": rows})))


def test_workbook_keeps_every_digit_and_asks_which_sheet(tmp_path):
    rows = [["date", "sst"], ["2022-01-01", 19.3285732269287]]
    path = workbook(tmp_path / "fish.xlsx", {"2021": rows, "2022": rows})
    with pytest.raises(dd.InputError, match=r"2021, 2022.*`sheet`"):
        read(path, "observer")
    assert read(path, "observer", sheet="2022")["sst_c"].item() == 19.3285732269287


def test_workbook_cells_that_are_errors_or_ambiguous_text(tmp_path):
    rows = [["date", "length", "kg"], ["2022-01-01", "1.340", "2,5"]]
    with pytest.raises(dd.InputError, match="decimal="):
        read(workbook(tmp_path / "text.xlsx", {"Fish": rows}), "observer")
    with xlsxwriter.Workbook(tmp_path / "error.xlsx") as book:
        sheet = book.add_worksheet()
        sheet.write_row(0, 0, ["date", "sst", "depth"])
        sheet.write(1, 0, "2022-01-01")
        sheet.write_formula(1, 1, "=NA()", None, "#N/A")
        sheet.write_formula(1, 2, "=1/0", None, "#DIV/0!")
    with pytest.raises(dd.InputError, match='row 2, column "depth": #ERROR is not a number'):
        read(tmp_path / "error.xlsx", "observer")


def test_other_code_pages(tmp_path):
    text = (
        "date,site\n2022-01-01,Мурманский залив треска пикша камбала сайда "
        "Норвежское\n2022-01-02,Баренцево море\n"
    )
    path = written(tmp_path / "a.csv", text.encode("cp1251"))
    assert read(path, "observer", encoding="cp1251")["site"][1] == "Баренцево море"
    with pytest.raises(dd.InputError, match="nor plainly Western"):
        read(path, "observer")
    same(read(written(tmp_path / "b.csv", CLEAN.encode("mac_roman")), encoding="mac_roman"))


@pytest.mark.parametrize(
    ("order", "expected"),
    [("mdy", date(2019, 3, 4)), ("dmy", date(2019, 4, 3)), ("ymd", date(2003, 4, 19))],
)
def test_ambiguous_dates_need_the_flag(tmp_path, order, expected):
    path = written(tmp_path / "fish.csv", "date,depth_m\n03/04/19,3\n")
    with pytest.raises(
        dd.InputError, match=r'row 2, column "date": 03/04/19.*date_order="mdy" or date_order="dmy"'
    ):
        read(path, "observer")
    assert read(path, "observer", date_order=order)["date"].item() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("date\n25/03/2022\n03/25/2022\n", "different orders"),
        ("date\n22-03-04\n", "day first or year first"),
        ("date\n2022-02-30\n", "row 2.*2022-02-30 is not a date"),
        ("date;depth_m\n2022-01-01;1.234\n", "decimal="),
        ('date,depth_m\n2022-01-01,"1,234"\n', "decimal="),
        ("date,depth_m\n2022-01-01,12,5\n2022-01-01,3\n", "row 2 has 3 cells"),
        ('date,note\n2022-01-01,"open\n2022-01-02,b\n', "row 2.*never closed"),
        ("date,depth_m\n2022-01-01,inf\n", "inf is not a number"),
        ("date,Depth,Water depth\n2022-01-01,1,2\n", "could each be depth_m"),
        ("date,note,Note\n2022-01-01,a,b\n", "same name"),
        ("when,depth\n2022-01-01,3\n", "no column for date.*columns=..date.: HEADER"),
        ("date,depth\n", "no rows"),
        ("", "empty"),
        ("date,site\n2022-01-01,Белое море\n".encode("cp1251"), "nor plainly Western"),
        ("date,a,b\n2022-01-01,Río,x".encode() + b"\xff\n", "not UTF-8 throughout"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR" + bytes(range(256)), "not a table"),
        (b"PK\x03\x04broken", "cannot be read as a workbook"),
        (b"PAR1broken", "damaged Parquet"),
    ],
)
def test_what_cannot_be_known_is_refused(tmp_path, text, message):
    with pytest.raises(dd.InputError, match=message):
        read(written(tmp_path / "fish.csv", text), "observer")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("1.234\n2022-01-01;2,5", 1234),
        ("1,234\n2022-01-01;2,5", 1.234),
        ("1,234\n2022-01-01;2.5", 1234),
        ("1.234,5", 1234.5),
        ("1 234,5", 1234.5),
        ("−3", -3),
    ],
)
def test_thousands_follow_the_files_own_evidence(tmp_path, text, expected):
    assert (
        read(written(tmp_path / "a.csv", f"date;depth_m\n2022-01-01;{text}\n"), "observer")[
            "depth_m"
        ][0]
        == expected
    )


@pytest.mark.parametrize(
    ("header", "units", "column", "expected"),
    [
        ("Depth (ft)", {}, "depth_m", 15.24),
        ("depth_fathoms", {}, "depth_m", 91.44),
        ("Depth in feet", {}, "depth_m", 15.24),
        ("depth", {"depth_m": "ft"}, "depth_m", 15.24),
        ("Length [in]", {}, "length_mm", 1270),
        ("FL_cm", {}, "length_mm", 500),
        ("length", {"length_mm": "m"}, "length_mm", 50000),
        ("SST (°F)", {}, "sst_c", 10),
        ("days", {}, "time_h", 1200),
        ("Time (minutes)", {}, "time_h", 50 / 60),
        ("Mortality (%)", {}, "mortality", 0.5),
    ],
)
def test_units(header, units, column, expected):
    table = {"time_h": "survival", "mortality": "meta_estimates"}.get(column, "observer")
    frame = {header: [50], "date": ["2022-01-01"], "censoring": ["right"], "study": ["a"], "n": [9]}
    assert read(frame, table, units=units)[column].item() == pytest.approx(expected)


def test_a_mapped_header_keeps_its_unit_and_displaces_a_namesake():
    frame = {"Date": ["2022-02-01"], "Caught": ["2022-01-20"], "Sounding (ft)": [100]}
    found = read(frame, "observer", columns={"date": "caught", "depth_m": "Sounding (ft)"})
    assert found.row(0, named=True) == {
        "date": date(2022, 1, 20),
        "depth_m": 30.48,
        "date_original": date(2022, 2, 1),
    }
    with pytest.raises(dd.InputError, match="not a known unit"):
        read(
            {"date": ["2022-01-01"], "Line (cubits)": [3]},
            "observer",
            columns={"depth_m": "Line (cubits)"},
        )


def test_further_columns_keep_their_meaning():
    frame = {
        "date": ["2022-01-01"] * 3,
        "sex": ["F"] * 3,
        "code": ["01", "2", "3"],
        "season": ["Summer", "summer ", "Summer"],
        "kg": ["1", "2.5", "NA"],
    }
    assert read(frame, "observer").drop("date").to_dict(as_series=False) == {
        "sex": ["F"] * 3,
        "code": ["01", "2", "3"],
        "season": ["Summer"] * 3,
        "kg": [1, 2.5, None],
    }


@pytest.mark.parametrize(
    ("flags", "meaning", "expected"),
    [
        ({"c": [1, 0]}, {"right": "c"}, ["right", "none"]),
        ({"c": ["yes", "no"]}, {"none": "c"}, ["none", "right"]),
        ({"r": [1, 0], "l": [0, 1]}, {"right": "r", "left": "l"}, ["right", "left"]),
        ({"d": [1, 1], "l": [0, 1]}, {"none": "d", "left": "l"}, ["none", "left"]),
    ],
)
def test_censoring_from_flags(flags, meaning, expected):
    assert (
        read({"hours": [1, 2], **flags}, "survival", censoring=meaning)["censoring"].to_list()
        == expected
    )


def test_late_evidence_changes_how_early_batches_are_read(tmp_path, monkeypatch, store):
    monkeypatch.setattr(delimited, "BATCH_BYTES", 64)
    rows = ["01/02/2022,1.500,7,ok"] * 30 + [
        '01/02/2022,1.500,7,"two\nlines"',
        "",
        '25/02/2022,"2,5",x9,ok',
    ]
    store.add(
        "observer", written(tmp_path / "fish.csv", "date,depth_m,code,note\n" + "\n".join(rows))
    )
    found = store.sql("SELECT date, depth_m, code, _line FROM traced.observer")
    assert found.row(0) == (date(2022, 2, 1), 1500, "7", 2)
    assert found.row(-1) == (date(2022, 2, 25), 2.5, "x9", 35)


def test_input_beyond_the_limits_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as sparse:
        sparse.truncate(limits.FILE_BYTES + 1)
    too_large = {
        "bytes": tmp_path / "huge.csv",
        "bytes on a line": written(tmp_path / "line.csv", "date," + "x" * 2_000_000),
        "cells on a line": written(tmp_path / "cells.csv", "date" + "," * 50_000),
        "columns": written(
            tmp_path / "wide.csv", "date," + ",".join(f"c{at}" for at in range(2500)) + "\n"
        ),
        "characters in a cell": {"date": ["2022-01-01"], "note": ["x" * 100_001]},
    }
    for what, source in too_large.items():
        with pytest.raises(dd.InputError, match=f"limit of [\\d,]+ {what}\\."):
            read(source, "observer")


def test_dates_written_across_columns():
    parts = {"Yr": [2022, 2023], "Month": ["Mar", "11"], "Day": [4, 25], "depth_m": [1, 2]}
    assert read(parts, "observer")["date", "depth_m"].rows() == [
        (date(2022, 3, 4), 1),
        (date(2023, 11, 25), 2),
    ]
    effort = {"Year": [2022], "Quarter": ["Q2"], "39": [5]}
    found = read(effort, "effort", wide="cell", values={"fleet": "a"})
    assert found["period_start", "cell", "effort"].rows() == [(date(2022, 4, 1), "39", 5)]
    with pytest.raises(dd.InputError, match="is not a date"):
        read(parts | {"Yr": [22, 23]}, "observer")


def test_an_intervals_end_has_the_unit_of_its_start():
    fish = {"days": [1], "time_end": [30], "censoring": ["interval"]}
    assert read(fish, "survival")["time_h", "time_end_h"].row(0) == (24, 720)


def test_none_is_a_category_and_not_a_missing_value():
    fish = {"date": ["2022-01-01"] * 2, "injury": ["none"] * 2, "vitality": ["None", "2"]}
    assert read(fish, "observer")["injury", "vitality"].rows() == [("none", "none"), ("none", "2")]


def test_a_count_of_held_fish_is_whole(tmp_path):
    with pytest.raises(dd.InputError, match=r"2\.5 is not a whole number"):
        read(written(tmp_path / "fish.csv", "dead,count\n1,2.5\n"), "outcomes")
