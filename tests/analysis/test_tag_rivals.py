"""Other fits of the same tags cost no more than they must."""

import numpy as np
import polars as pl
import pytest

import discard_data as dd
from benchmarks.plain import traps
from discard_data.analysis.choosing import completed, plan_for
from discard_data.analysis.question import Question
from discard_data.analysis.tag_rivals import elpd_gain, other_readings
from discard_data.engines.repeats import runs_kept, sample_once
from discard_data.engines.stan import Sampling
from discard_data.store.tables import Tables
from tests.helpers import prepared


class Counting:
    """An engine whose draws are the number of its run."""

    name, version, runs = "counting", "1", 0

    def sample(self, *_):
        self.runs += 1
        return {"run": self.runs}


def run_of(engine, model, tables, seed=1):
    posterior = model.definition.posterior
    problem = posterior.problem(prepared(model, tables), seed, chains=1)
    settings = Sampling(seed, 1, 10, 10, 0.9, "dense_e")
    return sample_once(engine, posterior.code, *problem, settings)["run"]


@pytest.mark.samples
@pytest.mark.parametrize("seed", range(3))
def test_the_readings_of_tags_share_one_run_and_nothing_else_does(tmp_path, seed):
    rng, tables = np.random.default_rng(seed), traps.length_and_tags(seed, "death", 1500).tables
    for name in ("tag_releases", "observer"):
        size = tables[name].height
        tables[name] = tables[name].with_columns(
            hook=pl.Series(rng.choice(["circle", "j", "kahle"], size, p=[0.2, 0.5, 0.3])),
            deck_min=rng.gamma(3, 1, size).round(1),
        )
    question = Question(dd.Store(tmp_path / "none"), given=Tables(tables))
    plan, engine = plan_for("tag-return", question), Counting()
    readings = [completed(other, question) for other in other_readings(plan, question)]
    with runs_kept():
        runs = [run_of(engine, one.build(), question.tables) for one in (plan, *readings)]
        assert runs == [1, 1, 1]
        assert run_of(engine, plan.build(), question.tables, seed=2) == 2
        assert run_of(engine, plan.with_term("ns(deck_min, 2)").build(), question.tables) == 3
    assert run_of(engine, plan.build(), question.tables) == 4


@pytest.mark.samples
@pytest.mark.filterwarnings("ignore::discard_data.errors.FitWarning")
def test_the_gain_in_elpd_is_that_of_leave_one_out():
    rival, chosen = dd.TagReturn(survival="~ ns(depth_m, 3) + vented"), dd.TagReturn()
    study = rival.simulate(fish=250, years=1, cells=2)
    fits = [model.fit(study, chains=2, warmup=200, draws=300) for model in (rival, chosen)]
    elpds = [dd.loo(fit)["elpd"].sum() for fit in fits]
    gain = elpd_gain(*(fit.internals for fit in fits))
    assert abs(elpds[0] - elpds[1]) > 1
    assert gain == pytest.approx(elpds[0] - elpds[1], abs=0.3)
