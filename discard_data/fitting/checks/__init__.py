"""Checks on a fit, each with its value and what to try if it fails."""

from dataclasses import dataclass, field, replace

from discard_data.advice import Advice, Remedy, remedies_of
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
        return f"pass  {self.finding}" if self.passed else f"FAIL  {self.fault()}"


@dataclass
class Review:
    """What a fit's assumptions came to: checks, cautions that warn, and notes that do not."""

    checks: list[Check] = field(default_factory=list)
    cautions: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def __add__(self, other: "Review") -> "Review":
        return Review(
            self.checks + other.checks, self.cautions + other.cautions, self.notes + other.notes
        )
