"""The fifth section: where the data came from, what was done to them, and where the fish were."""

import polars as pl

from discard_data.fitting.definition import Fitted
from discard_data.fitting.report.privacy import LEAST, with_sources
from discard_data.prediction.records import fish_counts
from discard_data.report import maps
from discard_data.report.page import Page
from discard_data.text import counted

_POSITION = ("latitude", "longitude")


def _add_map(page: Page, rows: pl.DataFrame, what: str, confidential: bool) -> None:
    if not all(name in rows.columns and rows[name].dtype.is_numeric() for name in _POSITION):
        return
    placed = rows.with_columns(fish=fish_counts(rows)).drop_nulls(_POSITION)
    if placed.is_empty():
        return
    cells, size = maps.cells(*with_sources(placed), LEAST * confidential)
    shown, hidden = cells.filter("shown"), cells.filter(~pl.col("shown"))
    remark = (
        f" Hidden, for having fewer than {LEAST} trips, vessels or records: "
        f"{counted(hidden.height, 'cell')}, with {hidden['fish'].sum():,.0f} fish."
        if hidden.height
        else ""
    )
    if unplaced := rows.height - placed.height:
        remark += f" No position is known for {counted(unplaced, 'row')}."
    if shown.is_empty():
        page.text(f"{what} are not mapped.{remark}")
    else:
        caption = f"{what}, in cells of {size:g}°.{remark} {maps.CREDIT}"
        page.figure(maps.draw(shown, size, what), caption, "map", f"A map. {caption}")


def add_data_account(
    fit: Fitted, page: Page, observed: pl.DataFrame | None = None, confidential: bool = True
) -> None:
    data = fit.data
    credits = ["dataset"] if "dataset" in data.frame.columns else []
    files = data.frame.group_by(pl.col("_file").alias("file"), *credits, maintain_order=True)
    page.table(files.agg(pl.len().alias(fit.definition.description.unit)), "What was fitted.")
    with page.side_by_side():
        _add_map(page, data.frame, "Fish studied", confidential)
        if observed is not None:
            _add_map(page, observed, "Observed discards", confidential)
    page.section("Choices and omissions")
    page.bullets(data.notes or ["No row was left out or filled in."])
    if data.left_out.height:
        counts = data.left_out.group_by("file", "reason", maintain_order=True).agg(rows=pl.len())
        page.table(counts if confidential else data.left_out, "Rows left out of the fit.")
    page.section("Validation findings")
    data.findings.add_to(page, with_values=not confidential)
