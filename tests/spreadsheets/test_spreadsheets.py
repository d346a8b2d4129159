"""Templates, and results that go to a spreadsheet and come back."""

from datetime import date

import openpyxl
import polars as pl
import pytest

import discard_data as dd
from discard_data.schema import TABLES, table_schema
from tests.helpers import cli
from tests.ingest.importing import imported

TEXTS = [
    "=1+1",
    "@SUM(A1)",
    "-dead",
    "+",
    "'=quoted",
    "''-twice",
    "it's",
    "http://a.invalid",
    "{=A1}",
]


@pytest.mark.parametrize("table", TABLES)
def test_a_template_has_every_column_with_a_note(table, tmp_path):
    page = openpyxl.load_workbook(dd.template(table, tmp_path / "a.xlsx"))[table]
    assert {cell.value for cell in page[1]} == set(table_schema(table).columns)
    assert all(cell.comment.text for cell in page[1])
    with pytest.raises(dd.InputError, match="exists already"):
        dd.template(table, tmp_path / "a.xlsx")


def test_a_filled_template_imports_in_silence(store, tmp_path):
    book = openpyxl.load_workbook(dd.template("survival", tmp_path / "a.xlsx"))
    page = book["survival"]
    lists = [rule.formula1 for rule in page.data_validations.dataValidation if rule.type == "list"]
    assert lists == ['"none,right,left,interval"']
    page.append([12.5, "none"])
    book.save(tmp_path / "a.xlsx")
    found = imported(store, "survival", tmp_path / "a.xlsx")
    assert (found.rows.rows(), found.warned) == ([(12.5, "none")], "")


@pytest.mark.parametrize("name", ["out.csv", "out.xlsx"])
def test_our_own_files_import_again_unchanged(store, tmp_path, name):
    rows = pl.DataFrame(
        {"date": date(2021, 5, 1), "trip_id": "007", "depth_m": 1 / 3, "note": TEXTS}
    )
    assert imported(store, "observer", dd.write_table(rows, tmp_path / name)).rows.equals(rows)


def test_text_stays_text_in_a_workbook(tmp_path):
    rows = pl.DataFrame({"=head": TEXTS, "big": 2**60, "limit": float("inf")})
    page = openpyxl.load_workbook(dd.write_table(rows, tmp_path / "a.xlsx")).active
    assert {cell.data_type for row in page for cell in row} == {"s"}
    assert [cell.value for cell in page["A"]] == ["=head", *TEXTS]
    assert (page["B2"].value, page["C2"].value) == (str(2**60), "inf")


@pytest.mark.samples
def test_the_commands(tmp_path):
    cli("template", "effort", "--out", "effort.xlsx", cwd=tmp_path)
    cli("sql", "FROM red_snapper", "--out", "rows.xlsx", cwd=tmp_path)
    assert openpyxl.load_workbook(tmp_path / "effort.xlsx").sheetnames[0] == "effort"
    assert openpyxl.load_workbook(tmp_path / "rows.xlsx").active.max_row == 75
