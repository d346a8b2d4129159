"""The open entries of a description, asked at a terminal."""

import shlex
import sys
from typing import TYPE_CHECKING, cast

from discard_data.remedies import options_named, worded
from discard_data.text import printable

if TYPE_CHECKING:
    from discard_data.analysis.asking import OpenEntriesError
    from discard_data.ingest.description import Open, Section


def is_at_a_terminal() -> bool:
    return sys.stdin.isatty() and sys.stderr.isatty()


def _asked(prompt: str) -> str:
    print(printable(f"{prompt} (or Enter to pass): "), end="", file=sys.stderr, flush=True)
    return sys.stdin.readline().strip()


def options_to_add(message: str) -> list[str]:
    """For a message that has no place in the description, but names an option."""
    if not options_named(message):
        return []
    print(printable(worded(message)), file=sys.stderr)
    try:
        return shlex.split(_asked("Options to add"))
    except ValueError:
        return []


def _typed(key: str, answer: str) -> object:
    if key == "set_aside":
        return answer.lower() in ("true", "yes", "y")
    return int(answer) if key == "header_row" and answer.isdigit() else answer.strip("\"'")


def _filled(blank: "Section", within: str = "") -> "Section":
    from discard_data.ingest.description import OPEN

    answers: Section = {}
    for key, value in blank.items():
        if isinstance(value, dict):
            answers[key] = _filled(value, f"{key}, ")
        else:
            answers[key] = _typed(key, _asked(f"  {within}{key}")) if value == OPEN else value
    return {key: answer for key, answer in answers.items() if answer}


def _place_of(question: "Open", document: "Section") -> "Section":
    keys = ["files", question.file] if question.file else []
    for key in keys + (["columns", question.header] if question.header else []):
        document = cast("Section", document.setdefault(str(key), {}))
    return document


def answer(error: "OpenEntriesError") -> list[str] | None:
    """Write the answers into the description. Returns any options to add, or None if none came."""
    from discard_data.analysis.asking import description_text
    from discard_data.ingest.description import sections_in
    from discard_data.ingest.roles import IGNORED
    from discard_data.outputs import write_file

    options, is_answered = list[str](), False
    for question in error.questions:
        section = sections_in(error.document, "files").get(question.file or "", {})
        if section.get("table") == IGNORED:
            continue
        if not question.blank:
            options += options_to_add(str(question))
            continue
        print(printable(worded(f"{question} {question.choices}")), file=sys.stderr)
        place = _place_of(question, error.document)
        for key, value in _filled(question.blank).items():
            earlier = place.get(key)
            is_more = isinstance(earlier, dict) and isinstance(value, dict)
            place[key] = cast("Section", earlier) | cast("Section", value) if is_more else value
            is_answered = True
    if not (error.path and (is_answered or options)):
        return None
    write_file(error.path, description_text(error.document))
    return options
