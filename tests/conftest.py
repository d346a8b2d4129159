import gc
import gzip
import os
import shutil
import sys
import zipfile
from pathlib import Path
from urllib.parse import unquote, urlsplit

import pytest
from hypothesis import HealthCheck, settings

import discard_data as dd
from discard_data.datasets.downloads import locate
from discard_data.datasets.entries import entries
from discard_data.engines.stan import cmdstan_obstacle
from discard_data.fitting.sampling import Posterior
from tests.helpers import OFFLINE, ROOT, new_environment, run, served

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=25,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
gc.set_threshold(100_000)  # each search for garbage visits every test that was collected


def missing(reason):
    (pytest.fail if os.environ.get("CI") == "true" else pytest.skip)(reason)


@pytest.fixture(scope="session")
def reference_data():
    folder = Path(os.environ.get("DISCARD_DATA_REFERENCE_DIR", ROOT.parent / "shared/data"))
    if not folder.is_dir():
        missing(f"The published data are not at {folder}; set DISCARD_DATA_REFERENCE_DIR.")
    return folder.resolve()


@pytest.fixture(scope="session", autouse=True)
def offline(tmp_path_factory):
    """With an empty cache, and a mirror that has nothing."""
    empty = tmp_path_factory.mktemp("nothing")
    with served(empty) as mirror, pytest.MonkeyPatch.context() as patch:
        patch.setenv("no_proxy", "127.0.0.1")
        patch.setenv("DISCARD_DATA_MIRROR", mirror)
        patch.setenv("DISCARD_DATA_DOWNLOADS", str(empty))
        yield


@pytest.fixture(scope="session")
def downloaded(reference_data, tmp_path_factory):
    site, cache = map(tmp_path_factory.mktemp, ("site", "cache"))
    with served(site) as mirror, pytest.MonkeyPatch.context() as patch:
        patch.setenv("DISCARD_DATA_MIRROR", mirror)
        patch.setenv("DISCARD_DATA_DOWNLOADS", str(cache))
        for file in (file for entry in entries().values() for file in entry.files if file.url):
            path = site / unquote(urlsplit(file.url).path)[1:]
            path.parent.mkdir(parents=True, exist_ok=True)
            copy = min(reference_data.rglob(f"{file.name}*"))
            if copy.suffix == ".gz":
                path.write_bytes(gzip.decompress(copy.read_bytes()))
            else:
                path.symlink_to(copy)
            locate(file)
    return cache


@pytest.fixture
def downloads(downloaded, monkeypatch):
    monkeypatch.setenv("DISCARD_DATA_DOWNLOADS", str(downloaded))


@pytest.fixture(scope="session")
def triggerfish(reference_data, tmp_path_factory):
    store = dd.Store(tmp_path_factory.mktemp("triggerfish"))
    store.add_dataset("gray_triggerfish", folder=reference_data / "gray-triggerfish")
    return store


@pytest.fixture
def cmdstan():
    if obstacle := cmdstan_obstacle():
        missing(obstacle)


@pytest.fixture
def store(tmp_path):
    return dd.Store(tmp_path / "store")


@pytest.fixture(scope="session")
def tagging():
    """A simulated tag-return study, and its fit."""
    model = dd.TagReturn(survival="~ threshold(depth_m) + threshold(sst_c)")
    study = model.simulate(seed=3, fish=1500, years=2, cells=3)
    return study, model.fit(study, engine="stanli")


@pytest.fixture(scope="session")
def tanks():
    """A simulated tank study of three vitality classes, and its fit."""
    model = dd.SurvivalMixture(affected="~ vitality", intervals="bootstrap")
    study = model.simulate(seed=2, fish=80)
    return study, model.fit(study)


@pytest.fixture(scope="session")
def repository(tmp_path_factory):
    folder = tmp_path_factory.mktemp("repository")
    for name in (
        "discard_data",
        "bridges",
        "stan",
        "schemas",
        "docs/checks",
        "pyproject.toml",
        "README.md",
        "LICENSE",
        ".gitignore",
    ):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, folder / name, symlinks=True)
        else:
            shutil.copy(ROOT / name, folder / name)
    for command in (
        ["init"],
        ["add", "."],
        ["-c", "user.name=test", "-c", "user.email=test@example.invalid", "commit", "-m", "Copy"],
    ):
        run("git", *command, cwd=folder)
    return folder


@pytest.fixture(scope="session")
def from_wheel(repository, tmp_path_factory):
    folder = tmp_path_factory.mktemp("installed") / "with a space"
    run(sys.executable, "-m", "pip", "wheel", *OFFLINE, "--wheel-dir", folder.parent, repository)
    (wheel,) = folder.parent.glob("*.whl")
    assert {name.split("/")[0] for name in zipfile.ZipFile(wheel).namelist()} == {
        "discard_data",
        f"discard_data-{dd.__version__}.dist-info",
    }
    return new_environment(folder, wheel)


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    for item in items:
        if "tagging" in item.fixturenames:
            item.add_marker("samples")
        if "cmdstan" in item.fixturenames:
            item.add_marker("cmdstan")


@pytest.hookimpl(wrapper=True)
def pytest_runtest_protocol(item):
    """Keeps make quick quick."""
    with pytest.MonkeyPatch.context() as patch:
        if not (item.get_closest_marker("samples") or item.get_closest_marker("slow")):
            patch.setattr(
                Posterior, "sample", lambda *_: pytest.fail("Mark this test: it samples.")
            )
        return (yield)
