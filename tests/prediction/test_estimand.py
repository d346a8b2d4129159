"""A number derived from a fit is of the stages, the groups and the fish that it claims to be."""

import warnings

import numpy as np
import polars as pl
import pytest

import discard_data as dd
from benchmarks.plain import counts, mismatched
from discard_data.remedies import options_named
from discard_data.store.tables import Tables
from tests.helpers import cli, failed, interval

TOTALS = {"year": [2021], "discards": [1000.0]}


def observed(**columns):
    return {"date": ["2021-06-01"] * 10, "trip_id": list(range(10)), **columns}


def stage_fit(stage, dead):
    return dd.DeadOrAlive().fit({"stage": [stage], "deaths": [dead], "n": [100]}, method="ml")


def dead_of(fit, records, **options):
    return dd.dead_discards(fit, records, TOTALS, **options)["estimate"].item()


@pytest.fixture(scope="module")
def stages():
    return stage_fit("at_vessel", 30), stage_fit("post_release", 20)


def test_deaths_at_the_vessel_are_never_exported_as_the_whole(stages, tmp_path):
    early, _ = stages
    assert early.estimand == "Deaths at the vessel only."
    assert "At-vessel mortality is 0.30" in early.report(tmp_path / "fit.html").read_text()
    for use in (
        lambda: dead_of(early, observed()),
        lambda: dd.export_csv(early, out=tmp_path / "rates.csv"),
        lambda: dd.export_draws(early, out=tmp_path / "draws.csv"),
    ):
        with pytest.raises(dd.InputError, match=r"vessel only.*other_stage"):
            use()


def test_the_other_stage_is_a_number_a_distribution_or_a_fit(stages):
    early, later = stages
    for fit, other in ((early, 0.2), (early, "beta(200, 800)"), (early, later), (later, early)):
        assert dead_of(fit, observed(), other_stage=other) == pytest.approx(440, abs=1)
    sure, unsure = (
        np.ptp(interval(dd.dead_discards(early, observed(), TOTALS, other_stage=other)))
        for other in (0.2, "beta(2, 8)")
    )
    assert unsure > 1.5 * sure
    for other, message in ((1.2, "from 0 to 1"), (early, "another stage")):
        with pytest.raises(dd.InputError, match=message):
            dead_of(early, observed(), other_stage=other)


@pytest.mark.samples
def test_the_shell_takes_a_saved_fit_as_the_other_stage(stages, tmp_path):
    early, later = (fit.save(tmp_path / name) for name, fit in zip("ab", stages))
    cli("export", "csv", early, "--other-stage", later, "--out", tmp_path / "rates.csv")
    assert pl.read_csv(tmp_path / "rates.csv")["estimate"].item() == pytest.approx(0.44, abs=1e-3)


@pytest.mark.samples
@pytest.mark.parametrize(
    "fates",
    [
        {"dead": [1] * 3 + [0] * 7},
        {"dead_at_vessel": ["yes"] * 3 + ["no"] * 7},
        {"alive": [0] * 3 + [1] * 7},
        {"dead": [1, 2] * 5, "alive": [1, 6] * 5},
        {"dead": [3] * 10, "count": [10] * 10},
        {"Dead.At.Vessel": [1] * 3 + [0] * 7},
        {"ALIVE": ["N"] * 3 + ["Y"] * 7},
    ],
)
def test_observed_deaths_at_the_vessel_are_added_once(stages, fates):
    assert dead_of(stages[1], observed(**fates)) == pytest.approx(440, abs=1)
    both = {"stage": ["at_vessel", "post_release"], "deaths": [30, 20], "n": [100, 100]}
    whole = dd.DeadOrAlive().fit(both, method="ml")
    assert dead_of(whole, observed(**fates)) == pytest.approx(440, abs=1)


@pytest.mark.parametrize("codes", [["A", "D"], [1, 2]])
def test_deaths_at_the_vessel_in_unknown_codes_are_not_passed_over(stages, codes):
    with pytest.raises(dd.InputError, match="does not say which fish came aboard dead"):
        dead_of(stages[1], observed(dead_at_vessel=codes * 5))


@pytest.mark.parametrize(
    "fates",
    [
        {"code": ["dead", "live"] * 5},
        {"status": ["A", "D"] * 5},
        {"released_dead": [3, 0] * 5},
        {"disposition": ["Released dead"] * 3 + ["Released alive"] * 7},
        {"vitality": ["DOA"] * 3 + ["poor"] * 3 + ["good"] * 4},
    ],
)
def test_a_column_that_may_tell_of_deaths_at_the_vessel_is_asked_about(stages, fates):
    with pytest.raises(dd.InputError, match=f"{next(iter(fates))} .* may say which fish"):
        dead_of(stages[1], observed(**fates))


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"roles": {"Status": "ignored"}}, 200),
        (
            {
                "columns": {"fate": "Status"},
                "recode": {"Status": {"Not alive": "dead", "Alive": "alive"}},
            },
            440,
        ),
    ],
)
def test_and_is_then_read_as_the_user_says(stages, store, options, expected):
    store.add("observer", observed(Status=["Not alive"] * 3 + ["Alive"] * 7), **options)
    other = 0 if "roles" in options else None
    assert dead_of(stages[1], store, other_stage=other) == pytest.approx(expected, abs=1)


def test_a_class_called_dead_has_the_rate_that_the_study_gave_it():
    held = {"vitality": ["good", "dead"], "deaths": [20, 90], "n": [100, 100]}
    fit = dd.DeadOrAlive(formula="~ vitality").fit(
        held | {"stage": ["post_release"] * 2}, method="ml"
    )
    records = observed(vitality=["dead"] * 3 + ["good"] * 7)
    assert dead_of(fit, records, other_stage=0) == pytest.approx(410, abs=1)


@pytest.mark.samples
@pytest.mark.parametrize("word", ["Control", "handling control", "CTRL", "Control 2"])
def test_controls_under_another_header_are_asked_about(word, tmp_path):
    held = {"Treatment": [word, "Trawl"], "deaths": [0, 40], "n": [100, 100]}
    check, *_ = dd.DeadOrAlive().fit(held, method="ml").internals.estimate.failures
    assert check.finding == f"Fish whose treatment is {word} are counted as discards."
    derive, value = options_named(check.remedy)
    for name, remedy, expected in (("derive", derive, 0.4), ("values", value, 0.2)):
        store = dd.Store(tmp_path / name)
        store.add("outcomes", held, **{name: dict([remedy.value.split("=", 1)])})
        fit = dd.DeadOrAlive().fit(store, method="ml")
        assert "ignored_columns" not in failed(fit)
        assert fit.predict()["estimate"].item() == pytest.approx(expected, abs=0.01)


@pytest.mark.parametrize(
    "words", [["Immediate", "Delayed"], ["AVM", "PRM"], ["At-vessel mortality", "Post-release"]]
)
def test_stages_under_another_header_are_asked_about(words):
    held = {"Type": words, "deaths": [30, 20], "n": [100, 100]}
    assert "ignored_columns" in failed(dd.DeadOrAlive().fit(held, method="ml"))
    fit = dd.DeadOrAlive().fit(held, method="ml", columns={"stage": "type"})
    assert fit.predict()["estimate"].item() == pytest.approx(0.44, abs=1e-3)


def test_estimates_whose_stages_are_in_other_words_are_not_averaged_in_silence():
    estimates = {"study": list("aabbccddee"), "deaths": [30, 20] * 5, "n": [100] * 10}
    fit = dd.Meta().fit(estimates | {"stage": ["Deck", "Holding"] * 5})
    assert "ignored_columns" in failed(fit)


@pytest.mark.parametrize("header", ["Days held", "Observation period (h)", "Follow-up (days)"])
def test_a_follow_up_under_another_header_is_asked_about(header):
    with pytest.warns(dd.DataWarning, match="has no held_h"):
        dd.DeadOrAlive().fit({header: [1, 5], "deaths": [9, 30], "n": [99, 99]}, method="ml")


@pytest.mark.samples
@pytest.mark.parametrize(
    "fates",
    [
        {"Disposition": ["Kept", "Released"] * 5},
        {"group": ["Retained for bait", None] * 5},
        {"Kept": ["Y", "N"] * 5},
        {"retained": [True, False] * 5},
    ],
)
def test_kept_fish_among_the_records_are_named_with_a_condition_that_leaves_them_out(fates):
    held = {"hook": ["j", "circle"], "deaths": [60, 20], "n": [100, 100]}
    fit = dd.DeadOrAlive(formula="~ hook").fit(held, method="ml")
    records = observed(hook=["j", "circle"] * 5, **fates)
    with pytest.raises(dd.InputError, match="were kept") as raised:
        dead_of(fit, records)
    where = options_named(raised.value.unworded)[0]
    assert dead_of(fit, records, where=where.value) == pytest.approx(200, abs=1)


@pytest.mark.parametrize("marks", [{"control": [1, 1, 0, 0]}, {"group": ["control", "net"] * 2}])
def test_kaplan_meier_says_when_it_pools_controls(marks):
    fish = {"time_h": [2, 30, 96, 96], "censoring": ["none", "none", "right", "right"]} | marks
    with pytest.warns(dd.DataWarning, match="counted as discards"):
        dd.kaplan_meier(fish)
    with warnings.catch_warnings(action="error"):
        dd.kaplan_meier(fish, by=list(marks))


def test_a_fish_with_a_row_for_each_check_is_not_taken_for_several():
    checks = {"fish_id": np.repeat(range(40), 3), "dead": [0, 0, 1, 0, 0, 0] * 20}
    assert "repeated_fish" in failed(dd.DeadOrAlive().fit(checks, method="ml"))
    for others in ({"haul": [1, 2, 3] * 40}, {"length_mm": range(300, 420)}):
        assert "repeated_fish" not in failed(dd.DeadOrAlive().fit(checks | others, method="ml"))
    renamed = dd.DeadOrAlive().fit(checks, method="ml", columns={"label": "fish_id"})
    assert "repeated_fish" not in failed(renamed)


def test_living_fish_with_no_score_do_not_raise_the_share_that_came_aboard_dead():
    held = {"vitality": ["good", "poor"], "deaths": [20, 20], "n": [100, 100]}
    fit = dd.DeadOrAlive(formula="~ vitality").fit(
        held | {"stage": ["post_release"] * 2}, method="ml"
    )
    records = observed(dead=[1] * 3 + [0] * 7, vitality=[None] * 7 + ["good"] * 3)
    assert dead_of(fit, records) == pytest.approx(440, abs=1)


def test_one_stage_with_no_word_of_the_other_stops(stages):
    with pytest.raises(dd.InputError, match="post-release stage only"):
        dead_of(stages[1], observed())
    unstated = dd.DeadOrAlive().fit({"deaths": [20], "n": [100]}, method="ml")
    with pytest.raises(dd.InputError, match="does not say whether it counts"):
        dead_of(unstated, observed(dead=[1] * 3 + [0] * 7))


def test_a_year_that_was_seen_has_its_own_rate_and_a_new_one_the_spread():
    rows = mismatched.years(1).tables["outcomes"]
    fit = dd.DeadOrAlive(formula="~ 1 + (1 | year)").fit(rows, method="ml")
    rates = fit.predict({"year": list(range(2010, 2023))})
    seen = rows.group_by("year").agg(pl.col("dead").mean()).sort("year")["dead"]
    assert seen.is_between(rates["lower"][:12], rates["upper"][:12]).all()
    assert np.corrcoef(rates["estimate"][:12], seen)[0, 1] > 0.99
    widths = rates["upper"] - rates["lower"]
    assert widths[12] > 2 * widths[:12].max()


def test_where_big_hauls_die_more_the_rate_is_the_mean_fishs(tmp_path):
    rows = mismatched.big_hauls(1).tables["outcomes"]
    fit = dd.DeadOrAlive(formula="~ 1 + (1 | haul)").fit(rows, method="ml")
    assert "haul is bigger" in " ".join(fit.notes)
    for one in (fit, dd.load_fit(fit.save(tmp_path / "fit"))):
        assert one.predict()["estimate"].item() == pytest.approx(rows["dead"].mean(), abs=0.02)


def test_an_omitted_column_is_named_only_where_the_fleet_differs(tmp_path):
    played = mismatched.one_blank_score(1)
    fit = dd.load_fit(dd.DeadOrAlive().fit(Tables(played.tables), method="ml").save(tmp_path / "f"))
    with pytest.raises(dd.InputError, match="differ from the study's in vitality"):
        fit.mortality(played.fish, observer_error=False)
    with warnings.catch_warnings():
        warnings.simplefilter("error", dd.FitWarning)
        fit.mortality({"vitality": [1, 2, 3]}, observer_error=False)
    fleet, out = observed(vitality=[1] * 10), tmp_path / "rates.csv"
    with pytest.raises(dd.InputError, match="differ from the study's in vitality"):
        dd.export_csv(fit, fleet, out=out)
    dd.export_csv(fit, fleet, out=out, force=True)
    assert pl.read_csv(out)["warnings"].item() == "failed study_and_fleet"


def test_a_data_frames_own_spelling_hides_no_group_and_no_omitted_column():
    rows = {
        "boat": np.repeat(list("abcdefghijkl"), 2),
        "hook_type": ["j", "circle"] * 12,
        "deaths": np.repeat(np.arange(10, 70, 5), 2) + np.tile([25, 0], 12),
        "n": [100] * 24,
    }
    fit = dd.DeadOrAlive(formula="~ (1 | boat)").fit(rows, method="ml")
    with pytest.raises(dd.InputError, match="differ from the study's in hook_type"):
        fit.mortality({"Boat": ["a"], "Hook.Type": ["j"]}, observer_error=False)
    rate = fit.mortality({"Boat": ["a"]}, observer_error=False)
    assert rate["estimate"].item() == pytest.approx(0.225, abs=0.03)


def test_a_saved_table_says_that_its_fit_had_warnings():
    rows = Tables(counts.cages(1, haul_sd=1.0, short_holds=True).tables)
    fit = dd.DeadOrAlive().fit(rows, method="ml")
    dead = dd.dead_discards(fit, observed(), TOTALS, other_stage=0)
    assert dead["warnings"].item() == "failed follow_up; failed clustering"


def test_thresholds_are_arguments():
    hauls = Tables(counts.cages(1, haul_sd=1.0).tables)
    model = dd.DeadOrAlive(formula="~ depth_m")
    assert "clustering" in failed(model.fit(hauls, method="ml"))
    assert model.replace(checks={"least_inflation": 50}).fit(hauls, method="ml").ok
    with pytest.raises(dd.InputError, match="least_ess"):
        dd.Meta(checks={"least_es": 100})


def test_controls_that_die_more_than_the_fished_are_no_controls():
    rows = {"control": [1, 0], "deaths": [27, 24], "n": [150, 300]}
    assert "are no controls" in failed(dd.DeadOrAlive().fit(rows, method="ml"))["controls"]


@pytest.mark.parametrize("method", ["ml", pytest.param("nuts", marks=pytest.mark.samples)])
def test_controls_that_lead_a_little_leave_the_uncorrected_rate_in_the_interval(method):
    rows = {"control": [1, 0], "deaths": [19, 28], "n": [150, 300]}
    fit = dd.DeadOrAlive().fit(rows, method=method)
    fleet = {"date": ["2022-01-01"]}
    for rate in (fit.mortality(fleet), fit.predict()):
        assert fit.ok and rate["estimate"].item() < 0.03 and 28 / 300 < rate["upper"].item() < 0.16
    sound = dd.DeadOrAlive().fit(rows | {"deaths": [14, 32]}, method=method)
    assert not sound.internals.estimate.widenings


def test_a_rate_of_several_species_is_not_that_of_one():
    rows = {"species": ["cod", "haddock"], "deaths": [20, 20], "n": [100, 100]}
    fleet = pl.DataFrame({"date": ["2022-01-01"] * 2, "species": ["cod", "haddock"]})
    with pytest.warns(dd.DataWarning, match="pools several"):
        pooled = dd.DeadOrAlive().fit(rows, method="ml")
    assert pooled.mortality(fleet)["estimate"].item() == pytest.approx(0.2)
    with pytest.raises(dd.InputError, match="differ from the study's in species"):
        pooled.mortality(fleet.head(1))
    apart = dd.DeadOrAlive(formula="~ species").fit(rows, method="ml")
    assert apart.mortality(fleet.head(1))["estimate"].item() == pytest.approx(0.2)
