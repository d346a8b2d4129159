"""The R package from a git URL and from a tarball, in a home that has nothing of ours."""

import os
import shutil
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.helpers import run

pytestmark = pytest.mark.slow
ANALYSIS = """
library(discarddata)
stopifnot(!dd_available())
asked <- tryCatch(dd_setup(), discarddata_setup_error = conditionMessage)
stopifnot(grepl("install = TRUE", asked), !dir.exists(tools::R_user_dir("discarddata", "data")))
stopifnot(startsWith(dd_setup(install = TRUE), tools::R_user_dir("discarddata", "data")))
fit <- dd_fit(dd_meta(~depth_m), dd_dataset("red_snapper"))
stopifnot(all.equal(coef(fit), coef(dd_rma(fit)), check.names = FALSE))
vignettes <- vignette(package = "discarddata")$results
cat("\\nran by", fit$versions[["r_bridge"]], "with", nrow(vignettes))
"""


@pytest.fixture
def bare(tmp_path):
    """pip is kept off the network, so the dependencies, less rpy2, are lent from here."""
    lent, tools, library = (tmp_path / name for name in ("lent", "tools", "a library"))
    for folder in (lent, tools, library):
        folder.mkdir()
    for path in Path(sysconfig.get_path("purelib")).iterdir():
        if not any(word in path.name for word in ("discard_data", "rpy2", "pip")):
            (lent / path.name).symlink_to(path)
    (tools / "python3").symlink_to(Path(sys.executable).resolve())
    folders = [tools, Path(shutil.which("Rscript")).parent, "/usr/bin", "/bin"]
    return {
        "cwd": tmp_path,
        "PATH": os.pathsep.join(map(str, folders)),
        "PYTHONPATH": str(lent),
        "DISCARD_DATA_PYTHON": "",
        "R_LIBS": os.pathsep.join(filter(None, [str(library), os.environ.get("R_LIBS")])),
        "R_USER_DATA_DIR": str(tmp_path / "my data"),
        # pip reads the last of these backwards: 0 turns the isolation off.
        **{"PIP_NO_INDEX": "1", "PIP_NO_DEPS": "1", "PIP_NO_BUILD_ISOLATION": "0"},
    }


def analysed(bare):
    (bare["cwd"] / "analysis.R").write_text(ANALYSIS)
    return run("Rscript", "analysis.R", **bare).stdout.splitlines()[-1]


def test_from_a_git_url(repository, bare):
    install = (
        "remotes::install_git(commandArgs(TRUE), subdir = 'bridges', git = 'external', "
        "dependencies = FALSE, build_vignettes = TRUE, repos = NULL)"
    )
    run("Rscript", "-e", install, repository.as_uri(), **bare)
    assert analysed(bare) == "ran by Rscript with 2"


def test_from_a_tarball(repository, bare):
    run("R", "CMD", "build", repository / "bridges", cwd=bare["cwd"], DISCARD_DATA_PYTHON="")
    run("R", "CMD", "INSTALL", *bare["cwd"].glob("*.tar.gz"), **bare)
    assert analysed(bare) == "ran by Rscript with 2"
