"""Simulated monitoring studies.

The paper inverts the survival curve numerically. Drawing each cause of death and keeping the
earliest gives the same distribution exactly.
"""

from collections.abc import Sequence

import numpy as np
import polars as pl

from discard_data.errors import InputError
from discard_data.fitting.pipeline import prepared_for
from discard_data.fitting.settings import require_positive
from discard_data.fitting.simulation import (
    Simulation,
    Truth,
    fishing_conditions,
    from_prior_scale,
    one_draw,
    simulated_fleet,
    true_mortality,
    true_values,
)
from discard_data.formulas.standardising import constant_coefficients
from discard_data.ingest.sources import Source
from discard_data.models.survival_mixture.definition import MixtureDefinition
from discard_data.models.survival_mixture.outputs import Derived
from discard_data.models.survival_mixture.parts import (
    GROUP_SD,
    HOURS_PER_YEAR,
    SHAPE,
    Part,
    all_terms,
    coefficients,
    shapes,
    term_names,
    terms_prior_map,
)
from discard_data.models.survival_mixture.settings import (
    PARTS,
    MixtureData,
    MixtureSettings,
    grouping_of,
)
from discard_data.store.tables import Tables


def _default_truth(data: MixtureData, duration: float) -> dict[str, float]:
    """Mortality that rises with the vitality class, and deaths well within the study."""
    truth = {SHAPE: 1.5, GROUP_SD: 0.7}
    levels = {
        "affected": 0,
        "rate": np.log(6 / duration),
        "capture": 1.5,
        "natural": np.log(0.3),
        "delay": np.log(duration / 12),
    }
    for name in (part for part in PARTS if part in data.designs):
        part = Part.of(data, name, data.frame)
        own = part.matrix[part.free][:, part.matrix.any(axis=0)]
        values = levels[name] * constant_coefficients(own)
        if name == "affected":
            values = np.linalg.lstsq(own, data.frame["vitality"].to_numpy()[part.free] - 2.4)[0]
        truth |= dict(zip(term_names(data, name), values.round(2).tolist()))
    return truth


def simulate(
    model: MixtureSettings,
    seed: int,
    truth: Truth,
    fish: int | Sequence[int],
    duration_h: float,
    censoring: Sequence[float] | None,
    groups: int,
    covariates: Source | None,
) -> Simulation:
    sizes = list(fish) if isinstance(fish, Sequence) else [fish] * 3
    for size in sizes or [0]:
        require_positive(fish=size)
    require_positive(duration_h=duration_h, groups=groups)
    if censoring is not None and (len(censoring) != 3 or min(censoring) <= 0):
        raise InputError(
            "censoring is three positive numbers: the beta's a and b, and its greatest time in "
            "hours."
        )
    rng = np.random.default_rng(seed)
    vitality = np.repeat(np.arange(1, len(sizes) + 1), np.array(sizes, dtype=int))
    count, grouping = len(vitality), grouping_of(model)
    group = rng.integers(0, int(groups), count)
    table = fishing_conditions(
        rng, np.full(count, np.datetime64("2021-06-01")), covariates
    ).with_columns(
        *(pl.Series(name, group + 1) for name in (grouping.columns if grouping else ["haul"])),
        vitality=vitality,
        time_h=float(duration_h),
        censoring=pl.lit("right"),
    )
    data = prepared_for(MixtureDefinition(), model, Tables({"survival": table}))
    values = true_values(_default_truth(data, duration_h), data.priors, truth, rng)
    if truth == "prior":
        values = from_prior_scale(values, all_terms(data), terms_prior_map(data))
    draw = one_draw(values)
    beta = coefficients(data, draw)
    effects = rng.normal(0, values.get(GROUP_SD, 0), int(groups))[group]
    part = {
        name: Part.of(data, name, data.frame).value(beta, effects if name == "affected" else 0)[0]
        for name in PARTS
    }
    of_release = part["delay"] + rng.weibull(shapes(data, draw).item(), count) / part["rate"]
    with np.errstate(divide="ignore"):
        of_nature = rng.exponential(size=count) * HOURS_PER_YEAR / part["natural"]
    death = np.minimum(
        np.where(rng.random(count) < part["affected"], of_release, np.inf), of_nature
    )
    death[rng.random(count) >= part["capture"]] = 0
    watched = np.minimum(
        duration_h,
        censoring[2] * rng.beta(censoring[0], censoring[1], count) if censoring else np.inf,
    )
    table = table.with_columns(
        time_h=np.minimum(death, watched),
        censoring=pl.Series(np.where(death <= watched, "none", "right")),
    )
    fleet = simulated_fleet(rng, 2021, 3, covariates)
    fleet["observer"] = fleet["observer"].with_columns(
        vitality=rng.choice(vitality, fleet["observer"].height)
    )
    derived = {name: float(value[0]) for name, value in Derived(data)(draw).items()}
    return Simulation(
        {"survival": table, **fleet},
        values | derived,
        table,
        true_mortality(MixtureDefinition().predictor, data, draw),
    )
