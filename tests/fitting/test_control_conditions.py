"""Controls speak only for fish that were held as they were, and a fish counts once."""

import numpy as np
import polars as pl
import pytest

import discard_data as dd
from tests.helpers import failed


def trials(*rows, name="sst_c"):
    """Fishing kills 30%. Each row is a value, what captivity kills there, and its controls."""
    parts = []
    for value, captivity, controls in rows:
        parts.append((value, 0, round(200 * (1 - 0.7 * (1 - captivity))), 200))
        parts += [(value, 1, round(controls * captivity), controls)] if controls else []
    return pl.DataFrame(parts, [name, "control", "deaths", "n"], orient="row")


@pytest.mark.samples
@pytest.mark.parametrize(("name", "values"), [("sst_c", (10, 24)), ("season", ("cool", "warm"))])
def test_captivity_that_goes_with_a_covariate_needs_its_own_term(name, values):
    rows = trials((values[0], 0.05, 80), (values[1], 0.3, 80), name=name)
    model = dd.DeadOrAlive(formula=f"~ {name}")
    assert f"Add {name} to the control formula" in failed(model.fit(rows, method="ml"))["controls"]
    fit = model.replace(control=f"~ {name}").fit(rows, method="ml")
    assert fit.ok
    assert fit.predict({name: values})["estimate"].to_list() == pytest.approx([0.3] * 2, abs=0.01)
    assert model.fit(trials((values[0], 0.1, 80), (values[1], 0.1, 80), name=name), method="ml").ok


def test_times_of_death_are_checked_too():
    rows = trials((10, 0.05, 80), (24, 0.3, 80)).with_columns(fish=pl.int_ranges("n"))
    rows = rows.explode("fish").with_columns(is_dead=pl.col("fish") < pl.col("deaths"))
    hours = np.random.default_rng(1).exponential(20, rows.height).clip(1, 99)
    rows = rows.select(
        "sst_c",
        "control",
        time_h=pl.when("is_dead").then(hours).otherwise(100),
        censoring=pl.when("is_dead").then(pl.lit("none")).otherwise(pl.lit("right")),
    )
    fit = dd.SurvivalMixture(affected="~ sst_c", intervals="wald", starts=2).fit(rows)
    assert "Add sst_c to the natural formula" in failed(fit)["controls"]


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [("sst_c", (10, 24), "in other water"), ("study", ("a", "b"), "of other studies too")],
)
def test_fish_with_no_controls_of_their_own(name, values, cause):
    rows = trials((values[0], 0, 0), (values[1], 0.3, 80), name=name)
    assert cause in failed(dd.DeadOrAlive().fit(rows, method="ml"))["controls"]


def test_the_controls_own_depth_is_no_fault():
    rows = {"depth_m": [20, 50, 3, 5], "control": [0, 0, 1, 1], "deaths": [20, 50, 0, 9], "n": 100}
    assert dd.DeadOrAlive(formula="~ depth_m").fit(pl.DataFrame(rows), method="ml").ok


@pytest.mark.samples
def test_analyse_gives_the_controls_their_terms(tmp_path):
    rows = trials((10, 0.05, 80), (24, 0.3, 80))
    answer = dd.analyse(rows, out=tmp_path / "answer", at={"sst_c": 10}, report=False)
    assert answer.ok and answer.mortality["estimate"].item() == pytest.approx(0.3, abs=0.03)


@pytest.mark.samples
@pytest.mark.parametrize("seed", range(4))
def test_fish_that_were_checked_until_they_died_are_found_under_any_header(seed):
    rng = np.random.default_rng(seed)
    death = np.where(rng.random(120) < 0.3, rng.integers(1, 4, 120), 9)
    rows = dd.grid(individu=range(120), jour=[1, 2, 3]).sort(
        ["individu", "jour"][:: seed % 2 or -1]
    )
    ends = death[rows["individu"].to_numpy()]
    checks = rows.with_columns(dead=(rows["jour"].to_numpy() == ends) * 1)
    checks = checks.filter(rows["jour"].to_numpy() <= ends)
    assert "120 fish" in failed(dd.DeadOrAlive().fit(checks, method="ml"))["repeated_fish"]
    others = checks.with_columns(dead=rng.permutation(checks["dead"].to_numpy()))
    assert "repeated_fish" not in failed(dd.DeadOrAlive().fit(others, method="ml"))
