"""How often a design's intervals exclude a stated value, and the size at which enough do."""

from collections.abc import Mapping, Sequence

import numpy as np
import polars as pl
from scipy import optimize, stats

from discard_data.errors import InputError
from discard_data.text import choose_from

_SIZE = {
    "quantity": pl.String,
    "setting": pl.String,
    "power": pl.Float64,
    "smallest_tried": pl.Float64,
    "estimated": pl.Float64,
}


def power_by_design(
    results: pl.DataFrame, excluded: Mapping[str, float], replicates: int
) -> pl.DataFrame:
    """A study that could not be fitted excludes nothing."""
    known = results["quantity"].drop_nulls().unique(maintain_order=True)
    if refused := excluded.keys() - set(known):
        name = min(refused)
        raise InputError(f'The study has no quantity "{name}". {choose_from(name, known)}')
    value = pl.col("quantity").replace_strict(dict(excluded), default=None, return_dtype=pl.Float64)
    is_outside = (pl.col("excluded") < pl.col("lower")) | (pl.col("excluded") > pl.col("upper"))
    return (
        results.with_columns(excluded=value)
        .drop_nulls("excluded")
        .group_by("design", "quantity", "excluded")
        .agg(power=is_outside.sum() / replicates)
    )


def _size_for(sizes: np.ndarray, powers: np.ndarray, target: float) -> float | None:
    """The probit of power rises with the root of the size. None if that is far from those tried."""

    def deviance(line: np.ndarray) -> float:
        score = line[0] + line[1] * np.sqrt(sizes / sizes.max())
        return float(
            -(powers * stats.norm.logcdf(score) + (1 - powers) * stats.norm.logcdf(-score)).sum()
        )

    start, slope = optimize.minimize(deviance, [-2.0, 3.0], bounds=[(-3, 0), (1e-6, 100)]).x
    size = sizes.max() * (max(stats.norm.ppf(target) - start, 0) / slope) ** 2
    return float(np.ceil(size)) if sizes.min() / 2 <= size <= 2 * sizes.max() else None


def sample_sizes(summary: pl.DataFrame, settings: Sequence[str], target: float) -> pl.DataFrame:
    """Along the first numeric setting that varies, for each combination of the others."""
    varying = [
        name
        for name in settings
        if summary[name].dtype.is_numeric() and summary[name].n_unique() > 1
    ]
    if not varying:
        return pl.DataFrame(schema=_SIZE)
    size = "fish" if "fish" in varying else varying[0]
    others, tables = [name for name in settings if name != size], []
    for part in summary.drop_nulls(["power", size]).partition_by(
        "quantity", *others, maintain_order=True
    ):
        sizes, powers = (part[name].cast(pl.Float64).to_numpy() for name in (size, "power"))
        row = (
            part["quantity"][0],
            size,
            target,
            min(sizes[powers >= target], default=None),
            _size_for(sizes, powers, target),
        )
        tables.append(
            pl.DataFrame([row], schema=_SIZE, orient="row").hstack(
                part.select(others).head(1).get_columns()
            )
        )
    return pl.concat(tables).with_columns(data=pl.lit("simulated"))
