import re
from datetime import date

import numpy as np
import polars as pl
import pytest

import discard_data as dd
from tests.helpers import written

# A few lines in the style that r4ss writes, with an inflection among the fish's lengths.
R4SS = (
    "# Beno\xeet\r\n1 #_Nblock_Patterns\r\n2 #_blocks_per_pattern\r\n#_begin and end "
    "years\r\n2021 2021 2022 2023\r\n24\t2\t0\t0\t#_1 Long_line\r\n24\t1\t0\t0\t#_2 "
    "line\r\n10\t60\t30\t30\t9\t0\t2\t0\t0\t0\t0\t0\t0\t0\t#_SizeSel_PDis_1_Long_line(1)\r\n0.1\t9\t0\t1\t9\t0\t-4\t0\t0\t0\t0\t0\t0\t0\t#_SizeSel_PDis_2_Long_line(1)\r\n0\t0.2\t0.1\t0.1\t9\t6\t3\t0\t0\t0\t0\t0\t1\t2\t#_SizeSel_PDis_3_Long_line(1)\r\n-9\t9\t2\t0\t9\t0\t-4\t0\t0\t0\t0\t0\t0\t0\t#_SizeSel_PDis_4_Long_line(1)\r\n0\t1\t0.1\t0.1\t9\t0\t-4\t#_SizeSel_PDis_3_Long_line(1)_BLK1repl_2021\r\n0\t1\t0.1\t0.1\t9\t0\t-4\t#_SizeSel_PDis_3_Long_line(1)_BLK1repl_2022\r\n999"
)
OBSERVER = pl.DataFrame(
    [
        (date(year, 6, day), vitality)
        for vitality, year in enumerate((2020, 2021, 2023), start=1)
        for day in (1, 2, 3)
    ],
    schema=["date", "vitality"],
    orient="row",
)


def export(fit, tmp_path, text=R4SS, records=OBSERVER, fleet="long_line", **options):
    control = written(tmp_path / "in.ctl", text.encode("latin-1"))
    table = dd.export_ss3(
        fit, records, control=control, fleet=fleet, out=tmp_path / "out.ctl", **options
    )
    return table, (tmp_path / "out.ctl").read_bytes().decode("latin-1")


def numbers(text, label):
    return [
        [float(n) for n in line.partition("#")[0].split()]
        for line in text.splitlines()
        if label in line
    ]


def test_one_rate_holds_at_every_length_and_in_every_block(tanks, tmp_path):
    table, text = export(tanks[1], tmp_path)
    rate, lines = round(table["estimate"].item(), 4), numbers(text, "PDis")
    p1, p2, p3, p4, *blocks = (line[2] for line in lines)
    for male in (0, 1):
        np.testing.assert_allclose(
            1 - (1 - p3) / (1 + np.exp(-(np.arange(1, 200) - (p1 + p4 * male)) / p2)), rate
        )
    assert blocks == [rate, rate]
    assert all(line[0] <= line[2] <= line[1] and line[5] == 0 and line[6] < 0 for line in lines)
    assert re.sub(r"[-\d.e]+\t", "", text) == re.sub(r"[-\d.e]+\t", "", R4SS)


def test_rates_by_block_with_a_beta_prior(tanks, tmp_path):
    _, text = export(tanks[1], tmp_path, blocks=[(2021, 2021), (2022, 2023)], prior=True, phase=5)
    for line, vitality in zip(numbers(text, "PDis_3"), (1, 2, 3), strict=True):
        draws, best = (
            tanks[1].draws()[f"discard_mortality[vitality={vitality}]"],
            tanks[1].predict({"vitality": [vitality]})["estimate"].item(),
        )
        assert line[:7] == pytest.approx([0, 1, best, draws.mean(), draws.std(), 2, 5], abs=1e-4)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"fleet": "trawl"}, 'no fleet "trawl".*Long_line, line'),
        ({"fleet": "line"}, "line has no discard mortality parameters"),
        ({"blocks": [(2021, 2023)]}, "blocks do not match.*2021-2021, 2022-2023"),
        ({"by_block": True, "records": OBSERVER[:6]}, "no fish was observed in 2022-2023"),
        ({"text": R4SS.replace("repl_2022", "repl_2024")}, "do not match"),
        ({"text": R4SS.replace("\t1\t2\t#", "\t1\t1\t#")}, "line 10 varies in time"),
        ({"text": "just some text"}, "names no fleets"),
        ({"observer_fleet": "rec"}, 'no fleet "rec"'),
    ],
)
def test_clear_errors_and_no_file(tanks, tmp_path, options, message):
    with pytest.raises(dd.InputError, match=message):
        export(tanks[1], tmp_path, **options)
    assert not (tmp_path / "out.ctl").exists()


@pytest.mark.samples
def test_a_failed_fit_is_not_exported(tanks, tmp_path):
    failed = tanks[1].model.fit(tanks[0], method="nuts", engine="stanli", draws=20, warmup=50)
    with pytest.raises(dd.InputError, match="failed its checks"):
        export(failed, tmp_path)


def test_only_that_fleets_lines_change_in_a_real_file(tanks, tmp_path, reference_data):
    original = (reference_data / "ss3/vermilion.ctl").read_bytes().decode("latin-1")
    table, text = export(tanks[1], tmp_path, original, fleet="REC")
    changed = [
        new
        for old, new in zip(original.splitlines(True), text.splitlines(True), strict=True)
        if old != new
    ]
    assert [line.split()[-1] for line in changed] == [
        "DiscMort_L_level_old_REC(3)",
        "DiscMort_L_level_old_REC(3)_BLK3repl_2008",
    ]
    assert [line[2] for line in numbers(text, "level_old_REC")] == [
        round(table["estimate"].item(), 4)
    ] * 2
    with pytest.raises(dd.InputError, match="SMP_BYC has no discard mortality"):
        export(tanks[1], tmp_path, original, fleet="SMP_BYC")
