"""What a file says outside its values: in formats, labels, titles, headers and its own settings."""

import ast
import re
import zipfile
from datetime import UTC, date, datetime, timedelta

import openpyxl
import polars as pl
import pyreadstat
import pytest
import xlsxwriter

import discard_data as dd
from tests.helpers import run, written
from tests.ingest.importing import dated, imported, sheet

MAY = [date(2021, 5, 1), date(2021, 5, 2)]
R_SCRIPT = """
days <- as.Date(c("2021-05-01", "2021-05-02"))
keep <- function(name, depth, date = days) {
  saveRDS(structure(list(date = date, depth = depth), class = "data.frame", row.names = 1:2), name)
}
feet <- structure(list(numerator = "ft", denominator = character()), class = "symbolic_units")
keep("label", structure(c(50, 100), label = "Depth of capture, in feet"))
keep("units", structure(c(50, 100), units = feet, class = "units"))
keep("hmisc", structure(c(50L, 100L), units = "ft", label = "Depth", class = "labelled"))
keep("range", haven::labelled_spss(c(20, 98), na_range = c(97, Inf)))
keep("codes", haven::labelled_spss(c(20, 0), c(unknown = 0), na_values = 0))
keep("midnights", 1:2, structure(as.POSIXct(format(days), "Australia/Sydney"), tzone = ""))
"""


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    run("Rscript", written(folder / "write.R", R_SCRIPT), cwd=folder)
    return folder


@pytest.mark.parametrize("name", ["label", "units", "hmisc", "range", "codes"])
def test_the_attributes_of_an_r_column(store, from_r, name):
    found = imported(store, "observer", from_r / name)
    right = [20, None] if name in ("range", "codes") else [15.24, 30.48]
    assert found.rows["depth_m"].to_list() == right


def test_local_midnights_held_in_utc(tmp_path, from_r):
    moments = [datetime(2021, 4, 30, 14, tzinfo=UTC) + timedelta(days=n) for n in (0, 1)]
    text = "date\n" + "".join(f"{moment:%Y-%m-%dT%H:%M:%SZ}\n" for moment in moments)
    for at, source in enumerate([from_r / "midnights", text, pl.DataFrame({"date": moments})]):
        store = dd.Store(tmp_path / str(at))
        assert "time_zone=" in imported(store, "observer", source).warned
        found = imported(store, "observer", source, time_zone="Australia/Sydney", replace=True)
        assert (found.rows["date"].to_list(), found.warned) == (MAY, "")
    with pytest.raises(dd.InputError, match="Australia/Sydney"):
        dd.Layout(time_zone="Sydney")


def test_formulas_that_were_never_calculated(store, tmp_path):
    rows = [["n", "lived", "deaths"], [20, 14, "=A2-B2"], [25, 20, "=A3-B3"]]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.save(tmp_path / "blank.xlsx")
    for path in (sheet(tmp_path / "zeros.xlsx", rows), tmp_path / "blank.xlsx"):
        with pytest.raises(dd.InputError, match=r'row 2, column "deaths".*never been calculated'):
            store.add("outcomes", path)
    with xlsxwriter.Workbook(tmp_path / "valued.xlsx") as book:
        page = book.add_worksheet()
        page.write_row(0, 0, ["n", "deaths"])
        for row, deaths in ((1, 0), (2, 5)):
            page.write(row, 0, 20)
            page.write_formula(row, 1, f"={deaths}", None, deaths)
    assert imported(store, "outcomes", tmp_path / "valued.xlsx").rows["deaths"].to_list() == [0, 5]


def test_a_total_that_was_never_calculated_does_not_matter(store, tmp_path):
    rows = [["year", "discards"], [2019, 5], [2020, 7], ["Total", "=SUM(B2:B3)"]]
    found = imported(store, "discard_totals", sheet(tmp_path / "totals.xlsx", rows))
    assert found.rows["discards"].to_list() == [5, 7]


@pytest.mark.parametrize("later", ["13/05/2021", "5/13/2021"])
def test_dates_that_a_spreadsheet_half_swapped(store, tmp_path, later):
    true = [[(date(2021, month, 5), "yyyy-mm-dd")] for month in (1, 2)]
    path = sheet(tmp_path / "trips.xlsx", [["date"], *true, [later]])
    for source in (path, f"date\n2021-01-05\n{later}\n", f"date\n44201\n5-Feb-21\n{later}\n"):
        with pytest.raises(dd.InputError, match="swapped day and month"):
            imported(store, "observer", source)
    assert imported(store, "observer", path, allow=["dates_swapped"]).rows.height == 3
    assert imported(store, "observer", f"date\n2021-01-05\n2021-02-25\n{later}\n").rows.height == 6


@pytest.mark.parametrize("shown", ['0" ft"', "0.0\\ \\f\\t", 'General" feet"', "0\\'"])
def test_a_unit_in_the_cell_format(store, tmp_path, shown):
    rows = [["date", "depth"], ["2021-05-01", (50, shown)], ["2021-05-02", (100, shown)]]
    found = imported(store, "observer", sheet(tmp_path / "one.xlsx", rows))
    assert found.rows["depth_m"].to_list() == [15.24, 30.48]
    with pytest.raises(dd.InputError, match="all in one unit"):
        store.add("observer", sheet(tmp_path / "two.xlsx", [*rows, ["2021-05-03", (9, '0" m"')]]))


def test_a_workbook_that_counts_from_1904(store, tmp_path):
    with xlsxwriter.Workbook(tmp_path / "mac.xlsx", {"date_1904": True}) as book:
        page = book.add_worksheet()
        page.write_column(0, 0, ["date", 42855])
        page.write_datetime(2, 0, MAY[1], book.add_format({"num_format": "yyyy-mm-dd"}))
    assert imported(store, "observer", tmp_path / "mac.xlsx").rows["date"].to_list() == MAY


def ods(path, *rows):
    spaces = " ".join(
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{''.join(row)}</table:table-row>" for row in rows)
    with zipfile.ZipFile(path, "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest/>")
        archive.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body><office:spreadsheet>"
            f'<table:table table:name="Trips">{body}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        )
    return path


def cell(text, kind="string", value=None, more=""):
    number = "" if value is None else f'office:value="{value}"'
    return (
        f'<table:table-cell office:value-type="{kind}" {number} {more}>'
        f"<text:p>{text}</text:p></table:table-cell>"
    )


@pytest.mark.parametrize("margin", [0, 2])
def test_an_opendocument_sheet_is_read_as_it_is_shown(store, tmp_path, margin):
    left = ["<table:table-cell/>"] * margin
    path = ods(
        tmp_path / "trips.ods",
        *[left] * margin,
        [*left, *map(cell, ("date", "fleet", "depth", "cover"))],
        [
            *left,
            cell("2021-05-01"),
            cell("private", more='table:number-rows-spanned="2"'),
            cell("50 ft", "float", 50),
            cell("25%", "percentage", 0.25),
        ],
        [*left, cell("2021-05-02"), "<table:covered-table-cell/>", cell("100 ft", "float", 100)],
    )
    assert imported(store, "observer", path).rows.rows() == [
        (MAY[0], "private", 15.24, 0.25),
        (MAY[1], "private", 30.48, None),
    ]


def test_codes_that_are_equal_as_numbers(tmp_path):
    codes = imported(dd.Store(tmp_path / "a"), "observer", dated("Cage", "1.1", "1.10", "1.2"))
    assert (codes.rows["cage"].to_list(), codes.warned) == (["1.1", "1.10", "1.2"], "")
    unsure = imported(dd.Store(tmp_path / "b"), "observer", dated("kg", "7.2", "7.20", "8"))
    assert "7.20 and 7.2 are stored as one number" in unsure.warned


@pytest.mark.samples
@pytest.mark.parametrize(
    "remark", ["Discards in thousands of fish", "Releases (x 1,000)", "B2 ('000)", "In millions"]
)
@pytest.mark.parametrize(
    "form", ["{}\nyear,discards\n2019,41.5\n", "year,discards\n2019,41.5\n\nNote: {}\n"]
)
def test_totals_on_a_scale_that_a_remark_gives(store, remark, form):
    text = form.format(remark.replace(",", ""))
    with pytest.raises(dd.InputError, match=r"numbers are in (thousands|millions).*units="):
        imported(store, "discard_totals", text)
    found = imported(store, "discard_totals", text, derive={"discards": "1000 * discards"})
    assert found.rows["discards"].to_list() == [41_500]


@pytest.mark.parametrize("labels", [{1: "Yes", 2: "No"}, {0: "Dead", 1: "Alive"}])
def test_fates_are_read_by_their_value_labels(store, tmp_path, labels):
    codes = pl.DataFrame({"dead": [float(code) for code in labels]}).to_pandas()
    pyreadstat.write_sav(codes, tmp_path / "fates.sav", variable_value_labels={"dead": labels})
    assert imported(store, "outcomes", tmp_path / "fates.sav").rows["dead"].to_list() == [1, 0]


def test_a_lock_file_is_named(store, tmp_path):
    with pytest.raises(dd.InputError, match="lock file"):
        store.add("observer", written(tmp_path / "~$trips.xlsx", b"\x07Analyst" + b" " * 150))


@pytest.mark.parametrize(
    ("header", "written_as", "stored"),
    [
        ("Lon (W)", "83.2", -83.2),
        ("Longitude °W", "-83.2", -83.2),
        ("west_longitude", "83°12'", -83.2),
        ("LonW", "0.5 E", 0.5),
        ("Lat (deg S)", "33.9", -33.9),
        ("Lat (N)", "27.5", 27.5),
    ],
)
def test_a_hemisphere_in_the_header(store, header, written_as, stored):
    found = imported(store, "observer", dated(header, written_as))
    assert found.rows.columns[1] in ("latitude", "longitude")
    assert (found.rows.row(0)[1], found.warned) == (stored, "")


@pytest.mark.parametrize(("header", "value"), [("Year", 2020), ("yr", 22), ("Month", "June")])
def test_a_part_of_the_date_that_disagrees_with_it(store, header, value):
    assert (
        "of this row's date, 2021-05-01" in imported(store, "observer", dated(header, value)).warned
    )


def test_a_study_that_ends_before_its_deaths(store):
    fish = {"time": [3, 12, None], "censoring": ["none", "none", "right"]}
    options = {"units": {"time_h": "days"}, "values": {"study_length_h": 40}}
    with pytest.raises(dd.ValidationError, match=r"ends the study before.*in hours.*days"):
        store.add("survival", fish, **options)
    options["units"]["study_length_h"] = "d"
    assert imported(store, "survival", fish, **options).rows["time_h"].to_list() == [72, 288, 960]


@pytest.mark.parametrize(
    ("header", "cell"), [("Survival", 0.8), ("Survival (%)", 80), ("survivors", 24)]
)
def test_the_advice_for_a_column_of_survival_does_not_turn_it_over(store, header, cell):
    text = f"study,n,{header}\na,30,{cell}\n"
    with pytest.raises(dd.InputError, match="tells of survivors") as refusal:
        imported(store, "meta_estimates", text)
    advice = ast.literal_eval(re.search(r"derive=(\{.*\})", str(refusal.value))[1])
    found = imported(store, "meta_estimates", text, derive=advice)
    assert found.rows["mortality"].item() == pytest.approx(0.2)


def test_survivors_that_are_named_as_deaths_are_a_stop(store):
    with pytest.raises(dd.InputError, match="sounds like survivors"):
        imported(store, "outcomes", "Survived\n1\n0\n", columns={"dead": "Survived"})
    with pytest.raises(dd.InputError, match="sounds like survivors"):
        dd.Stated().fit({"survival": [0.8], "n": [9]}, columns={"mortality": "survival"})
