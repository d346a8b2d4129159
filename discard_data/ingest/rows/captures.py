"""A file with a row for each capture, as releases and recaptures."""

from dataclasses import replace

import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.cells import as_text, clean
from discard_data.ingest.grid import LINE, Grid, Recogniser
from discard_data.ingest.layout import Layout
from discard_data.ingest.rows.occasions import made_up_dates
from discard_data.ingest.rows.shapes import ROW
from discard_data.remedies import Option
from discard_data.schema import Table
from discard_data.text import choose_from, counted, snake, squash


def as_one_batch(grid: Grid, table: Table, layout: Layout, recognise: Recogniser) -> Grid:
    """A fish's captures may lie anywhere in the file. It gains a date if it has only occasions."""
    if table.name != "tag_releases":
        raise InputError("A row for each capture is for tag_releases. Import it as that.")
    cells, header = grid.whole(), list(grid.header)
    is_dated = any((column := recognise(name)) and column.name == "date" for name in header)
    if wanted := layout.occasion_column:
        at = next((at for at, name in enumerate(header) if squash(name) == squash(wanted)), None)
        if at is None and not (is_dated and squash(wanted) in ("date", "year")):
            raise InputError(
                f'{grid.name} has no column "{wanted}" for the occasions. '
                f"{choose_from(wanted, header)}"
            )
        if not is_dated:
            dates, notes = made_up_dates(clean(as_text(cells[str(at)])))
            grid.notes += notes
            cells = cells.with_columns(dates.cast(pl.String).alias(str(len(header))))
            header.append("release_date")
    return replace(grid, header=header, batches=lambda: iter([cells]), is_small=True)


def split(frame: pl.DataFrame, layout: Layout) -> tuple[pl.DataFrame, pl.DataFrame, list[str]]:
    """Each fish's first capture is its release. A row with no tag or date counts as one."""
    tag, is_known = pl.col("tag_id").str.to_uppercase(), pl.col("tag_id", "date").is_not_null()
    is_later = pl.all_horizontal(is_known) & (pl.col("date").rank("ordinal").over(tag) > 1)
    frame = frame.rename({"recapture_fate": "fate"}, strict=False)
    is_kept = (
        (pl.col("fate") == "kept").fill_null(False) if "fate" in frame.columns else pl.lit(False)
    )
    never_released = is_kept & ~is_later & (pl.len().over(tag) == 1)
    if (contradicted := frame.filter(is_kept & ~is_later & ~never_released)).height:
        raise InputError(
            f"Row {contradicted[LINE][0]}: fish {contradicted['tag_id'][0]} was kept at its first "
            "capture, and caught again. Correct the fate or the tag number."
        )
    shared = [
        "tag_id",
        "date",
        "length_mm",
        "fate",
        "species",
        "dataset",
        snake(layout.occasion_column or "date"),
    ]
    recaptures = frame.filter(is_later).select(
        pl.selectors.by_name(*dict.fromkeys(shared), require_all=False), LINE, ROW
    )
    notes = [
        "Each fish's first capture is its release. Of its later ones, only the date, occasion, "
        "length and fate are stored."
    ]
    if lost := frame.filter(never_released).height:
        notes.append(f"Left out {counted(lost, 'fish', 'fish')} kept at first capture.")
    if recaptures.is_empty():
        raise InputError(
            f"No tag has a second capture. If the recaptures are in another file, drop "
            f"{Option('rows' if layout.rows else 'occasions')}."
        )
    return frame.filter(~is_later & ~never_released).drop("fate", strict=False), recaptures, notes
