"""From the user's files to a store."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial

from discard_data.analysis import reading
from discard_data.analysis.files import File, Sources, files_in
from discard_data.analysis.steps import Steps
from discard_data.analysis.which_table import with_tables
from discard_data.errors import InputError
from discard_data.ingest.layout import Layout
from discard_data.ingest.sources import Source
from discard_data.remedies import Option, with_options_as, worded
from discard_data.store.store import Store
from discard_data.text import counted


@dataclass(frozen=True)
class Imported:
    """One call of `Store.add`."""

    table: str
    source: Source
    options: Mapping[str, object]


def _naming(file: File, option: Option) -> Option:
    is_by_file = option.flag in reading.BY_FILE and option.value
    return Option(option.flag, f"{file.name}:{option.value}") if is_by_file else option


def import_files(
    store: Store,
    sources: Sources,
    tables: Mapping[str, str],
    layout: Layout,
    allow: Sequence[str],
    set_aside: bool,
    steps: Steps,
) -> list[Imported]:
    files, imports = files_in(sources, reading.for_all(layout)), list[Imported]()
    files = with_tables(reading.with_headers_named(files, layout), tables)
    files = reading.with_codes(reading.with_options(files, layout), layout)
    for file in reading.as_the_files_show(files, allow):
        try:
            added = store.add(
                file.table, file.source, mapping=file.layout, allow=allow, set_aside=set_aside
            )
        except InputError as error:
            if len(files) > 1:  # else its remedy would be applied to every file
                error.unworded = with_options_as(error.unworded, partial(_naming, file))
                error.args = (worded(error.unworded), *error.args[1:])
            raise
        rows = counted(added.added.get(file.table, 0), "row")
        step = f"Imported {file.name} as {file.table}: {rows}."
        steps.add(step, *file.reasons, private=added.notes)
        is_first = all(earlier.table != file.table for earlier in imports)
        others = {"allow": list(allow), "set_aside": set_aside, "replace": is_first}
        imports.append(Imported(file.table, file.source, file.layout.options | others))
    return imports
