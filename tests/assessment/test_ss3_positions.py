"""Exports to whole control files, read back by an independent reader."""

import re
from datetime import date
from itertools import product

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit

import discard_data as dd
from discard_data.prediction.source import Mortality
from tests.assessment import plain_ss3 as plain
from tests.helpers import cli, noted, written

RATES = {2020: 0.11, 2021: 0.22, 2022: 0.33, 2023: 0.33, 2024: 0.11}
OBSERVER = pl.DataFrame(
    [
        (date(year, 6, day), fleet, rate + extra, 250.0 + 100 * day)
        for (year, rate), day in product(RATES.items(), (1, 2, 3, 4))
        for fleet, extra in (("private", 0), ("charter", 0.4))
    ],
    schema=["date", "fleet", "rate", "length_mm"],
    orient="row",
)


def source(covariate="rate", curve=lambda values: values):
    def at(rows):
        return lambda pick: np.tile(curve(rows[covariate].to_numpy()), (50, 1))[pick]

    return Mortality(name="made-up", draws=50, at=at, covariates=[covariate])


def export(folder, text, fleet="private=Trawl", fit=None, starter=0, **options):
    control, out = written(folder / "made.ctl", text), folder / "out.ctl"
    if starter is not None:
        written(folder / "starter.ss", plain.STARTER.format(starter))
        written(folder / "made.dat", plain.DATA)
    table = dd.export_ss3(
        fit or source(), OBSERVER, control=control, fleet=fleet, out=out, **options
    )
    return table, out.read_bytes().decode()


def reader(text):
    lines = re.split(r"\r\n|\r|\n", text)
    start = next(at for at, line in enumerate(lines) if line.split()[:4] == ["24", "2", "3", "0"])
    return plain.mortality_in(text, start, 5, plain.OLDEST, plain.LAST_YEAR, extra=1)


@pytest.mark.samples
@settings(max_examples=25)
@given(
    st.sampled_from([" ", "\t", "   ", " \t"]),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.booleans(),
    st.sampled_from(["", "# 1 2 3 4 DiscMort_L_level_old_Trawl(1)", "  "]),
    st.sampled_from([1, 2]),
    st.sampled_from([0, 1, 2, 3]),
)
def test_each_year_and_length_gets_its_rate(
    tmp_path_factory, gap, end, labels, remark, autogen, function
):
    lines = plain.made_up(autogen, function, inflection=30)
    text = plain.as_text(lines, gap, end, labels, remark and remark + end)
    fleets = {"private": [1, "Seine"], "charter": "long_line"}
    new = export(tmp_path_factory.mktemp("ss3"), text, fleets, by_block=True)[1]
    mortality = reader(new)
    for (fleet, extra), year, size, male in product(
        ((1, 0), (5, 0), (2, 0.4)), RATES, (0, 1, 29, 31, 150), (0, 1)
    ):
        assert mortality(fleet, year, size, male) == pytest.approx(RATES[year] + extra, abs=1e-5)
    numbered = [
        line
        for line in zip(text.split(end), new.split(end), strict=True)
        if re.match(r"-?\d", line[0])
    ]
    changed = [comment for (_, comment), (a, b) in zip(lines, numbered, strict=True) if a != b]
    assert all(comment.startswith("DiscMort") for comment in changed)


def test_with_autogen_0_the_blocks_copy_the_base(tmp_path):
    text = plain.as_text(plain.made_up(autogen=0))
    mortality = reader(export(tmp_path, text)[1])
    assert [mortality(1, year, 40) for year in RATES] == pytest.approx([0.22] * 5)
    with pytest.raises(dd.InputError, match=r"control\.ss_new"):
        export(tmp_path, text, by_block=True)


@pytest.mark.parametrize(
    "label", ["DiscMort_L_level_", "DiscMort_P3_", "SizeSel_PDis_3_", "DsicMort_level_"]
)
def test_other_labels_and_slips(tmp_path, label):
    text = plain.as_text(plain.made_up()).replace("DiscMort_L_level_old_", label)
    new = export(tmp_path, text.replace("BLK1repl", "BL94repl"), starter=None)[1]
    assert reader(new)(1, 2022, 40) == pytest.approx(0.22)


def test_with_no_data_file_labels_settle_the_number_of_ages(tmp_path):
    lines = plain.made_up()
    assert reader(export(tmp_path, plain.as_text(lines), "private=5", starter=None)[1])(
        5, 2020, 3
    ) == pytest.approx(0.22)


def without(text, label):
    return re.sub(rf"(?m)^.*{re.escape(label)}\n", "", text, count=1)


WHOLE = plain.as_text(plain.made_up())


@pytest.mark.parametrize(
    ("text", "fleet", "cause"),
    [
        (WHOLE, "Pots", "mirrors only the retention of Long_line"),
        (WHOLE, "Survey", "discard option is 3"),
        (
            without(WHOLE, "SizeSel_P5_Trawl(1)"),
            "1",
            r"line \d+ is labelled DiscMort_L_width_Trawl",
        ),
        (WHOLE.replace("width_Trawl(1)", "width_Long_line(2)"), "1", "by its position"),
        (WHOLE.replace("Trawl(1)_BLK1repl_2021", "Trawl(1)_BLK1repl_2022"), "1", "block from 2022"),
        (without(WHOLE, "Seine(5)_BLK1repl_2022"), "1", "short lines"),
        (WHOLE.replace("-9 99 0.2 0 1 0 -4", "-9 99 O.2 0 1 0 -4", 1), "1", "14 or 7 numbers"),
        (WHOLE.replace("24 2 3 0", "77 2 3 0"), "1", "not of Stock Synthesis 3.30"),
        (without(WHOLE, "4 Survey"), "1", "each fleet needs two"),
        (WHOLE[WHOLE.index("24 2 3 0") :], "1", "damaged or cut short"),
        (WHOLE.encode("utf-16"), "1", "not plain text"),
    ],
    ids=lambda value: "" if len(value) > 60 else None,
)
def test_one_clear_message_and_no_file(tmp_path, text, fleet, cause):
    with pytest.raises(dd.InputError, match=cause):
        export(tmp_path, text, fleet)
    assert not (tmp_path / "out.ctl").exists()


@settings(max_examples=60)
@given(st.integers(0, WHOLE.rindex("999") + 2))
def test_a_file_cut_anywhere_is_refused(tmp_path_factory, size):
    folder = tmp_path_factory.mktemp("cut")
    with pytest.raises(dd.InputError, match=r"cut short|no selectivity section"):
        export(folder, WHOLE[:size])
    assert not (folder / "out.ctl").exists()


def test_mirrors_and_curves_are_not_changed_in_silence(tmp_path):
    with noted("inflection at 30 cm", "Pots has the size discard option"):
        table = export(tmp_path, plain.as_text(plain.made_up(inflection=30)), "private=2")[0]
    assert re.search(
        r"is now 0.22\n.*line \d+ was  -9 99 30 .*line \d+ now  -9 99 -5 ",
        table["changes"][0],
        re.S,
    )


def test_a_par_file_is_named_and_can_be_changed_to_match(tmp_path):
    parameters = [n for n, _ in plain.made_up()[27:] if len(n.split()) in (7, 14)]
    par = "".join(f"# selparm[{at + 1}]:\n{n.split()[2]}\n" for at, n in enumerate(parameters))
    written(tmp_path / "ss.par", f"# MGparm[1]:\n0.2\n{par}")
    with pytest.raises(dd.InputError, match=r"from ss\.par, so a run would ignore"):
        export(tmp_path, WHOLE, starter=1)
    copies = {"par_out": tmp_path / "new.par", "starter_out": tmp_path / "new.ss"}
    new = export(tmp_path, WHOLE, starter=1, by_block=True, **copies)[1]
    starts = [line.split()[2] for line in new.splitlines()[27:-3]]
    assert (tmp_path / "new.par").read_text().splitlines()[3::2] == starts
    assert (tmp_path / "new.ss").read_text() == plain.STARTER.format(0)
    with pytest.raises(dd.InputError, match="name another file"):
        export(tmp_path, WHOLE, starter=1, par_out=tmp_path / "ss.par")


@pytest.mark.parametrize("slope", [-0.01, 0.01])
def test_a_length_term_is_offered_and_written_as_a_curve(tmp_path, slope):
    fit = source("length_mm", lambda mm: expit(slope * (mm - 500)))
    with noted(r"by_length=True would write .* largest error"):
        export(tmp_path, WHOLE, fit=fit)
    table, text = export(tmp_path, WHOLE, fit=fit, by_length=True)
    mortality = reader(text)
    errors = [mortality(1, 2022, cm) - expit(slope * (10 * cm - 500)) for cm in range(35, 66)]
    assert np.abs(errors).max() <= table["largest_error"].item() + 1e-4 < 0.005


def test_listing(tmp_path):
    table = dd.ss3_fleets(written(tmp_path / "made.ctl", plain.as_text(plain.made_up(function=1))))
    assert table.filter(fleet="Trawl")["years", "mortality"].rows() == [
        ("base", "0.2"),
        ("2021-2021", "0.4"),
        ("2022 on", "0.4"),
    ]
    assert table.filter(number=3)["mortality"].item() == "1"


@pytest.mark.samples
@pytest.mark.parametrize("number", range(1, 13))
def test_every_red_snapper_fleet(reference_data, tmp_path, number):
    control, out = reference_data / "ss3/red-snapper/rsnapper.ctl", tmp_path / "out.ctl"
    files = {"control": control, "out": out, "starter_out": tmp_path / "starter.ss"}
    dd.export_ss3(source(), at={"rate": 0.321}, fleet=number, **files)
    old, new = (path.read_bytes().decode("latin-1") for path in (control, out))
    changed = [b for a, b in zip(old.splitlines(), new.splitlines(), strict=True) if a != b]
    assert all(re.search(rf"#\s+DiscMort_\w+\({number}\)", line) for line in changed)
    start = next(
        at for at, line in enumerate(new.splitlines()) if re.match(r"\s*0\s+2\s+0\s+0\s", line)
    )
    mortality = plain.mortality_in(new, start, 29, 20, 2016, areas=2)
    found = [mortality(number, y, cm) for y, cm in product(range(1872, 2020), range(8, 111, 6))]
    assert found == pytest.approx([0.321] * len(found))


@pytest.mark.samples
def test_the_command_line(tanks, reference_data, tmp_path):
    control = reference_data / "ss3/red-snapper/rsnapper.ctl"
    fit, fleets = (
        tanks[1].save(tmp_path / "fit", report=False),
        ["--fleet", "1,2", "--fleet", "HBT_E"],
    )
    done = cli(
        "export",
        "ss3",
        fit,
        "--at",
        "vitality=1",
        "--control",
        control,
        *fleets,
        "--out",
        tmp_path / "new.ctl",
        "--starter-out",
        tmp_path / "starter.ss",
    )
    assert "HBT_E, 2008-2015: mortality was 0.118" in done.stdout
    assert "\n0 # 0=use init values" in (tmp_path / "starter.ss").read_text()
    assert (
        dd.ss3_fleets(tmp_path / "new.ctl")
        .filter(pl.col("number").is_in([1, 2, 7]))["level"]
        .n_unique()
        == 1
    )


@pytest.mark.parametrize("count", [9, 14])
def test_vectors_for_extra_sd_reporting_are_no_selectivity_table(reference_data, tmp_path, count):
    original = reference_data / "ss3/red-snapper/rsnapper.ctl"
    ending = f"1\n1 1 -1 2\n1 2\n1 -1 {count} 0\n{' '.join(map(str, range(count)))}\n999\n"
    text = re.sub(r"(?ms)^0 # \(0/1\) read specs for more.*", ending, original.read_text("latin-1"))
    assert text.endswith(ending)
    control = written(tmp_path / "reporting.ctl", text)
    columns = pl.exclude("^(fleet|name|note)$")  # which come from the data file
    assert dd.ss3_fleets(control).select(columns).equals(dd.ss3_fleets(original).select(columns))
