"""The settings of cox, which `Cox` describes, and what a fit keeps."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from discard_data.fitting.definition import Fitted
from discard_data.fitting.prepared import Prepared
from discard_data.fitting.settings import Formula, Settings, require_positive
from discard_data.formulas.groups import Groups
from discard_data.formulas.random_effects import Term
from discard_data.models.shared.cox import CoxState

MAIN, STRATA = "formula", "strata"


@dataclass(frozen=True, kw_only=True)
class CoxSettings(Settings):
    formula: Formula = "~ 1"
    horizon_h: float | None = None
    clusters: Sequence[str] | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.horizon_h is not None:
            require_positive(horizon_h=self.horizon_h)


@dataclass
class DeathState(CoxState):
    """`frailty` is "gamma" or "gaussian" if there is one, and `groups` are its levels."""

    horizon_h: float = 0.0
    frailty: str = ""
    groups: list[str] = field(default_factory=list)

    @property
    def terms(self) -> list[Term]:
        columns = self.grouped_by.get("frailty", [])
        return (
            [Term(f"sd_{':'.join(columns)}", Groups("_group", self.groups), columns)]
            if columns
            else []
        )


CoxData = Prepared[DeathState]
CoxFitted = Fitted[CoxSettings, DeathState]
