"""What is installed, and how to get the rest."""

import platform
from importlib import metadata

import polars as pl

from discard_data.arguments import explained
from discard_data.engines import rbridge, stan

_OPTIONAL = {
    "xarray": "conversion to ArviZ, and NetCDF",
    "netCDF4": "SST from NetCDF grids",
    "distributed": "design studies on a Dask cluster",
}


def _version(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None


@explained
def doctor() -> pl.DataFrame:
    """A row per component: the version `found`, what it is `needed_for`, and any `fix`.

    >>> "fix" in doctor().columns
    True
    """
    r, folder = rbridge.probe(), stan.find_cmdstan()
    rows = [
        ("discard-data", _version("discard-data"), f"on Python {platform.python_version()}", None),
        ("stanli", stan.Embedded.version, "the embedded Stan engine", None),
        (
            "CmdStan",
            folder and stan.CmdStan(folder).version,
            "optional: the other Stan engine",
            stan.cmdstan_obstacle(),
        ),
        ("great-expectations", _version("great-expectations"), "validation", None),
        ("R", r.version or None, "REML, lme4 and Cox fits", r.fault),
        ("rpy2", r.rpy2, "optional: calling R faster than by Rscript", rbridge.rpy2_obstacle()),
        (
            "loo",
            r.packages.get("loo"),
            "optional: compare, in place of arviz-stats",
            r.package_obstacle("loo"),
        ),
        (
            "metafor",
            r.packages.get("metafor"),
            "meta-analysis by REML",
            r.package_obstacle("metafor"),
        ),
    ]
    uses = {"lme4": "dead-or-alive by ml, with random effects", "survival": "relative-risk"}
    rows += [
        (name, r.packages.get(name), use, r.package_obstacle(name)) for name, use in uses.items()
    ]
    rows += [
        (
            name,
            _version(name),
            f"optional: {use}",
            None if _version(name) else f"Run: pip install {name}",
        )
        for name, use in _OPTIONAL.items()
    ]
    return pl.DataFrame(
        rows,
        schema=dict.fromkeys(("component", "found", "needed_for", "fix"), pl.String),
        orient="row",
    )
