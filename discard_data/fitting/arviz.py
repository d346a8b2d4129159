"""Draws in the form that ArviZ takes."""

from typing import TYPE_CHECKING

import numpy as np

from discard_data.errors import InputError, SetupError
from discard_data.fitting.definition import Fitted
from discard_data.fitting.pointwise import log_likelihood_blocks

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


def _observed(fit: Fitted) -> np.ndarray | None:
    try:
        responses = fit.definition.responses(fit)
    except InputError:  # a model need not have any
        return None
    observed = np.empty(fit.data.frame.height)
    for response in responses:
        observed[slice(None) if response.rows is None else response.rows] = response.observed
    return observed


def data_tree(fit: Fitted, with_log_likelihood: bool) -> "DataTree":
    try:
        import xarray
    except ImportError as error:
        raise SetupError("ArviZ's format needs xarray. Run: pip install xarray") from error
    draws, parameters = fit.estimate.draws, fit.estimate.parameters
    coordinates = dict(zip(_AXES, map(np.arange, draws[parameters[0]].shape)))
    groups = {
        "posterior": {name: (_AXES, draws[name]) for name in parameters},
        "sample_stats": {
            new: (_AXES, draws[old].astype(bool) if new == "diverging" else draws[old])
            for old, new in _STATISTICS.items()
            if old in draws
        },
    }
    tree = {name: xarray.Dataset(group, coordinates) for name, group in groups.items() if group}
    rows = {"row": np.arange(fit.data.frame.height)}
    if (observed := _observed(fit)) is not None:
        tree["observed_data"] = xarray.Dataset({"outcome": ("row", observed)}, rows)
    if with_log_likelihood and fit.method == "nuts":
        values = np.hstack(list(log_likelihood_blocks(fit))).reshape(
            *draws[parameters[0]].shape, -1
        )
        tree["log_likelihood"] = xarray.Dataset(
            {"outcome": ((*_AXES, "row"), values)}, coordinates | rows
        )
    return xarray.DataTree.from_dict(tree)
