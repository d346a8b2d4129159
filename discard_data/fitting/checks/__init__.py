"""What the review of a fit can find. A doubt is declared as one of three things.

A `Check` that fails stops the answer. A `Widening` is in every interval of mortality. A `Note` is
for what leaves the number standing. Each is named for its page in docs/checks.
"""

from dataclasses import dataclass, field, replace
from math import inf
from typing import Self

from discard_data.advice import Advice, Remedy, remedies_of
from discard_data.fitting.checks.misfit import Misfit
from discard_data.remedies import manual_pages, worded


@dataclass(frozen=True)
class Check:
    """`remedy` says what to try. `remedies` are the changes that it offers, as data."""

    name: str
    passed: bool
    value: float | None
    finding: str
    remedy: str
    remedies: tuple[Remedy, ...] = ()

    def __post_init__(self) -> None:
        object.__setattr__(self, "remedies", self.remedies or remedies_of(self.remedy))

    @classmethod
    def of_test(
        cls, name: str, p_value: float, level: float, holds: str, fault: str, remedy: str
    ) -> "Check":
        passed = not p_value < level
        finding = holds if passed else f"{fault} (p = {p_value:.1g})."
        return cls(name, passed, p_value, finding, remedy)

    @classmethod
    def converged(cls, passed: bool, who: str, remedy: str) -> "Check":
        finding = f"{who} converged." if passed else f"{who} did not converge."
        return cls("converged", passed, None, finding, remedy)

    def worded(self) -> "Check":
        return replace(self, finding=worded(self.finding), remedy=worded(self.remedy))

    def fault(self) -> Advice:
        """What is wrong, what to do, and the page that explains it."""
        return Advice.of(f"{self.finding} {self.remedy} {manual_pages(self.name)}", self.remedies)

    def __str__(self) -> str:
        return worded(f"pass  {self.finding}" if self.passed else f"FAIL  {self.fault()}")


@dataclass(frozen=True)
class Widening:
    """A doubt that the intervals of mortality hold. With no numbers, the model's own draws hold it.

    Attributes:
        finding: what was found and done. As `Advice`, it keeps the changes that would settle it.
        factor: how many times as wide the intervals become.
        shift, sd: the mean and SD of an error that is added to the logit of mortality, or taken
            from the log of a relative survival.
        freedom: that of the error's t distribution.
        misfit: an error on the same scale that depends on the conditions.
        missed: a share of the survivors that may have died after all.
    """

    name: str
    finding: str
    factor: float = 1
    shift: float = 0
    sd: float = 0
    freedom: float = inf
    misfit: Misfit | None = None
    missed: float = 0

    @property
    def remedies(self) -> tuple[Remedy, ...]:
        return remedies_of(self.finding)

    def said(self) -> Advice:
        return Advice.joined([self.finding, manual_pages(self.name)])


class Note(str):
    """A finding that moves neither mortality nor its interval."""

    def __new__(cls, name: str, finding: str) -> Self:
        return super().__new__(cls, f"{finding} {manual_pages(name)}")

    def __reduce__(self) -> tuple[type[str], tuple[str]]:
        return str, (str(self),)


@dataclass
class Review:
    """What a fit's assumptions came to. `notes` also has plain statements of what was done."""

    checks: list[Check] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)
    widenings: list[Widening] = field(default_factory=list)

    def __add__(self, other: "Review") -> "Review":
        return Review(
            checks=self.checks + other.checks,
            notes=self.notes + other.notes,
            widenings=self.widenings + other.widenings,
        )
