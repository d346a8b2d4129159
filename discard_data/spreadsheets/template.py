"""An empty workbook for one table, made from its schema."""

import io
from collections.abc import Sequence
from datetime import date
from pathlib import Path

from discard_data.arguments import explained
from discard_data.errors import InputError
from discard_data.files import PathLike
from discard_data.ingest.formats.workbook import TEMPLATE_NOTES
from discard_data.outputs import write_file
from discard_data.schema import Column, table_schema
from discard_data.spreadsheets.results import DATE_FORMAT, is_xlsx, new_workbook

_LAST_ROW = 1_048_575
_UNITS = {"c": "°C", "h": "hours", "proportion": "a proportion, such as 0.28"}
_FORMATS = dict.fromkeys(("id", "text", "label"), "@") | {
    "date": DATE_FORMAT,
    "time": "yyyy-mm-dd hh:mm:ss",
}


def _choices(column: Column) -> list[str]:
    return ["yes", "no"] if column.type == "flag" else list(column.choices)


def _allowed(column: Column) -> str:
    if column.range:
        return f"{column.range[0]:g} to {column.range[1]:,.0f}"
    return "a date" if column.type == "date" else ", ".join(_choices(column))


def _validation(column: Column) -> dict[str, object] | None:
    rule: dict[str, object] = {"error_message": f"{column.name} takes: {_allowed(column)}."}
    if _choices(column):
        return rule | {"validate": "list", "source": _choices(column)}
    ends: Sequence[object] = (
        [date(1901, 1, 1), date(2099, 12, 31)] if column.type == "date" else column.range
    )
    kind = {"number": "decimal"}.get(column.type, column.type)
    return (
        rule | {"validate": kind, "criteria": "between", "minimum": ends[0], "maximum": ends[1]}
        if ends
        else None
    )


@explained
def template(table: str, out: PathLike) -> Path:
    """Write a workbook to enter a table's rows in. Columns that stay empty are not imported.

    >>> file = template("outcomes", "outcomes.xlsx")
    """
    schema, content = table_schema(table), io.BytesIO()
    if not is_xlsx(out):
        raise InputError(f"A template is a workbook. Name it like {table}.xlsx.")
    if Path(out).exists():
        raise InputError(f"{out} exists already, and may hold records. Name a new file.")
    with new_workbook(content) as book:
        sheet, notes = book.add_worksheet(table), book.add_worksheet(TEMPLATE_NOTES)
        bold, needed = (
            book.add_format({"bold": True} | fill) for fill in ({}, {"bg_color": "#FFE9B0"})
        )
        either = f", and so is {' or '.join(schema.one_of)}" if schema.one_of else ""
        notes.write_string(
            0,
            0,
            f"A row is {schema.row}. Shaded columns are required{either}. Add any others that you "
            "need.",
        )
        notes.write_row(2, 0, ["Column", "Unit", "Allowed", "Meaning"], bold)
        notes.set_column(0, 2, 28)
        notes.set_column(3, 3, 90)
        for at, column in enumerate(sorted(schema.columns.values(), key=lambda c: not c.required)):
            unit = _UNITS.get(column.unit or "", column.unit or "")
            style = needed if column.required else bold
            cells = book.add_format({"num_format": _FORMATS.get(column.type, "General")})
            sheet.set_column(at, at, max(len(column.name) + 3, 12), cells)
            sheet.write_string(0, at, column.name, style)
            sheet.write_comment(
                0,
                at,
                f"{column.description}." + (f" Unit: {unit}." if unit else ""),
                {"x_scale": 2},
            )
            if rule := _validation(column):
                sheet.data_validation(1, at, _LAST_ROW, at, rule)
            notes.write_string(3 + at, 0, column.name, style)
            notes.write_row(3 + at, 1, [unit, _allowed(column), column.description])
        sheet.freeze_panes(1, 0)
    return write_file(out, content.getvalue())
