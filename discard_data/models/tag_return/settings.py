"""The tag-return model's settings, which `TagReturn` describes, and what a fit keeps."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

import numpy as np

from discard_data.fitting.definition import Fitted
from discard_data.fitting.prepared import Prepared, State
from discard_data.fitting.settings import Formula, Settings


@dataclass(frozen=True, kw_only=True)
class TagSettings(Settings):
    survival: Formula = "~ 1"
    reporting: Formula = "~ 1"
    encounter: Formula | None = None
    period: Literal["month", "quarter", "year"] | None = None
    study_end: str | date | None = None
    fleets: Sequence[str] | None = None
    cell_degrees: float | None = None
    selectivity: str | Callable[[np.ndarray], np.ndarray] = "auto"
    missing_effort: Literal["error", "zero", "mean"] = "error"
    missing_length: Literal["error", "drop", "mean"] = "error"
    clusters: Sequence[str] | None = None


@dataclass
class TagState(State):
    """`effort` is by fleet, period and cell, as a share of that fleet's `greatest_effort`."""

    period: str
    first_period: int
    periods: int
    reference: dict[str, str | float] = field(default_factory=dict)
    cells: list[str] = field(default_factory=list)
    fleets: list[str] = field(default_factory=list)
    effort: list[list[list[float]]] = field(default_factory=list)
    greatest_effort: dict[str, float] = field(default_factory=dict)
    slot_groups: list[str] = field(default_factory=list)


TagData = Prepared[TagState]
TagFitted = Fitted[TagSettings, TagState]
