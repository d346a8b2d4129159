"""Default priors for coefficients, the user's replacements, and both as Stan takes them."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

import numpy as np
import polars as pl

from discard_data.distributions import FORMS, Prior
from discard_data.errors import InputError
from discard_data.formulas.design import Design
from discard_data.formulas.scales import winsorised
from discard_data.formulas.standardising import constant_coefficients, measured_from_means, spreads
from discard_data.text import choose_from


def coefficient_priors(
    design: Design, rows: pl.DataFrame, names: list[str], centre: float, scale: float
) -> dict[str, Prior]:
    """Normal priors: `scale` around `centre` for a typical row, and per SD of a covariate.

    They are set at the covariates' means, so that no unit or origin matters.
    """
    matrix, moves = measured_from_means(design, rows)
    units = spreads(design, matrix)
    numeric = np.array([any(part[0] != "category" for part in product) for product in design.parts])
    # A term that cannot be centred, such as a lone square, may lie far from zero.
    typical = np.array([winsorised(column).mean() for column in matrix.T])
    reach = np.sqrt(1 + ((typical / units)[numeric] ** 2).sum())
    levels = constant_coefficients(matrix).round(6) == 1
    moved = np.abs((moves - np.eye(len(names))) * units[:, None] / units).max(axis=1) > 1e-6
    return {
        name: replace(
            Prior.of("normal", centre, scale * reach)
            if is_level
            else Prior.of("normal", 0, scale / unit),
            at_means=bool(at_means),
        )
        for name, is_level, unit, at_means in zip(names, levels, units, moved)
    }


def prior_map(
    design: Design, rows: pl.DataFrame, names: list[str], priors: Mapping[str, Prior]
) -> np.ndarray:
    """The matrix that takes coefficients to the values that their priors are on."""
    at_means = np.array([name in priors and priors[name].at_means for name in names])
    if not at_means.any():
        return np.eye(len(names))
    return np.where(at_means[:, None], measured_from_means(design, rows)[1], np.eye(len(names)))


def resolve(defaults: dict[str, Prior], stated: Mapping[str, str]) -> dict[str, Prior]:
    priors = dict(defaults)
    for name, text in stated.items():
        if name not in defaults:
            raise InputError(f'This model has no prior on "{name}". {choose_from(name, defaults)}')
        priors[name] = Prior.parse(text)
        if priors[name].at_means and not defaults[name].at_means:
            raise InputError(f'{name} is the same at any value of the covariates. Drop "at means".')
        if priors[name].family != defaults[name].family:
            raise InputError(
                f"The prior on {name} must be {FORMS[defaults[name].family]}, "
                f"as in its default, {defaults[name]}."
            )
    return priors


def as_rows(priors: Mapping[str, Prior], names: Iterable[str]) -> np.ndarray:
    """Two-number priors as a matrix for Stan, a row each."""
    return np.array([priors[name].numbers for name in names], dtype=float).reshape(-1, 2)
