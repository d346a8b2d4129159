"""Where the data came from, what was done to them, and where the fish were."""

import polars as pl

from discard_data.fitting.definition import Fitted
from discard_data.fitting.tallies import TALLY, fish_in
from discard_data.prediction.disclosure import LEAST, only_shown, showable, vessels_of
from discard_data.prediction.records import fish_counts
from discard_data.remedies import Option, Phrase
from discard_data.report import maps
from discard_data.report.page import Page
from discard_data.text import counted

_POSITION = ("latitude", "longitude")


def _add_map(page: Page, rows: pl.DataFrame, what: str, vessels: bool) -> None:
    if not all(name in rows.columns and rows[name].dtype.is_numeric() for name in _POSITION):
        return
    placed = rows.with_columns(fish=fish_counts(rows) * fish_in(rows)).drop_nulls(_POSITION)
    if placed.is_empty():
        return
    if page.gate.confidential and vessels and vessels_of(rows) is None:
        page.text(
            f"{what} are not mapped, since no column is known to be the vessel's. Import them with "
            f"{Option('column', 'vessel', 'HEADER')}. If there is none, write the report with "
            f"{Phrase('no_vessels')}."
        )
        return
    (placed, size), corner = maps.in_cells(placed), ["_x", "_y"]
    shown = cells = placed.group_by(corner).agg(pl.col("fish").sum()).sort(corner)
    if page.gate.confidential:  # a cell that is not drawn has no place, so none can be worked out
        shown = only_shown(cells, corner, showable(placed, [corner], are_summed=False))
    remark = ""
    if hidden := cells.height - shown.height:
        remark = (
            f" Hidden, for having fewer than {LEAST} trips or vessels: {counted(hidden, 'cell')}."
        )
    if unplaced := rows.height - placed.height:
        remark += f" No position is known for {counted(unplaced, 'row')}."
    if shown.is_empty():
        page.text(f"{what} are not mapped.{remark}")
    else:
        caption = f"{what}, in cells of {size:g}°.{remark} {maps.CREDIT}"
        page.figure(maps.draw(shown, size, what), caption, "map", f"A map. {caption}")


def add_data_account(fit: Fitted, page: Page, observed: pl.DataFrame | None, vessels: bool) -> None:
    data, confidential = fit.data, page.gate.confidential
    credits = ["dataset"] if "dataset" in data.frame.columns else []
    tallies = data.frame.with_columns(pl.Series(TALLY, fish_in(data.frame)))
    files = tallies.group_by(pl.col("_file").alias("file"), *credits, maintain_order=True)
    page.table(files.agg(pl.sum(TALLY).alias(fit.definition.description.unit)), "What was fitted.")
    with page.side_by_side():
        _add_map(page, data.frame, "Fish studied", vessels)
        if observed is not None:
            _add_map(page, observed, "Observed discards", vessels)
    page.section("Choices and omissions")
    page.bullets(data.notes or ["No row was left out or filled in."])
    if data.left_out.height:
        counts = data.left_out.group_by("file", "reason", maintain_order=True).agg(rows=pl.len())
        page.table(counts if confidential else data.left_out, "Rows left out of the fit.")
    page.section("Validation findings")
    data.findings.add_to(page, with_values=not confidential)
