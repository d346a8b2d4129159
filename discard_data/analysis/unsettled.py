"""What must be said of a file before it can be read: its table, its fates, codes and units."""

from collections.abc import Iterator, Sequence
from typing import cast

import polars as pl

from discard_data.analysis.files import File, matcher
from discard_data.analysis.question import MOST_FATES, species_question
from discard_data.analysis.which_table import STUDY_TABLES, is_held
from discard_data.ingest.cells import YES_NO
from discard_data.ingest.columns import units
from discard_data.ingest.columns.split_dates import PART_HEADERS
from discard_data.ingest.description import OPEN, Open, Section
from discard_data.ingest.roles import (
    DEAD_AT_VESSEL,
    FATE,
    IGNORED,
    LEFT_OUT,
    is_an_observed_fate,
    level_of,
)
from discard_data.ingest.rows.tidying import keys_of
from discard_data.remedies import Option
from discard_data.schema import TABLES, Column, table_schema
from discard_data.text import listed, shortened, snake, squash

_MOST_CODES = 8
_FATES = ("dead", "alive")
_ANY_ROLE = (
    "It may be the fate, time_h, held_h, count, n, species, stage, control, vessel, another of our "
    f'columns, a covariate or a group; or have codes to be "{LEFT_OUT}"; or be idle. Shares that '
    'survived need derive = { mortality = "1 - HEADER" } under the file.'
)
_NUMBER = r"^[+-]?\d*[.,]?\d+$"


def tally(file: File, header: str) -> dict[str, int]:
    """The rows with each code, the commonest first."""
    counts = keys_of(file.cells[header]).drop_nulls().rename("code").value_counts()
    return dict(counts.sort("count", "code", descending=[True, False]).iter_rows())


def any_role(file: File, header: str) -> Section:
    """What to fill in for a column that could be anything."""
    codes = tally(file, header) if header in file.cells else {}
    if 1 < len(codes) <= _MOST_CODES:
        unread = sorted(codes.keys() - file.given_codes(header, header).keys())
        return {"role": OPEN, "codes": dict.fromkeys(unread, OPEN)}
    is_a_number = codes and pl.Series(list(codes)).str.contains(_NUMBER).all()
    return {"role": OPEN, "unit": OPEN} if is_a_number else {"role": OPEN}


def _what_hangs_on(codes: dict[str, int], opening: str = "If") -> str:
    rows = sum(codes.values())
    if len(codes) == 2:
        code = max(codes)
        return (
            f"{opening} {code} means dead, {codes[code]:,} of {rows:,} died; if alive, "
            f"{rows - codes[code]:,}."
        )
    return f"It is {listed(f'{shortened(code)} in {n:,} rows' for code, n in codes.items())}."


def every_column(file: File, is_conditional: bool = False) -> Iterator[Open]:
    for header in file.cells:
        tables = [file.table] if file.table else ["outcomes", "observer"]
        is_ours = any(matcher(table).recognises(header) for table in tables)
        is_known = is_ours or level_of(snake(header), {}) or squash(header) in PART_HEADERS
        if is_known or file.is_stated(header) or not (codes := tally(file, header)):
            continue
        if len(codes) <= _MOST_CODES:
            shown = _what_hangs_on(codes, "If it is the fate and")
        else:
            commonest = listed(map(shortened, list(codes)[:3]))
            shown = f"It has {len(codes):,} values, such as {commonest}."
        text = f"What is it? {shown}"
        yield Open(text, file.name, header, any_role(file, header), is_conditional, _ANY_ROLE)


def left_open(files: Sequence[File], asked: Sequence[Open]) -> Iterator[Open]:
    """An open role has no default. A first run that stops anyway asks what no value can show."""
    done = {(one.file, one.header) for one in asked}
    stops = any(one.header for one in asked)
    for file in (file for file in files if file.is_used):
        wanted = set(file.still_open or ())
        is_new_fleet = file.table == "observer" and file.still_open is None
        if stops and is_new_fleet and not any(_fate_columns(file)):
            studies = [other for other in files if other.table in STUDY_TABLES]
            own = (h for h in file.cells if not any(study.header_like(h) for study in studies))
            wanted |= {header for header in own if 1 < len(tally(file, header)) <= MOST_FATES}
        for one in every_column(file):
            if one.header in wanted and (one.file, one.header) not in done:
                yield one


def _table(file: File, files: Sequence[File]) -> Open:
    twice = " Ignore a sheet that counts the same fish as another." * bool(file.layout.sheet)
    choices = (
        f"Which table is it: {listed(TABLES, 20)}, or {IGNORED}?{twice} As an option, that is "
        f"{Option('table', file.name if len(files) < 3 else 'FILE', 'TABLE')}."
    )
    return Open(file.doubt, file.name, blank={"table": OPEN}, choices=choices)


def species_among(files: Sequence[File]) -> Iterator[Open]:
    """Of the files that cannot be read yet. It comes now, with the other questions."""
    for file in files:
        header = file.header_of("species", "outcomes")
        if header and len(known := tally(file, header)) > 1:
            yield species_question(list(known))
            return


def _counts_of_no_total(file: File) -> bool:
    given = [name for name in ("deaths", "dead", "alive", "n") if file.has(name, "outcomes")]
    if (
        file.table != "outcomes"
        or len(given) != 1
        or given == ["n"]
        or not (header := file.header_of(given[0]))
    ):
        return False
    codes = set(tally(file, header)) - set(file.given_codes(header, given[0]))
    return given == ["deaths"] or (len(codes) > 2 and all(map(str.isdigit, codes)))


def _lacking(file: File, files: Sequence[File]) -> list[str]:
    """The columns without which it cannot be its table, where a header could still be one."""
    table, layout = table_schema(file.table), file.layout
    if file.table not in (*STUDY_TABLES, "tag_recaptures") or layout.occasions:
        return []
    has_fates = FATE in layout.columns or any(file.has(name) for name in table.one_of)
    if file.table == "survival":
        has_fates = bool(
            {FATE, *_FATES} & layout.columns.keys() or layout.censoring or file.has("censoring")
        )
    lacking = [
        column.name
        for column in table.columns.values()
        if column.required and column.name != "censoring" and not file.has(column.name)
    ]
    if any(squash(header) in PART_HEADERS for header in file.cells):
        lacking = [name for name in lacking if name != "date"]
    if file.table in ("outcomes", "survival", "meta_estimates") and not has_fates:
        lacking.append(" or ".join(table.one_of[:2] if file.table == "meta_estimates" else [FATE]))
    if _counts_of_no_total(file):
        lacking.append("n, or both dead and alive, or else codes for each fate")
    are_returned = any(f.table in ("", "tag_recaptures") or f.layout.rows for f in files)
    if file.table == "tag_releases" and not (are_returned or file.has("recapture_date")):
        lacking.append("recapture_date")
    return lacking


def _fate_columns(file: File) -> Iterator[tuple[str, str]]:
    """Our name for each column that says which fish died, and its header."""
    names = {
        "outcomes": (FATE, *_FATES),
        "survival": (FATE, *_FATES, "censoring"),
        "observer": (FATE, DEAD_AT_VESSEL[0]),
    }
    for name in names.get(file.table, ()):
        if header := file.header_of(name):
            yield name, header
    for header in file.cells if file.table == "observer" else ():
        if is_an_observed_fate(header) and not file.is_stated(header):
            yield "alive" if squash(header) == "alive" else "dead", header


def _unread_fates(file: File, name: str, header: str) -> list[str]:
    """The codes whose meaning nobody has given. Our own names settle 0, 1, yes and no."""
    codes, given = tally(file, header), file.given_codes(header, name)
    words = table_schema("outcomes").columns["dead"].words
    if name != "censoring":  # a meaning that is none of ours is asked for again
        given = {
            c: new for c, new in given.items() if new.lower() in (*words, *YES_NO, LEFT_OUT, "")
        }
    unread = [code for code in codes if code not in given and code not in words]
    if name == "censoring":
        kinds = table_schema("survival").columns[name].choices
        known = {word for kind, others in kinds.items() for word in (kind, *others)}
        return [code for code in codes if code not in given and snake(code) not in known]
    counted_in = ("n", "alive", "dead", "deaths") if file.table == "outcomes" else ("count",)
    is_a_count = name != FATE and any(file.has(own) for own in counted_in if own != name)
    is_a_count |= name != FATE and file.table == "observer" and len(list(_fate_columns(file))) > 1
    if is_a_count or len(codes) > _MOST_CODES or (name != FATE and _counts_of_no_total(file)):
        return []
    # To name a column `dead` may be only to point at the fates. Nobody says `alive` so.
    is_ours = (
        name == "alive" or is_an_observed_fate(header) or matcher("outcomes").recognises(header)
    )
    is_settled = name != FATE and is_ours and not set(unread) - YES_NO.keys()
    return [] if is_settled else unread


def _fates(file: File) -> Iterator[Open]:
    for name, header in _fate_columns(file):
        if unread := _unread_fates(file, name, header):
            text = (
                f'Which code is "dead", and which is "alive", for the survivors? Any that is '
                f'neither is "{LEFT_OUT}". {_what_hangs_on(tally(file, header))}'
            )
            yield Open(text, file.name, header, {"codes": dict.fromkeys(sorted(unread), OPEN)})


def _codes(file: File) -> Iterator[Open]:
    """Of the stages and the controls, which take only our own."""
    for name in ("stage", "control") if file.table in STUDY_TABLES[:3] else ():
        column = table_schema("outcomes").columns[name]
        if not (header := file.header_of(name, "outcomes")):
            continue
        if name == "control":
            ours, known = ["yes", "no"], {*YES_NO}
        else:
            ours = [*column.choices, *["total"] * (file.table == "meta_estimates")]
            known = {*ours, *(word for others in column.choices.values() for word in others)}
        codes, given = tally(file, header), file.given_codes(header, name)
        if unread := [code for code in codes if code not in given and snake(code) not in known]:
            text = (
                f'As {name}, each code must be {" or ".join(ours)}, or "{LEFT_OUT}". It is '
                f"{listed(f'{code} in {n:,} rows' for code, n in codes.items())}."
            )
            blank = dict.fromkeys(sorted(unread)[: 3 * _MOST_CODES], OPEN)
            yield Open(text, file.name, header, {"codes": blank})


def _bare(file: File, column: Column, table: str) -> str | None:
    """Its header, if neither that nor the user gives its unit."""
    header = file.header_of(column.name, table)
    if header is None or column.name in (*file.layout.units, *file.layout.derive):
        return None
    is_a_duration = file.cells[header].str.contains(":").any()
    if is_a_duration or header in file.units or matcher(table).unit_for(column, header, file.name):
        return None
    return header


def _unit(file: File, column: Column, header: str, why: str) -> Open:
    assert column.unit is not None
    middle = _median(file.cells[header])
    known = [unit for unit in units.units_for(column.unit) if unit != "hhmm"]
    if not middle:
        why += " If it is no number, derive one under the file."
    text = f"In which unit is it: {listed(known)}? Its median is {middle:.4g}. {why}"
    return Open(text, file.name, header, {"unit": OPEN})


def _median(cells: pl.Series) -> float:
    return cast(float, cells.str.replace(",", ".").cast(pl.Float64, strict=False).median() or 0)


def _units(file: File, files: Sequence[File]) -> Iterator[Open]:
    """Those that the answer depends on. Under one header, two files are taken to share one."""
    for name in ("time_h", "held_h"):
        column = table_schema(file.table).columns.get(name)
        if column and (header := _bare(file, column, file.table)):
            yield _unit(file, column, header, "The answer is for a length of time.")
    sides = {"observer": STUDY_TABLES, **dict.fromkeys(STUDY_TABLES, ("observer",))}
    for name in ("depth_m", "length_mm"):
        column = table_schema("observer").columns[name]
        if file.table not in sides or not (header := _bare(file, column, "observer")):
            continue
        for other in (other for other in files if other.table in sides[file.table]):
            theirs = other.header_of(name, "observer")
            is_alike = (
                theirs and squash(theirs) == squash(header) and _bare(other, column, "observer")
            )
            if theirs and not (
                is_alike
                and units.are_of_a_size(_median(file.cells[header]), _median(other.cells[theirs]))
            ):
                yield _unit(file, column, header, f'It is matched to "{theirs}" of {other.name}.')
                break


def _shares(file: File) -> Iterator[Open]:
    header = file.header_of("deaths") if file.table == "meta_estimates" else None
    if not header or matcher(file.table).recognises(header):
        return
    if 2 * file.cells[header].str.contains(r"[.,]\d*[1-9]").sum() > file.height:
        text = (
            "It is named as deaths, and most of it is not whole numbers. If it is shares, its role "
            f"is mortality, as with {Option('column', 'mortality', header)}. If it is numbers of "
            "fish, round them."
        )
        yield Open(text, file.name, header, {"role": OPEN, "unit": OPEN})


def _stages(files: Sequence[File]) -> Iterator[Open]:
    counted = [file for file in files if file.table == "outcomes"]
    for file in counted if len(set(map(is_held, counted))) > 1 else ():
        if not file.has("stage"):
            text = (
                f"Only some of {listed(own.name for own in counted)} are of held fish, so they may "
                "be of different stages. Is this one at_vessel or post_release?"
            )
            yield Open(text, file.name, blank={"values": file.layout.values | {"stage": OPEN}})


def questions_of(files: Sequence[File]) -> list[Open]:
    found = list(_stages(files))
    for file in files:
        if file.doubt:
            found += [_table(file, files), *every_column(file, True)]
        if not file.is_used:
            continue
        if lacking := _lacking(file, files):
            text = f"As {file.table} it needs {' and '.join(lacking)}. Give a column that role."
            found += [Open(text, file.name), *every_column(file)]
        found += [*_fates(file), *_codes(file), *_units(file, files), *_shares(file)]
    return found


def with_stand_ins(file: File, questions: Sequence[Open]) -> File:
    """Read so that its other columns can be judged, which is the same whichever way fates run."""
    for name, header in _fate_columns(file):
        if any((one.file, one.header) == (file.name, header) for one in questions):
            kinds = ("right", "none") if name == "censoring" else ("alive", "dead")
            codes = list(tally(file, header))
            pairs = dict.fromkeys(codes, LEFT_OUT) | dict(zip(codes, kinds))
            file = file.read_with(recode={header: pairs})
        elif name == FATE and not file.given_codes(header, name):
            file = file.read_with(recode={header: {fate: fate for fate in _FATES}})
    return file
