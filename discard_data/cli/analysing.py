"""The command that goes from files to an answer."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

import discard_data as dd
from discard_data.cli import options as o
from discard_data.cli import reading as r
from discard_data.cli.options import Format, Texts, app, many
from discard_data.cli.printing import show
from discard_data.remedies import options_named
from discard_data.text import printable


def _asked_at_a_terminal(error: dd.InputError) -> list[str]:
    """The words to add to the command. There are none if nobody is there to answer."""
    options = options_named(error.unworded)
    if not (options and sys.stdin.isatty() and sys.stderr.isatty()):
        return []
    is_a_value = len(options) == 1 and options[0].value is None
    prompt = f"--{options[0].flag}" if is_a_value else "Options to add"
    print(
        f"{printable(str(error))}\n{prompt} (or Enter to stop): ",
        end="",
        file=sys.stderr,
        flush=True,
    )
    answer = sys.stdin.readline().strip()
    if is_a_value and answer and not answer.startswith("--"):
        return [prompt, answer.strip("\"'")]
    try:
        return shlex.split(answer)
    except ValueError:
        return []


@app.command()
def analyse(
    out: o.OutDir,
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="FILE...", help="The study's files and the fleet's, or their folder."
        ),
    ] = None,
    store: o.MaybeStore = None,
    baseline_survival: o.Baselines = None,
    baseline_at: o.BaselineAt = None,
    other_stage: o.OtherStage = None,
    species: Annotated[str | None, typer.Option(help="Which to answer for, of several.")] = None,
    where: o.Where = None,
    at: o.At = None,
    reference: o.References = None,
    table: Annotated[Texts, many("--table", "FILE=TABLE", "Which table a file is.")] = None,
    model: Annotated[str | None, typer.Option(help="The model to start from.")] = None,
    fit: Annotated[
        list[Path] | None, many("--fit", "FIT", "Answer from this fit of your own, as it is.")
    ] = None,
    column: r.Columns = None,
    unit: r.Units = None,
    value: r.Values = None,
    censoring: r.Censoring = None,
    date_order: r.DateOrder = None,
    decimal: r.Decimal = None,
    encoding: r.Encoding = None,
    sheet: r.Sheet = None,
    header_row: r.HeaderRow = None,
    wide: r.Wide = None,
    day_numbers: r.DayNumbers = None,
    time_zone: r.TimeZone = None,
    missing: r.Missing = None,
    recode: r.Recode = None,
    derive: r.Derive = None,
    occasions: r.Occasions = None,
    groups: r.GroupNames = None,
    set_aside: r.SetAside = False,
    allow: r.Allow = None,
    report: Annotated[bool, typer.Option(help="Write report.html too.")] = True,
    engine: o.Engine = "auto",
    seed: o.Seed = 1,
) -> None:
    """From files to the fleet's mortality: import, choose a model, fit, check and mend.

    A reading option goes to each file that it suits. For one file or table alone, put its name
    and a colon first, as in --unit trips.csv:depth_m=ft.
    """
    layout = r.layout_from(locals() | {"where": None, "mapping": None})
    try:
        result = dd.analyse(
            files or None,
            out=out,
            store=store,
            baseline_survival=o.baseline_from(baseline_survival, baseline_at),
            other_stage=o.other_stage_from(other_stage),
            species=species,
            where=where,
            at=o.typed_pairs(at),
            reference=o.pairs(reference),
            tables=o.pairs(table),
            model=model,
            fits=fit or (),
            allow=allow or (),
            set_aside=set_aside,
            report=report,
            engine=engine,
            seed=seed,
            **layout.options,  # type: ignore[arg-type]
        )
    except dd.InputError as error:
        if not (answer := _asked_at_a_terminal(error)):
            raise
        sys.argv += answer
        app(prog_name="discard-data")
        return
    if result.dead_discards is not None:
        shown = ("year", "fleet", "discards", "estimate", "lower", "upper", "data")
        dead = result.dead_discards.select(n for n in shown if n in result.dead_discards.columns)
        show(dead.rename({"estimate": "dead"}), Format.table)
        print()
    print(printable(f"Written to {out}{': open report.html' if report else ''}.\n{result}"))
    if not result.ok:
        raise typer.Exit(o.FAILED_CHECKS)
