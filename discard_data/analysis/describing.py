"""A study's description: what is settled, and all that is open, found before anything is fitted."""

import os
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations
from pathlib import Path
from tempfile import TemporaryDirectory

import polars as pl

from discard_data.analysis.files import File
from discard_data.analysis.held_fish import deaths_and_sizes
from discard_data.analysis.judging import Judgement, judged
from discard_data.analysis.options import naming
from discard_data.analysis.question import Question
from discard_data.analysis.seen import Seen
from discard_data.analysis.terms import is_documented, rarer
from discard_data.analysis.unsettled import (
    any_role,
    every_column,
    questions_of,
    species_among,
    with_stand_ins,
)
from discard_data.analysis.which_table import STUDY_TABLES
from discard_data.errors import InputError, gathered_warnings
from discard_data.ingest.as_read import AsRead
from discard_data.ingest.description import IDLE, OPEN, Open, Section, section_of
from discard_data.ingest.reader import LacksColumnsError, Reader
from discard_data.ingest.roles import COVARIATE, IGNORED, LASTING, ONE_OFF, by_stored_name, level_of
from discard_data.ingest.rows.sum_rows import KEEP
from discard_data.remedies import Option, options_named, with_options_as
from discard_data.schema import table_schema
from discard_data.store.tables import Tables, plain
from discard_data.text import snake, squash

_JUDGED = (*STUDY_TABLES, "tag_recaptures", "observer")
_OF_A_FILE = ("set_aside", "date_order", "decimal", "day_numbers", "time_zone", "header_row")
SAME_FISH = "same_fish"


@dataclass
class Described:
    """`names` have each file's stored name for each header, if it could be read."""

    files: list[File]
    questions: list[Open] = field(default_factory=list)
    names: dict[str, dict[str, str]] = field(default_factory=dict)
    judgement: Judgement = field(default_factory=Judgement)

    def _role(self, file: File, header: str) -> str:
        """As our names settle it, or as its values were judged."""
        name = self.names.get(file.name, {}).get(header)
        if name is None:
            return IDLE
        if name in table_schema(file.table).columns:
            return name
        if level := level_of(name, {}):
            return LASTING if level == "lasting" else ONE_OFF
        if "tag_releases" in self.judgement.covariates:  # there, the role would say "death"
            return IDLE
        return COVARIATE if name in self.judgement.covariates.get(file.table, ()) else IDLE

    def idle(self, file: File) -> list[str]:
        names = self.judgement.idle.get(file.table, ())
        return [h for h, name in self.names.get(file.name, {}).items() if name in names]

    def sections(self, folder: Path) -> dict[str, Section]:
        """Paths are from `folder`, so that a project can be moved whole."""
        found = {}
        for file in self.files:
            section: Section = {}
            if isinstance(file.source, Path):
                is_near = len(Path(os.path.commonpath([folder, file.source])).parts) > 2
                section["path"] = os.path.relpath(file.source, folder) if is_near else file.source
            section |= {"table": file.table or OPEN, "allow": file.allow}
            section |= {"set_aside": file.set_aside}
            # One of our names needs no entry where the table has no such column.
            entries: dict[str, Section] = {
                header: {"role": role}
                for header in ([] if file.layout.wide else file.cells)
                if (role := self._role(file, header)) != IDLE
                or not is_documented(snake(header), file.table)
                if file.name in self.names
            }
            own = section_of(file.layout.options, entries)
            found[file.name] = {key: value for key, value in (section | own).items() if value}
        return found


class _Frames(dict[str, list[pl.DataFrame]]):
    splits_recaptures = True

    def add(self, table: str, batch: pl.DataFrame) -> None:
        self.setdefault(table, []).append(batch)


def _joined(frames: Sequence[pl.DataFrame]) -> pl.DataFrame:
    return pl.concat(map(plain, frames), how="diagonal_relaxed")


def _read(file: File) -> tuple[dict[str, pl.DataFrame], dict[str, str]]:
    """Its rows by table, unvalidated, and its header for each stored name."""
    frames = _Frames()
    with TemporaryDirectory() as scratch, gathered_warnings():
        reader = Reader(
            table_schema(file.table),
            file.source,
            file.layout,
            Path(scratch),
            keep_sums=KEEP in file.allow,
        )
        reader.read_into(frames)
    return {table: _joined(own) for table, own in frames.items()}, reader.headers


def problems_of(file: File, error: InputError, is_alone: bool) -> list[Open]:
    """With the file's name in each remedy, which would otherwise be applied to every file."""
    text = error.unworded if is_alone else with_options_as(error.unworded, partial(naming, file))
    keys = (option.argument for option in options_named(text))
    problem = Open(text, file.name, blank={key: OPEN for key in keys if key in _OF_A_FILE})
    # In a table that is not judged by its values, a column of ours may have gone unnamed.
    is_unnamed = isinstance(error, LacksColumnsError) or file.table in ("discard_totals", "effort")
    is_listed = is_unnamed and not file.layout.wide
    return [problem, *(every_column(file) if is_listed else ())]


def _same_fish(
    files: Sequence[File], rows: Mapping[str, Mapping[str, pl.DataFrame]]
) -> Iterator[Open]:
    """As a sheet of fish has, beside a sheet of their tallies."""
    totals = {}
    for file in files:
        if file.name in rows and file.table in STUDY_TABLES[:3] and SAME_FISH not in file.allow:
            died, fish = deaths_and_sizes(file.table, rows[file.name][file.table])
            totals[file] = (round(float(fish.sum())), rarer(died, fish))
    for (one, own), (other, theirs) in combinations(totals.items(), 2):
        is_a_copy = one.height != other.height or all(
            cells.equals(twin) for cells, twin in zip(one.cells.values(), other.cells.values())
        )
        is_matched = {one.table, other.table} == {"outcomes", "survival"} and all(
            file.has("tag_id", "tag_releases") for file in (one, other)
        )
        if own[0] == theirs[0] and abs(own[1] - theirs[1]) < 0.5 and is_a_copy and not is_matched:
            text = (
                f"It has {own[0]:,} fish, as {one.name} has, and as many deaths. If they are the "
                f'same fish, they would count twice: make one table "{IGNORED}". If not, add '
                f"{Option('allow', SAME_FISH)}."
            )
            yield Open(text, other.name, blank={"table": OPEN})


def _judged(tables: Mapping[str, Seen], question: Question) -> tuple[Judgement, list[Open]]:
    """Of the species and the observer records that are asked about."""
    as_read = {name: AsRead(name, dict(seen.headers)) for name, seen in tables.items()}
    given = Tables({name: seen.rows for name, seen in tables.items()}, as_read=as_read)
    asked = replace(question, given=given)
    questions = asked.open_entries()
    if not any("species" in one.blank for one in questions):
        asked = asked.of_one_species()
    chosen = {}
    for name, seen in tables.items():
        rows = asked.fleet if name == "observer" else asked.rows(name)
        if rows is not None:
            chosen[name] = replace(seen, rows=rows)
    held = [
        name
        for seen in tables.values()
        for name, header in seen.headers.items()
        if {squash(name), squash(header)} & set(map(squash, question.at))
    ]
    return judged(chosen, held), questions


def of_files(files: Sequence[File], question: Question, is_judged: bool) -> Described:
    found = Described(list(files), questions_of(files))
    rows, headers = dict[str, dict[str, pl.DataFrame]](), dict[str, dict[str, str]]()
    unread = {
        one.file for one in found.questions if one.header is None and "values" not in one.blank
    }
    for at, file in enumerate(files):
        if file.table not in _JUDGED or file.name in unread:
            continue
        standing_in = with_stand_ins(file, found.questions)
        if not any(one.file == file.name for one in found.questions):
            found.files[at] = standing_in
        try:
            rows[file.name], headers[file.name] = _read(standing_in)
        except InputError as error:
            found.questions += problems_of(file, error, len(files) == 1)
        else:
            names = reversed(headers[file.name].items())
            found.names[file.name] = {header: name for name, header in names}
    found.questions += _same_fish(files, rows)
    frames, tables = defaultdict[str, list[pl.DataFrame]](list), dict[str, Seen]()
    for own in rows.values():
        for table, frame in own.items():
            frames[table].append(frame)
    for table in frames:
        own_files = [file for file in files if file.table == table and file.name in rows]
        named = {name: h for file in own_files for name, h in headers[file.name].items()}
        roles, coded = dict[str, str](), set[str]()
        for file in own_files:
            roles |= by_stored_name(file.layout.roles, headers[file.name])
            coded |= by_stored_name(dict.fromkeys(file.layout.recode, "?"), named).keys()
        tables[table] = Seen(table, _joined(frames[table]), named, roles, coded)
    try:
        judgement, asked = _judged(tables, question)
    except InputError:
        if not found.questions:
            raise
        return found  # what is open may be its cause
    found.questions += asked
    if not question.species and not any("species" in one.blank for one in asked):
        found.questions += species_among([file for file in files if file.name in unread])
    if not is_judged:
        return found
    found.judgement = judgement
    for doubt in judgement.doubts:
        for file in (file for file in files if file.table == doubt.table):
            if header := headers.get(file.name, {}).get(doubt.name):
                blank = any_role(file, header) if doubt.blank is None else doubt.blank
                found.questions.append(
                    Open(doubt.text, file.name, header, blank, choices=doubt.choices)
                )
    return found


def of_a_store(question: Question) -> tuple[Judgement, list[Open]]:
    """A column that turns out to be one of ours has to be imported again."""
    stored, tables = question.tables, {}
    for table in (table for table in _JUDGED if stored.get(table) is not None):
        own = stored.as_read[table]
        coded = by_stored_name(dict.fromkeys(own.layout.recode, "?"), stored.headers(table))
        tables[table] = Seen(table, stored.require(table), stored.headers(table), own.roles, coded)
    judgement, questions = _judged(tables, question)
    again = (
        f"In a store it can be only {COVARIATE}, {ONE_OFF}, {LASTING} or {IGNORED}: for more, "
        "import its file again."
    )
    return judgement, questions + [
        Open(
            doubt.text, doubt.table, doubt.name, {"role": OPEN}, choices=f"{doubt.choices} {again}"
        )
        for doubt in judgement.doubts
    ]
