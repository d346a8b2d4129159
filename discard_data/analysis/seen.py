"""A table's rows before they are imported, and a doubt about one of its columns."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from functools import cached_property

import polars as pl

from discard_data.analysis.terms import is_documented
from discard_data.ingest.description import Section
from discard_data.ingest.roles import IGNORED, Roles
from discard_data.ingest.suggestions import may_be
from discard_data.store.columns import levels_of
from discard_data.text import fold

# The chance of a needless question, for all the columns of one table together.
LEVEL = 0.05
MOST_ROWS, _MOST_CODES = 50_000, 200


@dataclass(frozen=True)
class Doubt:
    """Of one stored column. `blank` is what to fill in, if not just any role."""

    table: str
    name: str
    text: str
    blank: Section | None = None
    choices: str = ""


@dataclass(frozen=True, eq=False)
class Seen:
    """One table's rows. `headers` are by stored name, and `coded` have the user's codes."""

    table: str
    rows: pl.DataFrame
    headers: Mapping[str, str]
    roles: Roles
    coded: Collection[str] = ()

    @cached_property
    def unsettled(self) -> list[str]:
        return [
            name
            for name in self.headers
            if name in self.rows.columns
            and self.rows[name].count()
            and not (name in self.roles or is_documented(name, self.table))
        ]

    def codes(self, name: str) -> list[str]:
        return levels_of(self.rows[name]) if self.rows[name].n_unique() <= _MOST_CODES else []

    def suggests(self, role: str, name: str) -> bool:
        return may_be(role, self.headers[name], self.codes(name))

    def has(self, name: str) -> bool:
        is_there = name in self.rows.columns and self.rows[name].count() > 0
        return is_there and self.roles.get(name) != IGNORED


def may_be_the_species(seen: Seen, name: str, other: Seen | None) -> bool:
    if seen.has("species"):
        return False
    if other is None or not other.has("species"):
        return seen.suggests("species", name) and seen.rows[name].n_unique() > 1
    theirs = set(map(fold, other.codes("species")))
    return seen.suggests("species", name) or bool(theirs & set(map(fold, seen.codes(name))))
