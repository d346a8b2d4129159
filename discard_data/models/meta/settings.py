"""The meta model's settings, which `Meta` describes."""

from dataclasses import dataclass
from typing import Literal

from discard_data.fitting.definition import Fitted
from discard_data.fitting.prepared import State
from discard_data.fitting.settings import Formula, Settings


@dataclass(frozen=True, kw_only=True)
class MetaSettings(Settings):
    formula: Formula = "~ 1"
    study_level: bool | None = None
    test: Literal["wald", "knapp-hartung"] = "wald"
    correction: float = 0.5


MetaFitted = Fitted[MetaSettings, State]
