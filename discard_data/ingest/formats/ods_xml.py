"""What a sheet of an OpenDocument workbook says that its values do not."""

import re
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import IO
from xml.etree import ElementTree

from discard_data.ingest.formats.sheet_xml import Merge, SheetMarkup, unit_shown

_CONTENT = "content.xml"
_TABLE = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"
_OFFICE = "{urn:oasis:names:tc:opendocument:xmlns:office:1.0}"


def is_ods(path: Path) -> bool:
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return _CONTENT in archive.namelist()


def _count(element: ElementTree.Element, name: str) -> int:
    return int(element.get(f"{_TABLE}number-{name}", 1))


def _rows(file: IO[bytes], sheet: str, found: SheetMarkup) -> Iterator[ElementTree.Element]:
    name = None
    for event, element in ElementTree.iterparse(file, ("start", "end")):
        if element.tag == f"{_TABLE}null-date":
            found.counts_from_1904 = element.get(f"{_TABLE}date-value", "").startswith("1904")
        elif event == "start" and element.tag == f"{_TABLE}table":
            name = element.get(f"{_TABLE}name")
        elif event == "end" and element.tag == f"{_TABLE}table-row":
            if name == sheet:
                yield element
            element.clear()


def _shown_as(cell: ElementTree.Element) -> tuple[float, str] | None:
    kind, value = cell.get(f"{_OFFICE}value-type"), cell.get(f"{_OFFICE}value")
    if clock := re.fullmatch(r"PT(\d+)H(\d+)M([\d.]+)S", cell.get(f"{_OFFICE}time-value", "")):
        hours, minutes, seconds = map(float, clock.groups())
        return (hours + minutes / 60 + seconds / 3600) / 24, "time"
    if value is None:
        return None
    if kind == "percentage" or abs(float(value)) >= 1e15:
        return float(value), "percent" if kind == "percentage" else "rounded"
    unit = unit_shown(re.sub(r"^[-+\d\s.,]*", "", "".join(cell.itertext())))
    return (float(value), unit) if unit else None


def read_markup(path: Path, sheet: str) -> SheetMarkup:
    found, formatted, top = SheetMarkup(), [], 0
    with zipfile.ZipFile(path) as archive, archive.open(_CONTENT) as file:
        for row in _rows(file, sheet, found):
            rows, left = range(top, top + _count(row, "rows-repeated")), 0
            for cell in row:
                columns = range(left, left + _count(cell, "columns-repeated"))
                down, across = _count(cell, "rows-spanned"), _count(cell, "columns-spanned")
                if down > 1 or across > 1:
                    found.merges.append(Merge(top, left, top + down - 1, left + across - 1))
                if cell.get(f"{_OFFICE}value-type"):
                    found.add_filled(rows[-1], columns[-1])
                    if shown := _shown_as(cell):
                        formatted.append((rows, columns, shown))
                elif cell.get(f"{_TABLE}formula") and not len(cell):
                    found.unvalued.append((top, left))
                left = columns.stop
            top = rows.stop
    if not found.is_stretched:
        found.formatted = [
            (r, c, *shown) for rows, cs, shown in formatted for r in rows for c in cs
        ]
    return found
