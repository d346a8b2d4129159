"""Which table each file is: by its columns, then by its name and the files beside it."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace

import polars as pl

from discard_data.analysis.files import File
from discard_data.errors import InputError, warn
from discard_data.formulas.levels import Level, level_of
from discard_data.ingest.cells import YES_NO
from discard_data.ingest.rows.mrip import position_of_releases
from discard_data.ingest.values.numbers import parse_numbers
from discard_data.remedies import Option
from discard_data.schema import RECORD_TABLES, TELEMETRY_TABLES, table_schema
from discard_data.text import choose_from, listed, snake, squash

STUDY_TABLES = ("outcomes", "survival", "meta_estimates", "tag_releases")
_CONDITIONS = ("depth_m", "sst_c", "length_mm", "vitality", "count", "fleet")
_FATE_WORDS = {"dead": 1, "died": 1, "alive": 0, "live": 0, "survived": 0}
# Whether a 1 under such a header means that the fish died.
_FLAGS = dict.fromkeys(("dead", "died", "death", "isdead", "event"), True)
_FLAGS |= dict.fromkeys(("censored", "rightcensored", "alive", "survived", "isalive"), False)
_IN_A_NAME = {
    "observer": "observ|fleet|logbook|fishery",
    "outcomes": "outcome|study",
    "meta_estimates": "meta",
    "tag_releases": "release",
    "tag_recaptures": "recap|return|recover",
}
_DATE = r"^\d{4}[-/]\d\d?[-/]\d\d?|^\d\d?[-/. ]\w{1,9}[-/. ]\d{2,4}"


def date_columns(file: File) -> list[str]:
    """Those with a date in every row."""
    return [
        h for h, cells in file.cells.items() if cells.str.contains(_DATE).fill_null(False).all()
    ]


def fates(file: File) -> dict[str, pl.Series]:
    """Whether each fish died, by each column that says so in its header or in its words."""
    found = {}
    for header, cells in file.cells.items():
        words = cells.str.to_lowercase().str.replace(r"^(\d)[.,]0+$", "$1")
        values = set(words.drop_nulls())
        if len(values) > 1 and values <= _FATE_WORDS.keys():
            found[header] = words.replace_strict(_FATE_WORDS, default=None) == 1
        elif squash(header) in _FLAGS and values and values <= YES_NO.keys():
            found[header] = words.replace_strict(YES_NO, default=None) == _FLAGS[squash(header)]
    return found


def times_of_death(file: File) -> str | None:
    """A column of fates by which the dead have the shorter times, as they must."""
    if (header := file.header_of("time_h", "survival")) is None:
        return None
    times = parse_numbers(file.cells[header].str.replace(",", "."), ".")
    for name, died in fates(file).items():
        dead, alive = (times.filter(which).drop_nulls().to_numpy() for which in (died, ~died))
        if dead.size and (not alive.size or dead.mean() < 0.8 * alive.mean()):
            return name
    return None


def is_held(file: File) -> bool:
    """Whether it has a column that only fish kept alive would have."""
    has_cages = Level.CAGE in (level_of(snake(header)) for header in file.cells)
    return has_cages or file.has("held_h", "outcomes") or file.has("control", "outcomes")


def is_wide_effort(file: File) -> bool:
    """A column of periods, and the rest numbers under headers that are not ours."""
    period = file.header_of("period_start", "effort")
    others = [header for header in file.cells if header != period]
    if period is None or not others or file.cells[period].is_duplicated().any():
        return False
    is_ours = any(file.has(name, "observer") for name in _CONDITIONS)
    numbers = (file.cells[h].drop_nulls().str.contains(r"^[\d.,eE+ -]+$").all() for h in others)
    return not is_ours and all(numbers)


def _by_columns(file: File) -> list[str]:
    """The tables that it could be, the likeliest first."""

    def has(table: str, *columns: str) -> bool:
        return all(file.has(column, table) for column in columns)

    is_dated = has("observer", "date") or bool(date_columns(file))
    has_fates = any(has("outcomes", name) for name in ("dead", "alive", "deaths")) or fates(file)
    is_censored = file.layout.censoring or has("survival", "censoring")
    if has("survival", "time_h") and (is_censored or times_of_death(file)):
        return ["survival"]
    if has("meta_estimates", "study", "n") and (has_fates or has("meta_estimates", "mortality")):
        study = file.header_of("study", "meta_estimates")
        has_levels = any(
            level_of(snake(h)) in (Level.TRIP, Level.HAUL, Level.CAGE) for h in file.cells
        )
        is_many = study is not None and file.cells[study].n_unique() > 2
        if not has_fates or (is_many and not (has_levels or has("outcomes", "control"))):
            return ["meta_estimates", "outcomes"]
    if has_fates:
        is_a_study = is_held(file) or has("outcomes", "stage") or not is_dated
        return ["outcomes"] if is_a_study else ["outcomes", "observer"]
    is_mrip = position_of_releases(list(map(squash, file.cells))) is not None
    if is_mrip or has("discard_totals", "year", "discards"):
        return ["discard_totals"]
    if has("selectivity", "length_mm", "selectivity") and not is_dated:
        return ["selectivity"]
    if file.layout.occasions and file.header_like("ch"):
        return ["tag_releases"]
    if has("tag_releases", "tag_id"):
        return ["tag_releases", "tag_recaptures", "observer"]
    if has("effort", "period_start", "effort") or is_wide_effort(file):
        return ["effort"]
    return ["observer"] if any(has("observer", name) for name in _CONDITIONS) or is_dated else []


def _by_name(file: File, tables: Sequence[str]) -> str | None:
    named = [
        table for table in tables if re.search(_IN_A_NAME.get(table, table), file.name.lower())
    ]
    return named[0] if len(named) == 1 else None


def _tags(file: File) -> set[str]:
    header = file.header_of("tag_id", "tag_releases")
    return set(file.cells[header].drop_nulls().str.to_uppercase()) if header else set()


def _among_tag_files(file: File, others: Sequence[File]) -> str:
    """Recaptures are of tags that a longer file has. Numbered fish with none are an observer's."""
    has_returns = file.has("recapture_date", "tag_releases")
    if has_returns:
        release_dates = set(date_columns(file)) - {file.header_of("recapture_date", "tag_releases")}
        is_dated = release_dates or file.has("date", "tag_releases")
        return "tag_releases" if is_dated else "tag_recaptures"
    own = _tags(file)
    for theirs in map(_tags, others):
        if len(own & theirs) > min(len(own), len(theirs)) / 2:
            return "tag_releases" if len(own) > len(theirs) else "tag_recaptures"
    return "observer"


def _asked(file: File, doubt: str) -> InputError:
    return InputError(
        f"{file.name} {doubt}. Say which table it is with {Option('table', file.name, 'TABLE')}: "
        f"one of {listed(RECORD_TABLES, 20)}."
    )


def _is_a_list_of_hauls(file: File) -> bool:
    is_of_fish = any(
        file.has(name, "observer") for name in ("count", "fleet", "vitality", "length_mm")
    )
    by_haul = [c for h, c in file.cells.items() if level_of(snake(h)) in (Level.HAUL, Level.CAGE)]
    return not is_of_fish and any(cells.is_unique().all() for cells in by_haul)


def _table_of(file: File, could_be: Mapping[File, list[str]], files: Sequence[File]) -> str:
    own, others = could_be[file], [other for other in files if other is not file]
    if named := _by_name(file, own):
        return named
    if own == ["observer"] and _is_a_list_of_hauls(file):
        raise _asked(file, "could be the fleet's hauls, or the study's, to be joined to its fish")
    if "tag_releases" in own[:1] and len(own) > 1:
        return _among_tag_files(file, [o for o in others if "tag_releases" in could_be[o]])
    if own != ["outcomes", "observer"]:
        return own[0]
    rivals = [o for o in others if could_be[o] == own and _by_name(o, own) != "outcomes"]
    has_study = any(set(could_be[o][:1]) & set(STUDY_TABLES) for o in others if o not in rivals)
    has_fleet = any("observer" in (_by_name(o, own), *could_be[o][:1]) for o in others)
    is_like_the_rest = all(list(o.cells) == list(file.cells) for o in rivals)
    if has_fleet or (not has_study and is_like_the_rest):
        return "outcomes"
    if has_study and is_like_the_rest:
        return "observer"
    raise _asked(file, "has fates and dates, so it could be a study's fish or an observer's")


def with_tables(files: Sequence[File], stated: Mapping[str, str]) -> list[File]:
    """Each file with its `table`, in the order in which they are to be imported."""
    for name, table in stated.items():
        if table in TELEMETRY_TABLES:
            raise InputError(f"Import {name}, and save its fates. Then analyse that store.")
        if not any(file.is_called(name) for file in files):
            names = [file.name for file in files]
            raise InputError(f'No file is called "{name}". {choose_from(name, names)}')
        files = [
            replace(f, table=table_schema(table).name) if f.is_called(name) else f for f in files
        ]
    could_be = {file: [file.table] if file.table else _by_columns(file) for file in files}
    found = []
    for file in files:
        if file.table or could_be[file]:
            found.append(replace(file, table=file.table or _table_of(file, could_be, files)))
        elif file.is_asked_for and not file.cells:
            raise InputError(f"{file.name} has no rows. Give a file with a header and rows.")
        elif file.is_asked_for:
            raise _asked(file, f"has the columns of no table ({listed(file.cells, 20)})")
        else:
            warn(f"Left out {file.name}, which has the columns of no table.")
    if not any(file.table in STUDY_TABLES for file in found):
        taken = listed(f"{file.name} as {file.table}" for file in found) or "none"
        raise InputError(
            f"No file says which fish died. They were read so: {taken}. Add the study's file, or "
            f"name its column of fates with {Option('column', 'dead', 'HEADER')}."
        )
    return sorted(found, key=lambda file: RECORD_TABLES.index(file.table))
