"""A starting rate: which studies it draws on, how they are pooled, and what a user does with it."""

import numpy as np
import polars as pl
import pytest
from scipy import stats
from scipy.special import expit, logit

import discard_data as dd
from discard_data.datasets.estimates import estimates
from discard_data.datasets.taxonomy import Taxon, names_at_hand
from discard_data.public_record import pooling, predicting
from discard_data.public_record.predicting import TooThinError, poolable, source_of
from tests.helpers import cli, interval

pytestmark = pytest.mark.filterwarnings("error::discard_data.DiscardDataWarning")


def simulated(seed, species=60, studies=150):
    """Families differ most. A third of the studies watch for 12 h, and see 40% of the deaths."""
    rng = np.random.default_rng(seed)
    of = rng.integers(0, species, studies)
    truth = -1 + rng.normal(0, 1, species)[of // 6] + rng.normal(0, 0.3, species)[of]
    truth += rng.normal(0, 0.4, studies) + 0.8 * (np.arange(studies) % 2)
    is_short = np.arange(studies) % 3 == 0
    labels = {"study": np.arange(studies), "family": of // 6, "genus": of // 2, "species": of}
    return pl.DataFrame({k: [f"{k} {v}" for v in own] for k, own in labels.items()}).with_columns(
        gear=pl.Series(["pot", "trawl"] * (studies // 2)),
        held_h=np.where(is_short, 12.0, 240.0),
        unstaged=0,
        n=80,
        deaths=rng.binomial(80, expit(truth) * np.where(is_short, 0.4, 1)),
        truth=truth,
    )


@pytest.mark.samples
def test_new_species_are_predicted_from_relatives_and_from_short_watches():
    rows = simulated(1)
    is_new = pl.col("species").str.slice(8).cast(int) % 3 == 0
    cells, new = rows.filter(~is_new).drop("truth"), rows.filter(is_new)
    fit = pooling.fitted(cells, pooling.QUICK)
    effects = pooling.effects_of(fit, cells)
    taxa = [Taxon(s, None, g, f) for s, g, f in new["species", "genus", "family"].rows()]
    mean, sd = np.transpose([pooling.logit_of(effects, *own) for own in zip(taxa, new["gear"])])
    errors = new["truth"].to_numpy() - mean
    assert abs(errors.mean()) < 0.25  # taking the short watches for whole ones gives 0.4
    assert np.mean(np.abs(errors) < stats.norm.ppf(0.9) * sd) == pytest.approx(0.8, abs=0.15)
    assert errors.std() < 0.8 * new["truth"].std()
    # The same as meta's own interval for a new study.
    own = fit.predict(new.select("gear", *pooling.RANKS), interval=0.8)
    assert logit(own["prediction_upper"].to_numpy()) == pytest.approx(mean + 1.28 * sd, abs=0.3)


def test_an_interval_stands_for_the_fish_that_would_give_it():
    for deaths, n in [(5, 40), (30, 100), (900, 1000)]:
        lower, upper = stats.beta.ppf([0.05, 0.95], deaths + 0.5, n - deaths + 0.5)
        row = dict.fromkeys(("study", *pooling.RANKS, "gear", "stage", "conditions"), "a")
        row |= {"mortality": deaths / n, "lower": lower, "upper": upper, "level": 0.9}
        rows = pl.DataFrame([row | {"n": given, "follow_up_h": 1} for given in (None, 20)])
        found = [pooling.cells_of(rows[at])["n"].item() for at in (0, 1)]
        assert found == pytest.approx([n, 20], rel=0.06)


@pytest.fixture(scope="module")
def record(downloaded):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("DISCARD_DATA_DOWNLOADS", str(downloaded))
        return estimates()[0], names_at_hand()[0]


def source(record, name, gear, stage, recompressed=False):
    taxon = record[1].named(name)
    return source_of(poolable(record[0], taxon.kind), taxon, gear, stage, recompressed)


@pytest.mark.parametrize(
    ("name", "gear", "level"),
    [
        ("BLUE  shark", "longline", "this species"),
        ("Carcharhinus leiodon", "longline", "its genus"),
        ("Triaenodon obesus", "longline", "its family"),
        ("Pristis pristis", "longline", "sharks and rays"),
        ("striped bass", "hook and line", "this species"),
        ("lane snapper", "hook and line", "its genus"),
        ("tautog", "hook and line", "bony fish"),
    ],
)
def test_it_says_how_far_it_borrowed(record, name, gear, level):
    found = source(record, name, gear, "post_release")
    assert found.level == level
    assert set(found.rows["kind"]) == {record[1].named(name).kind}
    assert not found.rows["recompressed"].any()


@pytest.mark.parametrize(
    ("name", "gear", "stage", "recompressed", "reason"),
    [
        ("yellowfin tuna", "longline", "at_vessel", False, "2 studies of bony fish"),
        ("snow crab", "pot", "post_release", False, "0 studies of crustaceans"),
        ("snow crab", "trawl", "total", False, "too few other species"),
        ("Pacific halibut", "trawl", "total", False, "too few others state their stage"),
        ("sablefish", "trawl", "total", False, "its family has no study"),
        ("Pacific ocean perch", "hook and line", "post_release", False, "only after recompression"),
        ("striped bass", "hook and line", "post_release", True, "no study of this species was"),
    ],
)
def test_a_thin_record_gives_no_number(record, name, gear, stage, recompressed, reason):
    with pytest.raises(TooThinError, match=reason):
        source(record, name, gear, stage, recompressed)


def test_the_stages_combine_and_a_failed_fit_gives_no_number(record, monkeypatch):
    taxon = record[1].named("blue shark")
    rows = poolable(record[0], taxon.kind)
    effects = pl.DataFrame({"gear[longline]": [-1.0], "study": [0.5]})
    monkeypatch.setattr(predicting, "pooled", lambda cells: effects)
    early, later, total = predicting.predicted(rows, rows.clear(), taxon, "longline", 0.9, False)[
        0
    ]["estimate"]
    assert total == pytest.approx(1 - (1 - early) * (1 - later))

    def failing(cells):
        raise dd.FitError("it fails")

    monkeypatch.setattr(predicting, "pooled", failing)
    table, notes = predicting.predicted(rows, rows.clear(), taxon, "longline", 0.9, False)
    assert table.is_empty()
    assert notes[0] == "No rate is predicted at the vessel or after release: it fails."


@pytest.mark.samples
def test_a_fit_is_made_once_and_again_if_the_cache_is_spoilt(tmp_path, monkeypatch):
    monkeypatch.setenv("DISCARD_DATA_DOWNLOADS", str(tmp_path))
    cells, fits = simulated(2, 12, 12).drop("truth").with_columns(held_h=None), []
    fit = pooling.fitted(cells, pooling.QUICK)
    monkeypatch.setattr(pooling, "fitted", lambda *given: fits.append(given) or fit)
    first = pooling.pooled(cells)
    assert (pooling.pooled(cells).equals(first), len(fits)) == (True, 1)
    next(tmp_path.rglob("*.parquet")).write_bytes(b"PAR1")
    assert (pooling.pooled(cells).equals(first), len(fits)) == (True, 2)
    pooling.pooled(cells.with_columns(n=81))
    assert len(fits) == 3


@pytest.mark.samples
def test_offline_it_answers_from_what_is_at_hand(tmp_path):
    done = cli("lookup", "grey triggerfish", "--gear", "pot", "--format", "csv")
    assert "It lacks fao_species, gulf_cod" in done.stderr
    assert "warning" not in done.stderr
    found = dd.lookup("red snapper")
    assert set(found.table["kind"]) == {"study", "adopted", "predicted"}
    assert "The model adds the deaths that the shorter watches missed" in str(found)
    with pytest.raises(dd.InputError, match=r"FAO's list .* Save https://"):
        dd.lookup("tautog")


@pytest.mark.samples
def test_the_prediction_is_a_source_and_a_baseline(store, tmp_path, tagging):
    found = dd.lookup("red snapper")
    cli("lookup", "SNR", "--save", tmp_path / "fit")
    store.add("observer", {"date": ["2023-05-01"], "species": "Red snapper"})
    store.add("discard_totals", {"year": [2023], "discards": [1000], "species": "Red snapper"})
    expected = 1000 * np.array(interval(found.predicted))
    for source in (found, dd.load_fit(tmp_path / "fit")):
        dead = dd.dead_discards(source, store, other_stage=0)
        assert interval(dead) == pytest.approx(expected, rel=0.01)
    at = {"depth_m": 10, "sst_c": 15}
    rate = tagging[1].predict(at=at, baseline_survival=found.fit("post_release"))["estimate"].item()
    assert rate == pytest.approx(found.predicted["median"].item(), abs=0.06)


def test_a_doubted_study_of_its_own_can_still_forbid_borrowing(record, monkeypatch):
    taxon = record[1].named("spiny dogfish")
    rows, own = poolable(record[0], taxon.kind), record[0].filter(species=taxon.species)
    for level, is_predicted in ((-3.0, False), (0.0, True)):
        effects = pl.DataFrame({"gear[gillnet]": [level], "study": [0.5]})
        monkeypatch.setattr(predicting, "pooled", lambda cells, effects=effects: effects)
        table = predicting.predicted(rows, own, taxon, "gillnet", 0.95, False)[0]
        assert ("post_release" in table["stage"]) == is_predicted


@pytest.mark.samples
@pytest.mark.parametrize("column", ["gear", "fleet"])
def test_a_rate_of_one_gear_is_not_for_another(tmp_path, column):
    dd.lookup("snow crab", gear="pot").fit(adopted="gmacs").save(tmp_path / "fit", report=False)
    fit, totals = dd.load_fit(tmp_path / "fit"), {"year": [2020], "discards": [1000]}
    for label in ("Traps", "subsistence"):
        found = dd.dead_discards(fit, totals=pl.DataFrame(totals | {column: label}))
        assert found["estimate"].item() == pytest.approx(300)
    for label in ("trawl", "Otter trawl bycatch"):
        with pytest.raises(dd.InputError, match="The rate is for pot"):
            dd.dead_discards(fit, totals=pl.DataFrame(totals | {column: label}))


def test_a_fleet_of_no_known_gear_keeps_its_name():
    fit = dd.lookup("red king crab").fit(adopted="NSRKC")
    with pytest.raises(dd.InputError, match="No rate is stated for: fleet trawl bycatch"):
        fit.predict({"fleet": ["trawl bycatch"]})


def test_an_adopted_set_applies_by_gear(tmp_path):
    dd.lookup("snow crab").fit(adopted="gmacs").save(tmp_path / "crab")
    assert dd.load_fit(tmp_path / "crab").predict({"gear": ["pot"]})["estimate"].item() == 0.3
    found = dd.lookup("golden king crab")
    with pytest.raises(dd.InputError, match="names no one set"):
        found.fit(adopted="GMACS")
    with pytest.raises(dd.InputError, match="varies by year"):
        found.fit(adopted="EAG")
    with pytest.raises(dd.InputError, match="GMACS AIGKC EAG, GMACS AIGKC WAG"):
        found.fit()


@pytest.mark.samples
def test_adopted_periods_become_years():
    found = dd.lookup("red snapper")
    fish = {"fleet": ["headboat"] * 4, "year": [2010, 2011, 2016, 2017]}
    rates = found.fit(adopted="SEDAR 73").predict(fish)["estimate"]
    assert rates.to_list() == [0.37, 0.26, 0.26, 0.25]
    with pytest.raises(dd.InputError, match="years not given"):
        dd.lookup("black sea bass", gear="pot").fit(adopted="SEDAR 76")


@pytest.mark.samples
@pytest.mark.filterwarnings("ignore::discard_data.DiscardDataWarning")
def test_the_prediction_is_a_prior():
    prior = dd.lookup("red snapper").prior("post_release")
    numbers = prior.removeprefix("logitnormal")
    for model, name in {dd.Meta: "intercept", dd.SurvivalMixture: "affected_intercept"}.items():
        assert (
            model(priors={"mortality": prior}).priors_for(model().simulate())[name]
            == f"normal{numbers}"
        )
    joint = dd.Joint(priors={"mortality": "logitnormal(-1, 2)"})
    assert joint.priors_for(joint.simulate())["intercept"] == "normal(1, 2)"
    fit = dd.DeadOrAlive(priors={"mortality": "beta(300, 700)"}).fit({"dead": [1, 1, 1, 0]})
    assert logit(fit.predict()["estimate"].item()) == pytest.approx(logit(0.302), abs=0.02)
    with pytest.raises(dd.InputError, match="baseline_survival"):
        dd.TagReturn(priors={"mortality": prior}).priors_for(dd.TagReturn().simulate(fish=300))
