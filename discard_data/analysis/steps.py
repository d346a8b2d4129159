"""The record of an analysis: each step, with its reason."""

from dataclasses import dataclass, field

import polars as pl

from discard_data.progress import say
from discard_data.remedies import worded


@dataclass
class Steps:
    taken: list[tuple[str, str]] = field(default_factory=list)

    def add(self, step: str, *reasons: str) -> None:
        say(step)
        self.taken.append((step, " ".join(reasons)))

    def table(self) -> pl.DataFrame:
        rows = [tuple(map(worded, step)) for step in self.taken]
        return pl.DataFrame(rows, {"step": pl.String, "reason": pl.String}, orient="row")
