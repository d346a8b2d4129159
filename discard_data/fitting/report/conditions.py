"""The conditions at which a report shows mortality."""

from collections.abc import Sequence

import numpy as np
import polars as pl

from discard_data.draws import blocks
from discard_data.fitting.definition import Fitted
from discard_data.prediction.averaging import WholeRate
from discard_data.prediction.baseline import BaselineSurvival, survival
from discard_data.prediction.rates import RateOptions
from discard_data.prediction.records import complete_rows, fish_counts
from discard_data.prediction.source import Mortality
from discard_data.prediction.summaries import bounded, summarise
from discard_data.report.prose import plainly
from discard_data.store.columns import folded
from discard_data.text import fold


def typical_conditions(fit: Fitted) -> dict[str, str | float]:
    """Each covariate at its median, or at its commonest level."""
    typical: dict[str, str | float] = {}
    studied = fit.source.studied
    fish = fish_counts(studied)
    for design in fit.designs:
        for name in design.ranges:
            values = design.values(studied, name)
            typical[name] = float(np.quantile(values, 0.5, weights=fish, method="inverted_cdf"))
        for name, levels in design.levels.items():
            labels = folded(studied[name]).to_numpy()
            typical[name] = max(levels, key=lambda level: fish[labels == fold(level)].sum())
    return typical


def spread_of(fit: Fitted, name: str) -> Sequence[str | float]:
    """The values of a covariate to draw a curve over."""
    for design in fit.designs:
        if name in design.levels:
            return list(design.levels[name])
    low, high = next(design.ranges[name] for design in fit.designs if name in design.ranges)
    return list(np.linspace(low, high, 2 if fit.data.frame[name].n_unique() == 2 else 60))


def held_at(fit: Fitted, varying: str = "") -> str:
    held = [
        f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"
        for name, value in typical_conditions(fit).items()
        if name != varying
    ]
    return plainly(", ".join(held))


def rates_for(
    source: Mortality, rows: pl.DataFrame, baselines: list[BaselineSurvival], options: RateOptions
) -> list[pl.DataFrame]:
    """What a fishery's mean would be, were all its fish those of one row: a table by baseline.

    Unlike `predict`, it has any other stage, and the spread between studies.
    """
    rows, interval = complete_rows(source, rows, None), options.get("interval", 0.95)
    point = "median" if source.has_best else options.get("point", "median")
    survivals = [survival(one, source) for one in baselines]
    parts: list[list[pl.DataFrame]] = [[] for _ in survivals]
    for block in blocks(rows.height, source.draws):
        drawn, central = WholeRate(source, rows[block]).of(slice(0, source.draws))
        for part, one in zip(parts, survivals):
            best = summarise(one.applied(central), interval, point)["estimate"].to_numpy()
            part.append(bounded(summarise(one.applied(drawn), interval, best=best)))
    return [pl.concat(part) for part in parts]


def studied_range(fit: Fitted, name: str) -> tuple[float, float] | None:
    """None for a category, and for a number with two values, which is drawn as one."""
    ranges = [design.ranges[name] for design in fit.designs if name in design.ranges]
    is_a_category = any(name in design.levels for design in fit.designs)
    is_a_switch = (
        name in fit.data.frame.columns and fit.data.frame[name].drop_nulls().n_unique() <= 2
    )
    return None if is_a_category or is_a_switch else (float(ranges[0][0]), float(ranges[0][1]))


def level_names(values: Sequence[str | float]) -> list[str]:
    """A column of 0 and 1 is one of no and yes."""
    names = [value if isinstance(value, str) else fold(value) for value in values]
    return [{"0": "no", "1": "yes"}[name] for name in names] if set(names) == {"0", "1"} else names


def round_values(low: float, high: float, most: int) -> list[float]:
    """Evenly spaced, and a little beyond the range, though never across zero."""
    from matplotlib.ticker import MaxNLocator

    margin = (high - low) / 8
    ticks = MaxNLocator(most - 1, steps=[1, 2, 2.5, 5, 10]).tick_values(low - margin, high + margin)
    values = [float(f"{tick:.12g}") for tick in ticks]
    return [value for value in values if low < 0 or value > 0 or value == low]
