"""The relative-risk section of a report."""

from discard_data.models.relative_risk.settings import RiskFitted
from discard_data.report.page import Page


def describe(fit: RiskFitted, page: Page) -> None:
    events = fit.data.frame["_event"]
    page.section("Recaptures")
    page.text(f"{events.sum():,} of {len(events):,} fish were recaptured.")
