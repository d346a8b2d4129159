"""The record itself: names, corrections, repeats, adopted rates, and the page that shows them."""

import base64
import re

import numpy as np
import polars as pl
import pytest

import discard_data as dd
from discard_data.datasets import mending
from discard_data.datasets.adopted import adopted_rates
from discard_data.datasets.entries import FOLDER
from discard_data.datasets.estimates import record
from discard_data.datasets.taxonomy import names_at_hand
from discard_data.public_record.references import bibtex

COMMERCIAL = {
    "summer flounder": "Paralichthys dentatus",
    "striped bass": "Morone saxatilis",
    "cod": "Gadus morhua",
    "Pacific halibut": "Hippoglossus stenolepis",
    "red grouper": "Epinephelus morio",
    "plaice": "Pleuronectes platessa",
    "Nephrops": "Nephrops norvegicus",
    "Chinook": "Oncorhynchus tshawytscha",
    "yelloweye": "Sebastes ruberrimus",
    "snow crab": "Chionoecetes opilio",
}


@pytest.fixture(scope="module")
def whole(downloaded):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DISCARD_DATA_DOWNLOADS", str(downloaded))
        names = names_at_hand()[0]
        return names, record(names)[0], adopted_rates(names)[0]


def test_the_commercial_species_are_bundled():
    names = names_at_hand()[0]
    rows = pl.concat([record(names)[0], adopted_rates(names)[0]], how="diagonal")
    assert {name: names.named(name).species for name in COMMERCIAL} == COMMERCIAL
    assert set(COMMERCIAL.values()) <= set(rows["species"])
    assert set(rows["species"]) <= set(names.taxa)
    assert not rows["read_from"].has_nulls()


def test_many_species_have_more_than_a_default(whole):
    names, rows, adopted = whole
    species = {*rows["species"], *adopted.filter(pl.col("basis") != "default")["species"]}
    kinds = [names.taxon_of(name).kind for name in species]
    assert kinds.count("bony fish") >= 80
    assert kinds.count("crustaceans") >= 6


def test_every_species_is_found_by_its_name_and_code(whole):
    names = whole[0]
    for species, code in names.fao.filter("is_species")["species", "code"].rows():
        assert names.named(species.upper()).species == names.coded(code).species == species
    ours = pl.read_csv(FOLDER / "names.csv")
    listed = ours.drop_nulls("code").select("species", "code", "family", "kind")
    assert listed.join(names.fao, listed.columns, "anti").is_empty()
    for species, common, others in ours["species", "common_name", "other_names"].rows():
        for name in [common, *filter(None, (others or "").split("; "))]:
            assert names.named(name).species == species, name
    assert names.named("king salmon").species == "Oncorhynchus tshawytscha"
    assert names.named("salmon") is None  # not the salmon shark


@pytest.mark.samples
@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("Prionace glaca", 'Did you mean "Prionace glauca"'),
        ("Raja batis", 'Did you mean "Dipturus batis"'),
        ("Sebastes inventus", "no species that is known"),
        ("GAG", "the code of Galeorhinus galeus"),
    ],
)
def test_a_name_in_doubt_borrows_nothing(downloads, name, message):
    with pytest.raises(dd.InputError, match=message):
        dd.lookup(name)


def test_a_species_with_no_record_says_so(downloads):
    found = dd.lookup("Novus novus", family="portunidae")
    assert found.notes[0] == "No study or adopted rate of Novus novus is in the record."
    assert "too few other species" in found.notes[-1]
    with pytest.raises(dd.InputError, match='Did you mean "longline"'):
        dd.lookup("gag", gear="longlin")


def test_each_correction_and_reference_has_its_rows(whole):
    rows = whole[1]
    for fix in mending.corrections().iter_rows(named=True):
        assert rows["corrected"].str.contains(fix["reason"], literal=True).any(), fix
    assert set(pl.read_csv(FOLDER / "references.csv")["study"]) <= set(rows["study"])
    assert not rows.filter(dataset="sharks_at_vessel")["title"].eq("").any()
    skates = rows.filter(study="Saygu and Deval 2014").sort("species")
    assert skates["deaths"].round().to_list() == [23, 54]


def test_no_fish_is_counted_twice(whole, downloads):
    found = whole[1].filter(pl.col("corrected").is_null(), pl.col("n").is_not_null())
    assert found.drop_nulls("same_fish_as")["n"].sum() == 5974
    rows = dd.sql("FROM estimates WHERE n IS NOT NULL")
    rows = rows.with_columns(dead=(pl.col("mortality") * pl.col("n")).round())
    fish = ["species", "gear", "stage"]
    totals = rows.group_by("study", *fish).agg(pl.sum("n", "dead"))
    counts = pl.concat([rows.select(totals.columns), totals]).unique()
    mixed = counts.filter(pl.col("dead").is_between(5, pl.col("n") - 5), pl.col("n") >= 60)
    # One count is shared by chance, between fleets of the Atlantic and of Hawaii.
    shared = mixed.filter(pl.len().over(*fish, "n", "dead") > 1)
    assert set(shared["study"]) == {"Amorim 2015 [32]", "NMFS 2021 [21]"}
    assert shared.height == 2
    assert rows["same_fish_as"].count() == 0


@pytest.mark.parametrize("seed", range(5))
def test_a_copied_study_is_found_by_its_values_and_no_other_is(seed):
    rng = np.random.default_rng(seed)
    n = np.ceil(rng.lognormal(3, 1.2, 240))
    rows = pl.DataFrame(
        {"study": np.repeat(np.arange(30), 8), "species": np.tile(np.arange(8), 30)}
    )
    rows = rows.cast(pl.String).with_columns(
        gear=pl.lit("pot"),
        stage=pl.lit("total"),
        n=n,
        mortality=rng.binomial(n.astype(int), rng.beta(2, 4, 240)) / n,
        same_fish_as=pl.lit(None, pl.String),
    )
    copy = rows.filter(study="7").with_columns(pl.col("mortality").round(2), study=pl.lit("copy"))
    found = mending.with_repeats(pl.concat([rows, copy])).drop_nulls("same_fish_as")
    assert found["study", "same_fish_as"].rows() == [("copy", "7")] * 8


def test_rows_that_cannot_be_are_not_pooled(whole):
    reasons = dict(whole[1].drop_nulls("not_pooled")["study", "not_pooled"].rows())
    assert reasons["Moyes 2006 [10]"] == "all dead, where most live in other studies"
    assert reasons["Enever et al 2009"] == "no count of its fish gives its rate"
    assert reasons["Marshall et al 2015"] == "the study releases its dead fish too"


def test_adopted_rates_say_what_they_are(whole, reference_data):
    adopted = whole[2]
    northeast = adopted.filter(adopted_in="Northeast catch accounting")
    raw = pl.read_csv(reference_data / "record/stock_mortality_ratios.csv", infer_schema=False)
    assert (northeast["region"].str.count_matches(",") + 1).sum() == raw.height
    assert set(northeast.filter(mortality=1)["basis"]) == {"default"}
    assert set(northeast.filter(species="Squalus acanthias")["basis"]) == {"in doubt"}
    lingcod = adopted.filter(species="Ophiodon elongatus", fleet="Catch shares - Bottom Trawl")
    assert lingcod["gear", "mortality", "basis"].row(0) == ("trawl", 0.5, "implied")
    assert adopted.filter(basis="implied")["mortality"].min() > 0
    assert adopted.select(pl.max_horizontal("mortality", "upper").max()).item() == 1
    greenling = adopted.filter(common_name="kelp greenling", fleet="Oregon Recreational")
    assert greenling["mortality"].item() < 0.1 and "left out" in greenling["note"].item()


def test_bibtex_has_each_author_and_keeps_text_as_text():
    authors = [
        "Coelho R, Lino P, et al",
        "Francis, M. P., Griggs, L. & Baird, S.",
        "Musyl and Gilman",
    ]
    rows = pl.DataFrame({"study": ["A 1", "A-1", "b"], "authors": authors, "title": r"5% {\input}"})
    text = bibtex(rows.with_columns(year=2000, published_in=None, doi=None, read_from=None))
    assert re.findall("author = {(.*)}", text) == [
        "Coelho, R and Lino, P and others",
        "Francis, M. P. and Griggs, L. and Baird, S.",
        "Musyl and Gilman",
    ]
    assert re.findall("@misc{(.*),", text) == ["A1", "A1-2", "b"]
    assert r"\input" not in text


@pytest.mark.samples
@pytest.mark.parametrize("size", [2, 200])
def test_pages_and_sql_hold_every_row(store, tmp_path, size):
    studies = [f"<b>Study {at}" for at in range(size)]
    rows = {"study": studies, "n": 12_000 + np.arange(size), "deaths": 3000, "gear": "pot"}
    store.add("meta_estimates", rows, values={"species": "Tanner crab", "dataset": "simulated"})
    with pytest.warns(dd.DataWarning, match="lacks"):
        count = store.sql("SELECT count(*) FROM estimates WHERE common_name = 'Tanner crab'").item()
    page = dd.lookup("Tanner crab", store=store).report(tmp_path / "page.html").read_text()
    saved = re.search('download="references.bib" href="data:text/plain;base64,(.*?)"', page)[1]
    assert count == page.count("<td>simulated</td>") == base64.b64decode(saved).count(b"@") == size
    assert "3,000 of 12,001" in page
    assert "<b>Study" not in page
