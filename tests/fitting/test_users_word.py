"""What the user typed is what is fitted, and new data are read as the fitted data were."""

from datetime import date, timedelta

import numpy as np
import polars as pl
import pytest
from scipy.special import expit

import discard_data as dd
from discard_data.store.tables import Tables
from tests.helpers import cli, estimates

_RNG = np.random.default_rng(4)
_FEET = _RNG.uniform(20, 200, 400)
FISH = pl.DataFrame({"depth": _FEET, "dead": _RNG.binomial(1, expit(-3 + 0.022 * _FEET))})
CYCLE = np.arange(400)
IN_FEET = {"units": {"depth_m": "ft"}}


def fitted(formula, fish=FISH, reference=None, **options):
    model = dd.DeadOrAlive(formula=formula, reference=reference or {}, clusters=[])
    return model.fit(fish, method="ml", draws=50, **options)


def logistic(died, *columns):
    """Plain Newton steps, for the coefficients of an intercept and `columns`."""
    matrix = np.column_stack([np.ones(len(died)), *columns]).astype(float)
    found = np.zeros(matrix.shape[1])
    for _ in range(30):
        chance = expit(matrix @ found)
        curvature = matrix.T * (chance * (1 - chance)) @ matrix
        found += np.linalg.solve(curvature, matrix.T @ (np.asarray(died) - chance))
    return found


def coefficients(fit):
    return [estimates(fit.summary())[name] for name in fit.vcov()["parameter"]]


AT_60_FEET = expit(logistic(FISH["dead"], _FEET) @ [1, 60])


@pytest.mark.samples
@pytest.mark.parametrize("kind", ["text", "factor", "categorical", "pandas"])
@pytest.mark.parametrize("levels", [["1", "2", "3", "4"], ["a1", "A1", "b", "c"]])
def test_a_frames_types_are_kept(kind, levels):
    tank = pl.Series("tank", levels)[CYCLE % 4]
    dtype = {"factor": pl.Enum(levels), "categorical": pl.Categorical}.get(kind, pl.String)
    fish = FISH.with_columns(tank.cast(dtype))
    fit = fitted("~ tank", fish.to_pandas() if kind == "pandas" else fish)
    shares = [FISH["dead"].gather_every(4, at).mean() for at in range(4)]
    assert fit.predict({"tank": levels})["estimate"].to_list() == pytest.approx(shares)
    groups = dd.DeadOrAlive(formula="~ (1 | tank)").fit(fish, method="ml").internals.data.state
    assert len(groups.random[0]["levels"]) == 4


@pytest.mark.samples
@pytest.mark.parametrize("stray", ["count", "n", "total", "n_fish", "alive", "deaths", "Died"])
def test_a_column_that_the_left_side_does_not_name_is_no_weight_or_outcome(stray):
    fit = fitted("dead ~ depth", FISH.with_columns(pl.Series(stray, CYCLE + 1)))
    assert fit.data.height == 400
    assert coefficients(fit) == pytest.approx(logistic(FISH["dead"], _FEET))
    assert ("is no weight" in str(fit)) == (stray in ("count", "n", "total", "n_fish"))


def test_a_weight_is_announced_unless_the_call_names_it(capsys):
    fish = FISH.with_columns(count=2)
    assert fitted("dead ~ depth", fish, columns={"count": "count"}).data.height == 800
    assert "count" not in capsys.readouterr().err
    assert fitted("~ depth", fish).data.height == 800
    assert '"count" is taken to be the number of fish' in capsys.readouterr().err


@pytest.mark.samples
def test_the_forms_of_a_left_side(tmp_path):
    n = 3 + CYCLE % 7
    gone = np.random.default_rng(1).binomial(n, 0.3)
    fish = FISH.with_columns(n=n, gone=gone, left=n - gone, later=CYCLE % 5 == 0)
    shares = {
        "later": 0.2,
        "1 - later": 0.8,
        "cbind(gone, left)": gone.sum() / n.sum(),
        "cbind(gone, n - gone)": gone.sum() / n.sum(),
    }
    fish.write_csv(tmp_path / "fish.csv")
    for left, share in shares.items():
        for source in (fish, tmp_path / "fish.csv"):
            assert fitted(f"{left} ~ 1", source).predict()["estimate"].item() == pytest.approx(
                share
            )
    died = np.concatenate([np.arange(size) < count for size, count in zip(n, gone)])
    by_size = fitted("cbind(gone, n - gone) ~ log(n)", fish)
    assert estimates(by_size.summary())["log(n)"] == pytest.approx(
        logistic(died, np.log(n.repeat(n)))[1]
    )
    assert coefficients(fitted("later ~ dead", fish)) == pytest.approx(
        logistic(fish["later"], fish["dead"])
    )
    for left, cause in (("alive", "sounds like survivors"), ("gone / n", "Cannot read the left")):
        with pytest.raises(dd.InputError, match=cause):
            fitted(f"{left} ~ 1", fish)


def test_times_of_death_beside_a_column_called_n():
    days = np.random.default_rng(2).exponential(2, 200).round(3) + 0.01
    held = pl.Series([timedelta(days=min(day, 5)) for day in days])
    fish = pl.DataFrame({"held": held, "event": days < 5, "n": np.arange(200) + 1})
    fit = dd.SurvivalMixture(affected="Surv(held, event) ~ 1").fit(fish, draws=20)
    assert (fit.data.height, fit.data["time_h"].max()) == (200, 120)
    with pytest.raises(dd.InputError, match="sounds otherwise"):
        dd.SurvivalMixture(affected="Surv(days_held, event) ~ 1").fit(
            fish.with_columns(days_held=days)
        )


@pytest.mark.samples
def test_a_left_side_must_agree_with_a_store(store, tmp_path):
    store.add("outcomes", FISH.with_columns(haul=CYCLE // 20, later=CYCLE % 2))
    asked = ("fit", "dead-or-alive", "--store", store.path, "--method", "ml", "--no-report")
    done = cli(*asked, "--formula", "dead ~ depth + (1 | haul)", "--out", tmp_path / "fit")
    assert "sd_haul" in done.stdout
    with pytest.raises(dd.InputError, match="not the outcome that outcomes was imported with"):
        fitted("later ~ 1", store)


@pytest.mark.samples
@pytest.mark.parametrize(
    ("header", "options"),
    [("depth", {}), ("depth_m", {}), ("Line out", {"columns": {"depth_m": "Line out"}})],
)
def test_new_data_are_in_the_units_of_the_fitted_data(tmp_path, header, options):
    fish = FISH.rename({"depth": header})
    made = fitted(f"dead ~ `{header}`", fish, {header: 60}, **IN_FEET, **options)
    assert expit(coefficients(made)[0]) == pytest.approx(AT_60_FEET)
    fit = dd.load_fit(made.save(tmp_path / "fit", report=False))
    observed = pl.DataFrame({"date": [date(2022, 5, 1)], header: [60]})
    observed.write_csv(tmp_path / "observed.csv")
    totals = {"year": [2022], "discards": [1]}
    answers = [
        fit.predict({header: [60]}),
        fit.predict(at={header: 60}),
        fit.predict({"depth_ft": [60]}),
        fit.mortality(tmp_path / "observed.csv"),
        dd.dead_discards(fit, observed, totals),
        dd.export_csv(fit, observed, out=tmp_path / "rates.csv"),
        dd.export_csv(fit, at={header: 60}, out=tmp_path / "rates.csv"),
        dd.evidence({"ours": fit}, observed),
        dd.sensitivity(fit, fish, observed),
    ]
    assert [table["estimate"][0] for table in answers] == pytest.approx([AT_60_FEET] * 9)
    change = dd.what_if(fit, observed, totals, change={header: 60})
    assert change["estimate"].item() == pytest.approx(0)
    page = fit.report(tmp_path / "report.html", observed, confidential=False).read_text()
    assert f"{AT_60_FEET:.2f} (" in page or f"{AT_60_FEET:.0%}" in page
    curve = fit.plot("answer").axes[0]
    assert 60 < curve.get_xlim()[1] < 75


def test_a_unit_that_is_in_doubt_is_named(store):
    store.add("outcomes", FISH, **IN_FEET)
    fit = fitted("~ depth", store)
    with pytest.warns(dd.DataWarning, match='"depth" is taken to be in ft'):
        assert fit.predict({"depth": [60]})["estimate"].item() == pytest.approx(AT_60_FEET)
    with pytest.warns(dd.DataWarning, match='"water_depth" is taken to be in m; the fitted'):
        fit.predict({"water_depth": [20]})
    assert fit.predict({"depth_m": [18.288]})["estimate"].item() == pytest.approx(AT_60_FEET)


def test_new_data_are_recoded_and_derived_as_the_fitted_data_were():
    fish = FISH.with_columns(Sex=1 + CYCLE % 2, held=1 + CYCLE % 3)
    options = {"recode": {"Sex": {1: "male", 2: "female"}}, "derive": {"deep": "depth > 100"}}
    fit = fitted("dead ~ Sex + deep + held", fish, units={"held_h": "days"}, **options)
    found = logistic(fish["dead"], fish["Sex"] == 1, _FEET > 100, fish["held"])
    predicted = fit.predict({"Sex": [1], "depth": [150], "held": [2]})
    assert predicted["estimate"].item() == pytest.approx(expit(found @ [1, 1, 1, 2]))


@pytest.mark.samples
@pytest.mark.parametrize("answer", ["yes", "Y", True, 1])
@pytest.mark.parametrize("dtype", [pl.Enum(["no", "yes"]), pl.String])
def test_yes_and_no_mean_the_same_in_new_data(tmp_path, dtype, answer):
    fit = fitted("~ vented", FISH.with_columns(vented=pl.Series(["no", "yes"] * 200, dtype=dtype)))
    new = pl.DataFrame({"vented": [answer]})
    new.write_csv(tmp_path / "new.csv")
    for table in (
        fit.predict(new),
        fit.mortality(tmp_path / "new.csv"),
        fit.predict(at={"vented": answer}),
    ):
        assert table["estimate"].item() == pytest.approx(FISH["dead"].gather_every(2, 1).mean())


@pytest.mark.samples
@pytest.mark.parametrize(
    "name",
    ["intercept", "upper", "estimate", "fish", "draw", "parameter", "sd_haul", "data", "mean"],
)
def test_no_name_of_the_users_collides_with_ours(tmp_path, name):
    fish = FISH.with_columns(
        pl.Series(name, CYCLE % 3), haul=CYCLE // 20, dataset=pl.lit("simulated")
    )
    fits = [
        fitted(f"~ {column} + (1 | haul)", Tables({"outcomes": fish.rename({name: column})}))
        for column in (name, "plain")
    ]
    fit = dd.load_fit(fits[0].save(tmp_path / "fit", report=False))
    assert coefficients(fit) == coefficients(fits[1])
    results = (
        lambda fit, column: fit.predict({column: [0, 2]}),
        lambda fit, column: fit.mortality({column: [0, 2]}, by=column),
        lambda fit, column: dd.export_csv(
            fit, {column: [0, 2]}, by=column, out=tmp_path / "rates.csv"
        ),
    )
    for result in results:
        assert result(fit, name).rows() == result(fits[1], "plain").rows()


@pytest.mark.samples
@pytest.mark.parametrize(
    ("model", "table", "names"),
    [
        (dd.Meta, "meta_estimates", ["intercept", "tau2"]),
        (dd.RelativeRisk, "tag_releases", ["intercept", "chain"]),
        (dd.Joint, "survival", ["death_shape"]),
    ],
)
def test_no_name_collides_with_a_parameter_of_another_model(model, table, names):
    tables, options = model(formula="~ depth_m").simulate().tables, {}
    if model is dd.Joint:
        options = {"sources": ["survival"], "refits": False}
    found = []
    for name in ["plain", *names]:
        own = Tables(tables | {table: tables[table].rename({"depth_m": name})})
        fit = model(formula=f"~ {name}", **options).fit(own, draws=50, warmup=100)
        found.append(fit.predict({name: [30]})["estimate"].item())
    assert len(set(found)) == 1


@pytest.mark.samples
def test_terms_mean_what_they_do_in_r():
    gear, male, soak = CYCLE % 3, CYCLE % 2 == 0, 1 + CYCLE % 11
    days = [date(2021, 1, 1) + timedelta(days=int(n)) for n in CYCLE]
    columns = {"gear": np.array(list("abc"))[gear], "male": male, "soak.time": soak, "date": days}
    columns |= {"condition": 0.8 + CYCLE / 997, "control": CYCLE % 5 == 0, "lambda": soak}
    columns |= {"stage": np.where(male, "adult", "juvenile"), "temp": np.where(male, "hot", "cold")}
    fish = FISH.with_columns(pl.Series(name, values) for name, values in columns.items())
    cells = [(gear == g) & (male == m) for m in (False, True) for g in range(3)]
    cases = {
        "gear:male": cells[:-1],
        "depth:male": [_FEET * ~male, _FEET * male],
        "log(soak.time) + sqrt(lambda)": [np.log(soak), np.sqrt(soak)],
        "date": [fish["date"].to_physical()],
        "condition": [columns["condition"]],
        "control + depth": [columns["control"], _FEET],
        "stage": [~male],
        "temp": [male],
    }
    for terms, matrix in cases.items():
        unnamed = [name for name in ("stage", "control") if name not in terms]
        fit = fitted(f"dead ~ {terms}", fish.drop(unnamed))
        assert coefficients(fit) == pytest.approx(logistic(fish["dead"], *matrix), rel=1e-5), terms
    every = fitted("dead ~ . - gear", fish.select("soak.time", "dead", "gear", "depth"))
    assert coefficients(every) == pytest.approx(logistic(fish["dead"], soak, _FEET))


def test_a_trend_in_the_date_is_predicted_and_reported(tmp_path):
    days = pl.date_range(date(2021, 1, 1), date(2021, 1, 1) + timedelta(days=399), eager=True)
    fit = fitted("dead ~ date", FISH.with_columns(date=days), {"date": "2021-06-01"})
    for table in (
        fit.predict({"date": ["2021-06-01"]}),
        fit.predict(at={"date": date(2021, 6, 1)}),
    ):
        assert table["estimate"].item() == pytest.approx(expit(coefficients(fit)[0]))
    assert (
        "18800"
        not in fit.report(tmp_path / "report.html").read_text().replace(",", "").split("<script")[0]
    )


def test_a_year_that_is_a_factor_stays_one_beside_its_date():
    years = 2020 + CYCLE % 3
    fish = FISH.with_columns(date=pl.Series([date(y, 6, 1) for y in years]), year=years.astype(str))
    fit = fitted("dead ~ year", fish)
    assert fit.parameters == ["intercept", "year[2021]", "year[2022]"]
    assert fit.mortality(fish.drop("year"))["estimate"].item() == pytest.approx(FISH["dead"].mean())


def test_animals_that_are_neither_dead_nor_alive_are_asked_about():
    eaten = CYCLE % 9 == 0
    fish = FISH.with_columns(dead=pl.col("dead") * ~eaten, alive=(1 - pl.col("dead")) * ~eaten)
    for formula in ("~ 1", "cbind(dead, alive) ~ 1"):
        with pytest.raises(dd.InputError, match=r"44 more rows.*neither dead nor alive"):
            fitted(formula, fish)
    as_dead = fitted("~ 1", fish, derive={"dead": "1 - alive"})
    assert as_dead.predict()["estimate"].item() == pytest.approx(1 - fish["alive"].mean())
    assert fitted("~ 1", fish, where="dead + alive > 0").left_out.height == 45
