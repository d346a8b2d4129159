"""Smooths and ordered classes under a likelihood method, whichever the model."""

from collections.abc import Callable, Mapping
from dataclasses import replace

import numpy as np

from discard_data.engines.smoothing import degrees_of_freedom, penalties
from discard_data.errors import gathered_warnings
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


def _worst_step(
    best: Mapping[str, float],
    names_of: Callable[[Prepared[StateT], str], list[str]],
    data: Prepared[StateT],
) -> tuple[str, int] | None:
    """The part and place of the step that is farthest on the wrong side of 0, if any is."""
    sizes = {
        (part, int(at)): signs_of(data.priors, [name])[0] * best[name]
        for part, design in data.designs.items()
        for at in np.flatnonzero(design.is_step)
        for name in [names_of(data, part)[at]]
    }
    if min(sizes.values(), default=0) >= 0:
        return None
    return min(sizes, key=lambda step: sizes[step])


def maximised_in_order(
    maximise: Callable[[Prepared[StateT]], Estimate],
    names_of: Callable[[Prepared[StateT], str], list[str]],
    data: Prepared[StateT],
) -> Estimate:
    """While a step of mo() has the wrong sign, hold the worst one at 0 and fit again.

    The draws and errors stay those of the first fit, since the two classes may yet differ.
    """
    designs, priors, notes = dict(data.designs), dict(data.priors), list(data.notes)
    free = pooled = maximise(data)
    zeros = {}
    while worst := _worst_step(pooled.best or {}, names_of, data):
        part, at = worst
        design, name = data.designs[part], names_of(data, part)[at]
        _, column, level = design.parts[at][0]
        before = design.orders[column][design.orders[column].index(str(level)) - 1]
        notes.append(
            f"Fish of {column} {level} fared better than those of {before}, so mo() gives the two "
            "one estimate. Their intervals allow them to differ."
        )
        zeros[name] = 0.0
        del data.priors[name]
        data.designs[part] = design.without(np.arange(len(design.names)) == at)
        data.notes = list(notes)
        with gathered_warnings():  # the first fit has said it
            pooled = maximise(data)
    if not zeros:
        return free
    data.designs, data.priors = designs, priors
    counts = {key: pooled.details[key] for key in ("parameters", "aicc") if key in pooled.details}
    checks = {check.name: check for check in (*free.checks, *pooled.failures)}
    return replace(
        free,
        best={**(free.best or {}), **(pooled.best or {}), **zeros},
        log_likelihood=pooled.log_likelihood,
        checks=list(checks.values()),
        details={**free.details, **counts},
    )
