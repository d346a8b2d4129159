"""The capture-history sections of a report."""

import numpy as np
import polars as pl

from discard_data.draws import BLOCK_VALUES
from discard_data.fitting.report.conditions import spread_of, typical_conditions
from discard_data.models.capture_history.fit import HistoryFit
from discard_data.models.capture_history.identification import learning, prior_and_posterior
from discard_data.models.capture_history.likelihood import history_matrix, simulate_captures
from discard_data.models.capture_history.settings import HistoryFitted
from discard_data.models.capture_history.terms import Terms
from discard_data.prediction.summaries import summarise
from discard_data.report import figures
from discard_data.report.page import Page


def _add_staying(fit: HistoryFitted, page: Page) -> None:
    numeric = [name for design in fit.designs for name in design.ranges]
    if not (numeric and fit.model.release_effect):
        page.table(
            HistoryFit(fit).staying(at=typical_conditions(fit)),
            "The chance of staying for a step: phi1 ordinarily, phi2 after a release.",
        )
        return
    name, values = numeric[0], spread_of(fit, numeric[0])
    at = {key: value for key, value in typical_conditions(fit).items() if key != name}
    curves = [
        *HistoryFit(fit)
        .staying({name: values}, at=at)
        .partition_by("quantity", maintain_order=True),
        HistoryFit(fit).predict({name: values}, at=at),
    ]
    figure, panels = figures.panels(3)
    for panel, curve, axis in zip(
        panels,
        curves,
        ("φ1: stays, if not just released", "φ2: stays, if just released", "Release mortality"),
    ):
        figures.band(panel, values, curve)
        panel.set(xlabel=figures.label(name), ylabel=axis, ylim=(0, 1))
    page.figure(
        figure,
        "The chance of staying in the system for a step (A, B), and release mortality, 1 − "
        "φ2/φ1 (C): medians and 95% intervals.",
    )


def _add_chances(fit: HistoryFitted, page: Page) -> None:
    with page.side_by_side():
        for symbol, axis in (("phi", "Chance of staying for a step"), ("p", "Chance of recapture")):
            table = fit.summary().filter(pl.col("parameter").str.starts_with(f"{symbol}["))
            if table.height:
                figure, panel = figures.small()
                classes = table["parameter"].str.strip_prefix(f"{symbol}[").str.strip_suffix("]")
                figures.whiskers(panel, classes.str.replace_all("=", " "), table)
                panel.set(ylabel=axis, ylim=(0, 1.02))
                page.figure(figure, f"{axis}, with 95% intervals.", symbol)


def _add_learning(fit: HistoryFitted, page: Page) -> None:
    figure, panels = figures.panels(2, height=2.6)
    for panel, (name, (prior, posterior)) in zip(panels, prior_and_posterior(fit).items()):
        edges = np.histogram_bin_edges(np.r_[prior, posterior], 40).tolist()
        panel.hist(prior, edges, density=True, color="#d5dbe1", label="Prior")
        panel.hist(
            posterior,
            edges,
            density=True,
            histtype="step",
            color=figures.colour(0),
            lw=1.5,
            label="Posterior",
        )
        panel.set(xlabel=name.capitalize(), yticks=[])
    panels[0].legend()
    page.figure(
        figure,
        "The release effect is weakly identified. Its prior and posterior (A), and those of the "
        "mean mortality of the fish as first released (B).",
    )
    page.table(learning(fit), "95% intervals before and after the data.")
    page.bullets(c.finding for c in fit.estimate.checks if c.name in ("identified", "rival"))


def _add_checks(fit: HistoryFitted, page: Page) -> None:
    data, frame = fit.data, fit.data.frame
    observed = history_matrix(data, frame)[0]
    count = int(np.clip(10 * BLOCK_VALUES // observed.size, 20, 500))
    values = {name: np.resize(each, count) for name, each in fit.estimate.typical(count).items()}
    kept_share = frame["_kept"].to_numpy().sum() / observed[:, 1:].sum()
    replicated = simulate_captures(
        Terms.of_fish(data, frame),
        values,
        frame["_steps"].to_numpy(),
        kept_share,
        np.random.default_rng([fit.seed, 3]),
    )[0]
    later = np.concatenate([observed[None], replicated])[..., 1:]
    times, most = later.sum(axis=2), int(later[0].sum(axis=1).max()) + 1
    per_fish = np.array([np.bincount(np.minimum(row, most), minlength=most + 1) for row in times])
    at_large = np.array(
        [
            np.bincount(study.argmax(axis=1)[study.any(axis=1)], minlength=later.shape[2])
            for study in later
        ]
    )
    figure, panels = figures.panels(2)
    axes = {
        "Recaptures per fish": [*range(most), f"{most}+"],
        "Steps at large before the first recapture": range(1, later.shape[2] + 1),
    }
    for panel, counts, (axis, labels) in zip(panels, (per_fish, at_large), axes.items()):
        table: pl.DataFrame = summarise(counts[1:], 0.95)
        figures.whiskers(
            panel,
            [
                v if table.height <= 25 or at % (table.height // 12) == 0 else ""
                for at, v in enumerate(labels)
            ],
            table,
            name="Replicated",
            shift=0.15,
        )
        panel.plot(
            np.arange(table.height) - 0.15, counts[0], "o", ms=4, color="black", label="Observed"
        )
        panel.set(xlabel=axis, ylabel="Fish")
    panels[0].legend()
    page.figure(
        figure,
        f"The observed fish against {len(replicated)} studies replicated from the fit "
        "(medians and 95% intervals).",
    )


def describe(fit: HistoryFitted, page: Page) -> None:
    page.section("Staying in the system")
    _add_staying(fit, page)
    _add_chances(fit, page)
    if fit.model.release_effect and fit.method == "nuts":
        page.section("What the data taught")
        _add_learning(fit, page)
    page.section("Recaptures")
    _add_checks(fit, page)
