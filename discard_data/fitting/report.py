"""The sections of a report that every model shares."""

import calendar
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

import numpy as np
import polars as pl

from discard_data.errors import DiscardDataWarning
from discard_data.fitting.checks import Check
from discard_data.fitting.definition import Fitted
from discard_data.prediction.rates import RateOptions, mean_rates, rates_at
from discard_data.prediction.records import Records, read_records
from discard_data.report import figures
from discard_data.report.page import Page
from discard_data.store.columns import folded
from discard_data.store.tables import is_simulated
from discard_data.text import fold

RELATIVE = (
    "Every mortality here is relative to a stated baseline survival. Tag returns cannot tell "
    "survival from the reporting rate, so survival under the reference conditions is assumed: "
    "1 unless another value is shown. Those conditions are: {}."
)
_MOST_TRACES = 12


@contextmanager
def warnings_onto(page: Page) -> Iterator[None]:
    """Put this package's warnings on the page, where its reader will see them."""
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", DiscardDataWarning)
        yield
    ours = (str(w.message) for w in raised if issubclass(w.category, DiscardDataWarning))
    shown = [block["text"] for block in page.blocks if block["kind"] == "alert"]
    if messages := [message for message in dict.fromkeys(ours) if message not in shown]:
        page.alert(" ".join(messages))


def open_with_alerts(fit: Fitted, page: Page) -> None:
    if fit.data.simulated:
        page.alert("The data are simulated. Nothing here describes a real fishery.")
    if fit.estimate.failures:
        failures = " ".join(f"{c.finding} {c.remedy}" for c in fit.estimate.failures)
        page.alert(f"This fit failed its checks. Do not use its numbers. {failures}")
    if fit.definition.is_relative:
        page.text(RELATIVE.format(fit.source.baseline_conditions))
    for caution in fit.estimate.cautions:
        page.alert(caution)


def typical_conditions(fit: Fitted) -> dict[str, str | float]:
    """Each covariate at its median, or at its commonest level."""
    typical: dict[str, str | float] = {}
    for design in fit.designs:
        typical |= {
            name: float(np.quantile(design.values(fit.source.studied, name), 0.5, method="nearest"))
            for name in design.ranges
        }
        for name, levels in design.levels.items():
            counts = dict(folded(fit.source.studied[name]).value_counts().iter_rows())
            typical[name] = max(levels, key=lambda level: counts.get(fold(level), 0))
    return typical


def spread_of(fit: Fitted, name: str) -> Sequence[str | float]:
    """The values of a covariate to draw a curve over."""
    for design in fit.designs:
        if name in design.levels:
            return list(design.levels[name])
    low, high = next(design.ranges[name] for design in fit.designs if name in design.ranges)
    return list(np.linspace(low, high, 2 if fit.data.frame[name].n_unique() == 2 else 60))


def mortality_axis(fit: Fitted) -> str:
    return "Mortality (baseline survival 1)" if fit.definition.is_relative else "Mortality"


def held_at(fit: Fitted, varying: str = "") -> str:
    held = [
        f"{name} {value:.4g}" if isinstance(value, float) else f"{name} {value}"
        for name, value in typical_conditions(fit).items()
        if name != varying
    ]
    return ", ".join(held)


def curves(fit: Fitted) -> dict[str, pl.DataFrame]:
    """Mortality over the range of each covariate, with the others at typical values."""
    typical = typical_conditions(fit)
    return {
        name: rates_at(
            fit.source,
            {name: spread_of(fit, name)},
            at={k: v for k, v in typical.items() if k != name},
            baseline_survival=1,
        )
        for name in fit.covariates
    }


def _limits(table: pl.DataFrame) -> tuple[float, float]:
    """Fish that do better than a baseline have a mortality below zero."""
    return max(min([0.0, *table["lower"].drop_nulls()]), -1), 1


def add_curves(fit: Fitted, page: Page) -> None:
    if obstacle := fit.source.obstacle:
        page.text(obstacle)
        return
    if not fit.covariates:
        page.table(rates_at(fit.source), "Mortality, with its 95% interval.")
        return
    figure, panels = figures.panels(len(fit.covariates))
    for panel, (name, curve) in zip(panels, curves(fit).items()):
        draw = (
            figures.band
            if curve[name].dtype.is_numeric() and curve.height > 2
            else figures.whiskers
        )
        draw(panel, curve[name], curve)
        panel.set(xlabel=figures.label(name), ylabel=mortality_axis(fit), ylim=_limits(curve))
    others = (
        f" Covariates not on the axis are held at {held_at(fit)}."
        if len(fit.covariates) > 1
        else ""
    )
    page.figure(figure, f"Mortality against each covariate, with 95% intervals.{others}")


def add_fleet_rates(fit: Fitted, page: Page, records: Records, options: RateOptions) -> None:
    page.section("Mortality over observed discards")
    was_simulated = page.simulated
    page.simulated |= is_simulated(read_records(records))
    with warnings_onto(page):
        rates = {by: mean_rates(fit.source, records, by=by, **options) for by in ("month", "year")}
    figure, panels = figures.panels(2)
    for panel, (by, table) in zip(panels, rates.items()):
        relative = "baseline_survival" in table.columns
        parts = (
            table.partition_by("baseline_survival", maintain_order=True) if relative else [table]
        )
        for at, part in enumerate(parts):
            labels = [calendar.month_abbr[m] for m in part[by]] if by == "month" else part[by]
            name = f"Baseline survival {part['baseline_survival'][0]}" if relative else ""
            figures.whiskers(panel, labels, part, at, name, shift=0.2 * (at - (len(parts) - 1) / 2))
        panel.set(ylabel="Mortality", ylim=_limits(table))
        if relative and by == "year":
            panel.legend()
    level = f"{options.get('interval', 0.95):.0%}"
    page.figure(
        figure,
        f"Mean mortality of observed discards by month (A) and year (B), with {level} intervals.",
    )
    page.table(rates["year"], f"Annual mortality, with {level} intervals.")
    page.simulated = was_simulated


def _add_posteriors(fit: Fitted, page: Page) -> None:
    names = [name for name in fit.priors if name in fit.estimate.parameters][:_MOST_TRACES]
    figure, panels = figures.panels(len(names), height=1.9)
    rng = np.random.default_rng(fit.seed)
    for panel, name in zip(panels, names):
        chains, prior = fit.estimate.draws[name], fit.data.priors[name].sample(rng, 100_000)
        low, high = np.quantile(chains, [0.002, 0.998])
        edges = np.linspace(low - (high - low) / 4, high + (high - low) / 4 + 1e-12, 46)
        width = edges[1] - edges[0]
        if not fit.data.priors[name].at_means:  # such a prior is on another scale
            heights = np.histogram(prior, edges)[0] / (prior.size * width)
            panel.stairs(heights, edges, fill=True, color="#d5dbe1")
        for at, chain in enumerate(chains):
            panel.stairs(
                np.histogram(chain, edges)[0] / (chain.size * width),
                edges,
                color=figures.colour(at),
                lw=0.8,
            )
        panel.set(xlabel=name, yticks=[])
    page.figure(
        figure, "Each chain's posterior (lines) over the prior (grey). The chains should agree."
    )


def add_model_sections(fit: Fitted, page: Page) -> None:
    fit.definition.describe(fit, page)


def add_diagnostics(fit: Fitted, page: Page) -> None:
    page.section("Diagnostics")
    rows = [
        (c.name, "pass" if c.passed else "FAIL", c.finding, "" if c.passed else c.remedy)
        for c in map(Check.worded, fit.estimate.checks)
    ]
    page.table(
        pl.DataFrame(rows, schema=["check", "result", "finding", "remedy"], orient="row"),
        "Checks on the fit.",
    )
    if fit.priors:
        _add_posteriors(fit, page)
        page.table(
            pl.DataFrame({"parameter": list(fit.priors), "prior": list(fit.priors.values())}),
            "Priors.",
        )


def add_data_account(fit: Fitted, page: Page) -> None:
    page.section("Data: choices, omissions and findings")
    page.bullets(fit.data.notes or ["No row was left out or filled in."])
    if fit.data.left_out.height:
        page.table(fit.data.left_out, "Rows left out of the fit.")
    page.text("Validation findings in the tables that the model read:")
    fit.data.findings.add_to(page)


def fit_page(fit: Fitted, records: Records | None, options: RateOptions) -> Page:
    page = Page(
        f"Discard mortality: {fit.model.name}{' (simulated data)' * fit.data.simulated}",
        simulated=fit.data.simulated,
    )
    page.text(f"{fit.headline}. Seed {fit.seed}; data hash {fit.data.digest()[:12]}.")
    open_with_alerts(fit, page)
    page.section("Estimates")
    page.table(fit.summary(), "Parameters, with 95% intervals.")
    with figures.styled(), warnings.catch_warnings():
        warnings.simplefilter("ignore", DiscardDataWarning)  # the alerts above have said it
        add_curves(fit, page)
        if records is not None:
            add_fleet_rates(fit, page, records, options)
        add_model_sections(fit, page)
        add_diagnostics(fit, page)
    add_data_account(fit, page)
    return page
