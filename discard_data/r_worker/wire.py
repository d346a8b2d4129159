"""Values as the R package sends and receives them: JSON, with tagged objects for the rest."""

import base64
import dataclasses
from decimal import Decimal
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import polars as pl

import discard_data as dd
from discard_data.files import plain_json
from discard_data.fitting.saving import contents
from discard_data.fitting.settings import formulas_of
from discard_data.formulas.syntax import sides
from discard_data.ingest.formats.statistical import Described
from discard_data.ingest.sources import DescribedFrame

TAG = ".type"
_FROM_R: dict[str, type[pl.DataType]] = {
    "double": pl.Float64,
    "integer": pl.Int64,
    "logical": pl.Boolean,
    "character": pl.String,
}
_GREATEST_R_INTEGER = 2**31 - 1


def _column_from(column: dict[str, Any]) -> pl.Series:
    name, kind, values = column["name"], column["kind"], column["values"]
    if kind == "factor":
        return pl.Series(name, values, dtype=pl.Enum(column["levels"]))
    if kind == "date":
        return pl.Series(name, values, dtype=pl.Int32).cast(pl.Date)
    # Doubles travel as text, which keeps all 17 digits and the infinities.
    return pl.Series(name, values, dtype=pl.String if kind == "double" else _FROM_R[kind]).cast(
        _FROM_R[kind]
    )


def _described(column: dict[str, Any]) -> Described:
    def values(name: str) -> list[Any]:
        return _column_from(column[name]).to_list() if name in column else []

    return Described(
        dict(zip(values("codes"), column.get("labels", []))),
        column.get("title", ""),
        column.get("unit", ""),
        values("missing"),
        values("missing_range"),
    )


def _frame_from(sent: dict[str, Any]) -> pl.DataFrame | DescribedFrame:
    """With what the attributes of its columns say, which is read as in a file."""
    frame = pl.DataFrame(list(map(_column_from, sent["columns"])))
    described = {column["name"]: _described(column) for column in sent["columns"]}
    if sent.get("outcome") or any(about != Described() for about in described.values()):
        return DescribedFrame(frame, described, sent.get("outcome") or {})
    return frame


def _fit_from(files: dict[str, str]) -> "dd.Fit":
    with TemporaryDirectory() as folder:
        for name, content in files.items():
            (Path(folder) / Path(name).name).write_bytes(base64.b64decode(content))
        return dd.load_fit(folder)


def _texts(sent: str | list[str] | None) -> list[str]:
    """R sends one text as it is, and none as nothing."""
    return [sent] if isinstance(sent, str) else list(sent or [])


def decode(value: dict[str, Any]) -> object:
    """An object hook for json.loads."""
    match value.get(TAG):
        case "frame":
            return _frame_from(value)
        case "number":
            return float(value["text"])
        case "store":
            return dd.Store(value["path"])
        case "model":
            from discard_data.models.catalogue import build_model

            return build_model(value["name"], value["settings"] or {})
        case "fit":
            return _fit_from(value["files"])
        case "lookup":
            from discard_data.public_record.result import Lookup

            fields = {field.name: value[field.name] for field in dataclasses.fields(Lookup)}
            fields.update({name: _texts(fields[name]) for name in ("notes", "lacking")})
            fields.update(
                {name: fields[name].frame for name in ("studies", "adopted", "predicted")}
            )
            return Lookup(**fields)
        case "baseline":
            return dd.Baseline(value["fit"], value["at"] or {})
    return value


def _column_for(series: pl.Series) -> dict[str, object]:
    column: dict[str, object] = {"name": series.name}
    if isinstance(series.dtype, pl.Enum):
        return column | {
            "kind": "factor",
            "values": series.to_list(),
            "levels": series.dtype.categories.to_list(),
        }
    if series.dtype == pl.Date:
        return column | {"kind": "date", "values": series.cast(pl.Int32).to_list()}
    if series.dtype == pl.Datetime:
        return column | {"kind": "time", "values": (series.dt.epoch("us") / 1e6).to_list()}
    if series.dtype == pl.Boolean or series.dtype == pl.Null:
        return column | {"kind": "logical", "values": series.to_list()}
    if not series.dtype.is_numeric():
        return column | {
            "kind": "character",
            "values": [None if v is None else str(v) for v in series.to_list()],
        }
    numbers = series.cast(pl.Float64)
    whole = series.dtype.is_integer() and not (numbers.abs() > _GREATEST_R_INTEGER).any()
    infinite = {
        sign: (numbers == value).arg_true().to_list()
        for sign, value in (("plus", np.inf), ("minus", -np.inf))
    }
    return column | {
        "kind": "integer" if whole else "double",
        "values": plain_json(numbers.to_list()),
        **infinite,
    }


def facts(fit: "dd.Fit") -> dict[str, object]:
    """What R's usual methods for a model need to know."""
    inside = fit.internals
    parameters, observations = inside.definition.degrees(inside)
    return {
        "coefficients": inside.definition.coefficients(inside),
        "formulas": {part: sides(text)[1] for part, text in formulas_of(fit.model).items()},
        "parameters": parameters,
        "observations": observations,
    }


def _fit_for(fit: "dd.Fit") -> dict[str, object]:
    """The fit's files go inside the R object, so that saveRDS and knitr caches keep it whole."""
    files = {
        name: base64.b64encode(data).decode() for name, data in contents(fit.internals).items()
    }
    attributes = {
        name: getattr(fit, name)
        for name in (
            "ok",
            "method",
            "seed",
            "simulated",
            "notes",
            "covariates",
            "priors",
            "log_likelihood",
            "versions",
        )
    }
    return {
        TAG: "fit",
        "files": files,
        "model": fit.model.name,
        "text": str(fit),
        "facts": facts(fit),
        "summary": encode(fit.summary()),
        **{name: plain_json(fact) for name, fact in attributes.items()},
    }


def encode(value: object) -> object:
    if isinstance(value, pl.DataFrame):
        return {TAG: "frame", "columns": [_column_for(series) for series in value]}
    if isinstance(value, dd.Fit):
        return _fit_for(value)
    if isinstance(value, dd.Findings):
        return encode(value.table)
    if isinstance(value, dd.Simulation):
        return {"tables": encode(value.tables), "truth": plain_json(value.truth)}
    if isinstance(value, np.ndarray) and value.ndim == 2:
        return encode(pl.DataFrame(value, orient="row"))
    if dataclasses.is_dataclass(value):
        return {
            field.name: encode(getattr(value, field.name)) for field in dataclasses.fields(value)
        } | {"text": str(value)}
    if isinstance(value, dict):
        return {key: encode(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [encode(item) for item in value]
    return str(value) if isinstance(value, Path | Decimal) else plain_json(value)
