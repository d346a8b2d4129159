"""The meta-analysis sections of a report: forest, bubble and funnel plots, and influence."""

import numpy as np
import polars as pl
from scipy.special import betaincinv, expit, logit, ndtri

from discard_data.draws import evenly, stack
from discard_data.fitting.report.conditions import held_at, rates_for, spread_of, typical_conditions
from discard_data.formulas.random_effects import Term
from discard_data.models.meta.fit import MetaFit
from discard_data.models.meta.reml import observed_logits
from discard_data.models.meta.settings import MetaFitted
from discard_data.prediction.summaries import summarise
from discard_data.report import figures
from discard_data.report.page import Page

_MOST_IN_FOREST = 150


def _observed(fit: MetaFitted) -> pl.DataFrame:
    """Each estimate with its exact binomial interval, and its logit and that logit's variance."""
    frame = fit.data.frame
    deaths, n = frame["_deaths"].to_numpy(), frame["n"].to_numpy()
    logits, variances = observed_logits(fit.model, frame)
    return pl.DataFrame(
        {
            "estimate": deaths / n,
            "lower": np.nan_to_num(betaincinv(deaths, n - deaths + 1, 0.025), nan=0),
            "upper": np.nan_to_num(betaincinv(deaths + 1, n - deaths, 0.975), nan=1),
            "logit": logits,
            "variance": variances,
        }
    )


def _add_forest(fit: MetaFitted, page: Page, observed: pl.DataFrame, fitted: pl.DataFrame) -> None:
    frame = fit.data.frame
    order = frame.select(pl.arg_sort_by("_study", *fit.designs[0].ranges, "_line")).to_series()[
        :_MOST_IN_FOREST
    ]
    names = [
        f"{study} (row {line}, n = {n})"
        for study, line, n in frame[order]["study", "_line", "n"].iter_rows()
    ]
    figure = figures.forest(names, observed[order], "Mortality")
    figure.axes[0].plot(
        fitted[order]["estimate"], range(len(names)), "|", color=figures.colour(1), ms=8, mew=1.8
    )
    figure.axes[0].set_xlim(0, 1)
    page.figure(
        figure,
        f"Forest plot of {len(names)} of the {frame.height} estimates, with exact 95% intervals "
        "(blue) and the model's value (orange).",
        "forest",
    )


def _add_bubbles(fit: MetaFitted, page: Page, observed: pl.DataFrame) -> None:
    design = fit.designs[0]
    for name in design.ranges:
        values = spread_of(fit, name)
        if len(values) == 2:
            continue
        others = {k: pl.lit(v) for k, v in typical_conditions(fit).items() if k != name}
        rows = pl.DataFrame({name: values}).with_columns(**others)
        curve = rates_for(fit.source, rows, [None], {})[0]
        figure, panel = figures.small()
        weights = 1 / observed["variance"].to_numpy()
        areas = 6 + 220 * weights / weights.max()
        figures.dots(panel, design.values(fit.data.frame, name), observed["estimate"], areas, 6)
        figures.band(panel, values, curve)
        panel.set(xlabel=figures.label(name), ylabel="Mortality", ylim=(0, 1))
        held = (
            f" The curve is for {held_at(fit, name)}; the points are all estimates."
            if len(fit.covariates) > 1
            else ""
        )
        page.figure(
            figure,
            "Bubble plot: area grows with precision. The curve is a new fishery's rate, with its "
            f"95% interval.{held}",
            f"bubbles-{name}",
        )


def _add_funnel(page: Page, observed: pl.DataFrame, fitted: pl.DataFrame, tau2: float) -> None:
    figure, panel = figures.small()
    errors = observed["variance"].sqrt().to_numpy()
    heights = np.linspace(0, errors.max() * 1.05, 50)
    reach = ndtri(0.975) * np.sqrt(heights**2 + tau2)
    panel.fill_betweenx(heights, -reach, reach, color="#e6eaee")
    panel.axvline(0, color="grey", lw=0.8)
    residuals = observed["logit"].to_numpy() - logit(fitted["estimate"].to_numpy())
    figures.dots(panel, residuals, errors, 20)
    panel.set(xlabel="Residual (logit)", ylabel="Standard error", ylim=(heights[-1], 0))
    page.figure(
        figure,
        "Funnel plot; 95% of residuals should lie in the shade. A proportion's error depends on "
        "its value, so asymmetry alone does not show publication bias.",
        "funnel",
    )


def _add_groups(fit: MetaFitted, page: Page, term: Term) -> None:
    values = fit.estimate.values()
    effects = summarise(stack(values, term.groups.names()), 0.95)
    order = effects["estimate"].arg_sort()[evenly(effects.height, _MOST_IN_FOREST)]
    name = term.sd.removeprefix("tau_")
    figure = figures.forest(
        [term.groups.levels[at] for at in order], effects[order], "Effect (logit)"
    )
    figure.axes[0].axvline(0, color="grey", lw=0.8)
    caption = (
        f"The effects of {len(order)} of the {effects.height} groups of {name}, with 95% intervals."
    )
    page.figure(figure, caption, f"effects-{name}")


def _add_influence(fit: MetaFitted, page: Page) -> None:
    if fit.method != "reml":
        return
    page.section("Leaving out one study")
    table, design = MetaFit(fit).leave_one_study_out(), fit.designs[0]
    matrix, best = design.matrix(fit.data.frame), stack(fit.estimate.values(None), design.names)[0]
    without = table["estimate"].to_numpy().reshape(-1, len(design.names))
    change = expit(without @ matrix.T).mean(axis=1) - expit(matrix @ best).mean()
    studies = table["left_out"].gather_every(len(design.names))
    page.table(
        pl.DataFrame({"left_out": studies, "change_in_mortality": change.round(3)}).fill_nan(None),
        "How far the mean fitted mortality of all the estimates moves when one study is left out. "
        "A blank means that the other studies cannot estimate every term.",
    )


def describe(fit: MetaFitted, page: Page) -> None:
    page.section("The estimates")
    observed = _observed(fit)
    fitted = MetaFit(fit).predict(fit.data.frame.select("n", *fit.covariates))
    _add_forest(fit, page, observed, fitted)
    tau2 = fit.summary().filter(parameter="tau2")["estimate"].item()
    with page.side_by_side():
        _add_bubbles(fit, page, observed)
        _add_funnel(page, observed, fitted, tau2)
    for term in fit.data.state.terms:
        _add_groups(fit, page, term)
    _add_influence(fit, page)
