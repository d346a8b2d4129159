"""Commands for models: fit, compare, predict, report and simulate."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, cast

import typer

import discard_data as dd
from discard_data.cli import options as o
from discard_data.cli import reading as r
from discard_data.cli.options import Format, app
from discard_data.cli.printing import show
from discard_data.errors import GatheredWarning, gathered_warnings, warn
from discard_data.outputs import require_replaceable
from discard_data.progress import say
from discard_data.remedies import worded
from discard_data.text import counted, printable

if TYPE_CHECKING:
    from discard_data.ingest.layout import ReadingOptions

FitWhere = Annotated[
    str | None, typer.Option(metavar="SQL", help="A condition on the model's main table.")
]


@contextmanager
def _noted() -> Iterator[list[GatheredWarning]]:
    """Warnings are shown as usual, once the block ends, and kept."""
    try:
        with gathered_warnings() as said:
            yield said
    finally:
        for warning in said:
            warn(*warning)


def _without_repeats(result: "dd.Fit", said: list[GatheredWarning]) -> str:
    """A fit as it prints, less what has just been shown as a warning."""
    warned, text = {worded(warning.message) for warning in said}, str(result)
    for check in (check for check in result.checks if not check.passed):
        text = text.replace(str(check), f"FAIL  {check.name}: see its warning.")
    lines = [line for line in text.splitlines() if line not in warned]
    kept = [f"The fit keeps {counted(len(warned), 'warning')}."] if warned else []
    return "\n".join(lines + kept)


@app.command()
def fit(
    model: o.ModelName,
    out: o.OutDir,
    store: o.MaybeStore = None,
    rates: Annotated[
        Path | None, typer.Option(metavar="FILE", help="For stated: the table of rates.")
    ] = None,
    column: r.Columns = None,
    unit: r.Units = None,
    value: r.Values = None,
    role: r.Roles = None,
    sheet: r.Sheet = None,
    header_row: r.HeaderRow = None,
    decimal: r.Decimal = None,
    encoding: r.Encoding = None,
    where: FitWhere = None,
    formula: o.Formulas = None,
    setting: o.Settings = None,
    prior: o.Priors = None,
    reference: o.References = None,
    method: o.Method = None,
    engine: o.Engine = "auto",
    seed: o.Seed = 1,
    chains: int = 4,
    warmup: int | None = None,
    draws: Annotated[
        int | None, typer.Option(help="Draws per chain, or resamples under ml.")
    ] = None,
    target_accept: float | None = None,
    report: Annotated[bool, typer.Option(help="Write report.html too.")] = True,
) -> None:
    """Fit a model, and write its folder with a report."""
    if (model == "stated") != bool(rates) or not (rates or store):
        raise dd.InputError("stated takes --rates FILE, and every other model takes --store DIR.")
    reading = cast("ReadingOptions", r.layout_from(locals() | {"where": None}).options)
    require_replaceable(out, "fit.json")
    chosen = o.model_from(model, formula, setting, prior, reference)
    with _noted() as said:
        if rates:
            result = chosen.fit(rates, where=where, seed=seed, draws=draws, **reading)
        else:
            result = chosen.fit(
                dd.Store(store or ""),
                where=where,
                method=method,
                engine=engine,
                seed=seed,
                chains=chains,
                warmup=warmup,
                draws=draws,
                target_accept=target_accept,
                **reading,
            )
    say(f"Writing {out}")
    observed = dd.Store(store) if store else None
    has_records = observed and "observer" in observed.imports()["table_name"]
    result.save(out, report=report, records=observed if has_records else None)
    print(printable(_without_repeats(result, said)))
    if not result.ok:
        raise typer.Exit(o.FAILED_CHECKS)


@app.command()
def priors(
    model: o.ModelName,
    store: o.StoreDir,
    where: FitWhere = None,
    formula: o.Formulas = None,
    setting: o.Settings = None,
    prior: o.Priors = None,
    reference: o.References = None,
) -> None:
    """Show the priors that fit would use."""
    for name, text in (
        o.model_from(model, formula, setting, prior, reference)
        .priors_for(dd.Store(store), where=where)
        .items()
    ):
        print(printable(f"{name}={text}"))


@app.command()
def compare(
    fits: Annotated[list[Path], typer.Argument(metavar="FIT...")],
    style: o.As = Format.table,
    out: o.PageOrTable = None,
) -> None:
    """Rank fits of the same data by PSIS-LOO, or by AICc under ml."""
    page, file = o.page_or_table(out)
    show(dd.compare(o.named_fits(fits), out=page), style, file)


@app.command("predictive-check")
def predictive_check(
    fit: o.FitDir,
    by: o.By = None,
    interval: o.Interval = 0.95,
    seed: o.Seed = 1,
    style: o.As = Format.table,
    out: o.TableFile = None,
) -> None:
    """Set a fit's data beside data simulated from it, by covariate."""
    show(dd.load_fit(fit).predictive_check(by, interval=interval, seed=seed), style, out)


@app.command()
def contributions(
    fit: o.FitDir,
    grid: Annotated[
        o.Texts, o.many("--grid", "NAME=VALUES", "Compare over a,b,c or FROM:TO:STEP.")
    ] = None,
    at: o.At = None,
    interval: o.Interval = 0.95,
    style: o.As = Format.table,
    out: o.TableFile = None,
) -> None:
    """Mortality from a joint fit, with and without each source."""
    from discard_data.models.joint.fit import JointFit

    saved = dd.load_fit(fit)
    if not isinstance(saved, JointFit):
        raise dd.InputError(f"{fit} is a {saved.model.name} fit, which has one source. Fit joint.")
    rows = dd.grid(**o.axes(grid)) if grid else None
    show(saved.contributions(rows, at=o.typed_pairs(at), interval=interval), style, out)


@app.command()
def predict(
    fit: o.FitDir,
    store: o.MaybeStore = None,
    by: o.By = None,
    where: o.Where = None,
    grid: Annotated[
        o.Texts, o.many("--grid", "NAME=VALUES", "Predict over a,b,c or FROM:TO:STEP.")
    ] = None,
    conditions: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Predict for each row of this table.")
    ] = None,
    at: o.At = None,
    baseline_survival: o.Baselines = None,
    baseline_at: o.BaselineAt = None,
    observer_error: Annotated[
        bool | None, typer.Option(help="Add the error of having observed only some trips.")
    ] = None,
    interval: o.Interval = 0.95,
    point: Annotated[str, typer.Option(help="median, mean or mode.")] = "median",
    style: o.As = Format.table,
    out: o.TableFile = None,
) -> None:
    """Mortality averaged over a store's observer records, or at given conditions."""
    o.require_apart([out], [conditions])
    loaded = dd.load_fit(fit)
    held, survival = o.typed_pairs(at), o.baselines_from(baseline_survival, baseline_at)
    if sum(map(bool, (store, grid, conditions))) > 1 or ((by or where) and not store):
        raise dd.InputError(
            "Give one of --store, --grid and --conditions. --by and --where go with --store."
        )
    if store:
        table = loaded.mortality(
            dd.Store(store),
            by=by,
            where=where,
            at=held,
            baseline_survival=survival,
            observer_error=observer_error,
            interval=interval,
            point=point,
        )
    else:
        rows = conditions or dd.grid(**o.axes(grid))
        table = loaded.predict(
            rows, at=held, baseline_survival=survival, interval=interval, point=point
        )
    show(table, style, out)


@app.command()
def report(
    fit: o.FitDir,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, the fit's report.html.")
    ] = None,
    store: o.MaybeStore = None,
    where: o.Where = None,
    at: o.At = None,
    baseline_survival: o.Baselines = None,
    baseline_at: o.BaselineAt = None,
    confidential: o.Confidential = True,
    vessels: o.Vessels = True,
) -> None:
    """Write a fit's report. With a store, it answers for its observer records and totals."""
    survival = o.baselines_from(baseline_survival, baseline_at)
    loaded = dd.load_fit(fit)
    loaded.mortality_source().repeat_warnings()
    print(
        loaded.report(
            out or fit / "report.html",
            store and dd.Store(store),
            confidential=confidential,
            vessels=vessels,
            where=where,
            at=o.typed_pairs(at),
            baseline_survival=survival,
        )
    )


@app.command()
def simulate(
    model: o.ModelName,
    store: o.StoreDir,
    formula: o.Formulas = None,
    setting: o.Settings = None,
    truth: o.Truth = None,
    design: Annotated[
        o.Texts, o.many("--design", "NAME=VALUE", "The study's size, as in fish=2000.")
    ] = None,
    seed: o.Seed = 1,
    style: o.As = Format.table,
) -> None:
    """Simulate a study into a new store, and print its true parameters."""
    import polars as pl

    from discard_data.assessment.design_study import designs_for
    from discard_data.fitting.model import simulated

    chosen = o.model_from(model, formula, setting)
    (size,) = designs_for(chosen, [o.typed_pairs(design)])
    study = simulated(chosen, seed, size | {"truth": o.number_pairs(truth)})
    study.to_store(store)
    show(
        pl.DataFrame(
            {
                "parameter": list(study.truth),
                "truth": list(study.truth.values()),
                "data": "simulated",
            }
        ),
        style,
    )
