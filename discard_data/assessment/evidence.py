"""Several fits and the published estimates, side by side."""

from collections.abc import Iterator, Mapping

import numpy as np
import polars as pl

from discard_data.arguments import explained
from discard_data.assessment.headline import headline
from discard_data.datasets.loading import load_dataset
from discard_data.errors import InputError, gathered_warnings
from discard_data.files import PathLike
from discard_data.prediction.baseline import BaselineSurvivals
from discard_data.prediction.disclosure import LEAST, is_enough
from discard_data.prediction.labels import admit_observed, admit_study
from discard_data.prediction.records import At, Records, in_our_terms, read_records
from discard_data.prediction.source import Mortality, MortalitySource
from discard_data.report import figures
from discard_data.report.gate import Gate
from discard_data.report.page import Page
from discard_data.schema import RECORD_TABLES
from discard_data.spreadsheets.results import is_xlsx, write_table
from discard_data.text import choose_from, counted, fold

_OBSERVED = "mean over observed fish"
_COLUMNS = (
    dict.fromkeys(("source", "species", "conditions"), pl.String)
    | dict.fromkeys(("estimate", "lower", "upper", "interval"), pl.Float64)
    | {"kind": pl.String}
)


def _rows(
    label: str,
    source: Mortality,
    records: Records | None,
    where: str | None,
    at: At,
    survival: BaselineSurvivals,
    interval: float,
) -> Iterator[tuple[object, ...]]:
    """One for each baseline."""
    source, records, at = in_our_terms(source, records, at)
    records = None if records is None else read_records(records, where, for_fit=source)
    fish, over = source.studied, "mean over its own data"
    if records is not None and set(source.covariates) <= {*records.columns, *(at or {})}:
        fish, over = records, _OBSERVED
    held = [f"{name} {value}" for name, value in (at or {}).items() if name in source.covariates]
    for found in headline(source, fish, at, survival, interval).iter_rows(named=True):
        basis = [over, *held]
        if source.is_relative:
            basis.append(
                f"baseline survival {found['baseline_survival']} for {source.baseline_conditions}"
            )
        if source.failed_checks:
            basis.append("FAILED its checks")
        if found["stops"]:
            basis.append(f"NOT TO BE USED for these fish ({found['stops']})")
        yield (
            label,
            ", ".join(source.species) or None,
            "; ".join(basis),
            *(found[name] for name in ("estimate", "lower", "upper")),
            interval,
            "fit to simulated data" if "data" in found else "fit",
        )


def _span(rows: pl.DataFrame, noun: str) -> str:
    low, high = (f"{end:.2f}" for end in np.quantile(rows["estimate"].drop_nulls(), [0, 1]))
    return f"{low if low == high else f'{low} to {high}'} in {counted(rows.height, noun)}"


def _gate(
    fits: Mapping[str, MortalitySource], records: Records | None, where: str | None, at: At
) -> tuple[Gate, list[str]]:
    """And the fits whose mean is over too few trips or vessels to be shown."""
    gate, hidden = Gate(), []
    gate.withhold_paths(fits)
    for label, fit in fits.items():
        source, own, held = in_our_terms(fit.mortality_source(), records, at)
        admit_study(gate, source.studied, RECORD_TABLES, [])
        gate.allow("species", source.species)
        if own is not None:
            rows = read_records(own, where, for_fit=source)
            admit_observed(gate, rows, [], where)
            if not is_enough(rows, set(source.covariates) - set(held)):
                hidden.append(label)
    return gate, hidden


def _page(table: pl.DataFrame, gate: Gate, hidden: list[str]) -> Page:
    page = Page("Discard mortality: the evidence side by side", gate=gate)
    is_hidden = pl.col("source").is_in(hidden) & pl.col("conditions").str.starts_with(_OBSERVED)
    if table.filter(is_hidden).height:
        page.alert(
            f"A mean over fewer than {LEAST} trips or vessels is confidential, and is hidden."
        )
        table = table.filter(~is_hidden.fill_null(False))
    is_published = pl.col("kind") == "published"
    ours, simulated = table.filter(~is_published), table["kind"].str.contains("simulated").any()
    groups = {"fitted rate": ours, "published estimate": table.filter(is_published)}
    names = [
        " · ".join(filter(None, row)) for row in table["source", "species", "conditions"].rows()
    ]
    with figures.styled(), page.chapter("The answer"):
        if simulated:
            page.alert("A fit here is of simulated data, and is no evidence on any fishery.")
        spans = [_span(rows, noun) for noun, rows in groups.items() if rows["estimate"].count()]
        page.lead(f"Discard mortality is {', and '.join(spans)}.")
        if ours["conditions"].str.contains("FAILED").any():
            page.alert("A fit here failed its checks. Do not use its numbers.")
        figure = figures.forest(names, table, "Discard mortality", table["kind"].to_list())
        figure.axes[0].set_xlim(0, 1)
        page.figure(
            figure,
            "Estimates and their intervals. Species, conditions and the intervals' levels differ: "
            "see the table.",
            "evidence",
        )
        page.table(table, "Published figures are model-transcribed from the papers cited.")
    with page.chapter("Methods"):
        page.text(
            "Each fit's mortality is its mean over the fish that its row names. Nothing is pooled: "
            "to join sources, fit the joint model."
        )
    return page


@explained
def evidence(
    fits: Mapping[str, MortalitySource],
    records: Records | None = None,
    *,
    species: str | None = None,
    where: str | None = None,
    at: At = None,
    baseline_survival: BaselineSurvivals = None,
    interval: float = 0.95,
    out: PathLike | None = None,
) -> pl.DataFrame:
    """One table of the fits' mean mortality and the bundled published estimates.

    Args:
        records: observer records to average over, for each fit whose covariates they hold.
        species: show only this species' published estimates.
        out: an HTML file to write the table and its figure to, or .xlsx for the table alone.

    >>> study = DeadOrAlive(formula="~ depth_m").simulate(seed=1)
    >>> fit = DeadOrAlive(formula="~ depth_m").fit(study, method="ml")
    >>> store = study.to_store("simulated")
    >>> table = evidence({"ours": fit}, store, species="red snapper")
    """
    published = load_dataset("published_estimates").filter("headline")
    if species is not None:
        if fold(species) not in map(fold, published["species"]):
            raise InputError(
                f'No published estimate is of "{species}". '
                f"{choose_from(species, published['species'].unique().sort())}"
            )
        published = published.filter(pl.col("species").str.to_lowercase() == fold(species))
    rows = [
        row
        for label, fit in fits.items()
        for row in _rows(
            label, fit.mortality_source(), records, where, at, baseline_survival, interval
        )
    ]
    table = pl.concat(
        [
            pl.DataFrame(rows, schema=_COLUMNS, orient="row"),
            published.with_columns(kind=pl.lit("published")).select(list(_COLUMNS)),
        ]
    )
    if out is not None and is_xlsx(out):
        write_table(table, out)
    elif out is not None:
        with gathered_warnings():  # they have been said
            gate, hidden = _gate(fits, records, where, at)
        _page(table, gate, hidden).write(out)
    return table
