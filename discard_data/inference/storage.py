"""A fit's folder: JSON, CSV and Parquet, and nothing that runs when it is loaded."""

import json
import math
from collections.abc import Callable
from dataclasses import asdict
from importlib import metadata
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import polars as pl

from discard_data.errors import InputError, StoreError
from discard_data.files import PathLike, csv_text, new_folder
from discard_data.inference.design import Design
from discard_data.inference.diagnostics import Check
from discard_data.inference.fit import Estimate, Fit
from discard_data.inference.prepared import Prepared
from discard_data.inference.priors import Prior
from discard_data.progress import say
from discard_data.store.manifest import damaged, read_versioned
from discard_data.validation.findings import Findings

if TYPE_CHECKING:
    from discard_data.inference.model import Model

FORMAT_VERSION = 2
MARKER = "fit.json"


def plain_json(value: Any) -> Any:
    """`value` with NumPy's types as Python's, and what JSON cannot hold as null."""
    if isinstance(value, dict):
        return {str(key): plain_json(item) for key, item in value.items()}
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, list | tuple):
        return [plain_json(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def describe(fit: Fit) -> dict[str, Any]:
    data, estimate = fit._data, fit._estimate
    libraries = {
        name: metadata.version(name) for name in ("discard-data", "numpy", "scipy", "polars")
    }
    content = {
        "format_version": FORMAT_VERSION,
        "model": fit.model.name,
        "method": fit.method,
        "engine": estimate.engine,
        "ok": fit.ok,
        "simulated": data.simulated,
        "seed": fit.seed,
        "settings": fit.model._settings(),
        "where": data.where,
        "priors": fit.priors,
        "versions": libraries | estimate.versions,
        "data_hash": data.digest(),
        "rows": data.frame.height,
        "log_likelihood": estimate.log_likelihood,
        "diagnostics": {check.name: asdict(check) for check in estimate.checks},
        "notes": data.notes,
        "cautions": estimate.cautions,
        "best": estimate.best,
        "details": estimate.details,
        "species": data.species,
        "outcomes": data.outcomes,
        "designs": {part: asdict(design) for part, design in data.designs.items()},
        "state": data.state,
    }
    return dict(plain_json(content))


def _write_report(fit: Fit, path: Path, records: Any) -> None:
    """Records that the fit cannot use are no reason to lose the fit."""
    try:
        fit.report(path, records)
    except InputError as error:
        if records is None:
            raise
        say(f"The report leaves out monthly and annual rates. {error}")
        fit.report(path)


def save(fit: Fit, folder: PathLike, report: bool, records: Any) -> Path:
    with new_folder(folder, MARKER, stale=("report.html",)) as scratch:
        draws = (
            fit.draws()
            .select("chain", "draw")
            .with_columns(pl.Series(name, values) for name, values in fit._values().items())
        )
        frames = {
            "draws": draws,
            "data": fit._data.frame,
            "left_out": fit.left_out,
            "findings": fit._data.findings.table,
        }
        for name, frame in frames.items():
            with (scratch / f"{name}.parquet").open("wb") as file:
                frame.write_parquet(file)
        (scratch / "summary.csv").write_bytes(csv_text(fit.summary()).encode())
        if report:
            _write_report(fit, scratch / "report.html", records)
        (scratch / MARKER).write_bytes(
            json.dumps(describe(fit), indent=1, ensure_ascii=False, default=str).encode()
        )
    return Path(folder)


def load(folder: PathLike, build_model: Callable[..., "Model"]) -> Fit:
    root = Path(folder).expanduser()
    if not (root / MARKER).exists():
        raise StoreError(
            f"There is no fit at {folder}: it has no {MARKER}. Name the folder that fit --out "
            "wrote."
        )
    saved = read_versioned(root / MARKER, FORMAT_VERSION)

    def frame(name: str) -> pl.DataFrame:
        return pl.read_parquet((root / f"{name}.parquet").read_bytes())

    try:
        table = frame("draws")
        chains = table["chain"].n_unique()
        draws = {s.name: s.to_numpy().reshape(chains, -1) for s in table.drop("chain", "draw")}
        data = Prepared(
            frame("data"),
            saved["outcomes"],
            {part: Design(**design) for part, design in saved["designs"].items()},
            saved["state"],
            {name: Prior.parse(text) for name, text in saved["priors"].items()},
            saved["notes"],
            frame("left_out"),
            Findings(frame("findings")),
            saved["where"],
            saved["simulated"],
            saved["species"],
        )
        estimate = Estimate(
            draws,
            [Check(**check) for check in saved["diagnostics"].values()],
            saved["best"],
            saved["log_likelihood"],
            saved["engine"],
            saved["cautions"],
            saved["details"],
            saved["versions"],
        )
        model = build_model(saved["model"], **saved["settings"])
    except (OSError, KeyError, TypeError, pl.exceptions.PolarsError) as error:
        raise damaged(root, error) from error
    fit = model._fit_class(model, data, estimate, saved["method"], saved["seed"])
    if saved["format_version"] == 1:
        _upgrade_from_version_1(fit)
    return fit


def _upgrade_from_version_1(fit: Fit) -> None:
    """Correct what the saved draws allow, and caution about the rest. The checks stay as saved."""
    review = fit.model._upgraded(fit)
    faults = fit.left_out.filter(~pl.col("reason").str.starts_with("does not meet"))
    if faults.height > fit.data.height / 100 or any("set aside" in note for note in fit.notes):
        review.cautions.append(
            "This fit was saved before the rows left out were checked for differing in outcome "
            "from the rest. Fit it again."
        )
    failures = [f"{check.finding} {check.remedy}" for check in review.checks if not check.passed]
    cautions = [*fit._estimate.cautions, *failures, *review.cautions]
    fit._estimate.cautions = list(dict.fromkeys(cautions))
    fit._data.notes += review.notes
