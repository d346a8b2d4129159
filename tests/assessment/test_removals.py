"""The exports to SAM, ASAP, BAM and openMSE, against plain arithmetic and the table of strata."""

import itertools
from dataclasses import replace

import numpy as np
import polars as pl
import pytest
import rdata

import discard_data as dd
from discard_data.errors import gathered_warnings
from tests.assessment.plain_formats import asap_section, asap_text, read_bam, read_lowestoft

YEARS, AGES, FLEETS = [2019, 2020, 2021], [0, 1, 2, 3], ["net", "trawl"]
THREE = ("low", "base", "high")


def stated(rate, **more):
    return dd.Stated().fit({"mortality": [rate], **more})


def asap_file(folder, names=("landed", "net", "trawl"), first=YEARS[0], years=3):
    path = folder / "asap.dat"
    path.write_bytes(asap_text(first, years, len(AGES), names).encode())
    return path


def fishery(store, seed):
    """Stores totals that are split at random. Returns them, and a rate for each fleet and age."""
    random = np.random.default_rng(seed)
    splits = {"quarter": [1, 3], "area": ["north", "south"], "sex": ["f", "m"]}
    keys = {"year": YEARS, "age": AGES, "fleet": FLEETS}
    keys |= {name: splits[name] for name in random.choice(list(splits), seed % 3, replace=False)}
    strata = pl.DataFrame(list(itertools.product(*keys.values())), list(keys), orient="row")
    tables = {}
    for table, amount in (("discard_totals", "discards"), ("landings", "landings")):
        fish = random.lognormal(9, 1, strata.height) * (random.random(strata.height) > 0.1)
        tables[table] = strata.with_columns(
            pl.Series(amount, fish),
            mean_weight_kg=random.uniform(0.1, 2, strata.height),
            cv=random.uniform(0.05, 0.4, strata.height),
        ).sample(fraction=1, shuffle=True, seed=seed)
        store.add(table, tables[table])
    rates = strata["fleet", "age"].unique(maintain_order=True)
    rates = rates.with_columns(mortality=random.uniform(0.2, 0.8, rates.height))
    return tables["discard_totals"].join(rates, ["fleet", "age"]), tables["landings"], rates


def summed(rows, value, *by):
    sums = rows.group_by(by).agg(value.sum().alias("sum")).sort(by)
    return sums["sum"].to_numpy().reshape([rows[name].n_unique() for name in by])


@pytest.mark.samples
@pytest.mark.parametrize("seed", (1, 2))
def test_every_export_agrees_with_the_table(store, tmp_path, seed):
    discards, landings, rates = fishery(store, seed)
    fit, kg = dd.Stated().fit(rates), pl.col("mean_weight_kg")
    fish, landed = pl.col("discards"), pl.col("landings")
    dead = summed(discards, fish * pl.col("mortality"), "fleet", "year", "age")
    dead_kg = summed(discards, fish * pl.col("mortality") * kg, "fleet", "year", "age")

    dd.export_sam(fit, store, out=tmp_path / "sam")
    cn, cw, lf, dn, dw = (
        read_lowestoft(tmp_path / f"sam/{name}.dat") for name in ("cn", "cw", "lf", "dn", "dw")
    )
    assert 1000 * cn * lf == pytest.approx(summed(landings, landed, "year", "age"))
    assert 1000 * dn == pytest.approx(dead.sum(axis=0))
    assert cn * (1 - lf) == pytest.approx(dn)
    assert 1000 * dn * dw == pytest.approx(dead_kg.sum(axis=0))
    assert 1000 * (cn * cw - dn * dw) == pytest.approx(summed(landings, landed * kg, "year", "age"))

    copy = tmp_path / "copy.dat"
    dd.export_asap(fit, store, data=asap_file(tmp_path), fleet=FLEETS, out=copy, first_age=0)
    for at in range(2):
        block = asap_section(copy, f"Fleet-{at + 2} Catch")
        assert 1000 * block[:, :-1] == pytest.approx(dead[at])
        assert 1000 * block[:, -1] == pytest.approx(dead_kg[at].sum(axis=1))

    dd.export_bam(fit, store, out=tmp_path / "bam.txt", blocks=["2000-2020", "2021-2030"])
    lines, released = read_bam(tmp_path / "bam.txt"), summed(discards, fish, "fleet", "year")
    errors = summed(discards, (fish * pl.col("cv")) ** 2, "fleet", "year") ** 0.5
    for at, fleet in enumerate(FLEETS):
        assert 1000 * lines[f"{fleet}: releases, in thousands of fish"] == pytest.approx(
            released[at]
        )
        cvs = lines[f"{fleet}: CVs of the releases"]
        assert cvs == pytest.approx(errors[at] / released[at], rel=1e-3)
        rate = lines[f"{fleet}: discard mortality, 2019-2020"].item()
        assert rate * released[at, :2].sum() == pytest.approx(dead[at, :2].sum(), rel=1e-5)

    dd.export_openmse(fit, store, out=tmp_path / "om.rds", sims=2, max_age=4, projection_years=1)
    cpars, by_age = rdata.read_rds(tmp_path / "om.rds"), summed(discards, fish, "year", "age")
    array = cpars["Fdisc_array1"]
    assert array.shape == (2, 5, 4)
    assert array[1, :4, :3].T * by_age == pytest.approx(dead.sum(axis=0))
    assert (array[:, 4] == array[:, 3]).all()
    assert (array[..., 3] == array[..., 2]).all()
    assert cpars["Fdisc"] * by_age[-1].sum() == pytest.approx([dead[:, -1].sum()] * 2)

    table = dd.dead_discards(fit, store, by="fleet,year,age").sort("fleet", "year", "age")
    assert table["estimate"].to_numpy() == pytest.approx(dead.ravel())


@pytest.fixture(scope="module")
def at_age(tmp_path_factory):
    store = dd.Store(tmp_path_factory.mktemp("at-age") / "store")
    fishery(store, 0)
    return store


def test_low_and_high_are_the_limits_of_the_rate(at_age, tmp_path):
    fit = stated(0.3, se=[0.05])
    limits = fit.predict({"count": [1]})["lower", "estimate", "upper"].row(0)
    given = {"runs": "low,high"}
    sam = dd.export_sam(fit, at_age, out=tmp_path / "sam", **given)
    dd.export_bam(fit, at_age, out=tmp_path / "bam", **given)
    dd.export_openmse(fit, at_age, out=tmp_path / "om", sims=500, **given)
    given |= {"data": asap_file(tmp_path), "fleet": "all=2", "first_age": 0}
    dd.export_asap(fit, at_age, out=tmp_path / "asap", **given)
    thousands = sam.filter(run="base")["discards_thousands"].sum()
    for run, limit in zip(THREE, limits):
        found = [
            read_lowestoft(tmp_path / f"sam/{run}/dn.dat").sum() / thousands,
            asap_section(tmp_path / f"asap/{run}/asap.dat", "Fleet-2")[:, :-1].sum() / thousands,
            read_bam(tmp_path / f"bam/{run}/discards.txt")["net: discard mortality, 2019-2021"][0],
            np.median(rdata.read_rds(tmp_path / f"om/{run}/cpars.rds")["Fdisc"]),
        ]
        assert found == pytest.approx([limit] * 4, abs=0.01)
    assert rdata.read_rds(tmp_path / "om/base/cpars.rds")["Fdisc"].std() > 0.03


def test_every_year_is_covered_or_nothing_is_written(at_age, tmp_path):
    fit, out = stated(0.5), tmp_path / "out"
    longer = {"data": asap_file(tmp_path, first=2017, years=5), "fleet": "all=2", "first_age": 0}
    for export, given in (
        (dd.export_asap, longer),
        (dd.export_bam, {"years": "2017-2021"}),
        (dd.export_openmse, {"years": "2017-2021"}),
    ):
        with pytest.raises(dd.InputError, match="unknown in 2017-2018"):
            export(fit, at_age, out=out, **given)
        assert not out.exists()
        export(fit, at_age, out=tmp_path / export.__name__, zero_years="2017-2018", **given)
    assert not asap_section(tmp_path / "export_asap", "Fleet-2")[:2].any()
    with pytest.raises(dd.InputError, match="landings of 2022 are unknown"):
        dd.export_sam(fit, at_age, out=out, years="2019-2022", zero_years=2022)
    with pytest.raises(dd.InputError, match="each of 2019-2021 once"):
        dd.export_bam(fit, at_age, out=out, blocks=["2019-2019", "2021-2021"])


def test_one_fleets_year_does_not_stand_for_anothers(at_age, tmp_path):
    given = {"out": tmp_path, "where": "fleet = 'net' OR year > 2019"}
    with pytest.raises(dd.InputError, match="unknown in 2019 for trawl"):
        dd.export_sam(stated(0.5), at_age, **given)
    assert dd.export_sam(stated(0.5), at_age, zero_years=2019, **given).height == 3


def test_a_fit_that_failed_its_checks_needs_force(at_age, tmp_path):
    source = replace(stated(0.5).mortality_source(), failed_checks=["separation"])
    with pytest.raises(dd.InputError, match="failed its checks"):
        dd.export_sam(source, at_age, out=tmp_path)
    with pytest.warns(dd.FitWarning):
        dd.export_sam(source, at_age, out=tmp_path, force=True)
    assert "failed separation" in (tmp_path / "cn.dat").read_text().splitlines()[0]


def test_the_oldest_age_is_a_plus_group(at_age, tmp_path):
    dd.export_sam(stated(0.5), at_age, out=tmp_path / "all")
    with gathered_warnings() as said:
        dd.export_sam(stated(0.5), at_age, out=tmp_path / "few", ages="1-2")
    assert "under age 1" in str(said)
    every, few = (read_lowestoft(tmp_path / name / "cn.dat") for name in ("all", "few"))
    assert few == pytest.approx(np.column_stack([every[:, 1], every[:, 2:].sum(axis=1)]))


@pytest.mark.parametrize(
    ("names", "given", "cause"),
    [
        (["all"], {"fleet": "all=1"}, "landings would be lost"),
        (["a", "b"], {"fleet": "b"}, "Say whose"),
        (["a", "b"], {"fleet": ["net=a", "all=b"]}, "one fleet of the model"),
        (["a", "b"], {"fleet": "all=b", "first_age": None}, "which is the first"),
        (["a", "b"], {"fleet": "all=b", "first_age": 1}, "under the model's first age"),
        (["a", "b"], {"fleet": "all=b", "out": "asap.dat"}, "is read by this command"),
    ],
)
def test_what_would_spoil_an_asap_file(at_age, tmp_path, monkeypatch, names, given, cause):
    monkeypatch.chdir(tmp_path)
    given = {"data": asap_file(tmp_path, names), "out": "new.dat", "first_age": 0} | given
    with pytest.raises(dd.InputError, match=cause):
        dd.export_asap(stated(0.5), at_age, **given)


def test_totals_with_no_ages_keep_the_files_shares(store, tmp_path):
    totals = {"year": YEARS, "discards": [8e3, 16e3, 24e3], "cv": [0.2] * 3}
    given = {"data": asap_file(tmp_path), "fleet": 3, "out": (out := tmp_path / "new.dat")}
    store.add("discard_totals", totals)
    dd.export_asap(stated(0.5), store, cv=True, **given)
    assert asap_section(out, "Fleet-3").tolist() == [[n] * 4 + [8 * n] for n in (1, 2, 3)]
    assert asap_section(out, "Catch Total CV")[0] == pytest.approx([0.1, 0.1, 0.2], abs=0.01)
    store.add("discard_totals", totals, units={"discards": "kg"}, replace=True)
    dd.export_asap(stated(0.5), store, **given)
    assert asap_section(out, "Fleet-3").tolist() == [[7] * 4 + [4 * n] for n in (1, 2, 3)]
    with pytest.raises(dd.InputError, match="takes numbers of fish"):
        dd.export_bam(stated(0.5), store, out=out)


def test_a_rate_by_length_comes_from_the_observed_fish(store, tmp_path):
    fit = dd.Stated().fit({"length_mm": ["0-250", "250+"], "mortality": [0.8, 0.2]})
    fish = {"date": ["2021-06-01"] * 4, "length_mm": [200, 200, 200, 400], "trip_id": [1, 2, 3, 4]}
    store.add("observer", fish)
    store.add("discard_totals", {"year": [2020, 2021], "discards": [500, 900], "cv": [0.1, 0.1]})
    given = {"out": tmp_path / "om.rds", "lengths_mm": [100, 300]}
    with pytest.raises(dd.InputError, match=r"No fish was observed.*2020"):
        dd.export_openmse(fit, store, **given)
    rates = dd.export_openmse(fit, store, years=2021, projection_years=1, **given)
    assert rates["estimate"].item() == pytest.approx(0.65)
    array = rdata.read_rds(given["out"])["Fdisc_array2"]
    assert array == pytest.approx(np.broadcast_to([[0.8], [0.2]], (48, 2, 2)))


def test_a_rate_by_length_needs_the_lengths_of_each_age(store, tmp_path):
    fit = dd.Stated().fit({"length_mm": ["0-250", "250+"], "mortality": [0.8, 0.2]})
    fish = {"date": ["2021-06-01"] * 2, "length_mm": [200, 400], "weight_kg": [0.1, 0.7]}
    at_age = {"year": [2021] * 2, "age": [1, 2], "mean_weight_kg": [0.1, 0.7]}
    store.add("discard_totals", at_age | {"discards": [1000, 1000]})
    store.add("landings", at_age | {"landings": [0, 5000]})
    store.add("observer", fish)
    with pytest.raises(dd.InputError, match="how long the fish of each age are"):
        dd.export_sam(fit, store, out=tmp_path / "sam")
    store.add("observer", fish | {"age": [1, 2]}, replace=True)
    dd.export_sam(fit, store, out=tmp_path / "sam")
    assert read_lowestoft(tmp_path / "sam/dn.dat")[0] == pytest.approx([0.8, 0.2])
    assert read_lowestoft(tmp_path / "sam/dw.dat")[0] == pytest.approx([0.1, 0.7])


def test_western_channel_plaice(store, tmp_path, reference_data):
    folder, out = reference_data / "assessments/plaice-7e", tmp_path / "sam"
    for table, amount, letter in (
        ("discard_totals", "discards", "D"),
        ("landings", "landings", "L"),
    ):
        numbers, weights = (folder / f"PLE7E{letter}{kind}.DAT" for kind in "NW")
        store.add(table, numbers, units={amount: "thousands"}, mean_weights=weights)
    with pytest.raises(dd.InputError, match="unknown in 1980-2011"):
        dd.export_sam(stated(0.5), store, out=out)
    table = dd.export_sam(stated(0.5), store, out=out, zero_years="1980-2011", runs=1)
    last = table.filter(run="base", year=2023)["discards_thousands", "dead_thousands", "dead_t"]
    assert last.row(0) == pytest.approx((2084.86, 1042.43, 134.288), abs=5e-4)
    at_two = [read_lowestoft(out / f"base/{name}.dat")[-1, 0] for name in ("cn", "lf", "cw")]
    assert at_two == pytest.approx([452.09, 0.68551, 0.19742], abs=5e-6)
    catch = np.loadtxt(folder / "PLE7ECN.DAT", skiprows=5, max_rows=44)
    assert read_lowestoft(out / "rate-1/cn.dat") == pytest.approx(catch, abs=0.0101)


def test_summer_flounder_comes_back_byte_for_byte(store, tmp_path, reference_data):
    path, out = reference_data / "assessments/summer_flounder_asap.dat", tmp_path / "runs"
    block = asap_section(path, "Fleet-4 Catch")
    store.add("discard_totals", {"year": range(1982, 2017), "discards": block[:, -1], "unit": "t"})
    dd.export_asap(stated(0.5), store, data=path, fleet="RECDISC", out=out, runs=1)
    assert (out / "rate-1" / path.name).read_bytes() == path.read_bytes()
    for fleet in ("COMMLAND", "RECLAND"):
        with pytest.raises(dd.InputError, match=f"{fleet} seems to hold landings"):
            dd.export_asap(stated(0.5), store, data=path, fleet=fleet, out=tmp_path / "new.dat")
    old, new = (p.read_bytes().splitlines(True) for p in (path, out / "base" / path.name))
    assert [at for at, pair in enumerate(zip(old, new, strict=True)) if len(set(pair)) > 1] == list(
        range(845, 880)
    )
    assert (
        asap_section(out / "base" / path.name, "Fleet-4 Catch")[:, -1] == block[:, -1] / 2
    ).all()


def test_south_atlantic_red_snapper(store, tmp_path, reference_data):
    store.add(
        "discard_totals", reference_data / "assessments/south_atlantic_red_snapper_releases.csv"
    )
    rates = {
        "fleet": np.repeat(["cHL", "rHB", "rGN"], 3),
        "year": ["1950-2006", "2007-2016", "2017+"] + ["1950-2010", "2011-2016", "2017+"] * 2,
        "mortality": [0.48, 0.38, 0.36, 0.37, 0.26, 0.25, 0.37, 0.28, 0.26],
    }
    table = dd.export_bam(dd.Stated().fit(rates), store, out=tmp_path / "bam.txt")
    assert table["dead"].sum() == pytest.approx(6_831_924, abs=1)
    assert sorted(table["mortality"]) == pytest.approx(sorted(rates["mortality"]))
    assert read_bam(tmp_path / "bam.txt")["chl: discard mortality, 1992-2006"] == 0.48
