"""Smooths and ordered classes in every model of mortality, and the refusal of other terms."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import discard_data as dd
from benchmarks.plain.world import END, World
from benchmarks.studies import shaped
from discard_data.formulas.design import Design
from discard_data.formulas.syntax import joined, parse
from discard_data.formulas.terms import SHAPED
from discard_data.store.tables import Tables
from tests.helpers import failed, prepared

FORMULA = "~ s(depth_m) + mo(vitality, c('lively', 'weak'))"
FROM_THE_BEST = {"reference": {"depth_m": 10, "vitality": "lively"}, "study_end": END}
SLOW = pytest.mark.slow


@pytest.mark.samples
@pytest.mark.parametrize(
    ("model", "method"),
    [
        (dd.DeadOrAlive(formula=FORMULA), "ml"),
        (dd.SurvivalMixture(affected=FORMULA), "ml"),
        (dd.Meta(formula=FORMULA), "reml"),
        (dd.Cox(formula=FORMULA + " + cluster(trip_id)"), "ml"),
        pytest.param(
            dd.RelativeRisk(formula=FORMULA + " + cluster(trip_id)", **FROM_THE_BEST),
            "ml",
            marks=SLOW,
        ),
        pytest.param(dd.SurvivalMixture(affected=FORMULA), "nuts", marks=SLOW),
        pytest.param(dd.TagReturn(survival=FORMULA, **FROM_THE_BEST), "nuts", marks=SLOW),
        pytest.param(
            dd.Joint(formula=FORMULA, sources=["survival", "tags"], refits=False),
            "nuts",
            marks=SLOW,
        ),
    ],
    ids=lambda given: getattr(given, "name", given),
)
def test_a_threshold_and_a_rise_are_recovered(model, method, tmp_path):
    world = World(bends=True, vitality=True)
    fit = model.fit(Tables(world.play(1).tables), method=method, seed=1)
    rows = dd.grid(depth_m=[30.0, 55.0], vitality=["lively", "weak"])
    truth = 1 - world.survival(rows["depth_m"].to_numpy(), (rows["vitality"] == "weak").to_numpy())
    loaded = dd.load_fit(fit.save(tmp_path / "fit", report=method != "reml"))
    found = loaded.predict(
        rows, interval=0.999, baseline_survival=0.85 if model.definition.is_relative else None
    )
    # The world's two effects multiply, which the logit has only roughly.
    assert (found["lower"].to_numpy() - 0.05 < truth).all()
    assert (truth < found["upper"].to_numpy() + 0.05).all()
    assert (found["upper"] - found["lower"]).mean() < 0.45
    assert not {"order", "converged", "divergences", "r_hat"} & set(failed(fit)), str(fit)
    assert "depth_m bends" not in " ".join(fit.notes)


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (
            dd.SurvivalMixture(affected="~ (depth_m | trip_id)"),
            r"\(depth_m \| trip_id\).*dead-or-alive",
        ),
        (dd.Meta(formula="~ (depth_m || study)"), r"\(depth_m \|\| study\).*dead-or-alive"),
        (dd.Cox(formula="~ offset(log(depth_m))"), r"offset\(log\(depth_m\)\).*dead-or-alive"),
        (dd.DeadOrAlive(formula="~ frailty(trip_id)"), r"frailty\(trip_id\).*cox"),
        (dd.DeadOrAlive(formula="~ mo(trip_id) * depth_m"), "outside any interaction"),
        (dd.DeadOrAlive(formula="~ s(depth_m, by = held_h)"), r"by = factor\(held_h\)"),
        (dd.CaptureHistory(release="~ mo(vitality)"), r"mo\(vitality\).*but capture-history"),
        (dd.RelativeRisk(reporting="~ s(depth_m, by = vitality)"), "formula of mortality"),
    ],
)
def test_a_term_out_of_place_is_refused_by_name(model, message):
    with pytest.raises(dd.InputError, match=message):
        prepared(model, Tables(World().play(1, repeats=True).tables))


def test_a_link_is_refused_with_the_model_that_has_one():
    with pytest.raises(dd.InputError, match=r'no setting "link"\. dead-or-alive has'):
        dd.Meta(link="probit")


@pytest.mark.parametrize(
    "study",
    [s for s in shaped.STUDIES if s.cause and s.name.startswith("terms")],
    ids=lambda study: study.name,
)
def test_a_broken_assumption_is_covered_or_named(study):
    verdict = study.verdict(1)
    assert verdict.covers or verdict.flagged


@given(st.floats(0.001, 1000), st.floats(-1e4, 1e4), st.integers(3, 400))
def test_a_smooth_is_the_same_in_any_unit(unit, origin, distinct):
    x = np.random.default_rng(distinct).gamma(2, size=distinct).repeat(2)
    plain, moved = (
        Design.build("~ s(x)", pl.DataFrame({"x": values}), {}, takes=SHAPED).matrix(
            pl.DataFrame({"x": values})
        )
        for values in (x, origin + unit * x)
    )
    np.testing.assert_allclose(plain @ plain.T, moved @ moved.T, atol=1e-3)
    np.testing.assert_allclose(plain[:, 1:].mean(axis=0), 0, atol=1e-8)


@given(
    st.lists(st.text("ab'+~. (|)=T", min_size=1, max_size=5), min_size=2, max_size=4, unique=True)
)
def test_the_names_of_ordered_classes_stay_text(levels):
    written = ", ".join(f'"{level}"' for level in levels)
    terms = parse(f"~ mo(x, c({written})) + s(y, k = 5, by = z)")[1]
    assert terms[0][0].order == tuple(levels)
    assert parse(joined(f"~ mo(x, c({written})) + s(y, k = 5, by = z)"))[1] == terms
