"""study.toml holds all that was settled, and every command reads it alike."""

import tomllib

import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import discard_data as dd
from discard_data.ingest.description import Open, options_of, section_of, text_of
from tests.analysis.test_meaning import CAGES, TRIPS, saved
from tests.helpers import cli

FISH = CAGES.select(pl.col("depth_m").alias("Tiefe"), (1 - pl.col("dead")).alias("Tot (0=ja)"))
ENTRIES = """
[files."a.csv"]
path = "a.csv"
table = "outcomes"
[files."a.csv".columns]
Tiefe = { role = "depth_m", unit = "ft" }  # says the skipper
"Tot (0=ja)" = { role = "fate", codes = { 0 = "dead", 1 = "alive" } }
"""
TEXT = st.text(st.characters(exclude_categories=["Cs"]), min_size=1, max_size=8)


@settings(max_examples=60, derandomize=True, deadline=None)
@given(st.lists(TEXT, min_size=4, max_size=4), TEXT, TEXT)
def test_any_text_comes_back_from_the_file_as_it_went_in(texts, code, question):
    a, b, c, d = (f"{text}{at}" for at, text in enumerate(texts))
    options = {
        "columns": {"depth_m": a, "hook": b},
        "units": {"depth_m": "ft"},
        "censoring": {"left": c},
        "roles": {b: "covariate", d: "one-off"},
        "recode": {b: {code: "left out"}},
        "missing": {a: [code]},
        "where": question,
    }
    text = text_of({"files": {a: section_of(options, {})}}, [Open(question, a)])
    assert options_of(tomllib.loads(text)["files"][a]) == options


@pytest.mark.samples
def test_open_entries_are_at_the_top_and_have_no_default(tmp_path):
    files = saved(tmp_path, a=FISH, b=TRIPS)
    done = cli(
        "analyse", *files, "--column", "dead=Tot (0=ja)", "--out", tmp_path / "out", check=False
    )
    assert (done.returncode, "--out DIR" in done.stderr) == (2, True)
    assert [path.name for path in (tmp_path / "out").iterdir()] == ["study.toml"]
    opened, settled = (tmp_path / "out/study.toml").read_text().split("# SETTLED ENTRIES")
    assert 'codes = { 0 = "?", 1 = "?" }' in opened
    assert '"?"' not in settled
    for _ in range(2):
        with pytest.raises(dd.InputError, match="Which code is"):
            dd.analyse(tmp_path / "out/study.toml", out=tmp_path / "out")
    with pytest.raises(dd.InputError, match="is still open"):
        dd.validate("outcomes", files[0], mapping=tmp_path / "out/study.toml")


@pytest.fixture
def described(tmp_path):
    saved(tmp_path, a=FISH)
    (tmp_path / "study.toml").write_text(ENTRIES)
    return tmp_path / "study.toml"


@pytest.mark.samples
def test_import_and_fit_take_it_and_keep_it(store, described, tmp_path):
    cli("import", "outcomes", tmp_path / "a.csv", "--store", store.path, "--mapping", described)
    rows = store.table("outcomes")
    assert rows["dead"].to_list() == CAGES["dead"].to_list()
    assert rows["depth_m"].to_list() == pytest.approx(0.3048 * CAGES["depth_m"])
    fit = dd.DeadOrAlive().fit(FISH, mapping=described, method="ml")
    fit = dd.load_fit(fit.save(tmp_path / "fit", report=False))
    assert fit.predict()["estimate"].item() == pytest.approx(CAGES["dead"].mean())
    assert fit.internals.data.as_read.layout.recode == {"Tot (0=ja)": {"0": "dead", "1": "alive"}}


@pytest.mark.samples
def test_a_run_keeps_the_users_own_file_and_writes_one_that_repeats_it(described, tmp_path):
    first = dd.analyse(described, out=tmp_path, report=False)
    assert described.read_text() == ENTRIES
    assert first.mortality["estimate"].item() == pytest.approx(CAGES["dead"].mean(), abs=0.01)
    second = dd.analyse({"a.csv": FISH}, mapping=described, out=tmp_path / "b", report=False)
    dd.analyse(described, out=tmp_path / "c", report=False)
    third = dd.analyse(tmp_path / "c/study.toml", out=tmp_path / "d", report=False)
    assert first.mortality.equals(second.mortality)
    assert first.mortality.equals(third.mortality)


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ('"depth_m"', '"dept_m"', 'no role for "Tiefe". Did you mean "depth_m"'),
        ("unit =", "units =", 'cannot have "units"'),
        ("Tiefe =", "Tief =", 'no column "Tief"'),
        ('table = "outcomes"', 'table = "outcome"', 'no table "outcome"'),
        ('table = "outcomes"', "tabel = 1", 'no reading option "tabel"'),
        ('"fate"', '"depth_m"', "are both depth_m"),
        ('path = "a.csv"', "path = a.csv", "Cannot read the description.*line 3"),
        ('\n[files."a.csv"]', 'specie = "cod"\n[files."a.csv"]', 'Did you mean "species"'),
    ],
)
def test_a_slip_in_it_is_named(described, tmp_path, old, new, cause):
    described.write_text(ENTRIES.replace(old, new))
    with pytest.raises(dd.InputError, match=cause):
        dd.analyse(described, out=tmp_path / "out")


@pytest.mark.parametrize("header", ["Tot (0=ja)", "Morto: 1 = no", "Survival"])
def test_an_import_stops_at_a_header_that_casts_doubt_on_its_fates(store, header):
    with pytest.raises(dd.InputError, match=r"own codes|sounds like survivors"):
        store.add("outcomes", {header: [0, 1, 1]}, columns={"dead": header})


def test_an_import_stops_at_shares_as_deaths_and_at_days_as_hours(store):
    with pytest.raises(dd.InputError, match="If these are shares"):
        store.add("meta_estimates", {"study": ["a", "b"], "n": [50, 60], "deaths": [0.2, 0.4]})
    with pytest.raises(dd.InputError, match="taken to be in hours"):
        store.add(
            "outcomes", {"dead": [0, 1], "Days held": [4, 4]}, columns={"held_h": "Days held"}
        )


@pytest.mark.samples
def test_a_group_of_no_known_name_is_matched_only_on_the_users_word(store):
    store.add("outcomes", {"drop": [*"abcdefgh"], "deaths": [45, *[8, 12] * 3, 10], "n": [50] * 8})
    model, fleet = dd.DeadOrAlive(formula="~ (1 | drop)"), {"drop": ["a"] * 5}
    with pytest.raises(dd.InputError, match="both have drop a"):
        model.fit(store, method="ml").mortality(fleet)
    rates = {
        role: model.fit(store, method="ml", roles={"drop": role})
        .mortality(fleet)["estimate"]
        .item()
        for role in ("lasting", "one-off")
    }
    assert rates["lasting"] > 0.8 > 0.35 > rates["one-off"]


@pytest.mark.samples
def test_a_store_is_judged_too_and_takes_roles(store, tmp_path):
    store.add("outcomes", CAGES.with_columns(zone=pl.col("dead") + pl.int_range(pl.len()) % 2))
    with pytest.raises(dd.InputError, match='column "zone": It goes with death'):
        dd.analyse(store, out=tmp_path / "out")
    path = tmp_path / "out/study.toml"
    path.write_text(path.read_text().replace('role = "?"', 'role = "ignored"'))
    found = dd.analyse(path, out=tmp_path / "out", report=False)
    assert found.fit.covariates == ["depth_m"]
    assert "--role zone=ignored" in (tmp_path / "out/analysis.sh").read_text()


def test_an_open_role_has_no_default_and_a_needless_blank_does_no_harm(store, described, tmp_path):
    FISH.with_columns(Hol=pl.int_range(pl.len()) % 20).write_csv(tmp_path / "a.csv")
    described.write_text(ENTRIES + 'Hol = { role = "?", unit = "?" }\n')
    with pytest.raises(dd.InputError, match='column "Hol": What is it'):
        dd.analyse(described, out=tmp_path / "out")
    described.write_text(ENTRIES + 'Hol = { role = "haul", unit = "?" }\n')
    store.add("outcomes", tmp_path / "a.csv", mapping=described)
    assert store.table("outcomes")["haul"].n_unique() == 20
