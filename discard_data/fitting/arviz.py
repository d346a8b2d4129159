"""Draws in the form that ArviZ takes."""

from typing import TYPE_CHECKING

import numpy as np

from discard_data.draws import Draws
from discard_data.errors import SetupError

if TYPE_CHECKING:
    from xarray import DataTree

_AXES = ("chain", "draw")
_STATISTICS = {
    "lp__": "lp",
    "energy__": "energy",
    "divergent__": "diverging",
    "treedepth__": "tree_depth",
    "n_leapfrog__": "n_steps",
}


def data_tree(draws: Draws, parameters: list[str]) -> "DataTree":
    try:
        import xarray
    except ImportError as error:
        raise SetupError("ArviZ's format needs xarray. Run: pip install xarray") from error
    coordinates = dict(zip(_AXES, map(np.arange, draws[parameters[0]].shape)))
    groups = {
        "posterior": {name: (_AXES, draws[name]) for name in parameters},
        "sample_stats": {
            new: (_AXES, draws[old].astype(bool) if new == "diverging" else draws[old])
            for old, new in _STATISTICS.items()
            if old in draws
        },
    }
    return xarray.DataTree.from_dict(
        {name: xarray.Dataset(group, coordinates) for name, group in groups.items() if group}
    )
