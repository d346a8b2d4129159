"""How to read each file: by the user's options, and then by what the files themselves show."""

import re
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

import polars as pl

from discard_data.analysis.files import File, matcher
from discard_data.analysis.which_table import (
    STUDY_TABLES,
    date_columns,
    fates,
    is_held,
    is_wide_effort,
    times_of_death,
)
from discard_data.errors import InputError
from discard_data.ingest.columns import units
from discard_data.ingest.layout import EVERY_COLUMN, Layout
from discard_data.remedies import Option
from discard_data.schema import table_schema
from discard_data.store.calendar import names_in
from discard_data.text import listed, snake, squash

# The options whose names may begin with "FILE:" or "TABLE:", by their flags.
BY_FILE = {"column": "columns", "unit": "units", "value": "values"}
BY_FILE |= {"censoring": "censoring", "derive": "derive"}
_CONDITIONS = {"depth_m": "depth", "sst_c": "temp|sst", "length_mm": "length", "vitality": "vital"}


def for_all(given: Layout) -> Layout:
    """The options that no header has a say in."""
    return replace(
        given,
        columns={},
        units={},
        values={},
        censoring={},
        derive={},
        recode={},
        missing={},
        wide=None,
    )


def _is_for(file: File, option: str, name: str, value: str, files: Sequence[File]) -> bool:
    """With no file named, an option goes where it has a meaning and the file leaves it open."""
    if option in ("columns", "censoring"):
        return file.header_like(value) is not None
    if option == "units":
        table = "observer" if name in _CONDITIONS else file.table
        if name not in table_schema(table).columns:
            return False
        if (header := file.header_of(name, table)) is None:
            return name in file.layout.values
        return not matcher(table).unit_for(table_schema(table).columns[name], header, file.name)
    if option == "derive" and len(files) > 1:
        used = [word for word in names_in(value) if any(own.header_like(word) for own in files)]
        having = [own for own in files if used and all(map(own.header_like, used))]
        return len(having) == 1 and having[0].name == file.name
    if option == "values" and name in ("stage", "control"):
        return file.table in STUDY_TABLES and not file.header_like(name)
    if option == "values" and name in table_schema(file.table).columns:
        return not file.has(name)
    return len(files) == 1


def _handed_out(
    files: Sequence[File], given: Layout, flags: Sequence[str]
) -> tuple[list[File], list[Option]]:
    """The files with the options that are for them, and the options that were for none."""
    found, unused = list(files), []
    for flag in flags:
        option = BY_FILE[flag]
        for key, value in getattr(given, option).items():
            where, _, name = key.rpartition(":")
            takers = [
                at
                for at, file in enumerate(found)
                if (file.is_called(where) if where else _is_for(file, option, name, value, files))
            ]
            for at in takers:
                layout = Layout.of(found[at].layout, **{option: {name: value}})  # type: ignore[arg-type]
                found[at] = replace(found[at], layout=layout)
            if not takers:
                unused.append(Option(flag, key, value))
    return found, unused


def with_headers_named(files: Sequence[File], given: Layout) -> list[File]:
    """With the options that can say which table a file is."""
    return _handed_out(files, given, ["column", "censoring", "derive"])[0]


def with_options(files: Sequence[File], given: Layout) -> list[File]:
    found, unused = _handed_out(files, given, ["column", "censoring", "derive", "value", "unit"])
    if unused:
        raise InputError(
            f"{unused[0]} is for none of the files ({listed(file.name for file in files)}). Check "
            "it, or put a file's name and a colon before its column."
        )
    return found


def with_codes(files: Sequence[File], given: Layout) -> list[File]:
    """Recoding and missing codes go to each file that has their header."""

    def has(file: File, header: str) -> bool:
        return header == EVERY_COLUMN or bool(file.header_like(header) or file.header_of(header))

    for header in {*given.recode, *given.missing}:
        if not any(has(file, header) for file in files):
            raise InputError(f'No file has a column "{header}". Check its spelling.')
    return [
        replace(
            file,
            layout=replace(
                file.layout,
                recode={h: pairs for h, pairs in given.recode.items() if has(file, h)},
                missing={h: codes for h, codes in given.missing.items() if has(file, h)},
                wide=given.wide if file.table == "effort" and not file.has("effort") else None,
                occasions=given.occasions if file.table == "tag_releases" else [],
            ),
        )
        for file in files
    ]


def _date(file: File, files: Sequence[File]) -> File:
    """A date that is always the first of its month is a period, where another gives the day."""
    stated = file.layout.columns | file.layout.values | file.layout.derive
    if "date" not in table_schema(file.table).columns or "date" in stated:
        return file
    named = file.header_of("date")
    dated = [header for header in date_columns(file) if header != file.header_of("recapture_date")]
    days = [h for h in dated if not file.cells[h].str.contains(r"^\d{4}-\d\d-01").all()]
    if len(days) != 1 or days[0] == named or (named and named not in dated):
        return file
    reason = f'"{days[0]}" is its only column with the day of every row.'
    return file.read_with(reason, columns={"date": days[0]})


def _fate(file: File, files: Sequence[File]) -> File:
    if file.table == "outcomes" and not any(map(file.has, ("dead", "alive", "deaths"))):
        found = [header for header in fates(file) if squash(header) != "censored"]
        if len(found) == 1:
            return file.read_with(f'"{found[0]}" says which fish died.', columns={"dead": found[0]})
    if file.table != "survival" or file.layout.censoring or not (header := times_of_death(file)):
        return file
    named = file.header_of("censoring")
    if named not in (None, header) and not file.cells[named].str.contains("^[01]$").all():
        return file
    kinds = fates(file)[header].replace_strict({True: "none", False: "right"}, default=None)
    codes = {code: kind for code, kind in zip(file.cells[header], kinds) if code}
    alive = listed(code for code, kind in codes.items() if kind == "right")
    reason = f'"{header}" is {alive} for survivors: so its name says, and their times are longer.'
    return file.read_with(reason, columns={"censoring": header}, recode={header: codes})


def _cell_column(releases: File, cells: set[str]) -> str | None:
    for header, values in releases.cells.items():
        labels = set(map(squash, values.drop_nulls()))
        if len(labels) > 1 and len(labels & cells) >= 0.9 * len(labels):
            return header
    return None


def _cells_of(effort: File) -> set[str]:
    if header := effort.header_of("cell"):
        return set(map(squash, effort.cells[header].drop_nulls()))
    return set() if effort.has("effort") else set(map(squash, effort.cells))


def _effort(file: File, files: Sequence[File]) -> File:
    efforts = [other for other in files if other.table == "effort"]
    if file.table == "tag_releases" and not file.has("cell"):
        cells = set().union(*(_cells_of(other) for other in efforts if not other.has("effort")))
        if header := _cell_column(file, cells):
            return file.read_with(
                f'"{header}" has the cells of the effort.', columns={"cell": header}
            )
    if file.table != "effort":
        return file
    releases = [other for other in files if other.table == "tag_releases"]
    is_open = not (file.layout.wide or file.has("effort")) and is_wide_effort(file)
    if is_open and any(_cell_column(other, _cells_of(file)) for other in releases):
        file = file.read_with("It has a column for each cell of the releases.", wide="cell")
    if file.has("fleet") or file.layout.wide == "fleet":
        return file
    periods = [set(o.cells.get(o.header_of("period_start") or "", [])) for o in efforts]
    are_fleets = len(periods) > 1 and set.intersection(*periods)
    fleet = snake(Path(file.name).stem) if are_fleets else "all"
    return file.read_with(f"It names no fleet, so it is called {fleet}.", values={"fleet": fleet})


def _conditions(file: File, files: Sequence[File]) -> File:
    """Where a table has no such column of its own, it gets the observer table's name and unit."""
    own, theirs = table_schema(file.table).columns, table_schema("observer").columns
    for name in _CONDITIONS if file.table in STUDY_TABLES else ():
        header, column = file.header_of(name, "observer"), theirs[name]
        is_observed = any(other.table == "observer" and other.has(name) for other in files)
        if name in own or not (
            header and column.unit and (is_observed or name in file.layout.units)
        ):
            continue
        stated = dict(file.layout.units)
        written = stated.pop(name, None) or matcher("observer").unit_for(column, header, file.name)
        if (unit := units.find_unit(written or column.unit, column.unit)) is None:
            raise InputError(
                f'"{written}" is not a unit of {name}. '
                f"Use one of: {listed(units.units_for(column.unit))}."
            )
        file = replace(file, layout=replace(file.layout, units=stated))
        zero, one = units.convert(pl.Series([0.0, 1.0]), unit, column.unit)
        if unit != column.unit:
            sql = f"{one - zero:.10g} * {snake(header)}" + (f" + {zero:.10g}" if zero else "")
            file = file.read_with(f'"{header}" is {name}, from {unit}.', derive={name: sql})
        elif snake(header) != name:
            file = file.read_with(f'"{header}" is {name}, in {unit}.', columns={name: header})
    return file


_STEPS: list[Callable[[File, Sequence[File]], File]] = [_date, _fate, _effort, _conditions]


def _require_shared_names(files: Sequence[File]) -> None:
    """A condition under two names would leave the model without it, and say nothing."""
    fleets = [file for file in files if file.table == "observer"]
    studies = [file for file in files if file.table in STUDY_TABLES]
    pairs = [pair for a in fleets for b in studies for pair in ((a, b), (b, a))]
    for (file, other), (name, pattern) in ((p, c) for p in pairs for c in _CONDITIONS.items()):
        if file.has(name, "observer") or not other.has(name, "observer"):
            continue
        for header in file.cells:
            if re.search(pattern, header.lower()) and not other.header_like(header):
                raise InputError(
                    f'{other.name} has {name}, and {file.name} has "{header}". If they are the '
                    f"same, add {Option('column', f'{file.name}:{name}', header)}; if not, "
                    f"{Option('allow', 'near_header')}."
                )


def _require_stages(files: Sequence[File]) -> None:
    counted = [file for file in files if file.table == "outcomes"]
    unstated = [file for file in counted if not file.has("stage")]
    if unstated and len(set(map(is_held, counted))) > 1:
        stage = "post_release" if is_held(unstated[0]) else "at_vessel"
        raise InputError(
            f"Only some of {listed(file.name for file in counted)} are of held fish, so they may "
            "be of different stages. Say which, as in "
            f"{Option('value', f'{unstated[0].name}:stage', stage)}."
        )


def as_the_files_show(files: Sequence[File], allow: Sequence[str]) -> list[File]:
    for step in _STEPS:
        files = [step(file, files) for file in files]
    if "near_header" not in allow:
        _require_shared_names(files)
    _require_stages(files)
    return list(files)
