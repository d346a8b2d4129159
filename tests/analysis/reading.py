"""An analysis up to its first plan, which settles its answer. Nothing is fitted."""

import tomllib
from pathlib import Path
from uuid import uuid4

import pytest

from discard_data.analysis.asking import OpenEntriesError, description_text
from discard_data.analysis.choosing import model_for, plan_for
from discard_data.analysis.steps import Steps
from discard_data.analysis.study import Study
from discard_data.ingest.layout import Layout

_OF_THE_STUDY = ("species", "where", "at", "baseline_survival", "other_stage")


def _study(files, tables=None, mapping=None, allow=(), **options):
    stated = {name: options.pop(name, None) for name in _OF_THE_STUDY}
    study = Study.of(files, None, mapping, stated, Layout.of(None, **options), tables or {})
    return study.allowing(allow, False)


def read(folder, files, **options):
    """The question that its fits would be asked. Its description is left in `folder`."""
    study = _study(files, **options)
    try:
        return study.read(Path(folder, uuid4().hex), "auto", Steps(), is_judged=True)[0]
    finally:
        Path(folder, "study.toml").write_text(description_text(study.document(Path(folder))))


def planned(question):
    return plan_for(model_for(question), question)


def asked(folder, files, **options):
    """The text of each question, by its header, or else by its file or its key."""
    with pytest.raises(OpenEntriesError) as raised:
        read(folder, files, **options)
    return {
        one.header or one.file or next(iter(one.blank)): f"{one.text} {one.choices}"
        for one in raised.value.questions
    }


def answered(folder, columns, tables=None, **top):
    """Write the answers, by file and header, into the description, and run that."""
    path = Path(folder, "study.toml")
    document = tomllib.loads(path.read_text()) | top
    for name, entries in columns.items():
        document["files"][name].setdefault("columns", {}).update(entries)
    for section in document["files"].values():
        for entry in section.get("columns", {}).values():
            if isinstance(entry, dict) and entry.get("role") == "?":
                entry["role"] = "idle"
    for name, table in (tables or {}).items():
        document["files"][name]["table"] = table
    path.write_text(description_text(document))
    return read(folder, path)
