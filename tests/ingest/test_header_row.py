"""The header is found by the shape of the rows, whatever their words."""

import random

import pytest

import discard_data as dd
from discard_data.ingest.columns.names import HeaderMatcher
from discard_data.ingest.layout import Layout
from discard_data.ingest.rows.header_row import find_header_row
from discard_data.schema import table_schema
from tests.helpers import cli, written
from tests.ingest.importing import imported, sheet

RECOGNISE = HeaderMatcher(table_schema("outcomes"), Layout()).recognises
# Several are names of our columns, or units.
WORDS = ["dead", "alive", "N", "Y", "control", "count", "m", "species", "mort", "død", "живой"]
NAMES = ["Tier", "Hameçon", "Resultado", "Бак", "深度", "Dybde", "Haken 2", "n", "depth", "Tanque"]
TITLES = [
    ["Essais en cages"],
    ["2021"],
    [],
    ["Species", "snapper"],
    ["Skipper", "N"],
    ["Fish were held in pens beside the vessel and were checked every day"],
]


def a_column(rng, fish):
    kind = rng.choice(["class", "class", "sorted", "code", "number", "date"])
    cells = {
        "class": lambda: rng.choices(rng.sample(WORDS, 3), [20, 5, 1], k=fish),
        "sorted": lambda: sorted(rng.choices(rng.sample(WORDS, 2), k=fish)),
        "code": lambda: [f"A{at}" for at in range(fish)],
        "number": lambda: [str(rng.randint(1, 90)) for _ in range(fish)],
        "date": lambda: [f"2021-05-{rng.randint(10, 28)}" for _ in range(fish)],
    }[kind]()
    strays = rng.choice([[], ["", "", "dead", "N"]])
    return [rng.choice(strays) if strays and rng.random() < 0.1 else cell for cell in cells]


def test_no_row_of_values_is_the_header_or_is_lost_above_it():
    asked = 0
    for seed in range(1000):
        rng = random.Random(seed)
        width, fish = rng.randint(2, 7), rng.randint(15, 60)
        header = rng.sample(NAMES, width)
        titles = rng.choices(TITLES, k=rng.choice([0, 0, 1, 3]))
        titles = [title for title in titles if 2 * len(title) <= width]
        rows = [*titles, header, *map(list, zip(*(a_column(rng, fish) for _ in header)))]
        found = find_header_row(rows, RECOGNISE)
        if found.doubt:
            asked += 1
            found = find_header_row(rows, RECOGNISE, len(titles) + 1)
        assert (found.end, found.names) == (len(titles) + 1, header), seed
    assert asked < 20


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_fish_above_the_first_death_are_kept(store, tmp_path, form):
    rows = [["Djur", "Krok", "Utfall"]]
    rows += [[f"A{at}", "JC"[at % 2], "OK" if at < 60 else "dead"] for at in range(80)]
    source = "\n".join(map(",".join, rows)) if form == "csv" else sheet(tmp_path / "a.xlsx", rows)
    with pytest.raises(dd.InputError, match="Its columns are: Djur, Krok, Utfall"):
        imported(store, "outcomes", source)
    codes = {"Utfall": {"OK": 0, "dead": 1}}
    found = imported(store, "outcomes", source, columns={"dead": "Utfall"}, recode=codes)
    assert (found.rows.height, found.rows["dead"].sum()) == (80, 20)


def test_rows_above_the_header_are_counted_and_shown(store):
    text = "Burar\n\nFartyg,Svea\n\nDjup,Krok,Bur,dead\n10,J,1,0\n20,C,1,1\n"
    notes = imported(store, "outcomes", text).notes
    assert 'Skipped 2 rows above the header, which is row 5: "Burar", "Fartyg, Svea".' in notes


TWO_TABLES = "Bur,Djup,Antal\n1,10,2\n2,20,1\n\ncage,depth,dead\n1,10,0\n1,10,1\n2,20,1\n"


@pytest.mark.parametrize("form", ["csv", "xlsx"])
def test_two_rows_that_could_be_the_header_are_a_question(store, tmp_path, form):
    rows = [line.split(",") if line else [] for line in TWO_TABLES.splitlines()]
    source = TWO_TABLES if form == "csv" else sheet(tmp_path / "a.xlsx", rows)
    with pytest.raises(dd.InputError, match=r'row 1 \("Bur, .* or row 5 \("cage, .*header_row=5'):
        imported(store, "outcomes", source)
    with pytest.raises(dd.InputError, match="row 4 is blank"):
        imported(store, "outcomes", source, header_row=4)
    found = imported(store, "outcomes", source, header_row=5.0)
    assert found.rows["dead"].to_list() == [0, 1, 1]
    assert "Skipped 3 rows above the header" in found.notes


@pytest.mark.samples
def test_the_row_is_named_in_the_shell(store, tmp_path):
    file = written(tmp_path / "a.csv", TWO_TABLES)
    cli("import", "outcomes", file, "--store", store.path, "--header-row", "5")
    assert store.table("outcomes").height == 3


def test_a_file_with_no_header_loses_no_fish(store):
    with pytest.raises(dd.InputError, match=r"row 1 .* is like the rows of values"):
        imported(store, "outcomes", "12,dead\n15,alive\n20,dead\n")
    with pytest.raises(dd.InputError, match="header_row is a row's number"):
        imported(store, "outcomes", "dead\n1\n", header_row=0)


@pytest.mark.parametrize(
    ("header", "labels"),
    [
        ('"","dead"', range(1, 11)),  # write.csv
        ('"","dead"', "abcdefghij"),
        ('"dead"', range(1, 11)),  # write.table
        (",dead", range(10)),  # pandas
    ],
)
@pytest.mark.parametrize(("first", "others"), [("TRUE", "FALSE"), ("yes", "no")])
def test_one_column_beside_row_names_is_no_title(store, header, labels, first, others):
    rows = [f'"{label}",{cell}' for label, cell in zip(labels, [first, *[others] * 9])]
    found = imported(store, "outcomes", "\n".join([header, *rows]))
    assert found.rows["dead"].to_list() == [1] + [0] * 9


@pytest.mark.parametrize("place", range(4))
def test_a_name_that_spans_both_tiers_is_kept(store, tmp_path, place):
    columns = [
        ["Capture", "depth_m", 10, 20, 30],
        ["Fate", "dead", 1, 2, 3],
        ["", "alive", 4, 5, 6],
    ]
    columns.insert(place, ["rig", "", "a", "b", "a"])
    text = "".join(",".join(map(str, row)) + "\n" for row in zip(*columns))
    (path := tmp_path / "tiers.csv").write_text(text)
    store.add("outcomes", path)
    assert store.table("outcomes")["rig", "alive"].rows() == [("a", 4), ("b", 5), ("a", 6)]


def test_a_title_does_not_name_the_row_numbers(store):
    imported(
        store, "outcomes", "Report,June,,\n,depth_m,dead,alive\n1,10,1,4\n2,20,2,5\n3,30,3,6\n"
    )
    assert "report" not in store.table("outcomes").columns


@pytest.mark.parametrize("between", [0, 3])
def test_a_stray_mark_and_an_inch_mark_swallow_no_fish(store, tmp_path, between):
    rows = ["depth_m,dead,note", '10,0,"lively', *["20,1,ok"] * between, '30,1,cut 3"', "40,0,ok"]
    (path := tmp_path / "inches.csv").write_text("\n".join(rows))
    with pytest.raises(dd.InputError, match="row 2: a quotation mark"):
        store.add("outcomes", path)
