import json

import polars as pl
import pytest

import discard_data as dd
from discard_data.validation.suites import great_expectations, new_context
from tests.helpers import written

RELEASES = {"tag_id": ["A1", "A2"], "date": ["2022-02-01", "2022-03-01"], "cell": ["n", "s"]}


def faults(findings, severity="error"):
    return findings.table.filter(severity=severity)["rule", "row", "column_name", "value"].rows()


def test_a_finding_names_file_row_column_value_and_fix(tmp_path, store):
    path = written(
        tmp_path / "releases.csv", "Survey\nTag,Date,Depth\nA,2022-01-01,30\n\nB,2022-01-01,340\n"
    )
    with pytest.raises(dd.ValidationError) as raised:
        store.add("tag_releases", path)
    assert str(raised.value).startswith(
        'releases.csv, row 5, column "Depth": 340 is outside 0 to 300 m. If these are feet, add '
        'units={"depth_m": "ft"}.'
    )
    assert store.table("tag_releases").is_empty()
    with pytest.warns(dd.DataWarning, match="340 is outside"):
        store.add("tag_releases", path, units={"depth_m": "m"})
    assert store.table("tag_releases")["depth_m"].to_list() == [30, 340]


@pytest.mark.samples
@pytest.mark.parametrize(
    ("table", "rows", "expected"),
    [
        (
            "observer",
            {"date": ["2022-01-01", None], "sst": [75, 20]},
            [("missing_value", 2, "date", None), ("out_of_range", 1, "sst", "75")],
        ),
        (
            "observer",
            {"date": ["2022-01-01", "soon"], "length": [32, 0.3]},
            [
                ("unreadable", 2, "date", "soon"),
                ("out_of_range", 2, "length", "0.3"),
                ("unit_in_doubt", 1, "length", "32"),
            ],
        ),
        (
            "tag_releases",
            {"tag": [None, None], "date": ["1822-01-01", "2022-01-01"]},
            [
                ("missing_value", 1, "tag", None),
                ("missing_value", 2, "tag", None),
                ("out_of_range", 1, "date", "1822-01-01"),
            ],
        ),
        (
            "tag_releases",
            {"tag": ["a", "A"], "date": ["2022-01-01"] * 2},
            [("tag_released_twice_in_a_day", 2, "tag", "A")],
        ),
        (
            "tag_releases",
            {"tag": ["a"], "date": ["2022-01-01"], "recap": [1], "recap date": [None]},
            [("unreadable", 1, "recap", "1")],
        ),
        (
            "effort",
            {"quarter": ["2022 Q1", "2022-01-01"], "fleet": ["a", "A"], "effort": [1, 2]},
            [("effort_repeated", 2, "quarter", "2022-01-01")],
        ),
        (
            "meta_estimates",
            {"study": ["a", "TOTAL"], "n": [9, 9], "dead": [1, 1]},
            [("summary_row", 2, "study", "TOTAL")],
        ),
        (
            "selectivity",
            {"length_mm": [300], "selectivity": [80]},
            [("out_of_range", 1, "selectivity", "80")],
        ),
        (
            "survival",
            {"hours": [3, 4], "censored": ["1", "Interval"]},
            [
                ("unknown_category", 1, "censored", "1"),
                ("interval_without_end", 2, "time_end_h", None),
            ],
        ),
        (
            "meta_estimates",
            {"study": ["a", "b"], "n": [10, 10], "dead": [11, None]},
            [("deaths_above_n", 1, "dead", "11"), ("no_outcome", 2, "study", "b")],
        ),
        (
            "discard_totals",
            {"year": [2022, 2022], "month": ["Jan", "1"], "discards": [5, -1]},
            [("out_of_range", 2, "discards", "-1"), ("stratum_repeated", 2, "year", "2022")],
        ),
    ],
)
def test_rules_within_a_table(table, rows, expected):
    assert faults(dd.validate(table, rows)) == expected


def test_rules_across_tables(store):
    store.add("tag_releases", RELEASES)
    recaptures = {"tag_id": ["a1", "A2", "Z9"], "date": ["2022-05-01", "2022-01-15", "2022-05-01"]}
    assert faults(dd.validate("tag_recaptures", recaptures, store=store)) == [
        ("recapture_without_release", 3, "tag_id", "Z9"),
        ("recapture_before_release", 2, "date", "2022-01-15"),
    ]
    assert dd.validate("tag_recaptures", recaptures).ok
    effort = {"period_start": ["2022-01-01"], "fleet": ["private"], "cell": ["n"], "effort": [5]}
    assert faults(store.add("effort", effort).findings, "warning") == [
        ("cell_without_effort", 2, "cell", "s")
    ]
    store.add("effort", effort | {"cell": ["s"]})
    assert store.findings().table.is_empty()
    again = store.add("tag_releases", {"tag_id": ["A1"], "date": ["2023-01-01"], "cell": ["n"]})
    assert again.findings.table["rule", "value"].rows() == [("tag_used_twice", "A1")] * 2


def test_failing_rows_can_be_set_aside_and_queried(tmp_path, store):
    text = (
        "tag,date,depth_m,recapture_date\nA,2022-02-01,20,2022-03-01\n"
        "B,2022-02-01,deep,2022-04-01\nC,2022-02-01,25,2021-01-01\nD,2022-02-01,25,\n"
    )
    result = store.add("tag_releases", written(tmp_path / "fish.csv", text), set_aside=True)
    assert result.added == {"tag_releases": 2, "tag_recaptures": 1}
    assert store.sql("SELECT tag_id, recaptured FROM tag_fates").rows() == [
        ("A", True),
        ("D", False),
    ]
    aside = store.sql("SELECT tag_id, _file, _line, _problem FROM set_aside.tag_releases")
    assert aside["tag_id", "_file", "_line"].rows() == [("B", "fish.csv", 3), ("C", "fish.csv", 4)]
    assert "deep is not a number" in aside["_problem"][0]


def test_a_long_list_of_faults_is_cut_but_counted():
    findings = dd.validate(
        "observer", {"date": ["2022-01-01"] * 1500, "latitude": range(100, 1600)}
    )
    assert findings.errors.height == 1000
    assert "(1,499 more rows like it.)" in str(findings)


def test_exported_suites_run_in_plain_great_expectations(tmp_path, store):
    rows = {"study": ["a", "b"], "n": [10, 10], "deaths": [3, 12]}
    store.add("meta_estimates", rows, allow=["deaths_above_n"])
    assert len(dd.export_suites(tmp_path / "suites")) == 13
    saved = json.loads((tmp_path / "suites/meta_estimates.json").read_text())
    asset = new_context().data_sources.add_pandas("own").add_dataframe_asset("rows")
    batch = asset.add_batch_definition_whole_dataframe("all").get_batch(
        {"dataframe": store.sql("FROM checks.meta_estimates").to_pandas()}
    )
    results = batch.validate(great_expectations().ExpectationSuite(**saved)).results
    assert [r.expectation_config.meta["rule"] for r in results if not r.success] == [
        "deaths_above_n"
    ]


@pytest.mark.samples
def test_the_faults_of_the_triggerfish_archive_are_found(triggerfish):
    store = triggerfish
    found = store.findings().table.filter(pl.col("table_name") != "observer")
    counts = dict(found["rule"].value_counts().iter_rows())
    assert (
        counts["duplicate_row"],
        counts["missing_value"],
        counts["fleets_with_equal_effort"],
    ) == (11, 28, 6)
    assert found.filter(rule="tag_used_twice", value="NT").height == 26
    # Four recaptures precede their release; two of them by more than the quarter.
    assert counts["recapture_before_release"] == 4
    assert (
        store.sql(
            "SELECT count(*) FROM tag_fates WHERE recapture_date < date_trunc('quarter', date)"
        ).item()
        == 2
    )


def test_a_verdict_is_reused_only_for_the_same_values_and_limits():
    for _ in range(2):
        for depth, at_fault in ((25, []), (50, ["sst_c"]), (-30, ["depth_m", "sst_c"])):
            rows = {"date": ["2022-01-01"], "depth_m": [depth], "sst_c": [depth]}
            found = faults(dd.validate("observer", rows, units={"depth_m": "m", "sst_c": "c"}))
            assert sorted(fault[2] for fault in found) == at_fault
