"""The files of other programs, written by those programs or their libraries."""

import bz2
import gzip
import lzma
from datetime import date

import polars as pl
import pyreadstat
import pytest

import discard_data as dd
from discard_data.ingest import limits
from tests.helpers import run, written
from tests.ingest.importing import dated, imported, sheet, zipped

CSV = dated("depth_m", 20, 25).encode()
R_SCRIPT = """
fish <- data.frame(
  date = as.Date(c("2021-05-01", "2021-05-02")), count = 1:2, depth = c(20.5, NA),
  hook = factor(c("j", NA), c("j", "circle")), vented = c(TRUE, NA), site = c("Río", NA),
  hauled = as.POSIXct(c("2021-05-01 00:30", "2021-05-02 23:30"), tz = "Europe/Oslo")
)
fish$sex <- structure(c(2, 1), labels = c(male = 1, female = 2), class = "haven_labelled")
class(fish) <- c("tbl_df", "tbl", "data.frame")
trap <- function() file.create("ran")
sizes <- data.frame(a = 1)
model <- lm(a ~ 1, sizes)
saveRDS(fish, "fish.rds")
saveRDS(fish, "old.rds", version = 2, compress = FALSE)
save(model, fish, sizes, trap, file = "fish.rda", compress = "xz")
saveRDS(data.frame(date = "2021-05-01", site = factor("R\\xedo")), "cp1252.rds")
saveRDS(trap, "function.rds")
saveRDS(1:2e9, "huge.rds")
saveRDS(data.frame(time = as.difftime(2, units = "days"), censoring = "right"), "held.rds")
"""


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("r")
    run(
        "Rscript",
        written(folder / "write.R", R_SCRIPT),
        cwd=folder,
        LANG="C.UTF-8",
        LC_ALL="C.UTF-8",
    )
    return folder


@pytest.mark.parametrize("name", ["fish.rds", "old.rds", "fish.rda"])
def test_r_data(store, from_r, name, monkeypatch):
    monkeypatch.chdir(from_r)
    rows = imported(store, "observer", from_r / name).rows
    assert rows.rows() == [
        (date(2021, 5, 1), 1, 20.5, "j", 1, "Río", "2021-05-01 00:30:00", "female"),
        (date(2021, 5, 2), 2, None, None, None, None, "2021-05-02 23:30:00", "male"),
    ]
    assert rows["hook"].dtype == pl.Enum(["j", "circle"])
    assert not (from_r / "ran").exists()


def test_r_text_in_another_encoding_than_its_sessions(store, from_r):
    with pytest.raises(dd.InputError, match=r"not UTF-8.*encoding"):
        store.add("observer", from_r / "cp1252.rds")
    found = imported(store, "observer", from_r / "cp1252.rds", encoding="cp1252")
    assert found.rows["site"].item() == "Río"


def test_other_r_objects(store, from_r):
    assert imported(store, "survival", from_r / "held.rds").rows["time_h"].item() == 48
    for name, cause in (("function.rds", "no data frame"), ("huge.rds", "limit")):
        with pytest.raises(dd.InputError, match=cause):
            store.add("observer", from_r / name)
    cut = written(from_r / "cut.rds", (from_r / "old.rds").read_bytes()[:200])
    with pytest.raises(dd.InputError, match="cannot be read as R data"):
        store.add("observer", cut)


@pytest.mark.parametrize("kind", ["sav", "dta", "xport"])
def test_spss_stata_and_sas(store, tmp_path, kind):
    fish = pl.DataFrame(
        {
            "date": [date(2021, 5, 1), date(2021, 5, 2)],
            "depth": [100.0, 50.0],
            "hook": [2, 1],
            "soak": [3, 77],
        }
    )
    labels = {"variable_value_labels": {"hook": {1: "j", 2: "circle"}, "soak": {77: "not asked"}}}
    write, path = getattr(pyreadstat, f"write_{kind}"), tmp_path / "fish.data"
    write(
        fish,
        path,
        column_labels={"depth": "Depth fished (ft)"},
        **labels if kind != "xport" else {},
    )
    found = imported(store, "observer", path)
    assert found.rows["date", "depth_m"].row(0) == (date(2021, 5, 1), 30.48)
    if kind != "xport":
        assert found.rows["hook"].to_list() == ["circle", "j"]
        assert '77 has the label "not asked"' in found.warned
    with pytest.raises(dd.InputError):
        store.add("observer", written(tmp_path / "cut", path.read_bytes()[:90]))


@pytest.mark.parametrize("module", [gzip, bz2, lzma])
def test_compressed_files(store, module, monkeypatch):
    assert imported(store, "observer", module.compress(CSV)).rows["depth_m"].to_list() == [20, 25]
    with pytest.raises(dd.InputError, match="damaged"):
        imported(store, "observer", module.compress(CSV)[:-12])
    monkeypatch.setattr(limits, "FILE_BYTES", 10_000)
    with pytest.raises(dd.InputError, match="10,000 bytes unzipped"):
        imported(store, "observer", module.compress(CSV * 1000))


def test_zip_files(store, tmp_path):
    one = zipped(
        tmp_path / "a.zip", {"../up/fish.csv": CSV, "README.txt": "x", "__MACOSX/._f": "x"}
    )
    assert imported(store, "observer", one).rows.height == 2
    book = sheet(tmp_path / "b.xlsx", [["date"], ["2022-01-01"]]).read_bytes()
    two = zipped(tmp_path / "b.zip", {"a.csv": CSV, "b.xlsx": book})
    with pytest.raises(dd.InputError, match=r"several files.*a\.csv, b\.xlsx"):
        store.add("observer", two)
    assert imported(store, "observer", two, sheet="b.xlsx").rows.height == 3


OCCASIONS = ["2021-05-01", "2021-06-01", "2021-07-01"]


@pytest.mark.parametrize(
    "text",
    [
        "/* two\\nlines; */\\n101 2;\\n011 -1; 100 -4;\\n".replace("\\n", "\n"),
        "ch,freq\n101,2\n011,-1\n100,-4\n",
    ],
)
def test_capture_strings_fill_the_tag_tables(store, text):
    with pytest.raises(dd.InputError, match=r"capture histories.*occasions="):
        imported(store, "tag_releases", text)
    with pytest.raises(dd.InputError, match="does not have 2 occasions"):
        imported(store, "tag_releases", text, occasions=OCCASIONS[:2])
    assert "Left out 4 fish" in imported(store, "tag_releases", text, occasions=OCCASIONS).notes
    fates = store.sql("SELECT month(date), month(recapture_date), last_fate FROM tag_fates")
    assert fates.rows() == [(5, 7, "released"), (5, 7, "released"), (6, 7, "kept")]


def test_marks_groups_and_covariates(store):
    text = "111 1 0 35.5;\n010 0 2 41;\n"
    with pytest.raises(dd.InputError, match="groups="):
        imported(store, "tag_releases", text, occasions=OCCASIONS)
    found = imported(
        store,
        "tag_releases",
        text,
        occasions=OCCASIONS,
        groups=["male", "female"],
        columns={"length_mm": "covariate_1"},
        units={"length_mm": "cm"},
    )
    assert found.rows["group", "length_mm"].rows() == [("male", 355), *[("female", 410)] * 2]
    assert store.table("tag_recaptures").height == 2
