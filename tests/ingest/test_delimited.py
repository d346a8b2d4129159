"""Delimited text gives the cells that were written, each on its line, wherever its blocks end."""

import csv
import io

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import discard_data as dd
from discard_data.ingest.formats import delimited
from discard_data.ingest.grid import LINE

CELL = st.just("") | st.text("1é ,;\t\"'\n", max_size=4).map(lambda text: f"1{text}")
ROWS = st.lists(st.lists(CELL, max_size=3), max_size=6)


def read(folder, text, block_bytes=delimited.BATCH_BYTES):
    path = folder / "delimited.csv"
    path.write_bytes(text.encode())
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(delimited, "BATCH_BYTES", block_bytes)
        file = delimited.DelimitedFile(path, "fish.csv", lambda _: None, header_row=2)
        rows = {}
        for batch in file.batches():
            rows |= zip(batch[LINE], batch.drop(LINE).fill_null("").rows())
    return list(rows.items()), file.short_lines


@settings(max_examples=80, derandomize=True)
@given(
    ROWS,
    st.sampled_from(",;\t"),
    st.sampled_from(["\n", "\r\n"]),
    st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    st.sampled_from([4, 16, 1000]),
)
def test_cells_and_lines(tmp_path_factory, rows, delimiter, line_end, quoting, block_bytes):
    text = io.StringIO()
    writer = csv.writer(text, delimiter=delimiter, lineterminator=line_end, quoting=quoting)
    writer.writerows([["A title\nof two lines"], ["a", "b", "c"]])
    expected, short = [], []
    for row in rows:
        line = text.getvalue().count("\n") + 1
        writer.writerow(row)
        expected.append((line, (*row, "", "", "")[:3]))
        short += [line] * (len(row) < 3 and any(row))
    found = read(tmp_path_factory.getbasetemp(), text.getvalue(), block_bytes)
    assert found == (expected, short)


@pytest.mark.parametrize(
    ("row", "cells"),
    [
        ('1,5" hook,12" line', ("1", '5" hook', '12" line')),
        ('1, "wet, cold",  "a, ""b"""', ("1", "wet, cold", 'a, "b"')),
        ('1,",","\nsecond line"', ("1", ",", "\nsecond line")),
        ("1,2,3,, \n\x1a", ("1", "2", "3")),
    ],
)
def test_loosely_written_rows(tmp_path, row, cells):
    assert read(tmp_path, f"Title\na,b,c\n{row}") == ([(3, cells)], [])


@pytest.mark.parametrize("block_bytes", [4, 1000])
@pytest.mark.parametrize(
    "rows",
    [
        '2,",5\n3,net,6\n',
        '2,",5\n3,",6\n',
        '2,5,"\n3,6,"\n',
        '2,","\n',
        '2,","wet, cold"\n',
        '2,"pot,5\n3,"net",6\n',
    ],
)
def test_a_stray_quotation_mark_swallows_nothing(tmp_path, rows, block_bytes):
    with pytest.raises(dd.InputError, match=r"row 4: a quotation mark.*ditto"):
        read(tmp_path, f"Title\na,b,c\n1,pot,4\n{rows}", block_bytes)
