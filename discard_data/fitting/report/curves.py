"""Mortality against one covariate, over the fish that stand behind it."""

from collections.abc import Sequence

import numpy as np
import polars as pl
from matplotlib.axes import Axes

from discard_data.fitting.report.conditions import (
    level_names,
    round_values,
    spread_of,
    studied_range,
    typical_conditions,
)
from discard_data.fitting.report.subject import Subject
from discard_data.prediction.records import fish_counts
from discard_data.report import figures
from discard_data.report.gate import Gate
from discard_data.report.page import Page
from discard_data.report.prose import plainly
from discard_data.store.columns import folded
from discard_data.text import fold, listed

_TALLEST_BAR, _BARS = 0.16, 20
_GREY, _BEYOND = "#aab4be", "#fbf0d9"


def _shown_levels(subject: Subject, name: str, gate: Gate) -> list[str | float]:
    return [v for v in spread_of(subject.fit, name) if not gate.names_a_small_group(fold(v), name)]


def drawn_covariates(subject: Subject, gate: Gate) -> list[str]:
    """None, if one has no class that may be shown: each curve would be that of a small group."""
    names = subject.fit.covariates
    return names if all(_shown_levels(subject, name, gate) for name in names) else []


def usual_conditions(subject: Subject, gate: Gate) -> dict[str, object]:
    """Typical values, rounded so that none is one record's, and those that the user holds."""
    typical = {
        name: float(f"{value:.3g}") if isinstance(value, float) and abs(value) < 1000 else value
        for name, value in typical_conditions(subject.fit).items()
    }
    for name, value in typical.items():
        if gate.names_a_small_group(fold(value), name):
            typical[name] = _shown_levels(subject, name, gate)[0]
    return typical | {name: value for name, value in subject.held.items() if name in typical}


def in_words(subject: Subject, conditions: dict[str, object]) -> str:
    def said(name: str, value: object) -> str:
        levels = spread_of(subject.fit, name)
        return dict(zip(map(fold, levels), level_names(levels))).get(fold(value), fold(value))

    return listed(f"{name} {said(name, value)}" for name, value in conditions.items())


def reach_of(subject: Subject, name: str, most: int, gate: Gate) -> Sequence[str | float]:
    """Round values over the fish studied and those observed, or else the levels."""
    ends = studied_range(subject.fit, name)
    if ends is None:
        return _shown_levels(subject, name, gate)
    seen: list[float] = []
    if (
        name in subject.rows.columns
        and subject.rows[name].dtype.is_numeric()
        and subject.rows[name].count()
    ):
        seen = np.quantile(subject.rows[name].drop_nulls(), [0.005, 0.995]).tolist()
    values = round_values(min([ends[0], *seen]), max([ends[1], *seen]), most)
    held = subject.held.get(name)
    return sorted({*values, float(held)}) if isinstance(held, int | float) else values


def _under(panel: Axes, places: np.ndarray, counts: np.ndarray, width: float) -> None:
    low, high = panel.get_ylim()
    heights = _TALLEST_BAR * (high - low) * counts / max(counts.max(), 1)
    panel.bar(places, heights, width, bottom=low, color=_GREY, alpha=0.75, lw=0, zorder=0.5)


def add_curve(subject: Subject, page: Page, name: str, title: str) -> None:
    fit, values = subject.fit, reach_of(subject, name, 60, page.gate)
    others = {
        key: value for key, value in usual_conditions(subject, page.gate).items() if key != name
    }
    curve = subject.rates_at(pl.DataFrame({name: values}), others, subject.stated[:1])[0]
    figure, panel = figures.small()
    panel.set(xlabel=figures.label(name), ylabel="Mortality", ylim=(0, 1))
    studied, ends, shade = fit.source.studied[name], studied_range(fit, name), ""
    fish = fish_counts(fit.source.studied)
    if ends:
        figures.show_dates(panel, name)
        x = np.array(values, dtype=float)
        figures.band(panel, x, curve)
        counts, edges = np.histogram(studied.cast(pl.Float64), _BARS, (x[0], x[-1]), weights=fish)
        _under(panel, (edges[1:] + edges[:-1]) / 2, counts, 0.9 * (edges[1] - edges[0]))
        for start, stop in ((x[0], ends[0]), (ends[1], x[-1])):
            if start < stop:
                panel.axvspan(start, stop, color=_BEYOND, lw=0, zorder=0)
        panel.set_xlim(x[0], x[-1])
        shade = ", and pale shading marks extrapolation"
    else:
        figures.whiskers(panel, level_names(values), curve)
        labels = folded(studied).to_numpy()
        counts = np.array([fish[labels == fold(value)].sum() for value in values])
        _under(panel, np.arange(len(values)) + 0.25, counts, 0.16)
        panel.set_xlim(-0.6, len(values) - 0.4)
    conditions = plainly(in_words(subject, others))
    held = f" It is for {conditions}." if others else ""
    places = [fold(value) if ends else page.gate.text(fold(value), name) for value in values]
    first, last = (f"{curve['estimate'][at]:.2f} at {places[at]}" for at in (0, -1))
    page.figure(
        figure,
        f"Mortality, with its {subject.level} interval. Grey bars count the study's "
        f"data{shade}.{held} {subject.of_one_fish}".strip(),
        title,
        f"Mortality against {figures.label(name)}: from {first} to {last}.",
    )
