"""A study of the catalogue, in our tables and units."""

import duckdb
import polars as pl

from discard_data.arguments import explained
from discard_data.datasets.downloads import locate
from discard_data.datasets.entries import DataFile, Entry, entry_of
from discard_data.errors import InputError, gathered_warnings
from discard_data.ingest.in_memory import read_frame
from discard_data.progress import quiet, say
from discard_data.schema import table_schema
from discard_data.text import choose_from


def queried(query: str, **frames: pl.DataFrame) -> pl.DataFrame:
    with duckdb.connect(config={"autoinstall_known_extensions": False}) as connection:
        for name, frame in frames.items():
            connection.register(name, frame.to_arrow())
        return connection.sql(query).pl()


def _read(file: DataFile) -> pl.DataFrame:
    path = locate(file)
    if not file.url:
        return pl.read_csv(path.read_bytes(), infer_schema_length=None)
    if file.query and (sheet := file.layout.sheet):
        return queried(
            file.query, file=pl.read_excel(path, sheet_name=sheet, infer_schema_length=0)
        )
    if file.query:
        return queried(file.query, file=pl.read_csv(path.read_bytes(), infer_schema=False))
    # Its hash says that this is the file that the options were written for.
    with quiet(), gathered_warnings():
        return read_frame(table_schema(file.table), path, file.layout)


def table_of(entry: Entry, table: str | None = None) -> pl.DataFrame:
    if table is not None and table not in entry.tables:
        raise InputError(f'{entry.name} has no table "{table}". {choose_from(table, entry.tables)}')
    wanted = table or next(iter(entry.tables), "")
    parts = [_read(file) for file in entry.files if file.table == wanted]
    return pl.concat(parts, how="diagonal_relaxed")


_KEPT: dict[str, pl.DataFrame] = {}


def kept_table(entry: Entry) -> pl.DataFrame:
    """Its main table, read once in a session."""
    key = repr([entry, *map(locate, entry.files)])
    if key not in _KEPT:
        _KEPT[key] = table_of(entry)
    return _KEPT[key]


@explained
def load_dataset(name: str, table: str | None = None) -> pl.DataFrame:
    """A study that `list_datasets` names. One that is not bundled is downloaded on first use.

    Args:
        table: which, of a study that has several. By default, the first that is listed.

    >>> load_dataset("red_snapper").height
    74
    """
    entry = entry_of(name)
    frame = table_of(entry, table)
    for note in entry.notes:
        say(note)
    return frame
