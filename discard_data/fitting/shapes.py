"""Smooths and ordered classes under a likelihood method, whichever the model."""

from collections.abc import Callable

import numpy as np

from discard_data.engines.smoothing import degrees_of_freedom, penalties
from discard_data.errors import heard, warn
from discard_data.fitting.coefficients import signs_of, smooth_sds
from discard_data.fitting.estimate import Estimate
from discard_data.fitting.prepared import Prepared, StateT


def say_how_curved(data: Prepared, smooth_of: np.ndarray, freedom: np.ndarray) -> None:
    for at in np.unique(smooth_of[smooth_of >= 0]):
        data.notes.append(
            f"{smooth_sds(data.priors)[at].replace('sd_', '', 1)} has "
            f"{1 + freedom[smooth_of == at].sum():.2f} effective degrees of freedom, where a "
            "straight line has 1."
        )


def note_smooths(
    data: Prepared, sds: np.ndarray, smooth_of: np.ndarray, information: np.ndarray
) -> float:
    """Say how curved each is. Returns the degrees of freedom that the penalties take away."""
    freedom = degrees_of_freedom(information, penalties(sds, smooth_of))
    say_how_curved(data, smooth_of, freedom)
    return float((1 - freedom[smooth_of >= 0]).sum())


def maximised_in_order(
    maximise: Callable[[Prepared[StateT]], Estimate],
    names_of: Callable[[Prepared[StateT], str], list[str]],
    data: Prepared[StateT],
) -> Estimate:
    """While a step of mo() has the wrong sign, pool the worst one's two classes and fit again."""
    while True:
        notes = list(data.notes)
        with heard() as said:
            estimate = maximise(data)
        sizes = {
            (part, at): signs_of(data.priors, [name])[0] * (estimate.best or {})[name]
            for part, design in data.designs.items()
            for at in np.flatnonzero(design.is_step)
            for name in [names_of(data, part)[at]]
        }
        if min(sizes.values(), default=0) >= 0:
            for warning in said:
                warn(*warning)
            return estimate
        part, at = min(sizes, key=lambda step: sizes[step])
        design = data.designs[part]
        _, column, level = design.parts[at][0]
        before = design.orders[column][design.orders[column].index(str(level)) - 1]
        del data.priors[names_of(data, part)[at]]
        data.designs[part] = design.without(np.arange(len(design.names)) == at)
        data.notes = [
            *notes,
            f"Fish of {column} {level} fared better than those of {before}, so mo() gives the two "
            "one effect.",
        ]
