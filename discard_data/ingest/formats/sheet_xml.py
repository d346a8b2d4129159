"""What an xlsx sheet says that its values do not: formats, merged cells, and how far it reaches."""

import re
import zipfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple
from xml.etree import ElementTree

import polars as pl

_BLOCK, _LONGEST_DAYS = 1 << 22, 10_000
_FILLED_CELL = re.compile(
    rb"<(?:\w+:)?c(\s[^>]*)(?<!/)>\s*(?:<(?:\w+:)?f\b(?:[^>]*/>|[^<]*</[^>]*>)\s*)?"
    rb"<(?:\w+:)?(?:v|is)\b[^>]*(?<!/)>([^<]*)"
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
    """`formatted` has the row, column, kind (percent, time or rounded) and value of such cells."""

    filled: int = 0
    rows: int = 0
    columns: int = 0
    farthest: tuple[int, str] = (0, "A1")
    merges: list[Merge] = field(default_factory=list)
    formatted: list[pl.DataFrame] = field(default_factory=list)


def _column_number(letters: str) -> int:
    return sum((ord(letter) - 64) * 26**at for at, letter in enumerate(reversed(letters))) - 1


def _kind_of(code: str) -> str | None:
    shown = re.sub(r'"[^"]*"|[\\_*].|\[(?![hms]+\])[^\]]*\]', "", code.lower())
    if "%" in shown:
        return "percent"
    return "time" if re.search("h|s", shown) and not re.search("[dy]", shown) else None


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
        with archive.open(member) as file:
            rest = b""
            while block := file.read(_BLOCK):
                rows, end, rest = (rest + block).rpartition(b"row>")
                _look_at(rows + end, kinds, found)
            _look_at(rest, kinds, found)
    return found
