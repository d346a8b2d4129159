"""The data files of SAS, SPSS and Stata, with their value labels."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import polars as pl
import pyreadstat

from discard_data.errors import InputError
from discard_data.ingest import limits
from discard_data.ingest.cells import YES_NO
from discard_data.ingest.columns.units import unit_in_label
from discard_data.ingest.grid import Doubt, Grid, Recogniser, typed_grid
from discard_data.remedies import Option
from discard_data.schema import Column
from discard_data.text import counted, fold

_MAGIC = {
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "sav": rb"\$FL[23]",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01\x00",
}
_BYTES_A_CELL = 8


def kind_of(head: bytes) -> str | None:
    return next((kind for kind, magic in _MAGIC.items() if re.match(magic, head)), None)


def _keeps_its_codes(column: Column | None, used: Mapping[object, str]) -> bool:
    if column is None or column.type not in ("number", "integer", "date"):
        return False
    if not column.words:
        return True
    # Fates coded 1 and 2 are told by their labels, and those coded 0 and 1 by any that we know.
    are_known = all(fold(label) in YES_NO | column.words for label in used.values())
    return not are_known and set(used) <= {0, 1}


def with_labels(
    values: pl.Series, labels: Mapping[object, str], recognise: Recogniser, grid: Grid
) -> pl.Series:
    """A factor, if every value has a label. Where only some have, they are codes in a measure."""
    column, present = recognise(values.name), values.drop_nulls().unique().sort().to_list()
    used = {code: labels[code] for code in present if code in labels}
    if not used:
        return values
    if len(used) == len(present):
        if _keeps_its_codes(column, used):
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


@dataclass(frozen=True)
class Described:
    """What a statistical file, or R, says of a column beside its values.

    Attributes:
        labels: of its codes.
        title: the column's own label, which may end in a unit.
        missing: the codes, and `missing_range` the least and greatest, that stand for no value.
    """

    labels: Mapping[object, str] = field(default_factory=dict)
    title: str = ""
    unit: str = ""
    missing: Sequence[object] = ()
    missing_range: Sequence[float] = ()


def _without_declared_codes(values: pl.Series, about: Described, grid: Grid) -> pl.Series:
    is_code = values.is_in(pl.Series(about.missing).cast(values.dtype).implode()).fill_null(False)
    if about.missing_range and values.dtype.is_numeric():
        is_code |= values.is_between(about.missing_range[0], about.missing_range[1]).fill_null(
            False
        )
    if is_code.any():
        cells = counted(int(is_code.sum()), "cell")
        grid.notes.append(f'"{values.name}": {cells} declared missing read as missing.')
    return values.clone().scatter(is_code.arg_true(), None)


def as_described(
    frame: pl.DataFrame, described: Mapping[str, Described], recognise: Recogniser, said: Grid
) -> pl.DataFrame:
    """With labels and missing values applied. `said` takes the units, notes and doubts."""
    columns = []
    for values in frame:
        about = described.get(values.name, Described())
        if about.missing or about.missing_range:
            values = _without_declared_codes(values, about, said)
        if about.labels:
            values = with_labels(values, about.labels, recognise, said)
        if unit := about.unit or unit_in_label(about.title):
            said.units[values.name.strip()] = unit
        columns.append(values)
    return pl.DataFrame(columns)


def described_grid(
    name: str, frame: pl.DataFrame, described: Mapping[str, Described], recognise: Recogniser
) -> Grid:
    said = typed_grid(name, frame)
    grid = typed_grid(name, as_described(frame, described, recognise, said))
    return replace(grid, units=said.units, notes=said.notes, doubts=said.doubts)


def open_statistical(path: Path, name: str, kind: str, recognise: Recogniser) -> Grid:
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
    described = {
        column: Described(about.variable_value_labels.get(column, {}), title or "")
        for column, title in about.column_names_to_labels.items()
    }
    return described_grid(name, frame, described, recognise)
