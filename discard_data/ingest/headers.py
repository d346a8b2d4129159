"""Matching a file's headers to a table's columns."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from discard_data.errors import InputError
from discard_data.ingest import units
from discard_data.ingest.grid import Grid
from discard_data.ingest.layout import Layout
from discard_data.remedies import Option
from discard_data.schema import Column, Table
from discard_data.text import choose_from, listed, snake, squash

CENSORING_FLAG = "_censoring_"
_SCALED = re.compile(r"thousands|millions|(?<![\d,.])1?,?000'?s")
_NO_NAME = re.compile(r"(unnamed\d+|indexlevel\d+)?")


@dataclass(frozen=True)
class Field:
    """One column of the file, and what it becomes."""

    position: str
    header: str
    name: str
    column: Column | None = None
    unit: str | None = None  # None if neither the user nor the header states one
    unnamed: bool = False

    @property
    def type(self) -> str:
        return self.column.type if self.column else "extra"


class HeaderMatcher:
    def __init__(self, table: Table, layout: Layout) -> None:
        self._table, self._layout = table, layout
        self._names: dict[str, tuple[Column, str | None]] = {}
        for column in table.columns.values():
            self._learn(column)
        self._stated = {
            squash(header): table.columns.get(name) or Column(name, "extra", "")
            for name, header in (layout.columns | layout.censoring).items()
        }

    def _learn(self, column: Column) -> None:
        spellings = units.spellings(column.unit) if column.unit else {}
        stems = [column.name.removesuffix(f"_{column.unit}"), *column.aliases]
        for stem in map(squash, stems):
            self._names.setdefault(stem, (column, spellings.get(stem)))
            for spelling, unit in spellings.items():
                for joined in (stem + spelling, f"{stem}in{spelling}", spelling + stem):
                    if joined != spelling + stem or unit == "percent":
                        self._names.setdefault(joined, (column, unit))

    def recognises(self, header: str) -> Column | None:
        return self._stated.get(squash(header)) or self._names.get(squash(header), (None,))[0]

    @staticmethod
    def position(source: str, header: list[str], wanted: str) -> int:
        found = [at for at, name in enumerate(header) if name.strip() == wanted] or [
            at for at, name in enumerate(header) if squash(name) == squash(wanted)
        ]
        if not found:
            raise InputError(f'{source} has no column "{wanted}". {choose_from(wanted, header)}')
        if len(found) > 1:
            raise InputError(f'{source} has two columns called "{wanted}". Rename one.')
        return found[0]

    def _unit_of(self, column: Column, header: str, grid: Grid) -> str | None:
        """From the user, the header, or a row of units, which must not disagree with the header."""
        apart, unit = grid.units.get(header.strip(), ""), self._unit(column, header, grid.name)
        if (
            column.adds_up
            and column.name != "effort"
            and (scale := _SCALED.search(f"{header} {apart}".lower()))
        ):
            raise InputError(
                f'{grid.name}, column "{header}" is in {scale[0].strip()}. Give whole numbers '
                f'with {Option("derive")}, as in "{column.name}=1000 * {snake(header)}".'
            )
        if not (apart and column.unit) or column.name in self._layout.units:
            return unit
        found = units.find_unit(apart, column.unit)
        if found is None or unit not in (None, found):
            fault = "is not a known unit" if found is None else "is not the header's unit"
            raise InputError(
                f'{grid.name}, column "{header}": "{apart}" {fault}. Add '
                f"{Option('unit', column.name, 'UNIT')}, with one of: "
                f"{listed(units.units_for(column.unit))}."
            )
        return found

    def _unit(self, column: Column, header: str, source: str) -> str | None:
        written = self._layout.units.get(column.name)
        if column.unit is None:
            return None
        if written is not None:
            if unit := units.find_unit(written, column.unit):
                return unit
            raise InputError(
                f'"{written}" is not a unit of {column.name}. '
                f"Use one of: {listed(units.units_for(column.unit))}."
            )
        known, unit = self._names.get(squash(header), (None, None))
        if known is column:
            return unit
        if bracketed := re.search(r"[(\[]([^)\]]*)[)\]]\s*$", header):
            if unit := units.find_unit(bracketed[1], column.unit):
                return unit
            raise InputError(
                f'{source}, column "{header}": "{bracketed[1]}" is not a known unit. Add '
                f"{Option('unit', column.name, 'UNIT')}, with one of: "
                f"{listed(units.units_for(column.unit))}."
            )
        return units.find_unit(snake(header).rpartition("_")[2], column.unit)

    def _claims(self, source: str, header: list[str]) -> dict[str, int]:
        """Our column names, each with the position of the header that fills it."""
        layout = self._layout
        claimed = {
            name: self.position(source, header, wanted) for name, wanted in layout.columns.items()
        }
        for kind, wanted in layout.censoring.items():
            claimed[CENSORING_FLAG + kind] = self.position(source, header, wanted)
        filled = {*claimed, *layout.values, *(["censoring"] if layout.censoring else [])}
        candidates: dict[str, list[int]] = {}
        for at, name in enumerate(header):
            if at not in claimed.values() and squash(name) in self._names:
                column = self._names[squash(name)][0].name
                if column in layout.values and squash(name) == squash(column):
                    raise InputError(
                        f'{source} has a column "{name}". Drop {Option("value", column)}.'
                    )
                if column not in filled and not (layout.wide and column == "effort"):
                    candidates.setdefault(column, []).append(at)
        for name, found in candidates.items():
            exact = [at for at in found if squash(header[at]) == squash(name)]
            if len(exact or found) > 1:
                rivals = " and ".join(f'"{header[at]}"' for at in exact or found)
                raise InputError(
                    f"{source}: {rivals} could each be {name}. Choose with "
                    f"{Option('column', name, 'HEADER')}, or rename one."
                )
            claimed[name] = (exact or found)[0]
        return claimed

    def match(self, grid: Grid) -> list[Field]:
        table, source, header = self._table, grid.name, grid.header
        for name in self._layout.units:
            if name not in table.columns or table.columns[name].unit is None:
                with_units = [column.name for column in table.columns.values() if column.unit]
                raise InputError(f'"{name}" takes no unit. {choose_from(name, with_units)}')
        claimed = self._claims(source, header)
        for name in self._layout.units.keys() - claimed.keys() - self._layout.values.keys():
            raise InputError(
                f"{source} has no column for {name}, whose unit was given. Add "
                f"{Option('column', name, 'HEADER')}."
            )
        fields = []
        for name, at in claimed.items():
            flag = Column(name, "flag", "") if name.startswith(CENSORING_FLAG) else None
            column = table.columns.get(name, flag)
            unit = self._unit_of(column, header[at], grid) if column else None
            fields.append(
                Field(str(at), header[at].strip(), name if column else snake(name), column, unit)
            )
        stated = {field.name: field.unit for field in fields}
        for at, field in enumerate(fields):
            if field.column and field.column.unit_like and field.unit is None:
                fields[at] = replace(field, unit=stated.get(field.column.unit_like))
        taken = {field.name for field in fields} | set(table.columns) | set(self._layout.values)
        extras: dict[str, str] = {}
        for at, written in enumerate(header):
            if at in claimed.values():
                continue
            unnamed = bool(_NO_NAME.fullmatch(squash(written))) or (at, written) == (0, "...1")
            name = f"column_{at + 1}" if unnamed else snake(written)
            name += "_original" if name in taken else ""
            if name in extras:
                raise InputError(
                    f'{source}: "{extras[name]}" and "{written}" are the same name. Rename one.'
                )
            extras[name] = written
            fields.append(Field(str(at), written.strip(), name, unnamed=unnamed))
        return fields


def column_notes(fields: list[Field], units_apart: Mapping[str, str]) -> list[str]:
    notes = []
    for column in fields:
        declared = column.column
        if declared is None and column.header in units_apart:
            notes.append(
                f'"{column.header}" is in {units_apart[column.header]}, and is not converted.'
            )
        if declared is None or column.name.startswith("_"):
            continue
        how = ""
        if declared.unit and column.unit is None and declared.unit != "proportion":
            how = f", taken to be in {declared.unit.replace('c', '°C')}"
        elif column.unit and column.unit != declared.unit:
            how = f", converted from {'°F' if column.unit == 'f' else column.unit}"
        if how or snake(column.header) != column.name:
            notes.append(f'"{column.header}" is {column.name}{how}.')
    return notes
