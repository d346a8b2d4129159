"""The command from detections to fates."""

from pathlib import Path
from typing import Annotated

import typer

import discard_data as dd
from discard_data.cli import options as o
from discard_data.cli.options import Format, app
from discard_data.cli.printing import show
from discard_data.progress import say
from discard_data.text import printable


@app.command()
def fates(
    store: o.StoreDir,
    save: Annotated[bool, typer.Option("--save", help="Store the fates as survival rows.")] = False,
    calls: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Your own calls, which win over the rules'.")
    ] = None,
    drop_calls: Annotated[
        bool, typer.Option("--drop-calls", help="Go without the calls that you saved before.")
    ] = False,
    still_m: Annotated[
        float | None,
        typer.Option(help="The most that a still tag's depth varies: from dead controls, or 1.5."),
    ] = None,
    still_h: Annotated[float, typer.Option(help="A fish that ends still so long is dead.")] = 72,
    stay_h: Annotated[
        float | None,
        typer.Option(help="The same with no depths. By default, from the fish that moved on."),
    ] = None,
    range_m: Annotated[float, typer.Option(help="How far a receiver hears.")] = 500,
    horizon_h: Annotated[float, typer.Option(help="The time that mortality is by.")] = 720,
    leavers: Annotated[
        str, typer.Option(help="Fish that swam out of hearing: survive or censored.")
    ] = "survive",
    out: o.PageOrTable = None,
    confidential: o.Confidential = True,
    style: o.As = Format.table,
) -> None:
    """Call each tagged fish dead, alive or unknown, from its detections."""
    page, file = o.page_or_table(out)
    o.require_apart([out], [calls])
    found = dd.fates(
        store,
        calls=calls,
        drop_calls=drop_calls,
        still_m=still_m,
        still_h=still_h,
        stay_h=stay_h,
        range_m=range_m,
        horizon_h=horizon_h,
        leavers=leavers,
        save=save,
        out=page,
        confidential=confidential,
    )
    if style == Format.table and not file:
        print(printable(str(found)))
    else:
        show(found.table, style, file)
        say(str(found).partition("\n\n")[2])
    if page:
        say(f"Wrote {page}")
