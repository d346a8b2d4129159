"""Trying rpy2 in a child process: one that was compiled for another R ends the interpreter."""

import hashlib
import os
import subprocess
import sys
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

from platformdirs import user_cache_path

from discard_data.engines.rbridge.probe import probe, run_quietly

# The version is that of the library that rpy2 loads, and stats is compiled for the R in R_HOME.
_PROGRAM = (
    "import rpy2.rinterface as r; r.initr(); "
    "print(r.evalr('loadNamespace(\"stats\"); as.character(getRversion())')[0])"
)
_SETTINGS = ("LD_LIBRARY_PATH", "LD_PRELOAD", "DYLD_LIBRARY_PATH", "PYTHONPATH", "RPY2_CFFI_MODE")


def _receipt() -> Path:
    """A trial takes half a second, so one that passed holds until any of its parts changes."""
    compiled = find_spec("_rinterface_cffi_api")
    built = compiled and compiled.origin and Path(compiled.origin).stat().st_mtime_ns
    r = probe()
    parts = [sys.executable, r.rpy2, built, r.home, r.version, *map(os.environ.get, _SETTINGS)]
    return (
        user_cache_path("discard-data") / "rpy2" / hashlib.sha256(repr(parts).encode()).hexdigest()
    )


def _failure() -> str | None:
    try:
        done = run_quietly(
            [sys.executable, "-P", "-c", _PROGRAM],
            R_HOME=probe().home,
            PYTHONPATH=os.pathsep.join(sys.path),
        )
    except (OSError, subprocess.SubprocessError) as error:
        return str(error)
    if done.returncode:
        return done.stderr.strip().rpartition("\n")[2] or f"exit {done.returncode}"
    version = done.stdout.strip().rpartition("\n")[2]
    return None if version == probe().version else f"it loads R {version}"


@cache
def rpy2_obstacle() -> str | None:
    """Why rpy2 cannot start the R that was found, with the fix."""
    r = probe()
    if (obstacle := r.rpy2_obstacle()) or r.fault:
        return obstacle
    with suppress(OSError):
        if _receipt().exists():
            return None
    if failure := _failure():
        return (
            f"rpy2 cannot start R {r.version} at {r.home} ({failure}), as when it was compiled for "
            "another R, so R is called through Rscript. Put that other R first on the PATH, or "
            f'run: pip install --force-reinstall --no-cache-dir "{r.rpy2_wanted}"'
        )
    with suppress(OSError):
        _receipt().parent.mkdir(parents=True, exist_ok=True)
        _receipt().touch()
    return None
