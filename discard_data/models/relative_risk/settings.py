"""The settings of relative-risk, which `RelativeRisk` describes, and what a fit keeps."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import date
from typing import Literal

from discard_data.fitting.definition import Fitted
from discard_data.fitting.prepared import Prepared
from discard_data.fitting.settings import Formula, Settings
from discard_data.models.shared.cox import CoxState

SURVIVAL, REPORTING = "formula", "reporting"


@dataclass(frozen=True, kw_only=True)
class RiskSettings(Settings):
    formula: Formula = "~ 1"
    reporting: Formula = "~ 1"
    study_end: str | date | None = None
    clock: Literal["at-large", "calendar"] = "at-large"
    clusters: Sequence[str] | None = None


@dataclass
class RiskState(CoxState):
    reference: dict[str, str | float] = field(default_factory=dict)


RiskData = Prepared[RiskState]
RiskFitted = Fitted[RiskSettings, RiskState]
