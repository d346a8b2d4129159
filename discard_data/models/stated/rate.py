"""One stated rate, and the fish that it applies to."""

import math
from dataclasses import dataclass, field

# The columns whose bins can run over New Year, with their greatest values.
CYCLES = {"month": 12, "quarter": 4}


@dataclass
class Rate:
    """A fish takes it if it is in each of the `classes` and `bins`, which are by column.

    A bin is its lower end, its upper end, and whether each is in it. None is no end.
    """

    mortality: float
    stage: str
    se: float | None = None
    lower: float | None = None
    upper: float | None = None
    n: float | None = None
    classes: dict[str, str] = field(default_factory=dict)
    bins: dict[str, list[float | None]] = field(default_factory=dict)

    def wraps(self, column: str) -> bool:
        low, high, *_ = self.bins.get(column, (None, None))
        return low is not None and high is not None and low > high

    def spans(self, column: str) -> list[tuple[float, float]]:
        """Each is from the least value in it to the least above it. A bin that wraps has two."""
        low, high, has_low, has_high = self.bins.get(column, (None, None, 1, 1))
        low, high = -math.inf if low is None else low, math.inf if high is None else high
        low = low if has_low else math.nextafter(low, math.inf)
        high = math.nextafter(high, math.inf) if has_high else high
        return [(low, math.inf), (-math.inf, high)] if self.wraps(column) else [(low, high)]

    def _meets(self, other: "Rate", column: str) -> bool:
        return any(
            max(one[0], two[0]) < min(one[1], two[1])
            for one in self.spans(column)
            for two in other.spans(column)
        )

    def overlaps(self, other: "Rate") -> bool:
        return (
            self.stage == other.stage
            and all(other.classes.get(name, own) == own for name, own in self.classes.items())
            and all(self._meets(other, column) for column in self.bins)
        )
