"""`analyse` fits what the design allows for, before any check has failed."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import discard_data as dd
from benchmarks.plain import traps
from discard_data.analysis.calls import fit_call
from discard_data.analysis.choosing import model_for, plan_for
from discard_data.analysis.natural_deaths import require_a_watch
from discard_data.analysis.question import Question
from discard_data.analysis.tag_rivals import other_readings
from discard_data.formulas.design import Design
from discard_data.store.tables import Tables


def asked(tmp_path, tables, **stated):
    return Question(dd.Store(tmp_path / "none"), given=Tables(tables), **stated)


def first_plan(tmp_path, tables, **stated):
    question = asked(tmp_path, tables, **stated)
    return plan_for(model_for(question), question)


def fish(rng, size, deepest=70, descended=0.5):
    return pl.DataFrame(
        {
            "depth_m": rng.uniform(10, deepest, size).round(),
            "descender": (rng.random(size) < descended) * 1,
        }
    )


@pytest.mark.parametrize("seed", range(5))
def test_an_interaction_is_fitted_where_the_fleet_differs_whatever_the_fates(tmp_path, seed):
    rng = np.random.default_rng(seed)
    study = fish(rng, 2000)

    def terms(fleet):
        outcomes = study.with_columns(dead=(rng.random(2000) < rng.uniform(0.2, 0.8)) * 1)
        return first_plan(tmp_path, {"outcomes": outcomes, "observer": fleet}).terms["formula"]

    assert terms(fish(rng, 4000)) == ["depth_m", "descender"]
    assert not any(":" in term for term in terms(fish(rng, 4000, deepest=30)))
    other = fish(rng, 4000, deepest=30, descended=0.9)
    assert any(term.endswith(":descender") for term in terms(other))
    assert terms(other) == terms(other)


def test_values_that_are_held_are_what_the_design_is_judged_against(tmp_path):
    rng = np.random.default_rng(1)
    study = {"outcomes": fish(rng, 900).with_columns(dead=rng.integers(0, 2, 900))}
    plan = first_plan(tmp_path, study, at={"depth_m": 12, "descender": 1})
    assert any(term.endswith(":descender") for term in plan.terms["formula"])


def test_a_fleet_of_a_combination_that_was_never_studied_gets_no_answer(tmp_path):
    rng = np.random.default_rng(2)
    study = pl.DataFrame(
        {"hook": ["j", "j", "circle"] * 100, "vented": ["yes", "no", "no"] * 100}
    ).with_columns(dead=rng.integers(0, 2, 300))
    fleet = pl.DataFrame({"hook": ["circle"] * 60 + ["j"] * 40, "vented": ["yes"] * 100})
    with pytest.raises(dd.InputError, match=r"60% .* hook = circle and vented = yes"):
        first_plan(tmp_path, {"outcomes": study, "observer": fleet})


@pytest.mark.parametrize("curve", ["ns(depth_m, 3)", "poly(depth_m, 2)", "s(depth_m)"])
def test_a_curve_holds_the_line_of_an_interaction(curve):
    rows = fish(np.random.default_rng(3), 200).with_columns(pl.col("descender").cast(pl.String))
    design = Design.build(f"~ {curve} + descender + depth_m:descender", rows, {}, takes=["s"])
    assert [name for name in design.names if ":" in name] == ["depth_m:descender[1]"]


def test_natural_deaths_are_fitted_only_where_the_watch_is_long_enough(tmp_path):
    year = traps.tracked_for_a_year(1).tables["survival"]
    week = year.with_columns(
        censoring=pl.when(pl.col("time_h") > 168).then(pl.lit("right")).otherwise("censoring"),
        time_h=pl.col("time_h").clip(0, 168),
    )

    def prior(rows, **stated):
        settings = first_plan(tmp_path, {"survival": rows}, **stated).settings
        return settings.get("priors", {}).get("natural_intercept")

    assert prior(year) == "normal(-1.204, 1.25)"
    assert prior(year, natural_mortality="1") == "normal(0, 0.35)"
    assert prior(year, natural_mortality="lognormal(-1, 0.2)") == "normal(-1, 0.2)"
    assert prior(week) is prior(year, natural_mortality=0) is None
    assert prior(week, natural_mortality=2)
    for wrong in ("beta(1, 2)", -1, "often"):
        with pytest.raises(dd.InputError, match="Give M a year"):
            prior(year, natural_mortality=wrong)


def test_the_shell_is_given_the_priors_as_priors(tmp_path):
    plan = first_plan(tmp_path, traps.tracked_for_a_year(1).tables)
    command = fit_call(replace(plan, roles={"weight": "covariate"}), "s", "o", {}, "shell")
    assert "--prior 'natural_intercept=normal(-1.204, 1.25)'" in command
    assert "--role weight=covariate" in command


@pytest.mark.samples
@pytest.mark.parametrize("on_capture", [0, 0.14])
def test_fish_that_die_naturally_did_not_die_of_their_release(tmp_path, on_capture):
    study = traps.tracked_for_a_year(1, on_capture, fish=600)
    found = dd.analyse(study.tables, out=tmp_path / "answer", report=False)
    assert found.ok
    assert found.mortality["estimate"].item() == pytest.approx(study.mortality, abs=0.05)


def test_a_column_of_tags_is_read_both_ways_unless_it_has_a_role(tmp_path):
    tables = traps.length_and_tags(1, "reporting").tables
    for name in ("tag_releases", "observer"):
        tables[name] = tables[name].with_columns(charter=pl.int_range(pl.len()) % 2)

    def readings(**roles):
        question = asked(tmp_path, tables)
        question = replace(question, given=question.tables.with_roles(roles))
        plan = plan_for("relative-risk", question)
        return [
            list(one.terms.get("reporting", [])) for one in (plan, *other_readings(plan, question))
        ]

    assert readings() == [["length_mm"], [], ["charter", "length_mm"]]
    assert readings(length_mm="reporting", charter="covariate") == [["length_mm"]]
    assert readings(length_mm="covariate", charter="reporting") == [["charter"]]


@pytest.mark.samples
def test_the_interval_holds_both_readings_of_length(tmp_path):
    reported, died = (traps.length_and_tags(1, cause) for cause in ("reporting", "death"))
    found = dd.analyse(died.tables, out=tmp_path / "answer", report=False, **died.flags)
    lower, upper = found.mortality["lower", "upper"].row(0)
    assert found.ok
    assert lower < reported.mortality < died.mortality - 0.2 < died.mortality < upper


@pytest.mark.filterwarnings("ignore::discard_data.errors.FitWarning")
def test_a_fit_takes_length_for_death_only_on_the_users_word(store):
    for table, rows in traps.length_and_tags(1, "reporting").tables.items():
        store.add(table, rows)
    model = dd.RelativeRisk(formula="~ length_mm", reference={"length_mm": 450})

    def failed(model, **options):
        return [check.name for check in model.fit(store, **options).internals.estimate.failures]

    assert failed(model) == ["reporting"]
    assert failed(model, roles={"length_mm": "covariate"}) == []
    assert failed(dd.RelativeRisk(formula="~ depth_m")) == ["reference"]
    assert failed(dd.RelativeRisk(formula="~ depth_m", reference={"depth_m": -60})) == ["reference"]


@pytest.mark.parametrize(("largest", "method"), [(10, None), (600, "nuts")])
def test_a_literature_with_one_huge_study_is_sampled(tmp_path, largest, method):
    study = np.r_[np.zeros(largest, dtype=int), np.arange(1200 - largest) // 10 + 1]
    rows = pl.DataFrame({"study": study.astype(str), "n": 50, "deaths": 10.0})
    assert first_plan(tmp_path, {"meta_estimates": rows}).options.get("method") == method


def test_a_stated_natural_mortality_is_used_or_refused():
    counts = pl.DataFrame({"dead": [0, 1]})
    with pytest.raises(dd.InputError, match="how long the fish were watched"):
        require_a_watch({"outcomes": counts}, 0.3)
    estimates = {"meta_estimates": counts.with_columns(held_h=4320)}
    for stated in (None, 0.8):
        with pytest.raises(dd.InputError, match=r"180 days.* might die naturally"):
            require_a_watch(estimates, stated)
    require_a_watch(estimates, 0)


@pytest.mark.samples
@pytest.mark.parametrize("at_once", [0, 1, 120])
def test_the_fleets_own_deaths_at_the_vessel_count_whatever_the_studys(tmp_path, at_once):
    hours = np.r_[np.zeros(at_once), np.linspace(1, 30, 40), np.full(360, 120)]
    study = pl.DataFrame({"time_h": hours, "censoring": np.where(hours < 120, "none", "right")})
    fleet = pl.DataFrame({"trip_id": np.arange(500) // 10, "dead_at_vessel": [1, 1, 1, 0, 0] * 100})
    tables = {"survival": study, "observer": fleet.with_columns(date=pl.date(2021, 5, 14))}
    found = dd.analyse(tables, out=tmp_path / "answer", report=False)
    assert found.mortality["estimate"].item() == pytest.approx(1 - 0.4 * 0.9, abs=0.005)
    if at_once:
        both = dd.SurvivalMixture(capture="~ 1", intervals="wald").fit({"survival": study})
        with pytest.raises(dd.InputError, match="60% came aboard dead"):
            both.mortality(fleet)
