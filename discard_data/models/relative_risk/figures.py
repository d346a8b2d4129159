"""The relative-risk sections of a report."""

from discard_data.models.relative_risk.settings import SURVIVAL, RiskFitted
from discard_data.report import figures
from discard_data.report.page import Page
from discard_data.report.shares import observed_and_fitted


def describe(fit: RiskFitted, page: Page) -> None:
    fish, design = fit.data.frame, fit.data.designs[SURVIVAL]
    events = fish["_event"].to_numpy()
    page.section("Recaptures")
    page.text(f"{events.sum():,} of {len(events):,} fish were recaptured.")
    if not design.covariates:
        return
    figure, panels = figures.panels(len(design.covariates))
    for panel, name in zip(panels, design.covariates):
        observed_and_fitted(
            panel, fish[name], events, events - fish["_residual"].to_numpy(), name in design.levels
        )
        panel.set(ylabel="Share recaptured")
    panels[0].legend()
    page.figure(
        figure,
        "The share recaptured, with exact 95% intervals, and the number expected of the same fish.",
    )
    if compared := [
        note for note in fit.notes if note.startswith(("Within cells", "On the calendar"))
    ]:
        page.section("Comparing like with like")
        page.bullets(compared)
