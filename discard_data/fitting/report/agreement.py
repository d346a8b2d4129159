"""The second section: what was observed, against what the model expects."""

import numpy as np
import polars as pl
import scipy

from discard_data.errors import InputError
from discard_data.fitting import predictive
from discard_data.fitting.definition import Fitted
from discard_data.fitting.report.conditions import level_names
from discard_data.fitting.report.curves import add_curve, drawn_covariates
from discard_data.fitting.report.subject import Subject
from discard_data.fitting.response import Response
from discard_data.fitting.tallies import fish_in
from discard_data.prediction.disclosure import LEAST, showable
from discard_data.report import figures
from discard_data.report.page import Page
from discard_data.text import counted

_REPLICATES, _MOST_GROUPS = 200, 30
_ENDS = ("observed", "estimate", "lower", "upper")


def _by_residuals(fit: Fitted, response: Response) -> pl.DataFrame:
    """For a model that cannot simulate, with the spread of a Poisson count of what it expects."""
    fitted, rows = response.expected(fit.estimate.values(None))[0], []
    groups: list[tuple[str, str, float | None, np.ndarray]] = [
        (predictive.EVERY_ROW, predictive.EVERY_ROW, None, np.ones(len(fitted), bool))
    ]
    frame, fish = fit.data.frame, fish_in(fit.data.frame)
    groups += [(n, *g) for n in fit.covariates for g in predictive.groups_of(frame[n], fish)]
    for *group, own in groups:
        ends = (
            np.array(scipy.stats.poisson.interval(0.95, max(fitted[own].sum(), 1e-9))) / own.sum()
        )
        rows.append(
            (*group, int(own.sum()), response.observed[own].mean(), fitted[own].mean(), *ends)
        )
    schema = {"covariate": pl.String, "group": pl.String, "at": pl.Float64, "rows": pl.Int64}
    table = pl.DataFrame(rows, schema | dict.fromkeys(_ENDS, pl.Float64), orient="row")
    return table.select(pl.lit(response.outcome).alias("outcome"), pl.all())


def _compared(fit: Fitted) -> pl.DataFrame:
    responses = fit.definition.responses(fit)
    if responses[0].replicate is None:
        return _by_residuals(fit, responses[0])
    table = predictive.predictive_check(fit, None, 0.95, _REPLICATES, fit.seed)
    return pl.concat(
        table.filter(outcome=response.outcome).with_columns(
            pl.col(*_ENDS).map_batches(lambda s, r=response: pl.Series(r.as_share(s.to_numpy())))  # type: ignore[misc]
        )
        for response in responses
    )


def _axis(outcome: str) -> str:
    source, _, event = outcome.rpartition(": ")
    share = (
        "Mean of the estimates"
        if "mortality" in event
        else f"Share {event.replace('died', 'dead')}"
    )
    return share + (f" ({source.replace('_', ' ')})" if source else "")


def _add_panel(page: Page, groups: pl.DataFrame) -> None:
    outcome, name = groups["outcome", "covariate"].row(0)
    figure, panel = figures.small()
    x = groups["at"].to_numpy()
    if groups["at"].null_count() or groups.height <= 2:
        x = np.arange(groups.height)
        figures.whiskers(panel, level_names(groups["group"].to_list()), groups, name="Predicted")
    else:
        figures.band(panel, x, groups, name="Predicted")
        figures.show_dates(panel, name)
    panel.plot(x, groups["observed"], "D", ms=4.5, color="black", label="Observed", clip_on=False)
    panel.set(
        xlabel=figures.label(name), ylabel=_axis(outcome).replace(" (", "\n("), ylim=(0, None)
    )
    figure.legend(loc="outside lower center", ncols=2)
    outside = groups.filter(
        ~pl.col("observed").is_between(pl.col("lower") - 1e-9, pl.col("upper") + 1e-9)
    )
    page.figure(
        figure,
        f"{groups.height - outside.height} of {counted(groups.height, 'group')} lie within the "
        "model's 95% range.",
        f"observed-{name}",
    )


def _large_groups(fit: Fitted, table: pl.DataFrame) -> pl.DataFrame:
    """Each class, or band of a number, among the rows that its outcome is of."""
    is_shown = pl.col("covariate") == predictive.EVERY_ROW
    for response in fit.definition.responses(fit):
        rows = fit.data.frame[predictive.places(response)]
        for name in set(table["covariate"]) & set(rows.columns):
            groups = predictive.groups_of(rows[name], fish_in(rows))
            places = (
                np.select([own for *_, own in groups], range(len(groups)), -1) if groups else -1
            )
            shown = showable(rows.with_columns(_band=places), [["_band"]], are_observed=False)
            large = [g[0] for at, g in enumerate(groups) if (("_band",), (str(at),)) in shown]
            is_own = pl.col("group").is_in(large) | (len(large) == len(groups))
            is_shown |= (
                is_own & (pl.col("covariate") == name) & (pl.col("outcome") == response.outcome)
            )
    return table.filter(is_shown, pl.col("rows") >= LEAST)


def add_agreement(fit: Fitted, page: Page) -> None:
    try:
        table = _compared(fit)
    except InputError:  # a model need not say what it expects
        return
    if page.gate.confidential:
        table = _large_groups(fit, table)
    overall = pl.col("covariate") == predictive.EVERY_ROW
    page.text(
        "The data are set beside what the model predicts for the same fish. If it fits, about 1 "
        "point in 20 falls outside its range. "
        + " ".join(
            f"{_axis(row['outcome'])}: {row['observed']:.3f} observed, and {row['estimate']:.3f} "
            f"({row['lower']:.3f} to {row['upper']:.3f}) predicted."
            for row in table.filter(overall).iter_rows(named=True)
        )
    )
    with page.side_by_side():
        for groups in table.filter(~overall).partition_by(
            "outcome", "covariate", maintain_order=True
        ):
            if 1 < groups.height <= _MOST_GROUPS:
                _add_panel(page, groups)


def add_other_curves(subject: Subject, page: Page) -> None:
    """The first covariate's is with the answer."""
    if len(drawn_covariates(subject, page.gate)) > 1 and not subject.fit.source.obstacle:
        page.section("Mortality against the other covariates")
        with page.side_by_side():
            for name in subject.fit.covariates[1:]:
                add_curve(subject, page, name, f"curve-{name}")
