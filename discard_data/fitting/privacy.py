"""What a fit's pages leave out, so that no fisher's records can be read from them."""

from collections.abc import Iterable, Sequence

import polars as pl

from discard_data.errors import InputError, gathered_warnings
from discard_data.fitting.definition import Fitted
from discard_data.prediction.disclosure import (
    EVERYTHING,
    LEAST,
    behind_a_rate,
    only_shown,
    showable,
    vessels_of,
)
from discard_data.prediction.labels import admit_observed, admit_study
from discard_data.prediction.records import At, Records, as_store, read_records
from discard_data.prediction.source import Mortality
from discard_data.prediction.totals import CLASSES, PERIODS, Totals, with_even_fleets, with_keys
from discard_data.remedies import Option, Phrase
from discard_data.report.gate import Gate
from discard_data.schema import RECORD_TABLES, table_schema
from discard_data.store.calendar import PARTS, calendar_names, with_calendar
from discard_data.store.columns import folded
from discard_data.store.store import read_tables
from discard_data.text import listed

TOO_FEW = (
    f"The observer records are from fewer than {LEAST} trips or vessels, so their mortality is "
    "confidential, and is not shown."
)
_BY = ((), ("year",), ("fleet",), ("year", "fleet"))
_TOTALLED = "_totalled"


def classes_of(fit: Fitted) -> list[str]:
    """The columns that it has a result for each value of."""
    terms = fit.definition.random_terms(fit.data)
    names = [name for design in fit.data.designs.values() for name in design.levels]
    names += [name for term in terms for name in term.columns]
    return names if fit.definition.is_estimated else fit.covariates


def gate_for(
    fits: Iterable[Fitted],
    observed: pl.DataFrame | None = None,
    where: str | None = None,
    *,
    confidential: bool = True,
    vessels: bool = True,
    source: Records | None = None,
    files: Iterable[str] = (),
) -> Gate:
    """A message may quote any record of the `source`, even one that no result is of."""
    gate = Gate(confidential)
    gate.withhold_files(files)
    if confidential and (store := as_store(source)):
        stored = read_tables(store, RECORD_TABLES)
        for rows in (*stored.frames.values(), *stored.set_aside.values()):
            gate.withhold_records(rows)
    elif isinstance(source, pl.DataFrame):
        gate.withhold_records(source)
    for fit in fits:
        data, classes = fit.data, classes_of(fit)
        tables = fit.definition.tables or ["observer"]  # stated rates are by its columns
        admit_study(gate, data.frame, tables, classes, data.where, vessels=vessels)
        gate.allow("species", data.species)
        gate.allow_headers(data.as_read.headers.values())
        for table in (data.left_out, data.findings.table):
            gate.withhold_files(table["file"].unique(maintain_order=True))
        if observed is not None:
            admit_observed(gate, observed, classes, where, vessels=vessels)
    return gate


def _may_name_vessels(rows: pl.DataFrame, tables: Iterable[str]) -> list[str]:
    """While no column is known to be the vessel's, any that is not ours may be."""
    if vessels_of(rows) is not None:
        return []
    ours = {"row", *PARTS, *(name for table in tables for name in table_schema(table).columns)}
    return [name for name in rows.columns if name not in ours and not name.startswith("_")]


def uncounted_vessels(fit: Fitted, observed: pl.DataFrame | None, vessels: bool) -> str:
    """What to say if groups were judged by their trips alone, though a column may name vessels."""
    further = {}
    if set(fit.definition.tables) - {"meta_estimates"}:
        further["study"] = _may_name_vessels(fit.data.frame, RECORD_TABLES)
    if observed is not None:
        further["observer records"] = _may_name_vessels(observed, ["observer"])
    if not (vessels and any(further.values())):
        return ""
    whose = " or the ".join(name for name, columns in further.items() if columns)
    columns = dict.fromkeys(name for columns in further.values() for name in columns)
    return (
        f"Vessels were not counted in the {whose}, so a result may be that of one or two. Before "
        f"you hand any on, see whether one of these columns names them: {listed(columns)}. If so, "
        f"give {Option('column', 'vessel', 'HEADER')} as the files are read. If not, give "
        f"{Phrase('no_vessels')}."
    )


def observed_rows(source: Mortality, records: Records, where: str | None) -> pl.DataFrame:
    rows = read_records(records, where, for_fit=source)
    return with_even_fleets(with_calendar(rows, calendar_names(rows)))


def _is_totalled(rows: pl.DataFrame, totals: Totals) -> pl.Series:
    rows = with_keys(rows, totals.keys)
    keys = [key for key in totals.keys if key in rows.columns and key not in CLASSES]
    keys = [key for key in keys if not totals.rows[key].has_nulls()]
    totalled = totals.rows.filter(pl.col("discards") > 0)
    strata = totalled.select(folded(totalled[key]) for key in keys).unique()
    own = rows.select(folded(rows[key]) for key in keys)
    if not keys:
        return pl.repeat(True, rows.height, eager=True)
    marked = strata.with_columns(_has=True)
    return own.join(marked, on=keys, how="left", maintain_order="left")["_has"]


def _further_keys(keys: Sequence[str], rows: pl.DataFrame) -> list[str]:
    ours = ("year", "fleet", *PERIODS, *CLASSES)
    return [key for key in keys if key in rows.columns and key not in ours]


class Fleets:
    """The groups of observer records that one page may show, all its tables taken together."""

    def __init__(self, source: Mortality, records: Records, rows: pl.DataFrame, at: At) -> None:
        rows = behind_a_rate(rows, set(source.covariates) - set(at or {}))
        groupings: list[tuple[str, ...]] = [*_BY, ("month",)]
        try:
            with gathered_warnings():
                totals = Totals.beside(records, source.species)
        except InputError:  # nor are any dead discards shown then
            totals = None
        groupings += [(key,) for key in _further_keys(totals.keys if totals else [], rows)]
        rows = rows.with_columns(folded(rows[k]) for k, *_ in groupings[len(_BY) + 1 :])
        self._of_totals: list[str] = []
        if totals and (totalled := _is_totalled(rows, totals)).has_nulls() and totalled.count():
            rows, self._of_totals = rows.with_columns(totalled.alias(_TOTALLED)), [_TOTALLED]
            groupings += [(*by, _TOTALLED) for by in _BY]
        self._shown = showable(rows, [by for by in groupings if set(by) <= set(rows.columns)])
        self.are_enough = EVERYTHING in self._shown
        hidden = self._in_hidden_strata(rows, totals.keys) if totals else rows.clear()
        self.has_hidden_strata = not hidden.is_empty()
        # Of the records that a mean by the totals is over.
        self.are_enough_with_totals = not self.dead(pl.DataFrame({"_all": [0]})).is_empty()

    def _in_hidden_strata(self, rows: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
        """The records of the hidden groups that totals by these `keys` give weights to."""
        groupings: list[list[str]] = [
            [key for key in ("year", "fleet") if key in keys and key in rows.columns]
        ]
        groupings += [[key] for key in _further_keys(keys, rows)]
        if {"month", "wave", "quarter"} & set(keys) and "month" in rows.columns:
            groupings.append(["month"])
        hidden = []
        for by in filter(None, groupings):
            shown = self.rates(rows.select(by).unique(), by)
            hidden.append(rows.drop_nulls(by).join(shown, on=by, how="anti"))
        return pl.concat([rows.clear(), *hidden])

    def rates(self, table: pl.DataFrame, keys: Sequence[str]) -> pl.DataFrame:
        return only_shown(table, keys, self._shown)

    def dead(self, table: pl.DataFrame) -> pl.DataFrame:
        """Dead discards rest only on the records whose strata have totals."""
        keys = [key for key in ("year", "fleet") if key in table.columns]
        marked = table.with_columns(pl.lit(True).alias(_TOTALLED))
        return only_shown(marked, [*keys, *self._of_totals], self._shown).drop(_TOTALLED)
