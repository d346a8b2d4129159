"""Survival curves by group, with a log-rank test, straight from the survival table."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import polars as pl
from scipy import stats

from discard_data.arguments import explained
from discard_data.errors import InputError, warn
from discard_data.files import PathLike
from discard_data.fitting.checks.columns import review_ignored
from discard_data.fitting.intake import Data, tables_for
from discard_data.fitting.rows import Rows
from discard_data.fitting.settings import Settings
from discard_data.models.survival_mixture import nonparametric
from discard_data.models.survival_mixture.fates import ALIVE, DEAD_BY, DIED_AT
from discard_data.models.survival_mixture.outputs import class_label
from discard_data.models.survival_mixture.preparation import one_row_per_fish
from discard_data.prediction.disclosure import only_shown, showable
from discard_data.prediction.labels import admit_study
from discard_data.prediction.records import By, names_of
from discard_data.report.gate import Gate
from discard_data.report.page import Page
from discard_data.spreadsheets.results import write_table
from discard_data.store.columns import beside, distinct_rows
from discard_data.store.tables import SIMULATED
from discard_data.text import counted, listed

_MOST_GROUPS, _MOST_DRAWN = 200, 7


def log_rank(time: np.ndarray, died: np.ndarray, group: np.ndarray) -> tuple[float, int]:
    """The chi-squared statistic, and its degrees of freedom."""
    moments, count = np.unique(time[died]), group.max() + 1
    at_risk = np.array(
        [
            (group == k).sum() - np.searchsorted(np.sort(time[group == k]), moments)
            for k in range(count)
        ]
    )
    deaths = np.bincount(np.searchsorted(moments, time[died]), minlength=len(moments))
    total = at_risk.sum(axis=0)
    shares, weights = at_risk / total, deaths * (total - deaths) / np.maximum(total - 1, 1)
    gaps = np.bincount(group[died], minlength=count) - shares @ deaths
    covariance = np.diag(shares @ weights) - (shares * weights) @ shares.T
    return float(gaps @ np.linalg.pinv(covariance, rtol=1e-10) @ gaps), int(
        np.linalg.matrix_rank(covariance, rtol=1e-10)
    )


def _curve(fish: pl.DataFrame, times: np.ndarray | None) -> pl.DataFrame:
    time, died = fish["_time"].to_numpy(), (fish["_kind"] != ALIVE).to_numpy()
    times = np.unique(np.r_[time[died], time.max()]) if times is None else times
    method, table = nonparametric.curve(fish, times, np.random.default_rng(1))
    # After the last fish was seen, nothing is known of any that were alive.
    known = pl.Series(times <= time.max()) | (table["estimate"] == 0)
    return table.fill_nan(None).select(
        pl.Series("time_h", times),
        pl.Series("at_risk", len(time) - np.searchsorted(np.sort(time), times), dtype=pl.Int64),
        pl.Series(
            "dead_by_then",
            np.searchsorted(np.sort(time[died]), times, side="right"),
            dtype=pl.Int64,
        ),
        pl.when(known).then(pl.all()).name.keep(),
        method=pl.lit(method),
    )


def _write_page(
    path: PathLike,
    table: pl.DataFrame,
    groups: dict[str, pl.DataFrame],
    simulated: bool,
    gate: Gate,
) -> None:
    from discard_data.report import figures

    page = Page("Survival of monitored fish", simulated=simulated, gate=gate)
    groups = {label: fish for label, fish in groups.items() if not gate.names_a_small_group(label)}
    if not groups:
        page.lead("Every group has too few trips or vessels to be shown.")
        page.write(path)
        return
    with figures.styled():
        figure, (panel,) = figures.panels(height=3.6)
        for at, (label, fish) in enumerate(list(groups.items())[:_MOST_DRAWN]):
            curve = _curve(fish, np.unique(np.r_[0, fish["_time"]]))
            figures.steps(panel, curve["time_h"], curve, at, f"{label} (n = {fish.height:,})")
        panel.set(
            xlabel="Hours since release", ylabel="Share alive", ylim=(0, 1.02), xlim=(0, None)
        )
        figure.legend(loc="outside right upper")
    some = (
        f" The first {_MOST_DRAWN} of {len(groups)} groups are drawn."
        if len(groups) > _MOST_DRAWN
        else ""
    )
    page.figure(figure, f"The share alive, with 95% bands.{some}")
    if "log_rank" in table.columns:
        page.text(in_a_sentence(table))
    page.table(
        table.select(pl.exclude("^log_rank.*$")), "The share alive (estimate), with 95% intervals."
    )
    page.write(path)


def in_a_sentence(table: pl.DataFrame) -> str:
    statistic, freedom, p_value = table["log_rank", "log_rank_df", "log_rank_p"].row(0)
    return (
        f"Log-rank test: chi-squared {statistic:.3f} on {counted(freedom, 'degree')} of freedom, "
        f"p = {p_value:.2g}. It takes fish to be independent."
    )


@explained
def kaplan_meier(
    data: Data,
    *,
    by: By = None,
    where: str | None = None,
    times_h: Sequence[float] | float | None = None,
    out: PathLike | None = None,
    confidential: bool = True,
) -> pl.DataFrame:
    """The share alive (`estimate`) in each group, with a 95% interval and the log-rank test.

    Where some deaths are not timed exactly, the curve is Turnbull's and there is no test.

    Args:
        data: a store, or the rows of a survival table.
        times_h: when to give it. By default, at each death and at the end.
        out: an HTML file for the curves and the table, or an .xlsx or .csv file for the table.
        confidential: whether the page withholds names and small groups, as a report does.

    >>> fish = {"time_h": [2, 30, 96, 96], "censoring": ["none", "none", "right", "right"]}
    >>> kaplan_meier(fish, times_h=[48])["estimate"].item()
    0.5
    """
    rows = Rows.start(tables_for(Settings(), data, ["survival"]), ["survival"], where)
    columns = [rows.column(name, "survival") for name in names_of(by)]
    rows.caution_if_pooled(columns)
    review = review_ignored(rows.frame, [*columns, "held_h"], ["survival"], rows.as_read.roles)
    for check in review.checks:
        warn(check.fault())
    one_row_per_fish(rows)
    # A death at release is timed, at zero.
    fish = rows.frame.with_columns(
        _kind=pl.when(_time=0, _kind=DEAD_BY).then(DIED_AT).otherwise("_kind")
    )
    groups, group = distinct_rows(fish, columns)
    times = None if times_h is None else np.atleast_1d(np.asarray(times_h, dtype=float))
    if groups.height > _MOST_GROUPS:
        raise InputError(f"{listed(columns)} make {groups.height:,} groups. Group by less.")
    if times is not None and not (times >= 0).all():
        raise InputError("Times must be hours from release, 0 or more.")
    parts = {
        class_label(row) or "All fish": fish.filter(group == at)
        for at, row in enumerate(groups.iter_rows(named=True))
    }
    curves = [_curve(part, times) for part in parts.values()]
    table = pl.concat(beside(groups[[at] * curve.height], curve) for at, curve in enumerate(curves))
    if groups.height > 1 and set(table["method"]) != {"Kaplan-Meier"}:
        warn(
            "Some deaths are not timed exactly, so there is no log-rank test. Compare the groups "
            "with survival-mixture."
        )
    elif groups.height > 1 and (fish["_kind"] != ALIVE).any():
        statistic, freedom = log_rank(
            fish["_time"].to_numpy(), (fish["_kind"] != ALIVE).to_numpy(), group
        )
        table = table.with_columns(
            log_rank=statistic,
            log_rank_df=freedom,
            log_rank_p=stats.chi2.sf(statistic, max(freedom, 1)),
        )
    table = table.with_columns(data=pl.lit(SIMULATED)) if rows.simulated else table
    if out is not None and Path(out).suffix.lower() in (".xlsx", ".csv"):
        write_table(table, out)
    elif out is not None:
        gate, shown = Gate(confidential), table
        admit_study(gate, fish, ["survival"], columns, where)
        if confidential:
            large = showable(fish, [columns], are_observed=False)
            shown = only_shown(table, columns, large)
            parts = {k: p for k, p in parts.items() if only_shown(p[:1], columns, large).height}
        _write_page(out, shown, parts, rows.simulated, gate)
    return table
