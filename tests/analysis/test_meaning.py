"""What a column means is settled by the user or by our names. Otherwise it is asked, or is idle."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import discard_data as dd
from benchmarks.plain.disguises import among_idle_columns, in_other_words
from benchmarks.plain.random_study import random_study
from benchmarks.questions import questions_about, written
from discard_data.analysis.asking import OpenEntriesError
from tests.analysis.reading import answered, asked, planned, read

RNG = np.random.default_rng(3)
SIZE = 600
DEPTH = RNG.integers(10, 70, SIZE) + 0.5
CAGES = pl.DataFrame({"depth_m": DEPTH, "dead": RNG.binomial(1, DEPTH / 100)})
TRIPS = pl.DataFrame({"trip_id": np.arange(SIZE) // 10, "depth_m": RNG.permutation(DEPTH)})
TRIPS = TRIPS.with_columns(date=pl.date(2022, 6, 13))
IS_DEEP = TRIPS["depth_m"].to_numpy() > 55


def saved(folder, **frames):
    for name, frame in frames.items():
        frame.write_csv(folder / f"{name}.csv")
    return [folder / f"{name}.csv" for name in frames]


def deaths(question):
    """Of each row, and what else a fit is told of it."""
    rows = question.require(question.sources[0])
    fleet = question.fleet.rename({"_dead": "dead_share"}, strict=False)
    return [f.select(pl.exclude("^_.*$", "dead_at_vessel")) for f in (rows, fleet)]


@pytest.mark.samples
@pytest.mark.parametrize("seed", [0, 1, 2, 3, 4, 5])
def test_a_study_in_other_words_is_asked_about_and_then_read_as_it_was(seed, tmp_path):
    study = random_study(seed)
    disguised = in_other_words(study, seed)
    tidy = read(tmp_path, written(study.tables, tmp_path / "tidy"), **study.flags)
    files = written(disguised.tables, tmp_path / "theirs")
    try:
        unasked = planned(read(tmp_path, files, **study.flags))
    except OpenEntriesError:
        pass
    else:  # then all that was renamed is idle, and so are the terms that it loses
        assert set(unasked.terms) == set(planned(tidy).terms)
        assert not {"hook", "deck_min"} & set(str(unasked).split())
    names = dict(zip((file.name for file in files), study.tables))
    described = answered(tmp_path, {n: disguised.columns[t] for n, t in names.items()}, names)
    assert planned(described) == planned(tidy)
    for own, theirs in zip(deaths(described), deaths(tidy)):
        assert_frame_equal(own, theirs, check_column_order=False, check_dtypes=False)


@pytest.mark.slow
@pytest.mark.parametrize("seed", [7])
def test_with_its_description_it_has_exactly_the_same_answer(seed, tmp_path):
    study = random_study(seed)
    disguised = in_other_words(study, seed)
    tidy = dd.analyse(written(study.tables, tmp_path / "tidy"), out=tmp_path / "a", report=False)
    files = written(disguised.tables, tmp_path / "theirs")
    asked(tmp_path, files)
    names = dict(zip((file.name for file in files), study.tables))
    answered(tmp_path, {n: disguised.columns[t] for n, t in names.items()}, names)
    found = dd.analyse(tmp_path / "study.toml", out=tmp_path / "b", report=False)
    assert found.mortality.equals(tidy.mortality)


@pytest.mark.samples
def test_idle_columns_seldom_raise_a_question():
    studies = [(random_study(seed), seed) for seed in range(100, 110)]
    assert sum(bool(questions_about(among_idle_columns(*one))) for one in studies) <= 2


@pytest.mark.samples
@pytest.mark.parametrize("codes", [(0, 1), ("tot", "lebt"), ("nein", "ja"), (1, 2)])
@pytest.mark.parametrize("options", [{}, {"columns": {"dead": "Befund"}}])
def test_which_way_a_fate_runs_is_asked_and_no_answer_is_offered(tmp_path, codes, options):
    dead, alive = map(str, codes)
    fish = CAGES.select("depth_m", Befund=pl.col("dead").replace_strict({1: dead, 0: alive}))
    text, died = asked(tmp_path, saved(tmp_path, a=fish), **options)["Befund"], CAGES["dead"].sum()
    assert {str(died), str(SIZE - died)} <= set(text.replace(".", " ").split())
    entry = {"role": "fate", "codes": {dead: "dead", alive: "alive"}}
    found = answered(tmp_path, {"a.csv": {"Befund": entry}})
    assert found.require("outcomes")["dead"].to_list() == CAGES["dead"].to_list()


def test_a_code_that_is_neither_fate_is_left_out_and_counted(tmp_path):
    fish = CAGES.with_columns(CAGES["dead"].cast(pl.String).scatter([0, 1], "lost"))
    assert "lost in 2 rows" in asked(tmp_path, saved(tmp_path, a=fish))["dead"]
    codes = {"0": "alive", "1": "dead", "lost": "left out"}
    found = answered(tmp_path, {"a.csv": {"dead": {"role": "dead", "codes": codes}}})
    assert found.require("outcomes").height == SIZE - 2
    assert 'Left out 2 rows whose "dead" is "lost"' in str(found.store.imports()["notes"][0])


def test_a_covariate_under_two_headers_and_in_two_languages(tmp_path):
    is_gut = RNG.random(SIZE) < 0.3
    study = pl.DataFrame(
        {"Haken": np.where(is_gut, "Magen", "Maul"), "dead": RNG.binomial(1, 0.1 + 0.5 * is_gut)}
    )
    fleet = TRIPS.drop("depth_m").with_columns(POS=pl.Series(["gut", "jaw"] * (SIZE // 2)))
    assert "(POS)" in asked(tmp_path, saved(tmp_path, a=study, b=fleet))["Haken"]
    with pytest.raises(OpenEntriesError, match="The study has no gut, jaw: it has Magen, Maul"):
        answered(tmp_path, {"a.csv": {"Haken": {"role": "covariate", "same_as": "POS"}}})
    found = answered(tmp_path, {"b.csv": {"POS": {"codes": {"gut": "Magen", "jaw": "Maul"}}}})
    assert planned(found).formulas == {"formula": "~ pos"}


@pytest.mark.samples
@pytest.mark.parametrize(
    ("values", "entry", "fish"),
    [
        (np.where(IS_DEEP, 30, 1), {"role": "count"}, SIZE + 29 * IS_DEEP.sum()),
        (np.where(IS_DEEP, "bordo", "mar"), {"codes": {"bordo": "left out"}}, (~IS_DEEP).sum()),
        (np.where(IS_DEEP, "bordo", "mar"), {"role": "ignored"}, SIZE),
    ],
)
def test_a_column_that_would_weigh_or_filter_the_fleet_is_asked_about(
    tmp_path, values, entry, fish
):
    files = saved(tmp_path, a=CAGES, b=TRIPS.with_columns(Xq=values))
    assert list(asked(tmp_path, files)) == ["Xq"]
    fleet = answered(tmp_path, {"b.csv": {"Xq": entry}}).fleet
    assert (fleet["count"].sum() if "count" in fleet.columns else fleet.height) == fish


def test_the_observers_deaths_are_asked_for_with_the_columns_that_could_hold_them(tmp_path):
    fleet = TRIPS.with_columns(Stato=pl.Series(["vivo", "non vivo"] * (SIZE // 2)))
    files = saved(tmp_path, a=CAGES.with_columns(stage=pl.lit("post_release")), b=fleet)
    assert "Stato (non vivo, vivo)" in asked(tmp_path, files)["other_stage"]
    entry = {"role": "fate", "codes": {"vivo": "alive", "non vivo": "dead"}}
    assert answered(tmp_path, {"b.csv": {"Stato": entry}}).fleet["_dead"].mean() == 0.5


def test_times_of_death_and_their_unit(tmp_path):
    fish = CAGES.with_columns(Tage=10 - pl.col("dead") * pl.Series(RNG.integers(3, 10, SIZE)))
    assert list(asked(tmp_path, saved(tmp_path, a=fish))) == ["Tage"]
    with pytest.raises(OpenEntriesError, match="In which unit is it"):
        answered(tmp_path, {"a.csv": {"Tage": "time_h"}})
    rows = answered(tmp_path, {"a.csv": {"Tage": {"role": "time_h", "unit": "days"}}}).require(
        "survival"
    )
    assert set(rows.filter(censoring="right")["time_h"]) == {240}
    assert (rows["censoring"] == "none").sum() == CAGES["dead"].sum()


def test_a_second_kind_of_censoring_is_asked_about(tmp_path):
    is_left = (CAGES["dead"] == 1) & pl.Series(RNG.random(SIZE) < 0.5)
    fish = CAGES.select(time_h=96 - 90 * pl.col("dead"), censored=1 - pl.col("dead"), links=is_left)
    assert list(asked(tmp_path, saved(tmp_path, a=fish))) == ["links"]
    rows = answered(tmp_path, {"a.csv": {"links": "left_censored"}}).require("survival")
    assert (rows["censoring"] == "left").sum() == is_left.sum()


def test_two_species_are_not_averaged_whatever_their_header(tmp_path):
    papers = pl.DataFrame(
        {"study": [f"P{n}" for n in range(16)], "Art": ["aa", "bb"] * 8, "n": 100}
    )
    papers = papers.with_columns(mortality=np.tile([0.1, 0.7], 8) + RNG.uniform(-0.05, 0.05, 16))
    assert list(asked(tmp_path, saved(tmp_path, a=papers))) == ["Art"]
    found = answered(tmp_path, {"a.csv": {"Art": "species"}}, species="bb")
    assert found.require("meta_estimates")["mortality"].min() > 0.6


def test_records_of_another_species_are_a_stop(tmp_path):
    tables = {
        "a": CAGES.with_columns(species=pl.lit("cod")),
        "b": TRIPS.with_columns(species=pl.lit("ling")),
    }
    with pytest.raises(
        dd.InputError, match="study is of cod, and the observer records are of ling"
    ):
        read(tmp_path, saved(tmp_path, **tables))


def test_a_header_that_holds_the_name_of_a_group_is_no_group(tmp_path):
    further = {
        "hook_site": ["jaw", "gut"] * (SIZE // 2),
        "hooks_per_set": [50, 100, 400] * (SIZE // 3),
    }
    files = saved(
        tmp_path,
        a=CAGES.with_columns(**{k: pl.Series(v) for k, v in further.items()}),
        b=TRIPS.hstack(pl.DataFrame(further)),
    )
    terms = planned(read(tmp_path, files)).terms["formula"]
    assert terms == ["depth_m", "hook_site", "factor(hooks_per_set)"]


def test_labels_that_both_files_have_are_asked_about_and_one_off_ones_are_not_matched(tmp_path):
    trawl = 1 + np.arange(SIZE) // 50
    study = pl.DataFrame({"trekk": trawl, "dead": RNG.binomial(1, np.where(trawl == 3, 0.9, 0.2))})
    fleet = TRIPS.drop("depth_m").with_columns(trekk=3)
    assert "one-off" in asked(tmp_path, saved(tmp_path, a=study, b=fleet))["trekk"]
    found = answered(tmp_path, {"a.csv": {"trekk": "one-off"}})
    assert planned(found).formulas == {"formula": "~ (1 | trekk)"}
    fit = planned(found).build().fit(found.store, method="ml")
    assert fit.mortality(found.store)["estimate"].item() < 0.35


def test_a_sheet_of_tallies_is_not_counted_beside_its_fish(tmp_path):
    tally = CAGES.group_by(deep=pl.col("depth_m") > 40).agg(deaths=pl.sum("dead"), n=pl.len())
    assert "count twice" in asked(tmp_path, saved(tmp_path, a=CAGES, b=tally.drop("deep")))["b.csv"]
    assert answered(tmp_path, {}, {"b.csv": "ignored"}).require("outcomes").height == SIZE


def test_all_the_questions_come_at_once(tmp_path):
    study = CAGES.select(
        depth="depth_m",
        Befund="dead",
        Art=pl.col("depth_m") * 0
        + pl.Series(RNG.binomial(1, 0.2 + 0.6 * CAGES["dead"].to_numpy())),
    )
    fleet = TRIPS.with_columns(Anzahl=np.where(IS_DEEP, 30, 1), latitude=200)
    found = asked(tmp_path, saved(tmp_path, a=study, b=fleet), columns={"dead": "Befund"})
    assert set(found) == {"depth", "Befund", "Art", "Anzahl", "b.csv"}


def test_the_counts_of_a_tally_are_asked_about_however_few_its_rows(tmp_path):
    tally = pl.DataFrame({"hook": [*"aabb"], "dead": [0, 1, 0, 1], "Antall": [90, 10, 70, 30]})
    assert list(asked(tmp_path, saved(tmp_path, a=tally))) == ["Antall"]
    groups = pl.DataFrame({"dead": [1, 5, 3, 0], "Totalt": [20, 22, 19, 25]})
    assert "Totalt" in asked(tmp_path, saved(tmp_path, a=groups))


def test_a_header_that_both_files_have_may_still_be_counts_or_the_species(tmp_path):
    study = CAGES.with_columns(Antall=pl.Series([1, 1, 1, 20] * (SIZE // 4)), Art=pl.lit("torsk"))
    fleet = TRIPS.with_columns(Antall=np.where(IS_DEEP, 30, 1), Art=pl.lit("hyse"))
    assert set(asked(tmp_path, saved(tmp_path, a=study, b=fleet))) == {"Antall", "Art"}


def test_observed_numbers_dead_and_alive_count_the_fish_and_ask_for_the_studys_stage(tmp_path):
    files = saved(tmp_path, a=CAGES, observer=TRIPS.with_columns(dead=3, alive=pl.col("trip_id")))
    assert "does not say whether it counts" in asked(tmp_path, files)["other_stage"]
    fleet = read(tmp_path, files, values={"stage": "post_release"}).fleet
    assert fleet["count"].sum() == 3 * SIZE + TRIPS["trip_id"].sum()
    assert (fleet["count"] * fleet["_dead"]).sum() == pytest.approx(3 * SIZE)


def test_a_run_that_stops_anyway_asks_what_could_be_the_fleets_deaths(tmp_path):
    fleet = TRIPS.with_columns(Estado=pl.Series(["vivo", "muerto"] * (SIZE // 2)))
    files = saved(tmp_path, a=CAGES.rename({"dead": "Muerto"}), b=fleet)
    assert set(asked(tmp_path, files, columns={"dead": "Muerto"})) == {"Muerto", "Estado"}


def test_a_small_table_of_numbers_is_not_left_out_unasked(tmp_path):
    (folder := tmp_path / "in").mkdir()
    saved(folder, a=CAGES, b=pl.DataFrame({"Année": [2022], "Rejets": [5000]}))
    assert {"b.csv", "Année", "Rejets"} == set(asked(tmp_path, folder))
    found = asked(tmp_path, folder, tables={"b.csv": "discard_totals"})
    assert {"b.csv", "Année", "Rejets"} == set(found)


@pytest.mark.samples
@pytest.mark.parametrize(
    ("codes", "cause"),
    [
        ({"Débarqué": "Left_out"}, None),
        ({"debarque": "left out"}, 'no row is "debarque", but some are "débarqué"'),
        ({"Débarqué": "kept"}, "its codes would do nothing"),
    ],
)
def test_a_slip_in_leaving_out_never_keeps_the_rows(tmp_path, codes, cause):
    fleet = TRIPS.with_columns(Sort=np.where(IS_DEEP, "Débarqué", "Rejeté"))
    asked(tmp_path, saved(tmp_path, a=CAGES, b=fleet))
    answers = {"b.csv": {"Sort": {"role": "ignored", "codes": codes}}}
    if cause is None:
        assert answered(tmp_path, answers).fleet.height == (~IS_DEEP).sum()
    else:
        with pytest.raises(dd.InputError, match=cause):
            answered(tmp_path, answers)


def test_one_header_is_not_taken_for_one_unit_where_the_sizes_differ(tmp_path):
    study, fleet = (rows.rename({"depth_m": "Prof"}) for rows in (CAGES, TRIPS))
    assert planned(read(tmp_path, saved(tmp_path, a=study, b=fleet))).terms["formula"] == ["prof"]
    files = saved(tmp_path, a=study, b=fleet.with_columns(pl.col("Prof") / 1.8288))
    assert "If both are in one unit" in asked(tmp_path, files)["Prof"]
