"""Print the data dictionary, from the declarations in schemas/."""

from discard_data.ingest.columns.units import units_for
from discard_data.remedies import speaking, worded
from discard_data.schema import TABLES, Column, table_schema

_INTRODUCTION = """# Data dictionary

Generated from `schemas/` by `make dictionary`. Any further column is kept, and can be a covariate.
Headers match whatever their case, spacing or punctuation, and may carry a unit: `Depth (ft)`.

An `id` is kept as written. A `label` is stored in lower case. A `class` is a whole number or a
label. A value outside *Allowed* is an error. One outside *usual* is an error if its unit was
assumed, and a warning if the header or `--unit` states the unit."""


def _allowed(column: Column) -> str:
    parts = [", ".join(column.choices)] if column.choices else []
    parts += [
        f"{name}{ends[0]:g} to {ends[1]:,.0f}"
        for name, ends in (("", column.range), ("usual ", column.typical))
        if ends
    ]
    parts += [f"from {', '.join(units_for(column.unit))}"] if column.unit else []
    return "; ".join(parts)


print(_INTRODUCTION)
for table in map(table_schema, TABLES):
    either = f" It needs {' or '.join(table.one_of)}." if table.one_of else ""
    print(f"\n## {table.name}\n\nA row is {table.row}. Required columns are in bold.{either}\n")
    print("| Column | Type | Meaning | Allowed | Also read from |\n|---|---|---|---|---|")
    for column in table.columns.values():
        name = f"**{column.name}**" if column.required else column.name
        print(
            f"| {name} | {column.type} | {column.description} | {_allowed(column)} | "
            f"{', '.join(column.aliases)} |"
        )
    print("\n| Rule | Severity | Finding |\n|---|---|---|")
    for rule in table.rules:
        with speaking("shell"):
            print(f"| `{rule.name}` | {rule.severity} | The {rule.column} {worded(rule.message)} |")
