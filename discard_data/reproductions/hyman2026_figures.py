"""The figures of the triggerfish reproduction."""

import calendar

import numpy as np
import polars as pl

from discard_data.fitting.fit import Fit
from discard_data.prediction.records import grid
from discard_data.report import figures
from discard_data.report.page import Page

# The archive's cells are 39-45, 72-78 and 110-111: three rows of a raster this wide.
_RASTER_COLUMNS = 33


def add_map(page: Page, fish: pl.DataFrame) -> None:
    cells, counts = np.unique(fish["cell"].cast(pl.Int64).to_numpy(), return_counts=True)
    row, column = (values - values.min() for values in np.divmod(cells - 1, _RASTER_COLUMNS))
    tallies = np.full((row.max() + 1, column.max() + 1), np.nan)
    tallies[row, column] = counts
    figure, (panel,) = figures.panels(height=2.9)
    figure.colorbar(panel.imshow(tallies, cmap="Blues", vmin=0), label="Fish released", shrink=0.8)
    for y, x, cell, count in zip(row, column, cells, counts):
        panel.text(
            x,
            y,
            f"cell {cell}\n{count}",
            ha="center",
            va="center",
            fontsize=8,
            color="white" if count > counts.max() / 2 else "black",
        )
    panel.set(xticks=[], yticks=[], xlabel="West to east", ylabel="South to north")
    page.figure(
        figure,
        "Releases by 0.25° cell off the Florida Panhandle (the paper's figure 2). The archive "
        "has no coordinates, so the layout is inferred from the cells' numbers.",
    )


def add_curves(page: Page, fit: Fit, interval: float) -> None:
    figure, (panel,) = figures.panels(height=3.4)
    depths = np.arange(20, 71)
    for at, sst in enumerate((15, 22.5, 30)):
        figures.band(
            panel,
            depths,
            fit.predict(grid(depth_m=depths, sst_c=sst), interval=interval),
            (0, 2, 1)[at],
            f"{sst} °C",
        )
    panel.set(
        xlabel=figures.label("depth_m"),
        ylabel="Mortality (baseline survival 1)",
        ylim=(0, 1),
        xlim=(20, 70),
    )
    panel.legend(title="Sea surface", loc="lower right")
    page.figure(
        figure,
        "Post-release mortality by depth and temperature, with 80% intervals (the paper's "
        "figure 4). The curves reach slightly beyond the fitted range, as the paper's do.",
    )


def add_rates(
    page: Page, ours: dict[str, pl.DataFrame], as_published: dict[str, pl.DataFrame]
) -> None:
    captions = {
        (
            "month",
            "year",
        ): "Mortality of charter discards from 2022 to 2024 by month (A) and year (B), with 80% "
        "intervals (the paper's figure 5).",
        ("years",): "The hindcast over charter discards from 2015 to 2024, with 80% intervals (the "
        "paper's figure 6).",
    }
    for groupings, caption in captions.items():
        figure, panels = figures.panels(len(groupings))
        for panel, by in zip(panels, groupings):
            labels = (
                [calendar.month_abbr[month] for month in ours[by][by]]
                if by == "month"
                else ours[by][by]
            )
            figures.whiskers(panel, labels, ours[by], 0, "Ours", shift=-0.12)
            figures.whiskers(panel, labels, as_published[by], 1, "as_published", shift=0.12)
            panel.set(ylabel="Mortality (baseline survival 1)", ylim=(0, 0.85))
        panels[0].legend(loc="upper left")
        page.figure(figure, caption)
