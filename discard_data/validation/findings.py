"""What validation found, each fault with its file, row, column and value."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import TypedDict, cast

import polars as pl

from discard_data.errors import InputError
from discard_data.files import PathLike
from discard_data.remedies import Option, Phrase, worded
from discard_data.report.gate import Gate
from discard_data.report.page import Page
from discard_data.text import counted

FINDING_COLUMNS: dict[str, type[pl.DataType]] = {
    "severity": pl.String,
    "rule": pl.String,
    "table_name": pl.String,
    "file": pl.String,
    "row": pl.Int64,
    "column_name": pl.String,
    "value": pl.String,
    "message": pl.String,
    "rows_affected": pl.Int64,
}
SAME_FAULT = ["severity", "table_name", "file", "rule", "column_name"]
MOST_LISTED = 1_000
_MOST_SHOWN = 12


class _Finding(TypedDict):
    file: str
    row: int
    column_name: str | None
    value: str | None
    message: str
    rows_affected: int


def _sentence(finding: _Finding) -> str:
    value = finding["value"]
    value = "the blank cell" if value is None else value[:80] + ("…" if len(value) > 80 else "")
    column = f', column "{finding["column_name"]}"' if finding["column_name"] else ""
    others = finding["rows_affected"] - 1
    more = f" ({counted(others, 'more row')} like it.)" if others else ""
    return f"{finding['file']}, row {finding['row']}{column}: {value} {finding['message']}{more}"


def with_messages(findings: pl.DataFrame, changed: Callable[[str], str]) -> pl.DataFrame:
    messages = findings["message"].drop_nulls().unique().to_list()
    return findings.with_columns(pl.col("message").replace(messages, list(map(changed, messages))))


@dataclass(frozen=True)
class Findings:
    """`table` lists at most 1,000 faults of a kind; its `rows_affected` counts them all."""

    table: pl.DataFrame = field(default_factory=lambda: pl.DataFrame(schema=FINDING_COLUMNS))

    @property
    def errors(self) -> pl.DataFrame:
        return self.table.filter(severity="error")

    @property
    def warnings(self) -> pl.DataFrame:
        return self.table.filter(severity="warning")

    @property
    def ok(self) -> bool:
        return self.errors.is_empty()

    def worded(self) -> "Findings":
        """With remedies in the caller's language. A store keeps them as options."""
        return Findings(with_messages(self.table, worded))

    def sentences(self, severity: str) -> list[str]:
        """The first example of each kind of fault."""
        first = self.table.filter(severity=severity).unique(
            SAME_FAULT, keep="first", maintain_order=True
        )
        return [_sentence(cast(_Finding, finding)) for finding in first.iter_rows(named=True)]

    def __str__(self) -> str:
        lines = [
            f"{kind}: {text}" for kind in ("error", "warning") for text in self.sentences(kind)
        ]
        return worded("\n".join(lines)) or "No findings."

    def add_to(self, page: Page, *, with_values: bool = True) -> None:
        if self.table.is_empty():
            page.text("Validation found nothing.")
        elif with_values:
            page.bullets(str(self).split("\n"))
        else:
            kinds = self.table.unique(SAME_FAULT, keep="first", maintain_order=True)
            rule = pl.col("rule").str.replace_all("_", " ")
            page.table(
                kinds.select("severity", "file", rule, column="column_name", rows="rows_affected"),
                "The faults found, by kind.",
            )

    def _repr_html_(self) -> str:
        page = Page("", gate=Gate(confidential=False))
        self.add_to(page)
        return page.fragment()

    def to_html(self, path: PathLike, *, confidential: bool = True) -> Path:
        """While `confidential`, it gives each fault's row and column, but not its value."""
        gate = Gate(confidential)
        gate.withhold_files(self.table["file"].unique(maintain_order=True))
        gate.allow_headers(self.table["column_name"].drop_nulls().unique())
        gate.withhold("_value", self.table["value"].unique())
        page = Page("Validation findings", gate=gate)
        self.add_to(page, with_values=not confidential)
        if confidential and self.table.height:
            page.text(f"For the files' names and the faulty values, add {Phrase('open')}.")
        shown = ["row", "column_name", *["value"] * (not confidential), "message"]
        for (severity, _, file, rule, _), rows in self.worded().table.group_by(
            SAME_FAULT, maintain_order=True
        ):
            page.section(f"{rule.replace('_', ' ').capitalize()} ({severity})")
            caption = f"{file}: {counted(rows['rows_affected'][0], 'row')}."
            page.table(rows.select(shown), caption)
        return page.write(path)


class ValidationError(InputError):
    """A file breaks a rule, so nothing was stored. `findings` lists every fault."""

    def __init__(self, findings: Findings) -> None:
        self.findings, self._unworded = findings.worded(), findings
        faults = findings.sentences("error")
        more = (
            [f"... and {len(faults) - _MOST_SHOWN} more kinds."]
            if len(faults) > _MOST_SHOWN
            else []
        )
        advice = (
            f"Nothing was stored. Correct the file, or add {Option('set-aside')} to store any "
            "good rows."
        )
        if findings.errors.filter(table_name="survival", rule="missing_value").height:
            advice = "Nothing was stored. Leaving such fish out can bias mortality: complete them."
        super().__init__("\n".join([*faults[:_MOST_SHOWN], *more, advice]))

    def _arguments(self) -> tuple[Findings]:
        return (self._unworded,)
