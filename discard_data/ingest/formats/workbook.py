"""A sheet of a workbook, with each cell as a person sees it."""

import zipfile
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import fastexcel
import polars as pl
from xlsxwriter.utility import xl_rowcol_to_cell

from discard_data.errors import InputError
from discard_data.ingest import limits
from discard_data.ingest.columns.units import usual_name
from discard_data.ingest.formats import ods_xml, sheet_xml
from discard_data.ingest.formats.sheet_xml import Merge, SheetMarkup
from discard_data.ingest.grid import LINE, Grid, Recogniser, by_position, named_only, one_of_several
from discard_data.ingest.layout import Layout
from discard_data.ingest.rows.header_row import SEARCH_ROWS, HeaderRow, find_header_row
from discard_data.ingest.rows.likeness import Row
from discard_data.ingest.values import dates
from discard_data.text import counted, listed

# A workbook with this sheet began as our template, whose unused columns are not data.
TEMPLATE_NOTES = "About the columns"
_UNCALCULATED = "#UNCALCULATED"
_DAYS_TO_1904 = 1462
OLD_EXCEL = b"\xd0\xcf\x11\xe0"


class EmptySheetError(InputError):
    """A sheet holds nothing."""


def is_zipped_workbook(path: Path, head: bytes) -> bool:
    if not head.startswith(b"PK\x03\x04"):
        return False
    try:
        with zipfile.ZipFile(path) as archive:
            return bool({"[Content_Types].xml", "mimetype"} & set(archive.namelist()))
    except zipfile.BadZipFile:
        return path.suffix.lower() != ".zip"


def _require_no_stray(name: str, sheet: str, markup: SheetMarkup) -> None:
    if markup.is_stretched:
        raise InputError(
            f'{name}, sheet "{sheet}": the cell {xl_rowcol_to_cell(*markup.farthest)} is far from '
            f"the rest, and stretches the sheet to {markup.rows:,} rows by {markup.columns:,} "
            "columns. Delete it."
        )


def _clock(days: float) -> str:
    minutes, seconds = divmod(round(days * 86400), 60)
    return f"{minutes // 60:02d}:{minutes % 60:02d}" + (f":{seconds:02d}" if seconds else "")


_SHOWN: dict[str, Callable[[float], str]] = {
    "percent": lambda share: f"{share * 100:.15g}%",
    "time": _clock,
    "rounded": lambda number: f"{number:.14E}",
}


def _exact(text: pl.Series, numbers: pl.Series) -> pl.Series:
    """The reader's text keeps nine decimals, and gives a time of day a date."""
    written = text.cast(pl.Float64, strict=False)
    text = numbers.cast(pl.String).zip_with((written != numbers).fill_null(False), text)
    return text.str.replace(r"^1899-12-3[01] ", "")


def _values(book: fastexcel.ExcelReader, sheet: str) -> pl.DataFrame:
    whole = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="string")
    rows, faults = whole.to_arrow_with_errors()
    numbers = book.load_sheet(sheet, header_row=None, skip_rows=0, dtypes="float").to_polars()
    text = pl.DataFrame(rows)
    for fault in faults.errors if faults else []:
        if "Error(NA)" not in fault.detail:  # #DIV/0! and its like are no blanks
            text[fault.offset_position] = "#ERROR"
    return pl.DataFrame([_exact(*pair).alias(pair[0].name) for pair in zip(text, numbers)])


def _as_shown(text: pl.DataFrame, markup: SheetMarkup) -> pl.DataFrame:
    """With percentages and times as formatted, and the columns that the reader left off."""
    blank = pl.repeat(None, text.height, dtype=pl.String, eager=True)
    columns = [blank.clone() for _ in range(markup.columns - text.width)] + text.get_columns()
    for (at,), cells in markup.cells.filter(pl.col("kind").is_in(list(_SHOWN))).group_by("column"):
        shown = [_SHOWN[kind](value) for kind, value in cells["kind", "value"].iter_rows()]
        columns[at] = columns[at].scatter(cells["row"], shown)
    cells = pl.DataFrame(markup.uncalculated, dict.fromkeys(("row", "at"), pl.Int64), orient="row")
    within = cells.filter(pl.col("row") < text.height, pl.col("at") < len(columns))
    for (at,), cells in within.group_by("at"):
        columns[at] = columns[at].scatter(cells["row"].sort(), _UNCALCULATED)
    return pl.DataFrame([column.alias(str(at)) for at, column in enumerate(columns)])


def _unmerged(text: pl.DataFrame, merges: list[Merge]) -> pl.DataFrame:
    """A merged cell's value in each of its rows."""
    columns = text.get_columns()
    for merge in merges:
        if merge.top < min(merge.bottom, text.height) and merge.left < text.width:
            rows = range(merge.top, min(merge.bottom + 1, text.height))
            columns[merge.left].scatter(rows, columns[merge.left][merge.top])
    return pl.DataFrame(columns)


def _heading(
    text: pl.DataFrame, markup: SheetMarkup, recognise: Recogniser, stated: int | None
) -> tuple[HeaderRow, list[Row]]:
    rows = [list(row) for row in text.head(max(SEARCH_ROWS, stated or 0) + 40).rows()]
    plain: list[Row] = list(map(tuple, rows))
    found = find_header_row(plain, recognise, stated)
    # A merged title is no header of many columns, so only the rows beside the header are spread.
    spans = [m for m in markup.merges if m.right > m.left and found.first <= m.top < found.end - 1]
    for merge in spans:
        for at in range(merge.left, min(merge.right + 1, text.width)):
            rows[merge.top][at] = rows[merge.top][merge.left]
    return find_header_row(rows, recognise, stated, fill=False) if spans else found, plain


def _add_shown_units(grid: Grid, cells: pl.DataFrame) -> None:
    with_units = cells.filter(
        ~pl.col("kind").is_in(list(_SHOWN)), pl.col("column") < len(grid.header)
    )
    for (at,), own in with_units.group_by("column"):
        header, shown = grid.header[at].strip(), own["kind"].unique(maintain_order=True)
        stated = [*shown, *filter(None, [grid.units.get(header)])]
        if len(set(map(usual_name, stated))) > 1:
            raise InputError(
                f'{grid.name}, column "{header}" shows its numbers in {listed(stated)}. Write '
                "them all in one unit."
            )
        grid.units[header] = shown[0]


def _from_1904(grid: Grid, recognise: Recogniser, day_numbers: str | None) -> Grid:
    """A date cell is read by its workbook's calendar already, and a bare serial is not."""
    cells = grid.whole()
    for at, header in enumerate(grid.header):
        if (column := recognise(header)) and column.type == "date":
            serial = pl.col(str(at)).str.extract(r"^([0-9]{5})(?:\.\d+)?$").cast(pl.Int64)
            found = cells.select(serial).to_series().drop_nulls().unique().to_list()
            ours = [n for n in found if day_numbers == "excel" or dates.readings(str(n))]
            if ours and day_numbers in (None, "excel"):
                moved = pl.when(serial.is_in(ours)).then((serial + _DAYS_TO_1904).cast(pl.String))
                cells = cells.with_columns(moved.otherwise(str(at)).alias(str(at)))
                grid.notes.append(
                    f'"{header}": day numbers count from 1904, as this workbook\'s do.'
                )
    return replace(grid, batches=lambda: iter([cells]))


def require_calculated(grid: Grid) -> None:
    """Called once the rows of sums are gone, whose formulas do not matter."""
    if grid.kind != "workbook":
        return
    cells = grid.whole()
    for at, header in enumerate(grid.header):
        lines = cells.filter(pl.col(str(at)) == _UNCALCULATED)[LINE]
        if header.strip() and lines.len():
            raise InputError(
                f'{grid.name}, row {lines[0]}, column "{header}": this formula has never been '
                "calculated, so the file does not hold its result. Open the workbook in a "
                "spreadsheet program, recalculate it and save it."
            )


def _grid(
    name: str, text: pl.DataFrame, markup: SheetMarkup, recognise: Recogniser, stated: int | None
) -> Grid:
    if text.is_empty():
        raise EmptySheetError(f"{name} is empty. Give a sheet with a header and rows.")
    header_row, first_rows = _heading(text, markup, recognise, stated)
    # Merged above the values, a cell is a title or a header, and is not carried down.
    merges = [merge for merge in markup.merges if merge.top >= header_row.end]
    body = by_position(_unmerged(text, merges).slice(header_row.end), header_row.end + 1)
    grid = Grid(name, header_row.names, lambda: iter([body]), "workbook", True)
    header_row.describe(grid, first_rows)
    _add_shown_units(grid, markup.cells.filter(pl.col("row") >= header_row.end))
    downward = [merge for merge in merges if merge.bottom > merge.top]
    for merge in downward:
        column = recognise(header_row.names[merge.left]) if merge.left < text.width else None
        if column and column.adds_up and text[merge.top, merge.left] is not None:
            raise InputError(
                f'{name}, row {merge.top + 1}, column "{header_row.names[merge.left]}": this cell '
                "is merged over several rows, and could be the number for each or for all. "
                "Unmerge it."
            )
    if downward:
        grid.notes.append(f"Gave each row the value of {counted(len(downward), 'merged cell')}.")
    return grid


def _without_unused_columns(grid: Grid, recognise: Recogniser) -> Grid:
    cells = grid.whole()
    unused = [
        at
        for at, header in enumerate(grid.header)
        if (column := recognise(header)) and not (column.required or cells[str(at)].count())
    ]
    if unused:
        grid.notes.append(f"Left out the empty columns {listed(grid.header[at] for at in unused)}.")
    body = cells.drop(map(str, unused))
    body = by_position(body.drop(LINE), body[LINE][0])
    header = [name for at, name in enumerate(grid.header) if at not in unused]
    return replace(grid, header=header, batches=lambda: iter([body]))


def open_workbook(path: Path, name: str, layout: Layout, recognise: Recogniser) -> Grid:
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as archive:
                size = sum(entry.file_size for entry in archive.infolist())
            limits.require_within(
                name, "bytes unzipped", size, limits.WHOLE_BYTES, "Save it as CSV."
            )
        # The reader goes by a file's suffix, which one from an archive has lost.
        book = fastexcel.read_excel(path.read_bytes())
        markups, known = {}, {}
        read_markup = ods_xml.read_markup if ods_xml.is_ods(path) else sheet_xml.read_markup
        for sheet in named_only(name, book.sheet_names, layout.sheet, "sheet"):
            markups[sheet] = read_markup(path, sheet)
            _require_no_stray(name, sheet, markups[sheet])
            head = book.load_sheet(
                sheet, header_row=None, skip_rows=0, n_rows=SEARCH_ROWS, dtypes="string"
            )
            known[sheet] = find_header_row(head.to_polars().rows(), recognise).strength[0]
        is_template = TEMPLATE_NOTES in book.sheet_names
        if is_template and len(known) > 1:
            del known[TEMPLATE_NOTES]
        sheet = one_of_several(name, known, "sheet")
        text = _as_shown(_values(book, sheet), markups[sheet])
    except (fastexcel.FastExcelError, zipfile.BadZipFile, ElementTree.ParseError) as error:
        raise InputError(
            f"{name} cannot be read as a workbook. Save it again as xlsx or CSV, without a "
            "password."
        ) from error
    grid = _grid(name, text, markups[sheet], recognise, layout.header_row)
    grid.sheet = sheet
    if markups[sheet].counts_from_1904:
        grid = _from_1904(grid, recognise, layout.day_numbers)
    if len(book.sheet_names) > 1:
        grid.notes.insert(0, f'Read the sheet "{sheet}".')
    return _without_unused_columns(grid, recognise) if is_template else grid


def sheet_names(path: Path) -> list[str]:
    """None, for any file that is no readable workbook: opening it will say what it is."""
    try:
        with path.open("rb") as file:
            head = file.read(8)
        if not (head.startswith(OLD_EXCEL) or is_zipped_workbook(path, head)):
            return []
        book = fastexcel.read_excel(path.read_bytes())
        return [name for name in book.sheet_names if name != TEMPLATE_NOTES]
    except (OSError, fastexcel.FastExcelError):
        return []
