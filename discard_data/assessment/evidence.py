"""Several fits and the published estimates, side by side."""

from collections.abc import Mapping
from typing import Any

import polars as pl

from discard_data.assessment.headline import headline, own_conditions
from discard_data.datasets.bundled import load_dataset
from discard_data.errors import InputError
from discard_data.files import PathLike
from discard_data.inference.fit import Fit
from discard_data.inference.records import read_records
from discard_data.report import figures
from discard_data.report.page import Page
from discard_data.text import choose_from, fold

_COLUMNS = (
    dict.fromkeys(("source", "species", "conditions"), pl.String)
    | dict.fromkeys(("estimate", "lower", "upper", "interval"), pl.Float64)
    | {"kind": pl.String}
)


def _row(
    label: str,
    fit: Fit,
    records: pl.DataFrame | None,
    at: Mapping[str, Any] | None,
    survival: Any,
    interval: float,
) -> tuple[Any, ...]:
    usable = records is not None and set(fit.covariates) <= {*records.columns, *(at or {})}
    found = headline(
        fit,
        records if usable and records is not None else own_conditions(fit),
        at,
        survival,
        interval,
    )
    basis = ["mean over observed fish" if usable else "mean over its own data"]
    basis += [f"{name} {value}" for name, value in (at or {}).items() if name in fit.covariates]
    if "baseline_survival" in found:
        basis.append(
            f"baseline survival {found['baseline_survival']} for {found['baseline_conditions']}"
        )
    basis += [] if fit.ok else ["FAILED its checks"]
    kind = "fit to simulated data" if "data" in found else "fit"
    return (
        label,
        ", ".join(fit._data.species) or None,
        "; ".join(basis),
        found["estimate"],
        found["lower"],
        found["upper"],
        interval,
        kind,
    )


def evidence(
    fits: Mapping[str, Fit],
    records: Any = None,
    *,
    species: str | None = None,
    where: str | None = None,
    at: Mapping[str, Any] | None = None,
    baseline_survival: Any = None,
    interval: float = 0.95,
    out: PathLike | None = None,
) -> pl.DataFrame:
    """One table of the fits' mean mortality and the bundled published estimates.

    Args:
        records: observer records to average over, for each fit whose covariates they hold.
        species: show only this species' published estimates.
        out: an HTML file to write the table and its figure to.
    """
    fish = None if records is None else read_records(records, where)
    published = load_dataset("published_estimates").filter("headline")
    if species is not None:
        if fold(species) not in map(fold, published["species"]):
            raise InputError(
                f'No published estimate is of "{species}". '
                f"{choose_from(species, published['species'].unique().sort())}"
            )
        published = published.filter(pl.col("species").str.to_lowercase() == fold(species))
    rows = [_row(label, fit, fish, at, baseline_survival, interval) for label, fit in fits.items()]
    table = pl.concat(
        [
            pl.DataFrame(rows, schema=_COLUMNS, orient="row"),
            published.with_columns(kind=pl.lit("published")).select(list(_COLUMNS)),
        ]
    )
    if out is not None:
        page = Page("Discard mortality: the evidence side by side")
        names = [
            " · ".join(filter(None, row))
            for row in table["source", "species", "conditions"].iter_rows()
        ]
        with figures.styled():
            figure = figures.forest(names, table, "Discard mortality", table["kind"].to_list())
            figure.axes[0].set_xlim(0, 1)
        page.figure(
            figure,
            "Estimates and their intervals. Species, conditions and the intervals' levels "
            "differ: see the table.",
        )
        page.table(table, "Published figures are model-transcribed from the papers cited.")
        page.write(out)
    return table
