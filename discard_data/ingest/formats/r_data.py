"""R's .rds and .rda files. They are parsed as data: R is not started, and nothing is run."""

import re
import warnings
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import cast
from zoneinfo import available_timezones

import numpy as np
import polars as pl
import rdata
from rdata.parser import DEFAULT_ALTREP_MAP, RObject, RObjectInfo

from discard_data.errors import InputError
from discard_data.ingest import limits
from discard_data.ingest.formats.statistical import Described, described_grid
from discard_data.ingest.grid import Grid, Recogniser, named_only, one_of_several
from discard_data.ingest.layout import Layout
from discard_data.remedies import Option

_MAGIC = re.compile(
    rb"(RD[XAB][23]\n)?(X\n\x00\x00\x00[\x02\x03]|A\n[23]\n\d+\n|B\n[\x02\x03]\x00)"
)
Attributes = Mapping[str, object]


@dataclass
class _Vector:
    """Values, with the attributes that their R class gives meaning to."""

    values: object
    attributes: Attributes

    def attribute(self, name: str) -> list[object]:
        value = self.attributes.get(name, [])
        return list(np.atleast_1d(np.ma.asarray(value)).tolist())


class _DataFrame(_Vector):
    @property
    def columns(self) -> dict[str, object]:
        return cast("dict[str, object]", self.values)


def is_r_data(head: bytes) -> bool:
    return bool(_MAGIC.match(head))


def _list(part: RObject, converted: Callable[[RObject], object]) -> object:
    """The converter drops a column's attributes, such as its label, unless it knows the class."""
    found = converted(part)
    if isinstance(found, _DataFrame) and len(found.attribute("names")) == len(found.columns):
        for name, column in zip(found.columns, part.value):
            if column.attributes and not isinstance(found.columns[name], _Vector):
                attributes = cast(Attributes, converted(column.attributes))
                found.columns[name] = _Vector(found.columns[name], attributes)
    return found


def _lists_in(top: RObject, converted: Callable[[RObject], object]) -> object:
    """A workspace also holds functions and fitted models, which cannot all be converted."""
    if top.info.type.name != "LIST":
        return _list(top, converted) if top.info.type.name == "VEC" else None
    found = {}
    while top.info.type.name == "LIST" and top.tag:
        with suppress(AssertionError, NotImplementedError):
            if top.value[0].info.type.name == "VEC":
                found[converted(top.tag)] = _list(top.value[0], converted)
        top = top.value[1]
    return found


def _parse(content: bytes, name: str, stated: str | None) -> object:
    Expand = Callable[[RObject], tuple[RObjectInfo, object]]

    def bounded(expand: Expand) -> Expand:
        def constructor(state: RObject) -> tuple[RObjectInfo, object]:
            size = 8 * int(state.value[0])  # a few bytes can stand for 1:2e9
            limits.require_within(
                name, "bytes unzipped", size, limits.WHOLE_BYTES, "Save it as CSV."
            )
            return expand(state)

        return constructor

    sequences = {
        kind: bounded(expand) if kind.startswith(b"compact_") else expand
        for kind, expand in DEFAULT_ALTREP_MAP.items()
    }
    kept = ("factor", "Date", "POSIXct", "difftime", "haven_labelled", "integer64")
    classes: dict[str | bytes, type[_Vector]] = dict.fromkeys(kept, _Vector)
    classes["data.frame"] = _DataFrame
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of classes, such as tbl, that add nothing to these
            warnings.filterwarnings("error", "Exception while decoding")
            parsed = rdata.parser.parse_data(content, altrep_constructor_dict=sequences)
            encoding = stated or parsed.extra.encoding or "utf-8"

            def converted(part: RObject) -> object:
                alone = replace(parsed, object=part)
                return rdata.conversion.convert(alone, classes, default_encoding=encoding)

            return _lists_in(parsed.object, converted)
    except InputError:
        raise
    except UserWarning as error:
        raise InputError(
            f"{name} has text that is not {encoding}. Add its {Option('encoding')}, such as cp1252 "
            "or utf-8."
        ) from error
    except Exception as error:  # the parser has no error class of its own
        raise InputError(
            f"{name} cannot be read as R data ({type(error).__name__}). Save the data frame alone "
            "with saveRDS(), or as CSV."
        ) from error


def _plain(name: str, values: object) -> pl.Series:
    if not isinstance(values, np.ndarray) or values.ndim != 1:
        raise InputError(f'Column "{name}" holds a list or a matrix. Give one value a cell.')
    if values.dtype.kind == "f":
        return pl.Series(name, np.ma.filled(values, np.nan), dtype=pl.Float64).fill_nan(None)
    dtype = {"i": pl.Int64, "b": pl.Boolean}.get(values.dtype.kind, pl.String)
    return pl.Series(name, values.tolist(), dtype=dtype)


def _series(name: str, column: object) -> pl.Series:
    if not isinstance(column, _Vector):
        return _plain(name, column)
    values, classes = _plain(name, column.values), column.attribute("class")
    if "factor" in classes:
        levels = pl.Series(name, column.attribute("levels"), dtype=pl.String)
        return levels.gather(values - 1).cast(
            pl.Enum(levels.drop_nulls().unique(maintain_order=True))
        )
    if "integer64" in classes:
        whole = pl.Series(name, np.asarray(column.values).astype(float).view(np.int64))
        return whole.replace(np.iinfo(np.int64).min, None)
    if "Date" in classes:
        return values.floor().cast(pl.Int32, strict=False).cast(pl.Date)
    if "POSIXct" in classes:
        zone = str(next(iter(column.attribute("tzone")), ""))
        moments = (values * 1e6).cast(pl.Int64, strict=False).cast(pl.Datetime("us", "UTC"))
        if zone not in available_timezones():  # that of a computer unknown
            return moments
        # A zone that is known is the local one, so its dates are never moved to another.
        return moments.dt.convert_time_zone("Etc/UTC" if zone == "UTC" else zone)
    return values


def _labels(column: _Vector) -> dict[object, str]:
    labels = column.attributes.get("labels")
    if not hasattr(labels, "coords"):
        return {}
    names = next(iter(labels.coords.values())).to_numpy().tolist()
    return dict(zip(np.asarray(labels).tolist(), names))


def _described(column: _Vector) -> Described:
    unit = column.attributes.get("units", [])
    sides = [unit["numerator"], unit["denominator"]] if isinstance(unit, dict) else [unit]
    return Described(
        _labels(column),
        " ".join(map(str, column.attribute("label"))),
        "/".join(str(name) for side in sides for name in np.atleast_1d(np.asarray(side))),
        column.attribute("na_values"),
        cast("list[float]", column.attribute("na_range")),
    )


def _columns(frame: _DataFrame, name: str) -> dict[str, object]:
    columns = {str(key): value for key, value in frame.columns.items()}
    if len(columns) < len(frame.attribute("names")):
        raise InputError(f"{name} has two columns of the same name. Rename one.")
    return columns


def open_r_data(path: Path, name: str, layout: Layout, recognise: Recogniser) -> Grid:
    limits.require_within(name, "bytes", path.stat().st_size, limits.WHOLE_BYTES, "Save it as CSV.")
    content = _parse(path.read_bytes(), name, layout.encoding)
    objects = content if isinstance(content, dict) else {"": content}
    frames = {str(k): _columns(v, name) for k, v in objects.items() if isinstance(v, _DataFrame)}
    known = {
        key: sum(recognise(header) is not None for header in frames[key])
        for key in named_only(name, list(frames), layout.sheet, "data frame")
    }
    chosen = one_of_several(name, known, "data frame")
    notes = [f'Read the data frame "{chosen}".'] if len(frames) > 1 else []
    columns = frames[chosen]
    frame = pl.DataFrame([_series(key, column) for key, column in columns.items()])
    described = {key: _described(c) for key, c in columns.items() if isinstance(c, _Vector)}
    grid = described_grid(name, frame, described, recognise)
    grid.is_zone_unknown = True
    grid.sheet, grid.notes = chosen or None, notes + grid.notes
    return grid
