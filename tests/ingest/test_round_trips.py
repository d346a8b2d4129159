"""Generated tables come back the same through every form of file."""

import csv
import io
from datetime import date, timedelta

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import written
from tests.ingest.test_reading import read, same, workbook

ROW = st.fixed_dictionaries(
    {
        "tag_id": st.from_regex(r"[0-9]{1,8}", fullmatch=True),
        "date": st.dates(date(1975, 1, 1), date(2025, 12, 31)),
        "cell": st.sampled_from(["north", "south east", "39"]),
        "depth_m": st.none() | st.integers(0, 29_999).map(lambda n: n / 100),
        "vented": st.sampled_from([0, 1]),
        "note": st.text(alphabet="abé,;\t\"'<=\n ", max_size=8).map(lambda text: f"x{text}y"),
    }
)
TABLE = st.lists(
    ROW, min_size=1, max_size=12, unique_by=lambda row: " ".join(row["note"].split())
).map(
    lambda rows: pl.DataFrame(rows, schema_overrides={"depth_m": pl.Float64}).select(
        "tag_id", "date", "cell", "depth_m", "vented", "note"
    )
)
DATE_FORMS = {
    "%Y-%m-%d": None,
    "%d-%b-%y": None,
    "%d/%m/%Y": "dmy",
    "%m/%d/%y": "mdy",
    "serial": None,
}


@pytest.mark.samples
@settings(max_examples=150)
@given(
    TABLE,
    st.sampled_from(",;\t"),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
    st.sampled_from(list(DATE_FORMS)),
    st.sampled_from(["", "NA", "N/A"]),
    st.sampled_from([("0", "1"), ("no", "yes"), ("FALSE", "TRUE")]),
    st.sampled_from([str, str.upper, str.title]),
    st.sets(st.sampled_from(["comma", "title", "blanks", "numbers", "crlf"])),
)
def test_text_files(
    tmp_path_factory, table, delimiter, encoding, date_form, missing, flags, case, quirks
):
    text = io.StringIO()
    writer = csv.writer(
        text, delimiter=delimiter, lineterminator="\r\n" if "crlf" in quirks else "\n"
    )
    writer.writerows([["Field season"], []] * ("title" in quirks))
    writer.writerow(
        [""] * ("numbers" in quirks) + [case(name.replace("_", " ")) for name in table.columns]
    )
    for number, (tag, day, cell, depth, vented, note) in enumerate(table.rows(), start=1):
        when = (day - date(1899, 12, 30)).days if date_form == "serial" else day.strftime(date_form)
        deep = (
            missing if depth is None else str(depth).replace(".", "," if "comma" in quirks else ".")
        )
        writer.writerows(
            [[number] * ("numbers" in quirks) + [tag, when, case(cell), deep, flags[vented], note]]
            + [[]] * ("blanks" in quirks)
        )
    path = written(tmp_path_factory.mktemp("form") / "fish.csv", text.getvalue().encode(encoding))
    # The lowest serials could also be a two-digit year and its day, and that year moves on.
    is_low = table["date"].min() < date(1900, 1, 1) + timedelta(1000 * (date.today().year - 1998))
    counting = "excel" if date_form == "serial" and is_low else None
    same(read(path, date_order=DATE_FORMS[date_form], day_numbers=counting), table)


@pytest.mark.samples
@given(TABLE)
def test_workbooks_parquet_and_frames(tmp_path_factory, table):
    folder = tmp_path_factory.mktemp("form")
    table.write_parquet(folder / "fish.parquet")
    book = workbook(folder / "fish.xlsx", {"Fish": [table.columns, *table.rows()]})
    for source in (book, folder / "fish.parquet", table.to_pandas(), table.to_arrow()):
        same(read(source), table)


@settings(max_examples=5)
@given(TABLE)
def test_the_store(tmp_path_factory, table):
    import discard_data as dd

    table = table.unique(["tag_id", "date"], maintain_order=True)
    store = dd.Store(tmp_path_factory.mktemp("store"))
    store.add("tag_releases", table)
    same(store.table("tag_releases"), table)
