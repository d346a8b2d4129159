"""The tag-return sections of a report: the raw data, and posterior predictive checks."""

from dataclasses import dataclass

import numpy as np
import polars as pl
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from discard_data.draws import blocks
from discard_data.models.tag_return.likelihood import recapture_chances
from discard_data.models.tag_return.preparation import NEVER
from discard_data.models.tag_return.review import contributions
from discard_data.models.tag_return.settings import TagFitted
from discard_data.prediction.summaries import summarise
from discard_data.report import figures
from discard_data.report.page import Page

_REPLICATES = 500
_LEAST_IN_BIN = 10
_WIDTHS = {"depth_m": 3.0, "sst_c": 1.0}


def _numeric_columns(fit: TagFitted) -> list[str]:
    frame = fit.data.frame
    names = dict.fromkeys([*fit.data.designs["survival"].ranges, "depth_m", "sst_c", "length_mm"])
    return [
        n
        for n in names
        if n in frame.columns
        and frame[n].dtype.is_numeric()
        and frame[n].drop_nulls().n_unique() > 1
    ]


def _bins(values: np.ndarray, width: float | None) -> tuple[np.ndarray, np.ndarray]:
    """Bin centres, and a true-or-false row of members for each."""
    width = width or np.diff(MaxNLocator(25).tick_values(*np.nanquantile(values, [0.01, 0.99])))[0]
    rounded = np.round(values / width) * width
    centres = np.unique(rounded[~np.isnan(rounded)])
    return centres, rounded == centres[:, None]


def _add_raw_shares(fit: TagFitted, page: Page, caught: np.ndarray) -> None:
    columns = _numeric_columns(fit)
    if not columns:
        return
    figure, panels = figures.panels(len(columns))
    for panel, column in zip(panels, columns):
        centres, members = _bins(
            fit.data.frame[column].cast(pl.Float64).to_numpy(), _WIDTHS.get(column)
        )
        sizes = members.sum(axis=1)
        full = sizes >= min(_LEAST_IN_BIN, sizes.max())
        centres, members, sizes = centres[full], members[full], sizes[full]
        shares = (members & caught).sum(axis=1) / sizes
        figures.dots(panel, centres, shares, 5 + 150 * sizes / sizes.max())
        panel.set(xlabel=figures.label(column), ylabel="Share recaptured", ylim=(0, None))
    page.figure(
        figure,
        f"Raw share recaptured, in bins of {_LEAST_IN_BIN} fish or more. A point's area grows "
        "with the number tagged.",
        "raw-returns",
    )


@dataclass
class _Replicates:
    """`lag` is periods from release to recapture, or NEVER, shaped (replicates, fish)."""

    lag: np.ndarray
    expected: np.ndarray


def _replicate(fit: TagFitted) -> _Replicates:
    frame, rng = fit.data.frame, np.random.default_rng([fit.seed, 3])
    values = fit.estimate.thinned(_REPLICATES)
    count = len(values["gamma"])
    found = _Replicates(
        np.full((count, frame.height), NEVER, dtype=np.int16), np.zeros(frame.height)
    )
    for block in blocks(frame.height, count):
        fish = frame[block]
        luck, so_far = rng.random((count, fish.height)), np.zeros((count, fish.height))
        for period, chance in enumerate(recapture_chances(fit.data, values, fish)):
            now = (luck >= so_far) & (luck < so_far + chance)
            found.lag[:, block] = np.where(
                now, period - fish["_released"].to_numpy(), found.lag[:, block]
            )
            so_far += chance
        found.expected[block] = so_far.mean(axis=0)
    return found


def _observed_over_replicated(
    panel: Axes, x: np.ndarray, observed: np.ndarray, replicated: np.ndarray
) -> None:
    figures.band(panel, x, summarise(replicated, 0.95), name="Replicated")
    panel.plot(x, observed, "o", ms=3.5, color="black", label="Observed")


def _add_overall_checks(
    fit: TagFitted, page: Page, lag: np.ndarray, replicates: _Replicates
) -> None:
    caught, period = lag != NEVER, fit.data.state.period
    figure, (total, calibration, times, cumulative) = figures.panels(4, across=2, height=2.8)
    total.hist((replicates.lag != NEVER).mean(axis=1), bins=25, color=figures.colour(0), alpha=0.45)
    total.axvline(caught.mean(), color="black")
    total.set(xlabel="Share recaptured", ylabel="Replicates")
    _, members = _bins(replicates.expected, float(replicates.expected.max() / 10))
    members = members[members.sum(axis=1) >= _LEAST_IN_BIN]
    calibration.axline((0, 0), slope=1, color="grey", ls="--", lw=0.8)
    calibration.plot(
        [replicates.expected[m].mean() for m in members],
        [caught[m].mean() for m in members],
        "o",
        color="black",
        ms=4,
    )
    calibration.set(xlabel="Predicted chance of recapture", ylabel="Observed share")
    steps = np.arange(fit.data.state.periods)
    counts = np.array(
        [
            np.bincount(row[row != NEVER], minlength=len(steps))
            for row in np.vstack([lag, replicates.lag])
        ]
    )
    shares = counts.cumsum(axis=1) / np.maximum(counts.sum(axis=1, keepdims=True), 1)
    for panel, table, name in (
        (times, counts, "Recaptures"),
        (cumulative, shares, "Cumulative share of recaptures"),
    ):
        _observed_over_replicated(panel, steps, table[0], table[1:])
        panel.set(xlabel=f"{period.capitalize()}s after that of release", ylabel=name)
    times.legend()
    page.figure(
        figure,
        f"The observed recaptures (black) against {len(replicates.lag)} studies replicated from "
        "the posterior (blue, 95% bands): their share (A), calibration (B) and timing (C, D).",
        "timing",
    )


def describe(fit: TagFitted, page: Page) -> None:
    caught_in, released = (fit.data.frame[name].to_numpy() for name in ("_caught", "_released"))
    caught = caught_in != NEVER
    if fit.covariates:
        page.section("What each term adds")
        page.table(
            contributions(fit).rename({"support_z": "evidence (standard errors)"}),
            "The rise in the tagged fish's mean mortality that each term brings, with its 95% "
            "interval. The last column says how strongly the recaptures alone show each effect, "
            "in standard errors. Below 2, they do not show it.",
        )
    page.section("Releases and recaptures")
    page.text(f"{caught.sum():,} of {len(caught):,} fish were recaptured.")
    _add_raw_shares(fit, page, caught)
    page.section("How many came back, and when")
    replicates = _replicate(fit)
    _add_overall_checks(fit, page, np.where(caught, caught_in - released, NEVER), replicates)
