"""Finding out whether R is usable, in a child process: a bad R can end the interpreter."""

import os
import shutil
import subprocess
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module, metadata
from pathlib import Path

# With the oldest version of each that is tested, as in bridges/DESCRIPTION.
PACKAGES = {"metafor": "3.8.1", "loo": "2.5.1", "lme4": "1.1.31", "survival": "3.5.3"}
_QUESTION = (
    "cat(R.home(), as.character(getRversion()), sep = '\\n'); "
    "for (p in commandArgs(TRUE)) if (nzchar(system.file(package = p))) "
    "cat(p, as.character(packageVersion(p)), '\\n')"
)
_GET_R = (
    "Install R from https://cran.r-project.org "
    "(Debian: apt-get install r-cran-metafor r-cran-lme4)."
)


def _numbers(version: str, parts: int = 2) -> tuple[int, ...]:
    return tuple(int(part) for part in version.split(".")[:parts])


@dataclass(frozen=True)
class RStatus:
    fault: str | None = None
    home: str = ""
    version: str = ""
    packages: dict[str, str] = field(default_factory=dict)
    rscript: str = ""

    @property
    def rpy2(self) -> str | None:
        try:
            return metadata.version("rpy2")
        except metadata.PackageNotFoundError:
            return None

    @property
    def rpy2_wanted(self) -> str:
        return (
            "rpy2>=3.6.7" if self.version and _numbers(self.version) >= (4, 5) else "rpy2==3.5.17"
        )

    def package_obstacle(self, package: str) -> str | None:
        fix, found = f'In R, run: install.packages("{package}")', self.packages.get(package)
        if found is None:
            return f"R has no {package} package. {fix}"
        if _numbers(found, 3) < _numbers(PACKAGES[package], 3):
            return f"R has {package} {found}, and {PACKAGES[package]} or later is needed. {fix}"
        return None

    def rpy2_obstacle(self) -> str | None:
        install = f'Run: pip install "{self.rpy2_wanted}"' if self.version else "Install R first."
        if self.rpy2 is None:
            return f"rpy2 is not installed. {install}"
        is_new, r = _numbers(self.rpy2) >= (3, 6), _numbers(self.version or "4.5")
        if r < (4, 5) if is_new else r >= (4, 6):
            return f"rpy2 {self.rpy2} does not fit R {self.version}. {install}"
        return None

    def obstacle(self, package: str) -> str | None:
        """Why `package` cannot be called, with the fix; None if it can."""
        return self.fault or self.package_obstacle(package)


def no_window() -> int:
    """On Windows, a child of a program with no console would open one."""
    return getattr(subprocess, "CREATE_NO_WINDOW", 0)


def run_quietly(command: list[str], **environment: str) -> subprocess.CompletedProcess[str]:
    return subprocess.run(
        command,
        env=os.environ | environment,
        stdin=subprocess.DEVNULL,
        capture_output=True,
        encoding="utf-8",
        errors="replace",
        creationflags=no_window(),
        timeout=120,
        check=False,
    )


def _registered_homes() -> Iterator[str]:
    """R's Windows installer leaves the PATH alone, and writes to the registry."""
    try:
        registry = import_module("winreg")
    except ImportError:
        return
    for hive in (registry.HKEY_CURRENT_USER, registry.HKEY_LOCAL_MACHINE):
        for name in ("R", "R64"):
            with suppress(OSError), registry.OpenKey(hive, rf"Software\R-core\{name}") as key:
                yield registry.QueryValueEx(key, "InstallPath")[0]


def _rscript_in(home: str) -> str | None:
    folders = (Path(home) / "bin" / "x64", Path(home) / "bin")
    return shutil.which("Rscript", path=os.pathsep.join(map(str, folders)))


def find_rscript(home: str | None) -> str | None:
    if home:
        return _rscript_in(home)
    return shutil.which("Rscript") or next(
        filter(None, map(_rscript_in, _registered_homes())), None
    )


@cache
def probe() -> RStatus:
    home = os.environ.get("R_HOME")
    rscript = find_rscript(home)
    if rscript is None:
        if home:
            return RStatus(f"R_HOME is {home}, which holds no R. Unset it, or point it at R.")
        return RStatus(f"R was not found. {_GET_R}")
    try:
        answer = run_quietly(
            [rscript, "--no-init-file", "--default-packages=utils", "-e", _QUESTION, *PACKAGES]
        )
        answer.check_returncode()
        found, version, *packages = answer.stdout.strip().splitlines()
    except (OSError, subprocess.SubprocessError, ValueError):
        return RStatus(f"{rscript} does not start. {_GET_R}")
    return RStatus(
        None, found, version, {line.split()[0]: line.split()[1] for line in packages}, rscript
    )
