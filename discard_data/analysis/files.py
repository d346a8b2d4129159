"""A first look at each file that is to be analysed."""

import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cache, lru_cache
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from discard_data.errors import InputError
from discard_data.ingest.cells import as_text, clean
from discard_data.ingest.columns.names import HeaderMatcher
from discard_data.ingest.formats.workbook import EmptySheetError, sheet_names
from discard_data.ingest.layout import Layout
from discard_data.ingest.sources import DescribedFrame, Source, open_grid
from discard_data.schema import RECORD_TABLES, Column, table_schema
from discard_data.text import squash

Sources = Source | Sequence[Source]
_ROWS_SEEN = 20_000
_NO_TABLE = ".md .pdf .doc .docx .rtf .html .json .toml .yml .yaml .py .r .rmd .qmd .sh .png .jpg"


@cache
def matcher(table: str) -> HeaderMatcher:
    return HeaderMatcher(table_schema(table), Layout())


@lru_cache(maxsize=4096)
def _in_any_table(header: str) -> Column | None:
    return next(filter(None, (matcher(table).recognises(header) for table in RECORD_TABLES)), None)


@dataclass(frozen=True, eq=False)
class File:
    """One table of the user's. `cells` has its first rows as text, by header.

    Attributes:
        name: the file's, or the sheet's in a workbook of several.
        is_asked_for: whether it was named itself, and not found in a folder or workbook.
    """

    name: str
    source: Source
    cells: Mapping[str, pl.Series]
    layout: Layout
    is_asked_for: bool
    table: str = ""
    reasons: Sequence[str] = ()

    def header_of(self, column: str, table: str = "") -> str | None:
        """The header that would fill one of our columns, by the user's word or by its name."""
        stated = self.layout.columns
        if column in stated:
            return self.header_like(stated[column])
        taken = set(map(squash, stated.values()))
        found = [
            header
            for header in self.cells
            if (known := matcher(table or self.table).recognises(header))
            and known.name == column
            and squash(header) not in taken
        ]
        return min(found, key=lambda header: squash(header) != squash(column), default=None)

    def header_like(self, name: str) -> str | None:
        return next((header for header in self.cells if squash(header) == squash(name)), None)

    def has(self, column: str, table: str = "") -> bool:
        made = column in self.layout.values or column in self.layout.derive
        return made or self.header_of(column, table) is not None

    def is_called(self, name: str) -> bool:
        names = {self.name, Path(self.name).stem, self.table}
        if isinstance(self.source, Path):
            names.add(self.source.name)
        return squash(Path(name).name) in map(squash, names)

    def read_with(self, reason: str, **options: object) -> "File":
        layout = Layout.of(self.layout, **options)  # type: ignore[arg-type]  # Layout checks them
        return replace(self, layout=layout, reasons=[*self.reasons, reason])


def _seen(name: str, source: Source, layout: Layout, is_asked_for: bool) -> File:
    with TemporaryDirectory() as scratch:
        grid = open_grid(source, layout, _in_any_table, Path(scratch))
        rows = next(grid.batches(), pl.DataFrame()).head(_ROWS_SEEN)
    cells = {
        header.strip(): clean(as_text(rows[str(at)]))
        for at, header in enumerate(grid.header)
        if header.strip() and str(at) in rows.columns
    }
    return File(name, source, cells, layout, is_asked_for)


def _in_file(path: Path, layout: Layout, is_asked_for: bool) -> list[File]:
    sheets = [] if layout.sheet else sheet_names(path)
    if len(sheets) < 2:
        return [_seen(path.name, path, layout, is_asked_for)]
    found = []
    for sheet in sheets:
        with suppress(EmptySheetError):
            found.append(_seen(sheet, path, replace(layout, sheet=sheet), False))
    return found


def _could_be_a_table(path: Path) -> bool:
    is_prose = path.suffix.lower() in _NO_TABLE.split() or path.stem.lower() in (
        "readme",
        "license",
    )
    return path.is_file() and not (is_prose or path.name.startswith((".", "~$")))


def _is_a_table(value: object) -> bool:
    """And not a column, which is what a dict that is itself a table holds."""
    return isinstance(value, str | os.PathLike | DescribedFrame) or hasattr(value, "columns")


def files_in(sources: Sources, layout: Layout) -> list[File]:
    """Folders and workbooks are opened. A dict of sources by table says what each one is."""
    if isinstance(sources, Mapping) and sources and set(sources) <= set(RECORD_TABLES):
        return [
            replace(file, table=table, name=file.name if isinstance(file.source, Path) else table)
            for table, source in sources.items()
            for file in files_in(source, layout)  # type: ignore[arg-type]
        ]
    if isinstance(sources, Mapping) and all(map(_is_a_table, sources.values())):
        return [
            replace(file, name=name) if not isinstance(file.source, Path) else file
            for name, source in sources.items()
            for file in files_in(source, layout)  # type: ignore[arg-type]
        ]
    found: list[File] = []
    for source in sources if isinstance(sources, list | tuple) else [sources]:
        if not isinstance(source, str | os.PathLike):
            found.append(_seen(f"data frame {len(found) + 1}", source, layout, True))  # type: ignore[arg-type]
        elif (path := Path(source).expanduser().absolute()).is_dir():
            for inner in sorted(filter(_could_be_a_table, path.iterdir())):
                found += _in_file(inner, layout, False)
        else:
            found += _in_file(path, layout, True)
    if not found:
        raise InputError("There is nothing to analyse. Name the study's files, or their folder.")
    return found
