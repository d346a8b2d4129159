"""What an xlsx sheet says that its values do not: formats, merged cells, and how far it reaches."""

import re
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import polars as pl

from discard_data.ingest.columns.units import is_a_unit

_BLOCK, _LONGEST_DAYS = 1 << 22, 10_000
FORMATTED = {"row": pl.Int64, "column": pl.Int64, "value": pl.Float64, "kind": pl.String}
_FREE_CELLS, _SPARSEST = 2_000_000, 20
_FILLED_CELL = re.compile(
    rb"<(?:\w+:)?c(\s[^>]*)(?<!/)>\s*(?:<(?:\w+:)?f\b(?:[^>]*/>|[^<]*</[^>]*>)\s*)?"
    rb"<(?:\w+:)?(?:v|is)\b[^>]*(?<!/)>([^<]*)"
)
_FORMULA_CELL = re.compile(
    rb"<(?:\w+:)?c(\s[^>]*)(?<!/)>\s*<(?:\w+:)?f\b(?:[^>]*/>|[^<]*</[^>]*>)\s*"
    rb"(<(?:\w+:)?v\b[^>]*>[^<]*)?"
)
_MERGE = re.compile(rb'<(?:\w+:)?mergeCell\s[^>]*ref="([A-Z]+)(\d+):([A-Z]+)(\d+)"')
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
        formatted: the row, column, kind and value of the cells that do not show as plain numbers.
            The kind is percent, time, rounded, or the unit that follows the number.
        unvalued: the row and column of each formula that has no stored result.
        formulas: by column, the row of each other formula, and whether its result is 0.
        recalculates: whether the writer left the formulas for the next program to calculate.
    """

    filled: int = 0
    rows: int = 0
    columns: int = 0
    farthest: tuple[int, str] = (0, "A1")
    merges: list[Merge] = field(default_factory=list)
    formatted: list[pl.DataFrame] = field(default_factory=list)
    unvalued: list[tuple[int, int]] = field(default_factory=list)
    formulas: dict[int, dict[int, bool]] = field(default_factory=dict)
    recalculates: bool = False
    counts_from_1904: bool = False

    @property
    def cells(self) -> pl.DataFrame:
        """All that are `formatted`."""
        return pl.concat([pl.DataFrame(schema=FORMATTED), *self.formatted])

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


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**at for at, letter in enumerate(reversed(letters))) - 1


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


def _look_at(xml: bytes, kinds: dict[str, str], found: SheetMarkup) -> None:
    for left, top, right, bottom in _MERGE.findall(xml):
        first, last = (_column_number(letters.decode()) for letters in (left, right))
        found.merges.append(Merge(int(top) - 1, first, int(bottom) - 1, last))
    for written, value in _FORMULA_CELL.findall(xml):
        if place := re.search(rb'\sr="([A-Z]+)(\d+)', written):
            row, column = int(place[2]) - 1, _column_number(place[1].decode())
            result = value.partition(b">")[2].strip()
            if result or (value and b't="str"' in written):
                found.formulas.setdefault(column, {})[row] = result == b"0"
            else:
                found.unvalued.append((row, column))
    schema = {"attributes": pl.Binary, "value": pl.Binary}
    raw = pl.DataFrame(_FILLED_CELL.findall(xml), schema=schema, orient="row").cast(pl.String)
    attributes = pl.col("attributes")
    cells = raw.select(
        letters=attributes.str.extract(r'\sr="([A-Z]+)\d'),
        row=attributes.str.extract(r'\sr="[A-Z]+(\d+)').cast(pl.Int64) - 1,
        kind=attributes.str.extract(r'\ss="(\d+)').replace_strict(
            kinds, default=None, return_dtype=pl.String
        ),
        value=pl.when(~attributes.str.contains(r'\st="[^n]'))
        .then("value")
        .cast(pl.Float64, strict=False),
    ).drop_nulls("row")
    if cells.is_empty():
        return
    numbers = {letters: _column_number(letters) for letters in cells["letters"].unique()}
    cells = cells.with_columns(column=pl.col("letters").replace_strict(numbers))
    reach = (cells["row"] + 1) * (cells["column"] + 1)
    letters, row = cells["letters", "row"].row(reach.arg_max() or 0)
    found.farthest = max(found.farthest, (int(reach.to_numpy().max()), f"{letters}{row + 1}"))
    found.filled += cells.height
    found.rows = max(found.rows, int(cells["row"].to_numpy().max()) + 1)
    found.columns = max(found.columns, max(numbers.values()) + 1)
    # A workbook keeps 15 digits of a number, and a date may be formatted to show its time alone.
    value, kind = pl.col("value"), pl.col("kind")
    is_dated = (kind == "time") & ~value.is_between(0, _LONGEST_DAYS)
    shown = pl.when(value.abs() >= 1e15).then(pl.lit("rounded")).when(~is_dated).then(kind)
    found.formatted.append(cells.select("row", "column", "value", kind=shown).drop_nulls())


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
            rest = b""
            while block := file.read(_BLOCK):
                rows, end, rest = (rest + block).rpartition(b"row>")
                _look_at(rows + end, kinds, found)
            _look_at(rest, kinds, found)
    return found
