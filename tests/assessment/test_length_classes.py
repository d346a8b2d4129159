"""A total by length has the mean rate of its class, however finely the classes are cut."""

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

import discard_data as dd
from discard_data.prediction.source import Mortality
from tests.assessment.test_strata import LEVELS, totals_of


def smooth(*covariates):
    def at(rows):
        own = sum((rows[name].to_numpy() - mid) / -size for name, mid, size in covariates)
        return lambda pick: expit(np.add.outer(np.zeros(1) if pick is None else LEVELS[pick], own))

    names = [name for name, *_ in covariates]
    return Mortality(name="made-up", draws=200, at=at, covariates=names, has_best=True)


BY_LENGTH, BY_DEPTH = ("length_mm", 350, 80), ("depth_m", 30, -20)


def dead(source, totals, fish=None, **options):
    totals = totals_of({"year": 2022} | totals)
    return dd.dead_discards(source, fish, totals, by=[], **options)["estimate"].item()


@pytest.mark.samples
@pytest.mark.parametrize("seed", range(6))
def test_dead_discards_are_those_of_each_millimetre(seed):
    rng = np.random.default_rng(seed)
    starts = 200 + np.cumsum(np.sort(rng.choice(range(46, 90), 5, False)))
    ends, sizes = np.r_[starts[1:], 2 * starts[-1] - starts[-2]], rng.uniform(0, 1000, 5)
    classes = [np.arange(start, end) + 0.5 for start, end in zip(starts, ends)]
    totals, step = {"length_mm": starts, "discards": sizes}, rng.integers(starts[0], ends[-1])

    stated = dd.Stated().fit({"length_mm": [f"<{step}", f">={step}"], "mortality": [0.8, 0.2]})
    rates = [np.where(mm < step, 0.8, 0.2).mean() for mm in classes]
    assert dead(stated, totals) == pytest.approx(sizes @ rates)

    rates = [expit((350 - mm) / 80).mean() for mm in classes]
    assert dead(smooth(BY_LENGTH), totals) == pytest.approx(sizes @ rates, rel=0.001)

    fish = dd.grid(date=["2022-05-01", "2022-06-01"], depth_m=[10, 50])
    rates = [expit(np.add.outer((350 - mm) / 80, [-1, 1])).mean() for mm in classes]
    found = dead(smooth(BY_LENGTH, BY_DEPTH), totals, fish)
    assert found == pytest.approx(sizes @ rates, rel=0.001)


def test_a_fit_that_has_the_classes_as_a_factor():
    study = {"length_mm": [300, 400], "n": [100, 100], "deaths": [60, 20]}
    fit = dd.DeadOrAlive(formula="~ factor(length_mm)").fit(pl.DataFrame(study), method="ml")
    assert dead(fit, {"length_mm": [300, 400], "discards": [10, 100]}) == pytest.approx(26)


@pytest.mark.parametrize(
    ("starts", "others", "end"),
    [
        ([300, 350, 400, 500, 550], [], 450),
        ([300, 350, 400, 500], [], 450),
        ([300, 350, 400, 500, 600], [], 500),
        ([400, 500], [400, 450, 500], 450),
        ([300, 400, 500], [300, 350, 400, 450, 500], 500),
    ],
)
def test_a_class_with_no_fish_may_be_left_out_and_fleets_may_differ(starts, others, end):
    stated = dd.Stated().fit({"length_mm": ["<425", ">=425"], "mortality": [1, 0]})
    totals = {
        "fleet": ["a"] * len(starts) + ["b"] * len(others),
        "length_mm": starts + others,
        "discards": [100 * (start == 400) for start in starts] + [0] * len(others),
    }
    for where in (None, "length_mm >= 400"):
        assert dead(stated, totals, where=where) == pytest.approx(100 * 25 / (end - 400))


def test_one_length_for_each_age_is_its_mean():
    totals = {"age": [1, 2], "length_mm": [270, 350], "discards": [0, 100]}
    table = dd.dead_discards(smooth(BY_LENGTH), None, totals_of({"year": 2022} | totals))
    assert table["age", "estimate"].rows() == [(1, 0), (2, pytest.approx(50))]


@pytest.mark.parametrize("option", ["part", "where"])
def test_a_condition_takes_whole_classes(option):
    stated = dd.Stated().fit({"mortality": [0.5]})
    totals = {"length_mm": [300, 400, 500], "discards": [2, 20, 200]}
    assert dead(stated, totals, **{option: "length_mm >= 400 AND length_mm < 500"}) == 10
    for condition in ("length_mm < 450", "length_mm > 400", "length_mm <= 400"):
        with pytest.raises(dd.InputError, match="only part of which meets"):
            dead(stated, totals, **{option: condition})


def test_a_depth_is_the_usual_one_of_its_zone():
    assert dead(smooth(BY_DEPTH), {"depth_m": [10, 30], "discards": [0, 100]}) == pytest.approx(50)
    with pytest.raises(dd.InputError, match="where a zone begins"):
        dead(smooth(BY_DEPTH), {"depth_m": [0, 30], "discards": [10, 100]})
    fish = pl.DataFrame(
        {"date": ["2022-05-01"] * 3, "depth_m": [12, 19, 22], "length_mm": [100, 100, 350]}
    )
    totals = {"depth_m": [10, 30], "discards": [0, 100]}
    assert dead(smooth(BY_LENGTH), totals, fish) == pytest.approx(50)


def test_a_class_that_runs_past_the_stated_bins_has_no_rate():
    stated = dd.Stated().fit({"length_mm": ["0-350", "350-400"], "mortality": [0.8, 0.2]})
    with pytest.raises(dd.InputError, match="No rate is stated"):
        dead(stated, {"length_mm": [300, 400], "discards": [100, 100]})
