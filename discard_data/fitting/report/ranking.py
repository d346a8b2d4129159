"""The page of a comparison of fits."""

from collections.abc import Iterable, Mapping

import polars as pl

from discard_data.errors import GatheredWarning, gathered_warnings
from discard_data.fitting.definition import Fitted
from discard_data.fitting.privacy import gate_for
from discard_data.fitting.report import alerts
from discard_data.fitting.report.methods import command
from discard_data.fitting.report.subject import Subject
from discard_data.report import citations, figures
from discard_data.report.page import Page
from discard_data.text import listed

_BY_LOO = (
    "The fits were ranked by their expected log predictive density (ELPD), by Pareto-smoothed "
    "leave-one-out (Vehtari et al. 2017). The simplest within 4 of the best was chosen."
)
_DETAILS = ("looic", "high_pareto_k", "computed_by")
_BY_AICC = "The fits were ranked by AICc. The simplest within 2 of the best was chosen."


def _kinds(names: Iterable[str], ranked: pl.DataFrame) -> list[str]:
    chosen = set(ranked.filter("chosen")["model"])
    return [figures.CHOSEN if name in chosen else figures.NOT_CHOSEN for name in names]


def _add_gaps(ranked: pl.DataFrame, page: Page) -> None:
    if "elpd" in ranked.columns:
        gap, reach = pl.col("delta_elpd"), 2 * pl.col("se_delta")
        axis, caption = "ELPD, less the best's", "Right is better. Lines are two standard errors."
    else:
        gap, reach = pl.col("delta_aicc"), pl.lit(0)
        axis, caption = "AICc, less the best's", "Left is better."
    gaps = ranked.select(estimate=gap, lower=gap - reach, upper=gap + reach)
    names = ranked["model"].to_list()
    page.figure(figures.forest(names, gaps, axis, _kinds(names, ranked)), caption, "ranking")


def _add_rates(fits: Mapping[str, Fitted], ranked: pl.DataFrame, page: Page) -> None:
    with gathered_warnings():  # each fit's own report has these
        rates = {
            n: Subject(f.in_our_terms(), None, {}).rates()[0]
            for n, f in fits.items()
            if not f.source.obstacle
        }
    if not rates:
        return
    table = pl.concat(
        t.select(pl.lit(n).alias("model"), "estimate", "lower", "upper") for n, t in rates.items()
    )
    relative = any(fit.definition.is_relative for fit in fits.values())
    caption = "Mean mortality of the fish studied under each fit, with 95% intervals."
    if relative:
        caption += " The baseline survival is 1."
    page.section("Does the choice matter?")
    figure = figures.forest(list(rates), table, "Mortality", _kinds(rates, ranked))
    page.figure(figure, caption, "mortality")
    page.table(table, caption)


def ranking_page(fits: Mapping[str, Fitted], ranked: pl.DataFrame, notes: list[str]) -> Page:
    simulated, by_loo = "data" in ranked.columns, "elpd" in ranked.columns
    gate = gate_for(fits.values())
    gate.withhold_paths(fits)
    title = f"Which model?{' (simulated data)' if simulated else ''}"
    page = Page(title, simulated=simulated, gate=gate)
    best, chosen = ranked["model"][0], listed(ranked.filter("chosen")["model"])
    with figures.styled(), page.chapter("The answer"):
        if simulated:
            page.alert(alerts.SIMULATED)
        if not chosen:
            page.lead("No fit can be chosen: there are too few fish for so many parameters.")
        elif chosen == best:
            page.lead(f"“{chosen}” is chosen: it predicts best, and no simpler fit comes close.")
        else:
            page.lead(f"“{chosen}” is chosen: it is simpler than “{best}”, and nearly as good.")
        alerts.add_new_alerts(page, map(GatheredWarning, notes))
        _add_gaps(ranked, page)
        page.table(ranked.drop(_DETAILS, strict=False), "The fits, best first.", "ranking")
        _add_rates({name: fits[name] for name in ranked["model"]}, ranked, page)
    with page.chapter("Methods"):
        page.text(_BY_LOO if by_loo else _BY_AICC)
        page.bullets([citations.VEHTARI] if by_loo else [])
        for name, fit in fits.items():
            page.text(f"“{name}” is a {fit.headline}.")
            page.code(command(fit))
    return page
