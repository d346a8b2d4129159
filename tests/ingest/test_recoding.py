"""Values mapped, columns derived and rows filtered, with no script."""

import json

import pytest

import discard_data as dd
from tests.helpers import cli, written
from tests.ingest.importing import dated, imported

HAULS = "Study;Alive;Dead;Depth (ft);Gear\nA;8;2;10,5;1\nB;5;5;200;2\nC;9;1;;1\nD;x;1;300;2\n"


def test_derive_and_filter(store):
    options = {
        "missing": ["x"],
        "recode": {"gear": {1: "trawl", "2.0": "seine"}},
        "derive": {"n": "alive + dead", "shallow": '"Depth (ft)" < 11 AND n = 10'},
        "where": "depth_m < 70",
    }
    found = imported(store, "meta_estimates", HAULS, **options)
    assert found.rows["n", "deaths", "gear", "shallow"].rows() == [
        (10, 2, "trawl", 1),
        (10, 5, "seine", 0),
    ]
    assert 'Left out 2 rows not meeting "depth_m < 70", 1 of them for a missing' in found.notes
    assert json.loads(store.imports()["options"].item())["derive"] == options["derive"]
    assert store.sql("SELECT _line FROM traced.meta_estimates")["_line"].to_list() == [2, 3]
    rest = imported(store, "meta_estimates", HAULS, **options | {"where": "study = 'C'"})
    assert rest.rows.height == 3


def test_a_derived_column_is_converted_once(store):
    options = {"units": {"depth_m": "ft"}, "derive": {"depth_m": "-depth_m"}}
    assert (
        imported(store, "observer", dated("depth", -100), **options).rows["depth_m"].item() == 30.48
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"derive": {"n": "alive + deceased"}}, "deceased.*It can use"),
        ({"derive": {"n": "(SELECT count(*) FROM read_text('fish.csv'))"}}, "disabled"),
        ({"derive": {"n": "1); SELECT (1"}}, "failed"),
        ({"derive": {"n": "10"}, "where": "study = 'Z'"}, "No row"),
        ({"recode": {"Geer": {"1": "a"}}}, 'Did you mean "Gear"'),
        ({"recode": {"Gear": "a"}}, "for each header, pairs"),
    ],
)
def test_mistakes_are_named(store, options, cause):
    with pytest.raises(dd.InputError, match=cause):
        imported(store, "meta_estimates", HAULS, **options)


def test_an_unreadable_cell_is_not_filtered_out_unseen(store):
    with pytest.raises(dd.InputError, match='row 3, column "depth": deep is not a number'):
        imported(store, "observer", dated("depth", 20, "deep"), where="depth_m < 50")


@pytest.mark.samples
def test_the_flags_are_kept_by_a_mapping(tmp_path):
    header = "Tag,Date,Back,Released,Hook\n"
    written(tmp_path / "a.csv", header + "A,2021-05-01,2021-06-01,TRUE,-9\nX,2021-05-01,,,4\n")
    written(tmp_path / "b.csv", header + "B,2022-05-01,2022-06-01,FALSE,4\n")
    flags = [
        "--recode",
        "Released:TRUE=released,FALSE=kept",
        "--missing",
        "Hook=-9",
        "--where",
        "tag_id <> 'X'",
        "--derive",
        "recapture_date=back",
        "--column",
        "recapture_fate=Released",
    ]
    cli(
        "import",
        "tag_releases",
        "a.csv",
        "--store",
        "s",
        *flags,
        "--save-mapping",
        "m.json",
        cwd=tmp_path,
    )
    store = dd.Store(tmp_path / "s")
    store.add("tag_releases", tmp_path / "b.csv", mapping=tmp_path / "m.json")
    assert store.sql("SELECT tag_id, last_fate, hook FROM tag_fates").rows() == [
        ("A", "released", None),
        ("B", "kept", 4),
    ]
