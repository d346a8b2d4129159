"""A model's data as fitted."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, fields
from typing import Generic

import polars as pl
from typing_extensions import TypeVar

from discard_data.distributions import Prior
from discard_data.fitting.rows import Rows
from discard_data.fitting.tallies import TALLY, fish_in
from discard_data.formulas.design import Design


@dataclass
class State:
    """Whatever else a model keeps with its data. A subclass's fields are saved as JSON."""


StateT_co = TypeVar("StateT_co", bound=State, covariant=True, default=State)
StateT = TypeVar("StateT", bound=State)


@dataclass(kw_only=True)
class Prepared(Rows, Generic[StateT_co]):
    """`outcomes` are the columns of the frame that fits must share to be compared."""

    state: StateT_co
    outcomes: list[str] = field(default_factory=list)
    designs: dict[str, Design] = field(default_factory=dict)
    priors: dict[str, Prior] = field(default_factory=dict)

    @staticmethod
    def of(rows: Rows, state: StateT, outcomes: Sequence[str]) -> "Prepared[StateT]":
        """With no designs or priors yet."""
        kept = {entry.name: getattr(rows, entry.name) for entry in fields(Rows)}
        return Prepared(**kept, state=state, outcomes=list(outcomes))

    def digest(self, *, outcomes_only: bool = False) -> str:
        """A hash of the fitted data, or of just the outcomes, which compared fits must share."""
        origin = ("_import", "_row", "_line", "_file")
        frame = self.frame
        if outcomes_only and self.outcomes:  # in runs, so that counts and their fish are the same
            runs = frame.select(self.outcomes).with_columns(pl.Series(TALLY, fish_in(frame)))
            frame = runs.group_by(_run=pl.struct(self.outcomes).rle_id(), maintain_order=True).agg(
                pl.first(*self.outcomes), pl.sum(TALLY)
            )
        frame = frame.drop(origin, strict=False)
        text = frame.write_ndjson() + (
            "" if outcomes_only else json.dumps(asdict(self.state), sort_keys=True)
        )
        return hashlib.sha256(text.encode()).hexdigest()
