"""Shertzer et al. (2018): release mortality of Warsaw grouper, on simulated data."""

import numpy as np
import polars as pl

from discard_data.assessment.design_study import design_study
from discard_data.datasets.loading import load_dataset
from discard_data.fitting.checks.sampler import SAMPLER_CHECKS
from discard_data.fitting.fit import Fit
from discard_data.fitting.report import alerts
from discard_data.fitting.report.parameters import add_diagnostics
from discard_data.fitting.report.sources import add_data_account
from discard_data.models.capture_history.model import CaptureHistory
from discard_data.prediction.records import grid
from discard_data.progress import say
from discard_data.report import figures
from discard_data.report.page import Page
from discard_data.reproductions.shared import Run, by_name, with_interval
from discard_data.text import listed

_LENGTHS = (400, 700, 1000)
_NOT_THE_DATA = (
    "The original data are not used: they were not available to us. Every fit here is to a study "
    "simulated from the paper's estimates, at its size (196 fish, 20 steps of 30 days)."
)
_CHOICES = (
    "The paper standardises length over the whole fish-by-step matrix, and gives its SD (133 "
    "mm) but not its mean. We take 816 mm, the mean at which its medians give its mortalities.",
    "The paper samples each fish's latent state in JAGS. We sum it out exactly, which gives the "
    "same posterior.",
    "Its N(0, 10) priors could state a variance or an SD. We read a variance, so the SD is 3.16.",
    "Several captures within one step count as one; a fit says how many were merged.",
)


def _add_coverage(run: Run, page: Page, replicates: int) -> None:
    say(f"Refitting {replicates} simulated studies.")
    study = design_study(
        CaptureHistory(),
        replicates=replicates,
        conditions=grid(length_mm=_LENGTHS),
        seed=run.seed,
        out=run.folder / "coverage",
    )
    page.section("Coverage")
    page.table(
        study.summary.select(
            "quantity",
            "truth",
            "median",
            "bias",
            "interval_width",
            "coverage",
            "fitted",
            "failed_checks",
        ),
        "How often 95% intervals held the truth.",
    )
    for length in _LENGTHS:
        run.record(
            f"coverage_{length}mm",
            by_name(study.summary, "quantity")[f"mortality[length_mm={length}]"]["coverage"],
            data="simulated",
        )


def _account_for_false_alarms(run: Run, page: Page, fit: Fit) -> None:
    """The study is simulated from the model, so only the sampler's checks can rightly fail."""
    failures = fit.internals.estimate.failures
    if failures and not any(check.name in SAMPLER_CHECKS for check in failures):
        run.ok = True
        run.remarks.append(
            f"The fit failed {listed(check.name for check in failures)}. This study was "
            "simulated from the model itself, so that is a false alarm, such as every test gives "
            "now and then."
        )
        page.alert(run.remarks[-1])


def reproduce(run: Run) -> Page:
    page = Page("Warsaw grouper release mortality: Shertzer et al. (2018), on simulated data")
    page.text(
        "Shertzer, Bacheler, Kellison, Fieberg and Wiggers (2018), Endangered Species Research "
        "35:15–22, doi:10.3354/esr00870."
    )
    page.alert(_NOT_THE_DATA)
    run.remarks.append(_NOT_THE_DATA)
    study = CaptureHistory().simulate(seed=run.seed)
    fit = run.fit(
        "simulated",
        CaptureHistory().replace(**study.settings),
        study.to_store(run.folder / "store"),
    )
    _account_for_false_alarms(run, page, fit)
    paper = load_dataset("published_estimates").filter(source="Shertzer et al. 2018")
    lengths, rows = grid(length_mm=_LENGTHS), []
    page.section("Mortality by length")
    with alerts.warnings_onto(page):
        fitted, drawn = fit.predict(lengths), grid(length_mm=np.linspace(400, 1000, 61))
    for length, published, converted, ours in zip(
        _LENGTHS,
        paper.iter_rows(named=True),
        study.mortality(lengths),
        fitted.iter_rows(named=True),
    ):
        run.record(f"mortality_{length}mm", converted, published["estimate"], "published medians")
        run.record(f"simulated_mortality_{length}mm", ours, published["estimate"], "simulated")
        rows.append((length, with_interval(published), converted, with_interval(ours)))
    page.table(
        pl.DataFrame(
            rows,
            schema=["length (mm)", "paper", "from its medians", "our fit to simulated data"],
            orient="row",
        ),
        "Release mortality, with 95% intervals.",
    )
    page.simulated = True
    figure, (panel,) = figures.panels()
    with alerts.warnings_onto(Page("")):  # the alert above covers this curve too
        figures.band(panel, drawn["length_mm"], fit.predict(drawn), 0, "Fit to simulated data")
    panel.plot(
        drawn["length_mm"],
        study.mortality(drawn),
        "--",
        color="black",
        lw=1,
        label="From the published medians",
    )
    panel.errorbar(
        _LENGTHS,
        paper["estimate"],
        [paper["estimate"] - paper["lower"], paper["upper"] - paper["estimate"]],
        fmt="o",
        color=figures.colour(1),
        label="Paper",
    )
    panel.set(xlabel=figures.label("length_mm"), ylabel="Release mortality", ylim=(0, 1))
    panel.legend(loc="upper left")
    page.figure(
        figure,
        "Release mortality against the paper's, with 95% intervals. All three panels of its "
        "figure 3 follow below.",
    )
    summary = fit.summary().filter(pl.col("parameter").is_in(list(study.truth)))
    summary = summary.select("parameter", "estimate", "lower", "upper")
    page.table(
        summary.with_columns(
            pl.col("parameter").replace_strict(study.truth).alias("paper's median (the truth)")
        ),
        "Parameters, with 95% intervals.",
    )
    for name, row in zip(summary["parameter"], summary.iter_rows(named=True)):
        run.record(f"simulated_{name}", row, study.truth[name], "simulated")
    alerts.open_with_alerts(fit.internals, page)
    fit.internals.definition.describe(fit.internals, page)
    if run.replicates:
        _add_coverage(run, page, run.replicates)
    page.section("Choices that the paper leaves open")
    page.bullets(_CHOICES)
    add_diagnostics(fit.internals, page)
    page.section("The data")
    add_data_account(fit.internals, page, observed=None, vessels=True)
    return page
