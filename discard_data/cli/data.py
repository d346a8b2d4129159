"""Commands for the store: import, validate, sql and their helpers."""

from pathlib import Path
from typing import Annotated, cast

import typer

import discard_data as dd
from discard_data.cli.options import (
    As,
    Format,
    MaybeStore,
    OutDir,
    OutFile,
    StoreDir,
    Texts,
    app,
    many,
    pairs,
)
from discard_data.cli.printing import show
from discard_data.text import printable

Table = Annotated[
    str,
    typer.Argument(
        metavar="TABLE",
        help="observer, tag_releases, tag_recaptures, effort, selectivity, survival, "
        "meta_estimates or discard_totals.",
    ),
]
File = Annotated[Path, typer.Argument(metavar="FILE", help="CSV, TSV, xlsx or Parquet.")]
Columns = Annotated[
    Texts, many("--column", "NAME=SOURCE", "Which header holds one of our columns.")
]
Units = Annotated[Texts, many("--unit", "NAME=UNIT", "The unit in the file, as in depth_m=ft.")]
Values = Annotated[
    Texts, many("--value", "NAME=VALUE", "One value for every row, as in fleet=private.")
]
Censoring = Annotated[
    Texts,
    many(
        "--censoring", "KIND=SOURCE", "A 0/1 column in which 1 means none, right, left or interval."
    ),
]
DateOrder = Annotated[
    str | None, typer.Option(metavar="mdy|dmy|ymd", help="For dates such as 03/04/22.")
]
Decimal = Annotated[
    str | None, typer.Option(metavar=".|,", help="The decimal mark, for numbers such as 1,234.")
]
Encoding = Annotated[str | None, typer.Option(help="The code page of a file that is not Unicode.")]
Sheet = Annotated[str | None, typer.Option(help="The worksheet to read.")]
Wide = Annotated[
    str | None, typer.Option(metavar="cell|fleet", help="Effort has a column for each of these.")
]
Mapping = Annotated[
    Path | None, typer.Option(metavar="FILE", help="Reading options saved by --save-mapping.")
]
Html = Annotated[Path | None, typer.Option(metavar="FILE", help="Also write the findings as HTML.")]


def _layout(given: dict[str, object]) -> "dd.Layout":
    """The reading options among a command's arguments."""
    from discard_data.ingest.layout import LayoutOptions

    lists = {"columns": "column", "units": "unit", "values": "value", "censoring": "censoring"}
    single = {
        name: given.get(name) for name in ("date_order", "decimal", "encoding", "sheet", "wide")
    }
    paired = {name: pairs(cast(Texts, given.get(flag))) for name, flag in lists.items()}
    return dd.Layout.of(cast(Path | None, given["mapping"]), **cast(LayoutOptions, single | paired))


@app.command("import")
def import_file(
    table: Table,
    file: File,
    store: StoreDir,
    column: Columns = None,
    unit: Units = None,
    value: Values = None,
    censoring: Censoring = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    wide: Wide = None,
    mapping: Mapping = None,
    save_mapping: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Save the reading options for another time.")
    ] = None,
    replace: Annotated[
        bool, typer.Option("--replace", help="Drop the table's earlier rows.")
    ] = False,
    set_aside: Annotated[
        bool,
        typer.Option(
            "--set-aside", help="Keep failing rows in set_aside.TABLE, and store the rest."
        ),
    ] = False,
    allow: Annotated[Texts, many("--allow", "RULE", "Treat a rule's errors as warnings.")] = None,
    html: Html = None,
) -> None:
    """Read, validate and store a file. An error stores nothing."""
    layout = _layout(locals())
    try:
        result = dd.Store(store).add(
            table, file, replace=replace, set_aside=set_aside, allow=allow or (), mapping=layout
        )
    except dd.ValidationError as error:
        if html:
            error.findings.to_html(html)
        raise
    print(printable(str(result)))
    if html:
        result.findings.to_html(html)
    if save_mapping:
        layout.save(save_mapping)


@app.command()
def validate(
    table: Table,
    file: File,
    store: MaybeStore = None,
    column: Columns = None,
    unit: Units = None,
    value: Values = None,
    censoring: Censoring = None,
    date_order: DateOrder = None,
    decimal: Decimal = None,
    encoding: Encoding = None,
    sheet: Sheet = None,
    wide: Wide = None,
    mapping: Mapping = None,
    html: Html = None,
    style: As = Format.table,
) -> None:
    """Check a file, storing nothing. Rules across tables need --store."""
    findings = dd.validate(
        table, file, store=dd.Store(store) if store else None, mapping=_layout(locals())
    )
    if html:
        findings.to_html(html)
    if style == Format.table:
        print(printable(str(findings)))
    else:
        show(findings.table, style)
    if not findings.ok:
        raise dd.InputError(f"{file.name} is not valid. {findings.sentences('error')[0]}")


@app.command()
def sql(
    query: Annotated[str, typer.Argument(metavar="QUERY")],
    store: MaybeStore = None,
    style: As = Format.table,
) -> None:
    """Query a store with DuckDB SQL or, with no store, the bundled data."""
    show(dd.sql(query, store), style, rounded=False)


@app.command()
def datasets(style: As = Format.table) -> None:
    """List the bundled data, with citations and licences."""
    if style != Format.table:
        show(dd.list_datasets(), style)
        return
    for row in dd.list_datasets().iter_rows(named=True):
        print(
            "{name} ({rows} rows)\n  {description}\n  Citation: {citation}\n  Licence: "
            "{licence}".format(**row)
        )


@app.command()
def suites(out: OutDir) -> None:
    """Export each table's Great Expectations suite as JSON."""
    print(*dd.export_suites(out), sep="\n")


@app.command("add-sst")
def add_sst(
    table: Table,
    file: File,
    grid: Annotated[Path, typer.Option(metavar="FILE", help="A local NetCDF file.")],
    out: OutFile,
    variable: Annotated[str | None, typer.Option(help="The grid's temperature variable.")] = None,
    max_km: Annotated[float, typer.Option(help="The farthest grid cell to use.")] = 10,
    max_hours: Annotated[float, typer.Option(help="The farthest time step to use.")] = 24,
    column: Columns = None,
    unit: Units = None,
    date_order: DateOrder = None,
    mapping: Mapping = None,
) -> None:
    """Write a copy of a file as CSV, with sst_c from the nearest grid cell and time."""
    layout = _layout(locals())
    from discard_data.files import csv_text, write_file

    records = dd.add_sst(
        file,
        grid,
        table=table,
        variable=variable,
        max_km=max_km,
        max_hours=max_hours,
        mapping=layout,
    )
    print(write_file(out, csv_text(records)))
