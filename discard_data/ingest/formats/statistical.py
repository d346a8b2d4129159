"""The data files of SAS, SPSS and Stata, with their value labels."""

import re
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path

import polars as pl

from discard_data.errors import InputError
from discard_data.ingest import limits
from discard_data.ingest.grid import Doubt, Grid, Recogniser, typed_grid
from discard_data.ingest.units import is_a_unit
from discard_data.remedies import Option
from discard_data.text import fold

_MAGIC = {
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sav": rb"\$FL[23]",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00",
}
_BYTES_A_CELL = 8


def kind_of(head: bytes) -> str | None:
    return next((kind for kind, magic in _MAGIC.items() if re.match(magic, head)), None)


def with_labels(
    values: pl.Series, labels: Mapping[object, str], recognise: Recogniser, grid: Grid
) -> pl.Series:
    """A factor, if every value has a label. Where only some have, they are codes in a measure."""
    column, present = recognise(values.name), values.drop_nulls().unique().sort().to_list()
    used = {code: labels[code] for code in present if code in labels}
    if not used:
        return values
    if len(used) == len(present):
        if column and column.type in ("number", "integer", "date"):
            return values
        grid.notes.append(f'"{values.name}" is read by its value labels.')
        levels = pl.Enum(list(dict.fromkeys(used.values())))
        return values.replace_strict(used, default=None, return_dtype=pl.String).cast(levels)
    for code, label in used.items():
        message = (
            f'has the label "{label}", but other values have none, so the labels are not used. If '
            f"it stands for a missing value, add {Option('missing', fold(code))}."
        )
        line = (values.index_of(code) or 0) + 1
        grid.doubts.append(Doubt("missing_code", line, values.name, fold(code), message))
    return values


def labelled_grid(
    name: str,
    frame: pl.DataFrame,
    labels: Mapping[str, Mapping[object, str]],
    recognise: Recogniser,
) -> Grid:
    said = typed_grid(name, frame)
    columns = [
        with_labels(series, labels.get(series.name, {}), recognise, said) for series in frame
    ]
    return replace(typed_grid(name, pl.DataFrame(columns)), notes=said.notes, doubts=said.doubts)


def open_statistical(path: Path, name: str, kind: str, recognise: Recogniser) -> Grid:
    import pyreadstat

    read, fix = getattr(pyreadstat, f"read_{kind}"), "Save it as CSV."
    limits.require_within(name, "bytes", path.stat().st_size, limits.WHOLE_BYTES, fix)
    try:
        about = read(path, metadataonly=True, output_format="dict")[1]
        size = (about.number_rows or 0) * about.number_columns * _BYTES_A_CELL
        limits.require_within(name, "bytes unzipped", size, limits.WHOLE_BYTES, fix)
        frame, about = read(path, output_format="polars")
    except (
        pyreadstat.ReadstatError,
        pyreadstat.PyreadstatError,
        UnicodeError,
        OverflowError,
    ) as error:
        raise InputError(
            f"{name} cannot be read as a SAS, SPSS or Stata file ({error}). Save it again, or as "
            "CSV."
        ) from error
    grid = labelled_grid(name, frame, about.variable_value_labels, recognise)
    for column, label in about.column_names_to_labels.items():
        # Short names have no room for a unit, so it is kept in the label, as in "Depth (ft)".
        bracketed = re.search(r"(?:[(\[]|\bin )([^)\]]*)[)\]]?\s*$", label or "")
        if bracketed and is_a_unit(bracketed[1]):
            grid.units[column] = bracketed[1]
    return grid
