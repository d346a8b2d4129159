"""What a reader must see before trusting a number."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager

from discard_data.errors import FailedChecksWarning, GatheredWarning, gathered_warnings
from discard_data.fitting.definition import Fitted
from discard_data.remedies import manual_pages, worded
from discard_data.report.page import Page

SIMULATED = "The data are simulated. Nothing here describes a real fishery."
RELATIVE = (
    "Tags show only how one kind of fish survives compared with another. So the survival of one "
    "kind, the baseline, is assumed: 1 unless another value is shown. Those are the fish at: {}."
)


def add_new_alerts(page: Page, said: Iterable[GatheredWarning]) -> None:
    """Failed checks are left to `add_failures`, which says more of them."""
    shown = [block["text"] for block in page.blocks if block["kind"] == "alert"]
    for message in dict.fromkeys(s.message for s in said if s.category is not FailedChecksWarning):
        if page.gate.text(worded(message)) not in shown:
            page.alert(message)


@contextmanager
def warnings_onto(page: Page) -> Iterator[None]:
    """Put this package's warnings on the page, where its reader will see them."""
    with gathered_warnings() as messages:
        yield
    add_new_alerts(page, messages)


def add_failures(fit: Fitted, page: Page) -> None:
    if fit.estimate.failures:
        by_remedy: dict[str, list[str]] = {}
        for check in fit.estimate.failures:
            by_remedy.setdefault(check.remedy, []).append(check.finding)
        failures = " ".join(" ".join([*found, remedy]) for remedy, found in by_remedy.items())
        pages = manual_pages(*(check.name for check in fit.estimate.failures))
        page.alert(f"This fit failed its checks. Do not use its numbers. {failures} {pages}")


def open_with_alerts(fit: Fitted, page: Page) -> None:
    if fit.data.simulated:
        page.alert(SIMULATED)
    add_failures(fit, page)
    if fit.definition.is_relative:
        page.text(RELATIVE.format(fit.source.baseline_conditions))
    add_new_alerts(page, map(GatheredWarning, fit.estimate.cautions))
