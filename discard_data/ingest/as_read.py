"""How a fit's data were read, so that its formulas and any new data are read in the same way."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import cast

import polars as pl

from discard_data.errors import InputError, warn
from discard_data.ingest.columns import units
from discard_data.ingest.columns.names import HeaderMatcher
from discard_data.ingest.grid import Grid
from discard_data.ingest.layout import EVERY_COLUMN, Layout, LayoutOptions
from discard_data.ingest.roles import with_conditions
from discard_data.schema import RECORD_TABLES, Column, table_schema
from discard_data.text import squash


def columns_named(name: str) -> list[tuple[Column, str | None]]:
    """What a header would be read as in one table or another, with any unit that it states."""
    found = []
    for matcher in (HeaderMatcher(table_schema(table), Layout()) for table in RECORD_TABLES):
        if column := matcher.recognises(name):
            found.append((column, matcher.unit_for(column, name, "The call")))
    return found


def _mentions(sql: str, name: str) -> bool:
    return bool(re.search(rf"(?<!\w){re.escape(name)}(?!\w)", sql, re.I))


def _converted(value: object, unit: str | None, column: Column | None) -> object:
    if not (unit and column and column.unit) or unit == column.unit:
        return value
    try:
        return units.convert(pl.Series([float(str(value))]), unit, column.unit).item()
    except ValueError:  # whoever uses it will say that it is no number
        return value


@dataclass(frozen=True)
class AsRead:
    """Of a fit's main table. A fit of format 1 or 2 has an empty one.

    Attributes:
        headers, units: by our name for a column, what the user called it and the unit it was in.
        options: the user's reading options, and `allow` the rules that they waived.
        outcome: our columns that a left side filled, each with its header.
        roles: what the user says that further columns are for, in any of the fit's tables.
        is_direct: whether the fit read the data itself. A store's were read for other uses too.
        is_applied: whether the rows and values now in hand are in our terms already.
    """

    table: str = "observer"
    headers: dict[str, str] = field(default_factory=dict)
    units: dict[str, str] = field(default_factory=dict)
    options: dict[str, object] = field(default_factory=dict)
    allow: list[str] = field(default_factory=list)
    outcome: dict[str, str] = field(default_factory=dict)
    is_direct: bool = False
    is_applied: bool = False
    roles: dict[str, str] = field(default_factory=dict)

    @property
    def layout(self) -> Layout:
        return Layout.of(**cast(LayoutOptions, self.options))

    def declared(self, name: str) -> Column | None:
        return with_conditions(table_schema(self.table), self.layout.columns).columns.get(name)

    def stored_name(self, name: str) -> str:
        """Our name for what the user calls `name`."""
        if name in self.headers and name not in table_schema(self.table).outcome:
            return name
        exact = [ours for ours, header in self.headers.items() if header == name]
        alike = [ours for ours, header in self.headers.items() if squash(header) == squash(name)]
        return [*exact, *alike, name][0]

    def unit_under(self, name: str, header: str) -> str | None:
        """The unit of new values of `name`, if they come under the fitted data's header."""
        column, unit = self.declared(name), self.units.get(name)
        if not (column and column.unit and unit) or unit == column.unit:
            return None
        says_its_unit = any(own for _, own in columns_named(header)) or squash(header) == squash(
            name
        )
        is_same = squash(header) == squash(self.headers[name])
        if is_same and self.is_direct:
            return unit
        if not says_its_unit:
            warn(
                f'"{header}" is taken to be in {unit if is_same else column.unit}; the fitted '
                f'"{self.headers[name]}" was in {unit}. To leave no doubt, put the unit in the '
                f"name, as in {name}."
            )
        return unit if is_same and not says_its_unit else None

    def in_our_terms(
        self, values: Mapping[str, object], known: Collection[str]
    ) -> dict[str, object]:
        """Values by the user's names, as values by those in `known`, and in our units."""
        if self.is_applied:
            return dict(values)
        found: dict[str, object] = {}
        by_squash = {squash(name): name for name in known}
        for given, value in values.items():
            name = self.stored_name(given)
            aliases = {c.name: (c, u) for c, u in columns_named(given)}
            name = by_squash.get(squash(name)) or next((n for n in aliases if n in known), given)
            column, own_unit = aliases.get(name, (self.declared(name), None))
            if name in found:
                raise InputError(f'"{given}" gives {name} a second value. Keep one.')
            found[name] = _converted(value, self.unit_under(name, given) or own_unit, column)
        return found

    def as_fitted(self, name: str, values: pl.Series) -> pl.Series:
        """A column of ours, for a further column `name` of the fit, which was never converted."""
        for column, own_unit in columns_named(name):
            if column.unit and squash(name) != squash(column.name) == squash(values.name):
                if not (unit := own_unit or units.find_unit(self.units.get(name, ""), column.unit)):
                    warn(
                        f'The fitted "{name}" names no unit, and is taken to be in {column.unit}, '
                        f"as {column.name} is. If not, put its unit in its name and fit again."
                    )
                zero, one = units.convert(pl.Series([0.0, 1.0]), unit or column.unit, column.unit)
                return ((values - zero) / (one - zero)).alias(name)
        return values.alias(name)

    def _derived(self, present: Mapping[str, str], wanted: Collection[str]) -> dict[str, str]:
        """The user's SQL for the `wanted` columns that new data lack, and for what that needs."""
        chosen: dict[str, str] = {}
        for name, sql in reversed([*self.layout.derive.items()] if self.is_direct else []):
            is_needed = self.stored_name(name) in wanted or _mentions(
                " ".join(chosen.values()), name
            )
            inputs = [
                *present.values(),
                *map(self.stored_name, present.values()),
                *self.layout.derive,
            ]
            has_inputs = any(_mentions(sql, other) for other in inputs if other != name)
            # One that rewrites a column of its own name applies wherever that column is.
            applies = _mentions(sql, name) if squash(name) in present else has_inputs
            if is_needed and applies:
                chosen = {name: sql} | chosen
        return chosen

    def layout_for(self, grid: Grid, wanted: Collection[str]) -> Layout:
        """What reads the `wanted` columns of new data as those of the fitted data were."""
        present = {squash(header): header.strip() for header in grid.header}
        derive, columns, stated = self._derived(present, wanted), {}, {}
        sql = " ".join(derive.values())
        for name, fitted in self.headers.items():
            is_needed = name in wanted or _mentions(sql, name) or _mentions(sql, fitted)
            aliases = (
                [h for h in present.values() if name in (c.name for c, _ in columns_named(h))]
                if is_needed and self.declared(name)
                else []
            )
            header = present.get(squash(fitted)) or next(iter(aliases), None)
            has_ours = squash(name) in present and present[squash(name)] != header
            if not is_needed or header is None or has_ours or name in derive:
                continue
            columns[name] = header
            if header not in grid.units and (unit := self.unit_under(name, header)):
                stated[name] = unit
            self._require_same_unit(name, header, grid)
        if not self.is_direct:
            return Layout(columns, stated)
        own, used = self.layout, {*map(squash, [*columns, *columns.values()]), EVERY_COLUMN}
        return Layout(
            columns,
            stated,
            date_order=own.date_order,
            day_numbers=own.day_numbers,
            time_zone=own.time_zone,
            missing={h: codes for h, codes in own.missing.items() if (squash(h) or h) in used},
            recode={h: pairs for h, pairs in own.recode.items() if squash(h) in used},
            derive=derive,
        )

    def _require_same_unit(self, name: str, header: str, grid: Grid) -> None:
        """A further column is never converted."""
        both = [self.units.get(name), grid.units.get(header)]
        if not self.declared(name) and len({units.usual_name(unit) for unit in both if unit}) > 1:
            raise InputError(
                f'"{header}" is in {both[1]}, and was fitted in {both[0]}. Convert it.'
            )


APPLIED = AsRead(is_applied=True)
