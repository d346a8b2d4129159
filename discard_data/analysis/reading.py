"""What our names and the files themselves settle, beyond what an import would."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from discard_data.analysis.files import File
from discard_data.analysis.which_table import STUDY_TABLES, date_columns, is_wide_effort
from discard_data.ingest.cells import YES_NO
from discard_data.ingest.columns.names import is_plainly_other
from discard_data.ingest.roles import CONDITIONS, FATE
from discard_data.ingest.rows.tidying import keys_of
from discard_data.schema import table_schema
from discard_data.text import snake, squash

_CENSORED = "censored"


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
    """Beside times of death, `censored`, `dead` and `alive` mean what they say."""
    layout = file.layout
    is_stated = {FATE, "dead", "alive"} & layout.columns.keys()
    if file.table != "survival" or is_stated or {"none", "right"} & layout.censoring.keys():
        return file
    header = file.header_of("censoring")
    are_flags = header and set(keys_of(file.cells[header]).drop_nulls()) <= YES_NO.keys()
    if header and (not are_flags or squash(header) in map(squash, layout.recode)):
        return file
    if header and squash(header) == _CENSORED:
        columns = {name: h for name, h in layout.columns.items() if name != "censoring"}
        file = replace(file, layout=replace(layout, columns=columns))
        return file.read_with(f'"{header}" marks the survivors.', censoring={"right": header})
    for name in () if header else ("dead", "alive"):
        if flag := file.header_of(name, "outcomes"):
            return file.read_with(f'"{flag}" marks the {name}.', columns={name: flag})
    return file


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
    for name in CONDITIONS if file.table in STUDY_TABLES else ():
        header = file.header_of(name, "observer")
        if name in (*table_schema(file.table).columns, *file.layout.columns) or not header:
            continue
        is_observed = any(other.table == "observer" and other.has(name) for other in files)
        is_wanted = is_observed or name == "vitality" or name in file.layout.units
        is_an_alias = snake(header) != name and not is_plainly_other(
            table_schema("observer").columns[name], file.cells[header]
        )
        if name in file.layout.units or (is_wanted and is_an_alias):
            file = file.read_with(columns={name: header})
    return file


def _same_as(file: File, files: Sequence[File]) -> File:
    """A column takes the name that its twin in another file is stored under."""
    columns = {}
    for name, header in file.layout.columns.items():
        twins = (
            ours
            for other in files
            if other.is_used and other is not file and (twin := other.header_like(name))
            for ours in CONDITIONS
            if other.header_of(ours, "observer") == twin
        )
        is_ours = name in (*table_schema(file.table).columns, *CONDITIONS)
        columns[name if is_ours else next(twins, name)] = header
    renamed = dict(zip(file.layout.columns, columns))
    units = {renamed.get(name, name): unit for name, unit in file.layout.units.items()}
    return replace(file, layout=replace(file.layout, columns=columns, units=units))


_STEPS: list[Callable[[File, Sequence[File]], File]] = [
    _same_as,
    _date,
    _fate,
    _effort,
    _conditions,
]


def as_the_files_show(files: Sequence[File]) -> list[File]:
    for step in _STEPS:
        files = [step(file, files) if file.is_used else file for file in files]
    return list(files)
