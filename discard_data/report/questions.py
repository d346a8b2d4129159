"""Answers worked out in advance, for the controls of a page to look up."""

import json
from dataclasses import asdict, dataclass, field

from discard_data.files import plain_json

# An estimate, with its lower and upper limits.
Answer = list[float]


@dataclass(frozen=True)
class Control:
    """`studied` is the range of a number outside which an answer is extrapolated."""

    label: str
    values: list[str] | list[float]
    start: int = 0
    studied: tuple[float, float] | None = None


@dataclass(frozen=True)
class Baseline:
    """Survival is `factor` times that in the answers' table number `table`."""

    label: str
    table: int
    factor: float = 1.0


@dataclass(frozen=True)
class Lookup:
    """Each table has an answer, or None, for every setting of the controls, the last fastest."""

    name: str
    title: str
    controls: list[Control]
    tables: list[list[Answer | None]]
    remark: str = ""

    def first(self, baseline: Baseline) -> Answer | None:
        """What the controls start at, for a reader with no JavaScript."""
        place = 0
        for control in self.controls:
            place = place * len(control.values) + control.start
        found = self.tables[baseline.table][place]
        if not found:
            return None
        estimate, lower, upper = (1 - baseline.factor * (1 - value) for value in found)
        # As answerAt does, in questions.js.
        return [min(max(value, 0), 1) for value in (estimate, lower, upper - min(estimate, 0))]


@dataclass(frozen=True)
class Questions:
    lookups: list[Lookup]
    level: str
    baselines: list[Baseline] = field(default_factory=lambda: [Baseline("", 0)])

    def as_json(self, simulated: bool) -> str:
        """With no character that could end the element that holds it."""
        content = plain_json(asdict(self) | {"simulated": simulated})
        return json.dumps(content, separators=(",", ":")).replace("<", "\\u003c")
