"""The rows that a model is fitted to, with an account of each one left out or filled in."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, field

import polars as pl

from discard_data.errors import InputError, warn
from discard_data.fitting.checks import Check
from discard_data.fitting.tallies import TALLY, fish_in
from discard_data.formulas.columns import formula_columns
from discard_data.ingest.as_read import AsRead
from discard_data.remedies import Option
from discard_data.store.calendar import with_calendar
from discard_data.store.columns import belonging, find_column, folded, levels_of, refuse
from discard_data.store.tables import Tables, filter_rows, is_simulated
from discard_data.text import counted, listed
from discard_data.validation.findings import Findings

LEFT_OUT = {"file": pl.String, "row": pl.Int64, "reason": pl.String}


@dataclass
class Rows:
    """`frame` has a row per unit of the likelihood, or per tally of like units."""

    frame: pl.DataFrame
    notes: list[str] = field(default_factory=list)
    left_out: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=LEFT_OUT))
    findings: Findings = field(default_factory=Findings)
    where: str | None = None
    simulated: bool = False
    species: list[str] = field(default_factory=list)
    as_read: AsRead = field(default_factory=AsRead)
    # These last only while a fit is made: rows dropped for a fault, and checks on the data.
    dropped: dict[str, pl.DataFrame] = field(default_factory=dict)
    checks: list[Check] = field(default_factory=list)

    @classmethod
    def start(cls, tables: Tables, used: Sequence[str], where: str | None) -> "Rows":
        """Begin with the rows of the first of the `used` tables that meet `where`."""
        table = used[0]
        everything = tables.require(table)
        rows = filter_rows(everything, where)
        if rows.is_empty():
            raise InputError(f'No row of {table} meets "{where}". Loosen the condition.')
        data = cls(rows, findings=tables.findings, where=where, simulated=is_simulated(rows))
        data.notes += tables.notes
        data.as_read = tables.as_read.get(table, AsRead(table))
        if rows.height < everything.height:
            others = everything.join(
                rows, on=["_import", "_row"], how="anti", maintain_order="left"
            )
            data.record(others, f"does not meet: {where}")
            data.notes.append(
                f'Left out {counted(others.height, "row")} of {table} not meeting "{where}".'
            )
        for name, aside in tables.set_aside.items():
            if name in used:
                data.caution(
                    f"{counted(aside.height, 'row')} of {name} set aside at import went unused."
                )
        if "species" in rows.columns:
            data.species = levels_of(rows["species"])
        return data

    @property
    def size(self) -> int:
        """The fish or estimates that the rows stand for."""
        return int(fish_in(self.frame).sum())

    @property
    def extent(self) -> str:
        kind = "simulated " * self.simulated
        if TALLY in self.frame.columns:
            return f"{self.size:,} {kind}fish"
        return counted(self.size, f"{kind}row")

    def caution_if_pooled(self, columns: Collection[str]) -> None:
        """Of several species, unless one of the `columns` in use tells just those apart."""
        if len(self.species) < 2:
            return
        if "species" in self.frame.columns:
            for name in set(columns) & set(self.frame.columns):
                seen = self.frame.select(name, _species="species").unique()
                pairs = pl.DataFrame(list(map(folded, seen))).unique()
                if pairs.height == pairs[name].n_unique() == pairs["_species"].n_unique():
                    return
        self.caution(
            f"The fit pools several species ({listed(self.species)}). Choose one with "
            f"{Option('where')}, or put species in the formula."
        )

    def caution(self, message: str) -> None:
        """Record a choice that changed the data, and tell the user now. It is for no doubt."""
        self.notes.append(message)
        warn(message)

    def tally(self, count: int, noun: str, what: str) -> None:
        """A caution about so many fish or recaptures, unless there are none."""
        if count:
            self.caution(f"{counted(count, noun, 'fish' if noun == 'fish' else None)} {what}.")

    def record(self, rows: pl.DataFrame, reason: str) -> None:
        entries = rows.select(
            file="_file", row=pl.col("_line").cast(pl.Int64), reason=pl.lit(reason)
        )
        self.left_out = pl.concat([self.left_out, entries])

    def drop(self, unwanted: pl.Expr, reason: str, *, by_design: bool = False) -> None:
        """Leave rows out. Unless that is `by_design`, their outcomes should be like the rest's."""
        unwanted = unwanted.fill_null(False)
        rows = self.frame.filter(unwanted)
        if rows.height == self.frame.height:
            raise InputError(f"No rows are left to fit: every one {reason}.")
        if rows.height:
            self.record(rows, reason)
            if not by_design:
                self.dropped[f"each {reason}"] = rows
            self.frame = self.frame.filter(~unwanted)
            self.caution(f"Left out {counted(rows.height, 'row')}: each {reason}.")

    def refuse(self, faulty: pl.Expr, fault: str, fix: str) -> None:
        refuse(self.frame, faulty, fault, fix)

    def belonging(self, rows: pl.DataFrame) -> pl.DataFrame:
        return belonging(rows, self.frame, self.caution)

    def column(self, name: str, table: str) -> str:
        """The frame's name for the column that `name` means."""
        found = find_column(self.frame, name, table)
        self.frame = with_calendar(self.frame, [found])
        return found

    def require_values(
        self, columns: list[str], missing: str, among: pl.Expr | bool = True
    ) -> None:
        fix = f"Fill it in, or leave such rows out with {Option('set', 'missing', 'drop')}."
        for column in columns:
            lacking = pl.col(column).is_null() & among
            if missing == "drop":
                self.drop(lacking, f"has no {column}")
            self.refuse(lacking, f"has no {column}", fix)

    def require_covariates(
        self, formulas: Iterable[str], table: str, missing: str, exempt: str = ""
    ) -> list[str]:
        columns = list(
            dict.fromkeys(c for text in formulas for c in formula_columns(text, self.frame, table))
        )
        self.frame = with_calendar(self.frame, columns, for_formula=True)
        self.require_values([column for column in columns if column != exempt], missing)
        for column in columns:
            dtype = self.frame[column].dtype
            if isinstance(dtype, pl.Enum) and (
                unused := sorted(set(dtype.categories) - set(self.frame[column]))
            ):
                self.caution(
                    f"No row has {column} {listed(unused)}, so the fit says nothing of it."
                )
        return columns
