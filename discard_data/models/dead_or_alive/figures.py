"""The dead-or-alive sections of a report."""

import numpy as np
import polars as pl

from discard_data.draws import blocks
from discard_data.fitting.report import typical_conditions
from discard_data.models.dead_or_alive import risks
from discard_data.models.dead_or_alive.fit import OutcomeFit
from discard_data.models.dead_or_alive.settings import AT_VESSEL, CONTROL, MAIN, OutcomeFitted
from discard_data.report import figures
from discard_data.report.page import Page
from discard_data.report.shares import observed_and_fitted

_NAMES = {MAIN: "fished", AT_VESSEL: "at the vessel", CONTROL: "controls"}


def _add_shares(fit: OutcomeFitted, page: Page) -> None:
    design, fish = fit.data.designs[MAIN], fit.data.frame.filter(_part=MAIN)
    if not design.covariates:
        return
    values = fit.estimate.typical(40)
    fitted = np.concatenate(
        [
            -np.expm1(risks.log_survival(fit.data, values, fish[b])).mean(axis=0)
            for b in blocks(fish.height, 40)
        ]
    )
    figure, panels = figures.panels(len(design.covariates))
    for panel, name in zip(panels, design.covariates):
        observed_and_fitted(
            panel, fish[name], fish["_died"].to_numpy(), fitted, name in design.levels
        )
        panel.set(ylabel="Share dead")
    panels[0].legend()
    page.figure(
        figure,
        "The share dead, with exact 95% intervals that ignore any groups, and the model's value "
        "for the same fish.",
    )


def _add_groups(fit: OutcomeFitted, page: Page) -> None:
    random = fit.data.state.random
    figure, panels = figures.panels(len(random))
    for panel, term in zip(panels, random):
        column = risks.groups_of(term).column
        groups = (
            fit.data.frame.drop_nulls(column)
            .group_by(column)
            .agg(share=pl.col("_died").mean(), fish=pl.len())
            .sort(column)
        )
        panel.scatter(
            groups["fish"],
            groups["share"],
            s=16,
            color=figures.colour(0),
            alpha=0.5,
            lw=0,
            clip_on=False,
        )
        panel.set(
            xlabel=f"Fish in the {':'.join(term['columns'])}"
            + " (at the vessel)" * (term["part"] == AT_VESSEL),
            ylabel="Share dead",
            ylim=(0, 1),
            xlim=(0, None),
        )
    page.figure(figure, "The share dead in each group.")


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
    _add_shares(fit, page)
    if fit.data.state.random:
        _add_groups(fit, page)
