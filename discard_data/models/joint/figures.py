"""The joint model's sections of a report."""

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from scipy import stats
from scipy.special import expit

from discard_data.draws import blocks
from discard_data.fitting.report.conditions import held_at, spread_of, typical_conditions
from discard_data.fitting.tallies import ENOUGH_FOR_A_TEST, like_the_fish
from discard_data.models.joint import siblings, terms
from discard_data.models.joint.fit import contributions, has_refits
from discard_data.models.joint.settings import MAIN, PUBLISHED, SOURCES, TAGS, JointFitted
from discard_data.models.tag_return.returns_review import DRAWS, expected_returns, were_caught
from discard_data.prediction.summaries import summarise
from discard_data.report import figures
from discard_data.report.page import Page
from discard_data.store.columns import folded
from discard_data.store.tables import is_simulated
from discard_data.text import fold

_BINS, _FISH_A_BIN = 8, 80
_NAMES = dict(zip(SOURCES, ("Tag returns", "Dead or alive", "Tracked or held", "Published")))
_MARKERS = dict(zip(SOURCES, "so^o"))


def _as_seen(fit: JointFitted) -> pl.DataFrame:
    """With each row's `_observed` share dead or recaptured, and the latter `_due` had it lived."""
    data, values = fit.data, fit.estimate.thinned(DRAWS)
    observed = (data.frame["_deaths"] / data.frame["_fish"]).to_numpy().copy()
    due = np.zeros(len(observed))
    if tags := siblings.tags(data):
        lives = [
            expit(terms.logits(data, values, tags.frame[block])).mean(axis=0)
            for block in blocks(tags.frame.height, DRAWS)
        ]
        own, ever = (
            (data.frame["_source"] == TAGS).to_numpy(),
            expected_returns(tags, siblings.tag_values(tags, values)).ever,
        )
        observed[own], due[own] = were_caught(tags), ever / np.concatenate(lives)
    rows = data.frame.with_columns(_observed=observed, _due=due)
    return like_the_fish(rows.filter(pl.col("_time").ne_missing(0)), ENOUGH_FOR_A_TEST)


def _points(rows: pl.DataFrame, source: str, as_levels: bool) -> pl.DataFrame:
    """Mortality by `_x`. Tags give it as the returns seen, over those due had all fish lived."""
    if source == PUBLISHED:
        return rows.select("_x", estimate="_observed", fish="_fish")
    count = min(_BINS, max(rows.height // _FISH_A_BIN, 1))
    edges = np.quantile(rows["_x"], np.linspace(0, 1, count + 1)[1:-1])
    bins = rows["_x"] if as_levels else pl.Series(np.searchsorted(edges, rows["_x"]))
    sums = (
        rows.group_by(bins.alias("_bin"))
        .agg(
            pl.col("_x").mean(),
            events=pl.col("_observed").sum(),
            fish=pl.len(),
            due=pl.col("_due").sum(),
        )
        .sort("_bin")
    )
    events, fish = sums["events"].to_numpy(), sums["fish"].to_numpy()
    ends = np.array(
        [events / fish, *stats.beta.ppf([[0.025], [0.975]], events + 0.5, fish - events + 0.5)]
    )
    if source == TAGS:
        ends = 1 - ends * fish / sums["due"].to_numpy()
    return sums.with_columns(estimate=ends[0], lower=ends[1], upper=ends[2])


def _draw_sources(fit: JointFitted, panel: Axes, rows: pl.DataFrame, name: str) -> None:
    levels = fit.data.designs[MAIN].levels.get(name, [] if name else ["All fish"])
    grid = {name: spread_of(fit, name)} if name else {"_all": [0]}
    others = {k: pl.lit(v) for k, v in typical_conditions(fit).items() if k != name}
    rate = terms.part_mortality(fit.data, MAIN, pl.DataFrame(grid).with_columns(**others))
    curve = summarise(rate(fit.estimate.values()), 0.95)
    if levels:
        places = {fold(level): at for at, level in enumerate(levels)}
        rows = rows.with_columns(_x=folded(rows[name]).replace_strict(places) if name else 0)
        figures.whiskers(panel, levels, curve, 6, "Joint")
    else:
        rows = rows.with_columns(_x=fit.data.designs[MAIN].values(rows, name))
        figures.band(panel, np.array(grid[name]), curve, 6, "Joint")
    for own in rows.partition_by("_source", maintain_order=True):
        source = own["_source"][0]
        points, at = _points(own, source, bool(levels)), list(SOURCES).index(source)
        x, colour = points["_x"] + 0.08 * (at + 1) * bool(levels), figures.colour(at)
        if source != PUBLISHED:
            panel.vlines(x, points["lower"], points["upper"], color=colour)
        panel.scatter(
            x,
            points["estimate"],
            s=6 + 3 * np.sqrt(points["fish"].clip(0, 2000)) if source == PUBLISHED else 22,
            marker=_MARKERS[source],
            color=colour,
            alpha=0.45 if source == PUBLISHED else 1,
            lw=0,
            label=_NAMES[source] + (" (simulated)" if is_simulated(own) else ""),
        )
    panel.set(xlabel=figures.label(name), ylabel="Post-release mortality", ylim=(-0.1, 1.02))


def _add_contributions(fit: JointFitted, page: Page) -> None:
    typical = typical_conditions(fit)
    rows = [typical or {"_all": 0}]
    for name in fit.data.designs[MAIN].ranges:
        ends = np.quantile(fit.data.designs[MAIN].values(fit.source.studied, name), [0.05, 0.95])
        rows += [typical | {name: float(f"{end:.3g}")} for end in ends]
    page.table(
        contributions(fit, pl.DataFrame(rows), 0.95),
        "Mortality without each source in turn, with 95% intervals: for a typical fish, and near "
        "each end of each number's range.",
    )


def describe(fit: JointFitted, page: Page) -> None:
    page.section("What each source says")
    rows, names = _as_seen(fit).filter(terms.IS_RELEASED), fit.data.designs[MAIN].covariates
    figure, panels = figures.panels(len(names) or 1, height=3.8)
    for panel, name in zip(panels, names or [""]):
        _draw_sources(fit, panel, rows, name)
    figure.set_figwidth(min(4.2 * len(panels), 9))
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=2)
    others = f" The curve holds the other covariates at {held_at(fit)}." if len(names) > 1 else ""
    page.figure(
        figure,
        "Every source's data, and the joint curve for the median study, with 95% intervals. Shares "
        "dead are as seen, with no allowance for method or length of watch. Tag returns are scaled "
        f"by the fitted rates of encounter and reporting, so they show only the shape.{others}",
        "sources",
    )
    if has_refits(fit):
        _add_contributions(fit, page)
