"""From the user's files to a store."""

from collections.abc import Mapping
from dataclasses import dataclass

from discard_data.analysis import options, reading
from discard_data.analysis.describing import Described, problems_of
from discard_data.analysis.files import File, Sources, files_in
from discard_data.analysis.steps import Steps
from discard_data.analysis.which_table import with_tables
from discard_data.errors import InputError, gathered_warnings, warn
from discard_data.ingest.description import Open, Section
from discard_data.ingest.layout import Layout
from discard_data.ingest.roles import IGNORED
from discard_data.ingest.sources import Source
from discard_data.store.store import Store
from discard_data.text import counted, listed

FATES = "fates"


@dataclass(frozen=True)
class Imported:
    """One call of `Store.add`; or, if its table is `FATES`, the saving of those."""

    table: str
    source: Source
    options: Mapping[str, object]


def settled_files(
    sources: Sources | None,
    described: Mapping[str, Section],
    tables: Mapping[str, str],
    layout: Layout,
) -> list[File]:
    """Each as its description, the call's options and our names have it."""
    files = files_in(sources, options.for_all(layout), described)
    files = with_tables(options.with_headers_named(files, layout), tables)
    files = options.with_codes(options.with_options(files, layout), layout)
    return reading.as_the_files_show(files)


def _unused_columns(described: Described, file: File) -> list[str]:
    ignored = [header for header, role in file.roles.items() if role == IGNORED]
    kinds = {
        "Not used, as their values do not matter": described.idle(file),
        "Ignored, as described": ignored,
    }
    return [f"{why}: {listed(headers, 50)}." for why, headers in kinds.items() if headers]


def import_files(
    store: Store, described: Described, steps: Steps
) -> tuple[list[Imported], list[Open]]:
    """Also returns what stopped any. With entries open, it only looks for such faults."""
    imports, problems, files = list[Imported](), list[Open](), described.files
    unread = {one.file for one in described.questions if "role" not in one.blank}
    for file in files:
        if file.table == IGNORED and not described.questions:
            steps.left_out.append(file.name)
            steps.add(f"Left out {file.name}.", *file.reasons or ["The description says so."])
        lacks_releases = file.table == "tag_recaptures" and any(
            own.name in unread and own.table in ("", "tag_releases") for own in files
        )
        if not file.is_used or file.name in unread or lacks_releases:
            continue
        try:
            with gathered_warnings() as said:
                added = store.add(
                    file.table,
                    file.source,
                    mapping=file.layout,
                    allow=file.allow,
                    set_aside=file.set_aside,
                )
        except InputError as error:
            problems += problems_of(file, error, len(files) == 1)
            unread.add(file.name)
            continue
        if described.questions:
            continue
        for one in said:
            warn(*one)
        rows = counted(added.added.get(file.table, 0), "row")
        step = f"Imported {file.name} as {file.table}: {rows}."
        steps.add(step, *file.reasons, *_unused_columns(described, file), private=added.notes)
        is_first = all(earlier.table != file.table for earlier in imports)
        others = {"allow": list(file.allow), "set_aside": file.set_aside, "replace": is_first}
        imports.append(Imported(file.table, file.source, file.layout.options | others))
    return imports, problems
