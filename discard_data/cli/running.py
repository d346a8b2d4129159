"""Commands that run a whole analysis, or check the installation."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

import discard_data as dd
from discard_data.cli import options as o
from discard_data.cli.options import Format, app
from discard_data.cli.printing import show

if TYPE_CHECKING:
    from discard_data.reproductions.shared import Outcome

Data = Annotated[Path | None, typer.Option(metavar="DIR", help="The folder of the authors' files.")]


def _finish(result: "Outcome") -> None:
    show(result.table, Format.table)
    first, *others = result.reports
    pages = [*(f"Also written: {path}" for path in others), f"Open {first} in a browser."]
    print("", *pages, "", *result.remarks, sep="\n")
    if not result.ok:
        raise typer.Exit(o.FAILED_CHECKS)


@app.command()
def reproduce(
    paper: Annotated[
        str,
        typer.Argument(
            metavar="PAPER", help="hyman2026, shertzer2018, benoit2015 or campbell2014."
        ),
    ],
    out: o.OutDir,
    data: Data = None,
    replicates: Annotated[
        int | None, typer.Option(min=1, help="Replicates of each simulation study.")
    ] = None,
    engine: o.Engine = "auto",
    seed: o.Seed = 1,
) -> None:
    """Reproduce a paper beside its own figures. Without --data, its files are downloaded."""
    _finish(
        dd.reproduce(paper, out=out, data=data, replicates=replicates, engine=engine, seed=seed)
    )


@app.command()
def demo(
    out: o.OutDir = Path("discard-data-demo"),
    data: Data = None,
    engine: o.Engine = "auto",
    seed: o.Seed = 1,
) -> None:
    """Analyse real red snapper estimates, and a simulated tagging study (or the triggerfish)."""
    _finish(dd.demo(out=out, data=data, engine=engine, seed=seed))


@app.command()
def doctor(style: o.As = Format.table) -> None:
    """Say what is installed, and how to get the rest."""
    found = dd.doctor()
    show(found.drop("fix").fill_null("not found") if style == Format.table else found, style)
    for component, fix in (
        found.drop_nulls("fix")["component", "fix"].iter_rows() if style == Format.table else ()
    ):
        print(f"\n{component}: {fix}")


def _version(asked: bool) -> None:
    if asked:
        print(f"discard-data {dd.__version__}")
        raise typer.Exit


@app.callback()
def top(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Print the version.")
    ] = False,
) -> None:
    """Hosts the options that come before a command."""
