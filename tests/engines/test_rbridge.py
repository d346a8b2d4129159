"""R by either route, and leave-one-out with no R at all."""

import os
import shutil
import sys
from contextlib import contextmanager, nullcontext
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import stats

import discard_data as dd
from discard_data.engines import psis, rbridge
from discard_data.engines.rbridge import RStatus, child, embedded
from discard_data.engines.rbridge.probe import PACKAGES, find_rscript
from discard_data.store.tables import Tables
from tests.helpers import ROOT, run

pytestmark = pytest.mark.r_bridge


@contextmanager
def by_rscript():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(embedded, "obstacle", lambda: "rpy2 is not installed.")
        yield


@pytest.mark.samples
@pytest.mark.parametrize(
    "model",
    [
        dd.Meta(formula="~ depth_m + hook"),
        dd.DeadOrAlive(formula="~ depth_m + (1 | haul)"),
        dd.RelativeRisk(formula="~ depth_m + strata(cell) + cluster(trip_id)"),
    ],
    ids=lambda model: model.name,
)
def test_rpy2_and_rscript_give_the_same_fit(model):
    study, method = Tables(model.simulate().tables), "reml" if model.name == "meta" else "ml"
    first = model.fit(study, method=method)
    with by_rscript():
        second = model.fit(study, method=method)
    assert (first.versions["r_bridge"], second.versions["r_bridge"]) == ("rpy2", "Rscript")
    assert second.summary().equals(first.summary())
    assert second.draws().equals(first.draws())


@pytest.mark.samples
def test_rscript_passes_on_text_warnings_and_errors_and_outlives_them(tmp_path):
    studies = {"study": ["Benoît 魚", '"); quit() #', "c"], "n": [9, 9, 9], "deaths": [1, 4, 6]}
    with by_rscript():
        fit = dd.Meta().fit(studies)
        given = {"n": np.full(3, 10), "moderators": np.ones((3, 1)), "names": ["intercept"]}
        given |= {"study": list("abc"), "test": "wald", "nested": False, "correction": 0.5}
        with pytest.raises(dd.FitError, match="metafor stopped"):
            rbridge.call("metafor", "metafor_numbers", deaths=np.array([5, 11, 3]), **given)
        with pytest.raises(dd.SetupError, match="save_rds"):
            fit.r_object()
        child._child_of(os.getpid()).process.kill()  # noqa: SLF001
        child._child_of(os.getpid()).process.wait()  # noqa: SLF001
        fit.save_rds(tmp_path / "a model.rds")
    labels = "writeBin(charToRaw(paste(readRDS('a model.rds')$slab, collapse = '|')), 'labels')"
    run("Rscript", "-e", labels, cwd=tmp_path)
    assert (tmp_path / "labels").read_bytes().decode() == "|".join(studies["study"])


@pytest.mark.samples
def test_reml_with_rpy2_hidden():
    code = (
        "import sys; sys.modules['rpy2'] = None; import discard_data as dd; "
        "fit = dd.Meta().fit(dd.load_dataset('red_snapper')); "
        "print(fit.versions['r_bridge'], repr(fit.log_likelihood))"
    )
    here = dd.Meta().fit(dd.load_dataset("red_snapper")).log_likelihood
    assert run(sys.executable, "-c", code).stdout == f"Rscript {here!r}\n"


@pytest.mark.samples
def test_an_rpy2_that_was_compiled_for_another_r_gives_way_to_rscript(tmp_path):
    """Under current-stack.sh, the rpy2 of .venv is one. Otherwise a stand-in ends as it would."""
    if "RPY2_CFFI_MODE" not in os.environ:
        (tmp_path / "rpy2").mkdir()
        (tmp_path / "rpy2/__init__.py").touch()
        (tmp_path / "rpy2/rinterface.py").write_text("import os; os._exit(2)")
    code = (
        "import discard_data as dd; fit = dd.Meta().fit(dd.load_dataset('red_snapper')); "
        "print(fit.versions['r_bridge'], dd.doctor().filter(component='rpy2')['fix'].item())"
    )
    said = run(sys.executable, "-c", code, PYTHONPATH=str(tmp_path), RPY2_CFFI_MODE="ANY").stdout
    assert said.startswith("Rscript rpy2 cannot start R")
    assert "compiled for another R" in said


@pytest.mark.parametrize("route", [nullcontext, by_rscript])
def test_arviz_gives_the_loo_of_r(route):
    rng = np.random.default_rng(1)
    seen = np.r_[rng.normal(size=30), 3.5]
    log_lik = stats.norm.logpdf(seen, rng.normal(seen.mean(), 0.2, (4000, 1)))
    log_lik[:, 0] = -0.5
    with route():
        theirs = psis.pointwise(log_lik, 4)
    ours = psis.by_arviz(log_lik, 4)
    # The two estimate the draws' efficiency a little differently, which moves the tail's start.
    for name, tolerance in {"elpd": 1e-3, "p_loo": 1e-3, "pareto_k": 0.05}.items():
        np.testing.assert_allclose(ours[name], theirs[name], atol=tolerance)


def test_the_limit_of_pareto_k_follows_the_draws():
    assert [psis.pareto_k_limit(n) for n in (100, 1000, 4000)] == pytest.approx([0.5, 2 / 3, 0.7])


@pytest.mark.parametrize(
    ("r", "rpy2", "fits"),
    [
        ("4.2.2", "3.5.17", True),
        ("4.2.2", "3.6.9", False),
        ("4.6.0", "3.5.17", False),
        ("4.6.0", "3.6.9", True),
    ],
)
def test_which_rpy2_fits_which_r(monkeypatch, r, rpy2, fits):
    monkeypatch.setattr(RStatus, "rpy2", rpy2)
    assert (RStatus(version=r).rpy2_obstacle() is None) == fits


def test_r_is_found_through_the_windows_registry(monkeypatch, tmp_path):
    """A stand-in for winreg, which only Windows has."""
    home = tmp_path / "Program Files" / "R-4.5.1"
    (home / "bin/x64").mkdir(parents=True)
    (home / "bin/x64/Rscript").symlink_to(shutil.which("Rscript"))

    def open_key(hive, path):
        if (hive, path) != ("machine", r"Software\R-core\R"):
            raise FileNotFoundError
        return nullcontext({"InstallPath": (str(home), 1)})

    hives = {"HKEY_CURRENT_USER": "user", "HKEY_LOCAL_MACHINE": "machine"}
    registry = SimpleNamespace(**hives, OpenKey=open_key, QueryValueEx=dict.get)
    monkeypatch.setenv("PATH", "")
    assert find_rscript(None) is None
    monkeypatch.setitem(sys.modules, "winreg", registry)
    assert find_rscript(None) == str(home / "bin/x64/Rscript")


def test_a_package_older_than_those_tested_is_named():
    assert "1.1.31 or later" in RStatus(packages={"lme4": "1.1.27.1"}).obstacle("lme4")
    assert RStatus(packages={"lme4": "2.0.6"}).obstacle("lme4") is None
    stated = (ROOT / "bridges/DESCRIPTION").read_text().replace("-", ".")
    assert all(f"{name} (>= {version})" in stated for name, version in PACKAGES.items())
