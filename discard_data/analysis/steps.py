"""The record of an analysis: each step, with its reason."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import polars as pl

from discard_data.progress import say
from discard_data.remedies import worded


class Step(NamedTuple):
    """`private` may quote the records, and so is kept off the report."""

    text: str
    reasons: Sequence[str]
    private: Sequence[str]


@dataclass
class Steps:
    """`left_out` names the files and sheets that were not read, which a page withholds too."""

    taken: list[Step] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)

    def add(self, step: str, *reasons: str, private: Sequence[str] = ()) -> None:
        say(step)
        self.taken.append(Step(step, reasons, private))

    def table(self) -> pl.DataFrame:
        rows = [(worded(s.text), worded(" ".join([*s.reasons, *s.private]))) for s in self.taken]
        return pl.DataFrame(rows, {"step": pl.String, "reason": pl.String}, orient="row")
