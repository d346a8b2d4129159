"""The dead-or-alive sections of a report."""

import polars as pl

from discard_data.fitting.report.conditions import typical_conditions
from discard_data.models.dead_or_alive import risks
from discard_data.models.dead_or_alive.fit import OutcomeFit
from discard_data.models.dead_or_alive.settings import AT_VESSEL, CONTROL, MAIN, OutcomeFitted
from discard_data.report import figures
from discard_data.report.page import Page

_NAMES = {MAIN: "fished", AT_VESSEL: "at the vessel", CONTROL: "controls"}


def _add_groups(fit: OutcomeFitted, page: Page) -> None:
    random = fit.data.state.random
    for term in random:
        figure, panel = figures.small(2.8)
        column = risks.groups_of(term).column
        groups = (
            fit.data.frame.drop_nulls(column)
            .group_by(column)
            .agg(share=pl.col("_died").mean(), fish=pl.len())
            .sort(column)
        )
        figures.dots(panel, groups["fish"], groups["share"], 16)
        panel.set(
            xlabel=f"Fish in the {':'.join(term['columns'])}"
            + (" (at the vessel)" if term["part"] == AT_VESSEL else ""),
            ylabel="Share dead",
            ylim=(0, 1),
            xlim=(0, None),
        )
        page.figure(figure, "The share dead in each group.", "groups")


def describe(fit: OutcomeFitted, page: Page) -> None:
    page.section("The dead and the living")
    tallies = fit.data.frame.group_by(
        pl.col("_part").replace(_NAMES).alias("kind"), maintain_order=True
    ).agg(fish=pl.len(), dead=pl.col("_died").sum(), share=pl.col("_died").mean())
    page.table(tallies, "The fish that were fitted.")
    if AT_VESSEL in fit.data.designs:
        page.table(
            OutcomeFit(fit).by_stage(at=typical_conditions(fit)),
            "Mortality by stage, with 95% intervals.",
        )
    if fit.data.state.random:
        with page.side_by_side():
            _add_groups(fit, page)
