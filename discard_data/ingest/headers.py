"""Matching a file's headers to a table's columns."""

import re
from dataclasses import dataclass, replace

from discard_data.errors import InputError
from discard_data.ingest import units
from discard_data.ingest.layout import Layout
from discard_data.schema import Column, Table
from discard_data.text import choose_from, listed, snake, squash

CENSORING_FLAG = "_censoring_"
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
        stated = [*layout.columns.values(), *layout.censoring.values()]
        self._stated = {squash(header) for header in stated}

    def _learn(self, column: Column) -> None:
        spellings = units.spellings(column.unit) if column.unit else {}
        stems = [column.name.removesuffix(f"_{column.unit}"), *column.aliases]
        for stem in map(squash, stems):
            self._names.setdefault(stem, (column, spellings.get(stem)))
            for spelling, unit in spellings.items():
                for joined in (stem + spelling, f"{stem}in{spelling}", spelling + stem):
                    if joined != spelling + stem or unit == "percent":
                        self._names.setdefault(joined, (column, unit))

    def recognises(self, header: str) -> bool:
        return squash(header) in self._names or squash(header) in self._stated

    def _position(self, source: str, header: list[str], wanted: str) -> int:
        found = [at for at, name in enumerate(header) if name.strip() == wanted] or [
            at for at, name in enumerate(header) if squash(name) == squash(wanted)
        ]
        if not found:
            raise InputError(f'{source} has no column "{wanted}". {choose_from(wanted, header)}')
        if len(found) > 1:
            raise InputError(f'{source} has two columns called "{wanted}". Rename one.')
        return found[0]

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
                f"--unit {column.name}=UNIT, with one of: {listed(units.units_for(column.unit))}."
            )
        return units.find_unit(snake(header).rpartition("_")[2], column.unit)

    def _claims(self, source: str, header: list[str]) -> dict[str, int]:
        """Our column names, each with the position of the header that fills it."""
        layout = self._layout
        claimed = {
            name: self._position(source, header, wanted) for name, wanted in layout.columns.items()
        }
        for kind, wanted in layout.censoring.items():
            claimed[CENSORING_FLAG + kind] = self._position(source, header, wanted)
        filled = {*claimed, *layout.values, *(["censoring"] if layout.censoring else [])}
        candidates: dict[str, list[int]] = {}
        for at, name in enumerate(header):
            if at not in claimed.values() and squash(name) in self._names:
                column = self._names[squash(name)][0].name
                if column in layout.values and squash(name) == squash(column):
                    raise InputError(f'{source} has a column "{name}". Drop --value {column}=.')
                if column not in filled and not (layout.wide and column == "effort"):
                    candidates.setdefault(column, []).append(at)
        for name, found in candidates.items():
            exact = [at for at in found if squash(header[at]) == squash(name)]
            if len(exact or found) > 1:
                rivals = " and ".join(f'"{header[at]}"' for at in exact or found)
                raise InputError(
                    f"{source}: {rivals} could each be {name}. "
                    f"Choose with --column {name}=HEADER, or rename one."
                )
            claimed[name] = (exact or found)[0]
        return claimed

    def match(self, source: str, header: list[str]) -> list[Field]:
        table = self._table
        for name in self._layout.units:
            if name not in table.columns or table.columns[name].unit is None:
                with_units = [column.name for column in table.columns.values() if column.unit]
                raise InputError(f'"{name}" takes no unit. {choose_from(name, with_units)}')
        claimed = self._claims(source, header)
        for name in self._layout.units.keys() - claimed.keys() - self._layout.values.keys():
            raise InputError(
                f"{source} has no column for {name}, whose unit was given. "
                f"Add --column {name}=HEADER."
            )
        fields = []
        for name, at in claimed.items():
            flag = Column(name, "flag", "") if name.startswith(CENSORING_FLAG) else None
            column = table.columns.get(name, flag)
            unit = self._unit(column, header[at], source) if column else None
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
