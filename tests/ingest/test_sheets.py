"""Tables as they are laid out by hand: in tiers, merged, dittoed, summed and footnoted."""

import re
import zipfile
from datetime import date

import pytest

import discard_data as dd
from tests.ingest.importing import dated, imported, sheet, zipped

DAYS = [(44317 + at, "d-mmm-yy") for at in range(3)]


def test_a_workbooks_formats(store, tmp_path):
    rows = [
        ["Study", "n", "Mortality (%)", "Bleeding", "Held", "Rate"],
        ["A", 50, (0.28, "0%"), (0.125, "0.0%"), (10.5 / 24, "h:mm AM/PM"), (28, '0"%"')],
        ["B", 40, 15, (0.5, "0.00%;[Red]-0.00%"), (2.25, "[h]:mm"), (15, r"0\%")],
    ]
    found = imported(store, "meta_estimates", sheet(tmp_path / "a.xlsx", rows))
    assert found.rows["mortality", "bleeding", "held", "rate"].rows() == [
        (0.28, 0.125, "10:30", 28),
        (0.15, 0.5, "54:00", 15),
    ]


def test_formats_in_a_table_away_from_the_corner(store, tmp_path):
    rows = {3: {2: "Year", 3: "Discards", 4: "CV (%)"}, 4: {2: 2020, 3: 900, 4: (0.22, "0%")}}
    found = imported(store, "discard_totals", sheet(tmp_path / "a.xlsx", rows))
    assert found.rows.rows() == [(2020, 900, 0.22)]


def test_formats_of_cells_that_state_no_place(store, tmp_path):
    rows = [["Year", "Discards", "CV (%)"], [2020, 900, (0.22, "0%")]]
    with zipfile.ZipFile(sheet(tmp_path / "a.xlsx", rows)) as book:
        members = {name: re.sub(rb' r="\w+"', b"", book.read(name)) for name in book.namelist()}
    found = imported(store, "discard_totals", zipped(tmp_path / "b.xlsx", members))
    assert found.rows.rows() == [(2020, 900, 0.22)]


def test_a_tag_number_too_long_for_a_workbook(store, tmp_path):
    rows = [["Tag", "Date"], [985121012345678, DAYS[0]]]
    assert (
        imported(store, "tag_releases", sheet(tmp_path / "a.xlsx", rows)).rows["tag_id"].item()
        == "985121012345678"
    )
    rows[1][0] = 9851210123456789
    with pytest.raises(dd.ValidationError, match="rounded"):
        store.add("tag_releases", sheet(tmp_path / "b.xlsx", rows))


def test_merged_cells(store, tmp_path):
    rows = [
        ["Spring trips"],
        ["Date", "Gear", "Count"],
        [DAYS[0], "pot", 4],
        [None, None, 5],
        [DAYS[1], None, 6],
    ]
    found = imported(
        store, "observer", sheet(tmp_path / "a.xlsx", rows, ["A1:C1", "A3:A4", "B3:B5"])
    )
    assert found.rows["gear"].to_list() == ["pot"] * 3
    assert found.rows["date"].dt.day().to_list() == [1, 1, 2]
    rows[3] = [DAYS[0], "pot", None]
    with pytest.raises(dd.InputError, match="for each or for all"):
        store.add("observer", sheet(tmp_path / "b.xlsx", rows, ["C3:C4"]))


TIERS = [
    ["Tag", "Release", None, "Recapture", None, None],
    [None, "Date", "Length (cm)", "Date", "Length (cm)", "Depth"],
    ["A1", "2021-05-01", 41, "2021-08-01", 43, 20],
    ["A2", "2021-05-02", 38, None, None, 25],
]


@pytest.mark.parametrize("form", ["merged", "text"])
def test_a_header_in_two_tiers(store, tmp_path, form):
    text = "\n".join(",".join(str(cell or "") for cell in row) for row in TIERS)
    book = sheet(tmp_path / "a.xlsx", TIERS, ["A1:A2", "B1:C1", "D1:E1"])
    found = imported(store, "tag_releases", book if form == "merged" else text)
    assert found.rows["length_mm"].to_list() == [410, 380]
    assert store.table("tag_recaptures")["date", "length_mm"].rows() == [(date(2021, 8, 1), 430)]
    # Only a merge shows where a group ends.
    assert ("depth_m" if form == "merged" else "recapture_depth") in found.rows.columns


@pytest.mark.parametrize(
    "heading",
    [
        "date,depth,temp,weight\nyyyy-mm-dd,(fathoms),[°F],kg",
        "Survey of 2021\nUnits,fathoms,degF,kg\ndate,depth,temp,weight",
    ],
)
def test_a_row_of_units(store, heading):
    found = imported(store, "observer", f"{heading}\n2021-05-01,10,50,2\n2021-05-02,20,68,3\n")
    assert found.rows["depth_m", "sst_c"].rows() == [(18.288, 10), (36.576, 20)]
    assert '"weight" is in kg' in found.notes


def test_units_that_are_unknown_or_at_odds(store):
    for header, cause in (("depth", "not a known unit"), ("depth_m", "not the header's unit")):
        unit = "ft" if "header" in cause else "rods"
        with pytest.raises(dd.InputError, match=cause):
            imported(store, "observer", f"date,{header},length\n,{unit},cm\n2021-05-01,9,30\n")
    found = imported(store, "observer", "All depths are in feet\n" + dated("depth", 90))
    assert 'units={"depth_m": "ft"}' in found.warned


@pytest.mark.parametrize("mark", ['""""', "''", "ditto", "〃"])
@pytest.mark.parametrize("count", [1, 2])
def test_ditto_marks(store, mark, count):
    cells = ['pot,"wet, cold",4', *[f"{mark},{mark},5"] * count, f'net,"dry, warm",{mark}']
    found = imported(store, "observer", dated("gear,weather,count", *cells))
    assert found.rows["gear", "weather", "count"].rows() == [
        ("pot", "wet, cold", 4),
        *[("pot", "wet, cold", 5)] * count,
        ("net", "dry, warm", 5),
    ]


def test_quotations_that_are_no_ditto_marks(store):
    found = imported(store, "observer", dated("a,b", '",","\nsecond line"', '"x,",y'))
    assert found.rows["a", "b"].rows() == [(",", "second line"), ("x,", "y")]
    with pytest.raises(dd.InputError, match="no value above"):
        imported(store, "observer", dated("gear", '""""', "pot"))


@pytest.mark.parametrize(
    "ending",
    [
        "Total,,17\n",
        "2021-05-03,Grand total,17\n",
        "2021-05-03,,17\n",
        ",,17\n",
        "TOTAL,,17\nMean,,5.7\n",
        "\nCounted by eye, at the rail, by the deckhand, twice\n",
        "* estimated\nSource: logbooks, 2021\n",
        "(3 rows)\n",
        "date,site,count\n",
        "Total,,17\n\nNotes:\nrough\n",
    ],
)
def test_sums_and_footers_are_left_out_and_shown(store, ending):
    found = imported(store, "observer", dated("site,count", "reef,9", "bank,5", "pier,3") + ending)
    assert found.rows["count"].to_list() == [9, 5, 3]
    assert "Left out" in found.notes or "Skipped" in found.notes


def test_subtotals(store):
    text = (
        "year,fleet,discards\n2020,a,10\n2020,b,30\n2021,a,5\n2021,b,6\n2020,All,40\n2021,All,11\n"
    )
    assert imported(store, "discard_totals", text).rows["discards"].sum() == 51
    kept = imported(store, "discard_totals", text, replace=True, allow=["summary_row"])
    assert kept.rows.height == 6


def test_rows_that_only_resemble_sums_stay(store):
    cells = ["fork,1", "fork,1", "total,2", "fork,4", "total,1", "fork,3"]
    found = imported(store, "observer", dated("measured_as,count", *cells))
    assert (found.rows.height, found.warned) == (6, "")
    found = imported(store, "observer", dated("count", 9, 8, 7, 6, 30), replace=True)
    assert found.rows.height == 5
    assert "may be a sum" in found.warned


def test_a_stray_cell(store, tmp_path):
    rows = {0: ["Date", "Depth"], 1: [DAYS[0], 20], 2: [DAYS[1], 25]}
    found = imported(store, "observer", sheet(tmp_path / "a.xlsx", rows | {400: {25: "x"}}))
    assert (found.rows.shape, "row 401" in found.notes) == ((2, 2), True)
    with pytest.raises(dd.InputError, match="the cell XFD900001 is far"):
        store.add("observer", sheet(tmp_path / "b.xlsx", rows | {900_000: {16_383: 1}}))
