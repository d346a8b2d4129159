"""Sampling on stated dates, and the plain Cormack-Jolly-Seber model."""

import itertools
from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy import optimize
from scipy.special import expit

import discard_data as dd
from discard_data.fitting.simulation import one_draw
from discard_data.store.tables import Tables
from tests.helpers import (
    assert_recovers,
    estimates,
    prepared,
    stan_log_likelihood,
)

DAYS = [date(2021, 1, 1) + timedelta(days) for days in (0, 20, 80, 120, 160, 260)]
CJS = dd.CaptureHistory(stay="~ 1", occasions=DAYS, release_effect=False)


def cormack_jolly_seber(history, kept, stays, catches):
    """`stays[t][k]` is from occasion t to the next, with k = 1 just after a capture."""
    first, last = history.index(1), len(history) - 1 - history[::-1].index(1)
    chance = 1.0
    for t in range(first, last):
        chance *= stays[t][history[t]] * (catches[t + 1] if history[t + 1] else 1 - catches[t + 1])
    never = 1.0
    for t in reversed(range(last, len(history) - 1)):
        stay = stays[t][t == last]
        never = 1 - stay + stay * (1 - catches[t + 1]) * never
    return np.log(chance * (1 if kept else never))


@pytest.mark.parametrize(
    "changes", [{}, {"capture": "~ occasion"}, {"stay": "~ interval"}, {"release_effect": True}]
)
def test_the_likelihood_is_the_plain_one(changes):
    model = CJS.replace(**changes)
    study = model.simulate(fish=60, effort=4, kept_share=0.2)
    data = prepared(model, study)
    density, v = stan_log_likelihood(model, data)
    stays = []
    for t, (before, after) in enumerate(itertools.pairwise(DAYS)):
        logit = v["alpha"] + v.get(f"beta_interval[{t + 1}]", 0)
        through = expit(logit) ** ((after - before).days / 40)  # the median gap
        stays.append([through, through * expit(logit + v.get("gamma", 0)) / expit(logit)])
    catches = [
        expit(np.log(v["p"] / (1 - v["p"])) + v.get(f"p_occasion[{t + 1}]", 0))
        for t in range(len(DAYS))
    ]
    total = 0.0
    for tag, released in study.tables["tag_releases"]["tag_id", "date"].rows():
        again = study.tables["tag_recaptures"].filter(tag_id=tag)
        history = [int(day in (released, *again["date"])) for day in DAYS]
        total += cormack_jolly_seber(history, "kept" in again["fate"], stays, catches)
    assert density == pytest.approx(total, abs=1e-5)
    assert model.definition.posterior.log_likelihood(
        data, one_draw(v), slice(None)
    ).sum() == pytest.approx(total)


@pytest.mark.samples
def test_with_no_release_effect_it_recovers_and_gives_no_mortality(tmp_path):
    study = CJS.simulate(fish=600, effort=3)
    fit = CJS.fit(study)
    assert fit.parameters == ["alpha", "p", "phi"]
    assert_recovers(fit, study.truth)
    assert "estimates no mortality" in fit.report(tmp_path / "report.html").read_text()
    with pytest.raises(dd.InputError, match="estimates no mortality"):
        dd.export_csv(fit, out=tmp_path / "rate.csv")


@pytest.mark.slow
def test_uneven_occasions_with_a_release_effect():
    model = dd.CaptureHistory(occasions=DAYS)
    study = model.simulate(seed=2, fish=900, effort=2)
    assert_recovers(model.replace(**study.settings).fit(study), study.truth)


def test_captures_count_at_the_nearest_occasion_or_are_refused():
    def history(day):
        releases = pl.DataFrame({"tag_id": ["a", "b"], "date": [DAYS[1]] * 2})
        tables = {
            "tag_releases": releases,
            "tag_recaptures": pl.DataFrame({"tag_id": ["a"], "date": [day]}),
        }
        return prepared(CJS, Tables(tables)).frame["_caught"][0].to_list()

    assert history(DAYS[3] - timedelta(3)) == history(DAYS[3] + timedelta(5)) == [2]
    with pytest.raises(dd.InputError, match="near no occasion"):
        history(DAYS[4] + timedelta(50))
    with pytest.raises(dd.InputError, match="three or more dates, in order"):
        CJS.replace(occasions=DAYS[::-1])


def yearly_histories(seed=1, fish=300, years=5):
    """Survival is 0.6 and recapture 0.9."""
    rng, rows = np.random.default_rng(seed), []
    for first in rng.integers(0, years - 1, fish):
        lives = np.cumprod(rng.random(years - first - 1) < 0.6)
        rows.append([0] * first + [1, *(lives * (rng.random(len(lives)) < 0.9))])
    return np.array(rows)


PLAIN = dd.CaptureHistory(stay="~ 1", release_effect=False)


def plain_optimum(histories):
    def loss(point):
        stays, catches = [[expit(point[0])] * 2] * 5, [expit(point[1])] * 5
        return -sum(cormack_jolly_seber(list(row), False, stays, catches) for row in histories)

    found = optimize.minimize(
        loss, [0, 1], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-9}
    )
    return -found.fun, *expit(found.x)


@pytest.mark.samples
@pytest.mark.parametrize("form", ["strings", "sessions", "years", "numbers", "dates"])
def test_the_store_remembers_the_occasions_in_any_form(form, store, tmp_path):
    histories, days = yearly_histories(), [date(1990 + at, 5, 1) for at in range(5)]
    fish, when = np.nonzero(histories)
    late = np.random.default_rng(1).integers(0, 20, len(fish))
    rows = pl.DataFrame({"Tag": fish, "Session": when + 1}).with_columns(
        Date=pl.Series([days[at] + timedelta(int(by)) for at, by in zip(when, late)])
    )
    rows, options = {
        "strings": (pl.DataFrame({"ch": ["".join(map(str, row)) for row in histories]}), days),
        "sessions": (rows.with_columns(Session=pl.format("S{}", "Session")), "Session"),
        "years": (rows.select("Tag", Year=pl.col("Date").dt.year()), "Year"),
        "numbers": (rows.select("Tag", occasion="Session"), "occasion"),
        "dates": (rows.select("Tag", pl.col("Date").dt.truncate("1mo")), "Date"),
    }[form]
    rows.sample(fraction=1, shuffle=True, seed=1).write_csv(tmp_path / "captures.csv")
    added = store.add("tag_releases", tmp_path / "captures.csv", occasions=options).added
    assert added == {"tag_releases": 300, "tag_recaptures": histories.sum() - 300}
    fit = PLAIN.fit(store, method="ml")
    found = estimates(fit.summary())
    assert (fit.log_likelihood, found["phi"], found["p"]) == pytest.approx(
        plain_optimum(histories), abs=0.3 if form == "sessions" else 1e-4, rel=0
    )
    assert (found["phi"], found["p"]) == pytest.approx((0.6, 0.9), abs=0.05)
    assert fit.ok


def test_the_table_of_aic(store, tmp_path):
    histories = yearly_histories()
    rows = pl.DataFrame({"ch": ["".join(map(str, row)) for row in histories]})
    store.add("tag_releases", rows, occasions=[f"{year}-05-01" for year in range(1990, 1995)])
    fits = {"constant": PLAIN.fit(store, method="ml")}
    fits["time"] = PLAIN.replace(stay="~ interval", capture="~ occasion").fit(store, method="ml")
    assert "do not determine phi[interval=4]" in " ".join(fits["time"].notes)
    vague = fits["time"].summary().filter(parameter="p[occasion=5]").row(0, named=True)
    assert vague["upper"] - vague["lower"] > 0.5
    table, releases = dd.compare(fits), histories[:, :-1].sum()
    assert table["model", "parameters", "chosen"].rows() == [
        ("constant", 2, True),
        ("time", 7, False),
    ]
    assert table["aicc"][1] == pytest.approx(
        -2 * fits["time"].log_likelihood + 14 * releases / (releases - 8)
    )
    assert table["weight"].sum() == pytest.approx(1)
    # With both free in time, recapture has a closed form (Jolly 1965).
    marked, seen_later = histories[:, :2].any(axis=1), histories[:, 3:].any(axis=1)
    caught = histories[:, 2] == 1
    met, missed = (marked & caught).sum(), (marked & ~caught & seen_later).sum()
    expected = met / (met + missed * caught.sum() / (caught & seen_later).sum())
    assert estimates(fits["time"].summary())["p[occasion=3]"] == pytest.approx(expected, abs=1e-4)
    assert (
        "Chance of recapture"
        in dd.load_fit(fits["time"].save(tmp_path / "fit")).report(tmp_path / "r.html").read_text()
    )


def test_a_release_effect_by_ml_is_said_to_be_rough(tmp_path):
    model = dd.CaptureHistory(occasions=DAYS)
    study = model.simulate(seed=2, fish=400, effort=2)
    fit = model.fit(study, method="ml")
    assert (
        fit.log_likelihood
        > model.replace(release_effect=False).fit(study, method="ml").log_likelihood
    )
    assert dd.load_fit(fit.save(tmp_path / "fit")).predict({"length_mm": [700]})["lower"][0] >= 0


def test_captures_at_any_time(store):
    rows = pl.DataFrame(
        {
            "tag": ["a", "A", "a", "b", "c"],
            "date": ["2021-03-20", "2021-01-15", "2021-07-30", "2021-01-15", "2021-02-01"],
            "length_cm": [41.0, 40, 44, 50, 60],
            "fate": ["released", "released", "kept", "released", "kept"],
        }
    )
    result = store.add("tag_releases", rows, rows="captures")
    assert "Left out 1 fish kept at first capture." in result.notes
    assert store.table("tag_releases")["tag_id", "length_mm"].rows() == [("A", 400), ("b", 500)]
    assert store.table("tag_recaptures")["length_mm", "fate"].rows() == [
        (410, "released"),
        (440, "kept"),
    ]


@pytest.mark.parametrize("occasions", [range(2015, 2020), range(1, 6)])
def test_bare_histories_need_no_dates_and_no_formula(store, occasions):
    rng = np.random.default_rng(4)
    is_alive = np.cumprod(rng.random((600, 4)) < 0.6, axis=1)
    seen = is_alive * (rng.random((600, 4)) < 0.9)
    histories = {"ch": ["1" + "".join(map(str, row)) for row in seen]}
    store.add("tag_releases", histories, occasions=list(map(str, occasions)))
    fit = dd.CaptureHistory(release_effect=False).fit(store, method="ml")
    assert fit.model.stay == "~ 1"
    assert "no lengths" in " ".join(fit.notes)
    assert_recovers(fit, {"phi": 0.6, "p": 0.9})
