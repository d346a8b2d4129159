"""Draws the README's picture, from the bundled red snapper estimates."""

import sys

import discard_data as dd
from discard_data.report import figures

NAMES = {"delayed": "With delayed deaths", "immediate": "Immediate deaths only"}

studies = dd.sql("FROM red_snapper WHERE sector = 'recreational'")
fit = dd.Meta(formula="~ depth_m + timing").fit(studies)
with figures.styled():
    figure, (panel,) = figures.panels(height=3.2)
    for index, (timing, name) in enumerate(NAMES.items()):
        own = studies.filter(timing=timing)
        depths = own["depth_m"].unique().sort().to_list()  # each curve spans its own estimates
        figures.band(
            panel, depths, fit.predict(dd.grid(depth_m=depths, timing=timing)), index, name
        )
        figures.dots(panel, own["depth_m"], own["mortality"], 22, index)
    panel.set(xlabel=figures.label("depth_m"), ylabel="Mortality", ylim=(0, 1))
    panel.legend(loc="upper left")
    figure.savefig(sys.argv[1], dpi=150, metadata={"Software": None})
