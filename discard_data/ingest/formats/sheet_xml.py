"""What an xlsx sheet says that its values do not: formats, merged cells, and how far it reaches."""

import re
import zipfile
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import polars as pl
from xlsxwriter.utility import xl_cell_to_rowcol

from discard_data.ingest.columns.units import is_a_unit

_LONGEST_DAYS = 10_000
_FORMATTED = {"row": pl.Int64, "column": pl.Int64, "value": pl.Float64, "kind": pl.String}
_FREE_CELLS, _SPARSEST = 2_000_000, 20
_DIGITS = "0123456789"
_BUILT_IN = {9: "percent", 10: "percent"} | dict.fromkeys((18, 19, 20, 21, 45, 46, 47), "time")


class Merge(NamedTuple):
    """Counted from 0, with both ends included."""

    top: int
    left: int
    bottom: int
    right: int


@dataclass
class SheetMarkup:
    """Rows and columns count from 0.

    Attributes:
        farthest: the row and column of the cell that spans the largest rectangle with A1.
        formatted: the row, column, value and kind of the cells that do not show as plain numbers.
            The kind is percent, time, rounded, or the unit that follows the number.
        unvalued: the row and column of each formula that has no stored result.
        formulas: by column, the row of each other formula, and whether its result is 0.
        recalculates: whether the writer left the formulas for the next program to calculate.
    """

    filled: int = 0
    rows: int = 0
    columns: int = 0
    farthest: tuple[int, int] = (0, 0)
    merges: list[Merge] = field(default_factory=list)
    formatted: list[tuple[int, int, float, str]] = field(default_factory=list)
    unvalued: list[tuple[int, int]] = field(default_factory=list)
    formulas: dict[int, dict[int, bool]] = field(default_factory=dict)
    recalculates: bool = False
    counts_from_1904: bool = False

    def add_filled(self, row: int, column: int) -> None:
        self.filled += 1
        self.rows, self.columns = max(self.rows, row + 1), max(self.columns, column + 1)
        if (row + 1) * (column + 1) > (self.farthest[0] + 1) * (self.farthest[1] + 1):
            self.farthest = row, column

    @property
    def cells(self) -> pl.DataFrame:
        """All that are `formatted`."""
        return pl.DataFrame(self.formatted, _FORMATTED, orient="row")

    @property
    def is_stretched(self) -> bool:
        """A sheet is read as a full rectangle, so one that is large and nearly empty is refused."""
        return self.rows * self.columns > max(_FREE_CELLS, _SPARSEST * self.filled)

    @property
    def uncalculated(self) -> list[tuple[int, int]]:
        """A program that cannot calculate stores no result, or 0 for every one."""
        zeros = [
            (row, column)
            for column, are_zero in self.formulas.items()
            if self.recalculates and all(are_zero.values())
            for row in are_zero
        ]
        return self.unvalued + zeros


def unit_shown(text: str) -> str | None:
    """The unit that a cell's format writes beside its number."""
    written = {"'": "ft", '"': "in"}.get(text.strip(), text.strip(" ()[]"))
    return written if is_a_unit(written) else None


@cache
def _column_number(letters: str) -> int:
    return int(xl_cell_to_rowcol(f"{letters}1")[1])


def _kind_of(code: str) -> str | None:
    shown = re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]', "", code.lower())
    if "%" in shown:
        return "percent"
    if re.search("[dy]", shown):
        return None
    if re.search("h|s", shown.replace("general", "")):
        return "time"
    literals = re.findall(r'"([^"]*)"|\\(.)', code.partition(";")[0])
    return unit_shown("".join(quoted + escaped for quoted, escaped in literals))


def _parsed(archive: zipfile.ZipFile, member: str) -> ElementTree.Element:
    if member not in archive.namelist():
        return ElementTree.Element("absent")
    return ElementTree.fromstring(archive.read(member))


def _kinds_by_style(archive: zipfile.ZipFile) -> dict[str, str]:
    styles = _parsed(archive, "xl/styles.xml")
    kinds = {str(number): kind for number, kind in _BUILT_IN.items()} | {
        entry.get("numFmtId", ""): _kind_of(entry.get("formatCode", "")) or ""
        for entry in styles.iterfind("{*}numFmts/{*}numFmt")
    }
    cells = enumerate(styles.iterfind("{*}cellXfs/{*}xf"))
    return {str(at): kind for at, style in cells if (kind := kinds.get(style.get("numFmtId", "")))}


def _member_of(archive: zipfile.ZipFile, sheet: str) -> str | None:
    targets = {
        link.get("Id"): link.get("Target", "")
        for link in _parsed(archive, "xl/_rels/workbook.xml.rels")
    }
    for entry in _parsed(archive, "xl/workbook.xml").iterfind("{*}sheets/{*}sheet"):
        link = next((value for key, value in entry.items() if key.endswith("}id")), None)
        if entry.get("name") == sheet and link in targets:
            target = targets[link]
            return target[1:] if target.startswith("/") else f"xl/{target}"
    return None


def _add_row(
    cells: ElementTree.Element, row: int, kinds: dict[str, str], found: SheetMarkup
) -> None:
    column, namespace = -1, cells.tag.removesuffix("row")
    for cell in cells:
        place, value = cell.get("r"), cell.findtext(f"{namespace}v")
        column = _column_number(place.rstrip(_DIGITS)) if place else column + 1
        value_type = cell.get("t", "n")
        if cell.find(f"{namespace}f") is not None:
            if value or (value == "" and value_type == "str"):
                found.formulas.setdefault(column, {})[row] = value == "0"
            else:
                found.unvalued.append((row, column))
        if value or cell.find(f"{namespace}is") is not None:
            found.add_filled(row, column)
        if value and value_type == "n":
            number, kind = float(value), kinds.get(cell.get("s", "0"))
            # A workbook keeps 15 digits of a number, and a date may be shown as its time alone.
            if abs(number) >= 1e15:
                found.formatted.append((row, column, number, "rounded"))
            elif kind and (kind != "time" or 0 <= number <= _LONGEST_DAYS):
                found.formatted.append((row, column, number, kind))


def read_markup(path: Path, sheet: str) -> SheetMarkup:
    """Streamed, so that a sheet's reach is known before any memory is given to it."""
    found = SheetMarkup()
    if not zipfile.is_zipfile(path):
        return found
    with zipfile.ZipFile(path) as archive:
        member, kinds = _member_of(archive, sheet), _kinds_by_style(archive)
        if member not in archive.namelist() or not member.endswith(".xml"):
            return found
        stated = {
            name: value in ("1", "true")
            for entry in _parsed(archive, "xl/workbook.xml")
            for name, value in entry.items()
        }
        found.recalculates = stated.get("fullCalcOnLoad", False)
        found.counts_from_1904 = stated.get("date1904", False)
        with archive.open(member) as file:
            row = -1
            for _, element in ElementTree.iterparse(file):
                if element.tag.endswith("}row"):
                    row = int(element.get("r", row + 2)) - 1
                    _add_row(element, row, kinds, found)
                    element.clear()
                elif element.tag.endswith("}mergeCell"):
                    first, _, last = element.attrib["ref"].partition(":")
                    corners = *xl_cell_to_rowcol(first), *xl_cell_to_rowcol(last or first)
                    found.merges.append(Merge(*corners))
    return found
