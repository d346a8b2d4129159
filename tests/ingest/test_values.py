"""Values that look like something else get their right reading, or their cause is named."""

from datetime import date

import pytest

import discard_data as dd
from tests.helpers import written
from tests.ingest.importing import dated, imported


@pytest.mark.samples
@pytest.mark.parametrize(
    ("header", "cells", "column", "right"),
    [
        ("rect", ["41E7", "39E9"], "rect", ["41E7", "39E9"]),
        ("pen", ["1E5", "2E3"], "pen", ["1E5", "2E3"]),
        ("eggs", ["1e5", "2.5E+04"], "eggs", [100_000, 25_000]),
        ("scale loss", ["28%", "5.5 %"], "scale_loss", [0.28, 0.055]),
        ("wound", ["fin", ".", "eye"], "wound", ["fin", None, "eye"]),
        ("tired", ["Y", "yes", "N", "no", "odd"], "tired", ["yes", "yes", "no", "no", "odd"]),
        (
            "lat",
            ["54°30'N", "S 10 15.0", "27°45'36\" N", "3.5S"],
            "latitude",
            [54.5, -10.25, 27.76, -3.5],
        ),
        ("lon", ["W083 15.0", "-0 30.0", "4:06:00 E"], "longitude", [-83.25, -0.5, 4.1]),
        ("deck_s", [40, 85, 99], "deck_s", [40, 85, 99]),
        ("length", [850, 999, 700], "length_mm", [850, 999, 700]),
        ("station no", [4, 999, 5], "station_no", [4, 999, 5]),
        ("air_temp,hook_length", ["20,3", "21,4"], "air_temp", [20, 21]),
        ("year", [2021, 21], "year", [2021, 21]),
    ],
)
def test_read_rightly_and_in_silence(store, header, cells, column, right):
    found = imported(store, "observer", dated(header, *cells))
    assert (found.rows[column].to_list(), found.warned) == (right, "")


@pytest.mark.parametrize(
    ("header", "cells", "cause"),
    [
        ("soak", [12, -99, 30], 'row 3, column "soak": -99 may be a code'),
        ("weight", [1.2, 999.9, 3.1], "999.9 may be a code"),
        ("Length (cm)", [99.9, 30, 20], "99.9 may be a code"),
        ("vitality", [1, 2, 99], "99 may be a code"),
        ("hook", ["circle", "?", "j"], r"\? may be a code"),
        ("rect", ["37F1", "3.70E+05"], "scientific notation"),
        ("Year", [2021, 2012], "2012 is not the year of this row's date"),
        ("BottomDepthM2", [20, 30], "no depth_m"),
        ("Lenght", [200, 300], "no length_mm"),
        ("No. released", [2, 3], "no count"),
    ],
)
def test_a_doubt_is_named_and_kept(store, header, cells, cause):
    with pytest.warns(dd.DataWarning, match=cause):
        store.add("observer", written(store.path.parent / "a.csv", dated(header, *cells)))
    assert store.findings().warnings.height == 1


def test_codes_can_be_named_or_allowed(store):
    text = dated("soak,hook", "12,999", "-99.0,4", "30,-99")
    found = imported(store, "observer", text, missing={"*": [-99], "hook": 999})
    assert found.rows["soak", "hook"].rows() == [(12, None), (None, 4), (30, None)]
    assert '"hook": 2 cells' in found.notes
    assert not imported(store, "observer", text, replace=True, allow=["missing_code"]).warned


@pytest.mark.parametrize(
    ("table", "text", "cause"),
    [
        ("tag_releases", "tag,date\n9.85E+14,2021-05-01\n", "scientific notation"),
        ("tag_releases", "tag;date\n9,85121E+14;2021-05-01\n", "scientific notation"),
        (
            "tag_releases",
            "tag,date\n98512101234567800,2021-05-01\n98512101234568100,2021-05-01\n",
            "rounded",
        ),
        ("observer", "date\n23010\n", "`day_numbers`"),
        ("effort", "year,fleet,effort\n2008-09,a,1\n2009-10,a,2\n", "fiscal"),
        ("effort", "year,fleet,effort\n2019/20,a,1\n", "fiscal"),
        ("effort", "year,fleet,effort\nFY2019,a,1\n", "fiscal"),
        ("survival", "time,censoring\n10:30,none\n14:00,none\n", "time of day"),
        ("observer", dated("lat", "27 61.0 N"), "not a number"),
        ("observer", dated("lat", "83 30.0 W"), "not a number"),
        ("observer", dated("count", "1.200", "950", mark="\t"), "decimal="),
    ],
)
def test_what_is_ambiguous_is_refused(store, table, text, cause):
    with pytest.raises(dd.InputError, match=cause):
        imported(store, table, text)


@pytest.mark.parametrize(
    ("text", "counting"),
    [
        ("22371", "sas"),
        ("18718", "r"),
        ("21091", "yyddd"),
        ("20212", "yyyyq"),
        ("44287", None),
        ("2021091", None),
        ("01APR21:06:00:00", None),
        ("01APR2021:06:00:00.000", None),
    ],
)
def test_dates_as_programs_write_them(store, text, counting):
    found = imported(store, "observer", f"date\n{text}\n", day_numbers=counting)
    assert found.rows["date"].item() == date(2021, 4, 1)


def test_months_are_not_taken_for_fiscal_years(store):
    found = imported(store, "effort", "month,fleet,effort\n2009-10,a,1\n2009-11,a,2\n")
    assert found.rows["period_start"].to_list() == [date(2009, 10, 1), date(2009, 11, 1)]


@pytest.mark.parametrize(
    ("header", "cells", "hours"),
    [
        ("hours", ["0:45", "2.5", "01:30:36"], [0.75, 2.5, 1.51]),
        ("Time", ["10:30", "72:00"], [10.5, 72]),
        ("Time (hh:mm)", ["10:30"], [10.5]),
        ("minutes", ["90:00", "01:30:00"], [1.5, 1.5]),
    ],
)
def test_durations(store, header, cells, hours):
    found = imported(store, "survival", "\n".join([header, *cells]), values={"censoring": "none"})
    assert found.rows["time_h"].to_list() == pytest.approx(hours)


def test_proportions_under_a_percent_header_are_named(store):
    text = "study,n,Mortality (%)\nA,50,0.28\nB,40,0.15\n"
    assert "no value is above 1" in imported(store, "meta_estimates", text).warned
    assert not imported(store, "meta_estimates", text + "C,10,30\n", replace=True).warned


@pytest.mark.parametrize(
    ("first", "second", "stored"),
    [
        (["yes", "no"], ["Y", "N"], [1, 0, 1, 0]),
        (["TRUE", "FALSE"], ["Yes", "unsure"], ["1", "0", "1", "unsure"]),
        (["Y", "N"], ["no", "yes"], ["Y", "N", "N", "Y"]),
        (["Yes", "No", "unsure"], ["0", "1"], ["Yes", "No", "unsure", "No", "Yes"]),
        (["M", "F"], ["F", "F"], ["M", "F", "F", "F"]),
    ],
)
def test_yes_and_no_are_spelt_alike_across_files(store, first, second, stored):
    imported(store, "observer", dated("vented", *first))
    assert imported(store, "observer", dated("vented", *second)).rows["vented"].to_list() == stored


@pytest.mark.parametrize("order", [1, -1])
def test_a_column_of_numbers_in_one_file_and_dates_in_another(store, order):
    for cell in ["3", "2021-07-15"][::order]:
        found = imported(store, "observer", dated("seen", cell), columns={"date": "date"})
    assert found.rows["seen"].to_list() == ["3", "2021-07-15"][::order]
    assert "so the store gives it as text" in found.warned
