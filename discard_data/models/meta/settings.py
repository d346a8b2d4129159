"""The meta model's settings, which `Meta` describes."""

from dataclasses import dataclass, field
from typing import Literal, TypedDict

from discard_data.fitting.definition import Fitted
from discard_data.fitting.prepared import Prepared, State
from discard_data.fitting.settings import Formula, Settings
from discard_data.formulas.groups import Groups
from discard_data.formulas.random_effects import Term


@dataclass(frozen=True, kw_only=True)
class MetaSettings(Settings):
    formula: Formula = "~ 1"
    study_level: bool | None = None
    test: Literal["wald", "knapp-hartung"] = "wald"
    correction: float = 0.5


class FurtherTerm(TypedDict):
    """A random term beyond the study's. `column` labels its groups, if new rows can share them."""

    name: str
    column: str
    levels: list[str]


@dataclass
class MetaState(State):
    further: list[FurtherTerm] = field(default_factory=list)

    @property
    def terms(self) -> list[Term]:
        return [
            Term(
                f"tau_{t['name']}",
                Groups(f"_tau_{t['name']}", t["levels"]),
                [t["column"]] if t["column"] else [],
            )
            for t in self.further
        ]

    @property
    def lasting(self) -> list[Term]:
        return [term for term in self.terms if term.columns]


MetaData = Prepared[MetaState]
MetaFitted = Fitted[MetaSettings, MetaState]
