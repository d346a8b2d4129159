"""Each file is taken for the right table, and read by the options that are for it."""

import polars as pl
import pytest

import discard_data as dd
from benchmarks.plain.random_study import random_study
from benchmarks.questions import written as as_files
from discard_data.analysis.files import files_in
from discard_data.analysis.which_table import with_tables
from discard_data.ingest.layout import Layout
from tests.analysis.reading import asked, read
from tests.helpers import written

CAGES = "cage,depth_m,dead\n" + "".join(f"{n % 6},{20 + n},{n % 3 // 2}\n" for n in range(30))
TRIPS = "date,trip_id,depth_m\n" + "".join(f"2021-06-13,{n % 7},{20 + n}\n" for n in range(30))


def tables_of(sources, **stated):
    return {f.name: f.table for f in with_tables(files_in(sources, Layout()), stated)}


def files_of(folder, texts):
    return [written(folder / f"{name}.csv", text) for name, text in texts.items()]


def imported(folder, texts, **options):
    return read(folder, files_of(folder, texts), **options).store


@pytest.mark.samples
@pytest.mark.parametrize("seed", range(20))
def test_the_files_of_a_random_study_are_known_by_their_columns(seed, tmp_path):
    study = random_study(seed)
    paths = as_files(study.tables, tmp_path)
    assert tables_of(paths[::-1]) == dict(zip((path.name for path in paths), study.tables))


@pytest.mark.parametrize(
    "model", [dd.DeadOrAlive(), dd.SurvivalMixture(), dd.Meta(), dd.TagReturn(), dd.Joint()]
)
def test_so_are_those_of_each_models_simulator(model):
    tables = model.simulate().tables
    assert list(map(tables_of(list(tables.values())).get, names(tables))) == list(tables)


def names(tables):
    return [f"data frame {at + 1}" for at in range(len(tables))]


def test_a_folder_is_opened_and_what_is_no_table_is_named(tmp_path):
    for name, text in {"a.csv": CAGES, "b.csv": TRIPS, "crew.csv": "cook\nyes\n"}.items():
        written(tmp_path / name, text)
    written(tmp_path / "README.md", "Notes")
    assert tables_of(tmp_path) == {"a.csv": "outcomes", "b.csv": "observer", "crew.csv": "ignored"}
    files = [tmp_path / "a.csv", tmp_path / "crew.csv"]
    assert "the columns of no table" in asked(tmp_path, files)["crew.csv"]
    written(tmp_path / "crew.csv", "Fisch,Befund\n" + "a,b\n" * 20)
    assert "the columns of no table" in asked(tmp_path, tmp_path)["crew.csv"]


def test_data_frames_go_by_the_names_that_they_are_given():
    cages, trips = (pl.read_csv(text.encode()) for text in (CAGES, TRIPS))
    assert tables_of({"mine": cages, "theirs": trips}) == {"mine": "outcomes", "theirs": "observer"}
    assert tables_of(cages.to_dict()) == {"data frame 1": "outcomes"}


def test_two_files_that_could_each_be_the_study_are_asked_about(tmp_path):
    a = written(tmp_path / "a.csv", "date,depth_m,dead\n2021-06-13,20,1\n2021-06-14,30,0\n")
    b = written(tmp_path / "b.csv", "date,sst_c,dead\n2021-06-13,20,1\n2021-06-14,22,0\n")
    assert "a study's fish or an observer's" in asked(tmp_path, [a, b])["a.csv"]
    assert tables_of([a, b], a="outcomes") == {"a.csv": "outcomes", "b.csv": "observer"}


def test_no_study_is_said_plainly(tmp_path):
    file = written(tmp_path / "b.csv", TRIPS)
    assert "No file is known to say which fish died" in asked(tmp_path, file)["b.csv"]
    with pytest.raises(dd.InputError, match=r"No file says which fish died.*b.csv as observer"):
        read(tmp_path, file, tables={"b.csv": "observer"})


def test_a_unit_goes_only_where_the_header_leaves_it_open(tmp_path):
    texts = {"cages": CAGES, "trips": TRIPS.replace("depth_m", "depth")}
    store = imported(tmp_path, texts, units={"depth_m": "ft"})
    assert store.table("outcomes")["depth_m"].min() == 20
    assert store.table("observer")["depth_m"].min() == pytest.approx(20 * 0.3048)


def test_a_derived_column_goes_to_the_one_file_that_has_what_it_needs(tmp_path):
    texts = {"cages": CAGES, "trips": TRIPS}
    with pytest.raises(dd.InputError, match="put a file's name"):
        imported(tmp_path, texts, derive={"deep": "depth_m > 30"})
    store = imported(tmp_path, texts, derive={"control": "cage IN ('0')"})
    assert store.table("outcomes")["control"].sum() == 5
    assert "control" not in store.table("observer").columns


def test_a_unit_for_one_file_and_an_option_for_none(tmp_path):
    texts = {name: t.replace("depth_m", "depth") for name, t in (("a", CAGES), ("b", TRIPS))}
    with pytest.raises(dd.InputError, match="is for none of the files"):
        imported(tmp_path, texts, columns={"dead": "Fate"})
    store = imported(tmp_path, texts, units={"a.csv:depth_m": "fathom", "observer:depth_m": "m"})
    assert store.table("outcomes")["depth_m"].min() == pytest.approx(20 * 1.8288)
    assert store.table("observer")["depth_m"].min() == 20


def test_a_covariate_of_times_of_death_gets_the_fleets_name_and_unit(tmp_path):
    tanks = "hours,censored,depth_ft\n" + "5,0,100\n96,1,50\n" * 10
    store = imported(tmp_path, {"tanks": tanks, "trips": TRIPS})
    found = store.table("survival").filter(censoring="none")
    assert found["depth_m"].to_list() == pytest.approx([30.48] * 10)


def test_a_condition_under_two_names_is_asked_about(tmp_path):
    cages = CAGES.replace("depth_m", "net_depth_at_start")
    files = files_of(tmp_path, {"cages": cages, "trips": TRIPS})
    assert list(asked(tmp_path, files)) == ["net_depth_at_start"]


def test_a_unit_is_asked_for_only_where_two_files_could_differ_in_it(tmp_path):
    cages, trips = (text.replace("depth_m", "depth") for text in (CAGES, TRIPS))
    assert list(asked(tmp_path, files_of(tmp_path, {"a": cages, "b": TRIPS}))) == ["depth"]
    assert imported(tmp_path, {"a": cages, "b": trips}).table("observer")["depth_m"].min() == 20


@pytest.mark.parametrize("codes", [("0", "1"), ("0.0", "1.0"), ("no", "yes")])
def test_censored_means_alive_however_it_is_written(tmp_path, codes):
    tanks = "hours,censored\n" + "5,{}\n96,{}\n".format(*codes) * 10
    found = imported(tmp_path, {"tanks": tanks}).table("survival")
    assert set(found["time_h", "censoring"].rows()) == {(5, "none"), (96, "right")}


def test_a_lowestoft_file_is_discards_by_its_code_and_else_a_question(tmp_path):
    def lowestoft(name, code):
        return written(tmp_path / name, f"Landings\n1 {code}\n2021 2022\n1 2\n1\n1 2\n3 4\n")

    files = [written(tmp_path / "cages.csv", CAGES), lowestoft("dn.dat", 22)]
    assert tables_of([*files, lowestoft("cn.dat", 2)]) == {
        "cages.csv": "outcomes",
        "dn.dat": "discard_totals",
        "cn.dat": "",
    }
    store = read(tmp_path, files, units={"discards": "thousands"}).store
    assert store.table("discard_totals")["discards"].sum() == 10_000
