"""The wheel and a git URL, installed outside the checkout; and the R package against the wheel."""

import os
import shutil
import sys
import sysconfig
import zipfile

import pytest

import discard_data as dd
from tests.helpers import ROOT, code_blocks, run

OFFLINE = ("--no-deps", "--no-build-isolation", "--no-index", "--quiet")


def new_environment(folder, source):
    """Its own copy of discard-data, and this environment's copies of the dependencies."""
    run(sys.executable, "-m", "venv", "--without-pip", folder)
    (next(folder.glob("lib/*/site-packages")) / "dependencies.pth").write_text(
        sysconfig.get_path("purelib")
    )
    python = folder / "bin/python"
    run(python, "-m", "pip", "install", "--ignore-installed", *OFFLINE, source)
    assert run(
        python, "-c", "import discard_data; print(discard_data.__file__)", cwd=folder
    ).stdout.startswith(str(folder))
    return python


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    folder = tmp_path_factory.mktemp("repository")
    for name in (
        "discard_data",
        "bridges",
        "stan",
        "schemas",
        "pyproject.toml",
        "README.md",
        "LICENSE",
        ".gitignore",
    ):
        (shutil.copytree if (ROOT / name).is_dir() else shutil.copy)(ROOT / name, folder / name)
    for command in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "Copy"],
    ):
        run("git", *command, cwd=folder)
    return folder


@pytest.fixture(scope="module")
def from_wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed") / "with a space"
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", folder.parent, repository)
    (wheel,) = folder.parent.glob("*.whl")
    assert {name.split("/")[0] for name in zipfile.ZipFile(wheel).namelist()} == {
        "discard_data",
        f"discard_data-{dd.__version__}.dist-info",
    }
    return new_environment(folder, wheel)


def test_the_wheel_runs_the_demo(from_wheel):
    folder = from_wheel.parents[1]
    done = run(from_wheel.with_name("discard-data"), "demo", "--out", "my demo", cwd=folder)
    assert "PSIS-LOO chooses ~ threshold(depth_m) + threshold(sst_c)" in done.stdout
    assert "Red snapper (real data)" in done.stdout
    assert "The data are simulated" in (folder / "my demo/report.html").read_text()


def test_a_git_url_runs_the_main_job_on_cmdstan(repository, tmp_path, cmdstan):
    folder = tmp_path / "with a space"
    command = new_environment(folder, f"git+{repository.as_uri()}").with_name("discard-data")
    run(
        command,
        "simulate",
        "tag-return",
        "--store",
        "my store",
        "--design",
        "fish=600",
        "--design",
        "years=2",
        cwd=folder,
    )
    done = run(
        command,
        "fit",
        "tag-return",
        "--store",
        "my store",
        "--out",
        "my fit",
        "--formula",
        "~ threshold(depth_m)",
        cwd=folder,
    )
    assert "with cmdstan" in done.stderr
    assert (
        run(
            command, "predict", "my fit", "--store", "my store", "--by", "year", cwd=folder
        ).stdout.count("simulated")
        == 2
    )


@pytest.fixture(scope="module")
def rscript(from_wheel, tmp_path_factory):
    library = tmp_path_factory.mktemp("library")
    run("R", "CMD", "INSTALL", f"--library={library}", ROOT / "bridges")

    def run_r(code, folder):
        (folder / "script.R").write_text(code)
        libraries = os.pathsep.join(filter(None, [str(library), os.environ.get("R_LIBS")]))
        return run(
            "Rscript", "script.R", cwd=folder, R_LIBS=libraries, DISCARD_DATA_PYTHON=str(from_wheel)
        )

    return run_r


def test_the_r_vignette(rscript, tmp_path):
    printed = rscript("\n".join(code_blocks(ROOT / "vignettes/r.md", "r")), tmp_path).stdout
    assert all(text in printed for text in ("baseline_survival", "2023", "elpd_diff"))


def test_the_r_example_in_the_readme(rscript, tmp_path):
    assert "depth_m" in rscript("\n".join(code_blocks(ROOT / "README.md", "r")), tmp_path).stdout


def test_r_and_python_give_the_same_fits_and_open_each_others(rscript, tmp_path):
    cases = {
        "tag_return": (
            dd.TagReturn(survival="~ threshold(depth_m)", priors={"gamma": "normal(-1.5, 0.7)"}),
            '~ threshold(depth_m), priors = c(gamma = "normal(-1.5, 0.7)")',
        ),
        "capture_history": (
            dd.CaptureHistory(steps=8, growth_mm_per_day=1 / 3),
            "steps = 8, growth_mm_per_day = 1 / 3",
        ),
        "survival_mixture": (
            dd.SurvivalMixture(affected="~ vitality", capture="~ 1"),
            "~ vitality, capture = ~ 1",
        ),
        "meta": (
            dd.Meta(formula="~ depth_m + hook", reference={"hook": "j"}),
            '~ depth_m + hook, reference = c(hook = "j")',
        ),
    }
    lines, fits = ["library(discarddata)"], {}
    for name, (model, arguments) in cases.items():
        store = model.simulate(fish=200).to_store(tmp_path / name)
        fits[name] = model.fit(store, seed=11, draws=200, engine="stanli")
        fits[name].save(tmp_path / f"{name} python", report=False)
        lines += [
            # The tables pass through R's data frames, into a store made in R.
            f'for (table in c({", ".join(map(repr, model._tables))})) dd_import("{name} store", '
            f'table, dd_table("{name}", table))',
            f'fit <- dd_fit(dd_{name}({arguments}), dd_store("{name} store"), seed = 11, draws = '
            '200, engine = "stanli")',
            f'stopifnot(identical(coef(fit), coef(dd_load("{name} python"))))',
            f'dd_save(fit, "{name} r", report = FALSE)',
        ]
    rscript("\n".join(lines), tmp_path)
    for name, fit in fits.items():
        assert dd.load_fit(tmp_path / f"{name} r").draws().equals(fit.draws())
        table = fit.model._tables[0]
        assert (
            dd.Store(tmp_path / f"{name} store")
            .table(table)
            .equals(dd.Store(tmp_path / name).table(table))
        )
