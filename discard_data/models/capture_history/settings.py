"""The capture-history model's settings, which `CaptureHistory` describes, and what a fit keeps."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date

from discard_data.errors import InputError
from discard_data.fitting.definition import Fitted
from discard_data.fitting.prepared import Prepared, State
from discard_data.fitting.settings import Formula, Settings, require_positive
from discard_data.formulas.standardising import Scaling
from discard_data.formulas.syntax import parse
from discard_data.models.shared.tagging import as_date

LENGTH = "length_mm"
# With set occasions, the one that a capture is on and the gap that a fish stays through.
OCCASION, INTERVAL = "occasion", "interval"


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
    occasions: Sequence[str | date] | None = None
    release_effect: bool = True

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive(step_days=self.step_days)
        if self.steps is not None and not (isinstance(self.steps, int) and self.steps >= 3):
            raise InputError(f"steps must be a whole number, 3 or more, not {self.steps}.")
        if self.length_scale is not None and (
            len(self.length_scale) != 2 or self.length_scale[1] <= 0
        ):
            raise InputError("length_scale is two numbers: a mean, and an SD above 0.")
        if self.occasions and (self.steps or self.study_end):
            raise InputError("The occasions set the steps and the study's end. Drop those two.")
        if not self.release_effect and parse(self.release)[1]:
            raise InputError("With no release effect, the release formula has no use. Drop it.")
        occasions_of(self)


def _as_given(model: HistorySettings) -> list[str | date]:
    given = model.occasions or []
    texts = given.strip("[]").split(",") if isinstance(given, str) else given
    return [day.strip(" \"'") if isinstance(day, str) else day for day in texts]


def occasion_column(model: HistorySettings) -> str | None:
    given = _as_given(model)
    return (
        given[0]
        if len(given) == 1 and isinstance(given[0], str) and not given[0][:1].isdigit()
        else None
    )


def occasions_of(model: HistorySettings) -> list[date]:
    if occasion_column(model) or not model.occasions:
        return []
    days = [as_date(day, "Each occasion") for day in _as_given(model)]
    if len(days) < 3 or days != sorted(set(days)):
        raise InputError("occasions must be three or more dates, in order. Correct them.")
    return days


@dataclass
class HistoryState(State):
    steps: int
    growth_mm_per_day: float | None = None
    max_length_mm: float | None = None
    spans: list[float] = field(default_factory=list)  # between set occasions, in steps
    step_days: float | None = None
    standardisation: dict[str, Scaling] = field(default_factory=dict)


HistoryData = Prepared[HistoryState]
HistoryFitted = Fitted[HistorySettings, HistoryState]
