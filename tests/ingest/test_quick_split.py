"""Blocks with no quotation mark take a quicker parser, which must change nothing."""

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import discard_data as dd
from discard_data.ingest.formats.delimited import DelimitedFile

PIECES = st.sampled_from(["1", " ", "é", "#", "x^", "NA", "\\", ",", ",", ",", "\n", "\r\n", "\r"])
ROWS = st.lists(
    st.sampled_from(["1,2,3", ",,", "a, b ,", "1,2", "1,2,3,", "1,2,3,4", ""]), max_size=4
)


def ended(mark):
    return ROWS.map(lambda rows: "".join(row + mark for row in rows))


def read(path):
    try:
        file = DelimitedFile(path, "fish.csv", lambda _: None)
        rows = [row for batch in file.batches() for row in batch.rows()]
    except dd.InputError as error:
        return str(error)
    return rows, file.short_lines


@settings(max_examples=300)
@given(st.one_of(st.lists(PIECES).map("".join), ended("\n"), ended("\r\n")))
@example("1,2,3,\n1,2\n")
@example("1,2\n1,2,3,")
@example("1,2\n1,2,3,\n")
@example("1,2\r\n1,2,3,\r\n")
def test_rows_lines_and_faults_are_the_same(tmp_path_factory, body):
    path = tmp_path_factory.getbasetemp() / "split.csv"
    path.write_bytes(f"date,depth,fleet\n2020-01-01,5,a\n{body}".encode())
    quick = read(path)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(DelimitedFile, "_split", lambda *_: None)
        assert read(path) == quick
