"""relative-risk against a plain partial likelihood, R's values, and simulated truths."""

import json
from datetime import date

import numpy as np
import polars as pl
import pytest

import discard_data as dd
from benchmarks.plain import tags
from benchmarks.studies import STUDIES
from discard_data.store.tables import Tables
from tests.helpers import (
    assert_recovers,
    cli,
    estimates,
    failed,
    run,
)

pytestmark = pytest.mark.r_bridge


@pytest.mark.parametrize("clock", ["at-large", "calendar"])
def test_the_likelihood_is_efrons(clock):
    played = tags.returns(1, 300)
    model = dd.RelativeRisk(formula="~ depth_m + strata(cell)", clock=clock, study_end="2022-06-30")
    fit = model.fit(Tables(played.tables))
    slope, end = estimates(fit.summary())["depth_m"], date(2022, 6, 30)
    back, fish = dict(played.tables["tag_recaptures"]["tag_id", "date"].rows()), []
    for tag, day, cell, depth in played.fish["tag_id", "date", "cell", "depth_m"].rows():
        start, seen = day.toordinal() * (clock == "calendar"), back.get(tag, date.max)
        fish.append(
            (cell, start, start + (min(seen, end) - day).days, seen <= end, np.exp(slope * depth))
        )
    total = 0.0
    for cell, moment in {(f[0], f[2]) for f in fish if f[3]}:
        at_risk = [f for f in fish if f[0] == cell and f[1] <= moment <= f[2]]
        tied = [f[4] for f in at_risk if f[3] and f[2] == moment]
        for k, risk in enumerate(tied):
            total += np.log(risk / (sum(f[4] for f in at_risk) - k / len(tied) * sum(tied)))
    assert fit.log_likelihood == pytest.approx(total)


@pytest.mark.samples
@pytest.mark.parametrize(
    ("term", "clock", "log_likelihood", "expected"),
    [
        ("", "at-large", -3151.13, [(-0.020331, 0.009114), (-0.074979, 0.013574)]),
        (" + strata(cell)", "at-large", -2304.93, [(-0.000570, 0.013680), (-0.076000, 0.014074)]),
        (" + strata(cell)", "calendar", -2080.52, [(0.009012, 0.014105), (-0.046472, 0.014710)]),
    ],
)
def test_the_triggerfish(triggerfish, term, clock, log_likelihood, expected):
    """The values are those of R's survival 3.5."""
    model = dd.RelativeRisk(formula=f"~ depth_m + sst_c{term}", clock=clock, study_end="2024-12-31")
    fit = model.fit(triggerfish)
    assert (fit.data.height, fit.log_likelihood) == (3747, pytest.approx(log_likelihood, abs=0.006))
    np.testing.assert_allclose(fit.summary()["estimate", "se"], expected, atol=1e-6)
    findings = [check.finding for check in fit.internals.estimate.failures]
    assert any(
        "Within cells, depth_m" in text and "comparing places" in text for text in findings
    ) == (not term)


@pytest.mark.samples
@pytest.mark.parametrize("clock", ["at-large", "calendar"])
@pytest.mark.parametrize("strata", ["", " + strata(cell)"])
def test_residuals_and_proportional_hazards_are_those_of_coxph(strata, clock, tmp_path):
    model = dd.RelativeRisk(formula=f"~ depth_m + sst_c{strata}", clock=clock)
    fit = model.fit(model.simulate(fish=1500)).internals
    fish = fit.data.frame
    fish.select("depth_m", "sst_c", "cell", a="_entry", b="_exit", e="_event").write_csv(
        tmp_path / "fish.csv"
    )
    script = (
        "library(survival); fish <- read.csv(commandArgs(TRUE)); "
        f"m <- coxph(Surv(a, b, e == 'true') {model.formula}, fish); "
        "cat(sprintf('%.12f', c(cox.zph(m)$table[1:2, 'p'], residuals(m))))"
    )
    expected = np.array(run("Rscript", "-e", script, tmp_path / "fish.csv").stdout.split(), float)
    ours = [*fit.estimate.details["proportional_p"].values(), *fish["_residual"]]
    np.testing.assert_allclose(ours, expected, atol=1e-7)


def test_hazards_that_could_not_be_tested_do_not_pass_for_proportional():
    model = dd.RelativeRisk(formula="~ depth_m")
    fit = model.fit(model.simulate(fish=500)).internals
    fit.estimate.details["proportional_p"]["depth_m"] = np.nan
    found = fit.definition.review(fit)
    assert "proportional_hazards" not in [check.name for check in found.checks]
    assert any("could not be tested" in note for note in found.notes)


@pytest.mark.samples
def test_it_recovers_and_counts_from_the_baseline(tmp_path):
    model = dd.RelativeRisk(
        formula="~ depth_m + strata(cell)", reporting="~ vented", reference={"depth_m": 15}
    )
    study = model.simulate(fish=6000, truth={"reporting_vented": 0.4})
    fit = model.fit(study)
    assert_recovers(fit, study.truth)
    slope = estimates(fit.summary())["depth_m"]
    found = dd.load_fit(fit.save(tmp_path / "fit")).predict(
        {"depth_m": [15, 45]}, baseline_survival=0.9
    )
    assert found["estimate"].to_list() == pytest.approx([0.1, 1 - 0.9 * np.exp(30 * slope)])
    assert found["baseline_conditions"][0] == "depth_m = 15"
    tables = study.tables["observer"], study.tables["discard_totals"]
    dead = dd.dead_discards(fit, *tables, by=[], baseline_survival="beta(90, 10)")
    truth = 1 - 0.9 * (1 - study.mortality(tables[0]).mean())
    assert dead["mortality"].item() == pytest.approx(truth, abs=0.08)
    simpler = model.replace(formula="~ strata(cell)", reference={}).fit(study)
    assert dd.compare({"depth": fit, "none": simpler}).filter("chosen")["model"].item() == "depth"
    with pytest.raises(dd.InputError, match="Give it with `baseline_survival`"):
        dd.dead_discards(simpler, *tables)
    assert dd.sensitivity(fit, study)["kind"].to_list() == [
        "fit",
        "baseline",
        "baseline",
        "model",
        "model",
    ]
    assert "Recaptures" in simpler.report(tmp_path / "none.html").read_text()


def test_terms_that_the_recaptures_cannot_estimate():
    played = tags.returns(1, 400)
    back = pl.col("tag_id").is_in(played.tables["tag_recaptures"]["tag_id"].implode())
    releases = played.fish.with_columns(floated=~back & (pl.int_range(pl.len()) < 30))
    tables = Tables(played.tables | {"tag_releases": releases})
    assert (
        "floated runs to infinity"
        in failed(dd.RelativeRisk(formula="~ floated").fit(tables))["finite"]
    )
    with pytest.raises(dd.InputError, match="never differs"):
        dd.RelativeRisk(formula="~ depth_m + cell + strata(cell)").fit(tables)
    with pytest.raises(dd.InputError, match=r"cluster\(\) in its place"):
        dd.RelativeRisk(formula="~ depth_m + (1 | trip_id)").fit(tables)


@pytest.mark.parametrize(
    "name",
    [
        "trips that differ, with none",
        "deep cells that are fished less",
        "common recapture",
        "tag loss that rises with depth, in 10,000 fish",
    ],
)
def test_a_broken_assumption_is_named(name):
    assert STUDIES[f"relative-risk: {name}"].verdict(1).flagged


@pytest.mark.parametrize(
    "name", ["4,000 fish, of which 8% come back", "trips that differ, with cluster()"]
)
def test_a_sound_study_passes_in_silence(name):
    assert STUDIES[f"relative-risk: {name}"].verdict(1)[1:3] == (True, False)


@pytest.mark.samples
def test_the_command_line(triggerfish, tmp_path):
    options = [
        "--formula",
        "~ depth_m + sst_c + strata(cell)",
        "--set",
        "study_end=2024-12-31",
        "--set",
        "clock=calendar",
    ]
    cli(
        "fit",
        "relative-risk",
        "--store",
        triggerfish.path,
        "--out",
        tmp_path,
        *options,
        check=False,
    )
    assert json.loads((tmp_path / "fit.json").read_text())["log_likelihood"] == pytest.approx(
        -2080.52, abs=0.006
    )


@pytest.mark.samples
def test_trips_that_differ_are_not_taken_for_a_bend():
    study = STUDIES["relative-risk: trips that differ, with cluster()"]
    # Taking each fish for its own evidence finds a bend in four of these studies.
    bent = ["depth_m bends" in " ".join(study.fit(seed).notes) for seed in range(1000, 1016)]
    assert sum(bent) <= 1
