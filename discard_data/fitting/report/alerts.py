"""What a reader must see before trusting a number."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from discard_data.errors import DiscardDataWarning
from discard_data.fitting.definition import Fitted
from discard_data.remedies import worded
from discard_data.report.page import Page

SIMULATED = "The data are simulated. Nothing here describes a real fishery."
RELATIVE = (
    "Every mortality here is relative to a stated baseline survival. Tag returns cannot tell "
    "survival from the reporting rate, so survival under the reference conditions is assumed: "
    "1 unless another value is shown. Those conditions are: {}."
)


@contextmanager
def heard() -> Iterator[list[str]]:
    """Gathers this package's warnings, each once, as the block ends."""
    messages: list[str] = []
    with warnings.catch_warnings(record=True) as raised:
        warnings.simplefilter("always", DiscardDataWarning)
        yield messages
    ours = (str(w.message) for w in raised if issubclass(w.category, DiscardDataWarning))
    messages += dict.fromkeys(ours)


def add_new_alerts(page: Page, messages: list[str]) -> None:
    shown = [block["text"] for block in page.blocks if block["kind"] == "alert"]
    for message in dict.fromkeys(map(worded, messages)):
        if message not in shown and not message.startswith("This fit failed its checks"):
            page.alert(message)


@contextmanager
def warnings_onto(page: Page) -> Iterator[None]:
    """Put this package's warnings on the page, where its reader will see them."""
    with heard() as messages:
        yield
    add_new_alerts(page, messages)


def add_failures(fit: Fitted, page: Page) -> None:
    if fit.estimate.failures:
        by_remedy: dict[str, list[str]] = {}
        for check in fit.estimate.failures:
            by_remedy.setdefault(check.remedy, []).append(check.finding)
        failures = " ".join(" ".join([*found, remedy]) for remedy, found in by_remedy.items())
        page.alert(f"This fit failed its checks. Do not use its numbers. {failures}")


def open_with_alerts(fit: Fitted, page: Page) -> None:
    if fit.data.simulated:
        page.alert(SIMULATED)
    add_failures(fit, page)
    if fit.definition.is_relative:
        page.text(RELATIVE.format(fit.source.baseline_conditions))
    add_new_alerts(page, fit.estimate.cautions)
