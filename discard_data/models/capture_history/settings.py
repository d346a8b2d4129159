"""The capture-history model's settings, which `CaptureHistory` describes, and what a fit keeps."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from discard_data.errors import InputError
from discard_data.fitting.definition import Fitted
from discard_data.fitting.prepared import Prepared, State
from discard_data.fitting.settings import Formula, Settings, require_positive
from discard_data.formulas.standardising import Scaling

LENGTH = "length_mm"


@dataclass(frozen=True, kw_only=True)
class HistorySettings(Settings):
    stay: Formula = f"~ {LENGTH}"
    release: Formula = "~ 1"
    capture: Formula = "~ 1"
    step_days: float = 30
    steps: int | None = None
    study_end: str | date | None = None
    growth_mm_per_day: float | None = None
    max_length_mm: float | None = None
    length_scale: Sequence[float] | None = None
    clusters: Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(step_days=self.step_days)
        if self.steps is not None and not (isinstance(self.steps, int) and self.steps >= 3):
            raise InputError(f"steps must be a whole number, 3 or more, not {self.steps}.")
        if self.length_scale is not None and (
            len(self.length_scale) != 2 or self.length_scale[1] <= 0
        ):
            raise InputError("length_scale is two numbers: a mean, and an SD above 0.")


@dataclass
class HistoryState(State):
    steps: int
    growth_mm_per_day: float | None = None
    max_length_mm: float | None = None
    standardisation: dict[str, Scaling] = field(default_factory=dict)


HistoryData = Prepared[HistoryState]
HistoryFitted = Fitted[HistorySettings, HistoryState]
