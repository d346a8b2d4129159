"""Commands that correct a store."""

from typing import Annotated

import typer

import discard_data as dd
from discard_data.cli.options import As, Format, StoreDir, app
from discard_data.cli.printing import show
from discard_data.text import printable


@app.command()
def imports(store: StoreDir, style: As = Format.table) -> None:
    """List a store's imports."""
    found = dd.Store(store).imports()
    show(found.drop("sha256", "notes") if style == Format.table else found, style)


@app.command()
def remove(
    file: Annotated[str, typer.Argument(metavar="FILE", help="An import's file or number.")],
    store: StoreDir,
) -> None:
    """Take the rows of one import out of a store."""
    print(printable(str(dd.Store(store).remove(file))))


@app.command()
def undo(store: StoreDir) -> None:
    """Reverse the last import or removal."""
    print(printable(str(dd.Store(store).undo())))


@app.command()
def redo(store: StoreDir) -> None:
    """Reverse the last undo."""
    print(printable(str(dd.Store(store).redo())))


@app.command()
def prune(store: StoreDir) -> None:
    """Delete the rows that only undo or redo could bring back."""
    print(dd.Store(store).prune())


@app.command()
def recover(store: StoreDir) -> None:
    """Bring back the changes that an older or missing manifest.json has no word of."""
    print(printable(str(dd.Store(store).recover())))
