"""A fit's folder: JSON, CSV and Parquet, and nothing that runs when it is loaded."""

import io
import json
from collections.abc import Iterable
from dataclasses import asdict
from importlib import metadata
from pathlib import Path

from discard_data.advice import Remedy, remedies_of
from discard_data.errors import InputError
from discard_data.files import PathLike, csv_text, plain_json, write_synced
from discard_data.fitting.checks import Check, Widening
from discard_data.fitting.definition import Fitted
from discard_data.fitting.settings import settings_of
from discard_data.marks import for_disk
from discard_data.outputs import new_folder
from discard_data.prediction.records import Records
from discard_data.progress import say
from discard_data.validation.findings import with_messages

FORMAT_VERSION = 4
MARKER = "fit.json"


def _remedies(remedies: Iterable[Remedy]) -> list[dict[str, object]]:
    return [{name: value for name, value in asdict(one).items() if value} for one in remedies]


def _check(check: Check) -> dict[str, object]:
    return asdict(check) | {
        "finding": for_disk(check.finding),
        "remedy": for_disk(check.remedy),
        "remedies": _remedies(check.remedies),
    }


def _widening(widening: Widening) -> dict[str, object]:
    """Its other numbers are among the draws."""
    return {
        "name": widening.name,
        "finding": for_disk(widening.finding),
        "remedies": _remedies(widening.remedies),
        "misfit": widening.misfit and asdict(widening.misfit),
    }


def describe(fit: Fitted) -> object:
    data, estimate = fit.data, fit.estimate
    libraries = {
        name: metadata.version(name) for name in ("discard-data", "numpy", "scipy", "polars")
    }
    content = {
        "format_version": FORMAT_VERSION,
        "model": fit.model.name,
        "method": fit.method,
        "engine": estimate.engine,
        "ok": not estimate.failures,
        "simulated": data.simulated,
        "seed": fit.seed,
        "settings": settings_of(fit.as_given),
        "where": data.where,
        "priors": fit.priors,
        "versions": libraries | estimate.versions,
        "data_hash": data.digest(),
        "rows": data.size,
        "log_likelihood": estimate.log_likelihood,
        "diagnostics": {check.name: _check(check) for check in estimate.checks},
        "notes": list(map(for_disk, data.notes)),
        "cautions": list(map(for_disk, estimate.cautions)),
        "remedies_of_cautions": [_remedies(remedies_of(one)) for one in estimate.cautions],
        "widenings": list(map(_widening, estimate.widenings)),
        "omitted": [asdict(one) for one in estimate.omitted],
        "best": estimate.best,
        "details": estimate.details,
        "species": data.species,
        "as_read": asdict(data.as_read),
        "outcomes": data.outcomes,
        "designs": {part: asdict(design) for part, design in data.designs.items()},
        "state": asdict(data.state),
    }
    return plain_json(content)


def _write_report(fit: Fitted, path: Path, records: Records | None) -> None:
    """Records that the fit cannot use are no reason to lose the fit."""
    from discard_data.fitting.report import fit_page

    try:
        fit_page(fit, records, {}).write(path)
    except InputError as error:
        if records is None:
            raise
        say(f"The report leaves out the observer records. {error}")
        fit_page(fit, None, {}).write(path)


def contents(fit: Fitted) -> dict[str, bytes]:
    """Each file of the folder but the report."""
    frames = {
        "draws": fit.estimate.table(fit.estimate.draws),
        "data": fit.data.frame,
        "left_out": fit.data.left_out,
        "findings": fit.data.findings.table.pipe(with_messages, for_disk),
    }
    files = {}
    for name, frame in frames.items():
        frame.write_parquet(written := io.BytesIO())
        files[f"{name}.parquet"] = written.getvalue()
    return files | {
        "summary.csv": csv_text(fit.source.labelled(fit.summary())).encode(),
        MARKER: json.dumps(describe(fit), indent=1, ensure_ascii=False, default=str).encode(),
    }


def save(fit: Fitted, folder: PathLike, report: bool, records: Records | None) -> Path:
    with new_folder(folder, MARKER, stale=["report.html"]) as scratch:
        for name, content in contents(fit).items():
            write_synced(scratch / name, content)
    if report:  # only now, so that a report that is slow or fails cannot cost the fit
        _write_report(fit, Path(folder).expanduser() / "report.html", records)
    return Path(folder)
